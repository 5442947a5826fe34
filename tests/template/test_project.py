"""A project from `indexlib new`, as its owner would use it."""

import pickle
import shutil
import subprocess
import sys
from contextlib import nullcontext

import pandas as pd
import pytest

import indexlib
from indexlib.tools.cli import main
from indexlib.tools.show.report import report_html
from indexlib.tools.sweep.task import perform
from tests.template import tutorial
from tests.template.projects import LAST_RELEASE, as_of_the_last_release, edit, verdicts

pytestmark = pytest.mark.usefixtures("blank_charts", "read_once")


@pytest.fixture
def project(start):
    """With the last release's rulebook, which must keep working."""
    return as_of_the_last_release(start("capped"))


def with_a_helper(project, names, in_a_function=False):
    (project / "figures.py").write_text(f"NAMES = {names}\n")
    edit(project / "rulebook.py", "size, p.names,", "size, figures.NAMES,")
    before = "    size = context" if in_a_function else "import pandas"
    edit(project / "rulebook.py", before, f"{'    ' * in_a_function}import figures\n{before}")


either_import = pytest.mark.parametrize("in_a_function", [False, True])


def test_new_leaves_a_folder_that_holds_something(project):
    assert main(["new", str(project / "chapters")]) == 2
    assert (project / ".github/workflows/pages.yml").is_file()


@pytest.mark.parametrize("rulebook", ["rulebook.py", "rulebook:METHODOLOGY"])
def test_every_command_takes_it(project, data, capsys, rulebook):
    said = {
        f"run {rulebook} --data {data} --end 2025-07-31 --out ours": "",
        f"review {rulebook} --data {data} --month 2025-03 --out one": "",
        f"verify {rulebook} --data {data} --month 2025-03 --weights one/weights.csv": "",
        "explain ours --month 2025-06 --id WO00002": "LC-1 selection by rank",
        f"calendar {rulebook} --year 2026": "2026-06,2026-06-11,,2026-06-19",
        f"rules {rulebook}": "LC-3,large-capped,The 5/10/40 rule,together,0.4",
        f"readings {rulebook}": "LC-3-who-gives-way,large-capped",
        f"check-data {data} {rulebook}": "can run,,large-capped",
    }
    for command, words in said.items():
        assert main(command.split()) == 0, command
        assert words in capsys.readouterr().out
    assert "Large capped" in (project / "ours/report.html").read_text(encoding="utf-8")


def test_the_last_releases_tutorial_still_gives_a_book_whose_own_assertions_pass(project, data):
    tutorial.change((LAST_RELEASE / "tutorial.diff").read_text(encoding="utf-8"), project)
    assert set(verdicts(indexlib.read_market(data))) == {(f"LC-{number}", "passed") for number in range(1, 7)}


