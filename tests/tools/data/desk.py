"""A folder to import into, with the files beside it."""

import re

import pytest

import indexlib
from indexlib import InputError
from indexlib.tools.data.importers import import_files


class Desk:
    def __init__(self, path):
        self.path, self.folder = path, path / "market"
        self._read = self._market = None

    def file(self, name, text):
        (self.path / name).write_text(text, encoding="utf-8")
        return self.path / name

    def has(self, **tables):
        self.folder.mkdir(exist_ok=True)
        for name, text in tables.items():
            (self.folder / f"{name}.csv").write_text(text)

    def take(self, kind, files, mapping=None, **options):
        paths = [self.file(name, text) if text else self.path / name for name, text in files.items()]
        done = import_files(kind, paths, self.folder, mapping=mapping and self.file("map.csv", mapping), **options)
        self.notes = " ".join(done.notes)
        return done.counts.set_index("file")

    def rows(self, table, *columns):
        if (contents := self.contents()) != self._read:
            self._read, self._market = contents, indexlib.read_market(self.folder)
        rows = self._market.tables[table]
        if "date" in rows:
            rows = rows.assign(date=rows["date"].dt.strftime("%Y-%m-%d").fillna(""))
        return rows[columns[0]].tolist() if len(columns) == 1 else rows[list(columns)].to_numpy().tolist()

    def contents(self):
        return {path.name: path.read_bytes() for path in self.folder.glob("*")}

    def refuses(self, message, *what, **options):
        before = self.contents()
        with pytest.raises(InputError, match=re.escape(message)):
            self.take(*what, **options)
        assert self.contents() == before
