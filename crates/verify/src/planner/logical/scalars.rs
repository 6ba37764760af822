//! Scalar subqueries. A correlated one becomes a left join to its groups.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::DataType;
use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_common::{DFSchema, internal_err};
use datafusion_expr::expr_rewriter::NamePreserver;
use datafusion_expr::utils::conjunction;
use datafusion_expr::{
    Aggregate, ColumnarValue, Expr, ExprSchemable, Filter, JoinType, LogicalPlan, Projection, ScalarUDF, Volatility,
    create_udf, lit, scalar_subquery, when,
};
use datafusion_functions_aggregate::count::count_all;
use datafusion_functions_aggregate::expr_fn::min;

use super::correlation::{Lifted, is_correlated, unsupported};
use super::limits;
use super::pushdown::columns;
use super::subqueries::{Outer, any_row, first_column};
use crate::error::Result;
use crate::operators::expr::FORBID_SECOND_ROW;

/// In a value that goes inside a further call.
const MAX_NESTED_CALLS: usize = 3;

/// True, but fails where its argument is true. No query can name it.
static ONE_ROW: LazyLock<ScalarUDF> = LazyLock::new(|| {
    let run = Arc::new(|_: &[ColumnarValue]| internal_err!("{FORBID_SECOND_ROW} exists only in circuits"));
    create_udf(FORBID_SECOND_ROW, vec![DataType::Boolean], DataType::Boolean, Volatility::Immutable, run)
});

/// Whether the plan is an aggregate without `GROUP BY`, perhaps with a `HAVING`.
pub fn is_total(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::Projection(Projection { input, .. }) | LogicalPlan::Filter(Filter { input, .. }) => {
            is_total(input)
        }
        LogicalPlan::Aggregate(totals) => totals.group_expr.is_empty(),
        _ => false,
    }
}

/// DataFusion forgets that a subquery without rows is NULL. That its column is nullable now is no help, since a later
/// rule may turn an outer join into an inner one.
pub fn mark_as_nullable(plan: LogicalPlan) -> Result<LogicalPlan> {
    let marked = plan.transform_up_with_subqueries(|node| {
        let names = NamePreserver::new(&node);
        node.map_expressions(|expr| {
            let name = names.save(&expr);
            let marked = expr.transform_up(|part| match &part {
                Expr::ScalarSubquery(it) if !is_correlated(&it.subquery) && !has_row(&it.subquery) => {
                    Ok(Transformed::yes(when(lit(true), part).end()?))
                }
                _ => Ok(Transformed::no(part)),
            });
            Ok(marked?.update_data(|expr| name.restore(expr)))
        })
    });
    Ok(marked?.data)
}

fn has_row(query: &LogicalPlan) -> bool {
    matches!(any_row(query), LogicalPlan::Aggregate(totals) if totals.group_expr.is_empty())
}

impl Outer<'_> {
    pub(super) fn scalar(&mut self, query: &LogicalPlan) -> Result<Expr> {
        let column = first_column(query)?;
        if is_correlated(query) && !is_total(query) {
            return self.only_value(query);
        }
        if is_correlated(query) {
            return Ok(match self.total_row(query)? {
                (Some(condition), value) => when(condition, value).end()?,
                (None, value) => value,
            });
        }
        let value = scalar_subquery(Arc::new(query.clone()));
        // Version 1 has no other mark.
        Ok(if has_row(query) || column.nullable(query.schema())? { value } else { when(lit(true), value).end()? })
    }

    /// The one row of a correlated aggregate, and the conditions under which `query` keeps it.
    #[recursive::recursive]
    fn single_row(&mut self, query: &LogicalPlan) -> Result<(Vec<Expr>, Vec<Expr>)> {
        match query {
            LogicalPlan::Projection(Projection { expr, input, .. }) => {
                let (values, conditions) = self.single_row(input)?;
                let restate = |expr: &Expr| self.substitute(expr.clone(), input.schema(), &values);
                Ok((expr.iter().map(restate).collect::<Result<_>>()?, conditions))
            }
            LogicalPlan::Filter(Filter { predicate, input, .. }) => {
                let (values, mut conditions) = self.single_row(input)?;
                conditions.push(self.substitute(predicate.clone(), input.schema(), &values)?);
                Ok((values, conditions))
            }
            LogicalPlan::Aggregate(totals) if totals.group_expr.is_empty() && !query.contains_outer_reference() => {
                let lifted = Lifted::new(LogicalPlan::clone(&totals.input), &self.plan, self.names)?;
                let mut lifted =
                    lifted.keyed(&self.plan, self.names)?.aggregate(Vec::new(), totals.aggr_expr.clone())?;
                let outputs = lifted.expose(columns(query), self.names)?;
                self.join(lifted, JoinType::Left)?;
                // A row with no partner has an empty group, whose count is zero and not NULL.
                let value = |(total, call): (Expr, &Expr)| match call.clone().unalias_nested().data {
                    Expr::AggregateFunction(call) if call.func.name() == "count" => {
                        Ok(when(total.clone().is_not_null(), total).otherwise(lit(0i64))?)
                    }
                    _ => Ok(total),
                };
                Ok((outputs.into_iter().zip(&totals.aggr_expr).map(value).collect::<Result<_>>()?, Vec::new()))
            }
            _ => Err(unsupported("an aggregate of an outer query's column")),
        }
    }

    /// Restates an expression of a subquery, given the value of each of its input's columns.
    fn substitute(&self, expr: Expr, input: &DFSchema, values: &[Expr]) -> Result<Expr> {
        let (mut size, has_calls) = (0, limits::nested_calls(&expr) > 0);
        let restated = expr.unalias_nested().data.transform_up(|part| match part {
            Expr::Column(column) => {
                let value = &values[input.index_of_column(&column)?];
                limits::count(value, 0, &mut size)?;
                if has_calls && limits::nested_calls(value) > MAX_NESTED_CALLS {
                    return Err(unsupported("so many nested calls around a correlated aggregate").into());
                }
                Ok(Transformed::yes(value.clone()))
            }
            other => Ok(self.resolve(other)?),
        });
        Ok(restated?.data)
    }

    /// The only value of a correlated query is also its least.
    fn only_value(&mut self, query: &LogicalPlan) -> Result<Expr> {
        let totals = vec![min(first_column(query)?), count_all()];
        let totals = Aggregate::try_new(Arc::new(query.clone()), Vec::new(), totals)?;
        let (values, _) = self.single_row(&LogicalPlan::Aggregate(totals))?;
        // The least value of a dictionary isn't a dictionary.
        let value = values[0].clone().cast_to(query.schema().field(0).data_type(), self.plan.schema())?;
        Ok(when(ONE_ROW.call(vec![values[1].clone().gt(lit(1i64))]), value).end()?)
    }

    /// Whether a correlated aggregate has its row, and its first column there.
    pub(super) fn total_row(&mut self, query: &LogicalPlan) -> Result<(Option<Expr>, Expr)> {
        let (values, conditions) = self.single_row(query)?;
        Ok((conjunction(conditions), self.substitute(first_column(query)?, query.schema(), &values)?))
    }
}
