//! One query, planned: the same for the prover, who runs it, and the verifier, who doesn't.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion_expr::LogicalPlan;

use super::lower::Lowering;
use super::node::Node;
use crate::circuit::{Blueprint, Circuit, CircuitVersion, Fingerprint, Fingerprinter, Witness};
use crate::database::Commitment;
use crate::database::scans::Scans;
use crate::error::Result;
use crate::operators::output::Output;

pub struct ProvingPlan {
    root: Arc<Node>,
    output: Output,
    blueprint: Blueprint,
    scans: Scans,
}

impl ProvingPlan {
    /// Compiles an optimized plan, from public facts alone.
    pub fn new(
        optimized: &LogicalPlan,
        commitment: &Commitment,
        version: CircuitVersion,
        join_rows: Option<usize>,
    ) -> Result<Self> {
        let mut lowering = Lowering::new(commitment, commitment.catalog(), version, join_rows);
        let (root, output) = lowering.query(optimized)?;
        let (blueprint, scans) = lowering.context.finish()?;
        Ok(Self { root, output, blueprint, scans })
    }

    pub fn schema(&self) -> SchemaRef {
        self.root.schema()
    }

    pub fn root(&self) -> &Arc<Node> {
        &self.root
    }

    pub fn scans(&self) -> &Scans {
        &self.scans
    }

    pub fn blueprint(&self) -> &Blueprint {
        &self.blueprint
    }

    /// The circuit for a result of at most one lane.
    pub fn outline(&self) -> &Circuit {
        self.blueprint.outline()
    }

    /// That of the outline, and so the same whatever the result.
    pub fn fingerprint(&self) -> Fingerprint {
        let origins = self.scans.columns().iter().map(|(stored, &column)| (column, stored.numbers().to_vec()));
        let mut hash = Fingerprinter::default();
        hash.circuit(self.outline(), &origins.collect());
        hash.finish()
    }

    /// The order that a verifier checks in the clear, and so outside the circuit.
    pub fn order(&self) -> Vec<(usize, Vec<i64>)> {
        self.output.public_order().to_vec()
    }

    /// The result that a filled witness claims.
    pub fn result(&self, witness: &Witness) -> Result<RecordBatch> {
        self.output.read(witness)
    }

    /// The circuit that is satisfiable exactly if `result` is an answer to the query.
    pub fn circuit(&self, result: &RecordBatch) -> Result<Circuit> {
        Ok(self.blueprint.circuit(result.num_rows(), self.output.public_cells(result)?))
    }
}
