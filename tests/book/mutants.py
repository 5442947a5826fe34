"""The changes that `make mutate` makes to a rulebook: each parameter nudged, and each limit and screen dropped."""

import dataclasses
from dataclasses import dataclass, replace
from datetime import date, timedelta
from importlib import import_module
from typing import Literal, get_args, get_origin, get_type_hints

import indexlib
from indexlib.engine.setup import Setup
from indexlib.errors import InputError
from indexlib.parameters import with_changes
from tests.library import LIBRARY

NUDGE = 0.02
A_DAY_IN_THE_SAMPLES = date(2025, 6, 1)
OTHER_TEXTS = {"currency": ("EUR", "USD"), "style": ("volatility", "momentum")}


@dataclass(frozen=True)
class Mutant:
    rulebook: str
    kind: Literal["parameter", "limit", "screen"]
    rule: str
    name: str
    value: object = None

    @property
    def label(self):
        if self.kind == "parameter":
            return f"{self.rule} {self.name} = {self.value}"
        return f"{self.rule} without the {self.kind} {self.name}"

    def plant(self):
        """Changes the library in this process, for good."""
        module = import_module(f"indexlib.rulebooks.{self.rulebook.replace('-', '_')}")
        methodology, whole_problem = module.METHODOLOGY, Setup.problem

        def others(records):
            return tuple(record for record in records if (record.rule, record.name) != (self.rule, self.name))

        def prepare(parameters, context):
            inputs = methodology.prepare(parameters, context)
            return replace(inputs, screens=others(inputs.screens))

        def problem(setup, parameters, inputs):
            whole = whole_problem(setup, parameters, inputs)
            return replace(whole, limits=others(whole.limits)) if setup.name == self.rulebook else whole

        if self.kind == "parameter":
            parameters = with_changes(methodology.parameters, {self.name: self.value})
            type(parameters).__init__.__kwdefaults__[self.name] = getattr(parameters, self.name)
            module.METHODOLOGY = replace(methodology, parameters=parameters)
        elif self.kind == "screen":
            module.METHODOLOGY = replace(methodology, prepare=prepare)
        else:
            Setup.problem = problem


def mutants(name):
    """A limit that stands once for each sector, country or style is dropped for all of them at once."""
    rulebook = indexlib.rulebook(name)
    market = indexlib.sample_market(rulebook.sample)
    review = rulebook.review(market, rulebook.months(market)[0])
    screens = dict.fromkeys((screen.rule, screen.name) for screen in review.inputs.screens)
    limits = dict.fromkeys((limit.rule, limit.name) for limit in review.problem.limits)
    return [
        *(nudged(name, rulebook.parameters, field) for field in dataclasses.fields(rulebook.parameters)),
        *(Mutant(name, "screen", *screen) for screen in screens),
        *(Mutant(name, "limit", *limit) for limit in limits if limit not in screens),
    ]


def nudged(rulebook, parameters, field):
    value, kind = getattr(parameters, field.name), get_type_hints(type(parameters))[field.name]
    for other in neighbours(field, value, kind):
        try:
            if indexlib.rulebook(rulebook, **{field.name: other}).parameters != parameters:
                return Mutant(rulebook, "parameter", field.metadata["rule"], field.name, other)
        except InputError:
            continue
    raise ValueError(f"No nudge is known for the parameter {field.name} of {rulebook}. Add one to `neighbours`.")


def neighbours(field, value, kind):
    """Values near this one, to be tried in order until one is allowed."""
    if get_origin(kind) is Literal:
        return get_args(kind)
    if isinstance(value, bool):
        return [not value]
    if isinstance(value, int) or (isinstance(value, float) and field.metadata["unit"] == "score"):
        return [value + 1, value - 1]
    if isinstance(value, float):
        return [float(f"{value * (1 + way * NUDGE) or NUDGE:.10g}") for way in (1, -1)]
    if isinstance(value, date):
        return [value + timedelta(days=31)]
    if field.metadata["unit"] == "closures":
        return [(*value, f"{exchange}:2025-07-01") for exchange in ("XNYS", "XKRX")]
    if isinstance(value, tuple):
        return [value[:-1], value[::-1]] if value else [("momentum",), (A_DAY_IN_THE_SAMPLES,)]
    switches = [reading.other for reading in LIBRARY.readings.values() if reading.parameter == field.name]
    return [*switches, *OTHER_TEXTS.get(field.metadata["unit"], ()), A_DAY_IN_THE_SAMPLES, 100.0, 1.0]
