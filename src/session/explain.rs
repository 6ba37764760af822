//! What proving a query would take and disclose, worked out from the commitment alone.

use std::fmt;
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::human_readable_size;
use datafusion::physical_plan::displayable;

use super::node::OperatorExec;
use super::{Cost, options};
use crate::AsOf;
use crate::circuit::CircuitVersion;
use crate::database::{Commitment, Digest};
use crate::error::Result;
use crate::query::{Query, Question};

/// A query's proving plan, its cost, and what its proof would reveal. `Display` prints all three.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Explanation {
    /// The operators, one to a line, each indented under the one that reads it.
    pub plan: String,
    /// The cost of a proof whose result fits in one lane.
    pub cost: Cost,
    /// The instant that it was planned for, if the query reads the clock.
    pub as_of: Option<AsOf>,
    pub(crate) result: SchemaRef,
    commitment: Digest,
    join_rows: Option<usize>,
}

/// Plans `sql` without any data. `join_rows` is as `zk.join_rows`: 0 unless a many-to-many join needs more room.
pub fn explain(commitment: &Commitment, sql: &str, join_rows: usize) -> Result<Explanation> {
    explain_as_of(commitment, sql, join_rows, AsOf::now())
}

/// [`explain`], with `now()` and `current_date` at this instant in place of the present.
pub fn explain_as_of(commitment: &Commitment, sql: &str, join_rows: usize, as_of: AsOf) -> Result<Explanation> {
    let question = Question::Sql(sql.into());
    let optimized = question.optimized(commitment, CircuitVersion::NEWEST)?;
    let query = Query::at(&optimized, commitment, CircuitVersion::NEWEST, options::join_rows(join_rows)?, Some(as_of));
    let query = Arc::new(query.map_err(|error| question.explain(commitment, error))?);
    let plan = displayable(OperatorExec::root(&query, None).as_ref()).indent(false).to_string();
    let (result, commitment) = (query.plan.schema(), commitment.digest());
    let cost = Cost::of(query.plan.outline());
    Ok(Explanation { plan, cost, as_of: query.as_of, result, commitment, join_rows: query.join_rows })
}

impl fmt::Display for Explanation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "Plan")?;
        self.plan.lines().try_for_each(|line| writeln!(f, "  {line}"))?;
        let cost = &self.cost;
        writeln!(f, "\nCost")?;
        writeln!(f, "  {} columns of {} rows", cost.columns, 1usize << cost.k)?;
        writeln!(f, "  {} of them second-phase columns", cost.second_phase_columns)?;
        writeln!(f, "  {} bytes of proof, plus the query and the result", cost.argument_bytes)?;
        writeln!(f, "  about {} of memory", human_readable_size(cost.prover_memory))?;
        writeln!(f, "\nThe proof reveals")?;
        writeln!(f, "  the query, and that it ran on commitment {}", self.commitment)?;
        if let Some(as_of) = self.as_of {
            writeln!(f, "  the instant of its clock, as of {as_of}")?;
        }
        if let Some(rows) = self.join_rows {
            writeln!(
                f,
                "  that no many-to-many join has more rows than the greater of {rows} and its written inputs' capacity"
            )?;
        }
        writeln!(
            f,
            "  that the query has an answer: no row that it needs overflows, divides by zero or overfills a join"
        )?;
        writeln!(f, "  the result's rows, and whatever follows from them:")?;
        self.result.fields().iter().try_for_each(|field| writeln!(f, "    {} {}", field.name(), field.data_type()))?;
        write!(f, "It hides every other value, and how many rows pass each step.")
    }
}
