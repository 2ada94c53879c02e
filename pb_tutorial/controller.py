"""The controller as it runs online, one measured state at a time."""

import copy

import numpy as np
import torch
from numpy.typing import ArrayLike

from . import kernel, validate
from .boosting import ROUNDING, apply_operator, check_operator, evaluating
from .design import Design
from .ren import REN
from .validate import Array


class Controller:
    """u = ū + K (x - x̄) + Π(M(w_e)), where w_e is rebuilt from the states that it is shown.

    After each ``step``, ``state_level`` is V/gamma_s and ``disturbance_level`` is w' Q_w w.
    ``certified`` stays True while neither has exceeded 1 since the last ``reset``.
    The operator is copied, so later training does not reach a running controller. A REN takes
    constant time per step; any other module is run again on the whole history.
    """

    def __init__(self, design: Design, operator: torch.nn.Module | None = None) -> None:
        validate.instance("design", design, Design)
        if operator is not None:
            check_operator(operator, design.problem.plant)
        self.design, self.operator = design, copy.deepcopy(operator)
        self._P, self._width = design.P_s / design.gamma_s, 1 / design.g_b
        if type(operator) is REN:
            # Ask the kernel for the REN's next state as a further output.
            W, q = operator.weights().detach().double().numpy(), operator.n_neurons
            self._W = np.vstack([W, W[q : q + operator.n_states]])
        self.reset()

    def reset(self) -> None:
        """Forget the past, so that the next state is treated as a new start."""
        self._expected: Array | None = None
        self._history: list[Array] = []
        self._xi = np.zeros((self.operator.n_states if type(self.operator) is REN else 0, 1))
        self.certified, self.state_level, self.disturbance_level = True, 0.0, 0.0

    def step(self, x: ArrayLike) -> Array:
        """The input u(k), of shape (m,), for the state x(k), of shape (n,)."""
        problem = self.design.problem
        x = validate.vector("x", x, problem.plant.n)
        w_e = dx = x - problem.x_bar
        if self._expected is not None:
            w_e = x - self._expected
            self.disturbance_level = float(w_e @ problem.Q_w @ w_e)
        self.state_level = float(dx @ self._P @ dx)
        if max(self.state_level, self.disturbance_level) > 1 + ROUNDING:
            self.certified = False
        u = problem.u_bar + self.design.K @ dx
        if self.operator is not None:
            u_tilde = self._boost(self.operator, w_e)
            u_tilde[np.isnan(u_tilde)] = 0
            u += np.minimum(np.maximum(u_tilde, -self._width), self._width)
        self._expected = problem.plant.step(x, u)
        return u

    def _boost(self, operator: torch.nn.Module, w_e: Array) -> Array:
        m = len(self._width)
        if type(operator) is REN:
            signal = w_e.reshape(1, -1, 1)
            out = kernel.forward(self._W, operator.kinds, self._xi, signal, signal[:0])[1][0]
            self._xi = out[m:]
            return out[:m, 0]
        self._history.append(w_e)
        with evaluating(operator):
            past = torch.tensor(np.array([self._history]))
            return apply_operator(operator, past, m)[0, -1].numpy(force=True).copy()
