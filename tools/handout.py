"""Write the notebooks without solutions or outputs. Hints and checks stay."""

import argparse
import sys
from pathlib import Path

from nbformat import NotebookNode

from pb_tutorial.cli import write_new
from tools import course
from tools.course import CourseError


def handout(source: Path) -> NotebookNode:
    """The notebook as a class should get it. Outputs would give the predictions away."""
    notebook = course.read_source(source)
    notebook.cells = [cell for cell in notebook.cells if "solution" not in course.tags(cell)]
    for cell in notebook.cells:
        if "answer" in course.tags(cell) and "raise NotImplementedError" not in cell.source:
            raise CourseError(f"{source.name} has an answer filled in:\n{cell.source}")
        if "<summary>Solution" in cell.source:
            raise CourseError(f'{source.name} has a solution in a cell not tagged "solution".')
    return notebook


def main(arguments: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python run.py handout", description=__doc__)
    parser.add_argument("folder", nargs="?", metavar="DIR", type=Path, default=Path("handout"))
    parser.add_argument("--source", type=Path, default=course.NOTEBOOKS, help="notebook folder")
    options = parser.parse_args(arguments)
    try:
        files = {
            options.folder / f"{source.stem}.ipynb": course.serialise(handout(source))
            for source in course.sources(options.source)
        }
        # Keeping a different file quietly could put an old or solved notebook in the hand-out.
        for path, content in files.items():
            if path.exists() and path.read_bytes() != content:
                raise CourseError(f"{path} exists and differs. Move it, or name another folder.")
        for path, content in files.items():
            print("wrote" if write_new(path, content) else "up to date:", path)
    except (CourseError, OSError) as error:
        sys.exit(f"The hand-out was not written. {error}")


if __name__ == "__main__":
    main()
