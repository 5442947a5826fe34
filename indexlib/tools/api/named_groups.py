"""The sectors, countries and styles that a rulebook's parameters name must exist."""

from typing import Any

import pycountry

from indexlib.errors import InputError, did_you_mean
from indexlib.market.market import Market
from indexlib.parameters import describe
from indexlib.tools.data.sample.factors import STYLES
from indexlib.tools.files.reading.sheet import shown
from indexlib.tools.files.reading.unread import is_mistyped
from indexlib.tools.files.reading.words import country_code
from indexlib.tools.files.schema import SECTORS


def check_named_groups(parameters: Any, market: Market) -> None:
    """A parameter that names a sector or a country that there is not would apply to no security, in silence."""
    _check_missing_styles(parameters, market)
    for each in describe(parameters):
        column = {"sectors": "sector", "countries": "country"}.get(each["unit"])
        if column and isinstance(each["value"], list):
            usual = SECTORS if column == "sector" else [country.alpha_2 for country in pycountry.countries]
            known = sorted({*usual, *market.tables["securities"][column].unique()})
            for name in each["value"]:
                if name not in known:
                    meant = country_code(name) if column == "country" else None
                    raise InputError(
                        f"The parameter {each['parameter']} names {shown(name)}, and there is no such {column}."
                        f"{did_you_mean(meant or name.title(), known)} Write it as the table securities does."
                    )


def _check_missing_styles(parameters: Any, market: Market) -> None:
    """A methodology of one's own may have styles of its own, so only a slip in a name of ours is refused."""
    known = {*STYLES, *market.tables.get("factors", {}).get("factor", ())}
    for name in getattr(parameters, "missing_styles", ()):
        if name not in known and (meant := [style for style in STYLES if is_mistyped(name, style)]):
            raise InputError(f"The parameter missing_styles names {shown(name)}. Did you mean {meant[0]}?")
