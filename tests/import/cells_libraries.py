"""Usage: cells_libraries.py FOLDER

Writes one table as CSV with the defaults of pandas, polars and DuckDB, each to FOLDER/WRITER/t.csv, and in partitions to
FOLDER/partitions/t.
"""

import datetime
import math
import sys
from pathlib import Path

import duckdb
import polars

frame = polars.DataFrame(
    {
        "k": [1, 2, 12],
        "n": [1, None, 3],
        "a": [0.1 + 0.2, None, 1234.5],
        "b": [1 / 3000, math.nan, 0.5],
        "far": [math.inf, 1e-7, -math.inf],
        "ok": [True, None, False],
        "kind": polars.Series(['a "b", c', None, "NA"], dtype=polars.Categorical),
        "day": [datetime.date(2024, 1, 31), None, datetime.date(9999, 12, 31)],
        "opens": [datetime.time(9, 30), None, datetime.time(23, 0, 0, 500)],
        "seen": polars.Series(
            [datetime.datetime(2024, 1, 1, 9), None, datetime.datetime(2024, 7, 1, 9)]
        ).dt.replace_time_zone("Europe/Berlin"),
    }
)


def path(writer: str, name: str = "t.csv") -> str:
    folder = Path(sys.argv[1], writer)
    folder.mkdir()
    return str(folder / name)


frame.write_csv(path("polars"))
frame.to_pandas(date_as_object=True).to_csv(path("pandas"))
duckdb.from_arrow(frame.to_arrow()).write_csv(path("duckdb"))
duckdb.from_arrow(frame.to_arrow()).write_csv(path("partitions", "t"), partition_by=["k", "n", "ok", "day"])
