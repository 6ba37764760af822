//! What a step recommits, what it shows, and what a verifier makes of a history.

use std::fs;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use datafusion_zk::{Commitment, Database, DatabaseBuilder, Error, ProvingContext, Verifier};
use serde_json::{Value, json};

use super::Ledger;
use crate::common::{rejection, text};

fn numbers(from: usize, to: usize) -> String {
    format!("SELECT value AS n FROM range({from}, {to})")
}

/// `t` has the numbers below `rows`, and `other` has one row.
async fn ledger(rows: usize, builder: DatabaseBuilder) -> Ledger {
    let builder = builder.schema_sql("CREATE TABLE t (n SMALLINT PRIMARY KEY)");
    Ledger::new(&[("t", &numbers(0, rows)), ("other", &numbers(0, 1))], builder).await
}

fn file(commitment: &Commitment) -> Value {
    serde_json::from_slice(&commitment.to_json()).unwrap()
}

/// For each table, one letter for each lane: `=` if all its points were kept, and `x` if none was.
fn recommitted(before: &Commitment, after: &Commitment) -> String {
    let lanes = |table: &Value| {
        let (points, lanes) =
            (BASE64.decode(table["points"].as_str().unwrap()).unwrap(), table["lanes"].as_u64().unwrap());
        let lane = |lane| points.chunks(32).skip(lane).step_by(lanes as usize).map(<[u8]>::to_vec).collect::<Vec<_>>();
        (0..lanes as usize).map(lane).collect::<Vec<_>>()
    };
    let table = |index: usize| {
        let (old, new) = (lanes(&file(before)["tables"][index]), lanes(&file(after)["tables"][index]));
        let letter = |(place, lane): (usize, &Vec<Vec<u8>>)| match old.get(place) {
            Some(same) if same == lane => '=',
            _ if lane.iter().any(|point| old.iter().flatten().any(|known| known == point)) => '?',
            _ => 'x',
        };
        new.iter().enumerate().map(letter).collect::<String>()
    };
    format!("{} {}", table(0), table(1))
}

#[tokio::test]
async fn a_step_recommits_the_lanes_that_could_have_changed_and_no_other() {
    for certificate in [true, false] {
        let mut ledger = ledger(120, Database::builder().certificate(certificate)).await;
        let steps = [
            (numbers(120, 125), "==x =", "125"),
            (numbers(0, 0), "==x =", "125"),
            (numbers(125, 230), "==xxx =", "230"),
            ("INSERT INTO t VALUES (230)".into(), "====x =", "231"),
            ("UPDATE t SET n = 0 WHERE n < 0".into(), "xxxxx =", "231"),
            ("DELETE FROM t WHERE n >= 60".into(), "xxxxx =", "60"),
            (numbers(60, 70), "====x =", "70"),
            ("INSERT INTO other SELECT n FROM t".into(), "===== xx", "70"),
        ];
        for (sql, lanes, count) in steps {
            let before = ledger.database.commitment().clone();
            if sql.starts_with("SELECT") { ledger.append("t", &sql).await } else { ledger.update(&sql).await }.unwrap();
            assert_eq!(recommitted(&before, ledger.database.commitment()), lanes, "{sql}");
            assert_eq!(ledger.database.commitment().previous(), Some(before.digest()));
            assert_eq!(ledger.answer("SELECT count(DISTINCT n) FROM t").await, count, "{sql}");
        }
        assert_eq!(ledger.check().await, 9);
    }
}

#[tokio::test]
async fn padding_hides_growth_until_it_runs_out() {
    let mut ledger = ledger(1, Database::builder().pad("t", 150)).await;
    let before = ledger.database.commitment().clone();
    ledger.append("t", &numbers(1, 160)).await.unwrap();
    assert_eq!(recommitted(&before, ledger.database.commitment()), "xxx =");

    let rows = ledger.context.sql(&numbers(160, 170)).await.unwrap();
    let padded = |rows| ledger.database.next_version().pad("t", rows);
    let refused = padded(100).append(&ledger.context, "t", rows.clone()).await.unwrap_err();
    assert!(refused.to_string().contains("can't pad `t` to 100 rows"), "{refused}");
    ledger.database = padded(280).append(&ledger.context, "t", rows).await.unwrap();
    assert_eq!(recommitted(&before, ledger.database.commitment()), "xxxxx =");
    assert_eq!(ledger.database.notes(), [""; 0]);

    ledger.append("t", &numbers(170, 290)).await.unwrap();
    assert!(ledger.database.notes()[0].contains("outgrew its padding"));
    assert_eq!(ledger.check().await, 4);
}

