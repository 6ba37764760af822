//! Writes each sort key in the way by which DataFusion finds its item of the select list.

use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{self, Expr, SelectItem, VisitorMut};

use super::{functions, walk, walk_mut};
use crate::error::{Error, Result};

/// Returns whether any key is then computed, and so will be matched to a grouping's keys by its name.
pub fn respell(query: &mut ast::Query) -> Result<bool> {
    let mut keys = Keys { any_computed: false };
    walk_mut(query, &mut keys)?;
    Ok(keys.any_computed)
}

struct Keys {
    any_computed: bool,
}

impl VisitorMut for Keys {
    type Break = Error;

    fn post_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        let Some(ast::OrderBy { kind: ast::OrderByKind::Expressions(keys), .. }) = &mut query.order_by else {
            return ControlFlow::Continue(());
        };
        for key in keys {
            if let ast::SetExpr::Select(select) = &*query.body
                && let Some(other) = other_spelling(&key.expr, &select.projection)
            {
                key.expr = other;
            }
            self.any_computed |= !is_plain(&key.expr) && !is_aggregate(&key.expr);
        }
        ControlFlow::Continue(())
    }
}

/// An item with an alias is found only by its number, and a bare one over aggregates only by its text.
fn other_spelling(key: &Expr, items: &[SelectItem]) -> Option<Expr> {
    for (place, item) in items.iter().enumerate() {
        let number = Expr::value(ast::Value::Number((place + 1).to_string(), false));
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

fn is_plain(key: &Expr) -> bool {
    matches!(key, Expr::Identifier(_) | Expr::CompoundIdentifier(_) | Expr::Value(_))
}

fn is_aggregate(expr: &Expr) -> bool {
    matches!(expr, Expr::Function(call) if functions::aggregate(&functions::called(call)).is_some())
}

/// Whether it computes something from aggregates, and has no subquery.
fn is_over_aggregates(item: &Expr) -> bool {
    let mut parts = Parts::default();
    !is_aggregate(item) && walk(item, &mut parts).is_ok() && parts.has_aggregate && !parts.has_query
}

#[derive(Default)]
struct Parts {
    has_aggregate: bool,
    has_query: bool,
}

impl ast::Visitor for Parts {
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
