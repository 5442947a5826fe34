"""The site that `make book` built, and a report, in a real browser."""

import os
import re
import shutil
import threading
import unicodedata
from functools import cache, partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from lxml import html
from pypdf import PdfReader

from indexlib.book.site import printing

ROOT = Path(__file__).parents[2]
SITE = Path(os.environ.get("INDEXLIB_SITE", ROOT / "_build/html")).resolve()
PAGES = sorted(page.relative_to(SITE).as_posix() for page in SITE.glob("chapters/**/*.html"))
BROWSER = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
PHONE = {"width": 375, "height": 740}
LAPTOP = {"width": 1280, "height": 800}
DOCUMENTS = sorted(page.name for page in SITE.glob("print/*.html"))
LEAST_CONTRAST = 4.5

FAULTS_ON_THE_PAGE = """async (leastContrast) => {
    await window.MathJax?.startup?.promise;
    const all = selector => [...document.querySelectorAll(selector)];
    const channels = colour => colour.match(/[\\d.]+/g).map(Number);
    const luminance = colour => channels(colour).slice(0, 3).map(c => c / 255)
        .map(c => c <= 0.04045 ? c / 12.92 : ((c + 0.055) / 1.055) ** 2.4)
        .reduce((sum, c, n) => sum + c * [0.2126, 0.7152, 0.0722][n], 0.05);
    const behind = element => {
        const colour = element ? getComputedStyle(element).backgroundColor : "rgb(255, 255, 255)";
        return channels(colour)[3] === undefined ? colour : behind(element.parentElement);
    };
    const isFaint = (colour, element) =>
        Math.abs(Math.log(luminance(colour) / luminance(behind(element)))) < Math.log(leastContrast);
    const width = document.documentElement.clientWidth;
    const scrolls = element => element !== document.body &&
        (["auto", "scroll"].includes(getComputedStyle(element).overflowX) && !element.matches("main *:has(h1)")
            || scrolls(element.parentElement));
    const sticksOut = element => element.getBoundingClientRect().right > width + 1 && !scrolls(element.parentElement);
    const isCut = element => element.scrollWidth > element.clientWidth + 1;
    const scale = ({a, b}) => Math.hypot(a, b);
    const pixels = text => parseFloat(getComputedStyle(text).fontSize) * scale(text.getScreenCTM());
    const lines = element => new Set([...element.getClientRects()].map(box => Math.round(box.top))).size;
    const isBroken = text => {
        const range = new Range();
        range.selectNode(text);
        return text.length < 24 && !/[- ]/.test(text.data) && lines(range) > 1;
    };
    const texts = element => [...element.childNodes].filter(node => node.nodeType === Node.TEXT_NODE);
    const faults = {
        "printed sentence cut": all(".cell_output .stream pre").filter(isCut),
        "name broken in a word": all(".bd-article code.literal > .pre").filter(e => texts(e).some(isBroken)),
        "formula cut": all("div.math").filter(isCut),
        "table cut with no sign": all(".book-scroll, .pst-scrollable-table-container")
            .filter(e => isCut(e) && !e.matches(".book-scrolls") && getComputedStyle(e).backgroundImage === "none"),
        "small chart text": all(".bd-article figure svg text").filter(e => e.checkVisibility() && pixels(e) < 9),
        "maths not drawn": all(".math").filter(e => !e.querySelector("mjx-container") || e.querySelector("mjx-merror")),
        "dollars left as text": all("article p").filter(e => /\\$\\$|\\$\\\\/.test(e.textContent)),
        "no alt text": [...all("img").filter(e => !e.alt), ...all("figure svg").filter(e => !e.ariaLabel)],
        "faint chart text": all("figure svg text").filter(e => isFaint(getComputedStyle(e).fill, e)),
        "faint table text": all("td:first-of-type").filter(e => isFaint(getComputedStyle(e).color, e)),
        "too wide": all("p, table, pre, figure, p > code, span.math mjx-math")
            .filter(e => !e.closest("nav, dialog, .bd-sidebar"))
            .filter(sticksOut).concat(document.documentElement.scrollWidth > width ? [document.body] : []),
    };
    return Object.entries(faults).flatMap(([what, found]) =>
        found.slice(0, 3).map(e => `${what}: ${e.textContent.trim().slice(0, 80)}`));
}"""

needs_site = pytest.mark.skipif(not PAGES, reason="the book is not built: run make book first")


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *message):
        pass


