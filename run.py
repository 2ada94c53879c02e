"""Set up the course in .venv and open it.

  python run.py                 open JupyterLab on notebook 01
  python run.py setup           set up and stop (--no-venv: into the Python that runs this)
  python run.py test [ARGS]     run pytest, then nbval; ARGS go to pytest
  python run.py build [NN ...]  rebuild the executed notebooks from their sources
  python run.py handout [DIR]   write the notebooks without solutions (default: handout)
  python run.py html [DIR]      export the course as web pages (default: site)
  python run.py bench [PART]    run the benchmarks

Options after a plain `python run.py`, such as --no-browser, go to JupyterLab.
"""

import hashlib
import os
import platform
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent
VENV = ROOT / ".venv"
PYTHON = VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
OLDEST, NEWEST = (3, 11), (3, 14)  # the Pythons that constraints.txt has wheels for
CPU_INDEX = "https://download.pytorch.org/whl/cpu"

# command: (the extras that it needs, what to run in the environment)
COMMANDS = {
    "lab": ("mpc", ["-m", "pb_tutorial.cli", str(ROOT / "notebooks"), "--root", str(ROOT)]),
    "setup": ("mpc", []),
    "test": ("mpc,dev", ["-m", "pytest", "--nbval"]),
    "build": ("mpc,dev", ["-m", "tools.build"]),
    "handout": ("mpc", ["-m", "tools.handout"]),
    "html": ("mpc,dev", ["-m", "tools.website"]),
    "bench": ("mpc,dev", ["-m", "benchmarks"]),
}


def check_platform() -> None:
    """Stop early where the install is bound to fail."""
    if not OLDEST <= sys.version_info[:2] <= NEWEST:
        sys.exit(
            f"The course needs Python {OLDEST[0]}.{OLDEST[1]} to {NEWEST[0]}.{NEWEST[1]}, and "
            f"this is {platform.python_version()}. Install one of those and start run.py with it."
        )
    if (sys.platform, platform.machine()) == ("darwin", "x86_64"):
        sys.exit("PyTorch has no current build for an Intel Mac or an Intel Python. Use Binder.")


def works(*command: object) -> bool:
    """Whether a command starts and succeeds."""
    try:
        return subprocess.run(list(map(str, command)), capture_output=True).returncode == 0
    except OSError:
        return False


def step(title: str, advice: str, *command: object) -> None:
    """Run one step of the set-up in full view, and stop with advice if it fails."""
    print(f"\n==> {title}", flush=True)
    if subprocess.call(list(map(str, command)), cwd=ROOT):
        sys.exit(f"\nThis step failed: {title}. {advice} Then run the same command again.")


def forget_unfinished_packages() -> None:
    """Make pip install again what it was unpacking when it was stopped."""
    for pattern in ("lib/*/site-packages/*.dist-info", "Lib/site-packages/*.dist-info"):
        for record in VENV.glob(pattern):
            if not (record / "INSTALLER").exists():  # pip writes this after the package's files
                shutil.rmtree(record)


def make_venv() -> None:
    """Create .venv, or mend one that an interruption left incomplete."""
    forget_unfinished_packages()
    if works(PYTHON, "-m", "pip", "show", "pip"):
        return
    check_platform()
    advice = "On Debian or Ubuntu, install the package python3-venv."
    step("Creating .venv", advice, sys.executable, "-m", "venv", "--clear", VENV)


def needs_cpu_index(system: str, pip_config: str) -> bool:
    """PyPI's torch for Linux brings gigabytes of CUDA, but a source chosen by the user wins."""
    chosen = r"^(global|install|:env:)\.((extra-)?index-url|find-links|no-index)='[^']"
    return system == "linux" and not re.search(chosen, pip_config, re.MULTILINE)


def install(python: Path, extras: str) -> None:
    """Install the tested versions with this interpreter's pip, and compile the kernel."""
    config = subprocess.run([str(python), "-m", "pip", "config", "list"], capture_output=True)
    pip = [python, "-m", "pip", "install", "--disable-pip-version-check", "-c", "constraints.txt"]
    advice = "Read pip's message above, and check the connection and the free disk space."
    if needs_cpu_index(sys.platform, config.stdout.decode(errors="replace")):
        # That index lacks the tested versions of torch's dependencies; the next step adds them.
        torch = ["--no-deps", "--index-url", CPU_INDEX, "torch"]
        step("Installing PyTorch for the CPU", advice, *pip, *torch)
    step("Installing the course (a few minutes, once)", advice, *pip, "-e", f".[{extras}]")
    advice = "Read the message above; deleting .venv gives a clean start."
    warm_up = "import pb_tutorial; pb_tutorial.warm_up()"
    step("Compiling the simulation kernel", advice, python, "-c", warm_up)


def set_up(extras: str) -> None:
    """Bring .venv up to date. When it already is, this starts no process and needs no network."""
    recipe = [(ROOT / name).read_bytes() for name in ("pyproject.toml", "constraints.txt")]
    # The install points at this folder, so moving the folder calls for a new one.
    digest = hashlib.sha256(b"".join(recipe) + os.fsencode(ROOT)).hexdigest()
    stamps = [VENV / f"ready-{extra}" for extra in extras.split(",")]
    if PYTHON.exists() and all(s.exists() and s.read_text() == digest for s in stamps):
        return
    for stamp in filter(Path.exists, stamps):
        stamp.unlink()
    make_venv()
    install(PYTHON, extras)
    for stamp in stamps:  # written last, so that an interrupted set-up is never taken for done
        stamp.write_text(digest)


def launch(arguments: "list[str]", folder: Path) -> int:
    """Hand over to the environment's Python, as if the environment were activated."""
    os.environ["PATH"] = str(PYTHON.parent) + os.pathsep + os.environ.get("PATH", "")
    os.environ["VIRTUAL_ENV"] = str(VENV)
    os.chdir(folder)
    command = [str(PYTHON), *arguments]
    if os.name != "nt":
        sys.stdout.flush()
        os.execv(PYTHON, command)
    child = subprocess.Popen(command)
    while True:
        try:
            return child.wait()
        except KeyboardInterrupt:  # the child got it too, and decides when to stop
            continue


def main(arguments: "list[str]") -> int:
    if arguments[:1] in (["-h"], ["--help"]):
        print(__doc__)
        return 0
    if not arguments or arguments[0].startswith("-"):
        arguments = ["lab", *arguments]
    name, *rest = arguments
    if name not in COMMANDS or (name == "setup" and rest not in ([], ["--no-venv"])):
        sys.exit(f"Unknown command: {' '.join(arguments)}\n\n{__doc__}")
    if not PYTHON.exists() or "--no-venv" in rest:
        check_platform()
    extras, command = COMMANDS[name]
    try:
        if arguments == ["setup", "--no-venv"]:
            install(Path(sys.executable), extras)
        else:
            set_up(extras)
    except KeyboardInterrupt:
        sys.exit("\nThe set-up was interrupted. Run the same command again to finish it.")
    if name == "setup":
        print("The course is set up.")
        return 0
    # A DIR is relative to where the user stands.
    return launch(command + rest, Path.cwd() if name in ("handout", "html") else ROOT)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
