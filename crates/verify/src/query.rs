//! The steps from a query to a statement, which prover and verifier share.

use arrow::array::{RecordBatch, RecordBatchOptions};
use datafusion_common::tree_node::TreeNode;
use datafusion_expr::LogicalPlan;

use crate::circuit::{Circuit, CircuitVersion};
use crate::clock::{self, AsOf};
use crate::database::{Commitment, CommittedSource};
use crate::error::{Error, Result};
use crate::limits;
use crate::planner::{ProvingPlan, logical};
use crate::proof::ProofClaim;

/// A query as somebody gave it.
#[derive(Clone)]
pub enum Question {
    Sql(String),
    /// Not optimized. It may scan only [`CommittedSource`]s.
    Plan(Box<LogicalPlan>),
}

impl Question {
    pub fn optimized(&self, commitment: &Commitment, version: CircuitVersion) -> Result<LogicalPlan> {
        let plan = self.read(commitment, version)?;
        logical::optimize(plan, version).map_err(|error| self.explain(commitment, error))
    }

    /// Today's reading, which serves every circuit version.
    pub(crate) fn read(&self, commitment: &Commitment, version: CircuitVersion) -> Result<LogicalPlan> {
        match self {
            Self::Sql(sql) => logical::parse(sql, &CommittedSource::all(commitment), version),
            Self::Plan(plan) => adopt(LogicalPlan::clone(plan)),
        }
    }

    /// A refusal of this question's plan, with the places in its SQL that are to blame.
    pub fn explain(&self, commitment: &Commitment, error: Error) -> Error {
        let Self::Sql(text) = self else { return error };
        let Ok(query) = logical::parse_query(text) else { return error };
        let (tables, version) = (&CommittedSource::all(commitment), CircuitVersion::NEWEST);
        logical::Setting { text, tables, version }.explain_refusal(&query, error)
    }
}

/// Readies a plan that DataFusion has made. Its `now()` has no zone, and would pass for a column's local time.
pub fn adopt(plan: LogicalPlan) -> Result<LogicalPlan> {
    logical::check_plan(&plan)?;
    let zoned = plan.transform_up_with_subqueries(|node| {
        node.map_expressions(|expr| expr.transform_up(|part| Ok(clock::in_utc(part))))
    });
    logical::adopt(zoned?.data)
}

/// A query that is planned against a commitment, and whose circuit is within the limits.
pub struct Query {
    pub plan: ProvingPlan,
    pub join_rows: Option<usize>,
    /// Set exactly if the query reads the clock.
    pub as_of: Option<AsOf>,
}

impl Query {
    /// For a query that doesn't read the clock.
    pub fn new(
        optimized: &LogicalPlan,
        commitment: &Commitment,
        version: CircuitVersion,
        join_rows: Option<usize>,
    ) -> Result<Self> {
        Self::at(optimized, commitment, version, join_rows, None)
    }

    pub fn at(
        optimized: &LogicalPlan,
        commitment: &Commitment,
        version: CircuitVersion,
        join_rows: Option<usize>,
        as_of: Option<AsOf>,
    ) -> Result<Self> {
        let as_of = match (clock::is_in(optimized)?, as_of) {
            (true, None) => {
                return Err(Error::Rejected("the query reads the clock, but the proof has no instant".into()));
            }
            (is_read, as_of) => as_of.filter(|_| is_read),
        };
        let timed = as_of.map(|as_of| clock::set(optimized.clone(), as_of)).transpose()?;
        let plan = ProvingPlan::new(timed.as_ref().unwrap_or(optimized), commitment, version, join_rows)?;
        limits::check_circuit(plan.outline())?;
        Ok(Self { plan, join_rows, as_of })
    }

    /// The circuit that is satisfiable only if `result` is this query's answer.
    pub fn circuit(&self, result: &RecordBatch) -> Result<Circuit> {
        limits::check_result(self.plan.outline(), result.num_rows())?;
        let circuit = self.plan.circuit(result)?;
        limits::check_circuit(&circuit)?;
        Ok(circuit)
    }

    /// What a proof of `result` says before its argument.
    pub fn claim(&self, commitment: &Commitment, sql: Option<String>, result: &RecordBatch) -> Result<ProofClaim> {
        let circuit = (self.plan.outline().version, self.plan.fingerprint());
        ProofClaim::new(circuit, commitment.digest(), self.join_rows, self.as_of, sql, result)
    }

    /// A proof's rows under the plan's schema, which also says which columns can't be NULL.
    pub fn typed(&self, result: &RecordBatch) -> Result<RecordBatch> {
        let options = RecordBatchOptions::new().with_row_count(Some(result.num_rows()));
        Ok(RecordBatch::try_new_with_options(self.plan.schema(), result.columns().to_vec(), &options)?)
    }
}

/// What opens the transcript of a proof: the hash of every byte before its argument.
///
/// # Soundness
/// The query is bound through its circuit. The verifier derives the key from its own plan, and Halo2 hashes that
/// key, with every gate and public cell, into the transcript. So do the points of the scanned columns.
pub fn statement_digest(claim: &ProofClaim) -> [u8; 32] {
    hash_statement(&[claim.bytes()])
}

pub(crate) fn hash_statement(parts: &[&[u8]]) -> [u8; 32] {
    let mut hash = blake2b_simd::Params::new().hash_length(32).personal(b"dfzk statement").to_state();
    for part in parts {
        hash.update(&(part.len() as u64).to_le_bytes()).update(part);
    }
    let hash = hash.finalize();
    std::array::from_fn(|index| hash.as_bytes()[index])
}
