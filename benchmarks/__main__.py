"""`python run.py bench [PART ...]` prints the figures of docs/performance.md.

Keep the machine otherwise idle. A missed target is reported, and is not an error.
"""

import os
import platform
import sys
from importlib import import_module

from tools.course import CourseError

PARTS = ("training", "solver", "startup", "explorers", "notebooks")

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(PARTS):
        sys.exit(f"There is no benchmark {unknown.pop()}. Choose from {', '.join(PARTS)}.")
    print(f"{platform.platform()}, {os.cpu_count()} cores, Python {platform.python_version()}")
    for part in sys.argv[1:] or PARTS:
        print(f"\n{part}", flush=True)
        try:
            import_module(f"benchmarks.{part}").main()
        except CourseError as error:
            print(f"  skipped: {error}")
