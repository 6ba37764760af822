//! `GROUP BY` and its aggregates.

mod coded;
pub mod functions;
pub mod grouping;
pub mod members;

use datafusion_expr::{Aggregate, Expr};

pub use self::members::check;
use super::context::Context;
use super::relation::{Relation, Slot};
use crate::error::{Error, Result};

/// What becomes of the groups.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Audience {
    /// Each will be a row of the result.
    Result,
    /// Their reader doesn't mind how often a row occurs.
    IgnoresRepeats,
    Other,
}

/// One row for each group: its keys, then its aggregates.
pub fn aggregate(context: &mut Context, input: &Relation, plan: &Aggregate, audience: Audience) -> Result<Relation> {
    // DataFusion gives a repeated key only one column, which would shift all that follow.
    if plan.schema.fields().len() != plan.group_expr.len() + plan.aggr_expr.len() {
        return Err(Error::Internal("a GROUP BY was planned with a repeated key".into()));
    }
    let schema = plan.input.schema();
    let keys = context.evaluate_all(input, schema, &plan.group_expr)?;
    if context.minds_cost() && plan.aggr_expr.is_empty() && !keys.is_empty() {
        let may_repeat = audience == Audience::IgnoresRepeats && grouping::saves_nothing(context, input, &keys);
        if may_repeat || input.is_unique_on(&keys, true) {
            context.note(if may_repeat { "repeats don't matter" } else { "distinct already" });
            return Ok(input.with_columns(keys));
        }
    }
    let grouping = grouping::group(context, input, &keys, audience == Audience::Result);
    let mut columns = grouping.groups.columns.clone();
    for (expr, field) in plan.aggr_expr.iter().zip(&plan.schema.fields()[keys.len()..]) {
        let Expr::AggregateFunction(call) = expr.clone().unalias_nested().data else {
            return Err(Error::Unsupported(format!("the aggregate {expr}")));
        };
        columns.push(Slot::Here(members::of_groups(context, input, schema, &grouping, &call, field)?));
    }
    Ok(grouping.groups.with_columns(columns))
}

/// Whether the groups and their aggregates are the same however often each row of the input occurs.
pub fn ignores_repeats(plan: &Aggregate) -> bool {
    plan.aggr_expr.iter().all(|expr| match expr.clone().unalias_nested().data {
        Expr::AggregateFunction(call) => {
            call.params.distinct || matches!(call.func.name(), "min" | "max" | "bool_and" | "bool_or")
        }
        _ => false,
    })
}
