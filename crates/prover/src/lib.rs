//! The prover of `datafusion-zk`. It turns a circuit and its witness into an ordinary Halo2 proof, as
//! `docs/protocol.md` describes. No verifier depends on it, so a fault here can't cost soundness.
//!
//! This crate is a part of `datafusion-zk`. Depend on that: nothing here is promised to stay as it is.
#![deny(unsafe_code)]

mod anchoring;
mod commit;
#[allow(unsafe_code)]
mod kernels;
mod prover;
mod reference;
mod tables;
#[cfg(test)]
mod tests;

use std::collections::BTreeMap;
use std::sync::Arc;

pub use commit::commit_lane;
use datafusion_zk_circuit::{backend, circuit, error, parallel, progress};
use halo2curves::ff::Field;
#[cfg(feature = "remote")]
pub use prover::remote;
pub use reference::prove_reference;

use crate::backend::shape::Shape;
use crate::backend::{Params, Point, Scalar, Statement, key};
use crate::circuit::{Cells, Circuit, ColumnId};
use crate::error::{Error, Result};
use crate::kernels::Kernels;
use crate::progress::Monitor;

/// What only the prover knows.
#[derive(Clone, Copy)]
pub struct Secrets<'a> {
    /// Indexed by [`ColumnId`], in row order. Missing rows are zero, and extra rows are ignored.
    pub columns: &'a [Option<Cells>],
    /// The blinds that [`commit_lane`] was given for the statement's anchors.
    pub blinds: &'a BTreeMap<ColumnId, Vec<Scalar>>,
}

impl Secrets<'_> {
    fn cells(&self, column: ColumnId) -> Result<&Cells> {
        let cells = self.columns.get(column.0).and_then(Option::as_ref);
        cells.ok_or_else(|| Error::Internal(format!("column {} was never filled", column.0)))
    }
}

/// Proves the statement, blocking on rayon. A false witness gives a proof that fails to verify.
///
/// `DFZK_PROVER=reference` hands the work to Halo2's stock prover instead.
pub fn prove(params: &Params, statement: &Statement, secrets: &Secrets, monitor: &Monitor) -> Result<Vec<u8>> {
    if std::env::var_os("DFZK_PROVER").is_some_and(|name| name == "reference") {
        return prove_reference(params, statement, secrets, monitor);
    }
    prover::prove(Kernels::chosen(), params, statement, secrets, monitor)
}

/// About how many bytes [`prove`] allocates, beyond the witness that it is given.
pub fn memory(circuit: &Circuit) -> usize {
    Shape::of(circuit).map_or(0, |shape| prover::memory(&shape))
}

/// [`Params::load`], but several times quicker when they have to be made.
pub fn load_params(k: u32, monitor: &Monitor) -> Result<Arc<Params>> {
    Params::load_with(k, lagrange_basis, monitor)
}

fn lagrange_basis(monomial: &[Point], monitor: &Monitor) -> Result<Vec<Point>> {
    let k = monomial.len().ilog2();
    monitor.begin("transforming parameters", k as usize + 1);
    let inverse_root = key::root_of_unity(k).pow_vartime([(1 << k) - 1]);
    kernels::lagrange_basis(Kernels::chosen(), monomial, inverse_root, || monitor.step())
}
