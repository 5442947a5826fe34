"""EU-06: when the label is lost, and when it may be taken again."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial

from indexlib import parts
from indexlib.parts import Finding

IS_MISSED = {"pass": [False], "fail": [True]}
EITHER = [False, True]


@dataclass(frozen=True)
class Standing:
    """A benchmark's, at a year's end."""

    has_label: bool = True
    losses: int = 0
    misses: frozenset[int] = frozenset()
    """The years that were missed, of the last ten."""


def after(before: Standing, year: int, is_missed: bool) -> tuple[Standing, str]:
    """EU-06: one year's step, and what happens in it."""
    misses = frozenset(each for each in before.misses if each > year - 10)
    if is_missed:
        misses |= {year}
    kept = Standing(before.has_label, before.losses, misses)
    lost = Standing(False, before.losses + 1, misses)
    if before.has_label:
        if not is_missed:
            return kept, "It is on the path, and keeps the label."
        if year - 1 in misses:
            return lost, f"The miss of {year - 1} is not made up. The label is lost."
        if len(misses) >= 3:
            return lost, "It is the third miss in ten years. The label is lost."
        return kept, f"It is missed, and must be made up in {year + 1}."
    if before.losses >= 2:
        return kept, "The label has been lost twice, and may never be taken again."
    if is_missed or year - 1 in misses:
        return kept, "It has no label, until two years in a row are on the path."
    regained = Standing(True, before.losses, misses)
    return regained, "After two years on the path, the label may be taken again."


def label(path: Mapping[int, Finding], base: int, last: int) -> Iterator[Finding]:
    """EU-06: follows the label through every way in which the open years could fall.

    `path` has the finding of EU-04 for each year whose end is in the weights.
    """

    def could_miss(year: int) -> list[bool]:
        return IS_MISSED.get(path[year].verdict, EITHER) if year in path else EITHER

    standings = {Standing()}
    for year in range(base + 1, last + 1):
        steps = {after(x, year, m) for x in standings for m in could_miss(year)}
        standings = {standing for standing, _ in steps}
        if year not in path:
            why = f"The weights lack the last close of {year}, which may be a miss."
            ask = f"Please send the weights of the last close of {year}."
            yield Finding(why, str(year), rule="EU-06", ask=ask)
            continue
        is_sound = {
            x.has_label and not (year in x.misses and is_missed_again)
            for x in standings
            for is_missed_again in could_miss(year + 1)
        }
        about = partial(Finding, rule="EU-06", date=path[year].date)
        words = f"At the end of {year}: " + " Or: ".join(sorted({x for _, x in steps}))
        if is_sound == {False}:
            is_lost = not any(x.has_label for x in standings)
            ask = f"Please say whether you used the label after {year}."
            words += "" if is_lost else " It is not."
            yield about(words, verdict="fail", ask=ask, size=float(is_lost))
        elif is_sound == {True} and all(x in path for x in range(base + 1, year)):
            yield about(words, verdict="pass")
        else:
            until = year + 1 if any(year in x.misses for x in standings) else year
            years = [x for x in range(base + 1, until + 1) if could_miss(x) == EITHER]
            which = parts.first_few(years)
            words = f"The label after {year} turns on whether {which} met the path."
            yield about(words, ask=f"Please send the intensity and target of {which}.")
