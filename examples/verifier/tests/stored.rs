//! The program checks the files of a release, and refuses altered ones.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

fn stored(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../../tests/stored/v1").join(name)
}

fn check(proof: &Path, versions: &[u32]) -> Output {
    let commitments = versions.iter().map(|version| stored(&format!("db/history/{version:06}.json")));
    Command::new(env!("CARGO_BIN_EXE_example-verifier")).arg(proof).args(commitments).output().unwrap()
}

#[track_caller]
fn assert_refused(output: &Output, cause: &str) {
    assert!(!output.status.success() && String::from_utf8_lossy(&output.stderr).contains(cause), "{output:?}");
}

#[test]
fn a_stored_history_and_proof_verify() {
    let output = check(&stored("proofs/third.proof"), &[1, 2, 3, 4]);
    let printed = String::from_utf8_lossy(&output.stdout).replace(' ', "");
    assert!(
        output.status.success() && printed.contains("version4is") && printed.contains("|260|33930|31|"),
        "{output:?}"
    );
}

#[test]
fn a_history_with_a_gap_is_refused() {
    let proof = stored("proofs/third.proof");
    assert_refused(&check(&proof, &[1, 3]), "doesn't follow version 1");
    assert_refused(&check(&proof, &[2, 3]), "begins with version 2");
    assert_refused(&check(&proof, &[]), "at least one commitment");
}

#[test]
fn another_result_is_refused() {
    let mut proof = fs::read(stored("proofs/first.proof")).unwrap();
    let sum = proof.windows(8).position(|bytes| bytes == 28_920_i64.to_le_bytes()).unwrap();
    proof[sum] += 1;
    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join("altered.proof");
    fs::write(&path, proof).unwrap();
    assert_refused(&check(&path, &[1]), "the proof is false");
}
