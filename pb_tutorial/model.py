"""An identified plant together with the scaling that links it to physical units."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from . import validate
from .plant import Plant
from .validate import Array


@dataclass(frozen=True, eq=False, repr=False)
class Model:
    """``plant`` works in normalised units: u = u_centre + u_scale·u_norm, and likewise for y.

    ``x0`` is the state fitted to the start of the record.
    """

    plant: Plant
    u_centre: Array
    u_scale: Array
    y_centre: Array
    y_scale: Array
    x0: Array

    def __post_init__(self) -> None:
        validate.instance("plant", self.plant, Plant)
        m, n_y = self.plant.m, self.plant.n_y
        sizes = {"u_centre": m, "u_scale": m, "y_centre": n_y, "y_scale": n_y, "x0": self.plant.n}
        for name, size in sizes.items():
            validate.assign(self, **{name: validate.vector(name, getattr(self, name), size)})
        if min(self.u_scale.min(), self.y_scale.min()) <= 0:
            raise ValueError("u_scale and y_scale must be positive.")

    def normalise_u(self, u: ArrayLike) -> Array:
        return (np.asarray(u, dtype=float) - self.u_centre) / self.u_scale

    def normalise_y(self, y: ArrayLike) -> Array:
        return (np.asarray(y, dtype=float) - self.y_centre) / self.y_scale

    def physical_u(self, u: ArrayLike) -> Array:
        return self.u_centre + self.u_scale * np.asarray(u, dtype=float)

    def physical_y(self, y: ArrayLike) -> Array:
        return self.y_centre + self.y_scale * np.asarray(y, dtype=float)
