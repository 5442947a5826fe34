"""The `indexlib` command.

Each module in `FAMILIES` has `add(commands)`, which adds its sub-commands, each with its action. Actions import what
they need when they run, as `indexlib` does its names, so that `--help` is instant.
"""

import argparse
import atexit
import errno
import gc
import io
import os
import sys
import traceback
import warnings
from collections.abc import Sequence
from importlib import import_module

from indexlib.errors import DataWarning, InputError, SolverError

FAMILIES: tuple[str, ...] = (
    "validate",
    "reviews",
    "audits",
    "analysis",
    "sweep",
    "listings",
    "overlays",
    "data",
    "risk",
    "samples",
    "book",
    "new",
)
UNEXPECTED = 5
NEW_OBJECTS = 50_000
"""Garbage is collected after so many. At Python's 700, it keeps going through every imported module."""
TRACEBACK = "INDEXLIB_TRACEBACK"


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="indexlib",
        description="Runs equity index methodologies on your data, or on a synthetic sample market.",
        epilog="Exit status: 0 done; 1 a rule is broken, or a reconciliation differs; 2 bad input; "
        "3 the solver failed; 4 a question is open, or the data is doubtful; 5 an unexpected error.",
    )
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for family in FAMILIES:
        import_module(f"indexlib.tools.cli.{family}").add(commands)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # on Windows, output to a file would take the local code page
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")  # so that Arrow reuses what NumPy has freed
    gc.set_threshold(NEW_OBJECTS)
    atexit.register(gc.freeze)  # at the end, the system takes the memory back faster than the collector
    arguments = parser().parse_args(argv)
    try:
        with warnings.catch_warnings(action="ignore", category=DataWarning):  # each command says it in its own place
            return arguments.action(arguments)
    except InputError as error:
        return _fail(str(error), 2)
    except SolverError as error:
        return _fail(f"The solver failed, which does not mean that there is no solution. {error}", 3)
    except BrokenPipeError:  # the reader of our output has seen enough, as `head` does
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        is_full = error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
        mend = " Make room, and run again: any earlier result is as it was." if is_full else ""
        return _fail(f"{error.filename or 'A file'} cannot be used: {error.strerror or error}.{mend}", 2)
    except KeyboardInterrupt:
        return _fail("Interrupted.", 130)
    except MemoryError:
        cause = "A price with a date far too early or too late is the likely cause: every weekday between takes room."
        return _fail(f"There is not enough memory. {cause} Check the dates, or use fewer securities.", UNEXPECTED)
    except Exception as error:
        from pandas.errors import OutOfBoundsDatetime, OutOfBoundsTimedelta

        from indexlib.tools.files.own_rulebook import error_in_own_code

        if place := error_in_own_code(error):
            return _fail(place, 2)
        if isinstance(error, OverflowError | OutOfBoundsDatetime | OutOfBoundsTimedelta):
            return _fail(f"A date or a number is out of range ({error}). Check the options and parameters.", 2)
        what = " ".join(f"{type(error).__name__}: {error}".split()).rstrip(".")
        return _fail(f"An unexpected error, which is no verdict: {what}. Set {TRACEBACK}=1 to see where.", UNEXPECTED)


def _fail(message: str, status: int) -> int:
    if os.environ.get(TRACEBACK):
        traceback.print_exc()
    print(f"indexlib: {message}", file=sys.stderr)
    return status
