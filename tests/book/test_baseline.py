import pytest

from indexlib.book import baseline


def cell(values, kind="arithmetic", title="scores"):
    return [{"metadata": {"indexlib": {"figures": {"title": title, "kind": kind, "values": values}}}}]


@pytest.mark.parametrize(
    ("kind", "expected", "passes", "fails"),
    [
        ("exact", 0.1, 0.1, 0.1000000000001),
        ("exact", 1, 1.0, True),
        ("exact", "2025-01-02", "2025-01-02", "2025-01-03"),
        ("arithmetic", 2.0, 2 + 1.9e-9, 2 + 2.1e-9),
        ("arithmetic", [0.0, None], [1e-13, None], [0.0, 0.0]),
        ("arithmetic", [1, 2], [1, 2], [1, 2, 3]),
        ("convex", 2.0, 2 - 1.9e-5, 2 - 2.1e-5),
        ("search-max", 1.0, 0.981, 0.979),
        ("search-max", -1.0, 5.0, -1.021),
        ("search-min", 1.0, 1.019, 1.021),
    ],
)
def test_each_kind_has_its_tolerance(kind, expected, passes, fails):
    assert baseline.agrees(passes, expected, kind)
    assert not baseline.agrees(fails, expected, kind)


def test_missing_and_surplus_figures_fail():
    comparison = baseline.BaselineCheck({"scores": ("arithmetic", {"A": 1, "B": 2}), "levels": ("exact", {"last": 1})})
    assert comparison.after_cell(cell({"A": 1, "C": 3})) == ["scores: missing B.", "scores: surplus C."]
    assert comparison.after_cell(cell({"A": 1}, title="new")) == ["Surplus: the figures “new”."]
    assert comparison.at_end() == ["Missing: the figures “levels”."]


def test_an_assertion_that_no_longer_reaches_any_row_fails():
    comparison = baseline.BaselineCheck({"assertions": ("exact", {"C-01": ["passed"]})})
    comparison.after_cell([{"metadata": {"indexlib": {"verdict": {"rules": ["C-01"], "status": "not applicable"}}}}])
    assert "not applicable" in comparison.at_end()[0]


def test_a_baseline_reads_back_as_it_was_written(tmp_path):
    recording = baseline.BaselineCheck(None)
    values = {"[a] = b": "x = y", "": None, "é": [1, 0.1, "inf"]}
    recording.after_cell(cell(values, title="odd [labels] here"))
    baseline.write(tmp_path / "chapter.txt", recording.groups)
    assert baseline.read(tmp_path / "chapter.txt") == recording.groups