@pytest.fixture(scope="module")
def address():
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=SITE)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture(scope="module")
def tab(address):
    """A phone in the dark theme, with a list of what has gone wrong in it. It can reach no other host."""
    if BROWSER is None:
        pytest.skip("there is no Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        offline = ["--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]
        browser = playwright.chromium.launch(executable_path=BROWSER, args=["--disable-gpu", *offline])
        page, faults = browser.new_page(viewport=PHONE, color_scheme="dark"), []
        page.set_default_timeout(120_000)
        ours = (address, "file:", "data:")
        page.on("request", lambda sent: sent.url.startswith(ours) or faults.append(f"outside request: {sent.url}"))
        page.on("console", lambda said: said.type == "error" and faults.append(f"{said.text} {said.location['url']}"))
        page.on("pageerror", lambda error: faults.append(f"script: {error}"))
        yield page, faults
        browser.close()


def faults_at(tab, url, viewport=PHONE):
    page, faults = tab
    faults.clear()
    page.set_viewport_size(viewport)
    page.goto(url)
    return page.evaluate(FAULTS_ON_THE_PAGE, LEAST_CONTRAST) + faults


@cache
def parsed(path):
    return html.document_fromstring(path.read_bytes(), html.HTMLParser(encoding="utf-8", huge_tree=True))


@cache
def anchors(path):
    return set(parsed(path).xpath("//@id"))


def broken_links(path):
    broken = []
    for link in map(urlsplit, dict.fromkeys(parsed(path).xpath("//a[not(@hidden)]/@href | //link/@href | //@src"))):
        target = (path.parent / unquote(link.path)).resolve() if link.path else path
        if not link.scheme and not (
            target.is_file() and (not link.fragment or unquote(link.fragment) in anchors(target))
        ):
            broken.append(link.geturl())
    return broken


@needs_site
@pytest.mark.parametrize("name", PAGES)
def test_a_page_works_offline_in_the_dark_on_a_phone_and_a_laptop(tab, address, name):
    assert faults_at(tab, address + name) == []
    assert tab[0].evaluate("document.documentElement.dataset.theme") == "dark"
    tab[0].set_viewport_size(LAPTOP)
    sideways = "() => { fit(); return every('.book-scrolls').map(e => e.textContent.slice(0, 80)) }"
    assert tab[0].evaluate(sideways) == []


@needs_site
def test_no_link_is_broken():
    names = [*PAGES, *(f"print/{name}" for name in DOCUMENTS)]
    assert {name: links for name in names if (links := broken_links(SITE / name))} == {}


@needs_site
def test_every_page_with_cells_offers_its_notebook_and_says_that_its_data_is_synthetic():
    with_cells = [name for name in PAGES if parsed(SITE / name).find_class("cell")]
    assert with_cells
    links = {name: parsed(SITE / name).xpath("//a/@href") for name in with_cells}
    assert [name for name in with_cells if not any(link.endswith(".ipynb") for link in links[name])] == []
    assert [name for name in with_cells if not parsed(SITE / name).find_class("book-label")] == []


@needs_site
def test_search_finds_a_rule_by_its_id(tab, address):
    name, box = next((name, box) for name in reversed(PAGES) for box in parsed(SITE / name).find_class("book-rule"))
    assert faults_at(tab, f"{address}search.html?q={box.get('id').removeprefix('rule-').upper()}") == []
    first = tab[0].wait_for_selector("#book-rules li a")
    assert first.get_attribute("href") == f"{name}#{box.get('id')}"
    tab[0].wait_for_selector("#search-results p.context")
    tab[0].wait_for_load_state("networkidle")  # each page's excerpt comes later
    assert tab[0].evaluate(FAULTS_ON_THE_PAGE, LEAST_CONTRAST) == []


def page_of(rule):
    found = [name for name in PAGES if f"rule-{rule.lower()}" in anchors(SITE / name)]
    return found[0] if found else pytest.skip(f"the page of {rule} is not built")


@pytest.mark.parametrize(
    ("query", "rule", "index"),
    [
        ("2.4.5", "WLS-13", "long/short"),
        ("appendix VII", "MN-18", "neutral"),
        ("constraints", "MN-07", "neutral"),
        ("relaxation", "MN-12", "neutral"),
        ("turnover", "PAB-26", "Paris-aligned"),
        ("neutral turnover", "MN-09", "neutral"),
        ("MN-9", "MN-09", "neutral"),
        ("PAB 28", "PAB-28", "Paris-aligned"),
        ("wls13", "WLS-13", "long/short"),
        ("Article 12", "EU-08", "EU"),
        ("max_turnover", "PAB-26", "Paris-aligned"),
        ("rebalance", "PAB-31", "Paris-aligned"),
    ],
)
def test_search_finds_a_rule_by_section_title_and_the_fields_words_and_names_its_index(
    tab, address, query, rule, index
):
    page_of(rule)
    assert faults_at(tab, f"{address}search.html?q={query}") == []
    tab[0].wait_for_selector("#book-rules")
    found = {
        each.inner_text().split()[0]: each.query_selector("span")
        for each in tab[0].query_selector_all("#book-rules li")
    }
    assert index in found[rule].inner_text()
    assert "MN-15" not in found


