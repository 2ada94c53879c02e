"""Solve the LMIs of Corollary 1 at one setting, or explain why they have no solution."""

import threading
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from .conditions import Infeasible, Setting
from .design import Design
from .problem import Problem
from .program import program_of
from .threads import one_thread

# Explorers solve in the background, and a compiled program holds one answer at a time.
_lock = threading.RLock()


def shortfall(s: Setting) -> tuple[float, list[tuple[str, int]]]:
    """How many times wider the margins must be (below 1: feasible), and the rows that bind."""
    if min(s.input_margins.min(initial=1), s.sector_margins.min()) <= 0:
        return np.inf, []
    with _lock, one_thread():
        program = program_of(s.problem)
        factor = program.shortfall(s)
        return factor, program.culprits() if np.isfinite(factor) else []


def try_lmis(problem: Problem, g_b: ArrayLike, h_s: ArrayLike, gamma_s: float) -> Design | None:
    """Like ``solve_lmis``, but quicker for sweeps: an infeasible setting gives None."""
    s = Setting(problem, g_b, h_s, gamma_s)
    if min(s.input_margins.min(initial=1), s.sector_margins.min()) <= 0:
        return None
    with _lock, one_thread():
        program = program_of(problem)
        if design := program.largest(s):
            return design
        if program.shortfall(s) > 1:
            return None
        # Feasible, but no largest ellipsoid came back: usually nothing bounds it.
        if (some := program.certify(s)) and problem.radius is None:
            extent = np.sqrt(np.linalg.eigvalsh(some.gamma_s * some.Q_s)[-1])
            return program.largest(s, max(2 * extent, 10 * program.T.max())) or some
        return some


def solve_lmis(problem: Problem, g_b: ArrayLike, h_s: ArrayLike, gamma_s: float) -> Design:
    """The certified design with the largest invariant ellipsoid at this setting.

    The boost is limited to |u_b,j| ≤ 1/g_b,j, the slope of q_i is bounded by 1/h_s,i, and V
    decays by the factor 1 - 1/gamma_s. Raises ``Infeasible``, saying why, if there is none.

    Example: ``solve_lmis(pb.examples.pendulum(), g_b=20, h_s=[1, 1.6], gamma_s=8)``.
    """
    s = Setting(problem, g_b, h_s, gamma_s)
    s.require_positive_margins()
    if design := try_lmis(problem, g_b, h_s, gamma_s):
        return design
    factor, rows = shortfall(s)
    if np.isinf(factor):
        raise Infeasible(
            f"Condition (a) fails: no gain K makes V shrink by the factor {1 - 1 / s.gamma_s:.3g} "
            f"for every slope that the sectors allow. {_advice_on_decay(s)}",
            "a",
        )
    if factor <= 1.001:
        raise Infeasible(
            "This setting is on the edge of feasibility, and the solver's answer failed the "
            f"recheck of {describe(problem, *rows[0])}. Raise g_b or change gamma_s a little.",
            rows[0][0],
        )
    others = " and ".join(describe(problem, *row) for row in rows[1:3])
    raise Infeasible(
        f"Condition {describe(problem, *rows[0])} fails{f', along with {others}' * bool(others)}: "
        f"the margins would have to be {factor:.2f} times as wide. {_advice(s, factor, rows)}",
        rows[0][0],
        factor,
    )


def describe(problem: Problem, condition: str, row: int) -> str:
    """One row of a condition in words."""
    if condition == "d":
        return f"(d) for the sector of neuron {row + 1}"
    if condition == "e":
        return f"(e) for the output limit {problem.Y.describe(row, 'y')}"
    if condition == "f":
        return f"(f) for the input limit {problem.U.describe(row, 'u')}"
    return f"(radius) |x - x_bar| ≤ {problem.radius:g}"


def _moves(s: Setting, rows: list[tuple[str, int]]) -> Iterator[tuple[str, Setting]]:
    problem, g_b, h_s, gamma = s.problem, s.g_b, s.h_s, s.gamma_s
    yield "raise g_b", Setting(problem, 2 * g_b, h_s, gamma)
    yield "raise gamma_s", Setting(problem, g_b, h_s, 1 + (gamma - 1) * 1.3)
    yield "lower gamma_s", Setting(problem, g_b, h_s, 1 + (gamma - 1) / 1.3)
    if tight := [row for condition, row in rows if condition == "d"]:
        lower = np.where(np.arange(len(h_s)) == tight[0], 1 + (h_s - 1) / 1.5, h_s)
        yield f"lower h_s,{tight[0] + 1}", Setting(problem, g_b, lower, gamma)
    else:
        yield "raise h_s", Setting(problem, g_b, _tighter(s, 0.1), gamma)


def _tighter(s: Setting, share: float) -> ArrayLike:
    """h_s with each 1/h moved part of the way to the least value that (g) allows."""
    plant = s.problem.plant
    return 1 / ((1 - share) / s.h_s + share * (1 - plant.slope(s.problem.v_eq)))


def _advice(s: Setting, factor: float, rows: list[tuple[str, int]]) -> str:
    """Feasibility is not monotone in h_s or gamma_s, so each move is tried before it is advised."""
    tried = sorted((shortfall(moved)[0], move) for move, moved in _moves(s, rows))
    helpful = " or ".join(move for after, move in tried if after < 0.995 * factor)
    if helpful:
        return f"To get closer, {helpful}."
    return "No nearby setting does better: shrink the disturbance set or widen that limit."


def _advice_on_decay(s: Setting) -> str:
    slow, tight = max(1e3, 10 * s.gamma_s), _tighter(s, 0.9)
    for advice, h_s, gamma_s in (
        ("Raise gamma_s, to ask for a slower decay.", s.h_s, slow),
        ("Raise h_s, to narrow the sectors.", tight, s.gamma_s),
        ("Raise both h_s and gamma_s.", tight, slow),
    ):
        if np.isfinite(shortfall(Setting(s.problem, s.g_b, h_s, gamma_s))[0]):
            return advice
    return "Larger h_s and gamma_s fail too: check that the input can stabilise this equilibrium."
