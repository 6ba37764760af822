"""Usage: writers.py write|check FOLDER

`write` has pandas, polars and DuckDB each write one table in every format, with their defaults, under FOLDER/data.
`check` compares each FOLDER/NAME.arrow, the rows that were proved, with what the writer reads from its own file.
"""

import sys
from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import duckdb
import pandas as pd  # type: ignore[import-untyped]
import polars as pl
import pyarrow as pa  # type: ignore[import-untyped]

ZONE = ZoneInfo("America/New_York")
ROWS: dict[str, list[Any]] = {
    "id": [1, 2, 3, 4],
    "year": [2023, 2023, 2024, 2024],
    "count": [7, None, -3, 12500],
    "price": [9.99, 0.1 + 0.2, None, -1234.5],
    "name": ['a "b", c', None, "Zoë\nnext line", "plain"],
    "kind": ["low", "high", None, "low"],
    "paid": [True, None, False, True],
    "day": [date(2024, 2, 29), date(1969, 12, 31), None, date(2024, 3, 4)],
    "seen": [datetime(2024, 1, 1), None, datetime(2024, 6, 1, 12, 30, 15, 250000), datetime(1999, 12, 31, 23, 59)],
    "sold": [datetime(2024, 1, 31, 22, tzinfo=ZONE), datetime(2024, 7, 1, 0, 30, tzinfo=ZONE), None, None],
}
Rows = list[dict[str, Any]]
Case = tuple[Callable[[Path], object], Callable[[Path], Rows]]


def pandas_cases() -> dict[str, Case]:
    frame = pd.DataFrame(ROWS).astype({"kind": "category"})
    seconds = frame.assign(sold=frame["sold"].dt.as_unit("s"))

    def reader(read: Callable[..., Any], **options: object) -> Callable[[Path], Rows]:
        return lambda path: read(path, **options).to_dict("records")

    def json_lines(path: Path) -> None:
        frame.to_json(path, orient="records", lines=True, date_format="iso", double_precision=15)

    return {
        "table.parquet": (frame.to_parquet, reader(pd.read_parquet)),
        "seconds.parquet": (seconds.to_parquet, reader(pd.read_parquet)),
        "parts": (lambda path: frame.to_parquet(path, partition_cols=["year"]), reader(pd.read_parquet)),
        "text.csv": (frame.to_csv, reader(pd.read_csv, float_precision="round_trip")),
        "packed.csv.gz": (frame.to_csv, reader(pd.read_csv, float_precision="round_trip")),
        "lines.jsonl": (json_lines, reader(pd.read_json, lines=True, precise_float=True)),
        # Workbooks have no zones.
        "book.xlsx": (frame.drop(columns="sold").to_excel, reader(pd.read_excel)),
    }


def polars_cases() -> dict[str, Case]:
    frame = pl.DataFrame(ROWS).with_columns(pl.col("kind").cast(pl.Categorical))
    return {
        "table.parquet": (frame.write_parquet, lambda path: pl.read_parquet(path).to_dicts()),
        "parts": (
            lambda path: frame.write_parquet(path, partition_by=["year", "kind"]),
            lambda path: pl.scan_parquet(path).collect().to_dicts(),
        ),
        "text.csv": (frame.write_csv, lambda path: pl.read_csv(path).to_dicts()),
        "lines.ndjson": (frame.write_ndjson, lambda path: pl.read_ndjson(path).to_dicts()),
        "array.json": (frame.write_json, lambda path: pl.read_json(path).to_dicts()),
    }


def duckdb_cases() -> dict[str, Case]:
    database = duckdb.connect(config={"autoinstall_known_extensions": False})
    database.register("given", pa.table(ROWS))
    rows = "SELECT * REPLACE (kind::ENUM('low', 'high') AS kind), md5(id::TEXT)::UUID AS key FROM given"

    def case(options: str = "", files: str = "") -> Case:
        return (
            lambda path: database.execute(f"COPY ({rows}) TO '{path}' {options}"),
            lambda path: database.sql(f"FROM '{path}{files}'").to_arrow_table().to_pylist(),
        )

    return {
        "table.parquet": case(),
        "parts": case("(FORMAT parquet, PARTITION_BY (year, day))", "/*/*/*.parquet"),
        "text.csv": case(),
        "packed.csv.zst": case(),
        "text_parts": case("(PARTITION_BY (year))", "/*/*.csv"),
        "lines.json.gz": case(),
    }


def is_same(proved: Any, read: Any, has_types: bool) -> bool:
    if proved is None or pd.isna(read):
        return proved is None and bool(pd.isna(read))
    if isinstance(proved, date):
        # From text, the libraries leave times as strings unless they are asked.
        zones = [str(getattr(time, "tzinfo", None)).removeprefix("Etc/") for time in (proved, read)]
        return bool(pd.Timestamp(proved) == pd.Timestamp(read)) and (not has_types or zones[0] == zones[1])
    if isinstance(proved, Decimal):
        return bool(float(proved) == read)
    return bool(proved == (str(read) if isinstance(read, UUID) else read))


def check(path: Path, read: Rows) -> None:
    proved = pa.ipc.open_file(path.parent.parent / f"{path.name.split('.')[0]}.arrow").read_all().to_pylist()
    assert len(proved) == len(read) == len(ROWS["id"]), (path.name, proved, read)
    for ours, theirs in zip(proved, sorted(read, key=lambda row: row["id"])):
        theirs = {"column_1" if name == "Unnamed: 0" else name: value for name, value in theirs.items()}
        assert ours.keys() == theirs.keys(), (path.name, ours, theirs)
        for name, value in ours.items():
            has_types = path.suffix == ".parquet" and not path.name.startswith("duckdb")
            assert is_same(value, theirs[name], has_types), (path.name, name, value, theirs[name])


def main(command: str, folder: str) -> None:
    Path(folder, "data").mkdir(exist_ok=True)
    for library, cases in {"pandas": pandas_cases(), "polars": polars_cases(), "duckdb": duckdb_cases()}.items():
        for name, (write, read) in cases.items():
            path = Path(folder, "data", f"{library}_{name}")
            if command == "write":
                write(path)
            else:
                check(path, read(path))


if __name__ == "__main__":
    main(*sys.argv[1:])
