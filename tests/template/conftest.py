import pytest

from indexlib.tools.cli import main


@pytest.fixture(scope="session")
def data(tmp_path_factory):
    folder = tmp_path_factory.mktemp("data") / "world"
    assert main(f"sample world --securities 150 --years 1 --format parquet --out {folder}".split()) == 0
    return folder


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Starts a project of a kind, and goes into its folder."""

    def project_of(kind):
        assert main(["new", str(tmp_path / "mine"), "--kind", kind]) == 0
        monkeypatch.chdir(tmp_path / "mine")
        return tmp_path / "mine"

    return project_of
