import indexlib
from indexlib.tools.cli import main
from tests.template import tutorial


def test_the_tutorials_changes_fit_the_template_and_keep_tobacco_out(tmp_path):
    assert main(["new", str(tmp_path / "mine")]) == 0
    for diff in (text for kind, text in tutorial.blocks() if kind == "diff"):
        tutorial.change(diff, tmp_path / "mine")
    market = indexlib.sample_market("world", securities=300, years=1)
    review = indexlib.rulebook(tmp_path / "mine/rulebook.py").review(market, "2025-03")
    assert set(review.scores["excluded_by"]) == {"", "LC-1", "LC-7"}
    assert len(review.weights) == 100
