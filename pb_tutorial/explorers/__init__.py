"""Interactive figures: ``sector``, ``rpi``, ``epochs`` and ``retrain``.

Each loads when first used, so that the first two need no torch.
"""

from importlib import import_module
from typing import Any

_HOMES = {"sector": "sectors", "rpi": "invariant", "epochs": "snapshots", "retrain": "retraining"}
__all__ = [*_HOMES]


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
