//! Keeps a subquery's order above the joins that other subqueries become.

use std::sync::Arc;

use datafusion_common::Column;
use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_expr::{Expr, LogicalPlan, Projection, Sort, SortExpr};

use super::correlation::FreshNames;
use super::pushdown::columns;
use crate::error::Result;

pub fn keep_above_joins(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut names = FreshNames::default();
    let rewritten = plan.transform_up_with_subqueries(|node| {
        let joins = |expr: &Expr| expr.exists(|part| Ok(becomes_a_join(part))).unwrap_or(true);
        let may_lose_order =
            matches!(node, LogicalPlan::Filter(_) | LogicalPlan::Projection(_)) && node.expressions().iter().any(joins);
        let Some((wider, keys)) = (if may_lose_order { with_keys(&node, &mut names)? } else { None }) else {
            return Ok(Transformed::no(node));
        };
        let sorted = LogicalPlan::Sort(Sort { expr: keys, input: Arc::new(wider), fetch: None });
        Ok(Transformed::yes(LogicalPlan::Projection(Projection::try_new(columns(&node), Arc::new(sorted))?)))
    });
    Ok(rewritten?.data)
}

fn becomes_a_join(part: &Expr) -> bool {
    match part {
        Expr::ScalarSubquery(subquery) => !subquery.outer_ref_columns.is_empty(),
        other => matches!(other, Expr::Exists(_) | Expr::InSubquery(_) | Expr::SetComparison(_)),
    }
}

/// `plan` with a further column for each key of its order, and those keys, if it has an order.
#[recursive::recursive]
pub fn with_keys(plan: &LogicalPlan, names: &mut FreshNames) -> Result<Option<(LogicalPlan, Vec<SortExpr>)>> {
    let mut plan = plan.clone();
    let input = match &mut plan {
        LogicalPlan::Sort(sort) => {
            let mut items = columns(&sort.input);
            for key in &mut sort.expr {
                let name = names.fresh("order");
                items.push(std::mem::replace(&mut key.expr, Column::from_name(&name).into()).alias(name));
            }
            sort.input = Arc::new(LogicalPlan::Projection(Projection::try_new(items, Arc::clone(&sort.input))?));
            let keys = sort.expr.clone();
            return Ok(Some((plan, keys)));
        }
        LogicalPlan::Projection(list) => &mut list.input,
        LogicalPlan::Filter(filter) => &mut filter.input,
        LogicalPlan::Limit(limit) => &mut limit.input,
        LogicalPlan::SubqueryAlias(alias) => &mut alias.input,
        _ => return Ok(None),
    };
    let Some((wider, mut keys)) = with_keys(input, names)? else { return Ok(None) };
    *input = Arc::new(wider);
    match &mut plan {
        LogicalPlan::Projection(list) => list.expr.extend(keys.iter().map(|key| key.expr.clone())),
        LogicalPlan::SubqueryAlias(alias) => {
            for key in &mut keys {
                key.expr = Column::new(Some(alias.alias.clone()), key.expr.qualified_name().1).into();
            }
        }
        _ => {}
    }
    Ok(Some((plan.recompute_schema()?, keys)))
}
