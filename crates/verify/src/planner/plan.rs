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
use crate::limits::{Counts, MAX_COLUMNS, check_circuit};
use crate::operators::context::Context;
use crate::operators::join::Rooms;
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
        let context = || Context::new(commitment.catalog(), version, join_rows);
        let with_rooms = |rooms: &Rooms| {
            Self::cheapest(optimized, || {
                let mut context = context();
                context.rooms = rooms.clone();
                Lowering::new(commitment, context)
            })
        };
        let (tight, risky_joins) = with_rooms(&Rooms::default())?;
        if risky_joins == 0 || !context().minds_cost() {
            return Ok(tight);
        }
        // If that is too large to lower, its joins up to there have their rooms.
        let mut plain = Lowering::new(commitment, context().without_savings());
        drop(plain.query(optimized));
        // With savings a plan takes about half the columns, so past this the written one would be refused or nearly so.
        let is_bearable = |plan: &Self| plan.columns() <= MAX_COLUMNS / 2 && check_circuit(plan.outline()).is_ok();
        let roomy = with_rooms(&plain.context.rooms).ok().filter(|(plan, _)| is_bearable(plan));
        Ok(roomy.map_or(tight, |(plan, _)| plan))
    }

    /// The better of two orders of joins, and how many of its joins may overfill.
    fn cheapest<'a>(optimized: &LogicalPlan, lowering: impl Fn() -> Lowering<'a>) -> Result<(Self, usize)> {
        let attempt = |may_order: bool| {
            let mut lowering = lowering();
            lowering.orders_joins = may_order && lowering.context.minds_cost();
            let lowered = lowering.query(optimized);
            let (has_ordered_joins, risky_joins) = (lowering.has_ordered_joins, lowering.context.risky_joins);
            let plan = lowered.and_then(|(root, output)| {
                let (blueprint, scans) = lowering.context.finish()?;
                Ok((Self { root, output, blueprint, scans }, risky_joins))
            });
            (plan, has_ordered_joins)
        };
        let (ordered, has_choice) = attempt(true);
        if !has_choice {
            return ordered;
        }
        // Joins are ordered greedily, which the written order can beat. Where both may overfill, the chosen order has
        // dropped more rows by then, and that counts for more than columns.
        match (ordered, attempt(false).0) {
            (Ok((ordered, 0)), Ok((written, 0))) if written.columns() <= ordered.columns() => Ok((written, 0)),
            (Ok((_, risky)), Ok((written, fewer))) if fewer < risky => Ok((written, fewer)),
            (Ok(ordered), _) => Ok(ordered),
            (Err(_), written) => written,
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
