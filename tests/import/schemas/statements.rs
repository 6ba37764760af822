//! What is passed over, and what must not be.

use super::{folder, shape};
use crate::import::{assert_mentions, notes};

const T: (&str, &str) = ("t.csv", "a,b\n1,2\n");

#[tokio::test]
async fn no_declaration_is_lost_in_silence() {
    for (schema, phrase) in [
        ("CRATE TABLE t (a INT)", "line 1: expected a statement such as CREATE TABLE, found: CRATE"),
        ("CREATE TABEL t (a INT)", "found: TABEL"),
        ("SET x = 1\nCREATE TABLE t (a INT)", "line 2: expected `;`, found: CREATE"),
        ("CREATE TABLE t (a INT)\nALTER TABLE t ADD UNIQUE (a)", "line 2: expected `;`"),
        ("CREATE INDEX i ON t (a)\nCREATE UNIQUE INDEX j ON t (b)", "line 2: expected `;`"),
        ("CREATE TABLE t (a INT PRIMRY KEY)", "table `t`: expected `,` or a clause such as NOT NULL, found: PRIMRY"),
        ("CREATE TABLE t (a INT DEFAULT 0\n b INT NOT NULL)", "line 2: table `t`: expected `,`"),
        ("CREATE TABLE t (a INT, UNIQUE (a) b INT)", "found: b"),
        ("CREATE TABLE t (a INT, KEY k (a) UNIQUE (b))", "found: UNIQUE"),
        ("CREATE TABLE t (a INT PRIMARY KEY); ALTER TABLE t DROP CONSTRAINT IF EXISTS t_pkey", "isn't followed"),
        ("CREATE TABLE t (a INT,, b INT)", "expected a name"),
        ("CREATE TABLE t (a INT", "never closed"),
        ("CREATE TABLE t (a INT); CREATE TABLE u (x INT REFERENCES)", "table `u`: expected a name"),
        ("CREATE TABLE t (a INT); ALTER TABLE t ADD PRIMARY KEY USING INDEX i", "expected `(`"),
        ("CREATE TABLE t (a INT); ALTER TABLE t AD UNIQUE (a)", "isn't followed"),
        ("CREATE TABLE t (a INT UNIQUE); ALTER TABLE t DROP CONSTRAINT k", "`DROP CONSTRAINT k` isn't followed"),
        ("CREATE UNIQUE INDEX i ON t (a); DROP INDEX i", "a unique index is dropped"),
        ("CREATE TYPE e AS ENUM ('1' '2')", "expected `,` or `)`"),
        ("CREATE TYPE e AS ENUM ('2'); CREATE TABLE t (a e)", "row 1: the value is none of its enumeration's labels"),
        ("CREATE DOMAIN d AS d; CREATE TABLE t (a d)", "can't be committed as d"),
        ("CREATE TABLE t AS SELECT 1", "it is made by a query"),
        ("CREATE TABLE u (a INT); CREATE TABLE t (LIKE u)", "it is LIKE another table"),
        ("CREATE TABLE t (a INT); CREATE TABLE T (b INT)", "declared twice"),
        ("CREATE TABLE t (a INT REFERENCES u)", "`u` isn't among"),
        ("CREATE TABLE t (a INT); CREATE TABLE tt () WITH (header_line = 2)", "`tt` isn't among"),
        ("SELECT 'it;\nCREATE TABLE t (a INT)", "line 1: the quotation that begins here never ends"),
        ("SELECT $a$;\nCREATE TABLE t (a INT)", "the quotation"),
        ("/* a\nCREATE TABLE t (a INT)", "the comment"),
        ("COPY t FROM stdin;\n1\nCREATE TABLE t (a INT)", "the data of the COPY"),
        ("SET x = 1", "declares nothing"),
        ("\u{1b}[2J", "found: \\u{1b}"),
    ] {
        assert_mentions(folder(schema, &[T]).commit().await.expect_err(schema), phrase);
    }
}

