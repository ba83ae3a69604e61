"""A latency model of strong scaling. It predicts; nothing here is measured beyond two ranks."""

from __future__ import annotations

import math
from typing import Callable

from catalog import LARGE, MAIN_ERROR, Case, is_ours
from records import Store

LATENCY = 1e-6  # seconds for a short message on a cluster's network
DESCRIPTION = (
    "T(P) = T(1)/P + α (R log₂P + 2 d M), with α = 1 µs. T(1) is the time measured on one rank, R the reductions and M the ghost exchanges "
    "counted on two, and 2 d the neighbours of a rank in d dimensions. Bandwidth, caches and work that every rank repeats are left out."
)

Curve = Callable[[float], float]  # seconds on a number of ranks


def curve(seconds: float, reductions: float, messages: float) -> Curve:
    return lambda ranks: seconds / ranks + (LATENCY * (reductions * math.log2(ranks) + messages) if ranks > 1 else 0)


def curves(store: Store) -> dict[Case, dict[str, Curve]]:
    """For our types and CVODE, on the large cases; on all cases if no large one has been measured."""
    models: dict[Case, dict[str, Curve]] = {}
    large = []
    for case, table in store.load_all("parallel").items():
        serial = store.load("serial", case)
        for name, results in table.items():
            run = results[MAIN_ERROR].run
            if run.finished and (is_ours(name) or name == "cvode") and serial[name][MAIN_ERROR].run.finished:
                # On two ranks each has one neighbour, so a message is a whole exchange.
                models.setdefault(case, {})[name] = curve(serial[name][MAIN_ERROR].time, run.reductions, 2 * case.dimensions * run.messages)
                if run.unknowns >= LARGE:
                    large.append(case)
    return {case: models[case] for case in large} or models
