//! What only the proofs and steps of version 1 need.

use crate::circuit::CircuitVersion;
use crate::database::{Commitment, CommittedSource};
use crate::error::{Error, Result};
use crate::planner::logical::{self, Arrangement};
use crate::proof::ProofClaim;
use crate::query::{Question, hash_statement};

/// Enough for a sort key of four hidden columns. It bounds what a false proof can cost its verifier.
const MAX_ARRANGEMENTS: usize = 24;

/// What a proof hashes besides its claim: DataFusion's printed text of the optimized plan.
///
/// The text must come out as it did in that release, so the query is read here for it alone. The circuit comes
/// from today's reading at circuit version 1. Where the two readings differ, the released one was a misreading,
/// and its proof fails by itself.
pub fn plan_text(question: &Question, commitment: &Commitment, arrangement: &mut Arrangement) -> Result<String> {
    let released = match question {
        Question::Sql(sql) => logical::released::parse(sql, &CommittedSource::all(commitment))?,
        Question::Plan(plan) => plan.as_ref().clone(),
    };
    Ok(logical::optimize_arranged(logical::adopt(released)?, CircuitVersion::V1, arrangement)?
        .display_indent()
        .to_string())
}

pub(crate) fn statement_digest(claim: &ProofClaim, plan_text: &str) -> [u8; 32] {
    hash_statement(&[claim.bytes(), plan_text.as_bytes()])
}

/// That release left the [`Arrangement`] to chance, so this tries them until one isn't rejected.
///
/// # Soundness
/// Each is a true plan of the same query, so a proof of any of them shows a valid answer.
pub(crate) fn in_any_arrangement<T>(mut attempt: impl FnMut(&mut Arrangement) -> Result<T>) -> Result<T> {
    let mut first = Arrangement::default();
    let outcome = attempt(&mut first);
    // A data frame may have been written with its columns in any order.
    let others = (1..first.count().min(MAX_ARRANGEMENTS)).map(Arrangement::nth);
    others.chain((first.count() > MAX_ARRANGEMENTS).then_some(Arrangement::AS_GIVEN)).fold(
        outcome,
        |outcome, mut other| match outcome {
            Err(Error::Rejected(_)) => attempt(&mut other),
            settled => settled,
        },
    )
}
