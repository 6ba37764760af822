//! `(a, b) IN (SELECT …)`, which becomes `EXISTS` over the members that equal the row.
//!
//! The subquery refers to the row's parts. But a part such as `max(b)` becomes a column only once its query has been
//! grouped. Until then the test is open: the subquery has numbered stand-ins, and the parts are listed beside it.

use std::sync::Arc;

use arrow::datatypes::Field;
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_common::{Column, DFSchema, ExprSchema, ScalarValue, TableReference};
use datafusion_expr::expr::{Exists, InList};
use datafusion_expr::expr_rewriter::NamePreserver;
use datafusion_expr::{Expr, ExprSchemable, Filter, LogicalPlan};
use sqlparser::ast::{self, BinaryOperator};

use super::super::{coercion, refuse};
use super::Reader;
use super::operation::Typed;
use super::row_values::{all, any};
use super::scope::{Clause, Scope};
use super::subquery::{as_subquery, exists, has_subquery};
use crate::error::Result;

/// No table of a query has a catalog of this name.
fn open_row() -> TableReference {
    TableReference::full("the", "open", "row")
}

pub fn is_stand_in(column: &Column) -> bool {
    column.relation == Some(open_row())
}

impl Reader<'_> {
    /// True if some member equals the row, and otherwise NULL if some member might.
    pub(super) fn among(
        &mut self,
        written: &ast::Expr,
        row: Vec<Typed>,
        query: &ast::Query,
        null_is_false: bool,
    ) -> Result<Typed> {
        let members = self.members(query, row.len())?;
        if row.iter().any(|part| has_subquery(&part.expr) || part.expr.contains_outer()) {
            let what = "a row with a subquery or an outer column, IN a subquery";
            self.refuse(written, refuse(what, "compute the row in a CTE first"));
            return Ok(Typed::refused());
        }
        let scope = self.scope();
        let has_no_nulls = row.iter().all(|part| is_never_null(&part.expr, scope)) && has_no_nulls(&members.plan)?;
        let may_be_grouped = !matches!(scope.clause, Clause::Rows(clause) if clause != "GROUP BY");
        let (mut tests, mut listed) = (Vec::new(), Vec::new());
        for (part, column) in row.into_iter().zip(&members.columns) {
            let part = if may_be_grouped && part.sample.is_none() {
                let stand_in = Column::new(Some(open_row()), listed.len().to_string());
                let field = Field::new(&stand_in.name, part.data_type.clone(), true);
                listed.push(part.expr.clone());
                Typed { expr: Expr::OuterReferenceColumn(field.into(), stand_in), ..part }
            } else {
                self.scope().seen_from_subquery(part)?
            };
            tests.push(self.compared(written, part, BinaryOperator::Eq, column.value())?);
        }
        self.has_open_rows |= !listed.is_empty();
        let (is_equal, plan) = (all(tests).expr, Arc::new(members.plan));
        let some = |test: Expr| -> Result<Typed> {
            let found = exists(LogicalPlan::Filter(Filter::try_new(test, Arc::clone(&plan))?), false)?;
            Ok(if listed.is_empty() {
                found
            } else {
                Typed::new(found.expr.in_list(listed.clone(), false), found.data_type)
            })
        };
        let found = some(is_equal.clone())?;
        if null_is_false || has_no_nulls {
            return Ok(found);
        }
        Ok(any(vec![found, all(vec![some(is_equal.is_null())?, Typed::literal(ScalarValue::Boolean(None))])]))
    }
}

/// The subquery's filter and the listed parts, if `test` is open.
fn opened(test: &Expr) -> Option<(&Filter, &InList)> {
    let Expr::InList(listed @ InList { expr, .. }) = test else { return None };
    let Expr::Exists(Exists { subquery, .. }) = &**expr else { return None };
    let LogicalPlan::Filter(filter) = &*subquery.subquery else { return None };
    let is_open = |part: &Expr| matches!(part, Expr::OuterReferenceColumn(_, column) if is_stand_in(column));
    subquery.outer_ref_columns.iter().any(is_open).then_some((filter, listed))
}

/// Puts the parts of each open test in their stand-ins' places.
pub fn close(plan: LogicalPlan) -> Result<LogicalPlan> {
    let closed = plan.transform_up(|node| {
        let is_open = |expr: &Expr| expr.exists(|part| Ok(opened(part).is_some())).unwrap_or(false);
        let (true, [input]) = (node.expressions().iter().any(is_open), &node.inputs()[..]) else {
            return Ok(Transformed::no(node));
        };
        let (input, names) = (coercion::coerce(LogicalPlan::clone(input))?, NamePreserver::new(&node));
        node.map_expressions(|expr| {
            let name = names.save(&expr);
            let closed = expr.transform_up(|part| match opened(&part) {
                Some((filter, parts)) => Ok(Transformed::yes(closed(filter, parts, input.schema())?)),
                None => Ok(Transformed::no(part)),
            });
            Ok(closed?.update_data(|expr| name.restore(expr)))
        })
    });
    Ok(closed?.data)
}

fn closed(filter: &Filter, InList { list, negated, .. }: &InList, outer: &DFSchema) -> Result<Expr> {
    let as_outer = |part| match part {
        Expr::Column(column) => {
            Ok(Transformed::yes(Expr::OuterReferenceColumn(Arc::clone(outer.field_from_column(&column)?), column)))
        }
        other => Ok(Transformed::no(other)),
    };
    let test = filter.predicate.clone().transform_up(|part| match &part {
        Expr::OuterReferenceColumn(_, column)
            if is_stand_in(column)
                && let Some(own) = column.name.parse().ok().and_then(|place: usize| list.get(place)) =>
        {
            Ok(Transformed::yes(own.clone().transform_up(as_outer)?.data))
        }
        _ => Ok(Transformed::no(part)),
    });
    let matching = LogicalPlan::Filter(Filter::try_new(test?.data, Arc::clone(&filter.input))?);
    Ok(Expr::Exists(Exists { subquery: as_subquery(matching)?, negated: *negated }))
}

/// Planning can still find that a subquery's column may be NULL, so only a literal or a table's column is sure.
fn is_never_null(part: &Expr, scope: &Scope) -> bool {
    let mut stored = scope.relations.iter().filter(|table| table.is_committed).flat_map(|table| &table.columns);
    (part.as_literal().is_some() || stored.any(|column| column.expr == *part))
        && !part.nullable(&scope.schema).unwrap_or(true)
}

fn has_no_nulls(plan: &LogicalPlan) -> Result<bool> {
    let mut is_sure = plan.schema().fields().iter().all(|field| !field.is_nullable());
    plan.apply(|node| {
        if !matches!(node, LogicalPlan::Filter(_) | LogicalPlan::Join(_)) {
            let is_doubtful = |part: &Expr| Ok(matches!(part, Expr::ScalarFunction(_)) || has_subquery(part));
            is_sure &= !node.expressions().iter().any(|expr| expr.exists(is_doubtful).unwrap_or(true));
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(is_sure)
}
