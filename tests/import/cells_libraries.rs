//! CSV files as libraries write them by default.

use super::*;
use crate::common::{dfzk, python, run};

const QUERY: &str = "SELECT k, CAST(n AS INT) AS n, a, b, far, ok, kind, day, opens, seen FROM t ORDER BY k";
const ROWS: &str = "1 1 0.30000000000000004 0.0003333333333333333 inf true a \"b\", c 2024-01-31 09:30:00 \
                    2024-01-01T08:00:00Z, \
                    2 NULL NULL NULL 1e-7 NULL NULL NULL NULL NULL, \
                    12 3 1234.5 0.5 -inf false NA 9999-12-31 23:00:00.000500 2024-07-01T07:00:00Z";

/// Needs `DFZK_TEST_PYTHON`.
#[tokio::test]
async fn pandas_polars_and_duckdb_are_read_back() {
    let (Some(mut python), folder) = (python(), Folder::new()) else { return };
    let script = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/import/cells_libraries.py");
    run(python.arg(script).arg(folder.0.path()), 0);
    for writer in ["pandas", "polars", "duckdb", "partitions"] {
        let context = SessionContext::new();
        let builder = Database::builder().folder(&context, &folder.path(writer)).await.unwrap();
        let out = folder.path(&format!("{writer}.db"));
        let database = builder.lane_bits(7).certificate(false).commit(&context, &out).await.expect(writer);
        let plain = SessionContext::new();
        plain.register_database(&database).unwrap();
        let rows = plain.sql(QUERY).await.unwrap().collect().await.unwrap();
        assert_eq!(text(&rows), ROWS, "{writer}");
    }
}

#[test]
fn products_of_long_fractions_have_a_sum() {
    let folder = Folder::new().with("t.csv", "a,b\n0.30000000000000004,0.00033333333333333332\n1234.5,0.5\n");
    let (at, sql) = (folder.0.path(), "SELECT round(sum(a * b), 4) AS total FROM t");
    dfzk(at, 0, &["commit", "data", "--out", "db", "--no-certificate"]);
    let proved = dfzk(at, 0, &["prove", "db", "--sql", sql, "--out", "proof", "--format", "csv"]);
    assert_eq!(proved.stdout, "total\n617.2501\n");
}

#[tokio::test]
async fn the_tables_of_r_are_read_with_their_row_names() {
    let body = "\"1\",1e+05,TRUE,\"a\",0.333333333333333\n\"2\",NA,NA,NA,Inf\n";
    let (write_csv, write_table) =
        (format!("\"\",\"n\",\"ok\",\"s\",\"x\"\n{body}"), format!("\"n\",\"ok\",\"s\",\"x\"\n{body}"));
    let write_csv2 = write_csv.replace(',', ";").replace('.', ",");
    for csv in [write_csv, write_csv2, write_table.replace(',', "\t"), write_table] {
        let (columns, rows) = table(&Folder::new().with("t.csv", &csv).commit().await.expect(&csv)).await;
        assert_eq!(columns, "column_1 Int64, n Int64, ok Boolean, s Utf8, x Float64");
        assert_eq!(rows, "1 100000 true a 0.333333333333333, 2 NULL NULL NA inf");
    }
}
