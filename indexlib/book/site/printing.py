"""One document for each index, from its built pages: `print/RULEBOOK.html`, and its PDF where there is a Chromium."""

import re
import shutil
import sys
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from io import BytesIO
from pathlib import Path
from typing import Any
from urllib.parse import urljoin, urlsplit

import lxml.html
from jinja2 import Environment, PackageLoader
from playwright.sync_api import Error, sync_playwright
from pypdf import PdfReader

from indexlib.book import project
from indexlib.book.site import boxes, contents, sections
from indexlib.engine.catalogue import COMMON, Catalogue
from indexlib.errors import InputError
from indexlib.tools.sweep.executors import usable_cores

BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
NOT_ON_PAPER = ("book-code", "cell_input", "book-source", "book-record", "book-narrow", "book-document", "book-proof")
BOXES = ("book-rule", "book-reading")
TO_FIGURES = '<p><a href="#published-figures">An appendix</a> lists every figure and switch with its source.</p>'
HIDDEN_LINK = 'class="book-pdf" hidden=""'
ELSEWHERE = "book-elsewhere"
"""What a link becomes when its page is left out. The style sheet says where to find that page."""
TEMPLATES = Environment(loader=PackageLoader("indexlib.book.site"), autoescape=True)


def write_documents(root: Path, site: Path, cover: Sequence[str] = ()) -> None:
    """For each index whose pages are all built. `cover` has the pages that go before its own."""
    shared_pages = {page for rule, page in contents.boxes(root, "rule") if rule in COMMON.rules}
    built = [_article(site, page) for page in sorted(shared_pages) if (site / f"{page}.html").is_file()]
    shared = {box.get("id"): box for box in _of_class(built, *BOXES)}
    for sheet, pages in contents.indexes(root).items():
        if all((site / f"{page}.html").is_file() for page in pages):
            (site / "print").mkdir(exist_ok=True)
            document = _document(site, project.catalogues(root)[sheet], [*cover, *pages], shared, contents.notice(root))
            (site / "print" / f"{sheet}.html").write_text(document, "utf-8")


def write_pdfs(site: Path) -> None:
    """Prints the documents, and only then shows the links to their PDFs."""
    documents = sorted(site.glob("print/*.html"), key=lambda document: -document.stat().st_size)
    if not documents:
        raise InputError(f"{site} has no document to print. Build the book, or all the chapters of one index.")
    browser, cores = next(filter(None, map(shutil.which, BROWSERS)), None), min(usable_cores(), len(documents))
    if browser is None:
        raise InputError(f"There is no Chromium on the PATH. Install it, or print {documents[0]} from a browser.")
    try:
        with ThreadPoolExecutor(cores) as pool:
            list(pool.map(partial(_print, browser), [documents[core::cores] for core in range(cores)]))
    except Error as error:
        raise InputError(f"{browser} did not print the documents. It said: {error.message[:500]}") from None
    for page in (*documents, *site.glob("chapters/**/*.html")):
        page.write_text(page.read_text("utf-8").replace(HIDDEN_LINK, 'class="book-pdf"'), "utf-8")


def _print(browser: str, documents: Sequence[Path]) -> None:
    """Each is printed twice: the first print gives the page numbers for the contents."""
    with sync_playwright() as playwright:
        tab = playwright.chromium.launch(executable_path=browser, args=["--disable-gpu"]).new_page()
        for document in documents:
            tab.goto(document.as_uri(), timeout=0)
            tab.evaluate("MathJax.startup.promise.then(() => document.fonts.ready).then(fit)")
            first: Any = PdfReader(BytesIO(tab.pdf(prefer_css_page_size=True)))
            pages = {name: first.get_destination_page_number(to) + 1 for name, to in first.named_destinations.items()}
            tab.evaluate("numberContents", pages)
            tab.pdf(path=document.with_suffix(".pdf"), prefer_css_page_size=True, outline=True, tagged=True)
            before, _, after = re.split("</?nav>", document.read_text("utf-8"), maxsplit=2)
            document.write_text(f"{before}<nav>{tab.inner_html('nav')}</nav>{after}", "utf-8")
            print(f"Printed {document.with_suffix('.pdf')}", file=sys.stderr)


def _document(site: Path, catalogue: Catalogue, pages: Sequence[str], shared: Mapping[str, Any], notice: str) -> str:
    articles = [_article(site, page) for page in pages]
    text = " ".join(words for article in articles for words in article.itertext())
    here = {box.get("id") for box in _of_class(articles, *BOXES)}
    needed = [rule for rule in COMMON.own_rules if rule.id not in catalogue.no_bearing or rule.id in text]
    figures = _of_class(articles, "book-published")
    for fold in figures:
        fold.getparent().replace(fold, lxml.html.fromstring(TO_FIGURES))
    headings = [heading for article in articles for heading in article.xpath(".//section/h1 | .//section/h2")]
    for heading in headings:  # a section may start at the foot of the page before its heading
        heading.set("id", f"{heading.getparent().get('id')}-heading")
    html = TEMPLATES.get_template("print.html").render(
        as_html=partial(lxml.html.tostring, encoding="unicode", with_tail=False),
        sheet=catalogue,
        notice=notice,
        footer=map(ord, notice.partition(". ")[0]),
        articles=articles,
        headings=headings,
        rules=[rule for rule in needed if boxes.anchor("rule", rule.id) not in here],
        boxes=shared,
        figures=figures,
        sections=sections.look_up(catalogue),
        is_synthetic=bool(_of_class(articles, "book-label")),
    )
    document = lxml.html.fromstring(html)
    anchors = set(document.xpath("//@id"))
    for link in document.xpath("//main//a[starts-with(@href, '#')]"):
        if link.get("href")[1:] not in anchors:
            link.attrib.clear()
            link.classes.add(ELSEWHERE)
    return lxml.html.tostring(document.getroottree(), encoding="unicode")


def _article(site: Path, page: str) -> Any:
    """A built page with no code. Its anchors and links are made to work beside those of other pages."""
    html = (site / f"{page}.html").read_text(encoding="utf-8")
    article = lxml.html.fromstring(html[html.index("<article") : html.rindex("</article>")])
    for element in _of_class([article], *NOT_ON_PAPER, "headerlink", "toctree-wrapper"):
        element.drop_tree()
    for fold in article.iter("details"):
        fold.set("open", "")
    for element in article.xpath(".//*[self::section or self::span or self::p][@id]"):
        element.set("id", _anchor(page, element.get("id")))
    article.set("id", _anchor(page, ""))
    for link in article.iterfind(".//a[@href]"):
        target = urlsplit(urljoin(f"{page}.html", link.get("href")))
        if not target.scheme:
            is_a_box = target.fragment.startswith(("rule-", "reading-"))
            link.set("href", "#" + (target.fragment if is_a_box else _anchor(target.path, target.fragment)))
    for image in article.iterfind(".//img[@src]"):
        image.set("src", urljoin(f"../{page}.html", image.get("src")))
    return article


def _of_class(articles: Sequence[Any], *names: str) -> list[Any]:
    return [each for one in articles for each in one.iterfind(".//*[@class]") if {*each.classes} & {*names}]


def _anchor(page: str, fragment: str) -> str:
    return f"{page.removesuffix('.html').replace('/', '-')}--{fragment}"
