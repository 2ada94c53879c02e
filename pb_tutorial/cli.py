"""Copy the course notebooks to DIR and open them in JupyterLab. Nothing is overwritten."""

import argparse
import os
import sys
from pathlib import Path


def shipped_notebooks() -> list[Path]:
    """The notebooks inside the installed package or, in a checkout, beside it."""
    package = Path(__file__).resolve().parent
    folder = package / "notebooks"
    if not folder.is_dir():
        folder = package.parent / "notebooks"
    return sorted(folder.glob("[0-9][0-9]_*.ipynb"))


def write_new(path: Path, content: bytes) -> bool:
    """Create a file and return True, or return False if the name is taken."""
    path.parent.mkdir(parents=True, exist_ok=True)
    try:
        file = path.open("xb")
    except FileExistsError:
        return False
    try:
        with file:
            file.write(content)
    except BaseException:
        path.unlink()  # half a file would be kept for ever, as if it were the student's
        raise
    return True


def open_lab(notebook: Path, root: Path, options: list[str]) -> None:
    """Run JupyterLab until it is shut down, with this interpreter as its "python3" kernel."""
    # JUPYTER_PATH is searched first, ahead of any "python3" kernel that the user has registered.
    paths = [str(Path(sys.prefix, "share", "jupyter")), os.environ.get("JUPYTER_PATH")]
    os.environ["JUPYTER_PATH"] = os.pathsep.join(filter(None, paths))
    from jupyterlab.labapp import LabApp

    LabApp.launch_instance([str(notebook), f"--ServerApp.root_dir={root}", *options])


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="pb-tutorial",
        description=__doc__,
        epilog="Other options after DIR, such as --no-browser, go to JupyterLab.",
    )
    parser.add_argument("folder", metavar="DIR", type=Path, help="where your copies live")
    parser.add_argument("--copy-only", action="store_true", help="do not start JupyterLab")
    parser.add_argument("--root", type=Path, help="top folder of the file browser (default: DIR)")
    options, lab_options = parser.parse_known_args(arguments)
    folder = options.folder.expanduser().resolve()
    notebooks = shipped_notebooks()
    if not notebooks:
        sys.exit("This installation of pb_tutorial holds no notebooks. Install it again.")
    if folder != notebooks[0].parent:
        for notebook in notebooks:
            try:
                copied = write_new(folder / notebook.name, notebook.read_bytes())
            except OSError as error:
                sys.exit(f"Cannot use {folder} as the notebook folder: {error.strerror}.")
            print("copied" if copied else "kept your", notebook.name)
    if not options.copy_only:
        open_lab(folder / notebooks[0].name, (options.root or folder).resolve(), lab_options)


if __name__ == "__main__":
    main()
