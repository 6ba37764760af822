//! A whole query: its CTEs, its body, its order and its limit.

use std::ops::ControlFlow;

use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Projection, lit};
use sqlparser::ast::{self, SetExpr};

use super::super::correlation::is_correlated;
use super::super::{allowed, limits, refuse};
use super::names::{MATCHES, implied, normalized};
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
}

impl Demand<'_> {
    pub const ANY_ORDER: Self = Self { order: None, keeps_order: false, items: Clause::Items };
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
        let rows = self.body(&query.body, Demand { order, keeps_order: demand.keeps_order || is_cut, ..demand })?;
        // Version 1 keeps such an order by an offset, which also shapes its circuit.
        let sorts_again = query.order_by.is_some() && matches!(*query.body, SetExpr::Query(_));
        if self.setting.version == CircuitVersion::V1 && self.depth > 1 && sorts_again && !is_cut {
            skip = Some(lit(0i64));
        }
        if skip.is_none() && fetch.is_none() {
            return Ok(rows);
        }
        Ok(Rows { plan: LogicalPlanBuilder::from(rows.plan).limit_by_expr(skip, fetch)?.build()?, ..rows })
    }

    pub(super) fn body(&mut self, body: &SetExpr, demand: Demand) -> Result<Rows> {
        let rows = match body {
            SetExpr::Select(select) => return self.select(select, demand),
            // Parentheses alone change nothing, so the keys still see the inner query's input.
            SetExpr::Query(inner)
                if inner.order_by.is_none() && inner.limit_clause.is_none() && inner.fetch.is_none() =>
            {
                return self.query_for(inner, demand);
            }
            SetExpr::Query(inner) if let Some(order) = demand.order => return self.sorted_again(inner, order),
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

    /// `(inner) ORDER BY …`. A plain select list passes on the columns that only the keys read.
    fn sorted_again(&mut self, inner: &ast::Query, order: &ast::OrderBy) -> Result<Rows> {
        let Some((wider, shown)) = with_hidden_items(inner, order) else {
            let rows = self.query(inner, false)?;
            return self.sorted_outputs(rows, order);
        };
        let rows = self.query(&wider, false)?;
        let Rows { plan, mut columns } = self.sorted_outputs(rows, order)?;
        columns.truncate(shown);
        let kept = columns.iter().map(|column| column.expr.clone()).collect();
        Ok(Rows { plan: LogicalPlan::Projection(Projection::try_new(kept, plan.into())?), columns })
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

/// `query` with a further item for each name in `order` that its list lacks, and how many items it had.
fn with_hidden_items(query: &ast::Query, order: &ast::OrderBy) -> Option<(ast::Query, usize)> {
    let SetExpr::Select(select) = &*query.body else { return None };
    let name = |item: &ast::SelectItem| match item {
        ast::SelectItem::UnnamedExpr(expr) => Some(implied(expr)),
        ast::SelectItem::ExprWithAlias { alias, .. } => Some(normalized(alias)),
        _ => None,
    };
    let mut names: Vec<_> = select.projection.iter().map(name).collect::<Option<_>>()?;
    let mut hidden = Vec::new();
    let walked = ast::visit_expressions(order, |part| {
        let name = match part {
            ast::Expr::Identifier(name) => Some(name),
            ast::Expr::CompoundIdentifier(parts) => parts.last(),
            // Its names are its own.
            ast::Expr::Subquery(_) | ast::Expr::Exists { .. } | ast::Expr::InSubquery { .. } => {
                return ControlFlow::Break(());
            }
            _ => None,
        };
        let is_new = |name: &&ast::Ident| !names.iter().any(|known| MATCHES.iter().any(|by| by.holds(name, known)));
        if let Some(name) = name.filter(is_new).filter(|name| !name.value.contains('(')) {
            names.push(normalized(name));
            hidden.push(ast::SelectItem::UnnamedExpr(part.clone()));
        }
        ControlFlow::Continue(())
    });
    let is_plain = select.distinct.is_none() && !matches!(select.group_by, ast::GroupByExpr::All(_));
    if !is_plain || walked.is_break() || hidden.is_empty() {
        return None;
    }
    let projection = [select.projection.clone(), hidden].concat();
    let body = SetExpr::Select(ast::Select { projection, ..ast::Select::clone(select) }.into()).into();
    Some((ast::Query { body, ..query.clone() }, select.projection.len()))
}

/// Drops the sorts whose order nothing can show. Those from the first `LIMIT` on stay, as in DataFusion.
pub fn without_order(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mut has_limit = false;
    let unsorted = plan.transform_down(|mut node| {
        let mut is_changed = false;
        while let (LogicalPlan::Sort(sort), false) = (&node, has_limit) {
            (node, is_changed) = (LogicalPlan::clone(&sort.input), true);
        }
        has_limit |= matches!(node, LogicalPlan::Limit(_));
        Ok(Transformed::new_transformed(node, is_changed))
    });
    Ok(unsorted?.data)
}
