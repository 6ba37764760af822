//! Files that an earlier release wrote still work, and those of a later one get a clear message.
//! `stored/README.md` describes the files.

use std::fs;
use std::path::{Path, PathBuf};

use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::SessionContext;
use datafusion_zk::{Commitment, Database, Proof, ProvingContext, ProvingDataFrame, Verifier, WithProving, history};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::sync::OnceCell;

use crate::common::{dfzk, rejection, text};
use crate::storage::copy_folder;

const NEWEST: u64 = 4;
/// Of the proofs that read the clock.
const INSTANT: &str = "2024-06-15T09:30:00Z";
/// The one folder that may be written. Once its version is released, name the next one here.
const UNRELEASED: &str = "v2";

struct Query {
    name: &'static str,
    /// The version of the database that it is about.
    version: u64,
    join_rows: u64,
    /// Proved as a data frame, so that the proof doesn't hold the SQL.
    is_frame: bool,
    sql: &'static str,
    rows: &'static str,
}

fn stored() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored")
}

fn read(at: &Path, name: &str) -> String {
    fs::read_to_string(at.join(name)).unwrap()
}

fn queries(at: &Path) -> Vec<Query> {
    let query = |block: &'static str| {
        let (head, rest) = block.split_once('\n').unwrap();
        let (sql, rows) = rest.split_once("\n---- ").unwrap();
        let (name, options) = head.split_once(' ').unwrap_or((head, ""));
        let number = |key, default| options.strip_prefix(key).map_or(default, |number| number.parse().unwrap());
        let (version, join_rows) = (number("version=", NEWEST), number("join_rows=", 0));
        Query { name, version, join_rows, is_frame: options == "frame", sql, rows }
    };
    read(at, "queries.txt").leak().trim_end().split("\n\n").map(query).collect()
}

fn session() -> SessionContext {
    SessionStateBuilder::new().with_default_features().with_proving().build().into()
}

impl Query {
    async fn prove(&self, database: &Database) -> Proof {
        let context = session();
        context.register_database(database).unwrap();
        context.sql(&format!("SET zk.join_rows = {}", self.join_rows)).await.unwrap();
        context.sql(&format!("SET zk.as_of = '{INSTANT}'")).await.unwrap();
        let proof = match self.is_frame {
            true => context.sql(self.sql).await.unwrap().prove().await,
            false => context.prove(self.sql).await,
        };
        proof.unwrap_or_else(|error| panic!("{}: {error}", self.name))
    }

    /// What is wrong with the proof, if anything.
    async fn fault(&self, verifier: &Verifier, proof: &Proof) -> Option<String> {
        let verifier = verifier.clone().as_of(INSTANT.parse().unwrap());
        let rows = verifier.verify(self.sql, proof).await.map_or_else(|error| error.to_string(), |rows| text(&rows));
        (rows != self.rows).then(|| format!("{}: {rows}", self.name))
    }
}

async fn write_fixtures() {
    let at = &stored().join(UNRELEASED);
    let (context, db, proofs) = (session(), at.join("db"), at.join("proofs"));
    [&db, &proofs].into_iter().for_each(|folder| drop(fs::remove_dir_all(folder)));
    fs::create_dir(&proofs).unwrap();
    for statement in read(at, "tables.sql").trim_end().split_terminator(';') {
        context.sql(statement).await.unwrap();
    }
    let builder =
        Database::builder().table("team").table("player").table("lap").table("sample").exclude("sample", "scratch");
    let builder = builder.schema_sql(read(at, "schema.sql")).lane_bits(8);
    let mut versions = vec![builder.commit(&context, db.to_str().unwrap()).await.unwrap()];
    // The first append adds a lane, and the second must keep the keys.
    for (table, rows) in [
        ("lap", "SELECT value AS n FROM generate_series(241, 260)"),
        ("player", "SELECT 6 AS id, 2 AS team, CAST(NULL AS INT) AS former, 1 AS score, false AS fit"),
    ] {
        let (next, rows) = (versions.last().unwrap().next_version(), context.sql(rows).await.unwrap());
        versions.push(next.append(&context, table, rows).await.unwrap());
    }
    let update = "INSERT INTO team VALUES (3, 'new', 1.00); UPDATE player SET score = score + 1 WHERE id = 1; \
                  DELETE FROM lap WHERE n = 100";
    versions.push(versions.last().unwrap().next_version().update(&context, update).await.unwrap());
    for query in queries(at) {
        let proof = query.prove(&versions[query.version as usize - 1]).await;
        fs::write(proofs.join(format!("{}.proof", query.name)), proof.to_bytes()).unwrap();
    }
}

