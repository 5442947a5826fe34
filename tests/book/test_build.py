"""The build, on small books of its own."""

import hashlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from bs4 import BeautifulSoup

import indexlib
from indexlib.book.site.__main__ import main
from indexlib.tools.files.folder import write_market

ROOT = Path(__file__).parents[2]
FRONT = "---\nfile_format: mystnb\nkernelspec: {name: python3, display_name: Python 3}\n---\n\n"
CHAPTER = """# Trial

The cap is {glue:text}`max_turnover`, and it {glue:text}`binds`.
It costs $5 and $10, or {glue:text}`sum`. See [elsewhere](../intro.md).

:::{rule} PAB-26
At most $t$, as {rule}`C-07` counts it.
:::

:::{reading} PAB-28-quarters
:::

```{code-cell} python
from indexlib import book

chapter = book.chapter("paris-aligned")
book.glue(sum="10,000")
firms = book.example("firms", index="id")
book.check("PAB-26", "The example is read.", firms["weight"] == 0.5)
chapter.check("PAB-26", "It runs on the full sample.", len(chapter.market.tables["securities"]) > 1400)
chapter.check("PAB-04", "Never evaluated when waived.", lambda: chapter.on_sample or 1 / 0)
```

```{code-cell} python
:tags: [sample-only]
assert chapter.on_sample
book.glue(binds="binds")
```

```{code-cell} python
:tags: [needs-PAB-04]
assert chapter.on_sample
```
"""


def small_book(root, **pages):
    (root / "chapters/paris-aligned").mkdir(parents=True)
    (root / "chapters/intro.md").write_text("# Welcome\n")
    (root / "data").mkdir()
    (root / "data/firms.csv").write_text("id,weight\nNA,0.5\n")
    for name, text in pages.items():
        (root / f"chapters/paris-aligned/{name}.md").write_text(text)
    listed = ", ".join(f"{{file: chapters/paris-aligned/{name}}}" for name in pages)
    (root / "_toc.yml").write_text(f"format: jb-book\nroot: chapters/intro\nparts:\n- chapters: [{listed}]\n")
    shutil.copy(ROOT / "indexlib/template/_config.yml", root)
    return root


@pytest.fixture(scope="module")
def own_book(tmp_path_factory):
    """`make book` on a reader's market, on which one assertion breaks."""
    root = small_book(tmp_path_factory.mktemp("book"), trial=FRONT + CHAPTER)
    write_market(indexlib.sample_market("world", securities=150, years=1), root / "my data", "parquet")
    (root / "my data/market.toml").write_text('name = "<script>mine</script> ``` $5 and $10"\n')
    config = (root / "_config.yml").read_text().replace("<<title>>", "<i>R&D</i>").replace("its authors", "<i>Q&A</i>")
    (root / "_config.yml").write_text(config)
    (root / "mine.toml").write_text("max_turnover = 0.125\n")
    make = ["make", "-f", ROOT / "Makefile", f"BIN={Path(sys.executable).parent}", "INSTALLED=", "book"]
    options = ["DATA=my data", "RULEBOOK=paris-aligned", "OUT=out", "PARAMS=mine.toml", "WAIVE=pab-04"]
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("MAKE", "MFLAGS"))}
    return root, subprocess.run([*make, *options], cwd=root, env=environment, capture_output=True, text=True)


def test_a_broken_rule_on_the_readers_market_gives_pages_and_status_1(own_book):
    root, made = own_book
    assert made.returncode == 1, made.stderr
    assert "trial.md: broken: PAB-26" in made.stderr
    cover = (root / "out/html/chapters/evidence.html").read_text()
    assert "A rule is broken." in cover
    assert "0 passed, 1 broken, 2 waived, 0 not applicable" in cover


def test_the_readers_pages_have_their_hashes_and_parameters_and_say_what_was_skipped(own_book):
    root, _ = own_book
    page, cover = (
        (root / f"out/html/chapters/{name}.html").read_text() for name in ("paris-aligned/trial", "evidence")
    )
    for text in (page, cover):
        assert hashlib.sha256((root / "my data/parent.parquet").read_bytes()).hexdigest() in text
        assert "12.5%" in text
        assert "<script>mine" not in text
        assert "&lt;script&gt;mine" in text
        assert "Synthetic data" not in text
    assert ">10,000<" in page
    for words in ("Skipped: this cell is about the sample", "(not worked out)", "It costs $5 and $10", "half_yearly"):
        assert words in page


@pytest.mark.parametrize("name", ["chapters/evidence", "search"])
def test_the_books_title_and_author_stay_text(own_book, name):
    assert "The book is at" in own_book[1].stderr
    page = BeautifulSoup((own_book[0] / f"out/html/{name}.html").read_text(), "html.parser")
    assert page.select_one(".logo__title").text == "<i>R&D</i>"
    assert page.title.text.endswith(" <i>R&D</i>")
    assert page.select_one(".component-author").text.strip() == "By <i>Q&A</i>"


