"""Each notebook's run time and peak memory in JupyterLab, with its explorers live."""

from functools import partial

from tools import course
from tools.browser import open_lab
from tools.memory import peak_memory

from .measure import report, seconds


def main() -> None:
    kernels, servers = [], []
    for source in course.sources():
        with open_lab(course.read_source(source)) as lab:
            duration = seconds(partial(lab.command, "notebook:run-all-cells"))
            kernels.append(peak_memory(lab.kernel().pid))
            servers.append(peak_memory(lab.server.pid))
        report(f"{source.stem}: Run All", duration, "s", most=90)
        report(f"{source.stem}: peak memory", kernels[-1], "MB", most=1000)
    report("the server", max(servers), "MB")
    together = sum(sorted(kernels)[-3:]) + max(servers)
    report("the three largest kernels and the server", together, "MB", most=2000)
