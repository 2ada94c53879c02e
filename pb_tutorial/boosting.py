"""The boosted closed loop on a batch of scenarios: internal model, operator, projection, plant."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import ArrayLike, NDArray
from torch import Tensor

from . import validate
from .design import Design
from .plant import Plant
from .ren import REN
from .rollout import as_signal, kinds_of, rollout, weights_of
from .sets import level, sample_ellipsoid
from .threads import one_thread
from .validate import Array

# A point drawn on a boundary can land this far outside it by rounding.
ROUNDING = 1e-9


def project(u_tilde: Any, g_b: ArrayLike) -> Any:
    """Lemma 4: the nearest point of the box |u_b,j| ≤ 1/g_b,j, for an array or a tensor.

    NaN becomes 0, so that even a broken operator cannot take the boost out of its box.
    """
    g_b = validate.array("g_b", g_b)
    if (g_b <= 0).any():
        raise ValueError(f"g_b must be positive, not {validate.show(g_b)}.")
    if isinstance(u_tilde, Tensor):
        return _clip(u_tilde, torch.tensor(1 / g_b))
    return np.clip(np.nan_to_num(u_tilde), -1 / g_b, 1 / g_b)


def _clip(u_tilde: Tensor, width: Tensor) -> Tensor:
    u_b = u_tilde.clamp(-width, width)
    return u_b.nan_to_num() if np.isnan(u_b.numpy(force=True)).any() else u_b


def internal_model(design: Design, x: ArrayLike, u: ArrayLike) -> Array:
    """Rebuild w_e = (Δx(0), w(0), w(1), ...) from x and u of shape (..., time, component)."""
    x, u = validate.array("x", x), validate.array("u", u)
    if x.ndim < 2 or x.shape[:-1] != u.shape[:-1]:
        raise ValueError(f"x and u must cover the same steps, not {x.shape} and {u.shape}.")
    expected = design.problem.plant.step(x[..., :-1, :], u[..., :-1, :])
    return np.concatenate([x[..., :1, :] - design.problem.x_bar, x[..., 1:, :] - expected], -2)


def scenarios(
    design: Design, count: int = 64, horizon: int = 100, seed: int = 0, boundary: bool = False
) -> tuple[Array, Array]:
    """Starts x0 (count, n), uniform in the ellipsoid, and w (count, horizon, n), uniform in E(Q_w).

    With ``boundary`` both lie on the boundaries of their sets.
    """
    validate.instance("design", design, Design)
    count, horizon = validate.count("count", count), validate.count("horizon", horizon)
    rng = np.random.default_rng(seed)
    dx0 = sample_ellipsoid(design.P_s / design.gamma_s, (count,), rng, boundary)
    w = sample_ellipsoid(design.problem.Q_w, (count, horizon), rng, boundary)
    return design.problem.x_bar + dx0, w


@dataclass(frozen=True, eq=False, repr=False)
class Run:
    """Signals of shape (scenario, time, component): arrays from ``simulate``, tensors in a loss.

    x, u and y are absolute values. The operator turns w_e into u_tilde, and the projection
    turns that into u_b. ``covered`` marks the scenarios that the certificate covers, and
    ``notes`` says why any other is not.
    """

    x: Any
    u: Any
    y: Any
    u_b: Any
    u_tilde: Any
    w_e: Any
    covered: NDArray[np.bool_]
    notes: tuple[str, ...]

    @property
    def certified(self) -> bool:
        """Whether the certificate covers every scenario."""
        return not self.notes

    def __repr__(self) -> str:
        verdict = "certified" if self.certified else "UNCERTIFIED: " + "; ".join(self.notes)
        return f"Run({self.x.shape[0]} × {self.x.shape[1]} steps, {verdict})"


def check_operator(operator: torch.nn.Module, plant: Plant) -> None:
    validate.instance("operator", operator, torch.nn.Module)
    if isinstance(operator, REN) and (operator.n_in, operator.n_out) != (plant.n, plant.m):
        raise ValueError(
            f"This plant needs REN({plant.n}, {plant.m}), from its states to its inputs, "
            f"not REN({operator.n_in}, {operator.n_out})."
        )


def apply_operator(operator: torch.nn.Module, w_e: Tensor, m: int) -> Tensor:
    """M(w_e) in float64, whatever precision the operator works in."""
    if type(operator) is not REN:
        # A module of the user's gets its own copy, in its own precision and the usual layout.
        dtype = next((p.dtype for p in operator.parameters()), torch.float64)
        w_e = w_e.to(dtype, copy=True, memory_format=torch.contiguous_format)
    u_tilde, wanted = operator(w_e), (*w_e.shape[:2], m)
    if not isinstance(u_tilde, Tensor) or u_tilde.shape != wanted:
        got = tuple(u_tilde.shape) if isinstance(u_tilde, Tensor) else type(u_tilde).__name__
        raise ValueError(f"The operator must return one tensor of shape {wanted}, not {got}.")
    return u_tilde.double()


@contextmanager
def evaluating(operator: torch.nn.Module | None) -> Iterator[None]:
    """No gradients, dropout or batch statistics; the operator's own mode comes back after."""
    modules = [] if operator is None else operator.modules()
    modes = [(module, module.training) for module in modules]
    try:
        for module, _ in modes:
            module.training = False
        with torch.no_grad():
            yield
    finally:
        for module, mode in modes:
            module.training = mode


