"""The files of a result folder. The book's reference page is made from this."""

from dataclasses import dataclass

FORMAT = 4


@dataclass(frozen=True)
class ResultFile:
    name: str
    columns: tuple[str, ...]
    """The first columns. Some files have more after them."""
    meaning: str


def _file(name: str, columns: str, meaning: str) -> ResultFile:
    return ResultFile(name, tuple(columns.split()), meaning)


FILES = (
    _file(
        "weights.csv",
        "month effective id weight previous_weight",
        "A row for each security held before or after a review, at full precision, as chosen on the data date. "
        "A held review has `weight = previous_weight`.",
    ),
    _file(
        "scores.csv",
        "month id parent_weight alpha excluded_by",
        "A row for each member of the parent, with the parts of its score. `excluded_by` joins rule ids with `;`.",
    ),
    _file(
        "reviews.csv",
        "month data_date announced effective status step objective bound turnover names",
        "`status` is `rebalanced`, `held` or `cancelled`. `step` is 0 where nothing was relaxed, and empty without a "
        "rebalance. No weights beat `bound`, to the solver's tolerance. `turnover` is that of the data date, and a "
        "first review has none. `global-goals` adds `threshold, first_trade, last_trade`. `shares_date`, and an "
        "extra review's `cause`, are there where a review has one. Last comes `traded`: "
        "the one-way turnover as it took place, from the holdings just before the trades; it is empty until then.",
    ),
    _file(
        "checks.csv",
        "month rule limit subject unit value lower upper slack shadow_price status ok",
        "A row for each limit, from the published weights; the first four columns are its key. A limit on single "
        "securities has a row for each breach, or else one for its tightest security. `status` is `met`, `broken`, "
        "`soft`, `waived`, `info`, `question` or `unchecked`, and `ok` is false only for `broken`. `shadow_price` "
        "is the objective's gain for one unit of loosening. `rounding_allowance` is how far the rounding of given "
        "weights can move the value, and `within_rounding` marks a breach that is no larger. A held review's rows are "
        "`info`. `detail` says in words what a breached screen saw, or which trade limit overrides a bound. `kind` "
        "marks the rows that the verdict treats apart: `lapsed` (no previous holdings), `idle` (applies to no "
        "security), `override` (C-08), `loosened` (C-26), `ready_figure`, `absent_column`, `unmodelled` (C-03), "
        "`doubt` and `leaver`. Given weights also get a row for each other failure or question that `validate` finds.",
    ),
    _file(
        "in_effect.csv",
        "month rule limit subject unit value lower upper count",
        "For information: each limit that held on the data date and that the holdings exceed after the review's "
        "trades, on the data date's figures. The row is that of its worst subject, and `count` counts them all.",
    ),
    _file(
        "drift.csv",
        "month rule limit subject unit value bound date first days",
        "For information: each limit whose `bound` the holdings drifted past before the next review. `value` is the "
        "furthest figure, at the close of `date`. It was past on so many `days`, from `first`. Bounds and data stay "
        "as the review had them, even where they came from the parent. Limits on risk, factor exposures, trades, "
        "names, one leg or a `benchmark` are not followed.",
    ),
    _file(
        "bounds.csv",
        "month id lower upper lower_rule upper_rule",
        "Each security's bounds at the step reached, and the rule that set each. An empty bound is no bound.",
    ),
    _file(
        "attempts.csv",
        "month step outcome conflict",
        "`outcome` is `solved`, `infeasible` (proven) or `not_found` (the search gave up). `conflict` names a small "
        "set of limits that cannot hold together; at step 0 and the last that failed, also how far one must move. "
        "`proof` is `solver`, `certificate` (dual values from an earlier "
        "step), or `looser step` where a later one is proven to have no solution.",
    ),
    _file(
        "trades.csv",
        "month id change",
        "With `--notional`, also `shares, amount, share_of_adtv`, at the data date's prices and with the ADTV of the "
        "month up to it. Shares are those of the day of the trades, after any split up to it. "
        "Amounts are in the index's currency. `share_of_adtv` is empty where there is no volume.",
    ),
    _file("holdings.parquet", "date id weight", "The signed, drifted weights at every close, after its trades."),
    _file(
        "index_shares.parquet",
        "date at leg id shares to_sell",
        "A leg's index shares (C-25), with a row wherever they change: `at` the `open` or the `close`. 0 has left. "
        "`to_sell` names the rule under which a holding waits to be sold.",
    ),
    _file(
        "divisors.csv",
        "date leg price gross net price_divisor gross_divisor net_divisor",
        "Each leg's own levels, from 100, and their divisors after all that happened at that close.",
    ),
    _file(
        "journal.csv",
        "date leg type rule id shares_before shares_after price price_divisor_before price_divisor_after "
        "gross_divisor_before gross_divisor_after net_divisor_before net_divisor_after",
        "Each adjustment, in order. `price` is the one at which `id` changed or left, in the index's currency. A "
        "review has one row, and so have a day's dividends.",
    ),
    _file(
        "events_applied.csv",
        "date id type rule weight_before weight_after",
        "Each event that touched a holding, with its weight at the close before and at that day's close. A row under "
        "C-12 is a security dropped from new weights because it had gone, with the weight meant for it.",
    ),
    _file(
        "dividends_applied.csv",
        "date id domicile tax_rate gross net",
        "Each dividend of a holding, as a share of the index at that day's open. A short holding's is negative. "
        "Last comes `price`: the part that counts in the price level.",
    ),
    _file("levels.csv", "date", "The rulebook's level series on every weekday, from the first review's close."),
    _file(
        "restatements.csv",
        "date series old new cause",
        "Each published level that `--restate` has corrected, in the order of the corrections. No row is ever dropped.",
    ),
    _file("parent_levels.csv", "date price gross net", "The parent's, in the index's currency and from the same base."),
    _file(
        "attribution.parquet",
        "date kind name contribution",
        "A day's rows add up to the gross return less the parent's; for a long/short index, to its own return.",
    ),
    _file(
        "attribution_by_security.parquet",
        "date kind name contribution",
        "The same days' totals, where `kind` is `security` with its id as the `name`, or `other`.",
    ),
    _file(
        "trading.csv",
        "month date bought_and_sold fund id no_volume",
        "A row for each close at which a review traded: the sum of the changes in weight, and the `fund` in USD at "
        "which the trade in `id` is the first to reach a whole day's ADTV. `no_volume` counts those with no ADTV.",
    ),
    _file("not_made.csv", "table reason", "Any of the three above that is empty, since the data does not allow it."),
    _file(
        "forecasts.csv",
        "month risk score parent_score",
        "For each rebalance, on its data date: the forecast tracking error (for a long/short index, volatility) where "
        "it uses the market's risk model, and the weighted sum of the score that it seeks, beside the parent's.",
    ),
    _file("names.csv", "id name sector country", "Each security of the reviews, as it was last described."),
    _file("overlays.csv", "date", "The daily leverage of C-23, or the units of EM-23, where the rulebook has them."),
    _file(
        "screens.parquet",
        "month id rule screen short_only failed figure number text",
        "For `explain`: a row for each figure that each screen looked at, for each member of the parent.",
    ),
    _file(
        "charges.parquet",
        "month id part rule limit subject amount short",
        "For `explain`: what one more unit of a security does to the objective. `part` is `alpha`, `risk` or `limit`. "
        "`short` marks a security that is held short, or that is not held and comes nearer to paying there.",
    ),
    _file(
        "steps.parquet",
        "month id rule step weight",
        "For `explain`, where weights follow from a rule: each security's weight after each step, in order.",
    ),
    _file(
        "watched.parquet",
        "month rule limit subject unit figure id value",
        "For a resume: the limits behind `drift.csv`. Each `figure` is a bound, a coefficient, or a threshold and the "
        "number of each security's group. One with no `id` is for all.",
    ),
    _file(
        "multipliers.parquet",
        "month rule limit subject multiplier",
        "The solver's signed shadow prices. A row with no rule is for the bounds of one security.",
    ),
    _file(
        "fingerprints.parquet",
        "table block digest marks",
        "For `--resume`: hashes of the input rows that were known by the last day. They do not hold the data.",
    ),
    _file(
        "manifest.json",
        "",
        "The format, the versions of indexlib and the solver, every parameter, revision and waived rule, whether "
        "the data is synthetic, what each level series is, what each review handed to the next, what the ladder "
        "loosened, remarks, and a SHA-256 of each input file and of each file here. `reviews` has each review's "
        "dates, the data that it read, and `made_by`: the release, and a digest of the source that decided it.",
    ),
    _file("report.html", "", "The factsheet: one page that needs no network. A daily step writes a short one."),
)
COLUMNS = {file.name: list(file.columns) for file in FILES}