def test_a_downloaded_notebook_runs_as_it_is(own_book, tmp_path):
    root, _ = own_book
    assert "trial.ipynb" in (root / "out/html/chapters/paris-aligned/trial.html").read_text()
    notebook = nbformat.read(root / "out/html/_sources/chapters/paris-aligned/trial.ipynb", 4)
    nbformat.validate(notebook)
    assert "pip install" in notebook.cells[0].source
    assert "> **PAB-26 Turnover**" in notebook.cells[1].source
    assert "{glue" not in notebook.cells[1].source
    nbformat.write(notebook, tmp_path / "trial.ipynb")
    ran = subprocess.run(
        [sys.executable, "-m", "IPython", "--quick", "--no-banner", "trial.ipynb"],
        cwd=tmp_path,
        env=os.environ | {"IPYTHONDIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert ran.returncode == 0, ran.stdout
    assert ran.stdout.count("passed: PAB") == 3


@pytest.mark.parametrize(("options", "status"), [([], 0), (["--pdf"], 2)])
def test_without_chromium_the_book_offers_no_pdf(tmp_path, monkeypatch, capsys, options, status):
    monkeypatch.setattr("indexlib.book.site.printing.BROWSERS", ())
    root = small_book(tmp_path, only="# Only\n\n:::{rule} PAB-19\n:::\n")
    assert main(["--root", str(root), *options]) == status
    assert "There is no Chromium" in capsys.readouterr().err
    assert 'class="book-pdf" hidden' in (root / "_build/html/chapters/paris-aligned/only.html").read_text()


def test_a_kernel_that_dies_fails_the_build_and_no_chapter_sees_what_another_changed(tmp_path, capsys):
    cell = "# {}\n\n```{{code-cell}} python\nimport os, indexlib\n{}\n```\n"
    mark = "assert not hasattr(indexlib, 'seen')\nindexlib.seen = True"
    codes = {"a": mark, "b": mark, "c": mark, "dies": "os._exit(3)"}
    pages = {name: FRONT + cell.format(name, code) for name, code in codes.items()}
    assert main(["--root", str(small_book(tmp_path, **pages))]) == 2
    assert [line.split()[2] for line in capsys.readouterr().err.splitlines() if "FAILED" in line] == [
        "chapters/paris-aligned/dies"
    ]


def test_a_cell_that_raises_fails_the_build_and_names_its_chapter(tmp_path, capsys):
    root = small_book(tmp_path, faulty=FRONT + "# Faulty\n\n```{code-cell} python\n1 / 0\n```\n")
    assert main(["--root", str(root), "--chapter", "paris-aligned/faulty"]) == 2
    assert "chapters/paris-aligned/faulty.md, line 9: a cell raised ZeroDivisionError" in capsys.readouterr().err
    assert not (root / "_build/html").exists()


def test_duplicate_unknown_and_unplaced_ids_fail_the_build(tmp_path, capsys):
    box = ":::{rule} C-01\nWords.\n:::\n\n"
    rest = box.replace("C-01", "C-99") + ":::{reading} C-01-weight\n:::\n\n{rule}`C-02` and [nothing](absent.md)\n"
    between = {f"page-{letter}": "# Between\n" for letter in "abcdef"}  # so that several processes read the pages
    root = small_book(tmp_path, first=f"# First\n\n{box}", **between, second=f"# Second\n\n{box}{rest}")
    assert main(["--root", str(root)]) == 2
    messages = capsys.readouterr().err
    for words in ("C-01 has a box already", "no rule C-99", "mean C-01-weighting?", "C-02 has no box", "absent.md"):
        assert words in messages


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--out", "data"], "would be emptied"),
        (["--out", "data/firms.csv"], "would be emptied"),
        (["--out", "."], "would be emptied"),
        (["--chapter", "paris-aligned/trail"], "Did you mean chapters/paris-aligned/trial?"),
        (["--data", "data"], "needs --rulebook"),
        (["--rulebook", "paris-aligned"], "Add --data"),
        (["--data", "absent", "--rulebook", "paris-aligned"], "absent"),
        (["--data", "data", "--rulebook", "paris-aligned", "--waive", "PAB-19"], "cannot be waived"),
    ],
)
def test_bad_options_are_refused_before_anything_is_touched(tmp_path, monkeypatch, capsys, options, words):
    monkeypatch.chdir(small_book(tmp_path, trial=FRONT + CHAPTER))
    before = sorted(tmp_path.rglob("*"))
    assert main(options) == 2
    assert words in capsys.readouterr().err
    assert sorted(tmp_path.rglob("*")) == before
