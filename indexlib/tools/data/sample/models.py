"""Publishes the true risk model at each month end, as a vendor would: rounded, and now and then late or wrong."""

import numpy as np
import pandas as pd

from indexlib.tools.data.sample import story
from indexlib.tools.data.sample.rows import Rows
from indexlib.tools.data.sample.simulation import SimulatedMonthEnd, Simulation


class ModelVendor:
    def __init__(self, simulation: Simulation) -> None:
        self._simulation, names = simulation, simulation.factors.kinds.index
        self._exposures = Rows(id=simulation.ids, factor=names)
        self._covariance = Rows(factor_1=names, factor_2=names)
        self._specific = Rows(id=simulation.ids)

    def publish(self, now: SimulatedMonthEnd) -> None:
        date, chapter = now.month.date, story.chapter(now.month)
        if self._simulation.recipe.name != "europe":
            self._release(now, date)
            return
        late = story.LATE_MODELS.get(chapter)
        released = date + pd.offsets.BDay(late) if late else date + pd.Timedelta(days=1)
        self._release(now, released, story.MISSTATED_MODELS.get(chapter, 1.0))
        if chapter in story.MISSTATED_MODELS:
            self._release(now, date + pd.offsets.BDay(story.CORRECTED_AFTER))

    def _release(self, now: SimulatedMonthEnd, released: pd.Timestamp, overstated: float = 1.0) -> None:
        """The model covers a new listing from its second month end."""
        factors, dates = self._simulation.factors, {"date": now.month.date, "released": released}
        firms = np.flatnonzero(now.listed & (self._simulation.companies.first_day < now.month.days.start))

        matrix = np.full((len(firms), len(factors.kinds)), np.nan)
        styles = np.column_stack(list(now.exposures.values()))[firms]
        matrix[:, factors.positions(list(now.exposures))] = np.round(overstated * styles, 3)
        for positions in self._simulation.memberships.values():
            rows = np.flatnonzero(positions[firms] >= 0)
            matrix[rows, positions[firms[rows]]] = 1.0
        rows, columns = np.nonzero(~np.isnan(matrix))
        self._exposures.add({**dates, "id": firms[rows], "factor": columns, "exposure": matrix[rows, columns]})

        multiple = story.factor_multiple(now.month.age + 1)
        rows, columns = np.triu_indices(len(factors.kinds))
        covariance = np.round(multiple * multiple * factors.covariance[rows, columns], 10) + 0.0
        self._covariance.add({**dates, "factor_1": rows, "factor_2": columns, "covariance": covariance})
        self._specific.add({**dates, "id": firms, "volatility": now.specific_volatility[firms]})

    def tables(self) -> dict[str, pd.DataFrame]:
        return {
            "factors": self._simulation.factors.kinds.rename_axis("factor").reset_index(name="kind"),
            "exposures": self._exposures.table(),
            "factor_covariance": self._covariance.table(),
            "specific_risk": self._specific.table(),
        }