/// A copy of each version's files, from the first, which a test may change.
async fn fixtures() -> Vec<TempDir> {
    static WRITTEN: OnceCell<()> = OnceCell::const_new();
    if std::env::var_os("DFZK_STORE_FIXTURES").is_some_and(|value| value == "1") {
        WRITTEN.get_or_init(write_fixtures).await;
    }
    let copied = |folder: PathBuf| {
        let copy = tempfile::tempdir().unwrap();
        copy_folder(&folder, copy.path());
        copy
    };
    let folders = (1..).map(|version| stored().join(format!("v{version}")));
    let copies = Vec::from_iter(folders.take_while(|folder| folder.exists()).map(copied));
    assert!(!copies.is_empty());
    copies
}

fn commitment(at: &Path, version: u64) -> Commitment {
    Commitment::from_json(&fs::read(at.join(format!("db/history/{version:06}.json"))).unwrap()).unwrap()
}

#[tokio::test]
async fn stored_steps_and_proofs_verify() {
    for copy in fixtures().await {
        let (queries, mut faults) = (queries(copy.path()), Vec::new());
        let mut verifiers = vec![Verifier::new(commitment(copy.path(), 1)).unwrap()];
        for version in 2..=NEWEST {
            verifiers.push(verifiers.last().unwrap().follow(commitment(copy.path(), version)).await.unwrap());
        }
        // The newest certificate also holds by itself, without the steps.
        *verifiers.last_mut().unwrap() = Verifier::new(commitment(copy.path(), NEWEST)).unwrap();
        for query in &queries {
            let bytes = fs::read(copy.path().join(format!("proofs/{}.proof", query.name))).unwrap();
            let proof = Proof::from_bytes(&bytes).unwrap();
            assert_eq!(proof.sql().is_none(), query.is_frame);
            faults.extend(query.fault(&verifiers[query.version as usize - 1], &proof).await);
        }
        assert!(faults.is_empty(), "{faults:#?}");
        assert_eq!(fs::read_dir(copy.path().join("proofs")).unwrap().count(), queries.len());
    }
}

#[tokio::test]
async fn the_stored_database_passes_an_audit_and_proves_the_same_answers() {
    for copy in fixtures().await {
        let database = Database::open(&session(), copy.path().join("db").to_str().unwrap()).await.unwrap();
        let digest = database.audit(&commitment(copy.path(), NEWEST), None).await.unwrap();
        let verifier = Verifier::trusting(database.commitment().clone(), digest).unwrap();
        for query in queries(copy.path()).iter().filter(|query| query.version == NEWEST) {
            assert_eq!(query.fault(&verifier, &query.prove(&database).await).await, None);
        }
    }
}

#[tokio::test]
async fn the_stored_database_takes_further_versions() {
    for copy in fixtures().await {
        let at = copy.path();
        fs::write(at.join("more.csv"), "n\n1000\n").unwrap();
        dfzk(at, 0, &["append", "db", "--table", "lap", "more.csv"]);
        dfzk(at, 0, &["update", "db", "--sql", "DELETE FROM player WHERE id = 5"]);
        let versions = history(&session(), at.join("db").to_str().unwrap(), None).await.unwrap();
        assert_eq!(versions.len() as u64, NEWEST + 2);

        let sql = "SELECT sum(n) AS laps, (SELECT sum(score) FROM player) AS score FROM lap";
        dfzk(at, 0, &["prove", "db", "--sql", sql, "--out", "proof"]);
        let digest = versions.last().unwrap().digest.to_string();
        let verified = dfzk(at, 0, &["verify", "db/commitment.json", "proof", "--trust", &digest, "--format", "csv"]);
        assert_eq!(verified.stdout, "laps,score\n34830,12\n");
        // The certificate has parts from before the steps and after them.
        dfzk(at, 0, &["verify", "db/commitment.json", "proof", "--expect", &digest]);
    }
}

