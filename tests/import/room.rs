//! Columns that are excluded or too large, and what the owner is told.

use super::*;
use crate::common::dfzk;

/// Rows of `id,review,stars`, of which the second has a review of so many bytes.
fn reviews(rows: usize, bytes: usize) -> String {
    let review = |id| if id == 2 { "x".repeat(bytes) } else { format!("fine {id}") };
    (1..=rows).fold("id,review,stars\n".into(), |all, id| all + &format!("{id},{},4\n", review(id)))
}

#[tokio::test]
async fn a_value_that_is_too_long_costs_only_its_column() {
    let folder = Folder::new().with("t.csv", reviews(2, 7681));
    let database = folder.commit().await.unwrap();
    assert_mentions(notes(&database), "column `review` is left out, as row 2 has 7681 bytes");
    let database = folder.append(&database, "data/t.csv").await.unwrap();
    assert_eq!(table(&database).await.1, "1 4, 2 4, 1 4, 2 4");

    let keyed = folder.with("schema.sql", "CREATE TABLE t (review TEXT UNIQUE)");
    let refusal = keyed.commit().await.unwrap_err().to_string();
    assert_mentions(&refusal, "column `review` is in a key");
    assert_mentions(&refusal, "--exclude t.review");
    let database = keyed.commit_from("data", Database::builder().exclude("t", "review")).await.unwrap();
    assert_mentions(notes(&database), "the key (review) is left out");
}

#[tokio::test]
async fn a_declared_length_gives_way_but_a_key_does_not() {
    // 1,000 lanes of the 256 cells that 4,000 bytes get are too many points.
    let padded = || Database::builder().pad("t", 120_000);
    let commit = async |csv: String, schema: &str| {
        let folder = Folder::new().with("t.csv", csv).with("schema.sql", schema);
        folder.commit_from("data", padded()).await
    };
    let refusal = commit(reviews(3, 4000), "CREATE TABLE t (review TEXT UNIQUE)").await.unwrap_err();
    assert_mentions(&refusal, "the largest column is `review` of table `t`, with room for 120000 rows of 7680 bytes");
    assert_mentions(&refusal, "--exclude t.review");

    let database = commit("review\nfine\n".into(), "CREATE TABLE t (review VARCHAR(5000))").await.unwrap();
    assert_mentions(notes(&database), "column `review` takes values of at most 30 bytes");
    assert_eq!(table(&database).await.1, "fine");
}

#[test]
fn a_column_that_the_certificate_has_no_room_for_is_left_out() {
    let folder = Folder::new().with("t.csv", format!("review\n{}\n", "x".repeat(4000)));
    let said = dfzk(folder.0.path(), 0, &["commit", "data", "--out", "db", "--pad", "t=12000"]).stderr;
    assert_mentions(&said, "column `review` is left out, as row 1 has 4000 bytes");
    assert_mentions(&said, "--no-certificate");
}

#[tokio::test]
async fn an_excluded_column_is_never_judged_and_the_other_keys_stay() {
    let schema = "CREATE TABLE a (born DATE NOT NULL, code INT UNIQUE, id INT PRIMARY KEY);
                  CREATE TABLE t (code INT REFERENCES a (code), parent INT REFERENCES a)";
    let folder = Folder::new().with("a.csv", "born,code,id\n03/04/2024,7,1\nsoon,8,2\n").with("schema.sql", schema);
    let folder = folder.with("t.csv", "code,parent\n9,2\n").with("junk.csv", "\"");
    let builder = Database::builder().exclude("A", "born").exclude("a", "Code").exclude("junk", "*");
    let database = folder.commit_from("data", builder.clone()).await.unwrap();
    let commitment = database.commitment().to_string();
    assert_mentions(&commitment, "unique (id)");
    assert_mentions(&commitment, "foreign key (parent) references a (id)");
    assert!(!commitment.contains("born") && !commitment.contains("foreign key (code)"), "{commitment}");
    assert_mentions(notes(&database), "table `t`: the foreign key (code) is left out");

    for (table, column, phrase) in [("a", "died", "table `a` has only `born`"), ("b", "id", "the tables are `a`")] {
        let refusal = folder.commit_from("data", builder.clone().exclude(table, column)).await.unwrap_err();
        assert_mentions(refusal, phrase);
    }
}

#[tokio::test]
async fn appended_rows_may_have_the_excluded_column_or_not() {
    let folder = Folder::new().with("t.csv", "a,b,c\n1,secret,3\n");
    let mut database = folder.commit_from("data", Database::builder().exclude("t", "b")).await.unwrap();
    let more = Folder::new().with("with.csv", "c,b,a\n6,03/04/2024,4\n").with("without.csv", "a,c\n7,9\n");
    for name in ["data/with.csv", "data/without.csv"] {
        database = more.append(&database, name).await.unwrap();
    }
    let bare = Folder::new().with("bare.csv", "10,11,\n");
    let next = database.next_version().csv(CsvOptions::default().header_line(0));
    let database = next.append_file(&SessionContext::new(), "t", &bare.path("data/bare.csv")).await.unwrap();
    assert_eq!(table(&database).await.1, "1 3, 4 6, 7 9, 10 NULL");
}

#[tokio::test]
async fn the_list_of_excluded_columns_is_sealed_in_a_format_of_its_own() {
    let folder = Folder::new().with("t.csv", "a,b\n1,2\n");
    let context = SessionContext::new();
    let builder = Database::builder().exclude("t", "b").folder(&context, &folder.path("data")).await.unwrap();
    let database = builder.lane_bits(7).certificate(false).commit(&context, &folder.path("db")).await.unwrap();
    Database::open(&context, &folder.path("db")).await.unwrap();
    let manifest = folder.path(&format!("db/private/{}/manifest.json", database.commitment().digest()));
    let whole = fs::read_to_string(&manifest).unwrap();
    for (own, other) in [(r#""version":2"#, r#""version":1"#), (r#""name":"b""#, r#""name":"a""#)] {
        fs::write(&manifest, whole.replace(own, other)).unwrap();
        assert_mentions(Database::open(&context, &folder.path("db")).await.unwrap_err(), "damaged");
    }
}

#[test]
fn the_commands_say_what_they_did_on_standard_error() {
    let folder = Folder::new().with("t.csv", "id,Sepal.Length,flag\n1,2.5,true\n2,3.5,true\n3,1,false\n");
    let said = |arguments: &[&str]| {
        let printed = dfzk(folder.0.path(), 0, arguments);
        assert_eq!(printed.stdout.trim_end().len(), 64, "{}", printed.stdout);
        printed.stderr
    };
    let commit = said(&["commit", "data/t.csv", "--out", "db", "--no-certificate", "--exclude", "t.Sepal.Length"]);
    assert_mentions(commit, "table `t`: 3 rows\n  id    BIGINT\n  flag  BOOLEAN\n");
    assert_mentions(
        said(&["append", "db", "--table", "t", "data/t.csv"]),
        "table `t`: 3 rows added; it now has 6 rows",
    );
    let sql = "UPDATE t SET id = 7 WHERE id = 1; DELETE FROM t WHERE NOT flag; INSERT INTO t VALUES (9, true)";
    assert_mentions(said(&["update", "db", "--sql", sql]), "2 rows changed, 1 added, 2 removed; it now has 5 rows");
}
