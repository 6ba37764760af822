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
use crate::limits::Counts;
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
        let attempt = |orders_joins: bool| {
            let mut lowering = Lowering::new(commitment, commitment.catalog(), version, join_rows);
            lowering.orders_joins = orders_joins;
            let lowered = lowering.query(optimized);
            let (has_ordered_joins, risky_joins) = (lowering.has_ordered_joins, lowering.context.risky_joins);
            let plan = lowered.and_then(|(root, output)| {
                let (blueprint, scans) = lowering.context.finish()?;
                Ok((Self { root, output, blueprint, scans }, risky_joins))
            });
            (plan, has_ordered_joins)
        };
        let (ordered, has_choice) = attempt(version >= CircuitVersion::V2);
        if !has_choice {
            return Ok(ordered?.0);
        }
        // Joins are ordered greedily, which the written order can beat. Where both may overfill, the chosen order has
        // dropped more rows by then, and that counts for more than columns.
        match (ordered, attempt(false).0) {
            (Ok((ordered, 0)), Ok((written, 0))) if written.columns() <= ordered.columns() => Ok(written),
            (Ok((_, risky)), Ok((written, fewer))) if fewer < risky => Ok(written),
            (Ok((ordered, _)), _) => Ok(ordered),
            (Err(_), written) => Ok(written?.0),
        }
    }

    fn columns(&self) -> usize {
        let counts = Counts::of(self.outline());
        counts.first_phase.saturating_add(counts.second_phase)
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

    pub fn output(&self) -> &Output {
        &self.output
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
