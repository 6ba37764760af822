//! A circuit about some lanes of a version, and perhaps of the version before it. The parts of a
//! certificate and the proofs of a step are all of this kind.

use std::collections::BTreeMap;
use std::ops::Range;

use super::commitment::{Commitment, decode_points};
use super::scans::Stored;
use crate::backend::{Accumulator, Point, Statement};
use crate::circuit::{Blueprint, ColumnId, Fingerprint, Fingerprinter};
use crate::error::Result;

/// A committed column, its place in the circuit, and which of its lanes the circuit holds.
pub type Linked = (Stored, ColumnId, Range<usize>);

pub struct Anchored {
    pub blueprint: Blueprint,
    pub columns: Vec<Linked>,
    /// The columns of the version before.
    pub earlier: Vec<Linked>,
}

/// Each method takes the earlier version first. A circuit without `earlier` columns ignores it.
impl Anchored {
    /// One fingerprint for them all.
    pub fn fingerprint(circuits: &[Self]) -> Fingerprint {
        let mut hash = Fingerprinter::default();
        for circuit in circuits {
            let origins = circuit.linked([0, 1]).map(|(version, (stored, column, lanes))| {
                (*column, [&stored.numbers()[..], &[version, lanes.start]].concat())
            });
            hash.circuit(circuit.blueprint.outline(), &origins.collect());
        }
        hash.finish()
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
        Ok(accumulator.add(&Statement { circuit, digest, anchors: &anchors }, proof)?)
    }

    /// A column with an invalid point is left out, which makes the backend refuse the statement.
    pub fn anchors(&self, commitments: [&Commitment; 2]) -> BTreeMap<ColumnId, Vec<Point>> {
        let anchors = self.linked(commitments).filter_map(|(commitment, (stored, column, lanes))| {
            Some((*column, decode_points(commitment.points().get(stored)?.get(lanes.clone())?)?))
        });
        anchors.collect()
    }

    /// Each committed column, with the one of the two values that is for its version.
    pub fn linked<T: Copy>(&self, [before, after]: [T; 2]) -> impl Iterator<Item = (T, &Linked)> {
        let earlier = self.earlier.iter().map(move |linked| (before, linked));
        earlier.chain(self.columns.iter().map(move |linked| (after, linked)))
    }
}
