"""A sweep's output folder. `sweep.json` records what each result was made from, and a digest of its files."""

import hashlib
import json
import shutil
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import pandas as pd

from indexlib.errors import InputError
from indexlib.tools.files.encoding import csv_text
from indexlib.tools.files.writing import check_destination, whole_files, whole_folder
from indexlib.tools.results.folder import MANIFEST, check_out
from indexlib.tools.sweep.combinations import RECORD, SUMMARY
from indexlib.tools.sweep.task import Failure, Files, Task


class Shelf:
    def __init__(self, folder: Path | str, names: Sequence[str]) -> None:
        """Refuses, before any work, a folder in which something of the user's would be overwritten."""
        self.folder = check_destination(
            folder, lambda path: "it is not a sweep" if _record(path) is None else "", is_replaced=False
        )
        self.record = _record(self.folder) or {}
        self.others = sorted(name for name in self.record if name not in names and (self.folder / name).is_dir())
        for name in names:
            _objection(self.folder / name)

    def holds(self, task: Task) -> bool:
        """Whether this very run's result is there, with every file as it was written."""
        entry = self.record.get(task.folder, {})
        with suppress(OSError):
            files = {name: (self.folder / task.folder / name).read_bytes() for name in entry.get("files", ())}
            if entry.get("made_from") == task.fingerprint and entry["files"] == _digests(files):
                code = task.combination.set_up().code  # its functions may have imported more files as they ran
                return not (code and code.changed(json.loads(files[MANIFEST])["own_code"]))
        return False

    def put(self, task: Task, files: Files) -> Failure | None:
        self.record[task.folder] = {"made_from": task.fingerprint, "files": _digests(files)}
        self._write_record()
        try:
            with whole_folder(self.folder / task.folder, _objection) as draft:
                for name, content in files.items():
                    (draft / name).write_bytes(content)
        except InputError as error:
            return Failure("bad input", str(error))
        return None

    def discard(self, name: str) -> None:
        """A failed run leaves no earlier result under its name, where it would pass for the new one."""
        self.record.pop(name, None)
        with suppress(InputError, FileNotFoundError):
            _objection(self.folder / name)
            shutil.rmtree(self.folder / name)

    def withdraw_summary(self) -> None:
        """An interrupted sweep leaves no summary of results that it has since replaced."""
        (self.folder / SUMMARY).unlink(missing_ok=True)

    def put_summary(self, summary: pd.DataFrame) -> None:
        self._write_record()
        self._write(SUMMARY, csv_text(summary.reset_index()))

    def _write_record(self) -> None:
        self._write(RECORD, json.dumps({"results": self.record}, indent=2, sort_keys=True) + "\n")

    def _write(self, name: str, text: str) -> None:
        with whole_files(self.folder, [name]) as draft:
            (draft / name).write_bytes(text.encode())


def _record(folder: Path) -> dict[str, dict] | None:
    try:
        results = json.loads((folder / RECORD).read_bytes())["results"]
        return {name: {"made_from": each["made_from"], "files": dict(each["files"])} for name, each in results.items()}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def _objection(folder: Path) -> str:
    """A sweep makes a damaged result of its own anew."""
    check_out(folder, "run", may_be_damaged=True)
    return ""


def _digests(files: Mapping[str, bytes]) -> dict[str, str]:
    return {name: hashlib.sha256(content).hexdigest() for name, content in files.items()}
