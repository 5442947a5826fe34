"""The data that a rulebook needs: what its rules ask for in a short run, and what its catalogue adds."""

from contextlib import suppress
from dataclasses import replace

import pandas as pd

from indexlib.engine import schedule
from indexlib.engine.context import Context
from indexlib.engine.decision import Decision
from indexlib.engine.history import run_reviews
from indexlib.engine.review import decide, rebalanced
from indexlib.engine.setup import Setup, checked_waivers
from indexlib.errors import InputError
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.snapshot import TESTED_FOR
from indexlib.tools.audit.readiness import stand_in_weights
from indexlib.tools.files.schema import TABLES

COLUMNS = ["table", "column", "rule", "without"]
HEADINGS = ["table", "columns", "rules", "without them"]


def data_needed(setup: Setup, market: Market) -> pd.DataFrame:
    """By `table` and `columns`: the `rules` that read them, and what happens `without them`."""
    told = {key.partition(".")[::2]: text.split(": ", 1) for key, text in setup.methodology.catalogue.without.items()}
    required = {name: table.required for name, table in TABLES.items()}
    of_every_index, asked = {key for key, (rule, _) in told.items() if rule.startswith("C-")}, []
    for table, column, rule, without in _asked(setup, market):
        key = table, "" if column in required.get(table, ()) else column
        # Levels do without a table, but a rule that measures with it does not.
        refuses = not without and table != "securities" and key in of_every_index and not rule.startswith("C-")
        asked.append((*key, rule, told[key][1] if key in told and not refuses else without))
    every = pd.DataFrame([*asked, *((*key, *row) for key, row in told.items())], columns=COLUMNS)
    every["table"] = pd.Categorical(every["table"], list(dict.fromkeys([*TABLES, *every["table"]])))
    rows = []
    for (table, column), its in every.groupby(["table", "column"], observed=True):
        rules = ", ".join(sorted({rule for rule in its["rule"] if " " not in rule} - {""}))
        rows.append((table, column or ", ".join(required.get(table, ())), rules, _without(setup, its)))
    alike = pd.DataFrame(rows, columns=HEADINGS).groupby(["table", "rules", "without them"], sort=False)
    return alike["columns"].agg(", ".join).reset_index()[HEADINGS]


def _without(setup: Setup, asks: pd.DataFrame) -> str:
    """What the strictest of these asks does. One under a rule's id says more than one under none."""
    refusing = sorted(set(asks["rule"][asks["without"] == ""]))
    if not refusing:
        return asks.sort_values("rule")["without"].iloc[-1]
    if (asks["without"] == TESTED_FOR).any():
        return TESTED_FOR
    can_be_waived = set(refusing) <= set(setup.methodology.waivable)
    return f"Refused, unless you waive {', '.join(refusing)}." if can_be_waived else "Refused."


def _asked(setup: Setup, market: Market) -> list[tuple[str, str, str, str]]:
    """In the last two reviews. A rule may leave its asking to another, so those that asked are then waived in turn."""
    market, last_day = replace(market), panel_of(market).last_day  # a copy, with nothing asked or worked out yet
    reviews = [x for x in schedule.reviews_between(setup, market, None, last_day) if not (x.cancelled or x.conditional)]
    run_reviews(setup, market, reviews[-2:], last_day, choose=_without_solving)
    waivable = set(setup.methodology.waivable)
    while rules := {rule for *_, rule, without in market.asked if not without} & (waivable - setup.waived):
        setup = replace(setup, waived=setup.waived | checked_waivers(setup.methodology, rules))
        with suppress(InputError):  # with so much waived, there may be no index left
            _without_solving(setup, setup.context(market, reviews[-1], None, {}))
    return sorted(market.asked)


def _without_solving(setup: Setup, context: Context) -> Decision:
    if setup.methodology.weighting is not None:
        return decide(setup, context)
    setup = setup.on(context.dates.effective)
    inputs, parameters = setup.prepare(context), setup.parameters
    return rebalanced(setup, inputs, setup.problem(parameters, inputs), stand_in_weights(setup, context), 0, parameters)
