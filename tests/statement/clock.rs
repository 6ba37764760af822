//! The instant is part of the statement, and the verifier's to choose.

use std::sync::{Arc, mpsc};

use datafusion_zk::{AsOf, Error, Proof, ProvingContext, ProvingDataFrame, explain, explain_as_of};

use super::{SQL, replaced};
use crate::common::{Owner, TOTALS, dfzk, rejection, text};

const JUNE: &str = "2024-06-03T09:30:00Z";
const EARLIER: &str = "SELECT count(*) AS n FROM visit WHERE DATE '2024-06-01' + id <= current_date";

fn instant(text: &str) -> AsOf {
    text.parse().unwrap()
}

async fn owner_in_june() -> Owner {
    let owner = Owner::new().await;
    owner.run(&format!("SET zk.as_of = '{JUNE}'")).await.unwrap();
    owner
}

#[tokio::test]
async fn a_verifier_must_be_told_which_instant_it_accepts() {
    let owner = owner_in_june().await;
    let proof = owner.context.prove(EARLIER).await.unwrap();
    assert_eq!(proof.as_of(), Some(instant(JUNE)));
    assert!(rejection(owner.verifier().verify(EARLIER, &proof).await).contains("its prover chose"));
    assert!(rejection(owner.verifier().verify_embedded(&proof).await).contains("its prover chose"));
    // The same day, and so the same circuit.
    let later = owner.verifier().as_of_any_time().as_of(instant("2024-06-03 10:00"));
    assert!(rejection(later.verify(EARLIER, &proof).await).contains("not 2024-06-03T10:00:00Z"));
    for verifier in [owner.verifier().as_of(instant(JUNE)), owner.verifier().as_of_any_time()] {
        assert_eq!(text(&verifier.verify(EARLIER, &proof).await.unwrap()), "2");
    }

    let timeless = owner.context.prove(TOTALS).await.unwrap();
    assert_eq!(timeless.as_of(), None);
    later.verify(TOTALS, &timeless).await.unwrap();
    let commitment = owner.database.commitment();
    assert_eq!(explain(commitment, TOTALS, 0).unwrap().as_of, None);
    assert!(explain_as_of(commitment, EARLIER, 0, instant(JUNE)).unwrap().to_string().contains(JUNE));
}

#[tokio::test]
async fn the_instant_is_bound() {
    let owner = owner_in_june().await;
    let verifier = owner.verifier().as_of_any_time();
    let field = |text: &str| [&[1], &instant(text).unix_nanos().to_le_bytes()[..]].concat();
    let honest = owner.context.prove(EARLIER).await.unwrap().to_bytes();
    let mut timeless = owner.context.prove(TOTALS).await.unwrap().to_bytes();
    let flag = SQL + 4 + TOTALS.len();
    timeless.splice(flag..=flag, field(JUNE));
    for (sql, bytes, why) in [
        (EARLIER, replaced(&honest, &field(JUNE), &field("2024-06-03 10:00")), "false"),
        (EARLIER, replaced(&honest, &field(JUNE), &field("2024-06-04")), "another circuit"),
        (EARLIER, replaced(&honest, &field(JUNE), &[0]), "no instant"),
        (TOTALS, timeless, "doesn't read the clock"),
    ] {
        let found = rejection(verifier.verify(sql, &Proof::from_bytes(&bytes).unwrap()).await);
        assert!(found.contains(why), "{found}");
    }
}

#[tokio::test]
async fn every_way_of_proving_reads_one_clock() {
    let owner = owner_in_june().await;
    let verifier = owner.verifier().as_of(instant(JUNE));
    let sql = "SELECT now(), today(), current_time, count(*) FILTER (WHERE to_timestamp(id) < current_timestamp), \
        (SELECT max(now()) FROM visit) = now() AS same FROM visit";
    let answer = "2024-06-03T09:30:00Z 2024-06-03 09:30:00 5 true";
    let mut proofs = vec![owner.context.prove(sql).await.unwrap()];
    proofs.push(owner.context.sql(sql).await.unwrap().prove().await.unwrap());

    owner.run(&format!("CREATE VIEW earlier AS {EARLIER}")).await.unwrap();
    let (sink, delivered) = mpsc::channel();
    owner.context.register_proof_sink(Arc::new(sink));
    owner.run("SET zk.prove = true").await.unwrap();
    assert_eq!(owner.run(sql).await.unwrap(), answer);
    proofs.push(delivered.try_recv().unwrap());
    for proof in &proofs {
        assert_eq!(text(&verifier.verify(sql, proof).await.unwrap()), answer);
        let frame = verifier.context().unwrap().sql(sql).await.unwrap();
        assert_eq!(text(&verifier.verify_dataframe(frame, proof).await.unwrap()), answer);
    }

    owner.run(&format!("PREPARE before AS {EARLIER}")).await.unwrap();
    for sql in ["SELECT * FROM earlier", "EXECUTE before"] {
        assert_eq!(owner.run(sql).await.unwrap(), "2", "{sql}");
        assert_eq!(delivered.try_recv().unwrap().as_of(), Some(instant(JUNE)), "{sql}");
    }
}

#[tokio::test]
async fn the_present_is_the_default_and_a_change_has_no_clock() {
    let (owner, before) = (Owner::new().await, AsOf::now());
    let as_of = owner.context.prove(EARLIER).await.unwrap().as_of().unwrap();
    assert!((before..=AsOf::now()).contains(&as_of));
    let change = "DELETE FROM visit WHERE id < extract(day FROM now())";
    let refusal = owner.database.next_version().update(&owner.context, change).await.unwrap_err();
    assert!(matches!(&refusal, Error::Unsupported(why) if why.contains("the clock (`now`)")), "{refusal}");

    let verifier = owner.verifier().as_of_any_time();
    let next = owner.database.next_version().update(&owner.context, "DELETE FROM visit WHERE id = 1").await.unwrap();
    owner.context.register_database(&next).unwrap();
    let followed = verifier.follow(next.commitment().clone()).await.unwrap();
    assert_eq!(text(&followed.verify_embedded(&owner.context.prove(EARLIER).await.unwrap()).await.unwrap()), "4");
    owner.run("SET zk.as_of = 'noon'").await.unwrap();
    assert!(owner.context.prove(EARLIER).await.unwrap_err().to_string().contains("zk.as_of"));
}

#[tokio::test]
async fn the_commands_take_and_show_the_instant() {
    let owner = Owner::new().await;
    let (at, commitment) = (owner.folder.path(), "db/commitment.json");
    dfzk(at, 0, &["prove", "db", "--sql", EARLIER, "--out", "proof", "--as-of", "2024-06-03 11:30+02:00"]);
    let verify = |code, flags: &[&str]| dfzk(at, code, &[&["verify", commitment, "proof"], flags].concat());
    let shown = verify(0, &["--format", "json"]);
    assert_eq!(shown.stdout, "[{\"n\":2}]\n");
    assert!(shown.stderr.contains(&format!("as of {JUNE}, which its prover chose")), "{}", shown.stderr);
    verify(0, &["--as-of", JUNE]);
    assert!(verify(1, &["--as-of", "2024-06-03"]).stderr.contains(JUNE));
    assert!(verify(2, &["--as-of", "noon"]).stderr.contains("such as"));
    assert!(dfzk(at, 0, &["inspect", "proof"]).stdout.contains(JUNE));
    assert!(dfzk(at, 0, &["explain", commitment, "--sql", EARLIER, "--as-of", JUNE]).stdout.contains(JUNE));
}
