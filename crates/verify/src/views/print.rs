//! Prints a query so that it reads back as the same tree.
//!
//! The parser's own `Display` doesn't promise that: it drops a quote from `'\'''`, and starts a
//! comment with `- -1`. Either would let a query end up as text that nobody has checked.

use std::ops::ControlFlow;

use sqlparser::ast::{self, VisitorMut};

use crate::error::{Error, Result};
use crate::planner::logical;

/// May add parentheses to `query`, which don't change its plan.
pub fn exactly(query: &mut ast::Query) -> Result<String> {
    logical::walk_mut(query, &mut SeparateSigns)?;
    let mut escaped = query.clone();
    logical::walk_mut(&mut escaped, &mut DoubleQuotes)?;
    let text = escaped.to_string();
    match logical::parse_query(&text) {
        Ok(read) if *read == *query => Ok(text),
        Err(too_large @ Error::Unsupported(_)) => Err(too_large),
        _ => Err(Error::Unsupported(
            "a query over views that would read differently once it is written out\n  \
             help: use plain 'text' literals, and names without quotation marks in them"
                .into(),
        )),
    }
}

struct SeparateSigns;

impl VisitorMut for SeparateSigns {
    type Break = Error;

    fn post_visit_expr(&mut self, expr: &mut ast::Expr) -> ControlFlow<Error> {
        if let ast::Expr::UnaryOp { op: ast::UnaryOperator::Minus | ast::UnaryOperator::Plus, expr: operand } = expr
            && matches!(**operand, ast::Expr::UnaryOp { .. })
        {
            **operand = ast::Expr::Nested(operand.clone());
        }
        ControlFlow::Continue(())
    }
}

/// `Display` leaves quotes alone where they are already doubled.
struct DoubleQuotes;

impl VisitorMut for DoubleQuotes {
    type Break = Error;

    fn pre_visit_value(&mut self, literal: &mut ast::ValueWithSpan) -> ControlFlow<Error> {
        if let ast::Value::SingleQuotedString(text) = &mut literal.value {
            *text = text.replace('\'', "''");
        }
        ControlFlow::Continue(())
    }
}
