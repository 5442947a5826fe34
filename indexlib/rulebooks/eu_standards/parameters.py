"""The figures of Regulation (EU) 2020/1818."""

from dataclasses import dataclass
from typing import Literal

from indexlib.parts import parameter


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Those of a climate-transition benchmark, which a Paris-aligned one has too."""

    scopes: tuple[int, ...] = parameter((1, 2, 3), "EU-01", "scopes", "the scopes of emissions that count", 1, 3)
    scope_3_phases: int = parameter(
        3, "EU-01", "phases", "the phases of scope 3 that are in force", high=3,
        was={"2020-12-23": 0, "2022-12-23": 1, "2024-12-23": 2},
    )
    excludes: bool = parameter(True, "EU-07", "flag", "whether the exclusions apply", was={"2022-12-31": False})
    weapons: Literal["controversial", "prohibited"] = parameter(
        "prohibited", "EU-07", "choice", "the weapons that put a firm out", was={"2026-06-30": "controversial"}
    )
    intensity_cut: float = parameter(0.3, "EU-02", "fraction", "how far the intensity lies below the parent's")
    yearly_cut: float = parameter(0.07, "EU-04", "fraction", "the least fall in intensity, a year")
    base_year: int | None = parameter(None, "EU-04", "year", "the base year that the administrator publishes")
    base_intensity: float | None = parameter(None, "EU-04", "intensity", "the intensity of a base year not in the weights")
    base_evic: float | None = parameter(None, "EU-05", "USD millions", "the average EVIC of that base year")


@dataclass(frozen=True, kw_only=True)
class ParisParameters(Parameters):
    excludes: bool = parameter(True, "EU-07", "flag", "whether the exclusions apply")
    intensity_cut: float = parameter(0.5, "EU-02", "fraction", "how far the intensity lies below the parent's")
    coal_chain_revenue: float = parameter(0.01, "EU-08", "fraction", "the revenue from coal that puts a firm out")
    oil_revenue: float = parameter(0.1, "EU-08", "fraction", "this share of revenue from oil fuels or more is out")
    gas_revenue: float = parameter(0.5, "EU-08", "fraction", "this share of revenue from gaseous fuels or more is out")
    fossil_power_revenue: float = parameter(0.5, "EU-08", "fraction", "the revenue from fossil power that is out")
