"""The rules and readings of all the library's rulebooks."""

from indexlib import rulebooks
from indexlib.engine import catalogue

CATALOGUES = rulebooks.catalogues()
SHEETS = tuple(CATALOGUES)
COMMON = catalogue.COMMON.name
LIBRARY = catalogue.joined(CATALOGUES)
