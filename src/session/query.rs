//! The steps from a plan to a statement, which prover and verifier share.

use arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion::logical_expr::LogicalPlan;

use super::cost::{self, Cost};
use super::proof::Claim;
use crate::circuit::Circuit;
use crate::database::{Commitment, CommittedTable, Database};
use crate::error::Result;
use crate::planner::{ProvingPlan, logical};

/// The optimized plan of `sql`, which is the same with the database as without it.
pub(super) fn plan_sql(sql: &str, commitment: &Commitment, database: Option<&Database>) -> Result<LogicalPlan> {
    let tables = CommittedTable::all(commitment, database).into_iter().map(|(name, table)| (name, table as _));
    logical::optimize(logical::parse(sql, &tables.collect::<Vec<_>>())?)
}

/// A query that is planned against a commitment, and whose circuit is within the limits.
pub(super) struct Query {
    pub plan: ProvingPlan,
    pub join_rows: Option<usize>,
    /// The cost before the result's size is known.
    pub cost: Cost,
    text: String,
}

impl Query {
    pub fn new(optimized: &LogicalPlan, commitment: &Commitment, join_rows: Option<usize>) -> Result<Self> {
        let plan = ProvingPlan::new(optimized, commitment, join_rows)?;
        cost::check_limits(plan.outline())?;
        Ok(Self { cost: Cost::of(plan.outline()), plan, join_rows, text: optimized.display_indent().to_string() })
    }

    /// The circuit that is satisfiable only if `result` is this query's answer.
    pub fn circuit(&self, result: &RecordBatch) -> Result<Circuit> {
        cost::check_result(self.plan.outline(), result.num_rows())?;
        let circuit = self.plan.circuit(result)?;
        cost::check_limits(&circuit)?;
        Ok(circuit)
    }

    /// The hash of the whole statement: every byte of the proof before its argument, and the plan.
    pub fn digest(&self, claim: &Claim) -> [u8; 32] {
        let mut hash = blake2b_simd::Params::new().hash_length(32).personal(b"dfzk statement").to_state();
        for part in [claim.bytes(), self.text.as_bytes()] {
            hash.update(&(part.len() as u64).to_le_bytes()).update(part);
        }
        std::array::from_fn({
            let hash = hash.finalize();
            move |index| hash.as_bytes()[index]
        })
    }

    /// A proof's rows under the plan's schema, which also says which columns can't be NULL.
    pub fn typed(&self, result: &RecordBatch) -> Result<RecordBatch> {
        let options = RecordBatchOptions::new().with_row_count(Some(result.num_rows()));
        Ok(RecordBatch::try_new_with_options(self.plan.schema(), result.columns().to_vec(), &options)?)
    }
}
