"""The failures that a caller can tell apart, and the wording that their messages share."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """Bad input. The message names the file, the row or id, and the mend. Commands exit with status 2."""


class MissingData(InputError):
    """A table, column or style that `rule` needs is absent."""

    def __init__(self, message: str, rule: str = "") -> None:
        super().__init__(message)
        self.rule = rule
        self.lack = message
        """The message without any offer to waive the rule."""


class TooEarly(InputError):
    """The data does not reach back far enough for this review. A run with no start tries the next one."""


class SolverError(RuntimeError):
    """The solver failed, which proves nothing about the problem. Commands exit with status 3."""


class DataWarning(UserWarning):
    """A result rests on doubtful data, or has a series withheld. For a doubt, commands exit with status 4."""


def some(items: Iterable[object], most: int = 5) -> str:
    """The first few items for a message: `A, B, C and 12 more`."""
    words = [str(item) for item in items]
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence, with a space before it, that offers the nearest known word. Empty where none is near."""
    nearest = get_close_matches(word, list(known), n=1)
    return f" Did you mean {nearest[0]}?" if nearest else ""