def test_weights_by_rule_need_no_solver(project, data):
    script = f"""
import sys, indexlib
indexlib.rulebook('rulebook.py').run(indexlib.read_market({str(data)!r}), end='2025-04-30').save('out')
sys.exit('cvxpy' in sys.modules)"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_a_history_opens_in_another_process(project, data, tmp_path):
    history = indexlib.rulebook("rulebook.py").run(indexlib.read_market(data), end="2025-04-30")
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer).review('2025-03').weights.max())"
    done = subprocess.run(
        [sys.executable, "-c", script], input=pickle.dumps(history), cwd=tmp_path, capture_output=True
    )
    assert float(done.stdout) == history.review("2025-03").weights.max()


@either_import
def test_a_resume_records_that_the_code_has_changed(project, data, capsys, in_a_function):
    with_a_helper(project, 50, in_a_function)
    run = f"run rulebook.py --data {data} --out ours --end".split()
    assert main([*run, "2025-04-30"]) == 0
    (project / "my_script.py").write_text("raise SystemExit")
    assert main([*run, "2025-07-31", "--resume"]) == 0
    edit(project / "figures.py", "\n", "\nUNUSED = 1\n")
    assert "same code" not in capsys.readouterr().err
    assert main([*run, "2025-09-30", "--resume"]) == 0
    assert "The reviews were not all made by the same code" in capsys.readouterr().err


@either_import
def test_two_projects_keep_their_own_helpers_and_rules(tmp_path, data, in_a_function):
    rulebooks, market = {}, indexlib.read_market(data)
    for names in (30, 40):
        project = tmp_path / str(names)
        assert main(["new", str(project)]) == 0
        with_a_helper(as_of_the_last_release(project), names, in_a_function)
        edit(project / "rules.toml", "The 5/10/40 rule", f"Cap of {names}")
        edit(project / "rules.toml", "No issuer weighs", f"Words of {names}")
        rulebooks[names] = indexlib.rulebook(project / "rulebook.py")
    for names, other in ((30, 40), (40, 30)):
        history = rulebooks[names].run(market, end="2025-04-30")
        weights = history.result.tables["weights.csv"][["effective", "id", "weight"]]
        assert len(weights) == names
        history.save(tmp_path / f"run{names}", report=False)
        heavy = weights.assign(weight=[0.3, *[0.7 / (names - 1)] * (names - 1)])
        rulebooks[names].validate(market, heavy, uncertainty="none").save(tmp_path / f"validation{names}")
        pages = [page.read_text(encoding="utf-8") for page in (tmp_path / f"validation{names}").glob("*.html")]
        assert f"Words of {names}" in "".join(pages)
        assert f"Words of {other}" not in "".join(pages)
    report = report_html(indexlib.read_result(tmp_path / "run30").result)
    assert ("Cap of 30" in report, "Words of 30" in report, "Cap of 40" in report) == (True, True, False)


def test_helpers_may_lie_in_folders(project):
    (project / "tools/deep").mkdir(parents=True)
    (project / "pandas").mkdir()  # a mere folder, which hides no package
    (project / "tools/deep/figures.py").write_text("from . import base\nNAMES = base.TEN * 3\n")
    (project / "tools/deep/base.py").write_text("TEN = 10\n")
    edit(project / "rulebook.py", "import pandas", "import tools.deep.figures\nimport pandas")
    edit(project / "rulebook.py", "parameter(100,", "parameter(tools.deep.figures.NAMES,")
    assert indexlib.rulebook("rulebook.py").parameters.names == 30
    edit(project / "tools/deep/base.py", "10", "20")
    rulebook = indexlib.rulebook("rulebook.py")
    assert rulebook.parameters.names == 60
    assert list(rulebook.code.hashes) == ["rulebook.py", "rules.toml", "tools/deep/base.py", "tools/deep/figures.py"]


def test_a_rulebook_from_before_an_edit_imports_nothing_from_after_it(project, data):
    with_a_helper(project, 50, in_a_function=True)
    earlier = indexlib.rulebook("rulebook.py")
    edit(project / "rulebook.py", "parameter(0.2,", "parameter(0.1,")
    indexlib.rulebook("rulebook.py")
    with pytest.raises(indexlib.InputError, match="Load it anew"):
        earlier.review(indexlib.read_market(data), "2025-03")


@pytest.mark.parametrize(
    ("kind", "cell", "words"),
    [
        ("number", 100, ""),
        ("number", 101, "holds 101, and its highest value is 100"),
        ("number", -1, "holds -1, and its lowest value is 0"),
        ("number", "high", "holds high, where each cell must be a number"),
        ("flag", 2, "where each cell must be true or false"),
    ],
)
def test_a_column_that_it_declares_is_checked(project, data, kind, cell, words):
    declared = f'[attributes.quality]\nkind = "{kind}"\nlowest = 0\nhighest = 100\nmeaning = "Ours."\n\n[tested_by]'
    edit(project / "rules.toml", "[tested_by]", declared)
    tables = indexlib.read_market(data).tables
    cells = pd.DataFrame({"date": "2024-12-31", "id": ["WO00001", "WO00002"], "quality": ["0", str(cell)]})
    market = indexlib.make_market({**tables, "attributes": cells})
    with pytest.raises(indexlib.InputError, match=f"the column quality .*{words}") if words else nullcontext():
        indexlib.rulebook("rulebook.py").review(market, "2025-03")


@either_import
def test_a_sweep_runs_again_once_the_code_has_changed(project, data, capsys, monkeypatch, in_a_function):
    """The first run is made in another process, and the last in this one, which has seen the earlier code."""
    with_a_helper(project, 50, in_a_function)
    sweep = f"sweep rulebook.py --data {data} --vary buffer=0.1 --end 2025-04-30 --out swept".split()
    for names, words in ((50, "1 made"), (50, "0 made"), (60, "1 made")):
        (project / "figures.py").write_text(f"NAMES = {names}\n")
        assert main(sweep) == 0
        assert words in capsys.readouterr().err
        assert pd.read_csv("swept/buffer=0.1/reviews.csv")["names"].tolist() == [names]
        monkeypatch.setattr("indexlib.tools.sweep.on_cores", lambda tasks, workers: ((x, perform(x)) for x in tasks))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("context.snapshot.parent\n", "context.snapshot.securities['size']\n", "KeyError: 'size'"),
        ("size = context", "size = = context", "SyntaxError"),
    ],
)
@pytest.mark.parametrize("command", ["run", "sweep --vary buffer=0.1"])
def test_an_error_in_the_code_shows_its_file_and_line(project, data, capsys, old, new, words, command):
    lines = (project / "rulebook.py").read_text(encoding="utf-8").splitlines()
    line = next(number for number, text in enumerate(lines, 1) if "size = " in text)
    edit(project / "rulebook.py", old, new)
    assert main(f"{command} rulebook.py --data {data} --out ours".split()) == 2
    assert f"rulebook.py, line {line}: {words}" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("rules.toml", 'title = "Weights"', 'titel = "Weights"', "rule LC-2 needs title"),
        ("rules.toml", 'words = ["rebalance"', 'word = ["rebalance"', "Did you mean words"),
        ("rules.toml", "[rules.LC-2]", "[rules.C-01]", "the library has a rule C-01"),
        ("rules.toml", "[rules.LC-2]", "[rules.LC-2", "rules.toml: .* line"),
        ("rules.toml", "[readings.LC-3-who-gives-way]", "[[readings]]", r"readings has the wrong form.*readings\.NAME"),
        ("rules.toml", 'title = "Weights"', 'title = ["a", "b"]', "rule LC-2: title has the wrong form. Give text"),
        ("rules.toml", 'title = "Large capped"', "title = 2025-01-31", "rules.toml: title has the wrong form"),
        ("rules.toml", 'rules = ["LC-3"]', 'rules = "LC-3"', "rules has the wrong form. Give a list"),
        ("rules.toml", 'rules = ["LC-3"]', 'rules = ["LC-3"]\nkind = "doubt"', '"reading" or "unconfirmed"'),
        ("rules.toml", 'dates = ["LC-4"]', 'dates = "LC-4"', "tested_by has the wrong form"),
        ("rulebook.py", "METHODOLOGY =", "METHOD =", "no methodology called METHODOLOGY"),
        ("rulebook.py", '"large-capped"', '"paris-aligned"', "a name of its own"),
    ],
)
def test_a_slip_in_the_project_is_named(project, file, old, new, words):
    edit(project / file, old, new)
    with pytest.raises(indexlib.InputError, match=words):
        indexlib.rulebook("rulebook.py")


def plain_caps(sizes):
    """5/10/40, from the rule's words. Also gives the caps that had work to do."""
    caps = dict.fromkeys(sizes, 0.10)
    while True:
        at_cap = set()
        while True:
            scale = (1 - sum(caps[id] for id in at_cap)) / sum(sizes[id] for id in sizes if id not in at_cap)
            weights = {id: caps[id] if id in at_cap else sizes[id] * scale for id in sizes}
            over = {id for id in sizes if weights[id] > caps[id]}
            if not over:
                break
            at_cap |= over
        large = sorted((id for id in sizes if weights[id] > 0.05), key=sizes.get)
        if sum(weights[id] for id in large) <= 0.40 + 1e-12:
            return weights, {caps[id] for id in at_cap}
        caps = {id: 0.10 if id in large[1:] else 0.05 for id in sizes}


