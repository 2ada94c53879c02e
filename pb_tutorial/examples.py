"""The problems that the notebooks work on.

``python -m pb_tutorial.examples [FILE]`` identifies the pH model again and saves it.
"""

import sys
from pathlib import Path

import numpy as np

from .excitation import multilevel
from .model import Model
from .plant import Plant
from .problem import Problem
from .sets import Polytope
from .storage import load, save
from .tank import PhTank
from .validate import Array

PH_MODEL = Path(__file__).parent / "data" / "ph_model.json"


def pendulum() -> Problem:
    """An inverted pendulum with a saturating motor; x is (angle in rad, rate in rad/s).

    One step is 0.2 s. Neuron 1 stands for gravity and neuron 2 for the motor.
    """
    plant = Plant(
        A_x=[[1, 0.2], [0, 0.95]],
        B_u=[[0], [0]],
        B_sigma=[[0.0, 0.0], [0.15, 0.5]],
        A_tilde=[[1, 0], [0, 0]],
        B_tilde=[[0], [1]],
        C=[[1, 0]],
    )
    return Problem(plant, 0.0, Polytope.box(-1.5, 1.5), Polytope.box(-1, 1), np.eye(2) / 0.01**2)


def ph_data(length: int = 6000, seed: int = 0) -> tuple[Array, Array]:
    """An experiment on the tank: the base flow u in mL/s and the pH, every 15 s, without noise."""
    u = multilevel(12.5, 17, length, seed=seed)
    return u, PhTank().simulate(u)


def identify_ph(seed: int = 0, progress: bool = True) -> Model:
    """The identification behind ``ph_model``, centred on the titration curve's inflection."""
    from .identification import identify

    return identify(
        *ph_data(6000, seed=0),
        n_states=10,
        n_neurons=5,
        bias=False,
        seed=seed,
        centre=(16.6, 8.23),
        rho=0.95,
        washout=40,
        validation=ph_data(2000, seed=1),
        progress=progress,
    )


def ph_model() -> Model:
    """The stored result of ``identify_ph``, which is the same on every machine."""
    return load(PH_MODEL)


def ph(model: Model | None = None) -> Problem:
    """Hold pH 7, with u in [12.5, 17] mL/s and pH in [5.94, 9.13], in the model's normalised units.

    The disturbance set covers |w_i| ≤ 0.01 in every state at once.
    """
    model = ph_model() if model is None else model
    U = Polytope.box(model.normalise_u(12.5), model.normalise_u(17))
    Y = Polytope.box(model.normalise_y(5.94), model.normalise_y(9.13))
    return Problem(model.plant, model.normalise_y(7), U, Y, 1 / (model.plant.n * 0.01**2), radius=2)


if __name__ == "__main__":
    identified, target = identify_ph(), sys.argv[1] if sys.argv[1:] else PH_MODEL
    save(identified, target)
    print(f"Saved {identified} to {target}")
