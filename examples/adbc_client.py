"""Asks a server with the stock ADBC driver, and saves the proof for `dfzk verify`.

Usage: DFZK_TOKEN=... python adbc_client.py URL SQL PROOF
"""

import base64
import os
import sys
from pathlib import Path

from adbc_driver_flightsql import DatabaseOptions, dbapi


def main(url: str, sql: str, proof: Path) -> None:
    token = os.environ.get("DFZK_TOKEN", "")
    login = {DatabaseOptions.AUTHORIZATION_HEADER.value: f"Bearer {token}"}
    with dbapi.connect(url, login, autocommit=True) as db, db.cursor() as cursor:
        for catalog in db.adbc_get_objects(depth="tables").read_all().to_pylist():
            for schema in catalog["catalog_db_schemas"]:
                print([table["table_name"] for table in schema["db_schema_tables"]])

        cursor.execute(sql)
        rows = cursor.fetch_arrow_table()
        if encoded := rows.schema.metadata.get(b"dfzk.proof"):
            proof.write_bytes(base64.b64decode(encoded))
        else:
            cursor.execute(rows.schema.metadata[b"dfzk.proof_query"].decode())
            proof.write_bytes(b"".join(piece for (piece,) in cursor.fetchall()))
        print(rows.to_pylist())


if __name__ == "__main__":
    main(sys.argv[1], sys.argv[2], Path(sys.argv[3]))
