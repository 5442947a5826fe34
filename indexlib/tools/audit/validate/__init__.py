"""A provider's weights and levels, judged against a rulebook.

whole.py        Start here: a validation from start to end. `reading` takes in the files.
matching.py     Which review some weights belong to, and what they were when it chose them.
replay.py       The provider's calendar, holdings and levels under one set of readings.
given.py        One of its reviews beside ours. `assessment` says how well it fits.
search.py       The readings that it takes.
reviews.py      The findings of one review. `tested_by`, in a rules.toml, says what tests each rule.
verdicts.py     Those of a history.
levels.py       Those of its levels.
unknowns.py     Questions in place of findings that rest on what we were not given.
holdings.py     A fund's holdings, or an index's, on days between reviews.
views.py        The same findings as `verify` and `run --weights` show them.
"""
