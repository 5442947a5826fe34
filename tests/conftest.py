from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def shared():
    """The folder of known-answer cases and real data, which lies beside the checkout where it is at hand."""
    folder = Path(__file__).resolve().parents[2] / "shared"
    if not folder.is_dir():
        pytest.skip("the folder of known-answer cases and real data is not beside this checkout")
    return folder
