"""Helpers for a course on performance boosting. Use it as ``import pb_tutorial as pb``.

Each name is imported when first used, so that torch, cvxpy, numba and plotly load only if needed.
"""

from importlib import import_module
from typing import Any

from .exercise import exercise

_NAMES = {
    "sets": "Polytope sample_ellipsoid",
    "activations": "sigmoid v_bar",
    "plant": "Plant",
    "problem": "Problem equilibrium",
    "conditions": "Infeasible check_conditions",
    "design": "Design",
    "lmis": "solve_lmis try_lmis",
    "search": "find_design largest_box largest_design",
    "rollout": "warm_up",
    "ren": "REN",
    "boosting": "Run internal_model project scenarios simulate",
    "training": "train",
    "controller": "Controller",
    "model": "Model",
    "identification": "identify",
    "excitation": "multilevel",
    "observer": "Observer",
    "output_controller": "OutputController",
    "logs": "read_log",
    "storage": "load save",
    "tank": "PhTank",
    "mixer": "Mixer write_mixer_log",
}
_HOMES = {name: module for module, names in _NAMES.items() for name in names.split()}
_MODULES = ["examples", "explorers", "figures", "mpc"]
__all__ = ["exercise", *_HOMES]


def __getattr__(name: str) -> Any:
    if name in _MODULES:
        return import_module(f".{name}", __name__)
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted([*__all__, *_MODULES])