@pytest.mark.parametrize("query", ["turnover", "variance"])
def test_no_excerpt_of_a_search_shows_markup(tab, address, query):
    page_of("PAB-26")
    assert faults_at(tab, f"{address}search.html?q={query}") == []
    tab[0].wait_for_selector("#search-results p.context")
    tab[0].wait_for_load_state("networkidle")
    excerpts = tab[0].locator("#book-rules li p, #search-results p.context").all_text_contents()
    assert len(excerpts) > 10
    assert [text for text in excerpts if re.search(r"\\[a-z(\[]|\$\$|\{\w+\}|\|-|\*\*|`", text)] == []


def test_on_a_phone_the_contents_close_at_the_section_that_was_picked(tab, address):
    page = tab[0]
    assert faults_at(tab, address + page_of("PAB-26")) == []
    page.locator(".secondary-toggle:visible").click()
    link = page.locator("dialog[open] a[href^='#']:visible").nth(2)
    section = link.get_attribute("href")
    link.click()
    page.wait_for_function("id => Math.abs(document.querySelector(id).getBoundingClientRect().top) < 200", arg=section)
    assert page.locator("dialog[open]").count() == 0


def test_each_button_of_the_header_shows_a_ring_when_it_has_the_focus(tab, address):
    page = tab[0]
    assert faults_at(tab, address + page_of("PAB-26")) == []
    page.keyboard.press("Tab")
    rings = page.evaluate("""every(".bd-header-article button").filter(e => e.checkVisibility()).map(button => {
        button.focus();
        return getComputedStyle(button).outlineStyle;
    })""")
    assert len(rings) >= 3
    assert set(rings) == {"solid"}


def test_on_paper_a_formula_wraps_only_outside_its_brackets(tab, address):
    if not DOCUMENTS:
        pytest.skip("no index is built")
    tab[0].goto(f"{address}print/{DOCUMENTS[0]}")
    terms = """async tex => {
        await MathJax.startup.promise;
        document.body.replaceChildren(make("div", {className: "math"}, `\\\\[${tex}\\\\]`));
        letFormulasWrap();
        return every(".book-term").map(term => term.textContent.replace(/\\\\displaystyle|\\\\[()]|[{} ]/g, ""));
    }"""
    assert tab[0].evaluate(terms, "y = (a + b) - |c - d| + [e + f]") == ["y", "=(a+b)", "-|c-d|", "+[e+f]"]


def test_a_formula_with_two_equations_shows_both_on_a_phone(tab, address):
    assert faults_at(tab, address + page_of("MN-14")) == []
    drawn = [each.bounding_box() for each in tab[0].query_selector_all("#rule-mn-14 .book-formula > *")]
    assert len({round(box["y"]) for box in drawn}) == len(drawn) == 2
    assert all(0 <= box["x"] < box["x"] + box["width"] <= PHONE["width"] for box in drawn)


@needs_site
def test_one_switch_shows_all_code_and_is_remembered(tab, address):
    page, (first, *_, last) = tab[0], [name for name in PAGES if parsed(SITE / name).find_class("book-code")]
    states = "[...new Set(every('details.book-code').map(fold => fold.open))]"
    page.goto(address + first)
    assert page.evaluate(states) == [False]
    page.click(".book-switch")
    assert page.evaluate(states) == [True]
    page.goto(address + last)
    assert page.evaluate(states) == [True]
    page.click(".book-switch")
    assert page.evaluate(states) == [False]


@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_document_has_dark_ink_no_code_and_no_cut_column(tab, address, name):
    assert faults_at(tab, f"{address}print/{name}", LAPTOP) == []
    assert tab[0].evaluate("getComputedStyle(document.querySelector('main p')).color") in (
        "rgb(17, 17, 17)",
        "rgb(68, 68, 68)",
    )
    assert tab[0].query_selector_all(".book-scrolls, .cell_input, .book-source") == []


