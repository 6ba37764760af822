//! Proving with the lanes on other machines, in terms of files and messages that the caller moves.
//!
//! The coordinator stores a [`Manifest`] and a file for each lane, which hold the witness and its blinding.
//! A round is then a public message, to which each of some [`Share`]s of the lanes gives a sealed answer.

mod check;
mod manifest;
mod seal;
mod share;
#[cfg(test)]
mod tests;
mod wire;

use halo2curves::ff::Field;
pub use manifest::{Manifest, Portion};
use rayon::prelude::*;
pub use share::Share;
pub use wire::VERSION;

use super::blinding::Seed;
use super::domain::COSETS;
use super::round::{Contribution, Round, Runner};
use super::{Rounds, Setting};
use crate::Secrets;
use crate::backend::shape::Shape;
use crate::backend::{Params, Scalar, Statement};
use crate::circuit::lane_rows;
use crate::circuit::layout::RESERVED_ROWS;
use crate::commit::Committer;
use crate::error::{Error, Result};
use crate::kernels::Kernels;
use crate::progress::Monitor;

/// The machines that run the lanes.
pub trait Workers: Sync {
    /// Stores a secret file where every worker can read it.
    fn put(&self, name: &str, bytes: Vec<u8>) -> Result<()>;

    /// Divides the work into at most `lanes` portions, and returns what [`Share::run`] answers for each.
    fn run(&self, round: &[u8], lanes: usize) -> Result<Vec<Vec<u8>>>;
}

/// Like [`crate::prove`], but checks the proof, and fails unless it is true.
pub fn prove(
    workers: &dyn Workers,
    params: &Params,
    statement: &Statement,
    secrets: &Secrets,
    monitor: &Monitor,
) -> Result<Vec<u8>> {
    let (shape, kernels) = (&Shape::of(statement.circuit)?, Kernels::chosen());
    let setting = Setting { shape, committer: Committer { params, kernels }, monitor };
    let rounds = Rounds::new(setting, statement, secrets)?;

    let lanes = manifest::columns_by_lane(shape);
    monitor.begin("storing the lanes", lanes.len());
    workers.put(Manifest::NAME, Manifest::write(shape, rounds.seed, &rounds.cells))?;
    lanes.par_iter().enumerate().with_max_len(1).try_for_each(|(lane, indexes)| {
        let columns: Vec<_> = indexes.iter().map(|&index| (index, rounds.cells[index].clone())).collect();
        workers.put(&manifest::lane_name(lane), wire::write(&columns))?;
        monitor.step()
    })?;

    let mut runner = RemoteRunner { workers, setting, seed: rounds.seed };
    let Rounds { prover, anchors, anchor_blinds, seed, cells, runner: _ } = rounds;
    let proof = kernels.run(Rounds { prover, anchors, anchor_blinds, seed, cells, runner: Some(&mut runner) })?;
    monitor.begin("checking the proof", 1);
    let holds = check::holds(setting, statement, &proof)?;
    monitor.step()?;
    if holds { Ok(proof) } else { Err(wrong_answer()) }
}

struct RemoteRunner<'a> {
    workers: &'a dyn Workers,
    setting: Setting<'a>,
    seed: Seed,
}

impl Runner for RemoteRunner<'_> {
    fn run(&mut self, round: Round) -> Result<Contribution> {
        let Setting { shape, monitor, .. } = self.setting;
        let (k, seed) = (shape.circuit.k, &self.seed);
        let length = match round {
            Round::Witness => 0,
            Round::Bus(_) => lane_rows(k),
            Round::Quotient(..) => (COSETS << k) + RESERVED_ROWS,
            Round::Evaluations(..) => shape.advice_count(),
            Round::Combination(..) => 1 << k,
        };
        let message = wire::write(&round);
        let read = |answer: Vec<u8>| {
            let part = seal::open(seed, &message, &answer).and_then(|bytes| wire::read::<Contribution>(&bytes));
            part.filter(|part| part.sum.len() == length).ok_or_else(wrong_answer)
        };
        let add = |mut total: Contribution, part: Contribution| {
            total.commitments.extend(part.commitments);
            total.sum.iter_mut().zip(part.sum).for_each(|(total, term)| *total += term);
            Ok(total)
        };
        let answers = self.workers.run(&message, shape.lanes().count())?;
        let total = answers.into_par_iter().map(read).try_reduce_with(add).transpose()?;
        (0..round.steps(shape)).try_for_each(|_| monitor.step())?;
        Ok(total.unwrap_or_else(|| Contribution { sum: vec![Scalar::ZERO; length], ..Contribution::default() }))
    }
}

fn wrong_answer() -> Error {
    let help = "if proving without the cluster gives a true proof, a worker or the store is faulty";
    Error::Resources(format!("the cluster's work doesn't add up to a true proof, so none was made\n  help: {help}"))
}

fn damaged() -> Error {
    Error::Input("a file or message of this proof is damaged, or of another version".into())
}
