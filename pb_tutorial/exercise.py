"""The verdict printed by an exercise's check cell."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def exercise(number: str) -> Iterator[None]:
    """Run the checks in a `with` block and print one line: passed, not attempted or not yet.

    Errors are reported, not raised, so that "Run All" gets past an unsolved exercise.

    >>> with exercise("1.2"):
    ...     assert 1 + 1 == 3, "count again"
    Exercise 1.2: not yet. count again
    """
    try:
        yield
    except NotImplementedError:
        verdict = "not attempted. Write your answer in the cell above, then run both cells."
    except AssertionError as error:
        verdict = f"not yet. {str(error) or 'A check in this cell does not hold.'}"
    except Exception as error:
        verdict = f"not yet. {type(error).__name__}: {error}"
    else:
        verdict = "passed."
    print(f"Exercise {number}:", *verdict.split())
