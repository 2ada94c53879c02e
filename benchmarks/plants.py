"""Random plants of any size, for the benchmarks and the tests."""

from collections.abc import Sequence

import numpy as np

import pb_tutorial as pb


def random_plant(
    rng: np.random.Generator,
    n: int,
    m: int,
    nu: int,
    n_y: int,
    activation: str | Sequence[str] = "tanh",
    bias: float = 0.0,
    growth: float = 0.9,
) -> pb.Plant:
    """``growth`` is the spectral radius of the linear model, A."""
    B_sigma, A_tilde = 0.15 * rng.normal(size=(n, nu)), rng.normal(size=(nu, n)) / np.sqrt(n)
    A = rng.normal(size=(n, n))
    A *= growth / np.abs(np.linalg.eigvals(A)).max()
    B_u, B_tilde, C = (rng.normal(size=shape) for shape in ((n, m), (nu, m), (n_y, n)))
    biases = bias * rng.normal(size=n), bias * rng.normal(size=nu)
    A_x = A - B_sigma @ A_tilde
    return pb.Plant(A_x, 0.5 * B_u, B_sigma, A_tilde, 0.3 * B_tilde, C, activation, *biases)
