"""The control problem: a plant, a setpoint with its equilibrium, limits and a disturbance set."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import validate
from .plant import Plant
from .sets import Polytope
from .validate import Array, show


def _is_equilibrium(plant: Plant, x: Array, u: Array, y: Array) -> bool:
    error = np.r_[plant.step(x, u) - x, plant.C @ x - y]
    return bool(np.abs(error).max() <= 1e-12 * (1 + np.abs(np.r_[x, u, y]).max()))


def equilibrium(plant: Plant, y_bar: ArrayLike, U: Polytope | None = None) -> tuple[Array, Array]:
    """Find (x̄, ū) with x̄ = f(x̄, ū) and C x̄ = ȳ, and with ū strictly inside U if U is given.

    The search is local, from a few fixed starts, and returns the first equilibrium it meets.
    """
    from scipy.optimize import least_squares

    n, m = plant.n, plant.m
    y_bar = validate.vector("y_bar", y_bar, plant.n_y)
    limits = Polytope(np.zeros((0, m)), []) if U is None else U
    u_start = np.zeros(m) if U is None else U.centre()
    room = limits.margins(u_start)

    # ``pull`` draws a spare input away from its limits, and is 0 for the final, exact solve.
    def residual(z: Array, pull: float) -> Array:
        x, u = z[:n], z[n:]
        crowding = np.maximum(room / 2 - limits.margins(u), 0)
        return np.r_[plant.step(x, u) - x, plant.C @ x - y_bar, pull * crowding]

    def jacobian(z: Array, pull: float) -> Array:
        A, B = plant.linearise(z[:n], z[n:])
        crowded = pull * (limits.margins(z[n:]) < room / 2)[:, None] * limits.G
        by_x = np.vstack([A - np.eye(n), plant.C, np.zeros((len(room), n))])
        return np.hstack([by_x, np.vstack([B, np.zeros((plant.n_y, m)), crowded])])

    rng = np.random.default_rng(0)
    start, outside = np.r_[np.linalg.pinv(plant.C) @ y_bar, u_start], None
    for attempt, spread in enumerate([0, 0, *np.geomspace(0.3, 10, 10)]):
        z = start + spread * rng.normal(size=n + m)
        for pull in (1e-2, 0.0) if attempt % 2 else (0.0,):
            with np.errstate(invalid="ignore"):  # SciPy divides 0 by 0 once z is exact
                z = least_squares(residual, z, jacobian, args=(pull,), gtol=None, max_nfev=60).x
        for _ in range(3):
            z = z - np.linalg.lstsq(jacobian(z, 0), residual(z, 0))[0]
        if _is_equilibrium(plant, z[:n], z[n:], y_bar):
            if (limits.margins(z[n:]) > 0).all():
                return z[:n], z[n:]
            outside = z[n:] if outside is None else outside
    if outside is not None:
        limit = limits.describe(int(limits.margins(outside).argmin()), "u")
        raise ValueError(
            f"The setpoint y_bar = {show(y_bar)} is unreachable within the input limits: "
            f"holding it takes u = {show(outside)}, which leaves no room under the limit {limit}."
        )
    raise ValueError(
        f"The setpoint y_bar = {show(y_bar)} seems unreachable: "
        "no constant input was found that holds the output there."
    )


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Problem:
    """Hold y at y_bar, with u in U and y in Y, under any disturbance with w' Q_w w <= 1.

    ``radius`` also bounds |x - x_bar|, which keeps an identified model near its data.
    The equilibrium is computed, unless ``x_bar`` and ``u_bar`` choose one of several.
    """

    plant: Plant
    y_bar: Array
    U: Polytope
    Y: Polytope
    Q_w: Array
    radius: float | None
    x_bar: Array
    u_bar: Array

    def __init__(
        self,
        plant: Plant,
        y_bar: ArrayLike,
        U: Polytope,
        Y: Polytope,
        Q_w: ArrayLike,
        radius: float | None = None,
        *,
        x_bar: ArrayLike | None = None,
        u_bar: ArrayLike | None = None,
    ) -> None:
        validate.instance("plant", plant, Plant)
        for name, limits, size in (("U", U, plant.m), ("Y", Y, plant.n_y)):
            validate.instance(name, limits, Polytope)
            if limits.dim != size:
                raise ValueError(f"{name} has dimension {limits.dim}, but the plant needs {size}.")
        y_bar = validate.vector("y_bar", y_bar, plant.n_y)
        Q_w = validate.positive_definite("Q_w", Q_w, plant.n)
        radius = None if radius is None else validate.positive("radius", radius)
        if (Y.margins(y_bar) <= 0).any():
            limit = Y.describe(int(Y.margins(y_bar).argmin()), "y")
            raise ValueError(
                f"The setpoint y_bar = {show(y_bar)} is on or outside the output limit {limit}."
            )
        if x_bar is None and u_bar is None:
            x_bar, u_bar = equilibrium(plant, y_bar, U)
        x_bar = validate.vector("x_bar", x_bar, plant.n)
        u_bar = validate.vector("u_bar", u_bar, plant.m)
        if not _is_equilibrium(plant, x_bar, u_bar, y_bar):
            raise ValueError("x_bar and u_bar are not an equilibrium of the plant at y_bar.")
        if (U.margins(u_bar) <= 0).any():
            raise ValueError(f"u_bar = {show(u_bar)} is on or outside the input limits.")
        validate.assign(
            self,
            plant=plant,
            y_bar=y_bar,
            U=U,
            Y=Y,
            Q_w=Q_w,
            radius=radius,
            x_bar=x_bar,
            u_bar=u_bar,
        )

    def __repr__(self) -> str:
        return f"Problem({self.plant}, y_bar={show(self.y_bar)}, u_bar={show(self.u_bar)})"

    @property
    def v_eq(self) -> Array:
        """The neurons' inputs at the equilibrium."""
        return self.plant.v(self.x_bar, self.u_bar)

    def replace(self, **changes: Any) -> Problem:
        """A copy with some arguments changed, such as ``problem.replace(Q_w=4 * problem.Q_w)``."""
        fields = dict(vars(self))
        if changes.keys() & {"plant", "y_bar", "U"}:
            del fields["x_bar"], fields["u_bar"]
        return Problem(**(fields | changes))
