//! One query, planned: the same for the prover, who runs it, and the verifier, who doesn't.

use std::fmt;
use std::sync::{Arc, OnceLock};

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use datafusion::logical_expr::LogicalPlan;
use datafusion::physical_plan::ExecutionPlan;

use super::lower::Lowering;
use super::node::{OperatorExec, Shared};
use crate::circuit::{Blueprint, Cells, Circuit, ColumnId, Witness};
use crate::database::Commitment;
use crate::database::scans::Scans;
use crate::error::Result;
use crate::operators::output::Output;
use crate::progress::Monitor;

pub struct ProvingPlan {
    root: Arc<OperatorExec>,
    output: Output,
    shared: Arc<OnceLock<Shared>>,
}

impl ProvingPlan {
    /// Compiles an optimized plan, from public facts alone.
    pub fn new(optimized: &LogicalPlan, commitment: &Commitment, join_rows: Option<usize>) -> Result<Self> {
        let mut lowering = Lowering::new(commitment, commitment.catalog(), join_rows);
        let (root, output) = lowering.query(optimized)?;
        let Lowering { context, shared, database, .. } = lowering;
        let (blueprint, scans) = context.finish()?;
        shared.get_or_init(|| Shared { blueprint, scans, database });
        Ok(Self { root, output, shared })
    }

    fn shared(&self) -> &Shared {
        self.shared.wait()
    }

    pub fn schema(&self) -> SchemaRef {
        self.root.schema()
    }

    pub fn root(&self) -> Arc<dyn ExecutionPlan> {
        Arc::clone(&self.root) as _
    }

    pub fn scans(&self) -> &Scans {
        &self.shared().scans
    }

    pub fn blueprint(&self) -> &Blueprint {
        &self.shared().blueprint
    }

    /// The circuit for a result of at most one lane.
    pub fn outline(&self) -> &Circuit {
        self.blueprint().outline()
    }

    /// Runs the query on the committed columns, which fills its witness.
    pub fn execute(&self, loaded: Vec<(ColumnId, Cells)>, monitor: &Monitor) -> Result<(RecordBatch, Witness)> {
        let (blueprint, mut witness) = (self.blueprint(), self.shared().witness(loaded));
        monitor.begin("query", self.root.node_count());
        self.root.fill(blueprint, &mut witness, monitor)?;
        // The lookup tables count their uses once every operator is done.
        blueprint.run(self.root.last_step()..blueprint.steps().len(), &mut witness)?;
        Ok((self.result(&witness)?, witness))
    }

    /// The result that a filled witness claims.
    pub fn result(&self, witness: &Witness) -> Result<RecordBatch> {
        self.output.read(witness)
    }

    /// The circuit that is satisfiable exactly if `result` is an answer to the query.
    pub fn circuit(&self, result: &RecordBatch) -> Result<Circuit> {
        Ok(self.blueprint().circuit(result.num_rows(), self.output.public_cells(result)?))
    }
}

impl fmt::Debug for ProvingPlan {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ProvingPlan").field("root", &self.root).finish_non_exhaustive()
    }
}
