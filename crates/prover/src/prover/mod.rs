//! Our own prover of Halo2 proofs. A fault here can cost completeness or privacy, never soundness.
//!
//! Given the challenges, each round but the last is a sum over lanes. The *coordinator*, in this file,
//! holds the transcript and has a [`Runner`] work out those sums. Witnesses stay in their native width,
//! and are expanded only within a job.

mod blinding;
mod column;
mod domain;
mod graph;
mod inner_product;
mod jobs;
mod lanes;
mod opening;
mod program;
mod quotient;
#[cfg(feature = "remote")]
pub mod remote;
mod round;
mod sums;
mod threads;
mod window;

use std::sync::Arc;

use blinding::{Blinding, Seed};
use column::LaneColumns;
use domain::Domain;
use halo2_proofs::transcript::{TranscriptWrite, TranscriptWriterBuffer};
use halo2curves::bn256::{Fq, Fr};
use halo2curves::ff::Field;
use lanes::{Lanes, Local};
use opening::Blinded;
use rand_chacha::ChaCha20Rng;
use rand_core::RngCore;
use rayon::prelude::*;
use round::{Challenges, Round, Runner};

use crate::Secrets;
use crate::anchoring::{self, Difference};
use crate::backend::shape::Shape;
use crate::backend::transcript::{self, TranscriptWriter, challenge, unwritable};
use crate::backend::{Params, Point, Scalar, Statement, fresh_rng, key};
use crate::circuit::layout::MAX_DEGREE;
use crate::circuit::{Cells, RowOrder};
use crate::commit::{Committer, Unfinished};
use crate::error::Result;
use crate::kernels::{Kernels, Pack, Task, table_rows};
use crate::progress::Monitor;
use crate::tables::Basis;

/// Packs of scalars.
pub trait Scalars: Pack<Field = Scalar> {}

impl<S: Pack<Field = Scalar>> Scalars for S {}

/// The coefficients of a polynomial that masks another. Each is seen through at most two values.
const MASK_LENGTH: usize = 4;

/// The bytes that an element takes in the largest kind of pack.
const ELEMENT_BYTES: usize = 40;

pub fn prove(
    kernels: Kernels,
    params: &Params,
    statement: &Statement,
    secrets: &Secrets,
    monitor: &Monitor,
) -> Result<Vec<u8>> {
    let shape = &Shape::of(statement.circuit)?;
    let setting = Setting { shape, committer: Committer { params, kernels }, monitor };
    kernels.run(Rounds::new(setting, statement, secrets)?)
}

/// About how many bytes a proof of this shape allocates.
pub fn memory(shape: &Shape) -> usize {
    let (circuit, k) = (shape.circuit, shape.circuit.k);
    let order = |column| circuit.sheets[circuit.column(column).sheet.0].order;
    let dealt =
        shape.witnesses.iter().chain(&shape.publics).filter(|place| order(place.column) == RowOrder::Interleaved);
    let sums = shape.advice_count() - shape.first_phase_count();
    // Generators with their tables, twiddles, and the quotient on its way to being opened.
    let tables = if k < 15 { 2 * 64 * table_rows(k as usize + 1) } else { 0 };
    let per_row = 12 * dealt.count() + ELEMENT_BYTES * sums + 128 + tables + 340 + 30 * ELEMENT_BYTES;
    let key = 4096 * shape.advice_count();
    (per_row << k) + jobs::workers(k) * jobs::worker_bytes(k, shape.widest_sheet()) + key
}

/// What the coordinator and the lanes both work with.
#[derive(Clone, Copy)]
struct Setting<'a> {
    shape: &'a Shape<'a>,
    committer: Committer<'a>,
    monitor: &'a Monitor,
}

/// What only the coordinator has.
struct Prover<'a> {
    setting: Setting<'a>,
    transcript: TranscriptWriter,
    rng: ChaCha20Rng,
}

struct Rounds<'a> {
    prover: Prover<'a>,
    anchors: Vec<Point>,
    anchor_blinds: Vec<Scalar>,
    seed: Seed,
    /// Those of each of [`Shape::witnesses`].
    cells: Vec<Cells>,
    /// Without one, the lanes run here.
    runner: Option<&'a mut dyn Runner>,
}

impl<'a> Rounds<'a> {
    fn new(setting: Setting<'a>, statement: &Statement, secrets: &Secrets) -> Result<Self> {
        let shape = setting.shape;
        key::check_fit(setting.committer.params, shape)?;
        let (anchors, anchor_blinds) =
            (anchoring::anchors(shape, statement)?, anchoring::anchor_blinds(shape, secrets)?);
        let prover = Prover { setting, transcript: transcript::begin(statement, &anchors)?, rng: fresh_rng()? };
        let mut seed = Seed::default();
        fresh_rng()?.fill_bytes(&mut seed);
        let cells = shape.witnesses.par_iter().map(|&place| Ok(shape.lane_cells(place, secrets.cells(place.column)?)));
        Ok(Self { prover, anchors, anchor_blinds, seed, cells: cells.collect::<Result<_>>()?, runner: None })
    }
}

