//! `GROUP BY` and its aggregates.

pub mod functions;
pub mod grouping;
pub mod members;

use datafusion_expr::{Aggregate, Expr};

pub use self::members::check;
use super::context::Context;
use super::relation::{Relation, Slot};
use crate::error::{Error, Result};

/// One row for each group: its keys, then its aggregates. `all_shown` says that every group will be
/// a row of the result.
pub fn aggregate(context: &mut Context, input: &Relation, plan: &Aggregate, all_shown: bool) -> Result<Relation> {
    // DataFusion gives a repeated key only one column, which would shift all that follow.
    if plan.schema.fields().len() != plan.group_expr.len() + plan.aggr_expr.len() {
        return Err(Error::Internal("a GROUP BY was planned with a repeated key".into()));
    }
    let schema = plan.input.schema();
    let keys = context.evaluate_all(input, schema, &plan.group_expr)?;
    let grouping = grouping::group(context, input, &keys, all_shown);
    let mut columns = grouping.groups.columns.clone();
    for (expr, field) in plan.aggr_expr.iter().zip(&plan.schema.fields()[keys.len()..]) {
        let Expr::AggregateFunction(call) = expr.clone().unalias_nested().data else {
            return Err(Error::Unsupported(format!("the aggregate {expr}")));
        };
        columns.push(Slot::Here(members::of_groups(context, input, schema, &grouping, &call, field)?));
    }
    Ok(grouping.groups.with_columns(columns))
}
