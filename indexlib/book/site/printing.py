"""One document for each index, from its built pages: `print/RULEBOOK.html`, and its PDF where there is a Chromium."""

import re
import shutil
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from urllib.parse import urljoin, urlsplit

from bs4 import BeautifulSoup, SoupStrainer
from jinja2 import Environment, PackageLoader

from indexlib.book import code, project
from indexlib.book.site import boxes, contents, sections
from indexlib.engine.catalogue import COMMON, OUR_OWN_CHOICE, Catalogue, Rule
from indexlib.errors import InputError

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
NOT_ON_PAPER = ".book-code, .cell_input, .book-source, .book-record, .book-narrow, .book-document, .book-proof"
TO_FIGURES = '<p><a href="#published-figures">An appendix</a> lists every figure and switch with its source.</p>'
TEMPLATES = Environment(loader=PackageLoader("indexlib.book.site"), autoescape=True)


def write_documents(root: Path, site: Path, cover: Sequence[str] = ()) -> None:
    """For each index whose pages are all built. `cover` has the pages that go before its own."""
    shared_pages = {page for rule, page in contents.boxes(root, "rule") if rule in COMMON.rules}
    built = [_article(site, page) for page in sorted(shared_pages) if (site / f"{page}.html").is_file()]
    shared = {box["id"]: box for article in built for box in article.select(".book-rule, .book-reading")}
    notice = contents.notice(root)
    for sheet, pages in contents.indexes(root).items():
        if all((site / f"{page}.html").is_file() for page in pages):
            (site / "print").mkdir(exist_ok=True)
            document = _document(site, project.catalogues(root)[sheet], [*cover, *pages], shared, notice)
            (site / "print" / f"{sheet}.html").write_text(document, "utf-8")


def write_pdfs(site: Path) -> None:
    """Prints each document twice: the first print gives the page numbers for the contents."""
    from pypdf import PdfReader

    documents = sorted(site.glob("print/*.html"))
    if not documents:
        raise InputError(f"{site} has no document to print. Build the book, or all the chapters of one index.")
    for document in documents:
        first: Any = PdfReader(_printed(document))
        numbers = {name: first.get_destination_page_number(to) + 1 for name, to in first.named_destinations.items()}
        page: Any = BeautifulSoup(document.read_text(encoding="utf-8"), "html.parser")
        for entry in page.select("nav a"):
            entry["data-page"] = numbers["/" + entry["href"].removeprefix("#")]
        page.select_one(".book-pdf").attrs.pop("hidden", None)
        document.write_text(str(page), encoding="utf-8")
        print(f"Printed {_printed(document)}", file=sys.stderr)


def _document(site: Path, catalogue: Catalogue, pages: Sequence[str], shared: Mapping[str, Any], notice: str) -> str:
    articles = [_article(site, page) for page in pages]
    text = " ".join(article.get_text(" ") for article in articles)
    here = {box["id"] for article in articles for box in article.select(".book-rule, .book-reading")}
    rules = [rule for rule in _shared_rules(catalogue, text) if boxes.anchor("rule", rule.id) not in here]
    readings = COMMON.readings.values()
    figures = [fold for article in articles for fold in article.select(".book-published")]
    for fold in figures:
        fold.replace_with(BeautifulSoup(TO_FIGURES, "html.parser"))
    headings = [heading for article in articles for heading in article.select("section > h1, section > h2")]
    for heading in headings:  # a section may start at the foot of the page before its heading
        heading["id"] = f"{heading.parent['id']}-heading"
    html = TEMPLATES.get_template("print.html").render(
        sheet=catalogue,
        notice=notice,
        footer="".join(f"\\{ord(letter):06x}" for letter in notice.partition(". ")[0]),  # as CSS spells any text
        articles=articles,
        headings=headings,
        rules=[(rule, [reading for reading in readings if reading.rules[0] == rule.id]) for rule in rules],
        boxes=shared,
        figures=figures,
        sections=sections.look_up(catalogue),
        is_synthetic=any(article.select(".book-label") for article in articles),
    )
    document: Any = BeautifulSoup(html, "html.parser")
    anchors = {element["id"] for element in document.select("[id]")}
    for link in document.select("main a[href]"):
        if link["href"].startswith("#") and link["href"][1:] not in anchors:
            link.unwrap()
    return str(document)


def _shared_rules(catalogue: Catalogue, text: str) -> list[Rule]:
    """Those that are our own choice or cite this index's source, and those that its pages or any of these name."""
    shared = COMMON.own_rules
    needed = [rule for rule in shared if rule.source == OUR_OWN_CHOICE or sections.cited_by(rule, catalogue)]
    text += " ".join(rule.text for rule in needed)
    while more := [rule for rule in shared if rule not in needed and rule.id in _named_in(text)]:
        needed += more
        text += " ".join(rule.text for rule in more)
    return [rule for rule in shared if rule in needed]


def _named_in(text: str) -> set[str]:
    """`C-14 to C-18` names five rules."""
    spans = re.findall(rf"{code.RULE}(?:\s+to\s+{code.RULE})?", text)
    return {rule for ids in spans for rule in code.opening_rules(f"{ids}:")}


def _article(site: Path, page: str) -> Any:
    """A built page with no code. Its anchors and links are made to work beside those of other pages."""
    html = (site / f"{page}.html").read_text(encoding="utf-8")
    whole: Any = BeautifulSoup(html, "html.parser", parse_only=SoupStrainer("article"))
    article = whole.select_one("article.bd-article").extract()
    for element in article.select(f"{NOT_ON_PAPER}, .headerlink, .toctree-wrapper"):
        element.extract()
    for fold in article.select("details"):
        fold["open"] = ""
    for element in article.select("section[id], span[id], p[id]"):
        element["id"] = _anchor(page, element["id"])
    article["id"] = _anchor(page, "")
    for link in article.select("a[href]"):
        target = urlsplit(urljoin(f"{page}.html", link["href"]))
        if not target.scheme:
            is_a_box = target.fragment.startswith(("rule-", "reading-"))
            link["href"] = "#" + (target.fragment if is_a_box else _anchor(target.path, target.fragment))
    for image in article.select("img[src]"):
        image["src"] = urljoin(f"../{page}.html", image["src"])
    return article


def _anchor(page: str, fragment: str) -> str:
    return f"{page.removesuffix('.html').replace('/', '-')}--{fragment}"


def _printed(document: Path) -> Path:
    browser, pdf = next(filter(None, map(shutil.which, BROWSERS)), None), document.with_suffix(".pdf")
    if browser is None:
        raise InputError(f"There is no Chromium on the PATH. Install it, or open {document} in a browser and print it.")
    pdf.unlink(missing_ok=True)
    with TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        # The sandbox cannot start in most containers, and the page is a file that we have just written.
        options = ["--headless", "--no-sandbox", "--disable-background-networking", f"--user-data-dir={profile}"]
        options += ["--no-pdf-header-footer", "--generate-pdf-document-outline", "--virtual-time-budget=60000"]
        done = subprocess.run([browser, *options, f"--print-to-pdf={pdf}", document.as_uri()], capture_output=True)
    if not pdf.is_file():
        raise InputError(f"{browser} did not print {document}. It said: {done.stderr.decode(errors='replace')[-500:]}")
    return pdf