#[tokio::test]
async fn later_statements_add_to_a_table() {
    let both = "a int32 not null; b int64; unique (a)";
    for (schema, expected) in [
        ("CREATE TABLE t (a INT); ALTER TABLE IF EXISTS ONLY public.T ADD CONSTRAINT k PRIMARY KEY (A)", both),
        (
            "CREATE TABLE t (a TEXT); ALTER TABLE t ALTER a TYPE INT USING a::int, ALTER a SET NOT NULL, ADD UNIQUE (a)",
            both,
        ),
        ("CREATE TABLE t (a INT); ALTER TABLE t DROP CONSTRAINT IF EXISTS t_pkey, ADD PRIMARY KEY (a)", both),
        ("CREATE TABLE t (); ALTER TABLE t ADD COLUMN a SERIAL UNIQUE", both),
        ("CREATE TABLE t (b TEXT); DROP TABLE t; CREATE TABLE t (a INT, CONSTRAINT n NOT NULL a, UNIQUE (a),)", both),
        ("CREATE DOMAIN d INT NOT NULL; CREATE DOMAIN e AS d; CREATE TABLE t (a e UNIQUE /* a /* b */ c */)", both),
        ("CREATE TABLE u (a INT NOT NULL); CREATE TABLE t PARTITION OF u (a UNIQUE) FOR VALUES IN (1)", both),
        ("CREATE TABLE u (x WHATEVER); INSERT INTO u VALUES ('it\\'s'); CREATE TABLE t (a INT PRIMARY KEY)", both),
        ("CREATE UNIQUE INDEX i ON t (b, a)", "a int64; b int64; unique (b, a)"),
        ("CREATE TYPE e AS ENUM (); ALTER TYPE e ADD VALUE '1'; CREATE TABLE t (a e)", "a utf8 1 byte; b int64"),
        ("CREATE TABLE t (a INT, UNIQUE (a, lower(b)), UNIQUE ((a + b)), KEY (a))", "a int32; b int64"),
    ] {
        assert_eq!(shape(&folder(schema, &[T]).commit().await.expect(schema), "t"), expected, "{schema}");
    }
}

#[tokio::test]
async fn what_may_declare_more_gets_a_note() {
    let schema = "CREATE TABLE t (a INT);\n\\i keys.sql\nDO $$ BEGIN ALTER TABLE t ADD UNIQUE (a); END $$; CREATE TABLE uu (a INT)";
    let database = folder(schema, &[T, ("u.csv", "a\n1\n")]).commit().await.unwrap();
    for phrase in ["line 2: the file of", "line 3: a DO block isn't run", "committed: `uu`", "have no keys: `u`"] {
        assert_mentions(notes(&database), phrase);
    }
}

#[tokio::test]
async fn keywords_name_columns_and_underscores_find_dashes() {
    let schema =
        "CREATE TABLE bad_debts (key VARCHAR(2), index INT CHECK (index > 0), \"Unique\" UUID, like INT, period INT)";
    let file = ("Bad-Debts.csv", "key,index,unique,like,period\na,1,00000000-0000-4000-8000-00000000000A,1,1\n");
    let database = folder(schema, &[file]).commit().await.unwrap();
    assert_eq!(shape(&database, "bad-debts"), "key utf8 2; index int32; unique utf8 36; like int32; period int32");
    assert_mentions(notes(&database), "`unique` has UUIDs in capitals");
}

#[tokio::test]
async fn a_file_that_is_cut_anywhere_causes_no_panic() {
    let schema = "/*! 'é*/' */ SELECT $é$é$é$, E'\\é', [é]; CREATE TABLE \"é\".t (a INT DEFAULT - 1::int[], b ENUM('é') UNIQUE) WITH (é = 'é');";
    for (end, _) in schema.char_indices() {
        if let Err(error) = folder(&schema[..end], &[T]).commit().await {
            assert!(matches!(error, datafusion_zk::Error::Input(_)), "{error}");
        }
    }
}
