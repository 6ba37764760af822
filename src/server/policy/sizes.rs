//! Follows a test of a group's size, in `HAVING` or in an outer `WHERE`, down to the count that it tests.

use datafusion::common::{Column, ScalarValue};
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{BinaryExpr, Expr, JoinType, LogicalPlan, Operator, Sort};

/// The places of the columns of one of `plan`'s inputs that are at least `size` in each row that has any effect,
/// given those of `plan` itself.
///
/// A row that is dropped later has no effect only if each step until then treats rows one by one. A window, a limit or
/// an outer join would let it show in other rows.
pub fn large_in_input(plan: &LogicalPlan, side: usize, large: &[usize], size: u32) -> Vec<usize> {
    let input = plan.inputs()[side].schema();
    match plan {
        LogicalPlan::Filter(filter) => {
            let tested =
                split_conjunction(&filter.predicate).into_iter().filter_map(|condition| bounded(condition, size));
            tested.filter_map(|column| input.maybe_index_of_column(column)).chain(large.iter().copied()).collect()
        }
        LogicalPlan::Projection(list) => {
            large.iter().filter_map(|&place| input.maybe_index_of_column(as_column(&list.expr[place])?)).collect()
        }
        LogicalPlan::SubqueryAlias(_) | LogicalPlan::Sort(Sort { fetch: None, .. }) => large.to_vec(),
        LogicalPlan::Join(join) if join.join_type == JoinType::Inner => {
            let own = large.iter().filter_map(|place| place.checked_sub(side * join.left.schema().fields().len()));
            own.filter(|&place| place < input.fields().len()).collect()
        }
        _ => Vec::new(),
    }
}

fn as_column(expr: &Expr) -> Option<&Column> {
    if let Expr::Alias(alias) = expr { as_column(&alias.expr) } else { expr.try_as_col() }
}

/// The column that `condition` requires to be at least `size`.
fn bounded(condition: &Expr, size: u32) -> Option<&Column> {
    let (count, limit, margin) = match condition {
        Expr::BinaryExpr(BinaryExpr { left, op, right }) => match op {
            Operator::GtEq | Operator::Eq => (left, right, 0),
            Operator::Gt => (left, right, 1),
            Operator::LtEq => (right, left, 0),
            Operator::Lt => (right, left, 1),
            _ => return None,
        },
        Expr::Between(between) if !between.negated => (&between.expr, &between.low, 0),
        _ => return None,
    };
    let Expr::Literal(ScalarValue::Int64(Some(limit)), _) = **limit else { return None };
    as_column(count).filter(|_| limit.saturating_add(margin) >= size.into())
}
