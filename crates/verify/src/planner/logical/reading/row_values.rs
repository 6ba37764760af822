//! Row values such as `(a, b)`, whose tests become tests of their parts.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_expr::{LogicalPlan, Projection};
use sqlparser::ast::{self, BinaryOperator as Op};

use super::super::{functions, limits, predicates};
use super::names::unnested;
use super::operation::{Typed, slot};
use super::subquery::scalar;
use super::{Reader, Rows, quoted};
use crate::error::Result;

/// The parts of `(a, b)` or `ROW(a, b)`.
fn parts(expr: &ast::Expr) -> Option<Vec<&ast::Expr>> {
    match unnested(expr) {
        ast::Expr::Tuple(parts) if !parts.is_empty() => Some(parts.iter().collect()),
        ast::Expr::Function(call @ ast::Function { args: ast::FunctionArguments::List(list), .. })
            if functions::called(call) == "row" && !list.args.is_empty() =>
        {
            let arguments = list.args.iter().map(|argument| match argument {
                ast::FunctionArg::Unnamed(ast::FunctionArgExpr::Expr(part)) => Some(part),
                _ => None,
            });
            let parts: Vec<_> = arguments.collect::<Option<_>>()?;
            let plain = super::forms::call("row", parts.iter().map(|&part| part.clone()).collect());
            matches!(plain, ast::Expr::Function(plain) if ast::Function { name: call.name.clone(), ..plain.clone() } == *call)
                .then_some(parts)
        }
        _ => None,
    }
}

fn not_if(negated: bool, test: Typed) -> Typed {
    if negated { Typed { expr: !test.expr, sample: None, ..test } } else { test }
}

/// Joins tests by `AND` or `OR`.
fn connected(tests: Vec<Typed>, op: datafusion_expr::Operator) -> Typed {
    let joined = predicates::chained(tests.into_iter().map(|test| test.expr).collect(), op);
    Typed::new(joined.unwrap_or_default(), DataType::Boolean)
}

pub fn all(tests: Vec<Typed>) -> Typed {
    connected(tests, datafusion_expr::Operator::And)
}

pub fn any(tests: Vec<Typed>) -> Typed {
    connected(tests, datafusion_expr::Operator::Or)
}

impl Reader<'_> {
    /// `None` unless `expr` is a test of a row value.
    pub(super) fn row_test(&mut self, expr: &ast::Expr, null_is_false: bool) -> Result<Option<Typed>> {
        use ast::Expr::*;
        let (subject, other) = match expr {
            BinaryOp { left, op: Op::Eq | Op::NotEq | Op::Lt | Op::LtEq | Op::Gt | Op::GtEq, right }
            | IsDistinctFrom(left, right)
            | IsNotDistinctFrom(left, right) => (left, Some(right)),
            InList { expr, .. } | InSubquery { expr, .. } | Between { expr, .. } | IsNull(expr) | IsNotNull(expr) => {
                (expr, None)
            }
            AnyOp { left, compare_op: Op::Eq, .. } | AllOp { left, compare_op: Op::NotEq, .. } => (left, None),
            _ => return Ok(None),
        };
        let Some(width) = parts(subject).or_else(|| parts(other?)).map(|parts| parts.len()) else { return Ok(None) };
        let row = self.row(subject, width)?;
        Ok(Some(match expr {
            BinaryOp { op, right, .. } => self.rows_compared(expr, &row, op, right)?,
            IsDistinctFrom(_, right) | IsNotDistinctFrom(_, right) => {
                let pairs = row.into_iter().zip(self.row(right, width)?);
                let form = IsNotDistinctFrom(slot(0).into(), slot(1).into());
                let tests =
                    pairs.map(|(a, b)| self.operation(expr, form.clone(), vec![a, b])).collect::<Result<_>>()?;
                not_if(matches!(expr, IsDistinctFrom(..)), all(tests))
            }
            // A row with some NULLs is neither.
            IsNull(_) | IsNotNull(_) => {
                let form = if let IsNull(_) = expr { IsNull(slot(0).into()) } else { IsNotNull(slot(0).into()) };
                all(row
                    .into_iter()
                    .map(|part| self.operation(expr, form.clone(), vec![part]))
                    .collect::<Result<_>>()?)
            }
            Between { low, high, negated, .. } => {
                let bounds = vec![
                    self.rows_compared(expr, &row, &Op::GtEq, low)?,
                    self.rows_compared(expr, &row, &Op::LtEq, high)?,
                ];
                not_if(*negated, all(bounds))
            }
            InList { list, negated, .. } => {
                let mut size = 0;
                let mut equal = |member| {
                    let test = self.rows_compared(expr, &row, &Op::Eq, member)?;
                    limits::count(&test.expr, 0, &mut size).map(|()| test)
                };
                not_if(*negated, any(list.iter().map(&mut equal).collect::<Result<_>>()?))
            }
            InSubquery { subquery, negated, .. } => {
                not_if(*negated, self.among(expr, row, subquery, null_is_false && !negated)?)
            }
            AnyOp { right, .. } | AllOp { right, .. } if let Subquery(subquery) = &**right => {
                let negated = matches!(expr, AllOp { .. });
                not_if(negated, self.among(expr, row, subquery, null_is_false && !negated)?)
            }
            _ => return Ok(None),
        }))
    }

    /// A row of so many values, written out or as a subquery.
    fn row(&mut self, expr: &ast::Expr, width: usize) -> Result<Vec<Typed>> {
        if let ast::Expr::Subquery(query) = unnested(expr) {
            let Rows { plan, columns } = self.members(query, width)?;
            let (plan, mut row) = (Arc::new(plan), Vec::new());
            for column in columns {
                let list = LogicalPlan::Projection(Projection::try_new(vec![column.expr.clone()], Arc::clone(&plan))?);
                row.push(scalar(Rows { plan: list, columns: vec![column] })?);
            }
            return Ok(row);
        }
        match parts(expr) {
            Some(parts) if parts.len() == width => parts.into_iter().map(|part| self.value(part, false)).collect(),
            _ => Err(self.mistake(
                expr,
                format!("{} isn't a row of {width} values", quoted(expr)),
                "give both sides as many",
            )),
        }
    }

    /// An order is decided by the first pair that isn't equal.
    fn rows_compared(&mut self, written: &ast::Expr, row: &[Typed], op: &Op, other: &ast::Expr) -> Result<Typed> {
        let mut pairs: Vec<_> = row.iter().cloned().zip(self.row(other, row.len())?).collect();
        if let Op::Eq | Op::NotEq = op {
            let tests = pairs.into_iter().map(|(a, b)| self.compared(written, a, Op::Eq, b)).collect::<Result<_>>()?;
            return Ok(not_if(*op == Op::NotEq, all(tests)));
        }
        let strict = if let Op::Lt | Op::LtEq = op { Op::Lt } else { Op::Gt };
        let Some((a, b)) = pairs.pop() else { return Ok(Typed::refused()) };
        let mut rest = self.compared(written, a, op.clone(), b)?;
        for (a, b) in pairs.into_iter().rev() {
            let decides = self.compared(written, a.clone(), strict.clone(), b.clone())?;
            let ties = self.compared(written, a, Op::Eq, b)?;
            rest = any(vec![decides, all(vec![ties, rest])]);
            limits::count(&rest.expr, 0, &mut 0)?;
        }
        Ok(rest)
    }
}
