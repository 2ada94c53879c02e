"""The cost of importing the package, and of compiling its kernel."""

import os
import tempfile

from .measure import in_new_process, medians, report

TIMED = "import time; {}; start = time.perf_counter(); {}; print(time.perf_counter() - start)"


def main() -> None:
    def importing() -> float:
        return in_new_process(TIMED.format("pass", "import pb_tutorial"))[0]

    report("import pb_tutorial", medians(importing, rounds=5)[0], "s", most=0.5)
    code = TIMED.format("from pb_tutorial import warm_up", "warm_up()")
    with tempfile.TemporaryDirectory() as folder:
        for cache in ("empty", "warm"):
            (time,) = in_new_process(code, env=os.environ | {"NUMBA_CACHE_DIR": folder})
            report(f"first use of the kernel, {cache} cache", time, "s")
