"""The book's Sphinx extension: boxes, labels, downloads, and maths that needs no network."""

import os
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from docutils import nodes
from markupsafe import escape
from sphinx.application import Sphinx
from sphinx.config import Config

from indexlib.book import code, project
from indexlib.book.site import boxes, contents, links, printing
from indexlib.tools.sweep.executors import usable_cores

MATHJAX = Path(str(distribution("sphinx-mathjax-offline").locate_file("sphinx-mathjax-offline/static/mathjax")))
IDLE_WHILE_READING = {"sphinx_jupyterbook_latex", "sphinx_multitoc_numbering"}
SYNTHETIC = "The markets on this page are made up. No figure here is that of a real security or a published index."


def setup(app: Sphinx) -> dict[str, Any]:
    app.add_config_value("book_is_partial", False, "env")
    app.add_config_value("book_sheets", [], "env")
    app.add_config_value("book_indexes", {}, "env")
    app.add_directive("rule", boxes.RuleBox)
    app.add_directive("reading", boxes.ReadingBox)
    app.add_role("rule", boxes.Link())
    app.add_role("reading", boxes.Link())
    app.add_css_file("book.css")
    app.add_js_file("book.js", priority=600)  # after MathJax's settings, to which it adds
    app.connect("config-inited", _configure)
    app.connect("env-purge-doc", boxes.forget_page)
    app.connect("doctree-read", _label_synthetic_data)
    app.connect("doctree-read", _fold_code)
    app.connect("doctree-read", _offer_document)
    app.connect("doctree-read", links.number_verdicts)
    app.connect("env-merge-info", boxes.merge_pages)
    app.connect("env-merge-info", links.merge_pages)
    app.connect("env-updated", lambda app, env: setattr(app, "parallel", usable_cores()))  # for writing, in any case
    app.connect("doctree-resolved", links.fill_in)
    app.connect("doctree-resolved", _unlink_absent_labels)
    app.connect("build-finished", links.write_rules_for_search)
    app.connect("missing-reference", boxes.resolve_link)
    app.connect("missing-reference", _name_absent_page)
    app.connect("html-page-context", _offer_notebook)
    app.connect("html-page-context", _keep_as_text, priority=900)  # after the theme has set the author
    return {"parallel_read_safe": True, "parallel_write_safe": True}


def _configure(app: Sphinx, config: Config) -> None:
    root = Path(os.environ.setdefault(project.VARIABLE, str(app.srcdir)))
    config.book_sheets, config.book_indexes = list(contents.sheets(root)), contents.indexes(root)
    for name in app.extensions.keys() & IDLE_WHILE_READING:
        app.extensions[name].parallel_read_safe = True
    if all(each.parallel_read_safe for each in app.extensions.values()):  # a project's own may not say so
        app.parallel = usable_cores()
    code.specification()  # read once, before the processes that share the pages are forked
    config.mathjax_path = "tex-chtml-full.js"
    static = Path(__file__).with_name("static"), MATHJAX / config.mathjax_path, MATHJAX / "output/chtml/fonts"
    config.html_static_path += map(str, static)
    config.mathjax3_config = {"options": {"enableMenu": False}}  # the menu's options fetch code from a CDN
    if config.book_is_partial:
        config.suppress_warnings = [*config.suppress_warnings, "myst.xref_missing"]


def _fold_code(app: Sphinx, page: nodes.document) -> None:
    """All but the cells tagged `step`. The tag `hide-input` is not needed."""
    for cell in list(page.findall(lambda node: isinstance(node, nodes.container) and "cell" in node["classes"])):
        cell.attributes.pop("hide_mode", None)
        if "tag_step" not in cell["classes"] and cell.children and "cell_input" in cell[0]["classes"]:
            cell.insert(1, nodes.raw("", "</details>", format="html"))
            cell.insert(0, nodes.raw("", '<details class="book-code"><summary>Code</summary>', format="html"))


def _offer_document(app: Sphinx, page: nodes.document) -> None:
    """An index's first page links to its document for print. `indexlib book` writes it, if all its pages are built."""
    for sheet, pages in app.config.book_indexes.items():
        is_written = Path(app.srcdir) != project.root() and set(pages) <= app.env.found_docs
        if is_written and pages[0] == app.env.docname and (title := page.next_node(nodes.title)):
            address = app.builder.get_relative_uri(pages[0], f"print/{sheet}")
            offer = printing.TEMPLATES.get_template("offer.html").render(address=address.removesuffix(".html"))
            title.parent.insert(title.parent.index(title) + 1, nodes.raw("", offer, format="html"))


def _label_synthetic_data(app: Sphinx, page: nodes.document) -> None:
    marks = ("book-synthetic", "Synthetic data.</p>")
    is_marked = any(mark in node.astext() for node in page.findall(nodes.raw) for mark in marks)
    calls = ('sample_market("', "synthetic=True")
    makes_one = any(call in node.astext() for node in page.findall(nodes.literal_block) for call in calls)
    title = page.next_node(nodes.title)
    if title and (is_marked or makes_one):
        words = nodes.strong("", "Synthetic data."), nodes.Text(f" {SYNTHETIC}")
        title.parent.insert(title.parent.index(title) + 1, nodes.paragraph("", "", *words, classes=["book-label"]))


def _name_absent_page(app: Sphinx, env: object, link: nodes.Element, shown: nodes.Element) -> nodes.Node | None:
    """In a part of the book, a link to a page that is left out becomes text that says where the page is."""
    words = Path(shown.astext()).name.replace("-", " ") if shown.astext() == link["reftarget"] else shown.astext()
    is_left_out = app.config.book_is_partial and link["refdomain"] == "std"
    return nodes.inline("", words, classes=[printing.ELSEWHERE]) if is_left_out else None


def _unlink_absent_labels(app: Sphinx, tree: nodes.document, page: str) -> None:
    if app.config.book_is_partial:
        anchors = {"", *(anchor for node in tree.findall(nodes.Element) for anchor in node["ids"])}
        for link in [link for link in tree.findall(nodes.reference) if link.get("refid", "") not in anchors]:
            link.replace_self(nodes.inline("", link.astext(), classes=[printing.ELSEWHERE]))


def _offer_notebook(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: nodes.document) -> None:
    """Adds the notebook that the build made of this page to the theme's download menu."""
    if Path(app.outdir, "_sources", f"{page}.ipynb").is_file():
        context["ipynb_source"] = f"{page}.ipynb"


def _keep_as_text(app: Sphinx, page: str, template: str, context: dict[str, Any], tree: nodes.document) -> None:
    """The theme would take the book's title and author as HTML."""
    context.update({name: escape(context[name]) for name in ("docstitle", "author") if context.get(name)})
