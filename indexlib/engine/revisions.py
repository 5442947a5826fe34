"""The levels of a methodology whose parameters were revised: each day's return is that of the rules of its day."""

from dataclasses import replace

import pandas as pd

from indexlib.engine.methodology import Levels
from indexlib.engine.setup import Setup
from indexlib.errors import InputError
from indexlib.levels.baskets import close_before
from indexlib.levels.ledger import Ledger
from indexlib.levels.leg import Maintenance
from indexlib.market.market import Market


def revised_maintenance(setup: Setup) -> dict[pd.Timestamp, Maintenance]:
    """How events were treated up to each close after which that was revised. An index cannot change what it is."""
    found, calculation = {}, setup.methodology.calculation

    def nature(p: object) -> object:
        rules, series = calculation.maintenance(p), calculation.series(p)
        kinds = {name: (x.currency, x.reinvests, x.of) for name, x in series.items()}
        return rules.currency, rules.index_shares, setup.methodology.legs.totals(p), kinds

    for revision in setup.revisions:
        close = close_before(pd.Timestamp(revision.day))
        if nature(before := setup.parameters_on(close)) != nature(setup.parameters):
            raise InputError(
                f"The revision of {revision.day} changes the currency, the legs, the kind of index shares or the "
                f"series of {setup.name}. That is another index: run it from that day, with a rulebook of its own."
            )
        found[close] = calculation.maintenance(before)
    return found


def levels_of(setup: Setup, market: Market, ledger: Ledger) -> Levels:
    """The family from the first review's close. It is worked out under each revision, and the stretches are linked."""
    calculation, start = setup.methodology.calculation, ledger.reviewed[0]
    family = calculation.levels(setup.parameters_on(start), market, ledger, start)
    for day in sorted({x.day for x in setup.revisions if start.date() < x.day <= ledger.days[-1].date()}):
        parameters, close = setup.parameters_on(pd.Timestamp(day)), close_before(pd.Timestamp(day))
        new, series = calculation.levels(parameters, market, ledger, start), calculation.series(parameters)
        table, is_after = family.table.copy(), family.table.index > close
        for name in (x for x in new.table if not new.table[x].equals(table[x])):
            old, revised, record = table[name], new.table[name], series.get(name)
            grows_as = table[record.of] if record and record.of and record.points else None
            if (revised == old).any() and (revised == old).idxmax() > close:  # both stand at a later base
                table[name] = revised.where(is_after, _through(old, close, revised[close], grows_as))
            else:
                table[name] = old.mask(is_after, _through(revised, close, old[close], grows_as))
        behind = new.overlays if family.overlays is None else family.overlays[:close].combine_first(new.overlays)
        family = replace(new, table=table, overlays=behind, notes=tuple(dict.fromkeys(family.notes + new.notes)))
    return family


def _through(levels: pd.Series, close: pd.Timestamp, level: float, grows_as: pd.Series | None) -> pd.Series:
    """The series, moved to pass through this level. Where points are taken off, the gap grows as its underlying."""
    gap, path = level - levels[close], levels if grows_as is None else grows_as
    return levels if pd.isna(gap) else levels + gap * path / path[close]
