//! `QUALIFY` and `DISTINCT ON`, which choose among the rows once their window functions are known.

use std::sync::Arc;

use datafusion_expr::{Expr, Filter, LogicalPlan, SortExpr, lit};
use sqlparser::ast::{self, Spanned};
use sqlparser::tokenizer::Span;

use super::super::analytics::row_number;
use super::Reader;
use super::scope::Clause;
use super::sorting::{Order, with_items};
use super::windows::windowed;
use crate::error::Result;

/// The shape of those clauses. Their expressions are restated along with the select list, so they are kept apart:
/// the condition, then the keys of `ON`, then those of the order that says which row is first.
pub struct Choices {
    has_condition: bool,
    /// The number of keys after `DISTINCT ON`.
    distinct_keys: Option<usize>,
    order: Vec<SortExpr>,
}

impl Reader<'_> {
    pub(super) fn choices(&mut self, select: &ast::Select, order: &Order) -> Result<(Choices, Vec<(Expr, Span)>)> {
        let mut choices = Choices { has_condition: select.qualify.is_some(), distinct_keys: None, order: Vec::new() };
        let mut exprs = Vec::new();
        if let Some(condition) = &select.qualify {
            self.scope().clause = Clause::Qualify;
            exprs.push((self.condition(condition)?, condition.span()));
        }
        let Some(ast::Distinct::On(written)) = &select.distinct else { return Ok((choices, exprs)) };
        self.scope().clause = Clause::Order;
        let mut keys = Vec::new();
        for key in written {
            keys.push((self.sort_key(key, &select.projection, None)?, key.span()));
        }
        (choices.distinct_keys, choices.order) =
            (Some(keys.len()), order.keys.iter().map(|(key, _)| key.clone()).collect());
        let items = &self.scope().items;
        let item = |place| {
            items.iter().find(|item| item.shown_at == place).map(|it| it.value.expr.clone()).unwrap_or_default()
        };
        for (key, span) in keys.into_iter().chain(order.keys.iter().map(|(key, span)| (key.expr.clone(), *span))) {
            exprs.push((with_items(key, item)?, span));
        }
        Ok((choices, exprs))
    }
}

impl Choices {
    pub fn apply(self, mut plan: LogicalPlan, exprs: Vec<(Expr, Span)>) -> Result<LogicalPlan> {
        let mut exprs = exprs.into_iter().map(|(expr, _)| expr.unalias());
        if let Some(condition) = self.has_condition.then(|| exprs.next()).flatten() {
            plan = LogicalPlan::Filter(Filter::try_new(condition, Arc::new(plan))?);
        }
        let Some(count) = self.distinct_keys else { return Ok(plan) };
        let keys = exprs.by_ref().take(count).collect();
        let mut place = row_number(keys, self.order.iter().zip(exprs).map(|(key, expr)| key.with_expr(expr)).collect());
        let numbered = windowed(plan, vec![&mut place], 0)?;
        Ok(LogicalPlan::Filter(Filter::try_new(place.eq(lit(1i64)), Arc::new(numbered))?))
    }
}
