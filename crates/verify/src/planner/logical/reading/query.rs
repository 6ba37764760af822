//! A whole query: its CTEs, its body, its order and its limit.

use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_expr::{Expr, LogicalPlan, LogicalPlanBuilder, lit};
use sqlparser::ast::{self, SetExpr};

use super::super::correlation::is_correlated;
use super::super::{allowed, limits, refuse};
use super::names::normalized;
use super::scope::{Clause, Scope};
use super::{At, Reader, Rows, quoted, row_members};
use crate::circuit::CircuitVersion;
use crate::error::Result;

pub struct Cte {
    name: String,
    rows: Rows,
    /// How many scopes enclose its definition.
    level: usize,
}

/// What the rows of a query are for.
#[derive(Clone, Copy)]
pub struct Demand<'q> {
    /// The `ORDER BY` that applies to them, which may stand outside parentheses.
    pub order: Option<&'q ast::OrderBy>,
    /// Whether, without one, they keep the order of a subquery that they are plainly selected from.
    pub keeps_order: bool,
    /// The clause that a select list counts as.
    pub items: Clause,
    pub again: Option<&'q SecondSort<'q>>,
}

/// The outer order of `(SELECT … LIMIT …) ORDER BY …`, and the limit before it. Its keys see the inner query's input.
pub struct SecondSort<'q> {
    pub order: &'q ast::OrderBy,
    pub skip: Option<Expr>,
    pub fetch: Option<Expr>,
}

impl Demand<'_> {
    pub const ANY_ORDER: Self = Self { order: None, keeps_order: false, items: Clause::Items, again: None };
}

