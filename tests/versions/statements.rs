//! What statements do to the rows.

use datafusion_zk::{Database, Error};

use super::Ledger;
use crate::common::text;

const SCHEMA: &str = "
    CREATE TABLE ward (id INT PRIMARY KEY, name VARCHAR(6) NOT NULL);
    CREATE TABLE visit (id INT PRIMARY KEY, ward INT REFERENCES ward, cost DECIMAL(6, 2), day DATE, ratio DOUBLE)";
const WARDS: &str = "SELECT * FROM (VALUES (1, 'north'), (2, 'south'), (3, 'east')) AS t (id, name)";
const VISITS: &str = "SELECT * FROM (VALUES (1, 1, '10.00', '2024-01-31', 0.5), (2, 1, '-4.50', NULL, NULL),
    (3, 2, NULL, '2024-02-29', -2.0), (4, NULL, '1.00', '2023-12-01', 0.0)) AS t (id, ward, cost, day, ratio)";

async fn hospital() -> Ledger {
    Ledger::new(&[("ward", WARDS), ("visit", VISITS)], Database::builder().schema_sql(SCHEMA)).await
}

#[tokio::test]
async fn statements_do_what_they_do_in_datafusion() {
    let mut ledger = hospital().await;
    let plain = datafusion::prelude::SessionContext::new();
    for statement in [
        "SET datafusion.sql_parser.parse_float_as_decimal = true".into(),
        "CREATE TABLE visit (id INT, ward INT, cost DECIMAL(6, 2), day DATE, ratio DOUBLE)".into(),
        format!("INSERT INTO visit {VISITS}"),
    ] {
        plain.sql(&statement).await.unwrap().collect().await.unwrap();
    }
    let batches: [&[&str]; 5] = [
        &["INSERT INTO visit VALUES (5, 3, 2.005, '2024-03-01', 1), (6, NULL, 7, NULL, 0.25)"],
        &["UPDATE visit SET cost = cost * 1.1, day = '2025-01-01' WHERE ward = 1 OR ratio < 0"],
        &["UPDATE visit SET id = id + 10, ward = id WHERE id <= 3", "INSERT INTO visit (ratio, id) VALUES (9.5, 1)"],
        &["DELETE FROM visit WHERE cost < 2", "UPDATE visit SET cost = 10 / (id - 1) WHERE id <> 1"],
        &["INSERT INTO visit SELECT id + 100, ward, cost, day, ratio FROM visit", "DELETE FROM visit WHERE id = 101"],
    ];
    let all = "SELECT * FROM visit ORDER BY id";
    for batch in batches {
        ledger.update(&batch.join("; ")).await.unwrap();
        for statement in batch {
            plain.sql(statement).await.unwrap().collect().await.unwrap();
        }
        assert_eq!(
            ledger.answer(all).await,
            text(&plain.sql(all).await.unwrap().collect().await.unwrap()),
            "{batch:?}"
        );
    }
    assert_eq!(ledger.check().await, 6);
}

#[tokio::test]
async fn literal_text_is_read_as_the_column_that_stores_it() {
    let mut ledger = hospital().await;
    let late = "'2024-01-01 23:00:00-05'";
    let batch = format!("INSERT INTO visit (id, day) SELECT 8, {late}; INSERT INTO visit (id, day) VALUES (9, {late})");
    let batch = format!("{batch}; UPDATE visit SET cost = '1e-1' WHERE id > 7");
    ledger.update(&batch).await.unwrap();
    assert_eq!(ledger.answer("SELECT day, cost FROM visit WHERE id > 7").await, "2024-01-01 0.10, 2024-01-01 0.10");
    let error = ledger.update("UPDATE ward SET name = DATE '2024-01-01' + INTERVAL '1 day' - DATE '2024-01-01'").await;
    assert!(error.unwrap_err().to_string().contains("a length of time as text"));
}

