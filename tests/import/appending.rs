//! Rows that are appended are read by the rules that committed the table.

use super::cells::{column, typed};
use super::parquet::{floats, integers, lists, written};
use super::*;

#[tokio::test]
async fn a_partition_that_was_committed_can_be_appended() {
    let file = written(&[("tags", lists(1)), ("x", floats(&[0.125])), ("n", integers(&[1]))], None);
    let folder = Folder::new().with("t/year=2024/a.parquet", file);
    let folder = folder.with("schema.sql", "CREATE TABLE t (x DECIMAL(5, 2), year INT)");
    let mut database = folder.commit().await.unwrap();
    for name in ["data/t", "data/t/year=2024/", "data/t/year=2024/a.parquet"] {
        database = folder.append(&database, name).await.expect(name);
        assert_mentions(notes(&database), "column `tags` is left out");
        assert_mentions(notes(&database), "1 value was rounded");
    }
    assert_eq!(table(&database).await.1, ["0.13 1 2024"; 4].join(", "));
}

#[tokio::test]
async fn appended_csv_takes_the_tables_types_or_is_refused() {
    let folder = Folder::new().with("t.csv", "zip,unit_price\n007,1.5\n");
    let database = folder.commit().await.unwrap();
    let refusals = [
        ("zip\n1\n", "the rows have no column `unit_price`"),
        ("zip,unit_price,more\n1,2,3\n", "table `t` has no column `more`"),
        ("zip,unit_price\n1,0.25\n", "row 1 on line 2: the value isn't exactly"),
    ];
    for (csv, phrase) in refusals {
        let more = Folder::new().with("more.csv", csv);
        assert_mentions(more.append(&database, "data/more.csv").await.expect_err(phrase), phrase);
    }
    assert_mentions(folder.append(&database, "absent.csv").await.unwrap_err(), "there is no file or folder");

    let more = Folder::new().with("more.txt", "Unit Price;ZIP\r\n2,5;123\r\n");
    let database = more.append(&database, "data/more.txt").await.unwrap();
    assert_eq!(table(&database).await.1, "007 1.5, 123 2.5");
}

/// Commits the first cells as `declared`, and appends the others.
async fn grown(declared: &str, first: &[&str], more: &[&str]) -> String {
    let folder = Folder::new().with("t.csv", column(first)).with("schema.sql", format!("CREATE TABLE t ({declared})"));
    let database = folder.commit().await.unwrap();
    typed(&folder.with("more.csv", column(more)).append(&database, "data/more.csv").await.unwrap()).await
}

#[tokio::test]
async fn a_table_takes_further_files_like_its_first() {
    assert_eq!(grown("", &["$1,200", "NA"], &["12,500", "-"]).await, "Int64: 1200 | NULL | 12500 | NULL");
    assert_eq!(grown("", &["5.5%"], &["(2%)"]).await, "Decimal128(18, 1): 5.5 | -2.0");
    assert_eq!(grown("", &["9:30"], &["1:05 PM"]).await, "Time64(ns): 09:30:00 | 13:05:00");
    assert_eq!(grown("", &["t"], &["f", "\\N"]).await, "Boolean: true | false | NULL");
    assert_eq!(grown("", &["12/31/23"], &["1/13/24"]).await, "Date32: 2023-12-31 | 2024-01-13");
    assert_eq!(grown("", &["NA"], &["NA", "inf", "1e-30"]).await, "Float64: NULL | NULL | inf | 1e-30");
}

#[tokio::test]
async fn the_types_that_an_earlier_release_found_take_the_same_cells() {
    let cells = ["NA", "$9.50", "9:30", "t", "03/04/24"];
    for cell in cells {
        assert_eq!(grown("x TEXT", &["1"], &[cell]).await, format!("Utf8: 1 | {cell}"));
    }
    let long = grown("x DECIMAL(38, 17)", &["1"], &["0.30000000000000004"]).await;
    assert_eq!(long, "Decimal128(38, 17): 1.00000000000000000 | 0.30000000000000004");

    let folder = Folder::new().with("t/month=9/a.csv", "n\n1\n").with("schema.sql", "CREATE TABLE t (month TEXT)");
    let database = folder.append(&folder.commit().await.unwrap(), "data/t").await.unwrap();
    assert_eq!(table(&database).await, ("n Int64, month Utf8".into(), "1 9, 1 9".into()));
}
