"""Another name for `indexlib.book`, which notebooks that people have downloaded import."""

import sys
from importlib import import_module

sys.modules[__name__] = import_module("indexlib.book")