#[tokio::test]
async fn each_statement_sees_those_before_it() {
    let mut ledger = hospital().await;
    let steps = [
        ("DELETE FROM ward w WHERE NOT EXISTS (SELECT 1 FROM visit v WHERE v.ward = w.id)", "1 1, 2 1, 3 2, 4 NULL"),
        (
            "INSERT INTO ward VALUES ((SELECT max(id) FROM ward) + 1, 'a');
             INSERT INTO public.ward VALUES ((SELECT max(id) FROM ward) + 1, 'b');
             UPDATE visit SET WARD = (SELECT max(id) FROM ward) WHERE ward IS NULL",
            "1 1, 2 1, 3 2, 4 4",
        ),
        (
            "UPDATE ward SET id = id + 10; UPDATE visit v SET ward = (SELECT w.id FROM ward w WHERE w.id = v.ward + 10)",
            "1 11, 2 11, 3 12, 4 14",
        ),
        // The foreign key doesn't hold between the two, and the join must not assume that it does.
        (
            "DELETE FROM ward WHERE name = 'north'; DELETE FROM visit WHERE ward NOT IN (SELECT id FROM ward)",
            "3 12, 4 14",
        ),
        (
            "INSERT INTO visit (id, ward) VALUES (5, 99), (6, 12);
             DELETE FROM visit WHERE id NOT IN (SELECT v.id FROM visit v JOIN ward w ON v.ward = w.id)",
            "3 12, 4 14, 6 12",
        ),
        (
            "UPDATE visit SET ward = (SELECT o.ward FROM visit o WHERE o.ward = visit.ward) WHERE id = 4",
            "3 12, 4 14, 6 12",
        ),
        ("DELETE FROM visit; INSERT INTO visit (id) SELECT count(*) FROM visit", "0 NULL"),
    ];
    for (sql, rows) in steps {
        ledger.update(sql).await.unwrap_or_else(|error| panic!("{sql}: {error}"));
        assert_eq!(ledger.answer("SELECT id, ward FROM visit ORDER BY id").await, rows, "{sql}");
    }
    assert_eq!(ledger.check().await, 8);
}

#[tokio::test]
async fn a_value_of_mixed_types_changes_no_other_row() {
    let mut ledger = Ledger::new(&[("t", "SELECT 16777217 AS n")], Database::builder()).await;
    let sql = "UPDATE t SET n = CASE WHEN true THEN n ELSE CAST(0 AS REAL) END WHERE n = 0;
        INSERT INTO t VALUES (500), (CASE WHEN true THEN 1 ELSE 2.5 END)";
    ledger.update(sql).await.unwrap();
    assert_eq!(ledger.answer("SELECT n FROM t ORDER BY n").await, "1, 500, 16777217");
}

#[tokio::test]
async fn stored_values_keep_their_digits_and_their_instant() {
    let table = "SELECT 1e-20 AS f, '123456789012345678.91'::DECIMAL(20, 2) AS price, TIMESTAMP '2000-01-01' AS t";
    let mut ledger = Ledger::new(&[("t", table)], Database::builder()).await;
    let sql = "UPDATE t SET f = coalesce(f, 0.0), price = nvl(price, 0), t = DATE '2020-01-01' + INTERVAL '9' HOUR;
        INSERT INTO t VALUES (0.9299999999999999, 1e3, '2020-01-01 12:00:00+02:00'), (16.01, 0, '2020-01-01 11:00:00');
        DELETE FROM t WHERE f > 16.01";
    ledger.update(sql).await.unwrap();
    assert_eq!(
        ledger.answer("SELECT * FROM t ORDER BY t").await,
        "1e-20 123456789012345678.91 2020-01-01T09:00:00, 0.9299999999999999 1000.00 2020-01-01T10:00:00, \
         16.01 0.00 2020-01-01T11:00:00"
    );
}

