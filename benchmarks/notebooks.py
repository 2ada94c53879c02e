"""Each notebook's run time and peak memory in JupyterLab, with its explorers live."""

import threading
import time
from functools import partial

import psutil

from tools import course
from tools.browser import open_lab

from .measure import report, seconds


class Peak(threading.Thread):
    """Samples a process's resident memory until it ends."""

    def __init__(self, process: psutil.Process) -> None:
        super().__init__(daemon=True)
        self.process, self.megabytes = process, 0.0
        self.start()

    def run(self) -> None:
        try:
            while True:
                self.megabytes = max(self.megabytes, self.process.memory_info().rss / 1e6)
                time.sleep(0.05)
        except psutil.Error:
            return


def main() -> None:
    kernels, servers = [], []
    for source in course.sources():
        with open_lab(course.read_source(source)) as lab:
            kernel, server = Peak(lab.kernel()), Peak(lab.server)
            duration = seconds(partial(lab.command, "notebook:run-all-cells"))
        report(f"{source.stem}: Run All", duration, "s", most=90)
        report(f"{source.stem}: peak memory", kernel.megabytes, "MB", most=1000)
        kernels.append(kernel.megabytes)
        servers.append(server.megabytes)
    report("the server", max(servers), "MB")
    together = sum(sorted(kernels)[-3:]) + max(servers)
    report("the three largest kernels and the server", together, "MB", most=2000)
