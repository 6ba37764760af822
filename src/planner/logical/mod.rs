//! From SQL to the one optimized plan that prover and verifier both reach.
//!
//! The verifier trusts this code, and the SQL may be hostile. So nothing here depends on the host
//! application's functions, rules or options, and no part of a query is run.

mod allowed;
mod functions;
mod joins;
mod limits;
mod predicates;
mod pushdown;
mod sql;
mod subqueries;

use std::sync::{Arc, LazyLock};

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::{Aggregate, Distinct, Expr, LogicalPlan, Projection};
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use datafusion::optimizer::decorrelate_predicate_subquery::DecorrelatePredicateSubquery;
use datafusion::optimizer::optimize_projections::OptimizeProjections;
use datafusion::optimizer::rewrite_set_comparison::RewriteSetComparison;
use datafusion::optimizer::scalar_subquery_to_join::ScalarSubqueryToJoin;
use datafusion::optimizer::{Analyzer, Optimizer, OptimizerContext, OptimizerRule};
pub use limits::MAX_QUERY_BYTES;
pub use sql::parse;

use crate::error::{Error, Result};

/// The options under which every proved query is parsed and optimized.
pub fn options() -> &'static Arc<ConfigOptions> {
    static OPTIONS: LazyLock<Arc<ConfigOptions>> = LazyLock::new(|| {
        let mut options = ConfigOptions::default();
        options.sql_parser.parse_float_as_decimal = true;
        options.optimizer.enable_physical_uncorrelated_scalar_subquery = true;
        options.optimizer.skip_failed_rules = false;
        Arc::new(options)
    });
    &OPTIONS
}

/// Refuses what can't be proved, and optimizes the rest.
///
/// The result has only scans, `VALUES`, empty relations, aliases, filters, projections, joins,
/// aggregates, unions, sorts and limits. Its only subqueries are uncorrelated scalar ones. No join
/// is null-aware, and a mark is never NULL: `IN` has its three-valued logic spelled out.
pub fn optimize(plan: LogicalPlan) -> Result<LogicalPlan> {
    limits::check_plan(&plan)?;
    allowed::check(&plan)?;
    let context = OptimizerContext::new_with_config_options(Arc::clone(options()));
    let run = |plan, rules: Vec<Arc<dyn OptimizerRule + Send + Sync>>| {
        Optimizer::with_rules(rules).optimize(plan, &context, |_, _| {}).map_err(Error::from)
    };

    let coercion = Analyzer::with_rules(vec![Arc::new(TypeCoercion::new())]);
    let plan = coercion.execute_and_check(plan, options(), |_, _| {})?;
    let plan = run(plan, vec![Arc::new(RewriteSetComparison::new())])?;
    let plan = subqueries::prepare(distinct_to_aggregate(plan)?)?;
    let plan = run(plan, vec![Arc::new(DecorrelatePredicateSubquery::new()), Arc::new(ScalarSubqueryToJoin::new())])?;
    subqueries::check_none_left(&plan)?;
    let plan = pushdown::push_filters(drop_constant_keys(plan)?)?;
    let plan = run(plan, vec![Arc::new(OptimizeProjections::new())])?;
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

/// Decorrelation adds a constant to a subquery's keys, which would hide that the others are unique.
fn drop_constant_keys(plan: LogicalPlan) -> Result<LogicalPlan> {
    let is_constant = |key: &Expr| matches!(key, Expr::Alias(alias) if alias.expr.as_literal().is_some());
    let rewritten = plan.transform_up_with_subqueries(|node| {
        let LogicalPlan::Aggregate(groups) = &node else { return Ok(Transformed::no(node)) };
        let keys: Vec<_> = groups.group_expr.iter().filter(|key| !is_constant(key)).cloned().collect();
        if keys.is_empty() || keys.len() == groups.group_expr.len() {
            return Ok(Transformed::no(node));
        }
        let mut outputs = pushdown::columns(&node);
        for (output, key) in outputs.iter_mut().zip(&groups.group_expr).filter(|(_, key)| is_constant(key)) {
            output.clone_from(key);
        }
        let groups = Aggregate::try_new(Arc::clone(&groups.input), keys, groups.aggr_expr.clone())?;
        let outputs = Projection::try_new(outputs, Arc::new(LogicalPlan::Aggregate(groups)))?;
        Ok(Transformed::yes(LogicalPlan::Projection(outputs)))
    });
    Ok(rewritten?.data)
}

/// A refusal that names the construct and a way round it.
fn refuse(construct: impl std::fmt::Display, help: &str) -> Error {
    Error::Unsupported(format!("{construct}\n  help: {help}"))
}
