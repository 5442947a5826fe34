// The switch for code, formulas and tables that fit the page, and the search for rules.

const every = selector => [...document.querySelectorAll(selector)];
const make = (tag, properties, ...children) => {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
};
const isOnPaper = document.documentElement.classList.contains("book-paper");
const staticFolder = new URL(".", document.currentScript.src);

// The switch for code

function addCodeSwitch() {
  const folds = every("details.book-code"), buttons = document.querySelector(".article-header-buttons");
  if (!folds.length || !buttons) return;
  const box = make("input", {type: "checkbox", role: "switch", checked: localStorage.getItem("book-code") === "shown"});
  const apply = () => folds.forEach(fold => fold.open = box.checked);
  box.addEventListener("change", () => {
    localStorage.setItem("book-code", box.checked ? "shown" : "hidden");
    apply();
  });
  buttons.prepend(make("label", {className: "book-switch"}, box, "Show all code"));
  apply();
}

// In the sidebar, "Paris-aligned: exclusions" stands under the index's name, and so needs none of its own.

function shortenSidebar() {
  for (const list of every(".bd-docs-nav .caption + ul")) {
    const links = [...list.querySelectorAll(":scope > li > a")];
    const parts = links.map(link => link.textContent.trim().match(/^([^:]+): (.)(.*)$/));
    if (parts.every(part => part && part[1] === parts[0][1]))
      links.forEach((link, place) => link.textContent = parts[place][2].toUpperCase() + parts[place][3]);
  }
}

// On a phone, the contents cover the page. They close when a section is picked.

function closeContentsOnPick() {
  for (const dialog of every("dialog[id$='sidebar-modal']"))
    dialog.addEventListener("click", ({target}) => {
      const link = target.closest("a[href^='#']");
      if (!link) return;
      // Closing gives the focus back to the button, so the page goes to the section after that.
      dialog.addEventListener("close", () => requestAnimationFrame(() => location.assign(link.href)), {once: true});
      dialog.close();
    });
}

// A name in code wraps after an underscore, a slash, a comma or an equals sign, and so not inside a word or a number.

