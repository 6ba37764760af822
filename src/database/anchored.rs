//! A circuit about some lanes of a version, and perhaps of the version before it. The parts of a
//! certificate and the proofs of a step are all of this kind.

use std::collections::BTreeMap;
use std::ops::Range;

use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::prelude::SessionContext;

use super::commitment::{Commitment, decode_points};
use super::contents::Contents;
use super::private::Private;
use super::scans::Stored;
use crate::backend::{self, Accumulator, Params, Point, Secrets, Statement};
use crate::circuit::{Blueprint, Cells, ColumnId, ColumnKind, Witness};
use crate::error::{Error, Result};
use crate::progress::Monitor;

/// A committed column, its place in the circuit, and which of its lanes the circuit holds.
pub type Linked = (Stored, ColumnId, Range<usize>);

pub struct Anchored {
    pub blueprint: Blueprint,
    pub columns: Vec<Linked>,
    /// The columns of the version before.
    pub earlier: Vec<Linked>,
}

/// A commitment, and what lies behind its points.
#[derive(Clone, Copy)]
pub struct Opening<'a> {
    pub commitment: &'a Commitment,
    pub private: &'a Private,
    pub contents: &'a Contents,
}

/// Each method takes the earlier version first. A circuit without `earlier` columns ignores it.
impl Anchored {
    /// The circuit's committed columns.
    pub fn cells(&self, contents: [&Contents; 2]) -> Vec<(ColumnId, Cells)> {
        let k = self.blueprint.outline().k;
        let cells = self
            .linked(contents)
            .map(|(contents, (stored, column, lanes))| (*column, contents.column(k, *stored, lanes.clone())));
        cells.collect()
    }

    pub fn witness(&self, contents: [&Contents; 2]) -> Result<Witness> {
        let mut witness = self.blueprint.empty_witness();
        self.cells(contents).into_iter().for_each(|(column, cells)| witness.set(column, cells));
        self.blueprint.run(0..self.blueprint.steps().len(), &mut witness)?;
        Ok(witness)
    }

    /// Data that breaks the circuit gives a proof that fails to verify.
    pub fn prove(&self, digest: [u8; 32], openings: [Opening; 2], monitor: &Monitor) -> Result<Vec<u8>> {
        let (circuit, witness) = (self.blueprint.outline(), self.witness(openings.map(|opening| opening.contents))?);
        let blinds = self.linked(openings).map(|(opening, (stored, column, lanes))| {
            (*column, lanes.clone().map(|lane| opening.private.blind(*stored, lane)).collect())
        });
        let anchors = self.anchors(openings.map(|opening| opening.commitment));
        let secrets = Secrets { columns: witness.columns(), blinds: &blinds.collect() };
        let (params, statement) = (Params::load(circuit.k, monitor)?, Statement { circuit, digest, anchors: &anchors });
        backend::prove(&params, &statement, &secrets, &monitor.quiet())
    }

    /// The proof holds only if `accumulator` then finishes.
    pub fn accumulate(
        &self,
        digest: [u8; 32],
        commitments: [&Commitment; 2],
        proof: &[u8],
        accumulator: &mut Accumulator,
    ) -> Result<()> {
        let (circuit, anchors) = (self.blueprint.outline(), self.anchors(commitments));
        accumulator.add(&Statement { circuit, digest, anchors: &anchors }, proof)
    }

    /// About the most bytes that [`Self::prove`] allocates at once.
    pub fn prover_memory(&self) -> usize {
        let circuit = self.blueprint.outline();
        let filled = circuit.columns.iter().filter(|column| !matches!(column.kind, ColumnKind::Public(_)));
        let cells: usize = filled.map(|column| circuit.rows(column.sheet)).sum();
        cells * size_of::<i64>() + backend::prover_memory(circuit)
    }

    /// A column with an invalid point is left out, which makes the backend refuse the statement.
    fn anchors(&self, commitments: [&Commitment; 2]) -> BTreeMap<ColumnId, Vec<Point>> {
        let anchors = self.linked(commitments).filter_map(|(commitment, (stored, column, lanes))| {
            Some((*column, decode_points(commitment.points().get(stored)?.get(lanes.clone())?)?))
        });
        anchors.collect()
    }

    fn linked<T: Copy>(&self, [before, after]: [T; 2]) -> impl Iterator<Item = (T, &Linked)> {
        let earlier = self.earlier.iter().map(move |linked| (before, linked));
        earlier.chain(self.columns.iter().map(move |linked| (after, linked)))
    }
}

/// Counts the memory for proving `what` against the context's limit.
pub fn reserve(context: &SessionContext, what: &str, bytes: usize) -> Result<MemoryReservation> {
    let reservation = MemoryConsumer::new(what).register(&context.runtime_env().memory_pool);
    let needs = format!("{what} needs about {} MB, which the memory limit doesn't allow", bytes.div_ceil(1_000_000));
    reservation.try_grow(bytes).map_err(|_| Error::Resources(needs))?;
    Ok(reservation)
}
