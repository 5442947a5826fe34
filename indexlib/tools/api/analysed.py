"""What a history and a result folder both offer. Each is worked out once, here, from the result's tables."""

from collections.abc import Iterator
from contextlib import suppress
from typing import TYPE_CHECKING

import pandas as pd

from indexlib.errors import InputError
from indexlib.tools.analysis import figures
from indexlib.tools.results.result import Result
from indexlib.tools.results.verdict import headline
from indexlib.tools.show import beside_parent
from indexlib.tools.show.forms import Shown
from indexlib.tools.show.tables import as_text

if TYPE_CHECKING:
    from indexlib.tools.show.beside_parent import Figure


HISTORY = "reviews levels overlays holdings events notes ok weights checks parent_levels result review"
HISTORY += " summary plot attribution net_of_costs capacity"


class Analysed(Shown):
    @property
    def result(self) -> Result:
        raise NotImplementedError

    @property
    def weights(self) -> pd.DataFrame:
        """The weights as chosen: a row for each review, and a column for each id. One that is not held has 0."""
        table = self.result.tables["weights.csv"].pivot(index="month", columns="id", values="weight")
        return table.reindex(self.result.tables["reviews.csv"]["month"]).fillna(0.0)

    @property
    def checks(self) -> pd.DataFrame:
        """A row for each limit in each review, as in `checks.csv`."""
        return self.result.tables["checks.csv"].copy()

    @property
    def parent_levels(self) -> pd.DataFrame:
        """The parent's `price, gross, net`, from its snapshots, in the index's currency and from the same base."""
        return figures.table(self.result, "parent_levels.csv").set_index("date")

    def summary(self) -> pd.DataFrame:
        """Return, risk and each year's return, in the columns `index, parent, difference`, like for like.

        `attrs["series"]` names the level series that stands for the index, and `attrs["parent"]` the parent's.
        """
        return figures.summary(self.result)

    def plot(self) -> "Figure":
        """A matplotlib figure of the index beside its parent."""
        return beside_parent.figure_of(self.result)

    def attribution(self, linked: bool = False) -> pd.DataFrame:
        """`date, kind, name, contribution`. A day's rows add up to the gross return less the parent's, or for a
        long/short index to its own return.

        With `linked`, it is a row for each kind and name over the whole history, by Cariño's method.
        """
        if linked:
            return figures.linked_attribution(self.result)
        return figures.table(self.result, "attribution.parquet").copy()

    def net_of_costs(self, bps: float) -> pd.DataFrame:
        """The levels after a cost of `bps` basis points on all that the reviews bought, and on all that they sold.

        The launch is free. Legs, spreads and geared series are left out.
        """
        return figures.net_of_costs(self.result, bps)

    def capacity(self, share: float = figures.USUAL_SHARE) -> pd.DataFrame:
        """By review, the largest fund in USD at which no day's trade is above this `share` of a security's ADTV.

        `id` is the security that sets the `capacity`. `no_volume` counts those traded with no ADTV, which are left out.
        """
        return figures.capacity(self.result, share)

    def _lines(self) -> Iterator[str]:
        yield headline(self.result) + (" The data is synthetic." if self.result.manifest["synthetic"] else "")
        with suppress(InputError):
            yield f"{beside_parent.summary_title(self.summary())}:"

    def _table(self) -> pd.DataFrame:
        try:
            return beside_parent.summary_text(self.summary())
        except InputError:
            return as_text(self.result.tables["reviews.csv"].set_index("month"), ["turnover", "traded"])
