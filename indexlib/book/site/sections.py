"""The look-up from the sections of a source to our rules."""

import re

from indexlib.engine.catalogue import COMMON, OUR_OWN_CHOICE, Catalogue, Rule

SECTION = re.compile(r"(?:(?:rows|footnotes) \d+(?:, \d+(?![.\d]))*|, \(|[^,;])+")
"""A comma ends a section, but for those in `rows 9, 10` and `4.1 (i), (ii)`."""
REMARK = re.compile(r" \(\w+ [^)]*\)")
ROMAN = ("I", "II", "III", "IV", "V", "VI", "VII", "VIII", "IX", "X", "XI", "XII")


def cited_by(rule: Rule, catalogue: Catalogue) -> list[str]:
    """The sections of this document that a rule comes from. A shared rule cites them as `PAB 2.6; EM 2.5`."""
    source = rule.source if rule.rulebook == catalogue.name and rule.source != OUR_OWN_CHOICE else ""
    if rule.rulebook == COMMON.name:
        prefixes = {each.id.partition("-")[0] for each in catalogue.own_rules}
        citations = (citation.strip().partition(" ") for citation in rule.source.split(";"))
        source = ";".join(sections for prefix, _, sections in citations if prefix in prefixes)
    return [section.strip() for section in SECTION.findall(REMARK.sub("", source))]


def look_up(catalogue: Catalogue) -> list[tuple[str, str]]:
    """Each section in the document's order, with its rules or with the reason why it needs none."""
    found = {section: [f"Needs no rule. {why}"] for section, why in catalogue.needs_no_rule.items()}
    for rule in sorted(catalogue.rules.values(), key=lambda rule: rule.rulebook != catalogue.name):
        for section in cited_by(rule, catalogue):
            found.setdefault(section, []).append(f"{rule.id} {rule.title}")
    return [(section, "; ".join(found[section])) for section in sorted(found, key=_place)]


def _place(section: str) -> list[str]:
    """Numbers in their order, Roman ones too, and before any word."""
    words = re.findall(r"\d+|[A-Za-z]+", section.replace("rows", "row"))
    numbered = [str(ROMAN.index(word) + 1) if word in ROMAN else word.lower() for word in words]
    return [word.zfill(4) if word.isdigit() else word for word in numbered]
