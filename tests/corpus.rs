//! Thousands of queries and changes, each pinned to the statement and the circuit that a release gave it.
//! `corpus/README.md` describes the files.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use datafusion_zk_circuit::circuit::CircuitVersion;
use datafusion_zk_verify::database::anchored::Anchored;
use datafusion_zk_verify::query::{Query, Question};
use datafusion_zk_verify::versions::step::Planned;
use datafusion_zk_verify::{Change, Commitment, Error, Proof, Result, Verifier, v1};
use rayon::prelude::*;

use crate::common::rejection;
use crate::storage::copy_folder;

struct Case {
    /// `VERSION:CIRCUIT`, and for a query `:STATEMENT`, for each version that is pinned.
    pins: Vec<String>,
    join_rows: usize,
    sql: String,
}

struct Suite {
    folder: PathBuf,
    commitment: Commitment,
    cases: Vec<Case>,
}

fn commitment_in(db: &Path) -> Commitment {
    Commitment::from_json(&fs::read(db.join("commitment.json")).unwrap()).unwrap()
}

fn suites() -> Vec<Suite> {
    let case = |line: &str| {
        let [pins, join_rows, sql] = line.splitn(3, '\t').collect::<Vec<_>>()[..] else { panic!("{line}") };
        Case {
            pins: pins.split_whitespace().map(String::from).collect(),
            join_rows: join_rows.parse().unwrap(),
            sql: sql.into(),
        }
    };
    let suite = |folder: PathBuf| {
        let cases = fs::read_to_string(folder.join("queries.tsv")).unwrap().lines().map(case).collect();
        Suite { commitment: commitment_in(&folder.join("db")), folder, cases }
    };
    let entries = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/corpus")).unwrap();
    entries.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).map(suite).collect()
}

fn version_of(pin: &str) -> CircuitVersion {
    CircuitVersion::from_number(pin.split(':').next().unwrap().parse().unwrap()).unwrap()
}

impl Case {
    fn is_change(&self) -> bool {
        ["INSERT", "UPDATE", "DELETE"].iter().any(|verb| self.sql.to_uppercase().starts_with(verb))
    }

    /// What this build derives at that version.
    fn pin(&self, commitment: &Commitment, version: CircuitVersion) -> Result<String> {
        let join_rows = Some(self.join_rows).filter(|&rows| rows > 0);
        if self.is_change() {
            let planned = Planned::new(
                &Change::update(self.sql.clone(), join_rows),
                commitment,
                version,
                &mut Default::default(),
            )?;
            return Ok(format!("{version}:{}", Anchored::fingerprint(&planned.circuits(commitment.catalog())?)));
        }
        let question = Question::Sql(self.sql.clone());
        let plan = Query::new(&question.optimized(commitment, version)?, commitment, version, join_rows)?.plan;
        let mut statement = match version {
            CircuitVersion::V1 => v1::plan_text(&question, commitment, &mut Default::default())?,
            _ => String::new(),
        };
        statement
            .extend(plan.schema().fields().iter().map(|field| format!("\n{} {}", field.name(), field.data_type())));
        let statement = blake2b_simd::Params::new().hash_length(8).hash(statement.as_bytes());
        Ok(format!("{version}:{}:{}", plan.fingerprint(), statement.to_hex()))
    }

    /// Has a release's `dfzk` prove the case. If this build accepts that proof, it has derived the very same
    /// statement and verifying key, so its own fingerprints are those of the release.
    fn record(&self, suite: &Suite, dfzk: &str, version: CircuitVersion) -> Result<String> {
        let scratch = tempfile::tempdir().unwrap();
        let (db, proof) = (scratch.path().join("db"), scratch.path().join("proof"));
        fs::create_dir(&db).unwrap();
        copy_folder(&suite.folder.join("db"), &db);
        let mut command = Command::new(dfzk);
        match self.is_change() {
            true => command.arg("update"),
            false => command.arg("prove").arg("--out").arg(&proof),
        };
        let output =
            command.arg(&db).args(["--sql", &self.sql, "--join-rows", &self.join_rows.to_string()]).output().unwrap();
        if !output.status.success() {
            return Err(Error::NoAnswer(String::from_utf8_lossy(&output.stderr).into()));
        }
        let verifier = Verifier::trusting(suite.commitment.clone(), suite.commitment.digest())?;
        let described = if self.is_change() {
            verifier.follow(commitment_in(&db))?.commitment().to_string()
        } else {
            let proof = Proof::from_bytes(&fs::read(proof).unwrap())?;
            verifier.verify(&self.sql, &proof).map(|_| proof.to_string())?
        };
        assert!(described.contains(&format!("circuit version {version}")), "{described}");
        self.pin(&suite.commitment, version)
    }
}

