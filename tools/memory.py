"""A process's peak memory, for the build and the benchmarks."""

import math
import re
from pathlib import Path


def peak_memory(pid: int | str = "self") -> float:
    """The largest resident memory so far, in MB. Only Linux keeps it; elsewhere it is NaN."""
    status = Path(f"/proc/{pid}/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(peak[1]) * 1024 / 1e6 if peak else math.nan
