"""The report, in Markdown."""

from __future__ import annotations

import math
import os
import platform
import re
from pathlib import Path
from typing import Iterable, Sequence

import model
import targets
from catalog import MAIN_ERROR, Case, is_ours
from records import Result, Store, Table


def number(value: float) -> str:
    return "–" if not math.isfinite(value) else f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def seconds(result: Result | None) -> str:
    if result is None or result.time == 0:
        return "–"
    return "failed" if result.time == math.inf else ("> " if result.is_bound else "") + number(result.time)


def markdown(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "".join("| " + " | ".join(map(str, line)) + " |\n" for line in lines) if len(lines) > 2 else "Not measured.\n"


def ours_first(table: Table) -> list[str]:
    return sorted(table, key=lambda name: not is_ours(name))


def machine() -> str:
    cpuinfo = Path("/proc/cpuinfo")
    match = re.search(r"model name\s*: (.*)", cpuinfo.read_text()) if cpuinfo.exists() else None
    return f"{match[1] if match else platform.machine()}, {os.cpu_count()} cores"


def targets_section(store: Store) -> str:
    rows = [
        (v.what, v.case, v.detail, f"{v.sign} {number(v.value)}".strip(), f"{'≤' if v.at_most else '≥'} {v.needed:g}", v.outcome)
        for v in targets.verdicts(store)
    ]
    return "## Targets\n\n" + markdown(["target", "case", "error: solvers", "measured", "needed", "outcome"], rows)


def case_section(case: Case, table: Table) -> str:
    rows = []
    for name in ours_first(table):
        result = table[name].get(MAIN_ERROR)
        costs = ["–"] * 4
        if result and result.run.finished and name != "scipy":
            run = result.run
            costs = [number(run.steps or math.nan), number(run.products + run.functions), number(run.vectors), f"{run.operator_share:.0%}"]
        rows.append([name, *(seconds(table[name].get(error)) for error in case.errors), *costs])
    header = ["solver", *(f"{error:.0e}" for error in case.errors), "steps", "products + F", "vectors", "callbacks + MatMult"]
    title = f"exp(τA)b, the linear part of {case.problem}, n = {case.n}, τ = {case.tau:g}" if case.tau else f"{case.problem}, n = {case.n}"
    return f"### {title}\n\n{markdown(header, rows)}"


def parallel_section(store: Store) -> str:
    rows = []
    for case, table in store.load_all("parallel").items():
        serial = store.load("serial", case)
        for name in ours_first(table):
            run = table[name][MAIN_ERROR].run
            if run.finished:
                gains = (targets.parallel_gain(serial, table, name), targets.matmult_gain(store, case))
                counts = (run.reductions, run.messages, run.reductions / run.reached, run.messages / run.reached)
                rows.append([case, name, *map(number, (run.seconds, *gains, *counts))])
    header = ["case", "solver", "seconds", "gain", "MatMult's gain", "reductions", "messages", "reductions / time", "messages / time"]
    return (
        f"## Two ranks\n\nThe runs nearest to an error of {MAIN_ERROR:.0e}, repeated. Counts are for one of the ranks; "
        f"the last two columns are per unit of simulated time.\n\n{markdown(header, rows)}"
    )


def model_section(store: Store) -> str:
    ranks = (1, 10, 100, 1000, 10_000)
    rows = [[case, name, *(number(1e3 * curve(p)) for p in ranks)] for case, curves in model.curves(store).items() for name, curve in curves.items()]
    table = markdown(["case", "solver", *(f"P = {p:,}" for p in ranks)], rows)
    return f"## Strong scaling: a model, not a measurement\n\n{model.DESCRIPTION} Milliseconds to an error of {MAIN_ERROR:.0e}:\n\n{table}"


def memory_section(store: Store) -> str:
    rows = [
        [case, name if run.finished else f"{name} ({run.status})", *map(number, (run.unknowns, run.vectors, run.basis, run.vectors - run.basis))]
        for case, table in store.load_all("memory").items()
        for name in table
        for run in (result.run for result in table[name].values())
    ]
    return "## Memory at ten times the size\n\n" + markdown(["case", "solver", "unknowns", "peak vectors", "basis in use", "the rest"], rows)


def settings_section(serial: dict[Case, Table]) -> str:
    rows = [
        (case, name, f"{error:.0e}", f"{run.tol:.1e}", f"{run.error:.1e}" if run.finished else run.status, f"`{run.options}`")
        for case, table in serial.items()
        for name in ours_first(table)
        for error, run in ((error, result.run) for error, result in table[name].items())
    ]
    return "## Settings chosen\n\n" + markdown(["case", "solver", "target", "tolerance", "error", "options"], rows)


def write(store: Store, figures: list[Path]) -> str:
    serial = store.load_all("serial")
    sections = [
        f"# Benchmark\n\n{machine()}. `tests/bench/bench.py --help` describes the method.\n",
        targets_section(store),
        *(f"![{figure.stem}]({figure.name})\n" for figure in figures),
        "## Time to error\n\nSeconds on one rank; \">\" marks a run that was stopped, at the tolerance predicted for that error. "
        f"The other columns describe the run nearest to {MAIN_ERROR:.0e}. \"Vectors\" is the peak of what the solver allocates through PETSc, "
        "factors included, beyond the state and the program's Jacobian.\n",
        *(case_section(case, table) for case, table in serial.items()),
        parallel_section(store),
        model_section(store),
        memory_section(store),
        settings_section(serial),
    ]
    return "\n".join(sections)
