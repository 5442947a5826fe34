"""Equity index methodologies as rules that you can run.

The names in `__all__`, and those of `indexlib.parts`, are the public interface, and later releases keep them. The
modules behind them may change. Each is imported on first use, so that the command starts quickly.
"""

from importlib import import_module
from typing import Any

_HOMES = {
    "tools.api.rulebooks": ("rulebook", "Rulebook"),
    "tools.api.outcomes": ("Review", "History", "read_result"),
    "tools.api.levels": ("index_levels",),
    "tools.api.reviewing": ("explain", "reconcile", "compare"),
    "tools.api.publishing": ("publish", "DailyFiles"),
    "tools.audit.readings": ("readings",),
    "engine.methodology": ("Methodology",),
    "tools.files.folder": ("read_market", "make_market"),
    "tools.files.brought": ("written_as",),
    "tools.data.sample": ("sample_market",),
    "market.market": ("Market",),
    "tools.data.estimator.estimate": ("estimate_risk_model",),
    "levels.overlays": ("cash",),
    "tools.api.overlays": ("decrement", "points_decrement", "excess_return", "risk_control", "blend_levels"),
    "errors": ("InputError", "SolverError", "DataWarning"),
}
__all__ = [name for names in _HOMES.values() for name in names]


def __getattr__(name: str) -> Any:
    if name == "parts":
        return import_module(f"{__name__}.parts")
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
