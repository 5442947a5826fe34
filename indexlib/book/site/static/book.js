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

// Formulas. MathJax breaks no lines, so a formula is cut into pieces that the browser can wrap as it does words.

function cutBefore(tex, isBreak) {
  const pieces = [""];
  let depth = 0;
  for (const [token] of tex.matchAll(/\\[a-zA-Z]+|\\.| [-+] |[^]/g)) {
    if (depth === 0 && isBreak(token, pieces.at(-1))) pieces.push("");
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
  const terms = side => cutBefore(side, (token, before) => operator.test(token) && followsATerm(before));
  for (const formula of every("span.math")) {
    const tex = formula.textContent.trim().replace(/\s+/g, " ").match(/^\\\((.*)\\\)$/)?.[1];
    if (!tex || tex.length < 24) continue;
    const pieces = cutBefore(tex, token => relation.test(token)).flatMap(terms);
    formula.replaceChildren(...pieces.flatMap((piece, place) => place ? [make("wbr"), `\\({}${piece} \\)`] : [`\\(${piece} \\)`]));
  }
  for (const formula of every("div.math")) {
    const tex = formula.textContent.trim().replace(/\s+/g, " ").match(/^\\\[(.*)\\\]$/)?.[1];
    if (!tex || formula.children.length) continue;
    const equations = rowsOf(tex).flatMap(row => cutBefore(row, token => token === "\\qquad")).map(each => each.replace(/^\\qquad/, ""));
    formula.replaceChildren(group("book-formula", equations.map(equation => group("book-equation",
      cutBefore(equation, token => relation.test(token)).map((side, place) => group("book-equation",
        terms(side).map((term, order) =>
          group("book-term", [`\\(\\displaystyle ${place || order ? "{}" : ""}${term} \\)`]))))))));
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
  window.MathJax.startup = {
    pageReady() {
      letFormulasWrap();
      return MathJax.startup.defaultPageReady().then(fit);
    },
  };
}

// Search. Sphinx finds pages, and drops numbers from a query. The rules that match stand above its results.

function showRules(rules) {
  const stemmer = new Stemmer();
  const stems = text => (text.toLowerCase().replace(/\bappendix\b/g, "app").match(/[a-z]+-\d+|\d+(\.\d+)*|\p{L}+/gu) ?? [])
    .filter(word => !["section", "rule", "the", "of"].includes(word)).map(word => stemmer.stemWord(word));
  const query = new URLSearchParams(location.search).get("q") ?? "", wanted = stems(query);
  const has = (text, term) => stems(text).includes(term);
  const startsWithQuery = section => (stems(section).join(".") + ".").startsWith(wanted.join(".") + ".");
  const rank = rule => {
    const names = [rule.id, rule.title, rule.index].join(" ");
    const isInASection = term => rule.sections.some(section => stems(section).some(own => `${own}.`.startsWith(`${term}.`)));
    const allIn = text => wanted.every(term => /^\d/.test(term) ? isInASection(term) : has(text, term));
    if (wanted.includes(rule.id.toLowerCase())) return 5;
    if (rule.sections.some(startsWithQuery)) return 4;
    if (allIn(rule.title)) return 3;
    if (allIn([names, ...rule.words, ...rule.sections].join(" "))) return 2;
    return allIn([names, ...rule.words, rule.text].join(" ")) ? 1 : 0;
  };
  const found = rules.map(rule => [rank(rule), rule]).filter(([rank]) => rank && wanted.length).sort((a, b) => b[0] - a[0]);
  if (!found.length) return;
  const items = found.map(([, rule]) => make("li", {},
    make("a", {href: rule.address}, `${rule.id} ${rule.title}`),
    make("span", {}, ` ${rule.index}. Source: ${rule.source}.`),
    make("p", {}, rule.text.replaceAll("`", "")),
  ));
  const heading = make("h2", {}, found.length === 1 ? "1 rule" : `${found.length} rules`);
  document.getElementById("search-results").before(make("div", {id: "book-rules"}, heading, make("ol", {}, ...items)));
}

document.addEventListener("DOMContentLoaded", () => {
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
