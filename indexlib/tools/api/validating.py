"""What `Rulebook.validate` gives back."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from html import escape
from pathlib import Path

import pandas as pd

from indexlib.engine import schedule
from indexlib.engine.history import Run
from indexlib.engine.setup import Setup
from indexlib.errors import InputError
from indexlib.levels.tracker import Rebalance
from indexlib.market.market import InputFile, Market
from indexlib.market.panel import panel_of
from indexlib.market.weights import Published
from indexlib.parameters import with_changes
from indexlib.tools.api.given import Day, as_day, context_of, last_day_of, opening_of, previous_of, review_of
from indexlib.tools.api.outcomes import Review, fields_of
from indexlib.tools.audit import provider
from indexlib.tools.audit import verify as verifying
from indexlib.tools.audit.as_of import as_chosen
from indexlib.tools.audit.leavers import left_between
from indexlib.tools.audit.validate.findings import Record
from indexlib.tools.audit.validate.reading import provider_levels, provider_weights
from indexlib.tools.audit.validate.replay import Case
from indexlib.tools.audit.validate.standard import judged, standing_weights
from indexlib.tools.audit.validate.whole import validate
from indexlib.tools.files.brought import paths_of
from indexlib.tools.files.encoding import csv_bytes
from indexlib.tools.files.holdings import carried_to
from indexlib.tools.files.levels import GivenLevels
from indexlib.tools.files.reading.files import sha256
from indexlib.tools.files.weights import Given, dated_weights, holdings
from indexlib.tools.results.folder import save_files
from indexlib.tools.results.threads import one_thread
from indexlib.tools.show.validation import validation_page, validation_workbook


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validation(Record):
    """A provider's files, judged. It has a `verdict`, its `text`, and the tables `findings` and `readings`."""

    _paths: tuple[Path, ...] = ()

    @one_thread
    def save(self, folder: Path | str) -> None:
        """Writes the two tables, the page and the workbook for a committee, and the manifest."""
        files = {
            "findings.csv": csv_bytes(self.findings),
            "readings.csv": csv_bytes(self.readings),
            "validation.html": validation_page(self).encode(),
            "validation.xlsx": validation_workbook(self),
        }
        save_files(files, self.manifest, folder, self._paths)

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in self.text.splitlines())


def validated(
    rulebook: Setup,
    fixed: Collection[str],
    market: Market,
    weights: Given,
    levels: GivenLevels | None,
    series: Mapping[str, str] | None,
    start: str | None,
    end: Day | None,
    previous: Given | None,
    previous_date: Day | None,
) -> Validation:
    if start is not None:
        schedule.year_of(start)
    if series and levels is None:
        raise InputError("--series names a column of the provider's levels. Give their file with --levels.")
    paths = paths_of(weights, levels, previous)
    roles = {"weights": paths_of(weights), "levels": paths_of(levels), "previous": paths_of(previous)}
    given = {
        f"{role} {number}" if len(files) > 1 else role: InputFile(path.name, sha256(path))
        for role, files in roles.items()
        for number, path in enumerate(files, start=1)
    }
    if rulebook.methodology.judge is not None:
        if levels is not None or previous is not None:
            raise InputError(f"{rulebook.name} judges weights alone. Leave out --levels and --previous.")
        by_day = standing_weights(market, weights, start, None if end is None else as_day(end, "The end"))
        return _validation(judged(rulebook, market, by_day, given), paths)
    before, opening = opening_of(rulebook, market, previous, previous_date)
    published = provider_weights(rulebook, market, weights)
    levelled = {} if levels is None else provider_levels(levels, series or {})
    last = max([*published, *(each.levels.index[-1] for each in levelled.values())])
    case = Case(
        setup=rulebook,
        market=market,
        weights=published,
        start=start,
        end=last_day_of(market, min(last, panel_of(market).last_day) if end is None else end),
        opening=opening,
        opening_rounding=rulebook.previous_rounding(verifying.with_tolerance(before)) if before else 0.0,
    )
    return _validation(validate(case, levelled, fixed, given, is_named=bool(series)), paths)


def run_on_weights(
    rulebook: Setup,
    market: Market,
    weights: Given,
    start: str | None,
    end: pd.Timestamp,
    before: Published | None,
    opening: Rebalance | None,
) -> tuple[Run, dict[pd.Timestamp, Published]]:
    published = dated_weights(market, weights, "The weights")
    return provider.run_on_weights(rulebook, market, published, start, end, opening), published


def verified(
    rulebook: Setup,
    market: Market,
    month: str,
    given: Mapping[str, Given | None],
    previous: Given | None,
    step: verifying.Step,
    tolerance: float | None,
    weights_date: Day | None,
    threshold: float | None,
    beside_ours: bool,
) -> Review:
    setup = (
        rulebook
        if threshold is None
        else replace(rulebook, parameters=with_changes(rulebook.parameters, {"threshold": threshold}))
    )
    if [role for role, each in given.items() if each is not None] not in (["weights"], ["long", "short"]):
        raise InputError("Give the weights to verify: --weights, or else both --long and --short.")
    effective = schedule.review_named(rulebook, market, month).effective
    read = {
        role: verifying.with_tolerance(holdings(market, each, f"The {role} given", month, effective), tolerance)
        for role, each in given.items()
        if each is not None
    }
    published = read.get("weights") or verifying.from_legs(rulebook, read["long"], read["short"])
    before = previous_of(rulebook, market, month, previous)
    if before is not None and before.sha256 == published.sha256 != "" and before.weights.equals(published.weights):
        raise InputError(f"{before.source} is given for both. As --previous, give the holdings before the review.")
    context = context_of(rulebook, market, month, before)
    if weights_date is None:
        published, left = as_chosen(rulebook, market, published, context.dates)
    else:
        dated = as_day(weights_date, "The weights' date")
        published = carried_to(rulebook, market, published, dated, context.dates.data_date)
        left = left_between(rulebook, market, context.dates.data_date, dated)
    decision = verifying.judge(
        setup,
        context,
        published,
        step,
        previous_rounding=rulebook.previous_rounding(verifying.with_tolerance(before)) if before else 0.0,
        at_worst=tolerance is not None,
        left=left,
        may_fall_back=threshold is None
        and all(
            getattr(rulebook.parameters, name) == getattr(rulebook.methodology.parameters, name)
            for name in rulebook.reported
        ),
    )
    decision, ours = verifying.beside_ours(decision, with_objective=beside_ours)
    ours = ours if beside_ours else None
    return review_of(decision, market, {"previous": before, **read}, paths_of(previous, *given.values()), ours)


def _validation(record: Record, paths: tuple[Path, ...]) -> Validation:
    return Validation(**fields_of(record), _paths=paths)
