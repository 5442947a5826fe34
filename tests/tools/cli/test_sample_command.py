import pandas as pd
import pytest

from indexlib.tools.cli import main
from indexlib.tools.data.sample import generate_market
from indexlib.tools.files.folder import read_market

TINY = ["--securities", "50", "--years", "1", "--seed", "3"]


@pytest.mark.parametrize(("name", "format"), [("world", "csv"), ("europe", "parquet"), ("emerging", "parquet")])
def test_the_folder_reads_back_as_the_sample(tmp_path, capsys, name, format):
    assert main(["sample", name, *TINY, "--format", format, "--out", str(tmp_path)]) == 0
    assert "synthetic" in capsys.readouterr().err
    found, expected = read_market(tmp_path), generate_market(name, securities=50, years=1, seed=3)
    assert (found.synthetic, found.risk_currency) == (True, expected.risk_currency)
    names = {"accepted.csv" if table == "accepted" else f"{table}.{format}" for table in expected.tables}
    assert {file.name for file in found.files.values()} == names  # a user adds to accepted.csv by hand
    for table, frame in expected.tables.items():
        pd.testing.assert_frame_equal(found.tables[table], frame, check_exact=True, check_like=True)


def test_a_folder_that_holds_something_is_left_alone(tmp_path, capsys):
    (tmp_path / "prices.csv").write_text("mine")
    assert main(["sample", "world", *TINY, "--out", str(tmp_path)]) == 2
    assert "not empty" in capsys.readouterr().err
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("prices.csv", "mine")]


@pytest.mark.parametrize(
    ("arguments", "mend"), [(["wrld"], "Did you mean world"), (["world", "--years", "0"], "1 to 24")]
)
def test_bad_arguments_write_nothing(tmp_path, capsys, arguments, mend):
    assert main(["sample", *arguments, "--out", str(tmp_path / "out")]) == 2
    assert mend in capsys.readouterr().err
    assert not any(tmp_path.iterdir())
