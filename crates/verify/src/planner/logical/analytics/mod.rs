//! Grouping sets, `DISTINCT ON` and percentiles, said with other operators.

use datafusion_expr::LogicalPlan;

use crate::error::Result;

pub fn restate(plan: LogicalPlan) -> Result<LogicalPlan> {
    Ok(plan)
}
