#!/usr/bin/env python3
"""Times phistep and its peers at equal error, and writes BUILD/bench/report.md with its plots.

The error is the root mean square at the final time, against an exact solution or a cached tight run of one of PETSc's own types.
All solvers of a case run in one process on the same callbacks. A peer's scheme is chosen for each error on a coarse grid, which
also predicts its tolerance; its linear solver is chosen by short trials on the real grid. Tolerances are then adjusted until the
error is within a factor 2 of the target, and times are interpolated in log-log. A run is stopped, and reported as a lower bound,
once it takes --give-up times as long as our best at that error, or when its share of --minutes is spent. Last, the leading
solvers run again in turns, and each keeps its fastest time.

Results are kept for each case and solver. A rerun replaces what it measures, and the report covers all that is kept.
"""

from __future__ import annotations

import argparse
import shlex
import sys
from pathlib import Path

import plots
import report
import scipy_peer
from catalog import ERRORS, FULL, LARGE, MAIN_ERROR, MEMORY_CASES, QUICK, Case, Solver, is_ours, our_solvers, solvers_for
from race import race
from records import Result, Store, Table
from search import REPEAT_SECONDS, Search
from server import Budget, Server, ServerError

SHORTEST_LIMIT = 0.5  # seconds; below this a number is cheap enough to prefer to a bound
PARTS = ("serial", "parallel", "memory")


class Campaign:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.arguments = arguments
        self.folder: Path = arguments.build / "bench"
        self.store = Store(self.folder / "results")
        for name in ("references", "logs"):
            (self.folder / name).mkdir(parents=True, exist_ok=True)

    def file(self, folder: str, case: Case, suffix: str) -> Path:
        return self.folder / folder / (str(case).replace(":", "_") + suffix)

    def server(self, case: Case, *options: object, ranks: int = 1) -> Server:
        build = self.arguments.complex_build if case.problem == "laser" else self.arguments.build
        program = (build or self.arguments.build) / "tests" / "bench" / ("exponential" if case.tau else "integrate")
        if case.problem == "laser" and not (build and program.exists()):
            raise ServerError("it needs a build with complex scalars; give --complex-build")
        launcher = [*shlex.split(self.arguments.mpiexec), "-n", ranks] if ranks > 1 else []
        command = [*launcher, program, "-problem", case.problem, "-n", case.n, *options]
        return Server([str(word) for word in command], self.file("logs", case, ".log"))

    def server_with_reference(self, case: Case, budget: Budget, ranks: int = 1) -> Server:
        reference = self.file("references", case, ".bin")
        if case.tau:
            return self.server(case, "-tau", case.tau, "-export", reference)
        if not reference.exists():
            partial = reference.with_suffix(".partial")
            partial.unlink(missing_ok=True)
            worth_two_ranks = case.dimensions > 1 and case.n ** case.dimensions >= 30_000
            with self.server(case, "-reference", partial, "-reference_tol", case.reference_tolerance, ranks=2 if worth_two_ranks else 1) as server:
                server.start(budget.left)
            partial.rename(reference)
        return self.server(case, "-reference", reference, ranks=ranks)

    def selected(self, name: str) -> bool:
        wanted = self.arguments.solvers
        return not wanted or name in wanted or ("ours" if is_ours(name) else "peers") in wanted

    def solvers(self, case: Case) -> list[Solver]:
        has_cvode = not self.arguments.without_cvode and case.problem != "laser"
        return [solver for solver in solvers_for(case) if self.selected(solver.name) and (has_cvode or solver.name != "cvode")]

    def limits(self, case: Case, solver: Solver, budget: Budget) -> dict[float, float]:
        ours = [results for name, results in self.store.load("serial", case).items() if is_ours(name) and name != solver.name]
        limits = {}
        for error in case.errors:
            best = min((results[error].time for results in ours if results[error].run.finished), default=budget.left)
            limits[error] = max(self.arguments.give_up * best, SHORTEST_LIMIT)
        return limits

    def save(self, part: str, case: Case, solver: str, results: list[Result]) -> None:
        self.store.save(part, case, solver, results)
        print(f"{part:9}{str(case):28}{solver:20}" + "".join(f"{report.seconds(result):>10}" for result in results), flush=True)

    def serial(self, case: Case, budget: Budget) -> None:
        solvers = self.solvers(case)
        with self.server_with_reference(case, budget) as fine, self.server_with_reference(case.coarse, budget) as coarse:
            fine.start()
            for solver in solvers[:1]:  # warms the process
                fine.run(solver.options, ERRORS[0], max(budget.share(0.05).left, 1))
            table: Table = {}
            searching = budget.share(0.65)
            for index, solver in enumerate(solvers):
                # Early solvers may overdraw: they matter most, and seldom need it.
                allowed = searching.share(1.3 / (len(solvers) - index))
                search = Search(solver, fine, fine if case == case.coarse else coarse, self.limits(case, solver, allowed))
                table[solver.name] = {result.target: result for result in search.results(allowed)}
                self.store.save("serial", case, solver.name, list(table[solver.name].values()))
            for name, results in race(table, fine, budget).items():
                self.save("serial", case, name, list(results.values()))
        if case.tau and self.selected("scipy") and (run := scipy_peer.measure(self.file("references", case, ".bin"))):
            self.save("serial", case, "scipy", [Result.of(run, error) for error in case.errors if run.error <= error])

    def parallel(self, case: Case, budget: Budget) -> None:
        """Repeats the runs found for the main error on two ranks, where PETSc's reductions and messages become real."""
        found = {name: results[MAIN_ERROR].run for name, results in self.store.load("serial", case).items() if self.selected(name)}
        names = sorted((name for name in found if found[name].finished), key=lambda name: (not is_ours(name), name != "cvode", found[name].seconds))
        with self.server_with_reference(case, budget, ranks=2) as server:
            for name in names:
                if found[name].seconds < budget.left:
                    # The first run in a process pays for cold memory.
                    repeat_for = min(4 * found[name].seconds if is_ours(name) else REPEAT_SECONDS, budget.left / 3)
                    run = server.measure(found[name].options, found[name].tol, min(3 * found[name].seconds + 1, budget.left), repeat_for)
                    self.save("parallel", case, name, [Result.of(run, MAIN_ERROR)])
        if any(run.unknowns >= LARGE for run in found.values()):
            for ranks in (1, 2):
                with self.server(case, ranks=ranks) as server:
                    self.save("matmult", case, str(ranks), [Result.of(server.measure("-solver matmult", 0, 3, 2 * REPEAT_SECONDS), MAIN_ERROR)])

    def memory(self, case: Case, budget: Budget) -> None:
        with self.server(case) as server:
            for solver in our_solvers(case):
                if self.selected(solver.name):
                    self.save("memory", case, solver.name, [Result.of(server.run(solver.options, ERRORS[0], budget.share(0.6).left), ERRORS[0])])

    def run(self, weights: dict[Case, int], budget: Budget) -> bool:
        """Returns whether every job could be done."""
        parts = self.arguments.parts
        jobs = [(self.memory, case, case.n ** 2 / 20_000) for case in MEMORY_CASES if "memory" in parts]
        for case, weight in weights.items():
            if "serial" in parts:
                jobs.append((self.serial, case, weight))
            if "parallel" in parts and case.dimensions > 1 and not case.tau:
                jobs.append((self.parallel, case, weight / 8))
        complete = True
        for index, (job, case, share) in enumerate(jobs):
            try:
                if budget.left == 0:
                    raise ServerError("no time is left")
                job(case, budget.share(share / sum(later[2] for later in jobs[index:])))
            except ServerError as error:
                print(f"{job.__name__} {case} not measured: {error}", file=sys.stderr)
                complete = False
        return complete


