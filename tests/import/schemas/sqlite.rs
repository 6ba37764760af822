//! What `sqlite3` writes. That is skipped unless `DFZK_TEST_SQLITE` names the program.

use std::process::Command;

use super::{folder, output, rows, shape};
use crate::import::{Folder, assert_mentions, notes};

const SHOP: &str = r#"
    CREATE TABLE customer (
        id INTEGER PRIMARY KEY AUTOINCREMENT, -- it's the /* key
        [Nick Name] VARCHAR(3) NOT NULL ON CONFLICT FAIL COLLATE NOCASE,
        code NVARCHAR(8) DEFAULT "x;y",
        key,
        score REAL DEFAULT -1.5e-3,
        visits UNSIGNED BIG INT,
        vip BOOLEAN DEFAULT 0,
        joined DATETIME DEFAULT (datetime('now'))
    );
    CREATE TABLE "order line" (
        customer INT REFERENCES Customer ON DELETE CASCADE,
        n TINYINT,
        price NUMERIC(10, 2) CHECK (price > 0),
        buyer TEXT REFERENCES customer (id),
        CONSTRAINT whole PRIMARY KEY (customer, n DESC) ON CONFLICT REPLACE
        UNIQUE (price)
    ) WITHOUT ROWID;
    CREATE TABLE refund (id INTEGER, why TEXT, PRIMARY KEY ("id" AUTOINCREMENT)) STRICT;
    CREATE UNIQUE INDEX by_code ON customer (code COLLATE NOCASE);
    CREATE UNIQUE INDEX by_score ON customer (score) WHERE vip;
    CREATE UNIQUE INDEX by_sum ON customer (visits + score);
    CREATE VIEW best AS SELECT * FROM customer WHERE vip;
    CREATE VIRTUAL TABLE search USING fts5(body);
    CREATE TRIGGER counted AFTER INSERT ON refund BEGIN
        UPDATE customer SET visits = CASE WHEN vip THEN 1 ELSE 2 END; DELETE FROM refund;
    END;
    INSERT INTO customer VALUES (5000000000, 'O''Hara\', 'a', 7, 0.1234567890123, 3, 1, '9999-12-31 23:59:59');
    INSERT INTO "order line" VALUES (5000000000, 300, 10.5, '5000000000');
    ANALYZE;
"#;

#[tokio::test]
async fn a_dump_commits_with_its_keys() {
    let Some(program) = std::env::var_os("DFZK_TEST_SQLITE") else {
        return println!("skipped, as DFZK_TEST_SQLITE isn't set");
    };
    let mut folder = Folder::new();
    let file = folder.path("shop.db");
    let sqlite = |sql: &str| output(Command::new(&program).args(["-init", "/dev/null", "-csv", "-header", &file, sql]));
    sqlite(SHOP);
    for table in ["customer", "order line", "refund"] {
        folder = folder.with(&format!("{table}.csv"), sqlite(&format!("SELECT * FROM \"{table}\"")));
    }
    for command in [".schema", ".schema --indent", ".fullschema", ".dump"] {
        folder = folder.with("schema.sql", sqlite(command));
        let database = folder.commit().await.expect(command);
        assert_eq!(
            shape(&database, "customer"),
            "id int64 not null; nick_name utf8 not null 30; code utf8 8; key int64; score float64; visits int64; \
             vip boolean; joined timestamp(us); unique (id); unique (code)"
        );
        assert_eq!(
            shape(&database, "order line"),
            "customer int64 not null; n int64 not null; price decimal128(10,2); buyer utf8 30; unique (customer, n); \
             unique (price); foreign key (customer) references customer (id)"
        );
        assert_eq!(shape(&database, "refund"), "id int64 not null; why utf8 30; unique (id)");
        let customer = rows(&database, "SELECT * FROM customer").await;
        assert_eq!(customer, "5000000000 O'Hara\\ a 7 0.1234567890123 3 true 9999-12-31T23:59:59");
        assert_mentions(notes(&database), "`nick_name` isn't held to its declared length of 3");
        assert_mentions(
            notes(&database),
            "of `buyer` to `customer` is left out, as its two sides have different types",
        );
        assert!(!notes(&database).contains("sqlite_"));
    }
}

#[tokio::test]
async fn a_schema_without_marks_loses_no_bits() {
    let schema = "CREATE TABLE t (id INTEGER PRIMARY KEY, n INTEGER, x REAL, half REAL, word VARCHAR(3));";
    let file = ("t.csv", "id,n,x,half,word\n1,1,9.99,0.5,abc\n5000000000,2,1,1,\n");
    let database = folder(schema, &[file]).commit().await.unwrap();
    assert_eq!(shape(&database, "t"), "id int64 not null; n int32; x float64; half float32; word utf8 3; unique (id)");
    assert_mentions(notes(&database), "column `id` has 64 bits, as in SQLite, since 32 don't hold row 2");

    let file = ("t.csv", "id,n,x,half,word\n1,1,1,1,abcd\n");
    assert_mentions(folder(schema, &[file]).commit().await.unwrap_err(), "begin it with `PRAGMA foreign_keys = ON;`");
    let database = folder(&format!("PRAGMA foreign_keys = ON;\n{schema}"), &[file]).commit().await.unwrap();
    assert_eq!(shape(&database, "t"), "id int64 not null; n int64; x float64; half float64; word utf8 30; unique (id)");
}
