//! Subqueries within expressions.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_common::tree_node::TreeNode;
use datafusion_common::{Column, Spans};
use datafusion_expr::expr::{Exists, InSubquery, SetComparison, SetQuantifier};
use datafusion_expr::{BinaryExpr, EmptyRelation, Expr, LogicalPlan, Operator, Projection, Subquery};
use sqlparser::ast::{self, BinaryOperator};

use super::super::common_type::literal_text;
use super::super::correlation::is_correlated;
use super::super::{analytics, coercion, distinct_to_aggregate, limits, refuse, subqueries};
use super::operation::Typed;
use super::query::Demand;
use super::row_members::is_stand_in;
use super::scope::Clause;
use super::{Reader, Rows, literals, quoted};
use crate::error::{Error, Result};

fn subquery_of(part: &Expr) -> Option<&Subquery> {
    match part {
        Expr::ScalarSubquery(subquery)
        | Expr::Exists(Exists { subquery, .. })
        | Expr::InSubquery(InSubquery { subquery, .. })
        | Expr::SetComparison(SetComparison { subquery, .. }) => Some(subquery),
        _ => None,
    }
}

pub fn has_subquery(expr: &Expr) -> bool {
    expr.exists(|part| Ok(subquery_of(part).is_some())).unwrap_or(true)
}

/// The columns of the enclosing query that `part` reads, if it is a subquery.
pub fn outer_columns(part: &Expr) -> impl Iterator<Item = &Column> {
    let references = subquery_of(part).into_iter().flat_map(|subquery| &subquery.outer_ref_columns);
    let columns =
        references.filter_map(|it| if let Expr::OuterReferenceColumn(_, column) = it { Some(column) } else { None });
    columns.filter(|column| !is_stand_in(column))
}

pub fn as_subquery(plan: LogicalPlan) -> Result<Subquery> {
    limits::check_plan(&plan)?;
    Ok(Subquery { outer_ref_columns: plan.all_out_ref_exprs(), subquery: Arc::new(plan), spans: Spans::new() })
}

pub fn exists(plan: LogicalPlan, negated: bool) -> Result<Typed> {
    Ok(Typed::new(Expr::Exists(Exists { subquery: as_subquery(plan)?, negated }), DataType::Boolean))
}

/// The value of the one column of `rows`.
pub fn scalar(rows: Rows) -> Result<Typed> {
    let column = rows.columns[0].value();
    Ok(Typed { expr: Expr::ScalarSubquery(as_subquery(rows.plan)?), ..column })
}

impl Reader<'_> {
    /// `None` unless `expr` is a subquery or a test on one.
    pub(super) fn subquery_test(&mut self, expr: &ast::Expr) -> Result<Option<Typed>> {
        let known = self.refusals.len();
        let value = match expr {
            ast::Expr::Subquery(query) => scalar(self.members(query, 1)?)?,
            ast::Expr::Exists { subquery, negated } => exists(
                self.query_for(subquery, Demand { items: Clause::UnreadItems, ..Demand::ANY_ORDER })?.plan,
                *negated,
            )?,
            ast::Expr::InSubquery { expr: value, subquery, negated } => {
                self.quantified(expr, value, BinaryOperator::Eq, subquery, |value, subquery, _| {
                    Expr::InSubquery(InSubquery::new(value.into(), subquery, *negated))
                })?
            }
            ast::Expr::AnyOp { left, compare_op, right, .. } | ast::Expr::AllOp { left, compare_op, right }
                if let ast::Expr::Subquery(subquery) = &**right =>
            {
                let quantifier =
                    if let ast::Expr::AnyOp { .. } = expr { SetQuantifier::Any } else { SetQuantifier::All };
                self.quantified(expr, left, compare_op.clone(), subquery, |value, subquery, op| {
                    Expr::SetComparison(SetComparison::new(value.into(), subquery, op, quantifier))
                })?
            }
            _ => return Ok(None),
        };
        if self.refusals.len() == known {
            self.try_joining(expr, &value);
        }
        Ok(Some(value))
    }

    /// The rows of a subquery that must have so many columns.
    pub(super) fn members(&mut self, query: &ast::Query, wanted: usize) -> Result<Rows> {
        let rows = self.query(query, false)?;
        match rows.columns.len() {
            found if found == wanted => Ok(rows),
            found => {
                let what = format!("the subquery {} has {found} columns, where {wanted} must stand", quoted(query));
                Err(self.mistake(query, what, format!("select just {wanted}")))
            }
        }
    }

    fn quantified(
        &mut self,
        written: &ast::Expr,
        value: &ast::Expr,
        op: BinaryOperator,
        query: &ast::Query,
        test: impl FnOnce(Expr, Subquery, Operator) -> Expr,
    ) -> Result<Typed> {
        let (value, rows) = (self.value(value, false)?, self.members(query, 1)?);
        let member = rows.columns[0].value();
        let is_any = !matches!(written, ast::Expr::InSubquery { .. }) && member.data_type.is_numeric();
        // DataFusion reads text as a number only for `IN`.
        let value = literal_text(&value.expr).filter(|_| is_any).and_then(literals::as_number).unwrap_or(value);
        let comparison = self.compared(written, value, op, member.clone())?;
        let Expr::BinaryExpr(BinaryExpr { left, op, right }) = comparison.expr.clone() else {
            if !comparison.is_refused {
                self.refuse(written, refuse("this comparison with ANY or ALL", "use EXISTS"));
            }
            return Ok(Typed::refused());
        };
        let plan = match *right == member.expr {
            true => rows.plan,
            false => LogicalPlan::Projection(Projection::try_new(vec![right.alias("member")], Arc::new(rows.plan))?),
        };
        Ok(Typed { expr: test(*left, as_subquery(plan)?, op), sample: None, ..comparison })
    }

    /// Finds out here, where its place is known, whether a correlated subquery can become a join.
    fn try_joining(&mut self, written: &ast::Expr, value: &Typed) {
        let is_correlated = subquery_of(&value.expr).is_some_and(|it| is_correlated(&it.subquery));
        if !self.is_thorough || !is_correlated || value.expr.contains_outer() {
            return;
        }
        let schema = self.scope().coerced_schema();
        let joined = || {
            let input = LogicalPlan::EmptyRelation(EmptyRelation { produce_one_row: false, schema: schema? });
            let list = Projection::try_new(vec![value.expr.clone()], Arc::new(input))?;
            subqueries::to_joins(distinct_to_aggregate(coercion::coerce(analytics::restate(
                LogicalPlan::Projection(list),
            )?)?)?)
        };
        if let Err(refusal @ Error::Unsupported(_)) = joined() {
            self.refuse(written, refusal);
        }
    }
}
