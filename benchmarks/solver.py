"""Where the time of an LMI solve goes, and how it grows with the plant."""

from contextlib import suppress
from itertools import cycle
from typing import Any
from unittest import mock

import numpy as np
from cvxpy.reductions.solvers.conic_solvers import clarabel_conif

import pb_tutorial as pb
from tools.memory import peak_memory

from .measure import in_new_process, report, seconds
from .plants import random_plant


def problem_of_size(n: int) -> pb.Problem:
    plant = random_plant(np.random.default_rng(0), n, 1, n // 2, 1, growth=0.5)
    limits = pb.Polytope.box(-5, 5)
    return pb.Problem(plant, 0.0, limits, limits, 1e5, radius=5)


def solve(n: int) -> tuple[float, float]:
    """A first solve, which includes building the program, with the libraries already loaded."""
    pb.solve_lmis(pb.examples.pendulum(), 20, [1, 1.6], 8)
    problem = problem_of_size(n)
    return seconds(lambda: pb.solve_lmis(problem, 50, 1.5, 8)), peak_memory()


def repeated_solve() -> tuple[float, float]:
    """The time of ``solve_lmis`` on the pH model, and the share that Clarabel does not report."""
    problem, gammas, inside = pb.examples.ph(), cycle([5, 5.5, 6]), []
    original = clarabel_conif.CLARABEL.invert

    def invert(solver: Any, solution: Any, data: Any) -> object:
        inside.append(solution.solve_time)
        return original(solver, solution, data)

    totals, shares = [], []
    with mock.patch.object(clarabel_conif.CLARABEL, "invert", invert):
        for _ in range(21):
            inside.clear()
            totals.append(seconds(lambda: pb.solve_lmis(problem, 1 / 0.0912, 1, next(gammas))))
            shares.append(1 - sum(inside) / totals[-1])
    return float(np.median(totals[1:])), float(np.median(shares[1:]))


def main() -> None:
    total, outside = repeated_solve()
    report("repeated solve on the pH model", 1e3 * total, "ms")
    report("share outside Clarabel", 100 * outside, "%", most=25)
    for n in (2, 10, 20, 40):
        time, memory = in_new_process(f"from benchmarks.solver import *; print(*solve({n}))")
        report(f"n = {n}, ν = {n // 2}: time", time, "s")
        report(f"n = {n}, ν = {n // 2}: peak memory of the process", memory, "MB")

    large = problem_of_size(200)

    def refuse() -> None:
        with suppress(ValueError):
            pb.solve_lmis(large, 50, 1.5, 8)

    report("n = 200: refusal", 1e3 * seconds(refuse), "ms")
