"""What `Rulebook.validate` gives back."""

from dataclasses import dataclass
from html import escape
from pathlib import Path

from indexlib.tools.audit.validate.findings import Record
from indexlib.tools.files.encoding import csv_bytes
from indexlib.tools.results.folder import save_files
from indexlib.tools.results.threads import one_thread
from indexlib.tools.show.validation import validation_page, validation_workbook


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Validation(Record):
    """A provider's files, judged. It has a `verdict`, its `text`, and the tables `findings` and `readings`."""

    _paths: tuple[Path, ...] = ()

    @one_thread
    def save(self, folder: Path | str) -> None:
        """Writes the two tables, the page and the workbook for a committee, and the manifest."""
        files = {
            "findings.csv": csv_bytes(self.findings),
            "readings.csv": csv_bytes(self.readings),
            "validation.html": validation_page(self).encode(),
            "validation.xlsx": validation_workbook(self),
        }
        save_files(files, self.manifest, folder, self._paths)

    def _repr_html_(self) -> str:
        return "".join(f"<p>{escape(line)}</p>" for line in self.text.splitlines())
