"""An extended Kalman filter, which estimates a plant's state from its outputs."""

import numpy as np
from numpy.typing import ArrayLike

from . import validate
from .plant import Plant
from .validate import Array


class Observer:
    """An extended Kalman filter: estimate x with covariance P, process noise Q, output noise R."""

    def __init__(self, plant: Plant, x: ArrayLike, P: ArrayLike, Q: ArrayLike, R: ArrayLike):
        validate.instance("plant", plant, Plant)
        self.plant, self.x = plant, validate.vector("x", x, plant.n)
        self.P = validate.positive_definite("P", P, plant.n)
        self.Q = validate.positive_definite("Q", Q, plant.n)
        self.R = validate.positive_definite("R", R, plant.n_y)

    @property
    def gain(self) -> Array:
        """The matrix L that will turn the next reading's surprise into a correction."""
        C = self.plant.C
        return np.linalg.solve(C @ self.P @ C.T + self.R, C @ self.P).T

    def correct(self, y: ArrayLike) -> Array:
        """Take in the reading y(k), and return the correction that it makes to the estimate."""
        C, gain, y = self.plant.C, self.gain, validate.vector("y", y, self.plant.n_y)
        correction, keep = gain @ (y - C @ self.x), np.eye(self.plant.n) - gain @ C
        self.x, self.P = self.x + correction, keep @ self.P @ keep.T + gain @ self.R @ gain.T
        return correction

    def predict(self, u: ArrayLike) -> None:
        """Move the estimate one step on, under the input u(k) that was applied."""
        u = validate.vector("u", u, self.plant.m)
        A, _ = self.plant.linearise(self.x, u)
        self.x, self.P = self.plant.step(self.x, u), A @ self.P @ A.T + self.Q
