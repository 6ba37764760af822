"""Tries the stock ADBC driver on a server of `shops`, whose URL is the argument."""

import sys
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

from adbc_driver_flightsql import dbapi

VALUES = {
    "price": Decimal("7.25"),
    "weight": 0.1,
    "paid": True,
    "code": "ab",
    "tag": b"hi",
    "day": date(2024, 6, 1),
    "clock": time(10, 30, 0, 250_000),
    "made": datetime.fromisoformat("2024-06-01 10:30:00.25"),
    "sent": datetime(2024, 6, 1, 19, 30, 0, 250_000, ZoneInfo("Asia/Tokyo")),
    "made - day": timedelta(hours=10, minutes=30, milliseconds=250),
}


def main(url: str) -> None:
    with dbapi.connect(url, autocommit=True) as db, db.cursor() as cursor:
        assert db.adbc_get_info()["vendor_name"] == "datafusion-zk"
        price = db.adbc_get_table_schema("sale").field("price")
        assert price.metadata[b"ARROW:FLIGHT:SQL:SCALE"] == b"2"
        assert cursor.adbc_execute_schema("SELECT price FROM sale").field(0).equals(price, check_metadata=True)

        conditions = " AND ".join(f"{column} = ?" for column in VALUES)
        cursor.execute(f"SELECT id, coalesce(?, 3) FROM sale WHERE {conditions} LIMIT ?", [None, *VALUES.values(), 1])
        assert cursor.fetchall() == [(7, 3)]
    print("checked")


if __name__ == "__main__":
    main(sys.argv[1])
