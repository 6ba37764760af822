//! The prover's side of a circuit about committed lanes.

use datafusion::execution::memory_pool::{MemoryConsumer, MemoryReservation};
use datafusion::prelude::SessionContext;

use super::anchored::Anchored;
use super::commitment::Commitment;
use super::contents::Contents;
use super::private::Private;
use crate::backend::Statement;
use crate::circuit::{Cells, ColumnId, ColumnKind, Witness};
use crate::error::{Error, Result};
use crate::progress::Monitor;
use crate::prover::{self, Secrets};

/// A commitment, and what lies behind its points.
#[derive(Clone, Copy)]
pub struct Opening<'a> {
    pub commitment: &'a Commitment,
    pub private: &'a Private,
    pub contents: &'a Contents,
}

// Each function takes the earlier version first. A circuit without `earlier` columns ignores it.

/// The circuit's committed columns.
pub fn cells(anchored: &Anchored, contents: [&Contents; 2]) -> Vec<(ColumnId, Cells)> {
    let k = anchored.blueprint.outline().k;
    let cells = anchored
        .linked(contents)
        .map(|(contents, (stored, column, lanes))| (*column, contents.column(k, *stored, lanes.clone())));
    cells.collect()
}

pub fn witness(anchored: &Anchored, contents: [&Contents; 2]) -> Result<Witness> {
    let (blueprint, mut witness) = (&anchored.blueprint, anchored.blueprint.loaded_witness(cells(anchored, contents)));
    // Only the owner commits and changes a database.
    witness.tells_sizes = true;
    blueprint.run(0..blueprint.steps().len(), &mut witness)?;
    Ok(witness)
}

/// Data that breaks the circuit gives a proof that fails to verify.
pub fn prove(anchored: &Anchored, digest: [u8; 32], openings: [Opening; 2], monitor: &Monitor) -> Result<Vec<u8>> {
    let (circuit, witness) =
        (anchored.blueprint.outline(), witness(anchored, openings.map(|opening| opening.contents))?);
    let blinds = anchored.linked(openings).map(|(opening, (stored, column, lanes))| {
        (*column, lanes.clone().map(|lane| opening.private.blind(*stored, lane)).collect())
    });
    let anchors = anchored.anchors(openings.map(|opening| opening.commitment));
    let secrets = Secrets { columns: witness.columns(), blinds: &blinds.collect() };
    let (params, statement) =
        (prover::load_params(circuit.k, monitor)?, Statement { circuit, digest, anchors: &anchors });
    Ok(prover::prove(&params, &statement, &secrets, &monitor.quiet())?)
}

/// About the most bytes that [`prove`] allocates at once.
pub fn prover_memory(anchored: &Anchored) -> usize {
    let circuit = anchored.blueprint.outline();
    let filled = circuit.columns.iter().filter(|column| !matches!(column.kind, ColumnKind::Public(_)));
    let cells: usize = filled.map(|column| circuit.rows(column.sheet)).sum();
    cells * size_of::<i64>() + prover::memory(circuit)
}

/// Counts the memory for proving `what` against the context's limit.
pub fn reserve(context: &SessionContext, what: &str, bytes: usize) -> Result<MemoryReservation> {
    let reservation = MemoryConsumer::new(what).register(&context.runtime_env().memory_pool);
    let needs = format!("{what} needs about {} MB, which the memory limit doesn't allow", bytes.div_ceil(1_000_000));
    reservation.try_grow(bytes).map_err(|_| Error::Resources(needs))?;
    Ok(reservation)
}
