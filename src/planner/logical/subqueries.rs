//! Brings subqueries into the forms that DataFusion turns into joins correctly, and refuses the rest.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::functions_aggregate::count::count_all;
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{
    BinaryExpr, Expr, ExprSchemable, Filter, LogicalPlan, LogicalPlanBuilder, Operator, Subquery, lit, scalar_subquery,
    when,
};

use super::{limits, refuse};
use crate::error::{Error, Result};

/// After this, every `IN` subquery may be read as true or false, which is how joins read it.
pub fn prepare(plan: LogicalPlan) -> Result<LogicalPlan> {
    let prepared = plan.transform_up_with_subqueries(|node| {
        let schema = merge_schema(&node.inputs());
        let names = NamePreserver::new(&node);
        let is_filter = matches!(node, LogicalPlan::Filter(_));
        let node = node.map_expressions(|expr| {
            let name = names.save(&expr);
            Ok(rewrite(expr, &schema, is_filter)?.update_data(|expr| name.restore(expr)))
        })?;
        if node.transformed {
            // Nested subqueries triple at each level.
            limits::check_plan(&node.data)?;
        }
        Ok(node)
    });
    Ok(prepared?.data)
}

/// `null_is_false` says that nothing above `expr` tells NULL from false.
fn rewrite(expr: Expr, schema: &DFSchema, null_is_false: bool) -> Result<Transformed<Expr>> {
    let monotone = matches!(expr, Expr::BinaryExpr(BinaryExpr { op: Operator::And | Operator::Or, .. }));
    let expr = expr.map_children(|child| Ok(rewrite(child, schema, null_is_false && monotone)?))?;
    Ok(match expr.data {
        Expr::Exists(Exists { subquery, negated }) => {
            check_correlation(&subquery.subquery, Use::Exists)?;
            Transformed::yes(exists(subquery, negated)?)
        }
        Expr::InSubquery(test) => {
            check_correlation(&test.subquery.subquery, Use::In)?;
            if is_nullable(&test, schema)? && (test.negated || !null_is_false) {
                Transformed::yes(three_valued(test, null_is_false)?)
            } else {
                Transformed::new_transformed(Expr::InSubquery(test), expr.transformed)
            }
        }
        Expr::ScalarSubquery(subquery) => {
            check_correlation(&subquery.subquery, Use::Scalar)?;
            Transformed::new_transformed(Expr::ScalarSubquery(subquery), expr.transformed)
        }
        other => Transformed::new_transformed(other, expr.transformed),
    })
}

fn is_nullable(test: &InSubquery, schema: &DFSchema) -> Result<bool> {
    let members = test.subquery.subquery.schema();
    Ok(test.expr.nullable(schema)? || members.fields().iter().any(|field| field.is_nullable()))
}

/// Without a match, `x IN (…)` is NULL if a member is, or if `x` is and there are members.
fn three_valued(test: InSubquery, null_is_false: bool) -> Result<Expr> {
    let InSubquery { expr, subquery, negated } = test;
    if expr.exists(|part| Ok(matches!(part, Expr::InSubquery(_) | Expr::Exists(_) | Expr::ScalarSubquery(_))))? {
        return Err(refuse("a subquery on both sides of IN", "compute the left side in a CTE"));
    }
    let member = Expr::from(subquery.subquery.schema().qualified_field(0));
    let null_members = Filter::try_new(member.is_null(), Arc::clone(&subquery.subquery))?;
    let has_null = exists(subquery.with_plan(Arc::new(LogicalPlan::Filter(null_members))), false)?;
    let unknown = has_null.or(expr.clone().is_null().and(exists(subquery.clone(), false)?));
    let matched = |negated| Expr::InSubquery(InSubquery::new(expr, subquery, negated));
    Ok(if negated && null_is_false {
        matched(true).and(Expr::Not(Box::new(unknown)))
    } else {
        when(matched(false), lit(!negated)).when(unknown, lit(ScalarValue::Boolean(None))).otherwise(lit(negated))?
    })
}

/// An uncorrelated `EXISTS` is one count for the whole query, and needs no join.
fn exists(subquery: Subquery, negated: bool) -> Result<Expr> {
    if is_correlated(&subquery.subquery) {
        return Ok(Expr::Exists(Exists::new(subquery, negated)));
    }
    let count = LogicalPlanBuilder::new_from_arc(subquery.subquery).aggregate(Vec::<Expr>::new(), [count_all()])?;
    let count = scalar_subquery(Arc::new(count.build()?));
    Ok(if negated { count.eq(lit(0i64)) } else { count.not_eq(lit(0i64)) })
}

fn is_correlated(plan: &LogicalPlan) -> bool {
    !plan.all_out_ref_exprs().is_empty()
}

#[derive(Clone, Copy, PartialEq)]
enum Use {
    Exists,
    In,
    Scalar,
}

/// Refuses the correlated subqueries that DataFusion would turn into a join of another meaning.
fn check_correlation(plan: &LogicalPlan, used_as: Use) -> Result<()> {
    if !is_correlated(plan) {
        return Ok(());
    }
    let mut top = plan;
    while let (LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_), [input]) = (top, &top.inputs()[..]) {
        top = input;
    }
    if used_as == Use::Scalar && !matches!(top, LogicalPlan::Aggregate(total) if total.group_expr.is_empty()) {
        return Err(correlated("scalar subquery that isn't one aggregate without GROUP BY or HAVING"));
    }
    plan.apply(|node| {
        let on_top = std::ptr::eq(node, top);
        match node {
            // As a join, it would lose the row that an aggregate makes of no rows.
            LogicalPlan::Aggregate(total)
                if total.group_expr.is_empty() && is_correlated(node) && !(on_top && used_as == Use::Scalar) =>
            {
                Err(correlated("aggregate without GROUP BY inside another subquery, IN or EXISTS").into())
            }
            // Under EXISTS, DataFusion drops every limit.
            LogicalPlan::Limit(limit) if used_as == Use::Exists && !(on_top && limit.skip.is_none()) => {
                Err(correlated("EXISTS with an inner LIMIT or an OFFSET").into())
            }
            _ => Ok(TreeNodeRecursion::Continue),
        }
    })?;
    Ok(())
}

fn correlated(what: &str) -> Error {
    refuse(format!("a correlated {what}"), "write it as a join to a grouped subquery")
}

/// Only uncorrelated scalar subqueries may outlive the rules that make joins.
pub fn check_none_left(plan: &LogicalPlan) -> Result<()> {
    plan.apply_with_subqueries(|node| {
        node.apply_expressions(|expr| {
            expr.apply(|expr| match expr {
                Expr::Exists(_) | Expr::InSubquery(_) | Expr::SetComparison(_) => Err(refuse(
                    "this IN, ANY, ALL or EXISTS subquery, which doesn't reduce to a join",
                    "move it to WHERE, and compare with outer columns only in the subquery's own WHERE",
                )
                .into()),
                Expr::OuterReferenceColumn(_, column) => {
                    Err(correlated(&format!("subquery whose use of `{column}` doesn't reduce to a join")).into())
                }
                _ => Ok(TreeNodeRecursion::Continue),
            })
        })
    })?;
    Ok(())
}
