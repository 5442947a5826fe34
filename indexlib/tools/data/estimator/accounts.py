"""Share counts and accounts from the table `fundamentals`, as they were known on a day."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from indexlib.market.asof import newest_rows, positions
from indexlib.market.market import Market
from indexlib.market.panel import panel_of
from indexlib.tools.data.moves import event_terms

OLDEST_REPORT = np.timedelta64(550, "D")
"""A yearly report has no say for longer than 18 months."""
SHORTEST_YEAR = np.timedelta64(320, "D")
"""Last year's report is the newest that is this much older. That skips three quarters, and allows an early filing."""
NO_DATE = np.datetime64("NaT", "us")


@dataclass(frozen=True, eq=False)
class Fundamentals:
    """Arrays run over all of the panel's securities, and hold NaN where there is no figure."""

    market: Market
    day: int

    def newest(self, column: str) -> np.ndarray:
        return self.years(column, 1)[0]

    def years(self, column: str, count: int) -> np.ndarray:
        """Years by securities: the newest figure, that of a year before it, and so on."""
        later, gap, found = self._today(), np.timedelta64(0, "D"), []
        for _ in range(count):
            values, dates = self._figures(column, later - gap)
            recent = later - dates <= OLDEST_REPORT
            found.append(np.where(recent, values, np.nan))
            later, gap = np.where(recent, dates, NO_DATE), SHORTEST_YEAR
        return np.array(found)

    def market_value(self) -> np.ndarray:
        """In the risk currency. The newest share count is restated for the splits and rights since its date."""
        panel = panel_of(self.market)
        shares, dates = self._figures("shares", self._today())
        shares = np.where(shares > 0, shares, np.nan) * self._changes_since(dates, "shares")
        return shares * panel.close[self.day] * panel.rate(self.day, np.arange(len(shares)), self.market.risk_currency)

    def value_behind(self, column: str) -> np.ndarray:
        """The market value of the firm that reported `column`: it still counts a business spun off since."""
        return self.market_value() * self._changes_since(self._figures(column, self._today())[1], "spin_off")

    def _today(self) -> np.ndarray:
        panel = panel_of(self.market)
        return np.full(len(panel.ids), panel.days.to_numpy()[self.day])

    def _figures(self, column: str, dated_by: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each security's newest filled cell dated by its own day in `dated_by`, and that cell's date."""
        if (cells := self.market.derived(_filled_cells).get(column)) is None:
            return np.full(len(dated_by), np.nan), np.full(len(dated_by), NO_DATE)
        owners, dates, released, values = cells
        rows = newest_rows(owners, (dates <= dated_by[owners]) & (released <= self._today()[0]), len(dated_by))
        return np.append(values, np.nan)[rows], np.append(dates, NO_DATE)[rows]

    def _changes_since(self, dates: np.ndarray, kind: str) -> np.ndarray:
        events, product = self.market.derived(_event_factors), np.ones(len(dates))
        securities = events["security"].to_numpy()
        counted = (events["day"].to_numpy() <= self.day) & (events["date"].to_numpy() > dates[securities])
        np.multiply.at(product, securities[counted], events[kind].to_numpy()[counted])
        return product


def _filled_cells(market: Market) -> dict[str, tuple[np.ndarray, ...]]:
    """For each column of figures: the security, the date, the release and the value of each filled cell."""
    if (table := market.tables.get("fundamentals")) is None:
        return {}
    dates, owners = table["date"].to_numpy(), positions(panel_of(market).ids, table["id"])
    released = table.get("released", table["date"]).to_numpy()
    return {
        str(name): tuple(each[column.notna()] for each in (owners, dates, released, column.to_numpy()))
        for name, column in table.select_dtypes("number").items()
    }


def _event_factors(market: Market) -> pd.DataFrame:
    """Each event gains `spin_off`: the value before it over that after it."""
    events = market.derived(event_terms)
    close = pd.Series(panel_of(market).close[events["day"], events["security"]])
    return events.assign(spin_off=(1 + events["spun_off"] / close).where(close > 0, 1.0))
