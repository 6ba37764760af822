//! Rows that are appended are read by the rules that committed the table.

use super::parquet::{floats, integers, lists, written};
use super::*;

async fn append(database: &Database, folder: &Folder, name: &str) -> Result<Database> {
    database.next_version().append_file(&SessionContext::new(), "t", &folder.path(name)).await
}

#[tokio::test]
async fn a_partition_that_was_committed_can_be_appended() {
    let file = written(&[("tags", lists(1)), ("x", floats(&[0.125])), ("n", integers(&[1]))], None);
    let folder = Folder::new().with("t/year=2024/a.parquet", file);
    let folder = folder.with("schema.sql", "CREATE TABLE t (x DECIMAL(5, 2), year INT)");
    let mut database = folder.commit().await.unwrap();
    for name in ["data/t", "data/t/year=2024/", "data/t/year=2024/a.parquet"] {
        database = append(&database, &folder, name).await.expect(name);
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
        assert_mentions(append(&database, &more, "data/more.csv").await.expect_err(phrase), phrase);
    }
    assert_mentions(append(&database, &folder, "absent.csv").await.unwrap_err(), "there is no file or folder");

    let more = Folder::new().with("more.txt", "Unit Price;ZIP\r\n2,5;123\r\n");
    let database = append(&database, &more, "data/more.txt").await.unwrap();
    assert_eq!(table(&database).await.1, "007 1.5, 123 2.5");
}
