//! What an error about SQL says, and the sizes of query that get none.

use datafusion_zk::{Commitment, Error, explain};

use super::tables::{Committed, Tables, rows};

async fn harbour() -> Committed {
    let mut tables = Tables::new();
    tables.execute("CREATE TABLE ship (id INT NOT NULL, flag VARCHAR(2), speed DOUBLE)").await.unwrap();
    tables.execute("INSERT INTO ship VALUES (1, 'NO', 0.5), (250, 'DK', 1), (900, NULL, 2)").await.unwrap();
    tables.commit(6, true).await.unwrap()
}

fn refusal(commitment: &Commitment, sql: &str) -> Error {
    explain(commitment, sql, 0).expect_err(sql)
}

/// The text under each part's carets.
fn blamed(error: &Error, sql: &str) -> Vec<String> {
    let text = |place: datafusion_zk::Place| {
        let line = sql.lines().nth(place.line - 1).unwrap().chars();
        line.take(*place.characters.end()).skip(place.characters.start() - 1).collect()
    };
    error.diagnostics().into_iter().map(|part| text(part.place.unwrap_or_else(|| panic!("{error}")))).collect()
}

#[tokio::test]
async fn a_mistake_has_a_caret_and_advice_in_sqls_terms() {
    let commitment = harbour().await.commitment;
    let error = refusal(&commitment, "SELECT count(*)\nFROM ship WHERE 'é' < flg");
    let expected = "there is no column `flg`\n  at line 2, characters 23 to 25:\n    FROM ship WHERE 'é' < flg\n    \
                    \x20                     ^^^\n  help: use one of `id`, `flag`, `speed`";
    assert!(matches!(&error, Error::Input(text) if text == expected), "{error}");
    let [part] = &error.diagnostics()[..] else { panic!("{error}") };
    assert_eq!(
        (&*part.message, part.help.as_deref()),
        ("there is no column `flg`", Some("use one of `id`, `flag`, `speed`"))
    );

    for (sql, message, place) in [
        ("SELECT avg(flag) FROM ship", "`avg` can't take (TEXT)", "avg(flag)"),
        ("SELECT id + flag FROM ship", "from INT and TEXT", "id + flag"),
        ("SELECT id FROM ship WHERE id", "is INT, and not BOOLEAN", "id"),
        ("SELECT id FROM ship WHERE max(id) > 1", "WHERE can't have the aggregate", "max(id)"),
        ("SELECT id FROM ship a, ship b", "write `a.id` or `b.id`", "id"),
        ("SELECT id, flag FROM ship GROUP BY id", "neither grouped", "flag"),
        (
            "SELECT id FROM ship UNION SELECT DATE '2020-01-01'",
            "DATE beside one of type INT",
            "SELECT DATE '2020-01-01'",
        ),
        ("SELECT id FROM boat", "no committed table", "boat"),
        ("SELECT id FROM ship WHERE id = = 1", "doesn't parse", "="),
    ] {
        let error = refusal(&commitment, sql);
        assert!(error.to_string().contains(message), "{error}");
        assert_eq!(blamed(&error, sql), [place], "{error}");
    }
}

#[tokio::test]
async fn every_unprovable_part_is_listed() {
    let commitment = harbour().await.commitment;
    let sql =
        "SELECT md5(flag), ln(speed),\n  array_agg(speed), mode() OVER () FROM ship WHERE random() < 1 GROUP BY 1, 2";
    let error = refusal(&commitment, sql);
    assert!(matches!(error, Error::Unsupported(_)), "{error}");
    assert_eq!(blamed(&error, sql), ["random()", "md5(flag)", "ln(speed)", "array_agg(speed)", "mode()"], "{error}");
    assert!(error.diagnostics().iter().all(|part| part.message.starts_with("can't prove") && part.help.is_some()));

    // Only lowering finds these.
    let sql = "SELECT flag ~ flag, CAST(speed AS TEXT) FROM ship";
    assert_eq!(blamed(&refusal(&commitment, sql), sql), ["flag ~ flag", "speed"]);
}

#[tokio::test]
async fn a_query_drives_no_terminal_through_its_error() {
    let commitment = harbour().await.commitment;
    let error = refusal(&commitment, "SELECT \"a\u{1b}[2J\nb\", '\u{202e}\u{7}' FROM ship");
    assert!(!error.to_string().contains(['\u{1b}', '\u{7}', '\u{202e}']), "{error:?}");
    assert_eq!(error.diagnostics().len(), 1);
}

#[tokio::test]
async fn long_chains_of_conditions_and_ctes_are_proved() {
    let committed = harbour().await;
    let chain = |link: &str, test: &str| Vec::from_iter((0..400).map(|n| format!("id {test} {n}"))).join(link);
    let ctes: String = (1..60).map(|n| format!(", c{n} AS (SELECT id FROM c{})", n - 1)).collect();
    for (sql, count) in [
        (format!("SELECT count(*) FROM ship WHERE {}", chain(" OR ", "=")), "2"),
        (format!("SELECT count(*) FROM ship WHERE {}", chain(" AND ", "<>")), "1"),
        (format!("WITH c0 AS (SELECT id FROM ship){ctes} SELECT count(*) FROM c59"), "3"),
    ] {
        assert_eq!(rows(&committed.verified(&sql, 0).await.unwrap()), [[count]]);
    }
}
