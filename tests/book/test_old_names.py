"""Notebooks that people have downloaded, and their scripts, use the kit and the build under `indexlib.show`."""

import subprocess
import sys

import pytest

RELEASED_KIT = (
    "BLUE, COLOURS, GREEN, GREY, INK, ORANGE, PURPLE, RED, Chapter, bars, chapter, chart, check, checks, close, "
    "example, example_path, figures, glue, glue_parameters, histogram, ladder, limits, lines, parameters, ranges, "
    "scatter, scratch, source, supply, table, within"
)


def python(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(
    "start",
    [
        "from indexlib.show import book",
        "import indexlib.show.book; book = indexlib.show.book",
        f"from indexlib.show.book import {RELEASED_KIT}; import indexlib.show.book as book",
    ],
    ids=["from show", "dotted", "each name"],
)
def test_a_downloaded_notebook_finds_the_kit_and_its_examples(start):
    script = f"{start}; book.supply({{'a.csv': 'id,weight\\n007,1'}}); print(book.example('a').at[0, 'id'])"
    assert python("-c", script) == "007\n"


def test_the_build_answers_to_its_old_name():
    assert "--chapter" in python("-m", "indexlib.show.site", "--help")


def test_a_downloaded_notebook_finds_the_catalogue():
    assert python("-c", "from indexlib.rulebooks import catalogue; print(catalogue.rules()['GG-07'].id)") == "GG-07\n"
