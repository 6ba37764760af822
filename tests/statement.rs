//! A proof holds for one statement, and for one string of bytes.

mod clock;

use std::ops::Range;

use datafusion::execution::SessionStateBuilder;
use datafusion_zk::{Commitment, Proof, ProvingContext, ProvingDataFrame, Result, Verifier};
use futures::future::join_all;

use crate::common::{Owner, TOTALS, TOTALS_ANSWER, VISITS, rejection, text};

const FINGERPRINT: Range<usize> = 16..24;
const COMMITMENT: Range<usize> = 24..56;
const JOIN_ROWS: usize = 56;
const SQL: usize = 60;

fn counted(text: &str) -> Vec<u8> {
    [&(text.len() as u32).to_le_bytes(), text.as_bytes()].concat()
}

/// Replaces the last place where `old` is.
fn replaced(bytes: &[u8], old: &[u8], new: &[u8]) -> Vec<u8> {
    let start = bytes.windows(old.len()).rposition(|window| window == old).unwrap();
    [&bytes[..start], new, &bytes[start + old.len()..]].concat()
}

fn with_sql(proof: &Proof, sql: &str) -> Vec<u8> {
    let (bytes, end) = (proof.to_bytes(), SQL + 4 + proof.sql().map_or(0, str::len));
    [&bytes[..SQL], &counted(sql), &bytes[end..]].concat()
}

async fn check(verifier: &Verifier, bytes: &[u8]) -> Result<String> {
    Ok(text(&verifier.verify_embedded(&Proof::from_bytes(bytes)?).await?))
}

#[tokio::test]
async fn a_changed_result_is_rejected() {
    let owner = Owner::new().await;
    let verifier = owner.verifier();
    let sql = "SELECT id AS n FROM visit WHERE id < 3 ORDER BY id";
    let bytes = owner.context.prove(sql).await.unwrap().to_bytes();
    let result = |name: &str, type_tag: u8, ids: &[Option<i32>]| {
        let values = ids.iter().flat_map(|id| id.map_or(vec![0], |id| [&[1], &id.to_le_bytes()[..]].concat()));
        [&[1, 0, 0, 0, ids.len() as u8, 0, 0, 0], &counted(name)[..], &[type_tag], &values.collect::<Vec<_>>()].concat()
    };
    let (int32, date32) = (4, 19);
    let honest = result("n", int32, &[Some(1), Some(2)]);
    assert_eq!(check(&verifier, &replaced(&bytes, &honest, &honest)).await.unwrap(), "1, 2");
    for forged in [
        result("n", int32, &[Some(1), Some(3)]),
        result("n", int32, &[Some(1), None]),
        result("n", int32, &[Some(2), Some(1)]),
        result("n", int32, &[Some(1), Some(2), Some(2)]),
        result("n", int32, &[Some(1)]),
        result("n", int32, &[]),
        result("m", int32, &[Some(1), Some(2)]),
        result("n", date32, &[Some(1), Some(2)]),
    ] {
        let forged = Proof::from_bytes(&replaced(&bytes, &honest, &forged)).unwrap();
        rejection(verifier.verify(sql, &forged).await);
    }
}

/// Each of these has the same answer, so only the statement tells them apart.
#[tokio::test]
async fn a_proof_holds_for_no_other_query() {
    let owner = Owner::new().await;
    let verifier = owner.verifier();
    let sql = "SELECT count(*) AS n FROM visit WHERE cost > 7.00";
    let with_text = owner.context.prove(sql).await.unwrap();
    let without = owner.context.sql(sql).await.unwrap().prove().await.unwrap();
    for other in [sql.replace("7.00", "7.01"), sql.replace('>', ">="), sql.replace("cost > 7.00", "id < 3")] {
        assert_eq!(owner.run(&other).await.unwrap(), owner.run(sql).await.unwrap());
        assert!(rejection(verifier.verify(&other, &with_text).await).contains("another query"));
        let mut renamed = with_sql(&with_text, &other);
        for why in [rejection(verifier.verify(&other, &without).await), rejection(check(&verifier, &renamed).await)] {
            assert!(why.contains("another circuit") && !why.contains("false"), "{why}");
        }

        // A forger knows the right fingerprint. Without SQL the claims are then equal, and only the keys differ.
        let fingerprint = owner.context.prove(&other).await.unwrap().to_bytes()[FINGERPRINT].to_vec();
        for bytes in [&mut renamed, &mut without.to_bytes()] {
            bytes[FINGERPRINT].copy_from_slice(&fingerprint);
            let why = rejection(verifier.verify(&other, &Proof::from_bytes(bytes).unwrap()).await);
            // A circuit of another size is told by the proof's length already.
            assert!(why.contains("false") || (why.contains("bytes") && !other.contains("7.01")), "{why}");
        }
    }
}

