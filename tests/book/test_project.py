"""A project with a rulebook of its own builds and tests its book, far from this repository."""

import os
import shutil
import subprocess
import sys

import pytest
from bs4 import BeautifulSoup

from indexlib.book.site import contents
from indexlib.book.site.__main__ import main
from indexlib.tools.cli import main as cli
from tests.template.projects import edit

TOPICS = ("weights", "dates", "levels")
CHAPTER = """---
file_format: mystnb
kernelspec: {name: python3, display_name: Python 3}
---

# Our index

Levels follow {rule}`C-13`, and the index holds {glue:text}`names` names.

:::{rule} LC-2
:code: prepare
:::

```{code-cell} python
import pandas as pd

from indexlib import book

chapter = book.chapter("rulebook.py")
book.figures("sizes", pd.DataFrame({"names": [chapter.what_if(names=30).parameters.names]}, ["changed"]))
```

```{code-cell} python
:tags: [step]
book.check("LC-2", "The example is read.", book.example("firms")["weight"] == 0.5)
```
"""


def run(root, *arguments):
    environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTEST")}
    return subprocess.run([sys.executable, "-m", *arguments], cwd=root, env=environment, capture_output=True, text=True)


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    root = tmp_path_factory.mktemp("my project")
    assert cli(["new", str(root)]) == 0
    for folder in ("chapters", "tests"):
        shutil.rmtree(root / folder)
    edit(root / "_config.yml", 'notice: ""', """notice: 'Ours "alone" </style>. Ask first.'""")
    for folder in ("chapters", "data"):
        (root / folder).mkdir()
    (root / "data/firms.csv").write_text("id,weight\nA,0.5\n")
    (root / "chapters/ours.md").write_text(CHAPTER)
    (root / "chapters/rules.md").write_text("# Rules\n" + "".join(f"\n:::{{rules}} {x}\n:::\n" for x in TOPICS))
    (root / "_toc.yml").write_text("format: jb-book\nroot: chapters/ours\nchapters:\n- file: chapters/rules\n")
    return root


@pytest.fixture(scope="module")
def built(project):
    done = run(project, "indexlib", "book")
    assert done.returncode == 0, done.stderr
    return lambda page: BeautifulSoup((project / "_build/html" / page).read_text(encoding="utf-8"), "html.parser")


def test_a_box_has_the_rules_text_and_code_and_leads_to_its_verdict_and_back(built):
    page = built("chapters/ours.html")
    box, verdict = page.select_one("#rule-lc-2"), page.select_one(".book-verdict")
    assert "weighted as it is in the parent" in box.get_text()
    assert {"weighting", "prepare"} == {name.get_text() for name in box.select("details .nf")}
    assert box.select_one(".book-proof a")["href"] == f"#{verdict['id']}"
    assert verdict.select_one("a")["href"] == "#rule-lc-2"


def test_code_is_folded_but_for_a_step_and_figures_have_labels(built):
    page = built("chapters/ours.html")
    assert [cell.parent.name for cell in page.select(".cell_input")] == ["details", "div"]
    assert "changed: names = 30" in page.select_one(".book-record").get_text()


def test_the_document_has_no_code_and_has_the_shared_rule_that_it_names(built):
    assert built("chapters/ours.html").select_one(".book-document a")["href"] == "../print/large-capped.html"
    document = built("print/large-capped.html")
    assert document.select("#rule-lc-2")
    assert "withholding tax" in document.select_one("#rule-c-13").get_text()
    assert "book.example" not in document.get_text()


def test_the_notice_is_the_projects_own(built):
    document = built("print/large-capped.html")
    assert 'Ours "alone" </style>. Ask first.' in document.header.get_text()
    assert "independent" not in document.header.get_text()
    footer = document.head.style.get_text().split('"')[1]
    assert "".join(chr(int(code, 16)) for code in footer.split("\\")[1:]) == 'Ours "alone" </style>'


def test_a_topic_stands_for_its_rules_and_readings_but_for_those_with_a_box_of_their_own(built):
    boxes = [box["id"] for box in built("chapters/rules.html").select(".book-rule, .book-reading")]
    assert boxes[:3] == ["rule-lc-1", "rule-lc-3", "reading-lc-3-who-gives-way"]
    assert "the 100 largest members" in built("chapters/rules.html").select_one("#rule-lc-1").get_text()
    assert {"rule-lc-4", "rule-lc-5"} <= set(boxes)


@pytest.mark.parametrize(
    ("file", "old", "new", "words"),
    [
        ("rules.toml", "[rules.LC-5]", '[rules.LC-9]\ntitle = "Lost"\n[rules.LC-5]', "LC-9, which no chapter has"),
        ("chapters/history.md", ":::{rules} levels\n:::", "", "LC-5, which no chapter has"),
        ("chapters/history.md", "{rules} levels", "{rules} level", "Give one of these topics: weights, dates, levels"),
    ],
)
def test_a_rule_in_no_chapter_fails_the_build(tmp_path, capsys, file, old, new, words):
    assert cli(["new", str(tmp_path)]) == 0
    edit(tmp_path / file, old, new)
    assert main(["--root", str(tmp_path)]) == 2
    assert words in capsys.readouterr().err


def test_on_the_readers_market_the_first_page_follows_the_evidence(project):
    toc = contents.contents_of(project, contents.pages(project), "chapters/evidence")
    assert [entry["file"] for part in toc["parts"] for entry in part["chapters"]] == ["chapters/ours", "chapters/rules"]


def test_pytest_there_records_a_baseline_and_then_notices_a_change(project):
    assert run(project, "pytest", "--rewrite-baselines").returncode == 0
    baseline = project / "tests/book/baselines/ours.txt"
    baseline.write_text(baseline.read_text().replace("[30]", "[31]"))
    done = run(project, "pytest")
    assert done.returncode == 1
    assert "changed is [30], and was [31]" in done.stdout


@pytest.mark.parametrize(
    ("toc", "words"),
    [
        (None, "has no _toc.yml"),
        ("root: [", "cannot be read"),
        ("root: intro", "needs a `root`"),
        ("root: chapters/absent", "there is no chapters/absent.md"),
    ],
)
def test_a_folder_that_is_no_book_is_refused(tmp_path, capsys, toc, words):
    if toc:
        (tmp_path / "_toc.yml").write_text(toc)
    assert main(["--root", str(tmp_path)]) == 2
    assert words in capsys.readouterr().err
    assert not (tmp_path / "_build").exists()
