//! Checks a database's history and one proof, with `datafusion-zk-verify` as its only dependency.
//!
//! ```sh
//! cargo run -p example-verifier -- tests/stored/v1/proofs/third.proof tests/stored/v1/db/history/*.json
//! ```

use std::error::Error;
use std::{env, fs};

use datafusion_zk_verify::arrow::util::pretty::pretty_format_batches;
use datafusion_zk_verify::{Commitment, Proof, Verifier, history};

fn main() -> Result<(), Box<dyn Error>> {
    let mut files = env::args_os().skip(1).map(fs::read);
    let proof = Proof::from_bytes(&files.next().ok_or("give a proof, and then each commitment from the first")??)?;
    let mut commitments = Vec::new();
    for json in files {
        commitments.push(Commitment::from_json(&json?)?);
    }

    for version in history(commitments.clone(), None)? {
        println!("version {} is {}", version.number, version.digest);
    }

    // A real verifier takes this digest from where the owner publishes it, and brings its own SQL.
    let digest = proof.commitment();
    let commitment = commitments.into_iter().find(|commitment| commitment.digest() == digest);
    let verifier = Verifier::expecting(commitment.ok_or("the proof is for none of these versions")?, digest)?;
    let rows = verifier.verify_embedded(&proof)?;
    println!("{:?}\n{}", proof.sql().unwrap_or_default(), pretty_format_batches(&rows)?);
    Ok(())
}
