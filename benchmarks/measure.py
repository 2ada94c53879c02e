"""Timing and reporting, for every benchmark."""

import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from tools.course import ROOT


def seconds(job: Callable[[], object]) -> float:
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def medians(*jobs: Callable[[], float], rounds: int = 15) -> list[float]:
    """The jobs take turns, so that a slow spell of the machine falls on all of them."""
    results = [[job() for job in jobs] for _ in range(rounds + 1)]
    return np.median(results[1:], axis=0).tolist()


def in_new_process(code: str, **options: Any) -> list[float]:
    """The numbers that the code prints."""
    command = [sys.executable, "-c", code]
    printed = subprocess.check_output(command, cwd=ROOT, text=True, **options)
    return [float(word) for word in printed.split()]


def report(
    what: str, value: float, unit: str, least: float | None = None, most: float | None = None
) -> None:
    verdict = ""
    if least is not None:
        verdict = f"target ≥ {least:g}: {'met' if value >= least else 'MISSED'}"
    if most is not None:
        verdict = f"target ≤ {most:g}: {'met' if value <= most else 'MISSED'}"
    print(f"  {what:<58}{value:>8.{3 if abs(value) < 999 else 4}g} {unit:<4}{verdict}", flush=True)
