//! Takes a witness through a real prover and the real verifier.

use std::collections::BTreeMap;

use datafusion_zk_circuit::error::{Error, Result};
use halo2curves::ff::Field;
use rand_core::OsRng;

use super::liar::Target;
use crate::backend::{self, Params, Point, Scalar, Statement};
use crate::circuit::{Circuit, ColumnId, Witness, lane_rows};
use crate::progress::Monitor;
use crate::prover::{self, Secrets};

pub type Prover = fn(&Params, &Statement, &Secrets, &Monitor) -> Result<Vec<u8>>;

/// A commitment to some columns, lane by lane.
#[derive(Default)]
pub struct Committed {
    pub anchors: BTreeMap<ColumnId, Vec<Point>>,
    pub blinds: BTreeMap<ColumnId, Vec<Scalar>>,
}

impl Committed {
    /// Commits to the target's data as it is, well formed or not.
    pub fn to(target: &dyn Target) -> Self {
        let (outline, mut committed) = (target.blueprint().outline(), Self::default());
        let (params, height) = (prover::load_params(outline.k, &Monitor::default()).unwrap(), lane_rows(outline.k));
        for (column, cells) in target.data() {
            for start in (0..outline.rows(outline.column(*column).sheet)).step_by(height) {
                let blind = Scalar::random(OsRng);
                let anchor = prover::commit_lane(&params, &cells.slice(start..start + height), blind);
                committed.anchors.entry(*column).or_default().push(anchor);
                committed.blinds.entry(*column).or_default().push(blind);
            }
        }
        committed
    }

    pub fn verifies(&self, prover: Prover, circuit: &Circuit, witness: &Witness) -> bool {
        let params = prover::load_params(circuit.k, &Monitor::default()).unwrap();
        let statement = Statement { circuit, digest: [0; 32], anchors: &self.anchors };
        let secrets = Secrets { columns: witness.columns(), blinds: &self.blinds };
        let proof = prover(&params, &statement, &secrets, &Monitor::default()).unwrap();
        match backend::verify(&params, &statement, &proof) {
            Ok(()) => true,
            Err(Error::Rejected(_)) => false,
            Err(other) => panic!("{other}"),
        }
    }
}
