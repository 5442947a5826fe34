"""Importing this has garbage collected as seldom as in a command. That saves a tenth of a chapter's time."""

import gc

from indexlib.tools.cli import NEW_OBJECTS

gc.set_threshold(NEW_OBJECTS)