impl Reader<'_> {
    pub(super) fn query(&mut self, query: &ast::Query, keeps_order: bool) -> Result<Rows> {
        self.query_for(query, Demand { keeps_order, ..Demand::ANY_ORDER })
    }

    pub(super) fn query_for(&mut self, query: &ast::Query, demand: Demand) -> Result<Rows> {
        let known = self.ctes.len();
        self.depth += 1;
        let rows = self.clauses(query, demand);
        self.depth -= 1;
        self.ctes.truncate(known);
        let rows = rows?;
        if self.has_open_rows { Ok(Rows { plan: row_members::close(rows.plan)?, ..rows }) } else { Ok(rows) }
    }

    fn clauses(&mut self, query: &ast::Query, demand: Demand) -> Result<Rows> {
        self.check_query(query);
        if let Some(with) = &query.with {
            self.define(with)?;
        }
        let (mut skip, fetch) = self.limits(query)?;
        let is_cut = skip.is_some() || fetch.is_some();
        let order = query.order_by.as_ref().or(demand.order);
        let demand = Demand { order, keeps_order: demand.keeps_order || is_cut, ..demand };
        if let Some(&SecondSort { order, .. }) = demand.again.filter(|_| is_cut) {
            return self.body(&query.body, Demand { again: Some(&SecondSort { order, skip, fetch }), ..demand });
        }
        let rows = self.body(&query.body, demand)?;
        // Version 1 keeps such an order by an offset, which also shapes its circuit.
        let sorts_again =
            query.order_by.is_some() && matches!(*query.body, SetExpr::Query(_)) && demand.again.is_none();
        if self.setting.version == CircuitVersion::V1 && self.depth > 1 && sorts_again && !is_cut {
            skip = Some(lit(0i64));
        }
        Ok(Rows { plan: limited(rows.plan, skip, fetch)?, ..rows })
    }

    pub(super) fn body(&mut self, body: &SetExpr, demand: Demand) -> Result<Rows> {
        let rows = match body {
            SetExpr::Select(select) => return self.select(select, demand),
            // Parentheses alone change nothing, so the keys still see the inner query's input.
            SetExpr::Query(inner) if is_bare(inner) => return self.query_for(inner, demand),
            SetExpr::Query(inner) if let Some(order) = demand.order.filter(|_| is_one_select(&inner.body)) => {
                let again = SecondSort { order, skip: None, fetch: None };
                return self.query_for(inner, Demand { again: Some(&again), ..Demand::ANY_ORDER });
            }
            SetExpr::Query(inner) => self.query(inner, demand.keeps_order)?,
            SetExpr::SetOperation { .. } => self.set_operation(body)?,
            SetExpr::Values(values) => self.values(values)?,
            SetExpr::Table(_) => return Err(refuse("TABLE as a query", "write SELECT * FROM")),
            _ => return Err(self.located(body, allowed::not_a_query())),
        };
        match demand.order {
            Some(order) => self.sorted_outputs(rows, order),
            None => Ok(rows),
        }
    }

    fn define(&mut self, with: &ast::With) -> Result<()> {
        if with.recursive {
            return Err(self.located(&At(with.with_token.0.span), allowed::recursion()));
        }
        let known = self.ctes.len();
        for cte in &with.cte_tables {
            let name = normalized(&cte.alias.name);
            if self.ctes[known..].iter().any(|earlier| earlier.name == name) {
                let what = format!("the CTE {} is defined twice", quoted(&name));
                return Err(self.mistake(&At(cte.alias.name.span), what, "rename one of them"));
            }
            let rows = self.query(&cte.query, true)?;
            let rows = self.aliased(rows, &cte.alias)?;
            // Its uses share one plan, which later steps walk as a tree.
            limits::check_plan(&rows.plan)?;
            self.ctes.push(Cte { name, rows, level: self.scopes.len() });
        }
        Ok(())
    }

    /// The rows of the nearest CTE of this name.
    pub(super) fn cte(&mut self, name: &ast::Ident) -> Option<Rows> {
        let cte = self.ctes.iter().rfind(|cte| cte.name == normalized(name))?;
        let rows = cte.rows.clone();
        // Deeper in, its references to an outer query would be taken for another's.
        if cte.level != self.scopes.len() && is_correlated(&rows.plan) {
            let help = "define it at the start of the query, and move its condition to where it is used";
            self.refuse(&At(name.span), refuse("a correlated CTE inside a further subquery", help));
        }
        Some(rows)
    }

    /// The `OFFSET` and the `LIMIT`.
    fn limits(&mut self, query: &ast::Query) -> Result<(Option<Expr>, Option<Expr>)> {
        let (offset, limit) = match &query.limit_clause {
            Some(ast::LimitClause::LimitOffset { limit, offset, .. }) => {
                (offset.as_ref().map(|it| &it.value), limit.as_ref())
            }
            Some(ast::LimitClause::OffsetCommaLimit { offset, limit }) => (Some(offset), Some(limit)),
            None => (None, None),
        };
        let one = ast::Expr::value(ast::Value::Number("1".into(), false));
        let fetch = query.fetch.as_ref().map(|fetch| fetch.quantity.as_ref().unwrap_or(&one));
        if let (Some(limit), Some(_)) = (limit, fetch) {
            return Err(self.mistake(limit, "a query has both LIMIT and FETCH", "leave one out"));
        }
        self.within(Scope::empty("LIMIT or OFFSET"), |reader| {
            let mut count = |written: &ast::Expr| match reader.clause(written)? {
                count if count.data_type.is_integer() || count.data_type.is_null() => Ok(count.expr),
                _ => Err(reader.mistake(
                    written,
                    format!("{} isn't a number of rows", quoted(written)),
                    "write a whole number",
                )),
            };
            Ok((offset.map(&mut count).transpose()?, limit.or(fetch).map(&mut count).transpose()?))
        })
    }
}

fn is_bare(query: &ast::Query) -> bool {
    query.order_by.is_none() && query.limit_clause.is_none() && query.fetch.is_none()
}

fn is_one_select(body: &SetExpr) -> bool {
    match body {
        SetExpr::Query(inner) => is_bare(inner) && is_one_select(&inner.body),
        other => matches!(other, SetExpr::Select(_)),
    }
}

pub fn limited(plan: LogicalPlan, skip: Option<Expr>, fetch: Option<Expr>) -> Result<LogicalPlan> {
    if skip.is_none() && fetch.is_none() {
        return Ok(plan);
    }
    Ok(LogicalPlanBuilder::from(plan).limit_by_expr(skip, fetch)?.build()?)
}

/// Drops the sorts whose order nothing can show. Those from the first `LIMIT` on stay, as in DataFusion, and so do
/// those that a window follows.
pub fn without_order(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut has_limit = false;
    let unsorted = plan.transform_down(|mut node| {
        let mut is_changed = false;
        while let (LogicalPlan::Sort(sort), false) = (&node, has_limit) {
            (node, is_changed) = (LogicalPlan::clone(&sort.input), true);
        }
        has_limit |= matches!(node, LogicalPlan::Limit(_) | LogicalPlan::Window(_));
        Ok(Transformed::new_transformed(node, is_changed))
    });
    Ok(unsorted?.data)
}
