"""What a sweep runs: chosen combinations, or every one of a grid."""

import hashlib
import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product
from typing import Any
from urllib.parse import quote

from indexlib.errors import InputError, some
from indexlib.parameters import describe

LONGEST_NAME = 120
RECORD, SUMMARY = "sweep.json", "summary.csv"


@dataclass(frozen=True)
class Combination:
    folder: str
    """The name of its result folder."""
    rulebook: str
    parameters: Mapping[str, object] = field(default_factory=dict)
    waived: Sequence[str] = ()
    make: Callable[..., Any] = field(kw_only=True)
    """`indexlib.rulebook`. It is handed in, since rulebooks offer sweeps and imports point one way."""

    def set_up(self) -> Any:
        if "waive" in self.parameters:
            raise InputError("waive is no parameter. Switch a rule off with --waive RULE.")
        return self.make(self.rulebook, self.waived, **self.parameters)

    def in_words(self) -> dict[str, str]:
        """Every parameter's value, spelt one way however it was given."""
        return {each["parameter"]: _spelt(each["value"]) for each in describe(self.set_up().parameters)}


def grid(ours: Combination, varied: Mapping[str, Sequence[object]]) -> list[Combination]:
    """Every combination of the `varied` values, each in a folder called `name=value,name=value`."""
    if both := [name for name in varied if name in ours.parameters]:
        raise InputError(f"{some(both)} is both varied and set. Leave it out of --set and --params.")
    combinations = []
    for values in product(*varied.values()):
        each = replace(ours, parameters={**ours.parameters, **dict(zip(varied, values, strict=True))})
        words = each.in_words()
        folder = ",".join(f"{name}={quote(words[name], safe=',')}" for name in sorted(varied))
        if len(folder) > LONGEST_NAME:
            folder = f"{folder[: LONGEST_NAME - 13]}-{hashlib.sha256(folder.encode()).hexdigest()[:12]}"
        combinations.append(replace(each, folder=folder))
    return combinations


def check_folders(combinations: Sequence[Combination]) -> None:
    """Each needs a plain name of its own, also where the file system ignores case."""
    if not combinations:
        raise InputError("There is nothing to run. Give at least one combination.")
    for name in (each.folder for each in combinations):
        if not re.fullmatch(r"\w[\w=,.%+~-]*", name) or name.lower() in (RECORD, SUMMARY):
            raise InputError(f"A result folder cannot be called {name!r}. Use letters, digits and - _ = , only.")
    if twice := [name for name, count in Counter(each.folder.lower() for each in combinations).items() if count > 1]:
        raise InputError(f"The combination {some(twice)} is there twice. Give each value once.")


def _spelt(value: object) -> str:
    if isinstance(value, list):
        return ",".join(map(_spelt, value))
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