class Loop:
    """A design and its scenarios, checked and laid out once, to be run with any operator."""

    def __init__(self, design: Design, x0: ArrayLike, w: ArrayLike) -> None:
        validate.instance("design", design, Design)
        problem, plant = design.problem, design.problem.plant
        x0, w = _batch(x0, w, plant.n)
        # On the model, the internal model returns exactly this, so M(w_e) can be computed first.
        w_e = np.concatenate([(x0 - problem.x_bar)[:, None], w[:, :-1]], axis=1)
        self.x0, self.w, self.w_e = torch.tensor(x0), as_signal(w), as_signal(w_e)
        self.width, self.kinds = torch.tensor(1 / design.g_b), kinds_of(plant.activation)

        # Substitute u = ū + K (x - x̄) + u_b in the plant, and report u as a further output.
        first = plant.n + plant.nu
        law = np.eye(first + plant.m + 1)
        law[first:-1, : plant.n] = design.K
        law[first:-1, -1] = problem.u_bar - design.K @ problem.x_bar
        self.W = torch.from_numpy(np.vstack([weights_of(plant) @ law, law[first:-1]]))
        self.outputs = [plant.n_y, plant.m]

        faults = {
            "the start is outside the ellipsoid": design.level(x0) > 1 + ROUNDING,
            "the disturbance is outside its set": (level(problem.Q_w, w) > 1 + ROUNDING).any(1),
        }
        self.covered = ~np.any(list(faults.values()), axis=0)
        self.notes = tuple(
            f"{fault} in {where.sum()} of {len(x0)} scenarios"
            for fault, where in faults.items()
            if where.any()
        )

    def run(self, operator: torch.nn.Module | None, projected: bool = True) -> Run:
        m = len(self.width)
        if operator is None:
            u_tilde = self.w_e.new_zeros(*self.w_e.shape[:2], m)
        else:
            u_tilde = apply_operator(operator, self.w_e, m)
        u_b = _clip(u_tilde, self.width) if projected else u_tilde
        x, outputs = rollout(self.W, self.kinds, self.x0, u_b, self.w)
        y, u = outputs.split(self.outputs, dim=2)
        covered, notes = self.covered, self.notes
        if not projected and not (inside := (u_b.abs() <= self.width).all(2).all(1)).all():
            covered, notes = covered & inside.numpy(), (*notes, "the boost is outside its box")
        return Run(x, u, y, u_b, u_tilde, self.w_e, covered, notes)


def _batch(x0: ArrayLike, w: ArrayLike, n: int) -> tuple[Array, Array]:
    """Give x0 and w a scenario axis of the same length; either may be shared by all."""
    x0, w = validate.array("x0", x0), validate.array("w", w)
    x0 = np.atleast_2d(np.full(n, x0) if x0.ndim == 0 else x0)
    if x0.ndim != 2 or x0.shape[1] != n or not x0.size:
        raise ValueError(f"x0 must have shape (scenario, {n}) or ({n},), not {x0.shape}.")
    if w.ndim not in (2, 3) or w.shape[-1] != n or not w.size:
        raise ValueError(f"w must have shape (scenario, time, {n}) or (time, {n}), not {w.shape}.")
    w = w[None] if w.ndim == 2 else w
    if len(x0) != len(w) and 1 not in (len(x0), len(w)):
        raise ValueError(f"x0 has {len(x0)} scenarios, but w has {len(w)}.")
    count = max(len(x0), len(w))
    return np.broadcast_to(x0, (count, n)), np.broadcast_to(w, (count, *w.shape[1:]))


def simulate(
    design: Design,
    operator: torch.nn.Module | None,
    x0: ArrayLike,
    w: ArrayLike,
    *,
    projected: bool = True,
) -> Run:
    """Run x⁺ = f(x, u) + w under u = ū + K (x - x̄) + Π(M(w_e)). None is the base controller.

    The operator is any causal torch module from (scenario, time, n) to (scenario, time, m).
    Scenarios outside the certificate are simulated too, and ``run.certified`` is then False.
    ``projected=False`` leaves out Π, to show what it is for.
    """
    loop = Loop(design, x0, w)
    if operator is not None:
        check_operator(operator, design.problem.plant)
    with one_thread(), evaluating(operator):
        run = loop.run(operator, projected)
    signals = (run.x, run.u, run.y, run.u_b, run.u_tilde, run.w_e)
    x, u, y, u_b, u_tilde, w_e = (signal.numpy(force=True).copy() for signal in signals)
    return Run(x, u, y, u_b, u_tilde, w_e, run.covered, run.notes)
