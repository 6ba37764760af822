//! Writes each `ORDER BY` in the way by which DataFusion keeps it, and finds its keys in the select list.

use std::ops::ControlFlow;

use sqlparser::ast::{self, Expr, SelectItem, VisitorMut};

use super::super::{functions, walk, walk_mut};
use crate::error::{Error, Result};

pub fn respell(query: &mut ast::Query) -> Result<()> {
    walk_mut(query, &mut Keys { depth: 0 })
}

struct Keys {
    /// How many queries enclose the current place.
    depth: usize,
}

impl VisitorMut for Keys {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        // In dropping this sort, DataFusion would overlook the LIMIT under it, and drop that one's sort too.
        let sorts_again = query.order_by.is_some() && matches!(*query.body, ast::SetExpr::Query(_));
        if self.depth > 0 && sorts_again && query.limit_clause.is_none() {
            let offset = ast::Offset { value: number(0), rows: ast::OffsetRows::None };
            query.limit_clause =
                Some(ast::LimitClause::LimitOffset { limit: None, offset: Some(offset), limit_by: Vec::new() });
        }
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        self.depth -= 1;
        let Some(ast::OrderBy { kind: ast::OrderByKind::Expressions(keys), .. }) = &mut query.order_by else {
            return ControlFlow::Continue(());
        };
        for key in keys {
            if let ast::SetExpr::Select(select) = &*query.body
                && let Some(other) = other_spelling(&key.expr, &select.projection)
            {
                key.expr = other;
            }
        }
        ControlFlow::Continue(())
    }
}

/// An item with an alias is found only by its number, and a bare one over aggregates only by its text.
fn other_spelling(key: &Expr, items: &[SelectItem]) -> Option<Expr> {
    for (place, item) in items.iter().enumerate() {
        let number = number(place + 1);
        match item {
            SelectItem::ExprWithAlias { expr, .. } if expr == key && !is_plain(key) => return Some(number),
            SelectItem::UnnamedExpr(expr) if *key == number && is_over_aggregates(expr) => return Some(expr.clone()),
            SelectItem::ExprWithAlias { .. } | SelectItem::UnnamedExpr(_) => {}
            // The numbers after a wildcard aren't known yet.
            _ => break,
        }
    }
    None
}

fn number(value: usize) -> Expr {
    Expr::value(ast::Value::Number(value.to_string(), false))
}

fn is_plain(key: &Expr) -> bool {
    matches!(key, Expr::Identifier(_) | Expr::CompoundIdentifier(_) | Expr::Value(_))
}

fn is_aggregate(expr: &Expr) -> bool {
    matches!(expr, Expr::Function(call) if functions::aggregate(&functions::called(call)).is_some())
}

/// Whether it computes something from aggregates, and has no subquery.
fn is_over_aggregates(item: &Expr) -> bool {
    let mut parts = Contains::default();
    !is_aggregate(item) && walk(item, &mut parts).is_ok() && parts.has_aggregate && !parts.has_query
}

#[derive(Default)]
struct Contains {
    has_aggregate: bool,
    has_query: bool,
}

impl ast::Visitor for Contains {
    type Break = Error;

    fn pre_visit_query(&mut self, _: &ast::Query) -> ControlFlow<Error> {
        self.has_query = true;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &Expr) -> ControlFlow<Error> {
        self.has_aggregate |= is_aggregate(expr);
        ControlFlow::Continue(())
    }
}
