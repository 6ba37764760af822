//! Moves each condition down to the smallest input that can decide it.
//!
//! DataFusion's own rule also derives redundant conditions. They save an engine time, but in a
//! circuit no row is ever skipped and each would only add constraints.

use std::sync::Arc;

use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_expr::{Expr, Filter, LogicalPlan};

use super::joins;
use super::predicates::{conjunction, conjuncts, may_fail, restate};
use crate::error::Result;

pub fn push_filters(plan: LogicalPlan) -> Result<LogicalPlan> {
    let plan = plan.transform_up_with_subqueries(|node| match node {
        LogicalPlan::Subquery(subquery) => {
            let inner = push(LogicalPlan::clone(&subquery.subquery), Vec::new())?;
            Ok(Transformed::yes(LogicalPlan::Subquery(subquery.with_plan(Arc::new(inner)))))
        }
        other => Ok(Transformed::no(other)),
    });
    push(plan?.data, Vec::new())
}

/// A plan for the rows of `plan` that meet all the `conditions`, with the same columns.
#[recursive::recursive]
pub fn push(plan: LogicalPlan, conditions: Vec<Expr>) -> Result<LogicalPlan> {
    let sources = match plan {
        LogicalPlan::Filter(filter) => {
            let schema = filter.input.schema();
            let may_fail = |condition: &Expr| may_fail(condition, schema);
            let (risky, safe): (Vec<_>, Vec<_>) = conjuncts(filter.predicate, schema).into_iter().partition(may_fail);
            let (later, conditions): (Vec<_>, Vec<_>) = conditions.into_iter().partition(may_fail);
            let input = push(Arc::unwrap_or_clone(filter.input), [safe, conditions].concat())?;
            return filtered(input, [risky, later].concat());
        }
        LogicalPlan::Join(join) => return joins::push(join, conditions),
        LogicalPlan::Projection(ref projection) => Some(projection.expr.clone()),
        // Without keys, an aggregate has a row even if its input has none.
        LogicalPlan::Aggregate(ref groups) if !groups.group_expr.is_empty() => Some(groups.group_expr.clone()),
        LogicalPlan::SubqueryAlias(ref alias) => Some(columns(&alias.input)),
        LogicalPlan::Sort(ref sort) if sort.fetch.is_none() => Some(columns(&sort.input)),
        _ => None,
    };
    let (mut below, mut above) = (Vec::new(), Vec::new());
    for condition in conditions {
        match sources.as_ref().map(|sources| restate(&condition, plan.schema(), sources)).transpose()?.flatten() {
            Some(restated) => below.push(restated),
            None => above.push(condition),
        }
    }
    let plan = plan.map_children(|input| Ok(Transformed::yes(push(input, below.clone())?)))?;
    filtered(plan.data, above)
}

pub fn columns(plan: &LogicalPlan) -> Vec<Expr> {
    plan.schema().columns().into_iter().map(Expr::Column).collect()
}

pub fn filtered(plan: LogicalPlan, conditions: Vec<Expr>) -> Result<LogicalPlan> {
    Ok(match conjunction(conditions) {
        Some(condition) => LogicalPlan::Filter(Filter::try_new(condition, Arc::new(plan))?),
        None => plan,
    })
}
