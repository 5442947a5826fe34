from pathlib import Path

import pytest

import indexlib


@pytest.fixture(scope="session")
def template():
    return Path(indexlib.__file__).with_name("template") / "rulebook.py"
