"""Each kind of index as a plain loop over days, from the words of its rules. It imports nothing of ours.

It knows what the real US market has: one currency, regular dividends, splits, spin-offs and delistings.
"""

import cvxpy as cp
import numpy as np
import pandas as pd

TAX = 0.3
QUARTERS = (3, 6, 9, 12)


class Data:
    """Tables of weekdays by ids."""

    def __init__(self, tables):
        self.tables, self.about = tables, tables["securities"].set_index("id")
        quoted = tables["prices"].pivot(index="date", columns="id", values="close")
        self.open_days, self.days = quoted.index, pd.bdate_range(quoted.index[0], quoted.index[-1])
        self.is_quoted, self.close = quoted.notna(), quoted.reindex(self.days).ffill().copy()
        events = tables["events"].query("date > @self.days[0] and date <= @self.days[-1]")
        spins = events.query("type == 'spin_off'")
        worth = [row.ratio * self.close.at[row.date, row.other_id] for row in spins.itertuples()]
        self.split = self.wide(events.query("type == 'split'"), "ratio").fillna(1.0)
        self.spun = self.wide(spins.assign(worth=worth), "worth").fillna(0.0)
        self.paid = self.wide(tables["dividends"], "amount").fillna(0.0)
        self.delisted = events.query("type == 'delisting'").set_index("id")["date"]
        self.opening, self.closing = self.close.shift() / self.split, self.close + self.spun
        self.level = (self.closing / self.opening).fillna(1.0).cumprod().where(self.close.notna())
        self.parents = {day: rows.set_index("id")["weight"] for day, rows in tables["parent"].groupby("date")}

    def wide(self, rows, column):
        return rows.groupby(["date", "id"])[column].sum().unstack().reindex_like(self.close).astype(float).copy()

    def parent(self, day):
        """The newest snapshot, less those delisted, and carried to the day by price return."""
        dated = max(each for each in self.parents if each <= day)
        weights = self.parents[dated].drop(self.delisted.index[self.delisted <= day], errors="ignore")
        weights = weights * (self.level.loc[day] / self.level.loc[dated])[weights.index]
        return weights / weights.sum()

    def still_in(self, ids, day):
        ids = ids.intersection(self.parents[day].index) if day in self.parents else ids
        return ids.difference(self.delisted.index[self.delisted == day])

    def later(self, day, count):
        return self.open_days[self.open_days.searchsorted(day, side="right") - 1 + count]

    def months_before(self, day, months):
        return self.later(day - pd.DateOffset(months=months), 0)

    def volatility(self, day):
        window = self.open_days[self.open_days <= day][-253:]
        level = self.level.loc[window]
        returns = level.pct_change().where(self.is_quoted.loc[window])
        return returns.std().where(level.iloc[0].notna())