#[tokio::test]
async fn nothing_of_version_1_follows_a_step_of_version_2() {
    let copy = fixtures().await.remove(0);
    let at = copy.path();
    dfzk(at, 0, &["update", "db", "--sql", "DELETE FROM lap WHERE n = 1"]);
    dfzk(at, 0, &["update", "db", "--sql", "DELETE FROM lap WHERE n = 2"]);
    let fifth = commitment(at, 5);
    let verifier = Verifier::trusting(fifth.clone(), fifth.digest()).unwrap();

    let mut step: Value = serde_json::from_slice(&commitment(at, 6).to_json()).unwrap();
    (step["version"], step["step"]["circuit"]) = (1.into(), Value::Null);
    let followed = verifier.follow(Commitment::from_json(step.to_string().as_bytes()).unwrap()).await;
    let mut proof = fs::read(at.join("proofs/fourth.proof")).unwrap();
    proof[16..48].copy_from_slice(fifth.digest().as_bytes());
    for why in [rejection(followed), rejection(verifier.verify_embedded(&Proof::from_bytes(&proof).unwrap()).await)] {
        assert!(why.contains("circuit version 1 isn't accepted"), "{why}");
    }
}

#[tokio::test]
async fn what_a_step_says_of_its_circuit_is_bound_and_explained() {
    let copy = fixtures().await.remove(0);
    let at = copy.path();
    dfzk(at, 0, &["update", "db", "--sql", "DELETE FROM lap WHERE n = 1"]);
    let (fourth, fifth) = (commitment(at, 4), commitment(at, 5));
    assert!(fifth.to_string().contains("circuit version 2, fingerprint"), "{fifth}");
    let verifier = Verifier::trusting(fourth.clone(), fourth.digest()).unwrap();
    let file: Value = serde_json::from_slice(&fifth.to_json()).unwrap();
    let fingerprint = &file["step"]["circuit"]["fingerprint"];
    for (format, circuit, cause) in [
        (2, json!({"version": 2, "fingerprint": "0".repeat(16)}), "is refused: its proof was made for another circuit"),
        (2, json!({"version": 2, "fingerprint": "00"}), "16 hexadecimal digits"),
        (2, json!({"version": 99, "fingerprint": fingerprint}), "circuit version 99"),
        (2, json!({"version": 1, "fingerprint": fingerprint}), "circuit version 1"),
        (1, json!({"version": 2, "fingerprint": fingerprint}), "the fields of version 2"),
        (2, Value::Null, "the fields of version 1"),
        (1, Value::Null, "doesn't prove"),
    ] {
        let mut changed = file.clone();
        (changed["version"], changed["step"]["circuit"]) = (format.into(), circuit);
        let outcome = async {
            let next = Commitment::from_json(changed.to_string().as_bytes())?;
            assert_ne!(next.digest(), fifth.digest());
            verifier.follow(next).await
        };
        let why = rejection(outcome.await);
        assert!(why.contains(cause), "{why}");
    }
}

/// All that a later format is sure to keep is the place of its version number.
#[tokio::test]
async fn files_of_a_newer_format_get_a_clear_message() {
    let copy = fixtures().await.remove(0);
    let at = copy.path();
    let refused = |name: &str, newer: &[u8], commands: &[(i32, &[&str])], cause: &str| {
        let whole = fs::read(at.join(name)).unwrap();
        fs::write(at.join(name), newer).unwrap();
        for (code, arguments) in commands {
            let errors = dfzk(at, *code, arguments).stderr;
            assert!(errors.contains(cause) && errors.contains("only"), "{name}, {arguments:?}: {errors}");
        }
        fs::write(at.join(name), whole).unwrap();
    };
    let prove = &["prove", "db", "--sql", "SELECT 1", "--out", "proof"][..];
    let update = &["update", "db", "--sql", "DELETE FROM lap"][..];
    let verify = &["verify", "db/commitment.json", "proofs/fourth.proof"][..];

    let newer = br#"{"novelty": [1], "format": "datafusion-zk commitment", "version": 99}"#;
    let commands = [prove, update, verify, &["history", "db"], &["inspect", "db/commitment.json"]];
    refused("db/commitment.json", newer, &commands.map(|arguments| (1, arguments)), "format version 99");
    refused("db/history/000001.json", newer, &[(1, &["history", "db"])], "format version 99");

    let manifest = format!("db/private/{}/manifest.json", commitment(at, NEWEST).digest());
    refused(&manifest, br#"{"novelty": [1], "version": 99}"#, &[(2, prove), (2, update)], "format version 99");

    let commands = [(1, verify), (1, &["inspect", "proofs/fourth.proof"])];
    refused("proofs/fourth.proof", b"DFZKPROF\x63\0\0\0novelty", &commands, "format version 99");
    refused("proofs/fourth.proof", b"DFZKPROF\x01\0\0\0\x63\0\0\0novelty", &commands, "circuit version 99");
}
