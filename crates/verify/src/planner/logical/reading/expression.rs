//! Expressions: names, subqueries and row values are read here, and each operation over what its operands became.

use std::ops::ControlFlow;

use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_common::tree_node::TreeNode;
use datafusion_expr::{Expr, lit};
use sqlparser::ast::{self, BinaryOperator, UnaryOperator, VisitorMut};

use super::super::analytics::window_function;
use super::super::correlation::unsupported;
use super::super::{functions, walk_mut};
use super::grouping::bare;
use super::operation::{Typed, slot};
use super::scope::Clause;
use super::subquery::outer_columns;
use super::windows::plain_arguments;
use super::{Reader, forms, meanings, quoted};
use crate::diagnostic::sql_type;
use crate::error::{Error, Result};
use crate::operators::expr::plain;

pub fn has_aggregate(expr: &Expr) -> bool {
    expr.exists(|part| Ok(matches!(part, Expr::AggregateFunction(_)))).unwrap_or(true)
}

impl Reader<'_> {
    /// An expression that is a whole item, key or value.
    pub(super) fn clause(&mut self, expr: &ast::Expr) -> Result<Typed> {
        let value = self.value(expr, false)?;
        self.with_parameters(value)
    }

    pub(super) fn condition(&mut self, expr: &ast::Expr) -> Result<Expr> {
        let value = self.value(expr, true)?;
        if !matches!(plain(&value.data_type), DataType::Boolean | DataType::Null) {
            let what = format!("the condition {} is {}, and not BOOLEAN", quoted(expr), sql_type(&value.data_type));
            return Err(self.mistake(expr, what, "compare it with something"));
        }
        Ok(self.with_parameters(value)?.expr)
    }

    /// Gives each parameter of a prepared statement the type of what it meets.
    fn with_parameters(&mut self, value: Typed) -> Result<Typed> {
        if !value.expr.exists(|part| Ok(matches!(part, Expr::Placeholder(_))))? {
            return Ok(value);
        }
        let typed = value.expr.clone().infer_placeholder_types(&self.scope().schema);
        Ok(typed.map_or_else(|_| value.clone(), |(expr, _)| Typed { expr, ..value.clone() }))
    }

    /// `null_is_false` says that nothing above the expression tells the two apart.
    pub(super) fn value(&mut self, expr: &ast::Expr, null_is_false: bool) -> Result<Typed> {
        if let Some(value) = self.row_test(expr, null_is_false)? {
            return Ok(value);
        }
        match expr {
            ast::Expr::Nested(inner) => self.value(inner, null_is_false),
            ast::Expr::Identifier(name) => Ok(self.name(std::slice::from_ref(name))?.0),
            ast::Expr::CompoundIdentifier(parts) => Ok(self.name(parts)?.0),
            ast::Expr::Function(call) if let Some(over) = &call.over => self.window_call(expr, call, over),
            // DataFusion has only the operator.
            ast::Expr::Function(call)
                if functions::called(call) == "mod"
                    && let Some([left, right]) = plain_arguments(call).as_deref() =>
            {
                let (left, right) = (self.value(left, false)?, self.value(right, false)?);
                self.compared(expr, left, BinaryOperator::Modulo, right)
            }
            ast::Expr::BinaryOp { left, op, right } => {
                let null_is_false = null_is_false && matches!(op, BinaryOperator::And | BinaryOperator::Or);
                let (left, right) =
                    (self.operand(expr, left, null_is_false)?, self.operand(expr, right, null_is_false)?);
                self.compared(expr, left, op.clone(), right)
            }
            _ => match self.subquery_test(expr)? {
                Some(value) => Ok(value),
                None => self.other_operation(expr),
            },
        }
    }

    fn operand(&mut self, parent: &ast::Expr, operand: &ast::Expr, null_is_false: bool) -> Result<Typed> {
        self.value(forms::unpadded(parent, operand).as_ref().unwrap_or(operand), null_is_false)
    }

    fn other_operation(&mut self, expr: &ast::Expr) -> Result<Typed> {
        if let ast::Expr::Function(call) = expr
            && window_function(&functions::called(call)).is_some()
        {
            return Err(self.mistake(expr, format!("{} has no window", quoted(expr)), "add OVER (ORDER BY …)"));
        }
        let mut form = expr.clone();
        if let Err(refusal) = forms::check_expression(expr) {
            self.refuse(expr, refusal);
            // Its operands may have more to refuse. Their mistakes can wait, as some are no expressions at all.
            take_operands(&mut form)?.iter().for_each(|operand| drop(self.value(operand, false)));
            return Ok(Typed::refused());
        }
        if let Some(simpler) = forms::simpler(expr) {
            return self.value(&simpler, false);
        }
        if let ast::Expr::UnaryOp { op: UnaryOperator::Minus, expr: operand } = expr
            && let ast::Expr::Interval(_) = &**operand
        {
            // DataFusion would give the sign to the interval's first field alone.
            let positive = self.value(operand, false)?;
            let negated = positive.expr.as_literal().map(ScalarValue::arithmetic_negate).and_then(Result::ok);
            return Ok(Typed::new(negated.map_or_else(|| -positive.expr.clone(), lit), positive.data_type));
        }
        let operands = take_operands(&mut form)?;
        let is_aggregate =
            matches!(expr, ast::Expr::Function(call) if functions::aggregate(&functions::called(call)).is_some());
        let values = match is_aggregate {
            true => self.aggregated(expr, &operands)?,
            false => operands.iter().map(|operand| self.operand(expr, operand, false)).collect::<Result<_>>()?,
        };
        let mut value = self.operation(expr, form, values)?;
        meanings::mark_instant(expr, &mut value);
        let is_between =
            matches!(bare(&value.expr), Expr::AggregateFunction(call) if call.func.name() == "percentile_cont");
        Ok(if is_between && value.data_type != DataType::Float64 { value.cast(DataType::Float64) } else { value })
    }

    /// The arguments of an aggregate.
    fn aggregated(&mut self, call: &ast::Expr, operands: &[ast::Expr]) -> Result<Vec<Typed>> {
        let was_in_aggregate = std::mem::replace(&mut self.scope().is_in_aggregate, true);
        let values: Result<Vec<_>> = operands.iter().map(|operand| self.value(operand, false)).collect();
        self.scope().is_in_aggregate = was_in_aggregate;
        let values = values?;
        let reads_own = |value: &Typed| {
            value.expr.exists(|part| Ok(part.try_as_col().is_some() || outer_columns(part).next().is_some()))
        };
        let is_outer = values.iter().any(|value| value.expr.contains_outer())
            && !values.iter().any(|value| reads_own(value).unwrap_or(false));
        match self.scope().clause {
            // It belongs to the outer query, which it would make a grouped one.
            _ if is_outer => self.refuse(call, unsupported("an aggregate of an outer query's column")),
            _ if was_in_aggregate => {
                let what = format!("{} is an aggregate inside an aggregate", quoted(call));
                return Err(self.mistake(call, what, "compute the inner one in a subquery"));
            }
            Clause::Rows(clause) => {
                let help = if clause == "WHERE" { "move the condition to HAVING" } else { "compute it in a subquery" };
                return Err(self.mistake(call, format!("{clause} can't have the aggregate {}", quoted(call)), help));
            }
            _ => {}
        }
        Ok(values)
    }
}

/// Takes out an operation's operands, and leaves a [`slot`] for each.
pub fn take_operands(form: &mut ast::Expr) -> Result<Vec<ast::Expr>> {
    // The sign is part of a number, and an interval's text is no expression.
    let is_literal = match &*form {
        ast::Expr::UnaryOp { op: UnaryOperator::Minus, expr } => {
            matches!(**expr, ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(..), .. }))
        }
        other => matches!(other, ast::Expr::Interval(_)),
    };
    let mut taker = OperandTaker { depth: 0, operands: Vec::new() };
    if !is_literal {
        walk_mut(form, &mut taker)?;
    }
    Ok(taker.operands)
}

struct OperandTaker {
    depth: usize,
    operands: Vec<ast::Expr>,
}

impl VisitorMut for OperandTaker {
    type Break = Error;

    fn pre_visit_expr(&mut self, expr: &mut ast::Expr) -> ControlFlow<Error> {
        self.depth += 1;
        if self.depth == 2 {
            self.operands.push(std::mem::replace(expr, slot(self.operands.len())));
        }
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, _: &mut ast::Expr) -> ControlFlow<Error> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}
