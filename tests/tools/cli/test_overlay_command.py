import io

import pandas as pd
import pytest

from indexlib.tools.cli import main

FILES = {
    "flat.csv": "date,level\n2025-01-06,50\n2026-01-06,50\n",
    "later.csv": "date,level\n2025-01-06,50\n2025-03-06,50\n2025-03-07,50\n",
    "result.csv": "date,price,net\n2025-01-03,100,\n2025-01-06,100,100\n2025-01-07,90,110\n",
    "long.csv": "date,name,level\n2025-01-06,a,10\n2025-01-06,b,10\n2025-01-07,a,11\n2025-01-07,b,12\n",
    "rates.csv": "date,name,rate\n2025-01-06,sofr,0.036\n2025-01-06,usd_libor,0.072\n",
    "late.csv": "date,rate\n2025-01-07,0.036\n",
}


@pytest.fixture
def overlay(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        (tmp_path / name).write_text(text)

    def run(command):
        return main(["overlay", *command.split()]), *capsys.readouterr()

    return run


@pytest.mark.parametrize(
    ("command", "last"),
    [
        ("decrement --levels flat.csv", 99.3),
        ("decrement --levels result.csv --column net --set fee=0", 110),
        ("decrement --levels long.csv --name b --set fee=0", 120),
        ("points-decrement --levels flat.csv --set points=5", 45),
        ("points-decrement --levels flat.csv --set points=5 --set base=1000", 995),
        ("points-decrement --levels flat.csv --set points=60", 0),
        ("blend --levels long.csv --name a --name b --set weights=60%,40%", 114),
        ("blend --levels result.csv --column price --column net --set weights=-0.5,1.5", 120),
        ("blend --levels long.csv --levels result.csv --column b --column price --set weights=0.5,0.5", 105),
        ("excess-return --levels long.csv --name a --rates rates.csv --rate-name usd_libor", 109.98),
    ],
)
def test_it_prints_dates_and_levels(overlay, command, last):
    status, printed, _ = overlay(command)
    table = pd.read_csv(io.StringIO(printed))
    assert (status, list(table), table["level"].iloc[-1]) == (0, ["date", "level"], pytest.approx(last))


def test_details_add_the_leverage(overlay):
    windows = " --set ".join(["", "short_window=1", "long_window=1", "return_period=1", "lag=1"])
    files = "--levels result.csv --column price --rates rates.csv --rate-name sofr"
    _, printed, said = overlay(f"risk-control {files} --details {windows}")
    assert printed.startswith("date,level,leverage,volatility\n2025-01-03,,,\n2025-01-06,100.0,,0.0\n")
    assert "max_leverage=1.3" in said


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("decrement --levels long.csv", ["long.csv", "--name"]),
        ("decrement --levels long.csv --name c", ["long.csv", "a, b"]),
        ("decrement --levels result.csv", ["result.csv", "level"]),
        ("decrement --levels flat.csv --set fees=0.1", ["Did you mean fee"]),
        ("decrement --levels flat.csv --rates late.csv", ["uses no rates"]),
        ("excess-return --levels later.csv --rates rates.csv --rate-name sofr", ["no row after 2025-01-06"]),
        ("decrement --levels flat.csv --set points=5", ["points-decrement"]),
        ("decrement --levels flat.csv --levels later.csv", ["takes 1 series"]),
        ("blend --levels long.csv --name a --name b", ["weights=60%,40%"]),
        ("blend --levels long.csv --name a --name b --set weights=60%,30%", ["add up to 90%"]),
        ("blend --levels long.csv --name a --set weights=60%,40%", ["takes 2 series"]),
        ("blend --levels flat.csv --levels later.csv --set weights=60%,40%", ["flat.csv has no row after 2025-01-06"]),
        ("excess-return --levels flat.csv", ["--rates"]),
        ("excess-return --levels flat.csv --rates rates.csv", ["rates.csv", "--rate-name"]),
        ("excess-return --levels flat.csv --rates late.csv", ["late.csv", "2025-01-06"]),
        ("excess-return --levels flat.csv --rates late.csv --set fee=0.1", ["no parameters"]),
        ("risk-control --levels flat.csv --rates late.csv", ["flat.csv", "no row after 2025-01-06"]),
        ("risk-control --levels result.csv --column price --rates late.csv", ["result.csv", "67 levels"]),
    ],
)
def test_refusals(overlay, command, words):
    status, printed, said = overlay(command)
    assert (status, printed) == (2, "")
    assert [word for word in words if word not in said] == []
