"""Columns and files that nothing reads. Each is named, and one that looks like a name of ours is refused."""

import re
from collections.abc import Collection, Iterable
from difflib import SequenceMatcher

from indexlib.errors import InputError, some
from indexlib.market.market import WITHDRAWN
from indexlib.tools.files.reading.sheet import plain_name, shown
from indexlib.tools.files.schema import IDENTIFIERS, Table

OTHER_WORDS = {
    "released": "release publication published available_from available_date availability_date known_from",
    "announced": "announce announcement declared declaration",
    "date": "effective valid_from start as_of asof",
    "as_of": "asof",
    "cash": "price consideration amount",
    "ratio": "factor",
    "other_id": "acquirer acquiror child new_id",
    "currency": "ccy curr",
    "volume": "vol shares_traded",
    "domicile": "incorporation",
    "dividends": "div divs distributions",
    "dividend": "dividends div divs dvd distribution",
    "split": "splits",
    "adjusted": "adj",
    "events": "splits actions",
    "fx": "forex exchange_rates",
    "forwards": "fwd fwds fx_forwards",
    "withholding": "tax wht",
}
"""What people write for a name of ours, besides the name itself."""


def unread_note(
    place: str, names: Iterable[str], absent: Iterable[str], own: Collection[str], mend: str, what: str = "column"
) -> list[str]:
    """A sentence that names what was left unread, but for what the user calls their `own`.

    One that looks like one of the `absent` names of ours is refused. `mend` says how to call it one's own, with `{}`.
    """
    unread = [name for name in names if plain_name(name) not in {"", *map(plain_name, own)}]
    for ours in absent:
        for name in unread:
            if looks_like(name.partition(".")[0] if what == "file" else name, ours):
                raise InputError(
                    f"{place}: the {what} {shown(name)} is not read, and looks like {ours}. If it is that, rename it. "
                    f"If it is your own, {mend.replace('{}', shown(name))}."
                )
    if not unread:
        return []
    return [f"{place}: left unread: the {what}{'s' if len(unread) > 1 else ''} {some(map(shown, unread), 20)}."]


def unread_columns(table: Table, place: str, columns: Collection[str], own: Collection[str], mend: str) -> list[str]:
    """For a market's table. Attributes of one's own often hold a name of ours, as `sales_growth` does, and a column
    that only labels a security changes no number. So those are refused for a slip of the pen alone, or not at all.
    """
    unread = [name for name in columns if not table.column(name) and not name.startswith(WITHDRAWN)]
    absent = [column.name for column in table.columns if column.name not in (*columns, "name", "issuer", *IDENTIFIERS)]
    if table.name == "attributes":
        slips = [ours for ours in absent if any(is_mistyped(name, ours) for name in unread)]
        unread_note(place, [name for name in unread if any(is_mistyped(name, x) for x in slips)], slips, own, mend)
        absent = [name for name in absent if name == "released"]
    return unread_note(place, unread, absent, own, mend)


def looks_like(name: str, ours: str) -> bool:
    """Whether it is ours mistyped, or holds ours or another word for it. Any kind of date holds the word `date`."""
    name = plain_name(re.sub("[().]|(?<=[a-z])(?=[A-Z])", " ", name))
    words = [*OTHER_WORDS.get(ours, "").split(), *([] if ours == "date" else [ours, ours.removesuffix("s")])]
    joined = name.replace("_", "").removesuffix("date").removesuffix("amount")
    return is_mistyped(name, ours) or any(f"_{word}_" in f"_{name}_" or joined == word for word in words)


def is_mistyped(name: str, ours: str) -> bool:
    """One letter added, dropped, moved or changed. Another digit, as in `scope_4`, makes another name."""
    name, ours = plain_name(name).replace("_", ""), ours.replace("_", "")
    if len(ours) < 5 or list(filter(str.isdigit, name)) != list(filter(str.isdigit, ours)):
        return name == ours
    shared = sum(block.size for block in SequenceMatcher(None, name, ours).get_matching_blocks())
    return name[:1] == ours[:1] and shared >= max(len(name), len(ours)) - 1
