//! A dishonest prover, and the tests that it drives.
//!
//! A lie overrides some cells as they are filled, and everything after them is recomputed, the claimed
//! result included. It is a forgery if that result is wrong and no constraint is broken.
//!
//! A new chip needs a query in [`corpus`] that reaches it, and for each of its constraints a lie that
//! nothing else stops. The [`sweep`] finds most of those, and the rest are written in [`named`].
//! It also needs a case for the [`solver`], which doesn't depend on anyone thinking of the lie.

mod anchored;
mod certificate;
mod corpus;
mod database;
mod dice;
mod liar;
mod mend;
mod moves;
mod named;
mod necessity;
mod proof;
mod query;
mod solver;
mod source;
mod steps;
mod sweep;

use std::sync::LazyLock;

use liar::Target;
use sweep::{Effort, Findings};

/// `FORGERY_ONLY` narrows them to those whose text has one of its parts, which are separated by `;`.
fn targets() -> Vec<&'static dyn Target> {
    let queries = corpus::CORPUS.iter().map(|query| query as _);
    let parts = certificate::SPOILED.iter().map(|(part, _)| part as _);
    let all = queries.chain(parts).chain(steps::FALSE_STEPS.iter().map(|(step, _)| step as _));
    let only = std::env::var("FORGERY_ONLY").unwrap_or_default();
    all.filter(|target: &&dyn Target| only.split(';').any(|part| target.label().contains(part))).collect()
}

/// The sweep of all the targets, which runs once for all the tests that read it.
fn swept() -> &'static Findings {
    static FINDINGS: LazyLock<Findings> = LazyLock::new(|| sweep::sweep_all(&targets(), Effort::from_environment()));
    &FINDINGS
}

#[test]
fn the_sweep_finds_no_forgery() {
    let Findings { columns, lies, false_claims, forgeries, .. } = swept();
    println!("{} circuits, {columns} columns, {lies} lies, {false_claims} false claims", targets().len());
    assert!(forgeries.is_empty(), "{} forgeries, such as {:#?}", forgeries.len(), &forgeries[..forgeries.len().min(8)]);
}
