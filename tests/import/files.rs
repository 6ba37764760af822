//! Which files make which tables.

use std::io::Write;

use super::parquet::{integers, written};
use super::*;

fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), Default::default());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

fn zstd(text: &str) -> Vec<u8> {
    zstd::encode_all(text.as_bytes(), 1).unwrap()
}

fn row(n: i32) -> Vec<u8> {
    written(&[("n", integers(&[n]))], None)
}

#[tokio::test]
async fn every_member_of_a_compressed_file_is_read() {
    let folder = Folder::new()
        .with("t/a.csv.gz", [gzip("n,s\n1,a\n"), gzip("2,b\n")].concat())
        .with("t/b.TSV.ZST", [zstd("n\ts\n3\tc\n"), zstd("4\td\n")].concat())
        .with("t/c.csv.gz", "n,s\n5,expanded by a browser\n")
        .with("more.jsonl.gz", gzip(r#"{"s": "f", "n": 6}"#));
    let database = folder.append(&folder.commit().await.unwrap(), "data/more.jsonl.gz").await.unwrap();
    assert_eq!(table(&database).await.1, "1 a, 2 b, 3 c, 4 d, 5 expanded by a browser, 6 f");
}

#[tokio::test]
async fn a_compressed_file_that_is_cut_anywhere_is_refused() {
    for (name, whole) in [("t.csv.gz", gzip("n\n1\n2\n")), ("t.csv.zst", zstd("n\n1\n2\n"))] {
        for end in 0..whole.len() {
            assert_mentions(Folder::new().with(name, &whole[..end]).commit().await.unwrap_err(), "cut short");
        }
        let followed = Folder::new().with(name, [&whole[..], b"3\n"].concat());
        assert_mentions(followed.commit().await.unwrap_err(), "damaged");
    }
}

#[tokio::test]
async fn one_file_or_a_folder_of_parts_is_one_table() {
    let folder = Folder::new().with("T.csv.gz", gzip("n\n1\n")).with("other.csv", "x\n\"");
    assert_eq!(table(&folder.commit_from("data/T.csv.gz", Database::builder()).await.unwrap()).await.1, "1");

    let parts = Folder::new()
        .with("t.parquet/part-00000-1f.c000.snappy.parquet", row(1))
        .with("t.parquet/part-00001-1f.c000.snappy.parquet", row(2))
        .with("t.parquet/.part-00001-1f.c000.snappy.parquet.crc", "sum")
        .with("t.parquet/_SUCCESS", "");
    let database = parts.commit_from("data/t.parquet", Database::builder()).await.unwrap();
    assert_eq!((&*table(&database).await.1, &*notes(&database)), ("1, 2", ""));
    let mixed = parts.with("t.parquet/lookup.csv", "x\n1\n").commit_from("data/t.parquet", Database::builder()).await;
    assert_mentions(mixed.unwrap_err(), "`lookup.csv` looks like another table");

    let hive = Folder::new().with("t/city=Oslo/a.parquet", row(1)).with("t/city=Rome/a.parquet", row(2));
    assert_eq!(table(&hive.commit_from("data/t", Database::builder()).await.unwrap()).await.1, "1 Oslo, 2 Rome");

    let typed = Folder::new().with("part-1.csv", "x\n1\n").with("part-2.csv", "y\n1\n").with("_SUCCESS", "");
    assert_mentions(typed.commit().await.unwrap().summary(), "table `part-2`: 1 row");
}

#[tokio::test]
async fn no_table_is_committed_without_some_of_its_files() {
    let cases = [
        ("t/b.csv.bz2", "`t/b.csv.bz2` may hold some of the table's rows"),
        ("t/year=2024/000000_0", "`t/year=2024/000000_0` may hold"),
        ("t/b.txt", "`t/b.txt` may hold"),
        ("t/b.xlsx", "`t/b.xlsx`: it is no xlsx workbook"),
        ("t.jsonl", "several files or folders have its name, `t.jsonl` and `t`"),
        ("t/_temporary/0/b.csv", "didn't finish"),
        ("t/metadata/v1.metadata.json", "Iceberg"),
        ("t/.hoodie/hoodie.properties", "Hudi"),
    ];
    for (name, phrase) in cases {
        let folder = Folder::new().with("t/a.csv", "n\n1\n").with(name, "n\n2\n");
        assert_mentions(folder.commit().await.expect_err(name), phrase);
    }
    let folder = Folder::new().with("t/a.csv", "n\n1\n");
    std::os::unix::fs::symlink("gone", folder.path("data/t/b.csv")).unwrap();
    assert_mentions(folder.commit().await.unwrap_err(), "is a link to nothing");
}

#[tokio::test]
async fn files_that_hold_no_rows_only_get_a_note() {
    let others = ["t/README.txt", "t/plot.png", "t/schema.json", "t/_old.csv", "settings.json", "images/a.bmp"];
    let folder = Folder::new().with("t/a.csv", "n\n1\n");
    let database = others.iter().fold(folder, |all, name| all.with(name, "{\n  \"a\": 1\n}")).commit().await.unwrap();
    assert_eq!(database.summary(), "table `t`: 1 row\n  n  BIGINT");
    others.iter().for_each(|name| assert_mentions(notes(&database), &format!("`{name}` is left out")));
}

#[tokio::test]
async fn a_delta_log_says_which_files_count() {
    let delta = |version: u8, actions: &str| {
        let folder =
            Folder::new().with("t/a b.parquet", row(1)).with("t/c.parquet", row(2)).with("t/d.parquet", row(3));
        let first = r#"{"add": {"path": "a%20b.parquet"}} {"add": {"path": "c.parquet"}} {"commitInfo": {}}"#;
        folder
            .with(&format!("t/_delta_log/{:020}.json", 0), first)
            .with(&format!("t/_delta_log/{version:020}.json"), actions)
    };
    let updated = delta(1, r#"{"add": {"path": "d.parquet"}} {"remove": {"path": "c.parquet"}}"#);
    for data in ["data", "data/t"] {
        assert_eq!(table(&updated.commit_from(data, Database::builder()).await.unwrap()).await.1, "1, 3");
    }
    let cases = [
        (2, "{}", "lacks some versions"),
        (1, r#"{"add": {"path": "e.parquet"}}"#, "`e.parquet`, which is missing"),
        (1, r#"{"add": {"path": "c.parquet", "deletionVector": {}}}"#, "deletes rows of `c.parquet`"),
        (1, r#"{"add": {"path": "c.parquet", "partitionValues": {"year": "1"}}}"#, "partition's values"),
        (1, r#"{"metaData": {"configuration": {"delta.columnMapping.mode": "name"}}}"#, "other names"),
        (1, r#"{"add": {"pa"#, "can't be read"),
    ];
    for (version, actions, phrase) in cases {
        assert_mentions(delta(version, actions).commit().await.expect_err(phrase), phrase);
    }
}

#[tokio::test]
async fn json_keeps_its_digits_and_may_lack_keys() {
    let first =
        "\u{feff}{\"id\": 9007199254740993, \"price\": 0.10, \"tags\": [1]}\r\n\r\n{\"ok\": true, \"id\": 2}\r\n";
    let second = r#"[{"day": "2024-02-29", "price": 1e2, "tags": null, "id": 3}]"#;
    let folder = Folder::new().with("t/a.jsonl", first).with("t/b.json", second).with("t/c.json", "");
    let database = folder.commit().await.unwrap();
    let (columns, rows) = table(&database).await;
    assert_eq!(columns, "id Int64, price Decimal128(18, 2), ok Boolean, day Date32");
    assert_eq!(rows, "9007199254740993 0.10 NULL NULL, 2 NULL true NULL, 3 100.00 NULL 2024-02-29");
    assert_mentions(notes(&database), "column `tags` is left out, as it holds lists");

    let more = Folder::new().with("more.ndjson", r#"{"id": 4, "tags": null}"#);
    let database = more.append(&database, "data/more.ndjson").await.unwrap();
    assert!(table(&database).await.1.ends_with(", 4 NULL NULL NULL"));
    assert_mentions(notes(&database), "column `price` is NULL, as no row has that key");

    let declared = Folder::new().with("t.jsonl", first).with("schema.sql", "CREATE TABLE t (tags TEXT)");
    assert_mentions(table(&declared.commit().await.unwrap()).await.1, "0.10 [1] NULL");
}

#[tokio::test]
async fn bad_json_is_refused_by_line() {
    let cases = [
        ("{\"a\": 1}\n{\"a\": 2", "cut short, on line 2"),
        ("{\"a\": 1}\n\n{\"a\": 2, \"a\": 3}", "line 3 has the key `a` twice"),
        ("{\"a\": 1}\n7", "line 2 has no object"),
        ("{\"a\": 1}\n{\"a\": NaN}", "line 2"),
        (r#"{"a": {"0": 1, "1": 2}}"#, "orient=\"records\""),
        ("", "it is empty"),
    ];
    for (text, phrase) in cases {
        assert_mentions(Folder::new().with("t.jsonl", text).commit().await.expect_err(phrase), phrase);
    }
}