def best_with_a_buffer(values, count, held):
    ranked = list(values.dropna().sort_values(ascending=False).index)
    kept = [id for id in ranked[: count * 6 // 5] if id in held]
    return list(dict.fromkeys([*ranked[: count * 4 // 5], *kept, *ranked]))[:count]


def spread(sizes, caps):
    """What a cap takes is spread over the others in proportion."""
    is_capped = sizes < 0
    while True:
        weights = (sizes * (1 - caps[is_capped].sum()) / sizes[~is_capped].sum()).mask(is_capped, caps)
        if not (weights > caps).any():
            return weights
        is_capped |= weights > caps


def solved(total, target):
    """The factor at which a rising function reaches its target."""
    low, high = 0.0, 1e4
    for _ in range(70):
        middle = (low + high) / 2
        low, high = (middle, high) if total(middle) < target else (low, middle)
    return high


class Index:
    months, data_lag = QUARTERS, 5

    def __init__(self, data, **figures):
        self.data = data
        vars(self).update(figures)

    def shares(self, weights, data_date, close):
        return weights / self.data.close.loc[close, weights.index]

    def at_the_open(self, shares, day):
        return shares * self.data.split.loc[day][shares.index]

    def at_the_close(self, shares, day):
        return shares

    def between_reviews(self, held, last, day):
        """The weights of an extra review, where this close calls for one."""

    def run(self, start, end):
        """The weights of each review by its data date, and the levels."""
        data = self.data
        fridays = [x for x in pd.date_range(start, "2017-12-31", freq="WOM-3FRI") if x.month in self.months]
        closes = [data.later(x, 0) for x in fridays if x <= data.days[-1]]
        calendar = {data.later(close, -self.data_lag): close for close in closes}
        shares, level = pd.Series(dtype=float), np.full(3, 1000.0)
        reviews, levels, coming, trades = {}, {}, None, None
        for day in pd.bdate_range(min(calendar), end):
            if len(shares):
                shares = self.at_the_open(shares, day)
                tables = (data.opening, data.closing, data.paid)
                before, after, income = (shares @ table.loc[day][shares.index] for table in tables)
                level = level * (after + income * np.array([0, 1, 1 - TAX])) / before
                shares = self.at_the_close(shares[data.still_in(shares.index, day)], day)
            if coming is not None:
                coming = coming[data.still_in(coming.index, day)]
            if day in calendar:
                coming = reviews[day] = self.review(day, self.weights_of(shares, day), calendar[day].month)
                trades, is_extra = calendar[day], False
            if day == trades:
                shares, coming = self.trade(coming, max(reviews), day, is_extra), None
            next_date = min((x for x in calendar if x >= day), default=None)
            has_time = next_date is None or day <= data.later(next_date, -2)
            if len(shares) and coming is None and has_time and day in data.open_days:
                coming = self.between_reviews(self.weights_of(shares, day), reviews[max(reviews)], day)
                if coming is not None:
                    reviews[day], trades, is_extra = coming, data.later(day, 2), True
            if len(shares):
                levels[day] = level
        return reviews, pd.DataFrame(levels, ["price", "gross", "net"]).T

    def trade(self, weights, data_date, close, is_extra):
        return self.shares(weights, data_date, close)

    def weights_of(self, shares, day):
        values = shares * self.data.close.loc[day][shares.index]
        return values / values.sum()

    def frozen(self, weights, since, close):
        """Shares that were set at earlier closes."""
        drifted = weights * (self.data.level.loc[close] / self.data.level.loc[since])[weights.index]
        return drifted / self.data.close.loc[close, weights.index]


class PriceWeighted(Index):
    data_lag = 0

    def counts(self, ids, day):
        return pd.Series(1.0, ids)

    def review(self, day, held, month):
        return self.weights_of(self.counts(self.data.parent(day).index, day), day)

    def shares(self, weights, data_date, close):
        return self.counts(weights.index, close)

    def at_the_open(self, shares, day):
        return shares

    def at_the_close(self, shares, day):
        if day not in self.data.parents:
            return shares
        return pd.concat([shares, self.counts(self.data.parent(day).index.difference(shares.index), day)])


class MarketValue(PriceWeighted):
    def __init__(self, data):
        super().__init__(data)
        splits, rows = data.split.cumprod(), data.tables["shares"]
        weekdays = data.days[data.days.searchsorted(rows["date"])]
        self.rows = data.wide(rows.assign(date=weekdays).drop_duplicates(["date", "id"], keep="last"), "shares")
        self.restated = (self.rows / splits).ffill() * splits

    def counts(self, ids, day):
        return self.restated.loc[day, ids]

    def at_the_open(self, shares, day):
        shares = Index.at_the_open(self, shares, day)
        new = self.rows.loc[day, shares.index]
        return shares.mask((new / shares - 1).abs() >= 0.05, new)


class Capped(Index):
    def review(self, day, held, month):
        parent = self.data.parent(day)
        return self.capped(parent[best_with_a_buffer(parent, self.names, held.index)])

    def capped(self, sizes):
        issuer = self.data.about["issuer"][sizes.index]
        firms = sizes.groupby(issuer).sum()
        caps = pd.Series(0.09, firms.index)
        while True:
            weights = spread(firms, caps)
            large = firms[weights > 0.045 + 1e-12].sort_values().index
            if weights[large].sum() <= 0.36 + 1e-12:
                return sizes * issuer.map(weights / firms)
            caps = caps.where(firms.index.isin(large[1:]), 0.045)

    def between_reviews(self, held, last, day):
        firms = held.groupby(self.data.about["issuer"]).sum()
        if firms.max() > 0.10 or firms[firms > 0.05].sum() > 0.40:
            return self.capped(self.data.parent(day)[held.index])
        return None


class EqualWeight(Index):
    def review(self, day, held, month):
        parent = self.data.parent(day)
        by_issuer = parent.groupby(self.data.about["issuer"])
        return parent / by_issuer.transform("sum") / by_issuer.ngroups

    def shares(self, weights, data_date, close):
        second_friday = pd.date_range(close.replace(day=1), close, freq="W-FRI")[1]
        return self.frozen(weights, second_friday, close)


class LowVolatility(Index):
    def review(self, day, held, month):
        inverse = 1 / self.data.volatility(day)[self.data.parent(day).index].nsmallest(100)
        return inverse / inverse.sum()


class Momentum(Index):
    months = (3, 9)

    def review(self, day, held, month):
        data, parent = self.data, self.data.parent(day)
        rise = data.level.loc[data.months_before(day, 1)] / data.level.loc[data.months_before(day, 12)] - 1
        ratio = (rise / data.volatility(day))[parent.index]
        chosen = best_with_a_buffer(ratio, round(len(parent) / 5), held.index)
        z = (ratio - ratio.mean()) / ratio.std(ddof=0)
        return spread(1 + z[chosen].clip(0, 3), (20 * parent[chosen]).clip(upper=0.05))


class HighDividend(Index):
    def yields(self, day):
        data, since = self.data, self.data.months_before(day, 12)
        for_a_share_now = data.paid * data.split * (data.level / data.close).shift() / data.level.loc[day]
        paid = for_a_share_now.loc[since:day].iloc[1:].sum().where(data.close.loc[since].notna())
        paid = paid[data.parent(day).index]
        return paid[paid > 0].sort_values(ascending=False)

    def within_quotas(self, in_order):
        return in_order[self.data.about.loc[in_order].groupby("sector").cumcount() < 10]

    def with_reserves(self, held, day):
        eligible = self.reserves[self.reserves.isin(self.yields(day).index) & ~self.reserves.isin(held)]
        return self.within_quotas(held.append(eligible))

    def review(self, day, held, month):
        yields = self.yields(day)
        if month == 3 or held.empty:
            chosen = self.within_quotas(yields.index)[:60]
            self.reserves = self.within_quotas(yields.index.drop(chosen))[:20]
        else:
            chosen = self.with_reserves(held.index.intersection(yields.index), day)[:60]
        sizes, sector = yields[chosen], self.data.about["sector"][chosen]

        def total(sizes):
            return lambda factor: (sizes.to_numpy() * factor).clip(0.005, 0.03).sum()

        full_at = sector.map(sizes.groupby(sector).apply(lambda each: solved(total(each), self.sector)))
        factor = solved(lambda factor: total(sizes)(np.minimum(factor, full_at.to_numpy())), 1)
        return (sizes * np.minimum(factor, full_at)).clip(0.005, 0.03)

    def between_reviews(self, held, last, day):
        leavers = last.drop(held.index).sort_values(ascending=False)
        if leavers.empty:
            return None
        joiners = self.with_reserves(held.index, day)[len(held) :][: len(leavers)]
        joining = pd.Series(leavers.to_numpy()[: len(joiners)], joiners)
        return pd.concat([held * (1 - joining.sum()), joining])

    def trade(self, weights, data_date, close, is_extra):
        return (self.frozen if is_extra else self.shares)(weights, data_date, close)


class LowCarbon(Index):
    months = (6, 12)

    def newest(self, table, day):
        rows = self.data.tables[table].query("date <= @day")
        return rows[rows["date"] == rows["date"].max()]

    def review(self, day, held, month):
        specific = self.newest("specific_risk", day).set_index("id")["volatility"]
        parent = self.data.parent(day)
        parent = parent[parent.index.isin(specific.index)]
        ids, parent = parent.index, parent / parent.sum()
        half = self.newest("factor_covariance", day).pivot(index="factor_1", columns="factor_2")["covariance"]
        covariance = half.combine_first(half.T).fillna(0.0)
        exposures = self.newest("exposures", day).pivot(index="id", columns="factor", values="exposure")
        exposures = exposures.reindex(index=ids, columns=covariance.index).fillna(0.0)

        known = self.data.tables["attributes"].query("date <= @day").groupby("id").last().reindex(ids)
        reported = (known["scope_1"] + known["scope_2"]) / known["evic"]
        intensity = reported.fillna(reported.groupby(self.data.about["sector"]).transform("mean"))
        intensity = intensity.fillna(reported.mean()).to_numpy()

        weights = cp.Variable(len(ids), nonneg=True)
        active = 100 * (weights - parent.to_numpy())
        risk = cp.quad_form(exposures.to_numpy().T @ active, cp.psd_wrap(covariance.to_numpy()))
        risk += cp.sum_squares(cp.multiply(specific[ids].to_numpy(), active))
        limits = [cp.sum(weights) == 1, intensity @ weights <= intensity @ parent / 2]
        cp.Problem(cp.Minimize(risk), limits).solve(cp.CLARABEL, tol_gap_abs=1e-12, tol_gap_rel=1e-12)
        return pd.Series(weights.value, ids)