/// Points, proofs and digests aside, the public files are the same however many rows a step touches.
#[tokio::test]
async fn a_step_shows_nothing_of_its_rows() {
    let mut seen = Vec::new();
    for (rows, appended) in [(57, 0), (100, 12)] {
        let mut ledger = ledger(rows, Database::builder()).await;
        let mut files = Vec::new();
        ledger.append("t", &numbers(rows, rows + appended)).await.unwrap();
        files.push(file(ledger.database.commitment()));
        ledger.update("UPDATE t SET n = -n WHERE n > 90; DELETE FROM t WHERE n > 60").await.unwrap();
        files.push(file(ledger.database.commitment()));
        fn blank(value: &mut Value) {
            match value {
                Value::String(text) if text.len() >= 64 && !text.contains(' ') => *value = text.len().into(),
                Value::Array(items) => items.iter_mut().for_each(blank),
                Value::Object(fields) => fields.values_mut().for_each(blank),
                _ => {}
            }
        }
        files.iter_mut().for_each(blank);
        seen.push(files);
    }
    assert_eq!(seen[0], seen[1]);
}

#[tokio::test]
async fn an_old_version_still_proves_and_its_proofs_fit_no_other() {
    let mut ledger = ledger(3, Database::builder()).await;
    let (first, sql) = (ledger.database.clone(), "SELECT sum(n) FROM t");
    ledger.update("DELETE FROM t WHERE n = 2").await.unwrap();
    ledger.context.register_database(&first).unwrap();
    let proof = ledger.context.prove(sql).await.unwrap();

    let archived = Commitment::from_json(&fs::read(ledger.file("history/000001.json")).unwrap()).unwrap();
    assert_eq!(ledger.database.commitment_at(1).await.unwrap().digest(), archived.digest());
    let verifier = Verifier::new(archived).unwrap();
    assert_eq!(text(&verifier.verify(sql, &proof).await.unwrap()), "3");
    let newest = first.newest().await.unwrap().commitment().clone();
    assert!(rejection(verifier.follow(newest).await.unwrap().verify(sql, &proof).await).contains("is for commitment"));

    let stale = first.next_version().update(&ledger.context, "DELETE FROM t").await;
    assert!(matches!(stale, Err(Error::Conflict(_))), "{stale:?}");
}

#[tokio::test]
async fn a_step_binds_all_that_it_says() {
    for certificate in [true, false] {
        let mut ledger = ledger(60, Database::builder().certificate(certificate)).await;
        let first = ledger.database.commitment().clone();
        let verifier = Verifier::trusting(first.clone(), first.digest()).unwrap();
        ledger.update("INSERT INTO t VALUES (60)").await.unwrap();
        let second = file(ledger.database.commitment());
        ledger.update("INSERT INTO t VALUES (60 + 1)").await.unwrap();
        let third = file(ledger.database.commitment());
        let follow = async |file: &Value| verifier.follow(Commitment::from_json(file.to_string().as_bytes())?).await;
        follow(&second).await.unwrap();
        rejection(follow(&third).await);
        rejection(follow(&file(&first)).await);

        // It would take no secret to prove this one.
        let mut unlinked = second.clone();
        unlinked["step"]["update"] = json!("UPDATE t SET n = 0; DELETE FROM t; INSERT INTO t VALUES (60)");
        assert!(rejection(follow(&unlinked).await).contains("read nothing of the version before"));

        let (proofs, step) = (second["step"]["proofs"].as_array().unwrap(), &second["step"]);
        let as_append = json!({"number": 2, "previous": step["previous"], "append": "t", "proofs": proofs});
        let mut changes = vec![
            ("/step", Value::Null),
            ("/step", as_append),
            ("/step/number", json!(3)),
            ("/step/previous", third["step"]["previous"].clone()),
            ("/step/update", json!("INSERT INTO t VALUES (61)")),
            ("/step/update", json!("INSERT INTO t VALUES (60) -- approved")),
            ("/step/update", json!("DROP TABLE t")),
            ("/step/proofs", json!([])),
            ("/step/proofs", json!(proofs[..proofs.len() - 1])),
            ("/step/proofs", json!([&proofs[..], &proofs[..1]].concat())),
            ("/step/proofs", third["step"]["proofs"].clone()),
            ("/tables/0/points", third["tables"][0]["points"].clone()),
            ("/tables/0/sealed", json!(0)),
            ("/tables/0/columns/0/name", json!("m")),
            ("/tables/0/keys", json!([])),
            ("/k", json!(7)),
        ];
        if certificate {
            changes.push(("/certificate", Value::Null));
            changes.push(("/certificate", file(&first)["certificate"].take()));
            changes.push(("/certificate/0", second["certificate"][1].clone()));
        }
        for (pointer, value) in changes {
            let mut forged = second.clone();
            *forged.pointer_mut(pointer).unwrap() = value;
            let outcome = follow(&forged).await;
            assert!(matches!(outcome, Err(Error::Rejected(_))), "{pointer}: {outcome:?}");
        }
    }
}
