"""What the build makes of the chapters' text and of the catalogue, with no kernel and no browser."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import pytest

import indexlib
from chapters.reference import generated
from indexlib import book
from indexlib.book.site import contents, download, sections
from indexlib.book.site.execution import read_notebook
from indexlib.engine.catalogue import OUR_OWN_CHOICE, catalogue_beside
from indexlib.parameters import in_words
from indexlib.rulebooks import NAMES, STANDARDS
from indexlib.rulebooks.global_goals.parameters import REGIONS
from indexlib.tools.results import wording
from tests.library import CATALOGUES, LIBRARY, SHEETS

ROOT = Path(__file__).parents[2]


def title(page):
    return re.search(r"^# (.+)", (ROOT / f"{page}.md").read_text(encoding="utf-8"), re.M)[1]


def test_no_two_pages_share_a_title():
    assert [words for words, count in Counter(map(title, contents.pages(ROOT))).items() if count > 1] == []


@pytest.mark.parametrize("name", ["rules", "sections"])
def test_a_generated_page_has_a_section_for_every_index(name):
    page = generated.filled_in(f"% generated: {name}", ROOT)
    assert [sheet for sheet in SHEETS[1:] if f"## {CATALOGUES[sheet].title}" not in page] == []


def test_a_downloaded_notebook_has_no_raw_role_or_directive():
    raw = {}
    for page in contents.pages(ROOT):
        if contents.is_notebook(ROOT / f"{page}.md"):
            cells = download.standalone(read_notebook(ROOT / f"{page}.md"), ROOT / "data", LIBRARY).cells
            text = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
            text = re.sub(r"^(`{3,})diff$.*?^\1$", "", text, flags=re.M | re.S)  # a tutorial's changes to a page
            raw[page] = re.findall(r"\{[a-z:]+\}`.*|(?:```|:::)\{.*|^>? ?:[a-z]+:.*", text, re.M)
    assert len(raw) > 20
    assert {page: found for page, found in raw.items() if found} == {}


@pytest.mark.parametrize(
    ("rule", "source", "cited"),
    [
        ("WLS-13", "2.4.5 row 13, App. III", ["2.4.5 row 13", "App. III"]),
        ("WLS-13", "2.4.5 rows 9, 10, 3.1", ["2.4.5 rows 9, 10", "3.1"]),
        ("WLS-13", "4.1 (i), (ii)", ["4.1 (i), (ii)"]),
        ("WLS-13", OUR_OWN_CHOICE, []),
        ("PAB-26", "2.6", []),
        ("C-18", "PAB 3.2; WLS 3.3, App. V (the 50 days are ours)", ["3.3", "App. V"]),
    ],
)
def test_the_sections_that_a_rule_cites(rule, source, cited):
    assert sections.cited_by(replace(LIBRARY.rules[rule], source=source), CATALOGUES["world-long-short"]) == cited


def test_the_look_up_is_in_the_documents_order_and_marks_what_needs_no_rule(monkeypatch):
    monkeypatch.setitem(CATALOGUES["world-long-short"].needs_no_rule, "App. IX", "It lists changes.")
    found = dict(sections.look_up(CATALOGUES["world-long-short"]))
    order = ["2.4.5 row 2", "2.4.5 rows 11, 12", "2.4.5 row 13", "3.3", "App. IV", "App. VII", "App. IX"]
    assert [section for section in found if section in order] == order
    assert found["App. IX"] == "Needs no rule. It lists changes."
    assert "C-14 Splits and rights" in found["3.3"]


def test_the_readings_page_gives_each_index_its_shared_readings_and_the_costliest_first():
    page = "\n".join(generated.readings(ROOT))
    section = page.partition(f"## {CATALOGUES['em-four-factor'].title}")[2].partition("\n## ")[0]
    listed = re.findall(r"\{reading\}`([^`]+)`", section)
    assert sorted(listed) == sorted(CATALOGUES["em-four-factor"].readings)
    assert {"C-05-scale", "C-21-formula", "EM-18-floor"} <= set(listed)
    assert not {"C-08-eligibility", "C-23-formula", "C-26-large"} & set(listed)
    moved = [float(share) for share in re.findall(r"\| ([\d.]+)% \|", section)]
    assert moved == sorted(moved, reverse=True)
    assert moved[0] > moved[-1]


def test_the_readings_page_has_every_switch():
    page = "\n".join(generated.readings(ROOT))
    assert [x.key for x in LIBRARY.readings.values() if x.parameter and f"`{x.parameter}=" not in page] == []


@pytest.mark.parametrize("name", [*NAMES, *STANDARDS])
def test_a_shared_reading_with_a_switch_is_listed_where_the_rulebook_has_that_switch(name):
    rulebook, switched = indexlib.rulebook(name), [x for x in CATALOGUES["common"].readings.values() if x.parameter]
    listed = set(indexlib.readings(name)["reading"])
    assert [x.key for x in switched if x.key not in listed and hasattr(rulebook.parameters, x.parameter)] == []


@pytest.mark.parametrize("name", NAMES)
def test_no_rule_is_said_to_have_no_bearing_on_an_index_that_cites_or_tests_it(name):
    sheet = CATALOGUES[name]
    used = {rule for rules in sheet.tested_by.values() for rule in rules}
    used |= {rule.id for rule in sheet.rules.values() if sections.cited_by(rule, sheet)}
    assert used & set(sheet.no_bearing) == set()


def test_an_unknown_id_under_no_bearing_is_refused(tmp_path):
    (tmp_path / "rules.toml").write_text('no_bearing = ["C-99"]')
    with pytest.raises(indexlib.InputError, match="no_bearing has C-99"):
        catalogue_beside(str(tmp_path / "rulebook.py"), "mine")


@pytest.mark.parametrize(
    ("name", "wanted"),
    [
        ("paris-aligned", {"2.1", "2.2", "2.3.2", "2.4", "App. IV"}),
        ("market-neutral", {"App. VI"}),
        ("em-four-factor", {"2.1", "2.6", "App. IV"}),
        ("world-long-short", {"2.4.1", "2.4.6", "App. V"}),
    ],
)
def test_the_look_up_has_the_sections_on_the_universe_the_optimiser_and_new_models(name, wanted):
    assert wanted <= dict(sections.look_up(CATALOGUES[name])).keys()


@pytest.mark.parametrize("name", [*NAMES, *STANDARDS])
def test_the_library_has_words_for_every_rule_with_no_markup_left(name):
    rulebook = indexlib.rulebook(name)
    rules = wording.quoted(rulebook.methodology.catalogue, rulebook.parameters).rules.values()
    assert [rule.id for rule in rules if not rule.text or re.search(r"\\|\$|\*\w|\{\w+\}", rule.text)] == []


def test_no_box_has_words_of_its_own():
    boxes = [box for page in (ROOT / "chapters").rglob("*.md") for box in contents.BOX.finditer(page.read_text())]
    bodies = {box["name"]: contents.CODE_OPTION.sub("", box["body"]) for box in boxes if box["kind"] == "rule"}
    assert len(bodies) > 100
    assert [rule for rule, body in bodies.items() if body.strip()] == []


def test_figures_are_filled_in_but_not_in_formulas_or_code():
    text = r"Up to {cap}, from $5 to $10 or {cap}: $\frac{cap}{2}$, `{cap}`, {rule}`C-01`."
    assert wording.filled(text, {"cap": "3%"}.get) == text.replace("to {cap}", "to 3%").replace("or {cap}", "or 3%")


def test_a_downloaded_box_has_its_rule_with_the_figures_in_force():
    text = download.plain_markdown(":::{rule} PAB-26\n:::", {"max_turnover": "18%"}, LIBRARY)
    assert "> One-way turnover (C-07) is at most 18%." in text


def test_the_figures_that_no_parameter_sets_are_those_of_the_code():
    """A shared rule has no parameters, so its text states the figures."""
    constant, control = book.constant, in_words(book.constant("risk control parameters"))
    stated = {
        "C-01": [f"$c$ = {constant('score clip'):g}:"],
        "C-03": [f"{constant('oldest model in days')} days", f"Above {constant('most of the parent uncovered'):.0%}"],
        "C-18": [f"{constant('days without a price')} business days"],
        "C-19": [f" {constant(f'{each} calendar year')}" for each in ("first", "last", "last projected")],
        "C-20": [f"$Y$ = {constant('cash day count')} days"],
        "C-23": [
            f"$A$ = {constant('trading days a year')} days",
            *"= {return_period} days|= {short_window} and $N$ = {long_window}.|target, {target},|of {lag} days|"
            "at {max_leverage}.|most {buffer} of|most {max_change}.|= {cost}:".format(**control).split("|"),
        ],
        "GG-05": [f"{name}: {', '.join(codes[:-1])} and {codes[-1]}." for name, codes in REGIONS.items()],
    }
    for rule, phrases in stated.items():
        assert [each for each in phrases if each not in " ".join(LIBRARY.rules[rule].text.split())] == []


def test_a_formula_in_plain_words_keeps_its_brackets():
    assert wording.formula(r"W_{t-1} r^{n/2} \frac{a - b}{k N}") == "W_(t-1) r^(n/2) ((a - b) / (k N))"


def test_a_download_carries_the_examples_that_it_names_in_a_loop():
    cells = download.standalone(read_notebook(ROOT / "chapters/foundations/data.md"), ROOT / "data", LIBRARY).cells
    supplied = next(cell.source for cell in cells if cell.cell_type == "code")
    assert "'foundations/known/parent.csv'" in supplied
