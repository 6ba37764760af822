//! The whole story in a temporary folder: commit, prove, verify, and fail to cheat.

use std::sync::Arc;
use std::time::Instant;

use arrow::array::{Array, AsArray};
use arrow::datatypes::Decimal128Type;
use datafusion_zk::{Database, Error, Proof, ProvingContext, Result, Verifier};

use super::output::{Format, line, rows};
use super::progress::Bars;
use super::{files, session, tpch};

pub async fn run(bars: &Arc<Bars>) -> Result<()> {
    let folder = tempfile::tempdir().map_err(|error| files::failure("create", &std::env::temp_dir(), error))?;
    let (data, db) = (folder.path().join("data"), folder.path().join("db"));
    let took = |began: Instant| {
        bars.clear();
        format!("{:.2?}", began.elapsed())
    };

    line("1. The owner has a private database: the TPC-H tables at scale 0.01.")?;
    tpch::write(0.01, &data, bars)?;

    line("\n2. The owner commits to it, once, with a certificate that its types and keys hold.")?;
    let (context, began) = (session::standard()?, Instant::now());
    let builder = Database::builder().folder(&context, &data.to_string_lossy()).await?.progress(bars.clone());
    let database = builder.commit(&context, &db.to_string_lossy()).await?;
    line(format!("   Published after {}: {}", took(began), database.commitment().digest()))?;

    let (_, sql) = tpch::QUERIES[2];
    line(format!("\n3. A client asks:\n\n{sql}"))?;
    context.register_database(&database)?;
    context.register_progress(bars.clone());
    let began = Instant::now();
    let proof = context.prove(sql).await?;
    line(format!("   The owner answers in {}, with a proof of {} bytes.", took(began), proof.to_bytes().len()))?;

    line("\n4. The client has only the commitment and the proof, and verifies both.")?;
    let began = Instant::now();
    let verifier = Verifier::new(files::read_commitment(&db.join("commitment.json"))?)?.with_progress(bars.clone());
    let verified = verifier.verify(sql, &Proof::from_bytes(&proof.to_bytes())?).await?;
    line(format!("   Verified in {}, most of it for the certificate, which is checked once:\n", took(began)))?;
    verified.iter().try_for_each(|batch| rows(batch, Format::default()))?;

    line("\n5. A dishonest owner adds one cent to the first revenue.\n")?;
    let forged = with_one_more_cent(&proof)?;
    rows(&forged.result().slice(0, 1), Format::default())?;
    let began = Instant::now();
    match verifier.verify(sql, &forged).await {
        Err(Error::Rejected(why)) => line(format!("\n   Rejected in {}: {why}", took(began))),
        Err(other) => Err(other),
        Ok(_) => Err(Error::Internal("the verifier accepted a forged answer".into())),
    }
}

/// Edits the file as a forger would, where the revenue's own bytes are.
fn with_one_more_cent(proof: &Proof) -> Result<Proof> {
    let missing = || Error::Internal("the proof has no revenue to forge".into());
    let column = proof.result().column_by_name("revenue").and_then(|array| array.as_primitive_opt::<Decimal128Type>());
    let revenue = column.filter(|column| !column.is_empty()).ok_or_else(missing)?;
    let (honest, cent) = (revenue.value(0), 10i128.pow(u32::from(revenue.scale().unsigned_abs()) - 2));
    let mut bytes = proof.to_bytes();
    let place = bytes.windows(16).position(|window| window == honest.to_le_bytes()).ok_or_else(missing)?;
    bytes[place..place + 16].copy_from_slice(&(honest + cent).to_le_bytes());
    Proof::from_bytes(&bytes)
}
