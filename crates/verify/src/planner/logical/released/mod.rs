//! How the first release read SQL. It serves only for the plan's text, which a proof of version 1 hashes.

mod sort_syntax;

use datafusion_expr::LogicalPlan;

use super::parsing::{only_query, parse_in};
use super::{BoundedDialect, Table, check_syntax, planner};
use crate::error::Result;

/// DataFusion's plan, which may be a misreading.
pub fn parse(sql: &str, tables: &[Table]) -> Result<LogicalPlan> {
    let mut query = only_query(parse_in(&BoundedDialect::of_version_1(), sql)?)?;
    check_syntax(&query, tables)?;
    sort_syntax::respell(&mut query)?;
    planner::plan_whole(query, tables)
}
