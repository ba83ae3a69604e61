"""The final states that tests of small systems hold as numbers, by SciPy's Radau method or its matrix exponential."""

from __future__ import annotations

from typing import Callable, Sequence

import numpy as np
from scipy.integrate import solve_ivp
from scipy.linalg import expm

from parabolic import Array


def radau(f: Callable[[Array], Sequence[float] | Array], initial: Sequence[float] | Array, end: float) -> Array:
    result = solve_ivp(lambda t, u: f(u), (0, end), initial, method="Radau", rtol=1e-10, atol=1e-16)
    assert result.success, result.message
    return result.y[:, -1]


def robertson(end: float) -> Array:
    def f(u: Array) -> list[float]:
        first, third = -0.04 * u[0] + 1e4 * u[1] * u[2], 3e7 * u[1] ** 2
        return [first, -first - third, third]

    return radau(f, [1, 0, 0], end)


def van_der_pol() -> Array:
    return radau(lambda u: [u[1], 1000 * (1 - u[0] ** 2) * u[1] - u[0]], [2, 0], 1000)


def dimer() -> Array:
    return radau(lambda u: [-2e9 * u[0] ** 2, 1e9 * u[0] ** 2 - u[1], u[1]], [1, 0, 0], 1)


def half_order() -> Array:
    return radau(lambda u: [-u[0], u[0] - 50 * np.sqrt(abs(u[1]))], [1, 0], 2)


def absorbed_front() -> Array:
    """The last point that starts at 1."""

    def f(u: Array) -> Array:
        return 0.1 * 101**2 * np.diff(np.pad(u, 1), 2) - 10 * u * np.sqrt(np.abs(u))

    return radau(f, np.where(np.arange(100) < 25, 1.0, 0.0), 0.5)[24:25]


def gated_rotations() -> Array:
    """A fourth unknown, which stays 1, carries the constant forcing."""

    def half_period(first: float, second: float) -> Array:
        J = [[-0.005, -first, 0, 0], [first, -0.005, -second, 0], [0, second, -0.01, -0.01], [0, 0, 0, 0]]
        return expm(np.array(J) / 2)

    return (np.linalg.matrix_power(half_period(0, 5) @ half_period(2, 0), 10) @ [0.6, 0, 0.8, 1])[:3]
