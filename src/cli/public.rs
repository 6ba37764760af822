//! The commands that need only public files.

use std::path::Path;
use std::sync::Arc;
use std::time::Instant;

use datafusion_zk::{AsOf, Commitment, Error, Proof, Result, Views};

use super::output::{self, Format, Style, note};
use super::progress::Bars;
use super::{args, files};

/// Prints no rows unless every proof is true.
pub async fn verify(args: args::Verify, bars: &Arc<Bars>) -> Result<()> {
    let began = Instant::now();
    let mut sql = args.query.text()?;
    let commitment = files::read_commitment(&args.commitment)?;
    let digest = commitment.digest();
    let proofs = args.proofs.iter().map(|path| files::read_proof(path)).collect::<Result<Vec<_>>>()?;
    if let Some(path) = &args.views {
        let views = files::read_views(path, &commitment)?;
        match &mut sql {
            Some(sql) => *sql = views.expand(sql)?,
            None => proofs.iter().zip(&args.proofs).try_for_each(|(proof, path)| check_views(&views, proof, path))?,
        }
    }
    let verifier = args.pin.verifier(commitment, false);
    let verifier = verifier.map_err(|error| files::about(&args.commitment, error))?.with_progress(bars.clone());
    let verifier = match args.as_of {
        Some(as_of) => verifier.as_of(as_of),
        None => verifier.as_of_any_time(),
    };
    let outcomes = verifier.verify_all(&proofs.iter().map(|proof| (sql.as_deref(), proof)).collect::<Vec<_>>()).await?;
    bars.clear();

    let (mut results, mut failures) = (Vec::new(), Vec::new());
    for (outcome, path) in outcomes.into_iter().zip(&args.proofs) {
        match outcome {
            Ok(batches) => results.push(batches),
            Err(error) => failures.push(files::about(path, error)),
        }
    }
    // The last failure decides the exit code.
    failures.sort_by_key(|error| matches!(error, Error::Rejected(_)));
    if let Some(last) = failures.pop() {
        failures.iter().for_each(|error| note(format!("error: {error}")));
        return Err(last);
    }

    for ((batches, proof), path) in results.iter().zip(&proofs).zip(&args.proofs) {
        if let (None, Some(stated)) = (&sql, proof.sql()) {
            note(format!("{} proves this query:{}", path.display(), with_margin(stated)));
        }
        batches.iter().try_for_each(|batch| output::rows(batch, args.format))?;
        match (proof.as_of(), args.as_of) {
            (Some(stated), None) => {
                note(format!(
                    "{} is as of {stated}, which its prover chose: --as-of requires an instant",
                    path.display()
                ));
            }
            _ => output::instant(proof),
        }
    }
    note(format!("verified in {:.2?} against commitment {digest}", began.elapsed()));
    Ok(())
}

/// A statement that has the right definitions expands to itself.
fn check_views(views: &Views, proof: &Proof, path: &Path) -> Result<()> {
    if proof.sql().is_none_or(|stated| views.expand(stated).is_ok_and(|expanded| expanded == stated)) {
        return Ok(());
    }
    Err(files::about(path, Error::Rejected("the proof's query doesn't define its views as --views does".into())))
}

/// The margin keeps a query's own lines from passing for ours.
fn with_margin(sql: &str) -> String {
    sql.lines().map(|line| format!("\n  | {line}")).collect()
}

pub fn explain(args: &args::Explain) -> Result<()> {
    let (mut sql, join_rows) = (args.query.text()?.unwrap_or_default(), args.room.join_rows.unwrap_or(0));
    let commitment = files::read_commitment(&args.commitment)?;
    if let (Some(policy), Some(client)) = (&args.policy, &args.client) {
        sql = files::read_policy(policy)?.admit(&commitment, client, &sql, join_rows)?;
        note(format!("the policy allows this statement:{}", with_margin(&sql)));
    }
    let as_of = args.clock.as_of.unwrap_or_else(AsOf::now);
    output::line(datafusion_zk::explain_as_of(&commitment, &sql, join_rows, as_of)?)
}

pub fn inspect(path: &Path, format: Format) -> Result<()> {
    let bytes = files::read(path, Commitment::MAX_BYTES.max(Proof::MAX_BYTES))?;
    if bytes.trim_ascii_start().starts_with(b"{") {
        return output::line(Commitment::from_json(&bytes).map_err(|error| files::about(path, error))?);
    }
    let proof = Proof::from_bytes(&bytes).map_err(|error| files::about(path, error))?;
    match format.style {
        Style::Table => output::line(&proof)?,
        Style::Csv | Style::Json => note(&proof),
    }
    output::rows(proof.result(), format)?;
    note("these rows are only claimed: `dfzk verify` checks them");
    Ok(())
}