def select_cases(names: list[str], full: bool) -> dict[Case, int]:
    if not names:
        return FULL if full else QUICK
    chosen: dict[Case, int] = {}
    for name in names:
        cases = [Case.parse(name)] if ":" in name else [case for case in FULL if name == ("exponential" if case.tau else case.problem)]
        if not cases:
            raise ValueError(f"no case is called {name}")
        chosen.update({case: FULL.get(case, 30) for case in cases})
    return chosen


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--full", action="store_true", help="all problems and sizes, not only the small ones")
    parser.add_argument("--cases", nargs="+", default=[], metavar="CASE", help="PROBLEM, PROBLEM:N, exponential, or PROBLEM:N:TAU for exp(tau A) b")
    parser.add_argument("--solvers", nargs="+", default=[], metavar="SOLVER", help="ours, peers, or names as in the report")
    parser.add_argument("--parts", nargs="*", choices=PARTS, help="none at all only rewrites the report")
    parser.add_argument("--minutes", type=float, help="the time allowed for measuring (5; 27 with --full)")
    parser.add_argument("--give-up", type=float, default=8, metavar="FACTOR", help="default: %(default)s")
    parser.add_argument("--build", type=Path, default=Path("build"))
    parser.add_argument("--complex-build", type=Path, help="a build with complex scalars, for the laser problem")
    parser.add_argument("--mpiexec", default="mpiexec")
    parser.add_argument("--without-cvode", action="store_true")
    arguments = parser.parse_args()
    if arguments.parts is None:
        arguments.parts = PARTS if arguments.full and not arguments.cases else PARTS[:2]
    try:
        cases = select_cases(arguments.cases, arguments.full)
    except ValueError as error:
        parser.error(f"--cases: {error}")
    if unknown := set(arguments.solvers) - {"ours", "peers", "scipy"} - {solver.name for case in cases for solver in solvers_for(case)}:
        parser.error(f"--solvers: these cases have no {', '.join(unknown)}")

    campaign = Campaign(arguments)
    complete = campaign.run(cases, Budget.of(60 * (arguments.minutes or (27 if arguments.full else 5))))
    path = campaign.folder / "report.md"
    path.write_text(report.write(campaign.store, plots.draw(campaign.store, campaign.folder)))
    print(f"\n{report.targets_section(campaign.store)}\nThe whole report is {path}")
    return 0 if complete else 1


if __name__ == "__main__":
    sys.exit(main())