@pytest.mark.parametrize(("names", "caps_at_work"), [(100, set()), (20, {0.05, 0.10})])
def test_on_real_data_the_weights_are_those_of_a_plain_loop(shared, project, names, caps_at_work):
    history = indexlib.rulebook("rulebook.py", names=names).run(indexlib.read_market(shared / "data/us-large-cap"))
    held, worked = [], set()
    assert len(history.reviews) == 16
    for review in map(history.review, history.reviews.index):
        size = review.scores["parent_weight"].to_dict()
        ranked = sorted(size, key=size.get, reverse=True)
        stay = [id for id in ranked[: names * 6 // 5] if id in held]
        held = list(dict.fromkeys([*ranked[: names * 4 // 5], *stay, *ranked]))[:names]
        weights, caps = plain_caps({id: size[id] for id in held})
        worked |= caps
        assert review.weights.to_dict() == pytest.approx(weights, abs=1e-12)
    assert worked == caps_at_work


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_git_takes_the_project_and_none_of_its_data_or_results(project):
    own = {path.relative_to(project).as_posix() for path in project.rglob("*") if path.is_file()}
    own = {name for name in own if "cache" not in name}
    for name in ("data/market.toml", "validation/validation.html", "may/validation.xlsx", "may/report.html", "W.CSV"):
        (project / name).parent.mkdir(exist_ok=True)
        (project / name).touch()
    subprocess.run(["git", "init", "-q"], check=True)
    listed = subprocess.run(["git", "ls-files", "--others", "--exclude-standard"], capture_output=True, text=True)
    assert set(listed.stdout.split()) == own
