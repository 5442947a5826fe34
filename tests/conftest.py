import gc
import hashlib
from dataclasses import replace
from functools import cache, lru_cache
from pathlib import Path

import pytest

import indexlib
from tests.tiny import made_once

SMALL = {
    # On a small market the published caps leave too little room, so a few are wider.
    "paris-aligned": (150, "2025-09-10", {}),
    "global-goals": (150, "2025-03-20", {"max_weight": 0.08, "threshold": 0.005}),
    "em-four-factor": (200, "2025-04-10", {"tracking_error": 0.04, "specific_risk": 0.03}),
    "world-long-short": (300, "2025-04-04", {}),
    "market-neutral": (150, "2025-03-20", {}),
}
LARGE_TABLES = ("prices", "exposures", "factor_covariance", "specific_risk", "estimates")
"""`edited` does not read these again where they are unchanged."""
QUICK_FOLDERS = ("tests/limits/", "tests/market/", "tests/parts/", "tests/levels/")


def pytest_collection_modifyitems(items):
    """Files are dealt to the workers in this order. With the quick ones last, no worker waits long for another."""
    items.sort(key=lambda item: item.nodeid.startswith(QUICK_FOLDERS))
    gc.freeze()  # what was imported and collected stays to the end, and need not be searched for garbage


@cache
def _history(name):
    securities, end, changes = SMALL[name]
    rulebook = indexlib.rulebook(name, **changes)
    return rulebook.run(indexlib.sample_market(rulebook.sample, securities=securities, years=1), end=end)


@pytest.fixture(scope="session")
def history_of():
    """Three reviews or so of a rulebook, on a small sample."""
    return _history


@pytest.fixture(params=SMALL)
def any_history(request):
    return _history(request.param)


@pytest.fixture(scope="session")
def paris():
    return _history("paris-aligned")


@pytest.fixture(scope="session")
def paris_folder(paris, tmp_path_factory):
    folder = tmp_path_factory.mktemp("paris") / "result"
    paris.save(folder)
    return folder


@pytest.fixture
def read_once(monkeypatch, _markets_read):
    """For tests that give one data folder to many commands. It is read and checked again only if a file changes."""
    read = indexlib.read_market

    def read_market(folder):
        files = sorted(Path(folder).glob("*.*"))
        key = str(folder), *((file.name, hashlib.sha256(file.read_bytes()).digest()) for file in files)
        if key not in _markets_read:
            _markets_read[key] = read(folder)
        return _markets_read[key]

    monkeypatch.setattr(indexlib, "read_market", read_market)


@pytest.fixture(scope="module")
def _markets_read():
    return {}


@pytest.fixture
def blank_charts(monkeypatch):
    """For tests that read no chart. Our code still draws each, and matplotlib does not lay it out, which is slow."""
    blank = '<svg viewBox="0 0 1 1"><defs></defs></svg>'
    target = "matplotlib.backends.backend_svg.FigureCanvasSVG.print_svg"
    monkeypatch.setattr(target, lambda canvas, file, **options: file.write(blank))


@pytest.fixture(scope="session")
def edited():
    """A market with some tables changed, each by a function of the table."""

    def edit(market, **changes):
        names = [name for name in market.tables if name in changes or name not in LARGE_TABLES]
        tables = {name: changes.get(name, lambda table: table)(market.tables[name].copy()) for name in names}
        new = made_once(tables, name=market.name, risk_currency=market.risk_currency, synthetic=True)
        return joined(market, new)

    @lru_cache(maxsize=4)
    def joined(old, new):
        return replace(new, tables={**old.tables, **new.tables}, files={**old.files, **new.files})

    return edit


@pytest.fixture(scope="session")
def shared():
    """The folder of known-answer cases and real data, which lies beside the checkout where it is at hand."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the folder of known-answer cases and real data is not beside this checkout")
    return folder
