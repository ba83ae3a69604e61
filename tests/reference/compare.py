#!/usr/bin/env python3
"""Computes the reference values of the tests from the formulas, and compares them with those in the tests' sources.

It needs NumPy and SciPy, and uses nothing of phistep or PETSc. An entry agrees if the computed value rounds to it.
The error of a time integrator may also differ by 1e-13, which is the rounding of a dense solve.
"""

from __future__ import annotations

import argparse
import re
import sys
from decimal import Decimal
from functools import partial
from pathlib import Path
from typing import Callable, Iterator, NamedTuple, Sequence

import final_states
import multirate
import multistep
import onestep
from parabolic import Array, Parabolic

TESTS = Path(__file__).resolve().parent.parent
ROUNDING = 1e-13


class Row(NamedTuple):
    name: str
    printed: list[str]
    computed: Sequence[float] | Array
    slack: float = 0

    def agrees(self) -> bool:
        return len(self.printed) == len(self.computed) and all(
            abs(value - float(text)) <= 10.0 ** int(Decimal(text).as_tuple().exponent) / 2 + self.slack
            for text, value in zip(self.printed, self.computed)
        )


def find(file: str, pattern: str) -> list[tuple[str, ...]]:
    """The groups of each match in a test's source."""
    matches = [match.groups() for match in re.finditer(pattern, (TESTS / file).read_text(), re.DOTALL)]
    if not matches:
        sys.exit(f"tests/{file} has no match for {pattern}: bring {Path(__file__).name} up to date with it")
    return matches


def split(numbers: str) -> list[str]:
    return [number.strip() for number in numbers.split(",")]


def errors() -> Iterator[Row]:
    problem = Parabolic(200)
    for family, scheme, printed in find("ts/reference.c", r'\{"(\w+)", "(\w+)", \{(.*?)\}'):
        if family in ("exprb", "etdrk"):
            states = [onestep.solve(problem, family, scheme, steps) for steps in (8, 16, 32)]
        else:
            states = [multistep.solve(problem, family, int(scheme), steps) for steps in (8, 16, 32)]
        yield Row(f"{family} {scheme}", split(printed), [problem.error(u) for u in states], ROUNDING)


def mts_errors() -> Iterator[Row]:
    problem = Parabolic(20)
    for macro, printed in find("mts/reference.c", r"\{TSMTS(\w+),\s+\{(.*?)\}"):
        states = [multirate.solve(problem, macro.lower(), steps) for steps in (32, 64, 128)]
        yield Row(macro.lower(), split(printed), [problem.error(u) for u in states], ROUNDING)


def mts_limits() -> Iterator[Row]:
    for macro, axis, disc in find("mts/stability.c", r"\{TSMTS(\w+),\s+([\d.]+),\s+([\d.]+)\}"):
        name = macro.lower()
        yield Row(f"{name} on the axis", [axis], [multirate.stability_limit(name, multirate.AXIS)])
        if float(disc):
            yield Row(f"{name} on the disc", [disc], [multirate.stability_limit(name, multirate.DISC)])


def states() -> Iterator[Row]:
    final = r".*?\.final\s+= \{(.*?)\}"
    cases: list[tuple[str, str, str, Callable[[], Array]]] = [
        ("Robertson at 1e5", "ts/kinetics.c", "Ode robertson" + final, partial(final_states.robertson, 1e5)),
        ("Robertson at 40", "ts/kinetics.c", "Ode RobertsonUntil40" + final, partial(final_states.robertson, 40)),
        ("van der Pol", "ts/kinetics.c", "Ode oscillator" + final, final_states.van_der_pol),
        ("gated rotations", "ts/pulses.c", r"SwitchedOperator\(Method" + final, final_states.gated_rotations),
        ("dimer", "ts/rounding.c", r"\{3,\s+Dimer," + final, final_states.dimer),
        ("half order", "ts/domain.c", "Ode intermediate" + final, final_states.half_order),
        ("absorbed front", "ts/domain.c", r"front\.final\[24\] - ([\d.]+)", final_states.absorbed_front),
    ]
    for name, file, pattern, compute in cases:
        yield Row(name, split(find(file, pattern)[0][0]), compute())


TABLES = {"errors": errors, "mts-errors": mts_errors, "mts-limits": mts_limits, "states": states}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    passed = failed = 0
    for table in parser.parse_args().tables:
        print(f"# {table}")
        for row in TABLES[table]():
            digits = max(len(Decimal(text).as_tuple().digits) for text in row.printed)
            computed = " ".join(f"{value:.{digits - 1}e}" for value in row.computed)
            if row.agrees():
                passed += 1
                print(f"agrees   {row.name:26}{computed}", flush=True)
            else:
                failed += 1
                print(f"DIFFERS  {row.name:26}{computed}; the test has {' '.join(row.printed)}", flush=True)
    print(f"{passed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main())
