"""The rules with their parameters, as one table."""

from collections.abc import Sequence

import pandas as pd

from indexlib.engine.catalogue import Rule, joined
from indexlib.engine.setup import Setup
from indexlib.parameters import describe


def rule_table(setups: Sequence[Setup]) -> pd.DataFrame:
    """A row for each parameter, and one for each rule that has none. The shared rules come first."""
    parameters: dict[str, list[dict[str, object]]] = {}
    for setup in setups:
        for each in describe(setup.parameters):
            value = ",".join(map(str, each["value"])) if isinstance(each["value"], list) else each["value"]
            parameters.setdefault(each["rule"], []).append({**each, "rulebook": setup.name, "value": value})
    waived = {rule for setup in setups for rule in setup.waived}
    waivable = {rule for setup in setups for rule in setup.methodology.waivable}
    listed = list(joined({setup.name: setup.methodology.catalogue for setup in setups}).rules.values())
    unlisted = sorted(parameters.keys() - {rule.id for rule in listed})  # a user's, which no rules.toml has
    listed += [Rule(id=rule, rulebook="", title="") for rule in unlisted]
    rows = [
        {**vars(rule), **each, "rule": rule.id} | {"waivable": rule.id in waivable, "waived": rule.id in waived}
        for rule in listed
        for each in parameters.get(rule.id, [{}])
    ]
    columns = ["rule", "rulebook", "title", "parameter", "value", "unit", "meaning", "source"]
    return pd.DataFrame(rows, columns=[*columns, "unconfirmed", "waivable", "waived"], dtype=object)