impl Suite {
    /// A case that the release can't prove stays without a pin of its version.
    fn record(&mut self, dfzk: &str, version: CircuitVersion) {
        let record = |case: &Case| {
            let is_pinned = case.pins.iter().any(|pin| version_of(pin) == version);
            match (!is_pinned).then(|| case.record(self, dfzk, version))? {
                Err(Error::NoAnswer(why)) => {
                    println!("not pinned: {}\n{why}", case.sql);
                    None
                }
                outcome => Some(outcome.unwrap_or_else(|error| panic!("{}: {error}", case.sql))),
            }
        };
        let pins: Vec<_> = self.cases.par_iter().map(record).collect();
        self.cases.iter_mut().zip(pins).for_each(|(case, pin)| case.pins.extend(pin));
        let line = |case: &Case| format!("{}\t{}\t{}\n", case.pins.join(" "), case.join_rows, case.sql);
        fs::write(self.folder.join("queries.tsv"), String::from_iter(self.cases.iter().map(line))).unwrap();
    }

    fn faults(&self, case: &Case) -> Vec<String> {
        let fault = |what: String| format!("{}: {}\n  {what}", self.folder.display(), case.sql);
        let differs = |pin: &String| {
            let found = case.pin(&self.commitment, version_of(pin)).unwrap_or_else(|error| error.to_string());
            (found != *pin).then(|| fault(format!("was {pin}, and is {found}")))
        };
        let unprovable = case.pin(&self.commitment, CircuitVersion::NEWEST).err().map(|error| fault(error.to_string()));
        let unpinned = case.pins.is_empty().then(|| fault("has no pin".into()));
        case.pins.iter().filter_map(differs).chain(unprovable).chain(unpinned).collect()
    }
}

/// In version 1 these have several plans, of which the prover took one by chance.
#[test]
fn stored_proofs_and_steps_of_every_arrangement_verify() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/corpus/clinic");
    let commitment = commitment_in(&folder.join("db"));
    let verifier = Verifier::trusting(commitment.clone(), commitment.digest()).unwrap();
    let files = Vec::from_iter(fs::read_dir(folder.join("arranged")).unwrap().map(|entry| entry.unwrap().path()));
    assert!(files.len() >= 4);
    for path in files {
        let mut bytes = fs::read(&path).unwrap();
        if path.extension().is_some_and(|extension| extension == "json") {
            verifier.follow(Commitment::from_json(&bytes).unwrap()).unwrap_or_else(|error| panic!("{path:?}: {error}"));
            continue;
        }
        let proof = Proof::from_bytes(&bytes).unwrap();
        verifier.verify(proof.sql().unwrap(), &proof).unwrap_or_else(|error| panic!("{path:?}: {error}"));
        let last_word = bytes.len() - 32;
        bytes[last_word] ^= 1;
        assert!(rejection(verifier.verify_embedded(&Proof::from_bytes(&bytes).unwrap())).contains("false"));
    }
}

#[test]
fn every_case_keeps_its_released_statement_and_circuit_and_can_still_be_planned() {
    let mut suites = suites();
    if let Ok(recorder) = std::env::var("DFZK_CORPUS_RECORDER") {
        let (_, dfzk) = recorder.split_once(':').expect("DFZK_CORPUS_RECORDER is VERSION:PATH");
        suites.iter_mut().for_each(|suite| suite.record(dfzk, version_of(&recorder)));
    }
    let cases: Vec<_> = suites.iter().flat_map(|suite| suite.cases.iter().map(move |case| (suite, case))).collect();
    assert!(cases.len() >= 2000, "only {} cases were found", cases.len());
    let faults: Vec<_> = cases.par_iter().flat_map(|(suite, case)| suite.faults(case)).collect();
    assert!(faults.is_empty(), "{} faults, such as:\n{}", faults.len(), faults[..faults.len().min(20)].join("\n"));
}
