//! What public files and messages must not show.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::execution::SessionStateBuilder;
use datafusion_zk::{ProvingContext, explain};

use crate::common::{Owner, TOTALS, VISITS};

/// The answer to [`TOTALS`] stays the same, over other values and 73 rows for 5.
async fn owner_with_secrets() -> Owner {
    let secrets: String = (0..70).map(|n| format!(", ({}, 'xylophone', 9182736455.46)", 19_283_746 + n)).collect();
    Owner::with(
        SessionStateBuilder::new(),
        &format!("(-9, 'south', 7.00), (-8, 'north', 5.50), (0, 'south', 0.25){secrets}"),
    )
    .await
}

fn windows(bytes: &[u8], length: usize) -> BTreeSet<&[u8]> {
    bytes.windows(length).collect()
}

#[tokio::test]
async fn databases_of_one_shape_with_one_answer_look_alike() {
    let mut public = Vec::new();
    for owner in [Owner::new().await, owner_with_secrets().await] {
        let (commitment, proof) = (owner.database.commitment(), owner.context.prove(TOTALS).await.unwrap());
        let described = format!("{commitment}\n{}\n{proof}", explain(commitment, TOTALS, 0).unwrap());
        let described = described.replace(&commitment.digest().to_string(), "");
        public.push((described, proof.result().clone(), proof.to_bytes().len(), owner.commitment_json().len()));
    }
    assert_eq!(public[0], public[1]);
}

#[tokio::test]
async fn two_proofs_of_one_query_share_nothing_of_their_arguments() {
    let owner = Owner::new().await;
    let length = explain(owner.database.commitment(), TOTALS, 0).unwrap().cost.argument_bytes;
    let argument = async || {
        let mut bytes = owner.context.prove(TOTALS).await.unwrap().to_bytes();
        bytes.split_off(bytes.len() - length)
    };
    assert!(windows(&argument().await, 16).is_disjoint(&windows(&argument().await, 16)));
}

#[tokio::test]
async fn two_commitments_to_the_same_data_share_no_point() {
    let (first, second) = (Owner::new().await, Owner::with(SessionStateBuilder::new(), VISITS).await);
    let (first, second) = (first.commitment_json(), second.commitment_json());
    // Only points and proofs make such long runs of letters and digits.
    let runs = |json| -> BTreeSet<_> {
        windows(json, 24).into_iter().filter(|run| run.iter().all(u8::is_ascii_alphanumeric)).collect()
    };
    assert!(runs(&first).len() > 100 && runs(&first).is_disjoint(&runs(&second)));
}

#[tokio::test]
async fn no_private_value_or_count_reaches_a_file_or_a_message() {
    let owner = owner_with_secrets().await;
    let proof = owner.context.prove(TOTALS).await.unwrap();
    for file in [proof.to_bytes(), owner.commitment_json()] {
        for secret in
            [&b"xylophone"[..], b"9182736455", &918_273_645_546i64.to_le_bytes(), &19_283_746i64.to_le_bytes()]
        {
            assert!(!windows(&file, secret.len()).contains(secret));
        }
    }

    let (sink, _proofs) = std::sync::mpsc::channel();
    owner.context.register_proof_sink(Arc::new(sink));
    owner.run("SET zk.prove = true").await.unwrap();
    let plan = owner.context.sql(TOTALS).await.unwrap().create_physical_plan().await.unwrap();
    let table = owner.context.table_provider("visit").await.unwrap();
    let mut messages = vec![format!("{proof:?} {:?} {:?} {plan:?} {table:?}", owner.database, owner.verifier())];
    messages.push(owner.run(&format!("EXPLAIN VERBOSE {TOTALS}")).await.unwrap());
    for failing in [
        "SELECT 1 / (id - 19283747 + 1) FROM visit",
        "SELECT CAST(cost AS TINYINT) FROM visit",
        "SELECT (SELECT ward FROM visit)",
        "SELECT sum(a.id * b.id) FROM visit a JOIN visit b ON a.ward = b.ward",
    ] {
        let error = owner.run(failing).await.unwrap_err();
        messages.push(format!("{error} {error:?}"));
    }
    let analyzed = owner.run(&format!("EXPLAIN ANALYZE {TOTALS}")).await.unwrap();
    assert_eq!(analyzed.matches("output_rows").count(), 1, "only the result's rows may be counted: {analyzed}");
    for message in messages {
        let mut words = message.split(|c: char| !c.is_alphanumeric());
        let secrets = ["xylophone", "9182736455", "918273645546", "19283746", "73", "70", "4900", "4905"];
        assert!(!words.any(|word| secrets.contains(&word)), "{message}");
    }
}
