"""Writing the data folder of an estimated risk model."""

import json
import shutil
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pandas as pd

from indexlib.market.market import Market
from indexlib.tools.files.folder import MODEL_RECORD, write_table
from indexlib.tools.files.reading import settings as market_toml
from indexlib.tools.files.writing import whole_folder

LARGE_TABLES = ("exposures", "factor_covariance")


def write_with_model(
    market: Market, source: Path, out: Path, parameters: list[dict[str, Any]], styles: pd.DataFrame
) -> None:
    """Copies the tables that came from files in `source`, byte for byte, and writes the others.

    `risk_model.json` records how the model was made, and from what.
    """
    record = {
        "indexlib": version("indexlib"),
        "parameters": {row["parameter"]: row["value"] for row in parameters},
        "inputs": {file.name: file.sha256 for file in market.files.values()},
        "styles": json.loads(styles.astype({"first": "str", "last": "str"}).to_json(orient="records")),
    }
    as_parquet = {*LARGE_TABLES, *market_toml.read_settings(source).spellings}  # a decimal comma must not reach ours
    with whole_folder(out) as draft:
        for table, frame in market.tables.items():
            if table in market.files:
                shutil.copyfile(source / market.file_name(table), draft / market.file_name(table))
            else:
                write_table(frame, draft / f"{table}.{'parquet' if table in as_parquet else 'csv'}")
        for path in source.iterdir():
            if path.name.lower() == market_toml.FILE:
                shutil.copyfile(path, draft / path.name)
        (draft / MODEL_RECORD).write_text(json.dumps(record, indent=2) + "\n", encoding="utf-8")
