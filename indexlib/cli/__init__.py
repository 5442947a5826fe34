"""The `indexlib` command.

Each module in `FAMILIES` has `add(commands)`, which adds its sub-commands and sets `action` on each: a function from
the parsed arguments to the exit status. Actions import what they need when they run, so that `--help` is instant.
"""

import argparse
import errno
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from indexlib.errors import InputError, SolverError

FAMILIES: tuple[str, ...] = ("reviews", "audits", "sweep", "listings", "overlays", "data", "risk", "samples", "new")


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="indexlib",
        description="Runs equity index methodologies on your data, or on a synthetic sample market.",
        epilog="Exit status: 0 done; 1 a rule is broken, or a reconciliation differs; 2 bad input; "
        "3 the solver failed.",
    )
    commands = top.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for family in FAMILIES:
        import_module(f"indexlib.cli.{family}").add(commands)
    return top


def main(argv: Sequence[str] | None = None) -> int:
    arguments = parser().parse_args(argv)
    try:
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


def _fail(message: str, status: int) -> int:
    print(f"indexlib: {message}", file=sys.stderr)
    return status
