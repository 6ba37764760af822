//! Our own prover of Halo2 proofs. A fault here can cost completeness or privacy, never soundness.
//!
//! Given the challenges, each round but the last is a sum over lanes or columns, whose parts are
//! independent jobs. Witnesses stay in their native width, and are expanded only within a job.

mod column;
mod domain;
mod graph;
mod inner_product;
mod jobs;
mod opening;
mod program;
mod quotient;
mod sums;
mod window;
mod workers;

use column::Columns;
use domain::Domain;
use graph::Graph;
use halo2_proofs::transcript::{TranscriptWrite, TranscriptWriterBuffer};
use halo2curves::bn256::{Fq, Fr};
use halo2curves::ff::Field;
use opening::Blinded;
use rand_chacha::ChaCha20Rng;
use rayon::prelude::*;

use super::commit::{Basis, Committer, Unfinished};
use super::kernels::{Kernels, Pack, Task, table_rows};
use super::link::{self, Difference};
use super::shape::{BLINDING_ROWS, Shape};
use super::transcript::{self, Writer, challenge, unwritable};
use super::{Params, Point, Scalar, Secrets, Statement, fresh_rng, key};
use crate::circuit::RowOrder;
use crate::circuit::layout::{MAX_DEGREE, RESERVED_ROWS};
use crate::error::Result;
use crate::progress::Monitor;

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
    key::check_fit(params, shape)?;
    let anchors = link::anchors(shape, statement)?;
    let (transcript, rng) = (transcript::begin(&statement.digest, &anchors)?, fresh_rng()?);
    let prover = Prover { shape, committer: Committer { params, kernels }, monitor, transcript, rng };
    kernels.run(Rounds { prover, anchors, anchor_blinds: link::anchor_blinds(shape, secrets)?, secrets })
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

/// What every round works with.
struct Prover<'a> {
    shape: &'a Shape<'a>,
    committer: Committer<'a>,
    monitor: &'a Monitor,
    transcript: Writer,
    rng: ChaCha20Rng,
}

struct Rounds<'a> {
    prover: Prover<'a>,
    anchors: Vec<Point>,
    anchor_blinds: Vec<Scalar>,
    secrets: &'a Secrets<'a>,
}

impl Task for Rounds<'_> {
    type Output = Result<Vec<u8>>;

    fn run<S: Pack<Field = Fr>, C: Pack<Field = Fq>>(self) -> Self::Output {
        let Self { mut prover, anchors, anchor_blinds, secrets } = self;
        let (shape, committer, monitor) = (prover.shape, prover.committer, prover.monitor);

        monitor.begin("committing to the witness", shape.first_phase_count());
        let blinding: Vec<_> = (0..shape.advice_count()).map(|_| Blinding::random(&mut prover.rng)).collect();
        let (domain, mut columns) = (Domain::<S>::new(shape.circuit.k), Columns::<S>::new(shape, secrets, &blinding)?);
        let mut known = vec![None; shape.first_phase_count()];
        let mut differences: Vec<Difference> = Vec::new();
        for (((index, _), anchor), blind) in shape.committed().zip(anchors).zip(anchor_blinds) {
            // The anchor has committed to the data rows already.
            let blind = blinding[index].blind - blind;
            known[index] = Some(Unfinished { point: anchor.into(), blind, ..Unfinished::default() });
            differences.push(std::array::from_fn(|at| *blinding[index].reserved.get(at).unwrap_or(&blind)));
        }
        let commit = |(index, known): (usize, Option<Unfinished>)| {
            let commitment = known.unwrap_or_else(|| columns.all[index].commit(committer, blinding[index].blind, &[]));
            monitor.step().map(|()| commitment)
        };
        let witnesses = || {
            committer.bases(Basis::Lagrange);
            known.into_par_iter().enumerate().with_max_len(1).map(commit).collect::<Result<Vec<_>>>()
        };
        let (key, witnesses) = rayon::join(|| (key::derive(committer.params, shape), committer.comb()).0, witnesses);
        key?.hash_into(&mut prover.transcript).map_err(unwritable)?;
        prover.send_advice(witnesses?, &blinding)?;

        let challenges = [(); 3].map(|()| challenge(&mut prover.transcript));
        monitor.begin("committing to the bus", shape.running_sum() - shape.first_phase_count());
        let lanes: Vec<_> = shape.lanes().collect();
        let graphs: Vec<_> =
            lanes.par_iter().map(|&(sheet, lane)| Graph::new(shape, sheet, lane, challenges)).collect();
        let sums = sums::commit(&prover, &graphs, &mut columns, &blinding)?;
        prover.send_advice(sums, &blinding[shape.first_phase_count()..])?;

        // Halo2 draws three challenges for its own lookups and copies, of which there are none.
        for _ in 0..3 {
            challenge(&mut prover.transcript);
        }
        let mask = Blinded { coefficients: prover.random(MASK_LENGTH), blind: Scalar::random(&mut prover.rng) };
        prover.send_polynomials(&[(&mask.coefficients, mask.blind)])?;
        let y = challenge(&mut prover.transcript);
        let quotient = quotient::compute(shape, &domain, &graphs, &columns, y, monitor)?;

        monitor.begin("opening", 2 + shape.circuit.k as usize);
        let blinds = prover.random(MAX_DEGREE);
        let pieces: Vec<_> = quotient.chunks(1 << shape.circuit.k).zip(blinds).collect();
        prover.send_polynomials(&pieces)?;
        monitor.step()?;
        opening::open(&mut prover, &domain, &columns, &blinding, &pieces, &mask)?;
        link::prove(committer.params, &differences, prover.rng, &mut prover.transcript).map_err(unwritable)?;
        Ok(prover.transcript.finalize())
    }
}

/// What hides one advice column.
#[derive(Clone, Copy)]
struct Blinding {
    /// Zero until the blinding rows, and random in them.
    reserved: [Scalar; RESERVED_ROWS],
    blind: Scalar,
}

impl Blinding {
    fn random(rng: &mut ChaCha20Rng) -> Self {
        let mut reserved = [Scalar::ZERO; RESERVED_ROWS];
        reserved[RESERVED_ROWS - BLINDING_ROWS..].fill_with(|| Scalar::random(&mut *rng));
        Self { reserved, blind: Scalar::random(rng) }
    }
}

impl Prover<'_> {
    fn random(&mut self, count: usize) -> Vec<Scalar> {
        (0..count).map(|_| Scalar::random(&mut self.rng)).collect()
    }

    /// Adds the blinding rows to one phase's commitments, and writes them.
    fn send_advice(&mut self, mut commitments: Vec<Unfinished>, blinding: &[Blinding]) -> Result<()> {
        for (commitment, blinding) in commitments.iter_mut().zip(blinding) {
            commitment.blinding_rows.copy_from_slice(&blinding.reserved[RESERVED_ROWS - BLINDING_ROWS..]);
        }
        let points = commitments.par_chunks(32).flat_map_iter(|batch| self.committer.finish(batch)).collect();
        self.send_points(points)
    }

    fn send_polynomials(&mut self, polynomials: &[(&[Scalar], Scalar)]) -> Result<()> {
        self.send_points(self.committer.polynomials(polynomials))
    }

    fn send_points(&mut self, points: Vec<Point>) -> Result<()> {
        points.into_iter().try_for_each(|point| self.transcript.write_point(point)).map_err(unwritable)
    }

    fn send_scalars(&mut self, scalars: impl IntoIterator<Item = Scalar>) -> Result<()> {
        scalars.into_iter().try_for_each(|scalar| self.transcript.write_scalar(scalar)).map_err(unwritable)
    }
}
