"""Files appear whole or not at all."""

import pytest

from indexlib.tools.files.writing import whole_files


def contents(folder):
    return {path.name: path.read_text() for path in folder.iterdir()}


def test_files_replace_their_namesakes_and_leave_the_rest(tmp_path):
    for name in ("a", "b"):
        (tmp_path / name).write_text("old")
    with whole_files(tmp_path, ["a"]) as draft:
        (draft / "a").write_text("new")
        assert (tmp_path / "a").read_text() == "old"
    assert contents(tmp_path) == {"a": "new", "b": "old"}


def test_a_failure_before_the_last_file_changes_nothing(tmp_path):
    def write():
        with whole_files(tmp_path, ["a", "b"]) as draft:
            (draft / "a").write_text("new")
            raise OSError("The disk is full.")

    (tmp_path / "a").write_text("old")
    with pytest.raises(OSError, match="full"):
        write()
    assert contents(tmp_path) == {"a": "old"}
