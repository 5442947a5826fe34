"""The look-up from the sections of a source to our rules."""

import re

from indexlib.rulebooks import catalogue

SECTION = re.compile(r"(?:(?:rows|footnotes) \d+(?:, \d+(?![.\d]))*|, \(|[^,;])+")
"""A comma ends a section, but for those in `rows 9, 10` and `4.1 (i), (ii)`."""
REMARK = re.compile(r" \(\w+ [^)]*\)")
ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")


def cited_by(rule: catalogue.Rule, sheet: str) -> list[str]:
    """The sections of this sheet's document that a rule comes from. A shared rule cites them as `PAB 2.6; EM 2.5`."""
    source = rule.source if rule.rulebook == sheet and rule.source != catalogue.OUR_OWN_CHOICE else ""
    if rule.rulebook == catalogue.COMMON:
        prefixes = {each.id.partition("-")[0] for each in catalogue.rules().values() if each.rulebook == sheet}
        citations = (citation.strip().partition(" ") for citation in rule.source.split(";"))
        source = ";".join(sections for prefix, _, sections in citations if prefix in prefixes)
    return [section.strip() for section in SECTION.findall(REMARK.sub("", source))]


def look_up(sheet: str) -> list[tuple[str, str]]:
    """Each section in the document's order, with its rules or with the reason why it needs none."""
    found = {section: [f"Needs no rule. {why}"] for section, why in catalogue.sheets()[sheet].needs_no_rule.items()}
    for rule in sorted(catalogue.rules().values(), key=lambda rule: rule.rulebook != sheet):
        for section in cited_by(rule, sheet):
            found.setdefault(section, []).append(f"{rule.id} {rule.title}")
    return [(section, "; ".join(found[section])) for section in sorted(found, key=_place)]


def _place(section: str) -> list[str]:
    """Numbers in their order, Roman ones too, and before any word."""
    words = re.findall(r"\d+|[A-Za-z]+", section.replace("rows", "row"))
    numbered = [str(ROMAN.index(word) + 1) if word in ROMAN else word.lower() for word in words]
    return [word.zfill(4) if word.isdigit() else word for word in numbered]
