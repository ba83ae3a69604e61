"""The report's figures."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any, Callable, TypeVar

from matplotlib.figure import Figure

import model
from catalog import Case, is_ours
from records import Store, Table

COLOURS = {
    "exprb43": "tab:red", "lexpadams": "tab:blue", "etdrk": "tab:orange", "expadams": "tab:cyan", "phi": "tab:red",
    "cvode": "black", "bdf": "tab:green", "arkimex": "tab:purple", "rosw": "tab:brown", "rk": "tab:gray", "mfn": "black", "scipy": "tab:green",
}
Data = TypeVar("Data")


def style(name: str) -> dict[str, Any]:
    return {"color": COLOURS[name.split("+")[0]], "linestyle": "--" if not is_ours(name) else "-." if "+" in name else "-"}


def work_precision(axes: Any, table: Table) -> None:
    for name, results in table.items():
        measured = [result for result in results.values() if result.run.finished]
        bounds = [result for result in results.values() if result.is_bound and result.time > 0]
        axes.loglog([result.target for result in measured], [result.time for result in measured], marker="o", markersize=4, label=name, **style(name))
        axes.scatter([result.target for result in bounds], [result.time for result in bounds], marker="^", facecolors="none", edgecolors=style(name)["color"])
    axes.invert_xaxis()
    axes.set(xlabel="error", ylabel="seconds")


def scaling(axes: Any, curves: dict[str, model.Curve]) -> None:
    ranks = [10 ** (k / 4) for k in range(17)]
    for name, curve in curves.items():
        axes.loglog(ranks, [curve(p) for p in ranks], label=name, **style(name))
    axes.set(xlabel="ranks", ylabel="modelled seconds")


def draw_panels(path: Path, title: str, panels: dict[Case, Data], draw_panel: Callable[[Any, Data], None]) -> list[Path]:
    if not panels:
        return []
    columns = min(len(panels), 4)
    rows = math.ceil(len(panels) / columns)
    figure = Figure(figsize=(max(4 * columns, 6), 3.4 * rows + 0.3), layout="constrained")
    figure.suptitle(title)
    for index, (case, data) in enumerate(panels.items()):
        axes = figure.add_subplot(rows, columns, index + 1, title=str(case))
        draw_panel(axes, data)
        axes.grid(alpha=0.3)
        axes.legend(fontsize="x-small", ncol=2)
    figure.savefig(path, dpi=100)
    return [path]


def draw(store: Store, folder: Path) -> list[Path]:
    title, serial = "Time to error; a triangle is a lower bound", store.load_all("serial")
    grids = {case: table for case, table in serial.items() if case.dimensions > 1 and not case.tau}
    return [
        *draw_panels(folder / "work-precision-grids.png", title, grids, work_precision),
        *draw_panels(folder / "work-precision.png", title, serial, work_precision),
        *draw_panels(folder / "scaling-model.png", "Strong scaling: a latency model, not a measurement", model.curves(store), scaling),
    ]
