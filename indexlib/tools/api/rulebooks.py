"""A rulebook, and the work that it does on a market."""

import tempfile
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Self

import pandas as pd

from indexlib.engine import schedule
from indexlib.engine.context import Context, Dates, State
from indexlib.engine.history import Run, run_reviews
from indexlib.engine.methodology import AnyMethodology
from indexlib.engine.setup import OwnLimit, Setup, checked_waivers
from indexlib.errors import InputError
from indexlib.levels.tracker import Rebalance
from indexlib.market.asof import day_text
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.market.weights import Published
from indexlib.parameters import describe, value_in_words, with_changes
from indexlib.tools.api.given import Day, as_day, files_of, last_day_of, notes_of, opening_of, previous_of
from indexlib.tools.api.named_groups import check_named_groups
from indexlib.tools.api.outcomes import History, Review, with_data_checked
from indexlib.tools.api.stages import Stages
from indexlib.tools.files import own_rulebook
from indexlib.tools.files.arguments import reads_arguments
from indexlib.tools.files.brought import paths_of
from indexlib.tools.files.levels import GivenLevels
from indexlib.tools.files.weights import Given
from indexlib.tools.results import continued
from indexlib.tools.results import resume as resuming
from indexlib.tools.results.folder import check_unchanged, read_result
from indexlib.tools.results.threads import one_thread
from indexlib.tools.show.forms import Shown
from indexlib.tools.show.tables import with_unit
from indexlib.tools.sweep import IN_THIS_PROCESS, Combination, grid, sweep
from indexlib.tools.sweep.limit_costs import limit_costs

