"""The report and the validation in Chromium: on a phone, and on paper."""

import io
import re
import shutil
from unicodedata import normalize

import pytest
from pypdf import PdfReader

from indexlib.book.site.printing import BROWSERS
from indexlib.tools.show.validation import validation_page

PHONE, PAPER = 390, 688
"""In pixels. The second is A4, less its margins."""
FAULTS = """(mayScroll) => {
    const faults = [], texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT), word = new Range();
    while (texts.nextNode()) {
        const text = texts.currentNode;
        if (text.parentElement.closest("td:not(.hash), th"))
            for (const found of text.data.matchAll(/^\\d{4}-[\\d-]+$|[\\w.%]+/g)) {
                word.setStart(text, found.index);
                word.setEnd(text, found.index + found[0].length);
                if (word.getClientRects().length > 1) faults.push(`broken word: ${found[0]}`);
            }
    }
    for (const box of document.querySelectorAll(".book-scroll"))
        if (box.scrollWidth > box.clientWidth + 1 && !(mayScroll && getComputedStyle(box).backgroundImage !== "none"))
            faults.push(`cut table: ${box.textContent.trim().slice(0, 40)}`);
    if (document.documentElement.scrollWidth > innerWidth) faults.push("too wide");
    return faults.slice(0, 10);
}"""


@pytest.fixture(scope="module")
def tab():
    if not (browser := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip("there is no Chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        options = ["--disable-gpu", "--disable-background-networking"]
        yield playwright.chromium.launch(executable_path=browser, args=options).new_page(offline=True)


def faults_of(tab, html, width):
    tab.emulate_media(media="screen" if width == PHONE else "print")
    tab.set_viewport_size({"width": width, "height": 800})
    tab.set_content(html)
    return tab.evaluate(FAULTS, width == PHONE)


def printed(tab, html):
    """The words of each page."""
    assert faults_of(tab, html, PAPER) == []
    pdf = PdfReader(io.BytesIO(tab.pdf(format="A4")))
    pages = [" ".join(normalize("NFKC", page.extract_text()).split()) for page in pdf.pages]
    assert all(f"Page {number} of {len(pages)}" in text for number, text in enumerate(pages, 1))
    return pages


def test_the_report_keeps_its_words_whole_on_a_phone_and_its_columns_on_paper(tab, paris_report):
    assert faults_of(tab, paris_report, PHONE) == []
    pages = printed(tab, paris_report)
    assert "No limit is broken" in pages[0]
    assert all("Synthetic data" in text for text in pages)


def test_the_validation_reads_on_a_phone_and_prints_as_a_document_to_sign(tab, failed):
    html = validation_page(failed)
    assert faults_of(tab, html, PHONE) == []
    pages = printed(tab, html)
    assert all("Paris-aligned multi-factor, 2025-03-03 to" in text and "Issued on 20" in text for text in pages)
    assert re.search(r"Signatures .*Paris-aligned.* 2025-03-03 to .*Fail: 2 failures\..*Approved by", pages[-1])
    with_rules = [text for text in pages if re.search(r"(PAB-01 Very|C-12 When)[ a-z]+ 3", text)]
    assert with_rules
    assert all("pass consistent fail question" in text for text in with_rules)


def test_the_browser_sees_each_kind_of_fault(tab):
    html = '<table style="width: 9px; overflow-wrap: anywhere"><td>2025-03-03</td></table>'
    html += '<div class="book-scroll"><p style="width: 900px">wide</p></div>'
    assert faults_of(tab, html, PHONE) == ["broken word: 2025-03-03", "cut table: wide", "too wide"]