#[tokio::test]
async fn every_field_of_the_statement_is_bound() {
    let owner = Owner::new().await;
    let (verifier, proof) = (owner.verifier(), owner.context.prove(TOTALS).await.unwrap());
    let changed = |place: usize| {
        let mut bytes = proof.to_bytes();
        bytes[place] ^= 2;
        bytes
    };
    for (bytes, why) in [
        (changed(8), "format version"),
        (changed(12), "circuit version"),
        (changed(FINGERPRINT.start), "another circuit"),
        (changed(COMMITMENT.start), "for commitment"),
        // None of these changes the circuit.
        (changed(JOIN_ROWS), "false"),
        (with_sql(&proof, &format!("{TOTALS} ")), "false"),
        (with_sql(&proof, ""), "false"),
    ] {
        let outcome = async { verifier.verify(TOTALS, &Proof::from_bytes(&bytes)?).await };
        let found = rejection(outcome.await);
        assert!(found.contains(why), "{found}");
    }
}

/// Version 2 binds the circuit, and neither the plan's text nor the names inside the query.
#[tokio::test]
async fn a_proof_without_sql_holds_for_a_renamed_query() {
    let owner = Owner::new().await;
    let proof = owner.context.sql("SELECT max(a.id) AS n FROM visit a").await.unwrap().prove().await.unwrap();
    assert_eq!(text(&owner.verifier().verify("SELECT max(b.id) AS n FROM visit b", &proof).await.unwrap()), "5");
}

#[tokio::test]
async fn a_proof_does_not_pass_for_one_of_another_version() {
    let owner = Owner::new().await;
    let bytes = owner.context.prove(TOTALS).await.unwrap().to_bytes();
    let headed =
        |format: u8, circuit: u8, rest: &[u8]| [&bytes[..8], &[format, 0, 0, 0, circuit, 0, 0, 0], rest].concat();
    // Format 1 has no flag for the instant.
    let flag = SQL + 4 + TOTALS.len();
    for (forged, why) in [
        (headed(1, 1, &[&bytes[FINGERPRINT.end..flag], &bytes[flag + 1..]].concat()), "false"),
        (headed(1, 2, &bytes[FINGERPRINT.end..]), "format version 1 has no circuit version 2"),
        (headed(2, 1, &bytes[FINGERPRINT.start..]), "format version 2 has no circuit version 1"),
    ] {
        assert!(rejection(check(&owner.verifier(), &forged).await).contains(why));
    }
}

#[tokio::test]
async fn an_honest_proof_over_other_data_is_rejected() {
    let owner = Owner::new().await;
    for visits in [VISITS.to_owned(), VISITS.replace("7.25", "7.26")] {
        let other = Owner::with(SessionStateBuilder::new(), &visits).await;
        let mut bytes = other.context.prove(TOTALS).await.unwrap().to_bytes();
        rejection(check(&owner.verifier(), &bytes).await);
        bytes[COMMITMENT].copy_from_slice(owner.database.commitment().digest().as_bytes());
        assert!(rejection(check(&owner.verifier(), &bytes).await).contains("false"));
    }
}

#[tokio::test]
async fn a_true_proof_does_not_carry_a_false_certificate() {
    let (owner, other) = (Owner::new().await, Owner::new().await);
    let file = |owner: &Owner| serde_json::from_slice::<serde_json::Value>(&owner.commitment_json()).unwrap();
    let mut borrowed = file(&owner);
    borrowed["certificate"] = file(&other)["certificate"].take();
    let verifier = Verifier::new(Commitment::from_json(borrowed.to_string().as_bytes()).unwrap()).unwrap();
    let proof = owner.context.prove(TOTALS).await.unwrap();
    for _ in 0..2 {
        assert!(rejection(verifier.verify(TOTALS, &proof).await).contains("certificate is invalid"));
        assert!(rejection(verifier.verify_all(&[]).await).contains("certificate is invalid"));
    }
}