impl Task for Rounds<'_> {
    type Output = Result<Vec<u8>>;

    fn run<S: Pack<Field = Fr>, C: Pack<Field = Fq>>(self) -> Self::Output {
        let Self { mut prover, anchors, anchor_blinds, seed, cells, runner } = self;
        let setting @ Setting { shape, committer, monitor } = prover.setting;

        monitor.begin("committing to the witness", Round::Witness.steps(shape));
        let (domain, blinding) = (Arc::new(Domain::<S>::new(shape.circuit.k)), Blinding::all(shape, &seed));
        let mut columns = LaneColumns::<S>::of_coordinator(shape, &cells, &blinding);
        let mut local;
        let runner: &mut dyn Runner = match runner {
            Some(runner) => runner,
            None => {
                let lanes = Lanes::new(setting, shape.lanes().collect(), cells, blinding.clone(), Arc::clone(&domain));
                local = Local(setting, lanes);
                &mut local
            }
        };
        let differences = prover.commit_witness(runner, &blinding, anchors.into_iter().zip(anchor_blinds))?;
        let challenges = prover.commit_bus(runner, &blinding, &mut columns)?;

        // Halo2 draws three challenges for its own lookups and copies, of which there are none.
        for _ in 0..3 {
            challenge(&mut prover.transcript);
        }
        let mask = Blinded { coefficients: prover.random(MASK_LENGTH), blind: Scalar::random(&mut prover.rng) };
        prover.send_polynomials(&[(&mask.coefficients, mask.blind)])?;
        let y = challenge(&mut prover.transcript);
        let round = Round::Quotient(challenges, y);
        monitor.begin("building the quotient", round.steps(shape));
        let quotient = quotient::complete(shape, &domain, &columns, y, || Ok(runner.run(round)?.sum))?;

        monitor.begin("opening", 2 + shape.circuit.k as usize);
        let blinds = prover.random(MAX_DEGREE);
        let pieces: Vec<_> = quotient.chunks(1 << shape.circuit.k).zip(blinds).collect();
        prover.send_polynomials(&pieces)?;
        monitor.step()?;
        opening::open(&mut prover, (runner, challenges), &domain, &columns, &blinding, &pieces, &mask)?;
        anchoring::prove(committer.params, &differences, prover.rng, &mut prover.transcript).map_err(unwritable)?;
        Ok(prover.transcript.finalize())
    }
}

impl Prover<'_> {
    /// The first phase. The database's blinds are used here alone, so no runner learns them.
    fn commit_witness(
        &mut self,
        runner: &mut dyn Runner,
        blinding: &[Blinding],
        anchors: impl Iterator<Item = (Point, Scalar)>,
    ) -> Result<Vec<Difference>> {
        let Setting { shape, committer, .. } = self.setting;
        let spare = |index: usize| (index, Unfinished { blind: blinding[index].blind, ..Unfinished::default() });
        let mut own: Vec<_> = (shape.witnesses.len()..shape.first_phase_count()).map(spare).collect();
        let mut differences: Vec<Difference> = Vec::new();
        for ((index, _), (anchor, blind)) in shape.committed().zip(anchors) {
            // The anchor has committed to the data rows already.
            let blind = blinding[index].blind - blind;
            own.push((index, Unfinished { point: anchor.into(), blind, ..Unfinished::default() }));
            differences.push(std::array::from_fn(|at| *blinding[index].reserved.get(at).unwrap_or(&blind)));
        }
        let (part, (key, own)) = rayon::join(
            || runner.run(Round::Witness),
            || (key::derive(committer.params, shape), blinding::finish(committer, blinding, &own)),
        );
        key?.hash_into(&mut self.transcript).map_err(unwritable)?;
        self.send_advice([part?.commitments, own].concat())?;
        Ok(differences)
    }

    /// The second phase, which fills the running sum in `columns`.
    fn commit_bus<S: Scalars>(
        &mut self,
        runner: &mut dyn Runner,
        blinding: &[Blinding],
        columns: &mut LaneColumns<S>,
    ) -> Result<Challenges> {
        let Setting { shape, committer, monitor } = self.setting;
        let challenges = [(); 3].map(|()| challenge(&mut self.transcript));
        let round = Round::Bus(challenges);
        monitor.begin("committing to the bus", round.steps(shape));
        // Later rounds would all wait for this table, so it is loaded beside this one.
        let part = rayon::join(|| runner.run(round), || committer.bases(Basis::Monomial)).0?;
        let index = shape.running_sum();
        columns.all[index] = sums::running(part.sum, blinding[index]);
        let running = [(index, columns.all[index].commit(committer, blinding[index].blind, &[]))];
        self.send_advice([part.commitments, blinding::finish(committer, blinding, &running)].concat())?;
        Ok(challenges)
    }

    fn random(&mut self, count: usize) -> Vec<Scalar> {
        (0..count).map(|_| Scalar::random(&mut self.rng)).collect()
    }

    fn send_advice(&mut self, mut commitments: Vec<(usize, Point)>) -> Result<()> {
        commitments.sort_unstable_by_key(|&(index, _)| index);
        self.send_points(commitments.into_iter().map(|(_, point)| point).collect())
    }

    fn send_polynomials(&mut self, polynomials: &[(&[Scalar], Scalar)]) -> Result<()> {
        self.send_points(self.setting.committer.polynomials(polynomials))
    }

    fn send_points(&mut self, points: Vec<Point>) -> Result<()> {
        points.into_iter().try_for_each(|point| self.transcript.write_point(point)).map_err(unwritable)
    }

    fn send_scalars(&mut self, scalars: impl IntoIterator<Item = Scalar>) -> Result<()> {
        scalars.into_iter().try_for_each(|scalar| self.transcript.write_scalar(scalar)).map_err(unwritable)
    }
}