function letNamesWrap() {
  for (const word of every(".bd-article code.literal > .pre"))
    word.replaceChildren(...word.textContent.split(/(?<=[_/,=(])|(?=\.[a-z_]{4})/).flatMap((piece, place) => place ? [make("wbr"), piece] : [piece]));
}

// Formulas. MathJax breaks no lines, so a formula is cut into pieces that the browser can wrap as it does words.

const OPENING = /^([([]|\\(\{|l[vV]ert|lfloor|lceil))$/, CLOSING = /^([)\]]|\\(\}|r[vV]ert|rfloor|rceil))$/;

// `isBreak` is given each token that TeX can do without its neighbours, the piece so far, and whether a bracket is open.
function cutBefore(tex, isBreak) {
  const pieces = [""];
  let depth = 0, brackets = 0, bars = 0;
  for (const [token] of tex.matchAll(/\\[a-zA-Z]+|\\.| [-+] |[^]/g)) {
    if (depth === 0 && isBreak(token, pieces.at(-1), brackets > 0 || bars % 2 === 1)) pieces.push("");
    if (depth === 0) brackets += OPENING.test(token) - CLOSING.test(token);
    if (depth === 0 && ["|", "\\|"].includes(token)) bars += 1;
    if (["{", "\\left", "\\begin"].includes(token)) depth += 1;
    if (["}", "\\right", "\\end"].includes(token)) depth -= 1;
    pieces[pieces.length - 1] += token;
  }
  return pieces.filter(piece => piece.trim());
}

// On a phone, rows that were set under each other give up their alignment, so that each can wrap.
function rowsOf(tex) {
  const unwrapped = text => text.trim().match(/^\\begin\{(split|aligned|gathered)\}((?:(?!\\end\{\1\}).)*)\\end\{\1\}$/)?.[2] ?? text;
  if (innerWidth >= 600 || isOnPaper) return [tex];
  const rows = cutBefore(unwrapped(unwrapped(tex)), token => token === "\\\\");
  const cells = rows.map(row => cutBefore(row.replace(/^\\\\(\[\w+\])?/, ""), token => token === "&"));
  return cells.map(row => row.map(cell => cell.replace(/^&/, "")).join("").replace(/^\s*(\\quad)?\s*([-+])/, "{}$2"));
}

function letFormulasWrap() {
  const relation = /^(=|<|>|\\(le|leq|ge|geq|approx))$/, operator = /^( [-+] |\\times|\\quad)$/;
  const followsATerm = before => before.trim() && !/([=<>(,]|\\(le|leq|ge|geq|approx|times|not))\s*$/.test(before);
  const group = (kind, pieces) => make("span", {className: kind}, ...pieces);
  const sides = tex => cutBefore(tex, (token, before, isInside) => relation.test(token) && !isInside);
  const terms = side => cutBefore(side, (token, before, isInside) => operator.test(token) && followsATerm(before) && !isInside);
  // A bracket that is wider than a phone has to wrap, but it first moves to a line of its own.
  const isPhone = innerWidth < 600 && !isOnPaper;
  const parts = term => cutBefore(term, (token, before) => isPhone && operator.test(token) && followsATerm(before));
  for (const formula of every("span.math")) {
    const tex = formula.textContent.trim().replace(/\s+/g, " ").match(/^\\\((.*)\\\)$/)?.[1];
    if (!tex || tex.length < 24) continue;
    const pieces = sides(tex).flatMap(terms).flatMap(term => term.length > 60 ? parts(term) : [term]);
    formula.replaceChildren(...pieces.flatMap((piece, place) => place ? [make("wbr"), `\\({}${piece} \\)`] : [`\\(${piece} \\)`]));
  }
  for (const formula of every("div.math")) {
    const tex = formula.textContent.trim().replace(/\s+/g, " ").match(/^\\\[(.*)\\\]$/)?.[1];
    if (!tex || formula.children.length) continue;
    const equations = rowsOf(tex).flatMap(row => cutBefore(row, token => token === "\\qquad")).map(each => each.replace(/^\\qquad/, ""));
    formula.replaceChildren(group("book-formula", equations.map(equation => group("book-equation",
      sides(equation).map((side, place) => group("book-equation",
        terms(side).map((term, order) => group("book-equation",
          parts(term).map((part, inner) =>
            group("book-term", [`\\(\\displaystyle ${place || order || inner ? "{}" : ""}${part} \\)`]))))))))));
  }
}

// What is still too wide is set tighter, then smaller. On screen, what remains scrolls and says so.

function fit() {
  for (const frame of every("div.math, .book-scroll, .pst-scrollable-table-container")) {
    const inside = frame.lastElementChild, isTooWide = () => frame.scrollWidth > frame.clientWidth + 1;
    if (!inside) continue;
    const smallest = isOnPaper ? 0.4 : frame.matches(".math") ? 0.6 : 0.78;
    frame.classList.remove("book-tight", "book-scrolls");
    inside.style.zoom = "";
    if (!isTooWide()) continue;
    frame.classList.add("book-tight");
    const mayWrap = text => text.includes(" ") && (text.length > 12 || innerWidth < 600);
    for (const cell of frame.querySelectorAll(".words")) cell.classList.toggle("book-phrase", mayWrap(cell.textContent));
    for (let zoom = 0.96; zoom >= smallest && isTooWide(); zoom -= 0.03) inside.style.zoom = zoom;
    if (!isTooWide()) continue;
    frame.classList.add("book-scrolls");
    frame.tabIndex = 0;
    inside.style.zoom = "";
  }
}

if (window.MathJax) {
  window.MathJax.chtml = {fontURL: new URL("woff-v2", staticFolder).href};
  window.MathJax.startup = {
    pageReady() {
      letFormulasWrap();
      return MathJax.startup.defaultPageReady().then(fit);
    },
  };
}

// The build prints a document once to find the page of each heading.

function numberContents(pages) {
  for (const entry of every("nav a")) entry.dataset.page = pages[entry.getAttribute("href").replace("#", "/")];
}

// Search. Sphinx finds pages, and drops numbers from a query. The rules that match stand above its results.

function showRules(rules) {
  const stemmer = new Stemmer();
  const ids = new Set(rules.map(rule => rule.id.toLowerCase()));
  const asId = (typed, letters, number) => [`${letters}-${+number}`, `${letters}-0${+number}`].find(id => ids.has(id)) ?? typed;
  const tidied = text => text.toLowerCase().replace(/\b(app)endix\b|\b(art)icles?\b/g, "$1$2").replace(/\b([a-z]+)[-–\s]?(\d+)\b(?!\.\d)/g, asId);
  const stems = text => (tidied(text).match(/[a-z]+-\d+|\d+(\.\d+)*|\p{L}+/gu) ?? [])
    .filter(word => !["section", "rule", "the", "of"].includes(word)).map(word => stemmer.stemWord(word));
  const query = new URLSearchParams(location.search).get("q") ?? "", wanted = stems(query);
  // "Rebalance" has a shorter stem than "rebalancing".
  const has = (text, term) => stems(text).some(stem => stem === term || (/^\p{L}{5,}$/u.test(term) && stem.startsWith(term)));
  const startsWithQuery = section => (stems(section).join(".") + ".").startsWith(wanted.join(".") + ".");
  const rank = rule => {
    const names = [rule.id, rule.title, rule.index].join(" ");
    const isInASection = term => rule.sections.some(section => stems(section).some(own => `${own}.`.startsWith(`${term}.`)));
    const allIn = text => wanted.every(term => /^\d/.test(term) ? isInASection(term) : has(text, term));
    if (wanted.includes(rule.id.toLowerCase())) return 6;
    if (rule.parameters.some(name => name.includes("_") && query.toLowerCase().split(/\W+/).includes(name))) return 5;
    if (rule.sections.some(startsWithQuery)) return 4;
    if (allIn(rule.title)) return 3;
    if (allIn([names, ...rule.words, ...rule.sections, ...rule.parameters].join(" "))) return 2;
    return allIn([names, ...rule.words, rule.text].join(" ")) ? 1 : 0;
  };
  const found = rules.map(rule => [rank(rule), rule]).filter(([rank]) => rank && wanted.length).sort((a, b) => b[0] - a[0]);
  if (!found.length) return;
  const items = found.map(([, rule]) => make("li", {},
    make("a", {href: rule.address}, `${rule.id} ${rule.title}`),
    make("span", {}, ` ${rule.index}. Source: ${rule.source}.`),
    make("p", {}, rule.text.replace(/^[-|: ]+$/gm, "").replace(/^(- |\| )|`/gm, "").replace(/ \|$/gm, ".").replaceAll(" | ", ", ")),
  ));
  const heading = make("h2", {}, found.length === 1 ? "1 rule" : `${found.length} rules`);
  document.getElementById("search-results").before(make("div", {id: "book-rules"}, heading, make("ol", {}, ...items)));
}

// Sphinx takes an excerpt from all of a page's text. Ours leaves out code and maths, unless the query stands only there.

function keepExcerptsToProse() {
  const excerpt = Search.makeSearchSummary;
  const without = (html, selector) => {
    const page = new DOMParser().parseFromString(html, "text/html");
    for (const element of page.querySelectorAll(selector)) element.replaceWith(element.matches("span.math") ? "…" : " ");
    for (const cell of page.querySelectorAll("td, th")) cell.append(" ");
    return page.querySelector("[role=main]");
  };
  const unread = ".math, svg, .book-narrow, .book-record, .book-proof, .book-document, .bd-header-article, .onlyprint";
  Search.makeSearchSummary = (html, words, anchor) => {
    const prose = without(html, `${unread}, .book-code, .cell_input`);
    const hasWord = [...words].some(word => prose.textContent.toLowerCase().includes(word.toLowerCase()));
    return excerpt((hasWord ? prose : without(html, unread)).outerHTML, words, anchor);
  };
}

// A browser would otherwise look for an icon outside the book's folder.
document.addEventListener("DOMContentLoaded", () => {
  if (!document.querySelector("link[rel~=icon]")) document.head.append(make("link", {rel: "icon", href: "data:,"}));
});

document.addEventListener("DOMContentLoaded", () => {
  if (document.getElementById("search-results")) keepExcerptsToProse();
  closeContentsOnPick();
  letNamesWrap();
  if (!isOnPaper) addCodeSwitch();
  shortenSidebar();
  if (document.getElementById("search-results")) document.head.append(make("script", {src: new URL("rules.js", staticFolder)}));
  fit();
  const column = document.querySelector(".bd-article") ?? document.body;
  let width = column.clientWidth;
  new ResizeObserver(() => {  // the column changes with the sidebar too, and not only with the window
    if (column.clientWidth !== width) requestAnimationFrame(fit);
    width = column.clientWidth;
  }).observe(column);
  for (const fold of every("details.book-fold")) fold.addEventListener("toggle", fit);
});
