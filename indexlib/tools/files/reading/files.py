"""Opens a file of any kind that we read. Its first bytes decide the kind, and not its name."""

import hashlib
import zipfile
import zlib
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from indexlib.errors import InputError
from indexlib.tools.files.reading import limits
from indexlib.tools.files.reading.delimited import read_delimited
from indexlib.tools.files.reading.grid import Wanted
from indexlib.tools.files.reading.sheet import Cells, RawSheet, check_header, plain_name, shown
from indexlib.tools.files.reading.workbook import read_workbook, xls_pages, xlsx_pages, xml_pages

SUFFIXES = (".csv", ".csv.gz", ".parquet", ".xlsx")


def open_sheet(path: Path, wanted: Wanted, labels: Collection[str] = ()) -> RawSheet:
    """`labels` are the plain names of columns whose cells repeat, as dates and ids do."""
    name = path.name
    if not path.is_file():
        what = "is not a plain file" if path.exists() else "does not exist"
        raise InputError(f"{path} {what}. Give the path of a CSV, Parquet or Excel file.")
    with damage_named(name):
        with path.open("rb") as stream:
            start = stream.read(1024)
        if start.startswith(b"PAR1"):
            return _read_parquet(path, name, wanted.columns, labels)
        if start.startswith(b"PK\x03\x04"):
            with damage_named(name, Exception):  # openpyxl has no error of its own for a damaged workbook
                with zipfile.ZipFile(path) as archive:
                    members = archive.namelist()
                if len(members) == 1:
                    return read_delimited(path, wanted, labels)
                if "[Content_Types].xml" not in members:
                    raise InputError(f"{name} is an archive, and no .xlsx workbook. Unpack it, or save it as CSV.")
                with xlsx_pages(path) as book:
                    return read_workbook(book, name, wanted)
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            with damage_named(name, Exception):
                return read_workbook(xls_pages(path), name, wanted)
        if b"urn:schemas-microsoft-com:office:spreadsheet" in start and b"<html" not in start.lower():
            with damage_named(name, SyntaxError, ValueError):
                return read_workbook(xml_pages(path), name, wanted)
        if start.lstrip(b"\xef\xbb\xbf \r\n").lower().startswith((b"<!doctype", b"<html", b"<?xml")):
            raise InputError(f"{name} is a web page or XML, and not a table. Download it again, or save it as CSV.")
        return read_delimited(path, wanted, labels)


@contextmanager
def damage_named(name: str, *others: type[Exception]) -> Iterator[None]:
    """Turns what a library raises on a damaged file into a message."""
    try:
        yield
    except (InputError, MemoryError):
        raise
    except PermissionError:
        raise InputError(f"{name} may not be read. Close any program that holds it, and check its rights.") from None
    except UnicodeError:
        raise InputError(f"{name} is damaged, or mixes encodings. Check its accents, and save it as UTF-8.") from None
    except (OSError, EOFError, OverflowError, zlib.error, pa.ArrowException, *others) as error:
        raise InputError(f"{name} is damaged or cut short ({shown(str(error))}). Save or fetch it again.") from None


def sha256(path: Path) -> str:
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def _read_parquet(path: Path, name: str, required: Sequence[str], labels: Collection[str]) -> RawSheet:
    about = pq.read_metadata(path)
    limits.at_most(name, about.num_rows, limits.ROWS, "rows")
    stated = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    unpacked = max(stated, 8 * about.num_rows * about.num_columns)
    packed = path.stat().st_size
    limits.check_unpacked(name, packed, unpacked, limits.UNPACKED_BYTES, limits.PARQUET_PACKING)
    fields = [field for field in about.schema.to_arrow_schema() if not field.name.startswith("__index_level_")]
    headings = [field.name for field in fields]
    check_header(name, headings, required)
    file = pq.ParquetFile(path, read_dictionary=[field.name for field in fields if not pa.types.is_nested(field.type)])

    def cells(position: int) -> Cells:
        field = fields[position]
        if pa.types.is_nested(field.type):
            if plain_name(field.name) in labels:
                raise InputError(f"{name}: the column {field.name} holds lists. Give it one value a row.")
            values = file.read([field.name]).column(0).to_pylist()
            return Cells(pa.chunked_array([[None if value is None else str(value) for value in values]], pa.string()))
        pa.default_memory_pool().release_unused()
        column = file.read([field.name], use_threads=False).column(0)
        column.validate(full=True)
        if len(column) != about.num_rows:
            raise pa.ArrowInvalid("its columns differ in length")
        if pa.types.is_dictionary(column.type):
            size = sum(map(_repeated_bytes, column.chunks))
            limits.check_unpacked(name, packed, size, limits.UNPACKED_BYTES, limits.PARQUET_PACKING)
        return Cells(column)

    return RawSheet(name=name, headings=headings, cells=cells, rows=pd.RangeIndex(2, about.num_rows + 2))


def _repeated_bytes(text: pa.DictionaryArray) -> int:
    """What long cells come to, which the file stores once however many rows repeat them."""
    lengths = pc.binary_length(text.dictionary)
    if (pc.max(lengths).as_py() or 0) <= 200:
        return 0
    return pc.sum(lengths.take(text.indices)).as_py() or 0
