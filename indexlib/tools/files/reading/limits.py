"""How much input is read. Each limit is tested before the memory that it guards is taken."""

from indexlib.errors import InputError

UNPACKED_BYTES = 32 * 2**30
WORKBOOK_BYTES = 2**30
WORKBOOK_CELLS = 20_000_000
SHEET_ROWS = 2**20  # Excel's own limit
PACKING = 100  # a packed file may grow this many times, or to SMALL_BYTES
SMALL_BYTES = 16 * 2**20
PARQUET_PACKING = 1_000  # the same for Parquet, with a cell counted as 8 bytes
LINE_BYTES = 2**20
ROWS = 500_000_000
COLUMNS = 5_000
SECURITIES = 200_000
FACTORS = 2_000
FIRST_YEAR, LAST_YEAR = 1900, 2099
SECURITY_DAYS = 600_000_000  # securities, times the weekdays from the first price to the last
EMPTY_SECURITY_DAYS = 30_000_000  # the same, inside one gap of over a year with no price at all


def at_most(name: str, count: int, limit: int, what: str, mend: str = "Leave out what you do not need.") -> None:
    if count > limit:
        raise InputError(f"{name} has {count:,} {what}, and the limit is {limit:,}. {mend}")


def check_cells(name: str, rows: int, columns: int, size: int) -> None:
    """Rows that are far shorter than their header would take far more memory than their file."""
    at_most(name, rows * columns, max(SMALL_BYTES // 4, 4 * size), "cells, nearly all empty", "Delete the empty ones.")


def check_unpacked(name: str, packed: int, unpacked: int, most: int, packing: int = PACKING) -> None:
    at_most(name, unpacked, most, "bytes or more once unpacked")
    if unpacked > max(SMALL_BYTES, packing * packed):
        raise InputError(
            f"{name} unpacks to more than {packing:,} times its size, which is the limit. "
            "If it really is a table, save it as plain CSV."
        )
