//! From SQL to the one optimized plan that prover and verifier both reach.
//!
//! The verifier trusts this code, and the SQL may be hostile. So nothing here depends on the host
//! application's functions, rules or options, and no part of a query is run.

mod allowed;
mod analytics;
mod averages;
mod bags;
mod coercion;
mod common_type;
mod correlation;
mod dialect;
mod expansion;
mod functions;
mod group_keys;
mod hidden_keys;
mod joins;
mod limits;
mod orders;
mod parsing;
mod planner;
mod predicates;
mod pruning;
mod pushdown;
mod reading;
pub mod released;
mod scalars;
mod sort_keys;
mod statements;
mod subqueries;
#[cfg(test)]
mod tests;
mod unions;
mod walk;

use std::sync::{Arc, LazyLock};

pub use analytics::{GroupedSets, Windows};
pub use bags::BagOperation;
use datafusion_common::config::ConfigOptions;
use datafusion_common::tree_node::Transformed;
use datafusion_expr::{Aggregate, Distinct, Expr, InvariantLevel, LogicalPlan};
pub use dialect::BoundedDialect;
pub use expansion::check_syntax;
pub use hidden_keys::Arrangement;
pub(super) use joins::{build as build_join, equality};
pub use limits::{MAX_QUERY_BYTES, check_plan};
pub use parsing::{parse_query, parse_text};
pub(super) use predicates::{conjuncts, is_safe, restate};
pub(super) use pushdown::filtered;
pub use reading::{Rows, Setting, Table, find_table, normalized};
pub use statements::{Edit, parse_statements};
pub use walk::{walk, walk_mut};

use crate::circuit::CircuitVersion;
use crate::error::{Error, Result};

/// The options under which every proved query is parsed and optimized.
pub fn options() -> &'static Arc<ConfigOptions> {
    static OPTIONS: LazyLock<Arc<ConfigOptions>> = LazyLock::new(|| {
        let mut options = ConfigOptions::default();
        options.sql_parser.parse_float_as_decimal = true;
        options.optimizer.skip_failed_rules = false;
        Arc::new(options)
    });
    &OPTIONS
}

type Rewrite = fn(LogicalPlan) -> Result<LogicalPlan>;

/// The rewrites in their order, each with the first circuit version that has it.
const RULES: [(CircuitVersion, Rewrite); 11] = [
    (CircuitVersion::V2, averages::keep_exact),
    (CircuitVersion::V2, analytics::restate),
    (CircuitVersion::V1, coercion::coerce),
    (CircuitVersion::V1, bags::mark),
    (CircuitVersion::V1, distinct_to_aggregate),
    (CircuitVersion::V2, orders::keep_above_joins),
    (CircuitVersion::V2, scalars::mark_as_nullable),
    (CircuitVersion::V1, subqueries::to_joins),
    (CircuitVersion::V1, pushdown::push_filters),
    (CircuitVersion::V2, unions::filter_branches),
    (CircuitVersion::V1, pruning::drop_unused_columns),
];

/// Plans one query statement, without running any part of it.
pub fn parse(sql: &str, tables: &[Table], version: CircuitVersion) -> Result<LogicalPlan> {
    Ok(Setting { text: sql, tables, version }.query(&*parse_query(sql)?)?.plan)
}

/// Readies a plan that DataFusion has made, of a data frame or of SQL, for [`optimize`].
pub fn adopt(plan: LogicalPlan) -> Result<LogicalPlan> {
    limits::check_plan(&plan)?;
    allowed::check(&plan)?;
    sort_keys::check(&plan)?;
    plan.check_invariants(InvariantLevel::Always)?;
    group_keys::restore(plan)
}

/// Refuses what can't be proved, and optimizes the rest.
///
/// The result has only scans, `VALUES`, empty relations, aliases, filters, projections, joins,
/// aggregates, unions, [`BagOperation`]s, sorts and limits. Its only subqueries are uncorrelated
/// scalar ones. No join is null-aware, and a mark is never NULL: `IN` has its
/// three-valued logic spelled out.
pub fn optimize(plan: LogicalPlan, version: CircuitVersion) -> Result<LogicalPlan> {
    optimize_arranged(plan, version, &mut Arrangement::default())
}

/// Only the proofs of version 1 can have another [`Arrangement`] than the default.
pub fn optimize_arranged(
    plan: LogicalPlan,
    version: CircuitVersion,
    arrangement: &mut Arrangement,
) -> Result<LogicalPlan> {
    limits::check_plan(&plan)?;
    allowed::check(&plan)?;
    plan.check_invariants(InvariantLevel::Always)?;
    let mut rules = RULES.iter().filter(|(since, _)| *since <= version);
    let plan = rules.try_fold(hidden_keys::arrange(plan, arrangement)?, |plan, (_, rule)| rule(plan))?;
    limits::check_plan(&plan)?;
    Ok(plan)
}

fn distinct_to_aggregate(plan: LogicalPlan) -> Result<LogicalPlan> {
    let rewritten = plan.transform_up_with_subqueries(|node| match node {
        LogicalPlan::Distinct(Distinct::All(input)) => {
            let keys = input.schema().columns().into_iter().map(Expr::Column).collect();
            Ok(Transformed::yes(LogicalPlan::Aggregate(Aggregate::try_new(input, keys, vec![])?)))
        }
        other => Ok(Transformed::no(other)),
    });
    Ok(rewritten?.data)
}

/// A refusal that names the construct and a way round it.
fn refuse(construct: impl std::fmt::Display, help: &str) -> Error {
    Error::Unsupported(format!("{construct}\n  help: {help}"))
}
