"""What we know of makers' files: their headings, from `layouts.toml`, and their words, from `names.toml`."""

import tomllib
from collections.abc import Collection, Mapping
from importlib.resources import files

from indexlib.errors import InputError
from indexlib.tools.files.reading.sheet import plain_name, shown

LAYOUTS = tomllib.loads((files(__package__) / "layouts.toml").read_text(encoding="utf-8"))
NAMES = tomllib.loads((files(__package__) / "names.toml").read_text(encoding="utf-8"))
Vocabulary = Mapping[str, list[str]]
"""The plain headings under which each of our columns may come, best first."""


def vocabulary(kind: str, said: Mapping[str, str], own: Collection[str]) -> Vocabulary:
    """The headings of every layout of a kind. What the user has `said` replaces them, and their `own` are not read."""
    usual: dict[str, list[str]] = {}
    for layout in LAYOUTS[kind]:
        for ours, theirs in layout["headings"].items():
            usual.setdefault(ours, []).extend(map(plain_name, [theirs] if isinstance(theirs, str) else theirs))
    taken = {*map(plain_name, [*said.values(), *own])}
    found = {ours: [each for each in [*theirs, ours] if each not in taken] for ours, theirs in usual.items()}
    for word, theirs in said.items():
        meant = [ours for ours in usual if plain_name(word) in (ours, *usual[ours])]
        if not meant:
            raise InputError(f"--heading {shown(word)} names no column of {kind}. Ours are: {', '.join(usual)}.")
        found[meant[0]] = [plain_name(theirs)]
    return found


def facts_of(kind: str, headings: Collection[str]) -> Mapping[str, str]:
    """What is known of the maker whose files have these headings."""
    for layout in LAYOUTS[kind]:
        if "known_by" in layout and all(plain_name(heading) in headings for heading in layout["known_by"]):
            return layout["facts"]
    return {}
