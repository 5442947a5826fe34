"""A provider's weights and levels, judged against a rulebook.

whole.py        Start here: a validation from start to end. `reading` takes in the files.
replay.py       The provider's calendar, holdings and levels under one set of readings.
assessment.py   One of its reviews beside ours.
search.py       The readings that it takes.
verdicts.py     The findings. `tested_by`, in a rules.toml, says what tests each rule.
findings.py     The record of a validation, from which `show` makes the document.
"""
