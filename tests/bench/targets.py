"""Holds the measurements against the project's speed targets."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Iterable, Iterator

from catalog import IMPLICIT_PEERS, LARGE, MAIN_ERROR, Case, is_ours
from records import Result, Store, Table

JUDGED_ERRORS = (1e-6, 1e-8)
SPARE_VECTORS = 20


@dataclass(frozen=True)
class Verdict:
    what: str
    case: Case
    detail: str
    value: float
    needed: float
    sign: str = ""  # ">" or "<" if the value is only a bound
    at_most: bool = False

    @property
    def outcome(self) -> str:
        met = self.value <= self.needed if self.at_most else self.value >= self.needed
        if math.isnan(self.value) or self.sign == ("<" if met else ">"):
            return "undecided"
        return "met" if met else "**missed**"


def best(table: Table, names: Iterable[str], error: float) -> tuple[str, Result] | None:
    """The fastest of the named solvers. A bound below every measured time wins, since that solver may be the fastest."""
    found = [(name, table[name][error]) for name in names if error in table.get(name, {}) and table[name][error].time < math.inf]
    return sorted(found, key=lambda entry: entry[1].time)[0] if found else None


def best_finished(table: Table, names: Iterable[str], error: float) -> tuple[str, Result] | None:
    return best(table, [name for name in names if name in table and table[name][error].run.finished], error)


def our_best(table: Table, error: float) -> tuple[str, Result] | None:
    ours = [name for name in table if is_ours(name)]
    return best_finished(table, ours, error) or best(table, ours, error)


def required_speedups(case: Case) -> list[tuple[str, tuple[str, ...], float]]:
    if case.tau:
        return [("MFN", ("mfn",), 3)]
    if case.dimensions > 1:
        barely_stiff = case == Case("adr", 101)
        return [("CVODE", ("cvode",), 2), ("PETSc implicit or IMEX", IMPLICIT_PEERS, 4), ("PETSc rk", ("rk",), 0.5 if barely_stiff else 1)]
    if case.dimensions == 0:
        return [("PETSc's best", (*IMPLICIT_PEERS, "rk"), 5)]
    return [("bdf with LU", ("bdf",), 1)] if case.n >= LARGE else []


def speedups(case: Case, table: Table) -> Iterator[Verdict]:
    for label, peers, needed in required_speedups(case):
        for error in JUDGED_ERRORS:
            ours, peer = our_best(table, error), best(table, peers, error)
            if peer and not ours and any(map(is_ours, table)):
                yield Verdict(f"speed-up over {label}", case, f"{error:.0e}: ours failed, {peer[0]}", 0, needed)
            if ours and peer:
                # One peer's weak bound must not hide a measured loss to another.
                measured = best_finished(table, peers, error)
                if measured and measured[1].time < needed * ours[1].time:
                    peer = measured
                unknown = ours[1].is_bound and (peer[1].is_bound or ours[1].time == 0)
                ratio = math.nan if unknown else peer[1].time / ours[1].time
                sign = "" if unknown else ">" if peer[1].is_bound else "<" if ours[1].is_bound else ""
                yield Verdict(f"speed-up over {label}", case, f"{error:.0e}: {ours[0]}, {peer[0]}", ratio, needed, sign)


def parallel_gain(serial: Table, parallel: Table, name: str) -> float:
    """One rank's time over two ranks', for the same options and tolerance."""
    if name not in serial or name not in parallel:
        return math.nan
    one, two = serial[name][MAIN_ERROR].run, parallel[name][MAIN_ERROR].run
    return one.seconds / two.seconds if one.finished and two.finished and (one.options, one.tol) == (two.options, two.tol) else math.nan


def matmult_gain(store: Store, case: Case) -> float:
    table = store.load("matmult", case)
    return table["1"][MAIN_ERROR].time / table["2"][MAIN_ERROR].time if len(table) == 2 else math.nan


def efficiency(store: Store, case: Case, table: Table) -> Iterator[Verdict]:
    ours = our_best(table, MAIN_ERROR)
    if not ours or not ours[1].run.finished or ours[1].run.unknowns < LARGE:
        return
    name, run = ours[0], ours[1].run
    detail = f"{MAIN_ERROR:.0e}: {name}"
    yield Verdict("share of time in callbacks and MatMult", case, detail, run.operator_share, 0.75)
    yield Verdict("vectors beyond the basis", case, detail, run.vectors - run.basis, SPARE_VECTORS, at_most=True)
    if case.dimensions > 1:
        gain = parallel_gain(table, store.load("parallel", case), name)
        yield Verdict("gain on two ranks over MatMult's", case, detail, gain / matmult_gain(store, case), 0.9)


def verdicts(store: Store) -> list[Verdict]:
    found: list[Verdict] = []
    for case, table in store.load_all("serial").items():
        found += [*speedups(case, table), *efficiency(store, case, table)]
    for case, table in store.load_all("memory").items():
        runs = [(name, result.run) for name, results in table.items() for result in results.values() if result.run.finished]
        found += [Verdict("vectors beyond the basis", case, name, run.vectors - run.basis, SPARE_VECTORS, at_most=True) for name, run in runs]
    return sorted(found, key=lambda verdict: (not verdict.what.startswith("speed-up"), verdict.what))