@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_document_numbers_its_contents_and_is_offered_as_a_pdf_where_there_is_a_chromium(name):
    document, pdf = parsed(SITE / "print" / name), name.replace(".html", ".pdf")
    offers = [link for page in PAGES for link in parsed(SITE / page).find_class("book-pdf")]
    assert ["hidden" not in link.attrib for link in offers if link.get("href").endswith(f"/{pdf}")] == [bool(BROWSER)]
    assert {entry.get("data-page").isdigit() for entry in document.xpath("//nav//a")} == {bool(BROWSER)}


def test_a_document_says_where_a_page_that_it_lacks_is_and_has_only_the_shared_rules_that_bear_on_it(tab, address):
    if "paris-aligned.html" not in DOCUMENTS:
        pytest.skip("the Paris-aligned index is not built")
    page = tab[0]
    page.goto(f"{address}print/paris-aligned.html")
    notes = "every('.book-elsewhere').map(words => getComputedStyle(words, '::after').content)"
    assert set(page.evaluate(notes)) == {'" (in the full book)"'}
    rules = {box.get("id") for box in parsed(SITE / "print/paris-aligned.html").find_class("book-rule")}
    assert {"rule-c-07", "rule-c-11", "rule-c-14"} <= rules
    assert not {"rule-c-23", "rule-c-26"} & rules


@needs_site
def test_the_api_has_the_caps_in_its_contents_and_a_signature_for_each_class_that_a_user_makes():
    if "chapters/reference/parts.html" not in PAGES:
        pytest.skip("the reference is not built")
    page = parsed(SITE / "chapters/reference/parts.html")
    assert page.find_class("bd-article")[0].xpath(".//table//a[@href='#indexlib.parts.capped']")
    for name in ("Limit", "Problem", "Methodology", "Family", "BetweenReviews"):
        assert page.get_element_by_id(f"indexlib.parts.{name}").find_class("sig-param"), name


@pytest.mark.skipif(not (DOCUMENTS and BROWSER), reason="it needs Chromium, and a built index")
def test_a_pdf_has_numbered_pages_true_contents_and_whole_boxes(tmp_path):
    shutil.copytree(SITE / "_static", tmp_path / "_static")
    (tmp_path / "print").mkdir()
    document = Path(shutil.copy(min(SITE.glob("print/*.html"), key=os.path.getsize), tmp_path / "print"))
    printing.write_pdfs(tmp_path)
    pages = [letters(page.extract_text()) for page in PdfReader(document.with_suffix(".pdf")).pages]
    assert "independentoftheindexproviders" in pages[0]
    assert [number for number, text in enumerate(pages, 1) if f"{number}of{len(pages)}" not in text] == [1]
    for entry in parsed(document).xpath("//nav//a"):
        assert letters(entry.text_content()) in pages[int(entry.get("data-page")) - 1]
    for box in parsed(document).find_class("book-rule"):
        head, foot = (letters(box.find_class(part)[0].text_content()) for part in ("book-head", "book-note"))
        assert any(foot in text.partition(head)[2] for text in pages), head


def letters(text):
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text))


def test_a_report_works_offline_on_a_phone_in_the_dark(tab, paris_folder):
    report = paris_folder / "report.html"
    assert faults_at(tab, report.as_uri()) == []
    assert parsed(report).xpath("//svg | //img")
    assert broken_links(report) == []


def test_the_browser_sees_each_kind_of_fault(tab, tmp_path):
    (tmp_path / "faulty.html").write_text(
        '<body style="background: #111"><p style="width: 900px">wide</p><span class="math">x</span>'
        '<figure><svg><text>black</text></svg></figure><a href="#nowhere">link</a><script>absent()</script>'
        '<div class="math"><mjx-container style="display: block; width: 900px">x</mjx-container></div>'
        '<div class="cell_output"><div class="stream"><pre style="width: 9px">a sentence</pre></div></div>'
        '<div class="bd-article" style="width: 20px; overflow-wrap: anywhere">'
        '<code class="literal"><span class="pre">scale=100</span></code></div>'
        '<div class="book-scroll bd-article"><figure style="width: 900px"><svg><text font-size="7">small</text></svg>'
    )
    kinds = {fault.partition(":")[0] for fault in faults_at(tab, (tmp_path / "faulty.html").as_uri())}
    assert kinds == {
        *("too wide", "maths not drawn", "no alt text", "faint chart text", "script"),
        *("formula cut", "table cut with no sign", "small chart text", "printed sentence cut", "name broken in a word"),
    }
    assert broken_links(tmp_path / "faulty.html") == ["#nowhere"]