#[tokio::test]
async fn a_batch_that_fails_names_the_cause_and_changes_nothing() {
    let mut ledger = hospital().await;
    let cases = [
        ("INSERT INTO ward VALUES (1, 'again')", "declared unique"),
        ("UPDATE visit SET ward = 9 WHERE id = 2", "matches no row of `ward`"),
        ("DELETE FROM ward WHERE id = 2", "matches no row of `ward`"),
        ("INSERT INTO ward (id) VALUES (9)", "`name` is NULL"),
        ("UPDATE ward SET name = NULL WHERE id = 1; DELETE FROM ward WHERE name IS NULL", "`name` is NULL"),
        ("UPDATE ward SET name = name || 'ern'", "longer than 6 bytes"),
        ("UPDATE visit SET cost = cost * 1000", "overflow"),
        ("UPDATE visit SET cost = 1 / (id - 2)", "zero"),
        ("UPDATE visit SET day = 'soon'", "soon"),
        ("UPDATE visit SET day = now()", "now"),
        ("UPDATE visit SET cost = sum(cost)", "aggregate"),
        ("UPDATE visit SET price = 1", "no column `price`"),
        ("UPDATE visit SET cost = 1, COST = 2", "twice"),
        ("UPDATE visit SET cost = 1 FROM ward", "such a clause"),
        ("UPDATE visit JOIN ward ON true SET cost = 1", "a join"),
        ("DELETE FROM visit WHERE id = 1 LIMIT 1", "such a clause"),
        ("DELETE FROM visit USING ward", "such a clause"),
        ("DELETE FROM (SELECT * FROM visit WHERE id = 1) AS visit", "one table"),
        ("DELETE FROM nowhere", "no committed table `nowhere`"),
        ("INSERT INTO ward VALUES (1, 'x') ON CONFLICT DO NOTHING", "such a clause"),
        ("INSERT OVERWRITE ward VALUES (9, 'x')", "such a clause"),
        ("INSERT INTO ward VALUES (9)", "1 values for 2 columns"),
        ("DELETE FROM visit; DROP TABLE visit", "use INSERT INTO, UPDATE and DELETE FROM"),
        ("SELECT 1", "use INSERT INTO, UPDATE and DELETE FROM"),
        ("UPDATE ward SET id = 1, name = 'x'; DELETE FROM ward", "read nothing of the version before"),
        ("-- nothing", "no statement"),
        ("DELETE FROM", "doesn't parse"),
        (&"DELETE FROM visit;".repeat(257), "more than 256 tables"),
        (&format!("DELETE FROM visit WHERE {}1 > 0", "1+".repeat(4900)), "levels deep"),
        ("DELETE FROM visit -- not all\rWHERE id = 1", "carriage return"),
        ("DELETE FROM visit WHERE id", "is INT, and not BOOLEAN"),
        ("UPDATE visit SET cost = day", "can't hold DATE"),
        ("DELETE FROM visit END WHERE id = 1", "doesn't parse"),
        ("DELETE FROM visit WITH (id = 1)", "a hint"),
        ("DELETE FROM visit PARTITION (old)", "PARTITION"),
    ];
    for (sql, phrase) in cases {
        let error = ledger.update(sql).await.expect_err(sql);
        assert!(error.to_string().contains(phrase), "{sql}: {error}");
        assert!(!matches!(error, Error::Rejected(_) | Error::Internal(_)), "{sql}: {error:?}");
    }
    assert_eq!(ledger.check().await, 1);
    assert_eq!(
        std::fs::read_dir(ledger.file("private"))
            .unwrap()
            .filter(|entry| entry.as_ref().unwrap().path().is_dir())
            .count(),
        1
    );
}

#[tokio::test]
async fn appended_rows_must_keep_the_types_and_keys() {
    let mut ledger = hospital().await;
    let cases = [
        ("(7, 'x'), (1, 'y')", "new row 2: the key is declared unique, but repeats an earlier row"),
        ("(7, 'x'), (7, 'y')", "repeats new row 1"),
        ("(7, 'x'), (8, NULL)", "column `name`, new row 2: the value is NULL"),
        ("(7, 'northern')", "column `name`, new row 1: the value is longer"),
    ];
    for (rows, phrase) in cases {
        let error = ledger.append("ward", &format!("SELECT * FROM (VALUES {rows}) AS t (id, name)")).await.unwrap_err();
        assert!(error.to_string().contains(phrase), "{rows}: {error}");
    }
    ledger.append("WARD", "SELECT 'west' AS name, 4 AS id").await.unwrap();
    assert_eq!(ledger.answer("SELECT name FROM ward WHERE id > 2 ORDER BY id").await, "east, west");
    assert_eq!(ledger.check().await, 2);
}