if TYPE_CHECKING:
    from indexlib.tools.api.validating import Validation


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Rulebook(Setup, Shown):
    """A methodology with its `parameters` and `waived` rules. Get one from `indexlib.rulebook`.

    Wherever weights are asked for, give a Series by id, a table with `id` and `weight`, or a file's path. A market may
    be a data folder's path, and a month may be a date or a period.
    """

    _public = "name parameters waived sample with_limit ladder calendar months stages review verify run validate"
    _public += " sweep limit_costs"

    @property
    def sample(self) -> str:
        """The name of the sample market that it runs on."""
        return self.methodology.sample

    def with_limit(self, limit: OwnLimit) -> Self:
        """The same rulebook with a limit of your own: a function from a review's inputs to a `Limit`, or to several."""
        return replace(self, own_limits=(*self.own_limits, limit))

    def ladder(self) -> list[Any]:
        """The parameters at each step of the ladder, from step 0."""
        return list(self.steps)

    @reads_arguments
    def calendar(self, year: int, market: Market | None = None) -> pd.DataFrame:
        """The dates of a year's reviews, by month. A market brings its model's releases and its `review_dates`."""
        reviews = schedule.reviews_in(self, market, year)
        complete = self.methodology.timing.for_calendar
        reviews = [complete(self.parameters_on(dates.effective), dates) for dates in reviews if not dates.cancelled]
        columns = None if reviews else ["month", "data_date", "announced", "effective"]
        table = pd.DataFrame([{**dates.row(), **dates.extra} for dates in reviews], columns=columns).set_index("month")
        if not all(chooses := [dates.chooses for dates in reviews]):
            table["chooses"] = chooses
        table.attrs["notes"] = tuple(dict.fromkeys(note for dates in reviews for note in dates.notes))
        return table

    @reads_arguments
    def months(self, market: Market) -> list[str]:
        """The regular reviews from the market's first parent snapshot to its last price."""
        reviews = schedule.reviews_between(self, market, None, panel_of(market).last_day)
        return [dates.month for dates in reviews if not (dates.cancelled or dates.conditional)]

    @reads_arguments
    def stages(self, market: Market, month: str, previous: Given | None = None) -> Stages:
        """One review, to take a stage at a time. The arguments are those of `review`."""
        return Stages(self, market, month, previous_of(self, market, month, previous), paths_of(previous))

    def review(self, market: Market, month: str, previous: Given | None = None) -> Review:
        """One review. `previous` has the signed holdings on the data date; without them it is a first review."""
        return self.stages(market, month, previous).solve()

    @one_thread
    @reads_arguments
    def verify(
        self,
        market: Market,
        month: str,
        weights: Given | None = None,
        previous: Given | None = None,
        *,
        step: int | Literal["auto"] = 0,
        tolerance: float | None = None,
        weights_date: Day | None = None,
        long: Given | None = None,
        short: Given | None = None,
        threshold: float | None = None,
        beside_ours: bool = False,
    ) -> Review:
        """Anyone's weights against every rule, at one ladder step. See its `ok` and `checks`.

        `step` is a step's number, or `auto` for the first that the weights meet. A step above 0 is broken under C-09
        where we find a solution at an earlier one. Only that takes a solver: without one it is `unchecked`.
        `tolerance` is how far each weight may be off, and follows from their decimals unless given. `weights_date`
        is the close at which they stand, if not the data date. `long` and `short` take the legs one by one.
        `threshold` is the smallest holding that GG-17 reached; without it, `auto` finds that too.
        With `beside_ours` the review gets all the findings that `validate` would give it. Its `beside_ours` then has
        our `objective` and `bound` at that step, and the `first_step` at which we find a solution.
        """
        from indexlib.tools.api import validating  # a review needs nothing of the judge

        given = {"weights": weights, "long": long, "short": short}
        return validating.verified(
            self, market, month, given, previous, step, tolerance, weights_date, threshold, beside_ours
        )

    @one_thread
    @reads_arguments
    def run(
        self,
        market: Market,
        start: str | None = None,
        end: Day | None = None,
        *,
        weights: Given | None = None,
        previous: Given | None = None,
        previous_date: Day | None = None,
        resume: Path | str | None = None,
        restate: bool = False,
    ) -> History:
        """Every review from the month `start`, and daily levels to `end`. By default, all that the data allows.

        `weights` (`effective, id, weight`) puts the provider's in place of ours. `previous` takes over a live index
        from its holdings at the close of `previous_date`.

        `resume` is the folder of an earlier run. This one goes on from its last close, under its parameters and
        waivers. A changed input in its past is an error, unless you `restate`: the levels are then corrected
        from the first changed day, and the announced weights stand.
        """
        if restate and resume is None:
            raise InputError("--restate corrects a result as it goes on. Add --resume.")
        if start is not None:
            schedule.year_of(start)
        setup, last_day, earlier = self, last_day_of(market, end), None
        if resume is not None:
            check_unchanged(stored := read_result(resume, at_once=True), "resumed")
            setup = resuming.under_stored(self, stored)
            earlier = resuming.checked(stored, market, last_day, weights is not None, restate)
        published: dict[pd.Timestamp, Published] = {}
        before, opening = live = opening_of(setup, market, previous, previous_date)
        given = files_of(previous=before)
        if weights is not None:
            from indexlib.tools.api import validating

            run, published = validating.run_on_weights(setup, market, weights, start, last_day, live)
            files = {each.source: each for each in published.values()}.values()
            given |= files_of(**{f"weights {n}" if n > 1 else "weights": each for n, each in enumerate(files, 1)})
            if earlier is not None:
                resuming.check_given_weights(earlier, run)
        elif earlier is not None:
            opening = resuming.opening_of(earlier, opening)
            run, earlier = resuming.go_on(earlier, setup, market, start, last_day, opening)
        else:
            reviews = schedule.reviews_between(self, market, start, last_day, since=opening.close if opening else None)
            run = run_reviews(self, market, reviews, last_day, opening=opening, may_start_later=not (start or opening))
        if opening is not None:
            setup._check_none_passed_over(market, opening, run)
        lasting = [*(continued.lasting_notes(earlier) if earlier else ()), *notes_of(before), *run.lasting_notes]
        notes = dict.fromkeys([*lasting, *notes_of(*published.values()), *run.notes])
        run = with_data_checked(replace(run, notes=tuple(notes), lasting_notes=tuple(dict.fromkeys(lasting))))
        if earlier is not None:
            continued.restatements(earlier, run)
        return History(run, given, paths_of(weights, previous), earlier)

    @one_thread
    @reads_arguments
    def validate(
        self,
        market: Market,
        weights: Given,
        levels: GivenLevels | None = None,
        *,
        series: Mapping[str, str] | None = None,
        start: str | None = None,
        end: Day | None = None,
        previous: Given | None = None,
        previous_date: Day | None = None,
        launch: bool = False,
        fund: bool = False,
        uncertainty: str | Mapping[str, float] | None = None,
    ) -> "Validation":
        """A provider's `weights` at each review, and its `levels`, against every rule and every listed reading.

        `series` has the provider's name for each of our series, unless their headings name ours. Reviews are judged
        from the month `start`, and levels up to `end`: by default, all that the files hold. `launch` says that the
        first weights are the index's first, and `fund` that they are a fund's holdings. `uncertainty` says how far the
        data may lie from the provider's: `"none"`, or sizes as in `{"emissions": 0.15}`. Without it, the files decide.
        A reading whose parameter was set in `indexlib.rulebook` is not searched.

        The EU's standards take weights of any dates, and no levels. Weights with no date stand on the day `end`.
        """
        from indexlib.tools.api import validating

        return validating.validated(
            self, market, weights, levels, series, start, end, previous, previous_date, launch, fund, uncertainty
        )

    @reads_arguments
    def sweep(
        self,
        market: Market,
        vary: Mapping[str, Sequence[object]],
        start: str | None = None,
        end: Day | None = None,
        *,
        out: Path | str | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> pd.DataFrame:
        """A run for each combination of the values in `vary`, by parameter. It gives the rows of `summary.csv`.

        `out` keeps the result folders, and a later call does not repeat them. The runs take turns in this process,
        unless there is a Dask `scheduler` or a number of `workers`. Those import your script: guard it with `__name__`.
        """
        if not isinstance(vary, Mapping) or any(not pd.api.types.is_list_like(each) for each in vary.values()):
            raise InputError('Give a list of values for each parameter to vary, as in {"max_turnover": [0.05, 0.1]}.')
        ours = self._combination()
        fixed = {name: value for name, value in ours.parameters.items() if name not in vary}
        combinations = grid(replace(ours, parameters=fixed), vary)
        with _runs(market, start, end, out, workers, scheduler) as options:
            return sweep(combinations, **options)

    @reads_arguments
    def limit_costs(
        self,
        market: Market,
        start: str | None = None,
        end: Day | None = None,
        *,
        rules: Iterable[str] | str | None = None,
        out: Path | str | None = None,
        workers: int | None = None,
        scheduler: str | None = None,
    ) -> pd.DataFrame:
        """By rule: a run with it waived, less the run with it. By default, `rules` are all that can still be waived.

        The columns are the mean `objective`, the realised `tracking_error` and its `forecast`, one-way `turnover` a
        year, and `return_bp`, in basis points a year. The other arguments are those of `sweep`.
        """
        plain = replace(self.methodology, also_waives={})
        chosen = checked_waivers(plain, plain.waivable if rules is None else rules) - self.waived
        if not chosen:
            raise InputError(f"{self.name} has no such rule left to waive. Try other parameters with `sweep`.")
        with _runs(market, start, end, out, workers, scheduler) as options:
            return limit_costs(self._combination(), sorted(chosen), **options)

    def _combination(self) -> Combination:
        if self.own_limits or not self.reference:
            raise InputError(
                "Many runs need a rulebook that can be found again by its name or file. Put your own limits or "
                "methodology in a file, as `indexlib new` does, and give that to indexlib.rulebook."
            )
        parameters = {name: getattr(self.parameters, name) for name in sorted(self._set)}
        return Combination("all", self.reference, parameters, sorted(self.waived), make=rulebook)

    def _check_none_passed_over(self, market: Market, opening: Rebalance, run: Run) -> None:
        """Holdings that drift through a review as if there were none give the next review a wrong turnover."""
        for dates in schedule.passed_over(self, market, opening.close, run.decisions[0].dates)[-1:]:
            raise InputError(
                f"The previous holdings of {day_text(opening.close)} do not have the trades of the review "
                f"{dates.month}, and the run starts after it. Give holdings of {day_text(dates.close)} or later; or "
                f"start with {dates.month}, from holdings of {day_text(dates.data_date)} or earlier."
            )

    def context(self, market: Market, dates: Dates, previous: pd.Series | None, state: State) -> Context:
        """What a review sees, once the sectors and countries that the parameters name are found to exist."""
        check_named_groups(self.parameters, market)
        return super().context(market, dates, previous, state)

    def _lines(self) -> Iterator[str]:
        changed = [each["parameter"] for each in describe(self.parameters) if each["value"] != each["default"]]
        yield f"Waived: {', '.join(sorted(self.waived)) or 'none'}. Changed: {', '.join(changed) or 'none'}."

    def _table(self) -> pd.DataFrame:
        rows = [
            (x["parameter"], x["rule"], value_in_words(x["value"], x["unit"]), with_unit(x["meaning"], x["unit"]))
            for x in describe(self.parameters)
        ]
        return pd.DataFrame(rows, columns=["parameter", "rule", "value", "meaning"]).set_index("parameter")

    def __repr__(self) -> str:
        return f"<Rulebook {self.name}>"


def rulebook(name: str | Path | AnyMethodology, /, waive: Iterable[str] | str = (), **parameters: object) -> Rulebook:
    """A rulebook, with some rules waived and some parameters changed.

    `name` is that of one of ours. For your own, give `path/to/file.py`, `module:NAME` or a `Methodology`.
    """
    code = own_rulebook.load(str(name)) if own_rulebook.is_reference(name) else None
    methodology = own_rulebook.methodology(name) if isinstance(name, str | Path) else name
    return Rulebook(
        code=code,
        _set=frozenset(parameters),
        methodology=methodology,
        parameters=with_changes(methodology.parameters, parameters),
        waived=checked_waivers(methodology, waive),
        reference=code.reference if code else name if isinstance(name, str) else "",
    )


@contextmanager
def _runs(market: Market, start: Any, end: Day | None, out: Any, workers: int | None, scheduler: Any) -> Iterator[Any]:
    """The options of a sweep. Without `out`, its results are thrown away at the end."""
    if workers is not None and workers < 1:
        raise InputError(f"There cannot be {workers} workers. Give 1 or more.")
    span = {"data": market, "start": start, "end": None if end is None else day_text(as_day(end, "The end"))}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch, "runs") if out is None else Path(out)
        yield span | {"out": folder, "workers": workers or IN_THIS_PROCESS, "scheduler": scheduler}