/// Every bit before the argument, and the lowest and two highest of each of the argument's words.
#[tokio::test]
async fn flipped_bits_cuts_and_extensions_are_rejected() {
    let owner = Owner::new().await;
    let (sql, verifier) = ("SELECT max(id) m FROM visit", owner.verifier());
    let bytes = owner.context.prove(sql).await.unwrap().to_bytes();
    assert_eq!(check(&verifier, &bytes).await.unwrap(), "5");
    let length = datafusion_zk::explain(owner.database.commitment(), sql, 0).unwrap().cost.argument_bytes;
    let (claim, argument) = bytes.split_at(bytes.len() - length);
    let words = (claim.len()..bytes.len()).step_by(32).flat_map(|word| [0, 254, 255].map(|bit| word * 8 + bit));
    let flipped = (0..claim.len() * 8).chain(words).map(|bit| {
        let mut flipped = bytes.clone();
        flipped[bit / 8] ^= 1 << (bit % 8);
        flipped
    });
    // These keep the file well formed, by correcting the argument's length.
    let resized = [0, 32, length - 32, length - 1, length + 1, length + 32].map(|new| {
        let resized: Vec<_> = argument.iter().copied().chain(std::iter::repeat(0)).take(new).collect();
        [&claim[..claim.len() - 4], &(new as u32).to_le_bytes(), &resized].concat()
    });
    let damaged: Vec<_> = flipped.chain(resized).collect();
    let outcomes = join_all(damaged.iter().map(|bytes| check(&verifier, bytes))).await;
    outcomes.into_iter().for_each(|outcome| drop(rejection(outcome)));
}

#[tokio::test]
async fn hostile_sql_in_a_proof_is_rejected_and_never_run() {
    let owner = Owner::new().await;
    let (verifier, proof) = (owner.verifier(), owner.context.prove(TOTALS).await.unwrap());
    let planted = owner.folder.path().join("planted.csv");
    let doubling: String = (1..50).map(|n| format!(", c{n} AS (SELECT 1 FROM c{0} x, c{0} y)", n - 1)).collect();
    for sql in [
        format!("COPY (SELECT 1) TO '{}'", planted.display()),
        format!("CREATE EXTERNAL TABLE x STORED AS CSV LOCATION '{}'", planted.display()),
        format!("SELECT * FROM '{}'", planted.display()),
        format!("{TOTALS}; DROP TABLE visit"),
        format!("WITH c0 AS (SELECT 1){doubling} SELECT * FROM c49"),
        format!("SELECT 1{}", "+1".repeat(4000)),
        "SET zk.prove = false".into(),
        "SELECT repeat('x', 2000000000)".into(),
        "SELECT * FROM generate_series(1, 1000000000000)".into(),
        "SELECT nope FROM visit".into(),
        "(((".into(),
    ] {
        let hostile = Proof::from_bytes(&with_sql(&proof, &sql)).unwrap();
        assert!(rejection(verifier.verify_embedded(&hostile).await).contains("query is refused"), "{sql:.80}");
        rejection(verifier.verify(TOTALS, &hostile).await);
    }
    assert!(!planted.exists());
}

#[tokio::test]
async fn a_proof_cannot_ask_for_a_huge_circuit() {
    let owner = Owner::new().await;
    let proof = owner.context.prove(TOTALS).await.unwrap();
    let mut bytes = with_sql(&proof, "SELECT sum(a.id * b.id * c.id * d.id) FROM visit a, visit b, visit c, visit d");
    bytes[JOIN_ROWS..SQL].fill(0xff);
    let why = rejection(check(&owner.verifier(), &bytes).await);
    assert!(why.contains("where a verifier accepts"), "{why}");
    assert!(rejection(Proof::from_bytes(&vec![0; Proof::MAX_BYTES + 1])).contains("larger than"));
}

#[tokio::test]
async fn a_batch_names_its_false_proof() {
    let owner = Owner::new().await;
    let verifier = owner.verifier();
    let totals = owner.context.prove(TOTALS).await.unwrap();
    let count = owner.context.prove("SELECT count(*) FROM visit").await.unwrap();
    let forged = replaced(&totals.to_bytes(), &550i128.to_le_bytes(), &551i128.to_le_bytes());
    let forged = Proof::from_bytes(&forged).unwrap();
    let answers = async |proofs: &[(Option<&str>, &Proof)]| -> Vec<_> {
        verifier.verify_all(proofs).await.unwrap().into_iter().map(|rows| rows.ok().map(|rows| text(&rows))).collect()
    };
    let (first, last) = (Some(TOTALS_ANSWER.to_owned()), Some("5".to_owned()));
    assert_eq!(answers(&[(Some(TOTALS), &totals), (None, &count)]).await, [first.clone(), last.clone()]);
    assert_eq!(answers(&[(None, &totals), (None, &forged), (None, &count)]).await, [first, None, last]);
}
