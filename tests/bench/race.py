"""Times the leading solvers again, in turns, so that other loads on the machine fall on all of them alike."""

from __future__ import annotations

from dataclasses import replace

from catalog import IMPLICIT_PEERS, is_ours
from records import Result, Run, Table
from search import REPEAT_SECONDS
from server import Budget, Server
from targets import JUDGED_ERRORS

ROUNDS = 4
NEAR = 1.6  # times the fastest of its kind


def kind(name: str) -> str:
    return "ours" if is_ours(name) else "implicit" if name in IMPLICIT_PEERS else name


def contenders(table: Table) -> dict[tuple[str, float], Run]:
    """By options and tolerance."""
    found = {}
    for error in JUDGED_ERRORS:
        finished = {name: results[error] for name, results in table.items() if results[error].run.finished}
        for name, result in finished.items():
            if result.time <= NEAR * min(other.time for rival, other in finished.items() if kind(rival) == kind(name)):
                found[result.run.options, result.run.tol] = result.run
    return found


def race(table: Table, server: Server, budget: Budget) -> Table:
    """Keeps the fastest time of each run, and scales the times that were interpolated from it."""
    fastest = contenders(table)
    for _ in range(ROUNDS):
        if sum(run.seconds for run in fastest.values()) > budget.left:
            break
        for key, run in fastest.items():
            again = server.measure(*key, 3 * run.seconds + 1, REPEAT_SECONDS / 2)
            if again.finished and again.seconds < run.seconds:
                fastest[key] = again

    def retimed(result: Result) -> Result:
        run = fastest.get((result.run.options, result.run.tol)) if result.run.finished else None
        return replace(result, time=result.time * run.seconds / result.run.seconds, run=run) if run else result

    return {name: {error: retimed(result) for error, result in results.items()} for name, results in table.items()}
