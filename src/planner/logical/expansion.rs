//! Bounds a syntax tree by the size that it would have once its CTEs and aliases were copied to their uses.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{self, Visit, Visitor};

use super::limits::{MAX_EXPRESSION_DEPTH, MAX_PLAN_EXPRESSIONS, too_deep, too_many};
use super::sql::Tables;
use super::walk;
use crate::error::{Error, Result};

/// Tables and `SELECT`s, counting those of a CTE again at each use.
const MAX_RELATIONS: usize = 256;
const MAX_COLUMNS: usize = 4096;
const MAX_WILDCARDS: usize = 16;
/// How many bytes of a literal count as one more expression.
const LITERAL_BYTES: usize = 16;

/// Bounds the plans that `syntax` would become. Planning itself
/// walks a CTE once for each use, and takes time quadratic in the columns that are in scope.
pub fn check_syntax(syntax: &impl Visit, tables: &Tables) -> Result<()> {
    let mut expansion = Expansion::default();
    for (name, table) in tables {
        let columns = table.schema().fields().len();
        expansion.define(name.to_lowercase(), Size { columns, ..Size::default() });
    }
    walk(syntax, &mut expansion)
}

#[derive(Clone, Copy, Default)]
struct Size {
    relations: usize,
    columns: usize,
    expressions: usize,
}

impl Size {
    fn combine(self, other: Self, by: fn(usize, usize) -> usize) -> Self {
        Self {
            relations: by(self.relations, other.relations),
            columns: by(self.columns, other.columns),
            expressions: by(self.expressions, other.expressions),
        }
    }
}

#[derive(Default)]
struct Expansion {
    size: Size,
    depth: usize,
    /// The size so far when each enclosing query began.
    starts: Vec<Size>,
    /// The name of each CTE, by the address of its query.
    ctes: BTreeMap<*const ast::Query, String>,
    /// The largest table or CTE of each name. Ignoring scope and case can only overestimate.
    sizes: BTreeMap<String, Size>,
    /// The select list of each enclosing query.
    lists: Vec<SelectList>,
    /// The alias, if any, of each item of a select list, by the address of its expression.
    items: BTreeMap<*const ast::Expr, Option<String>>,
    /// The expressions so far when each enclosing item began.
    item_starts: Vec<usize>,
}

/// The planner copies an item to wherever its alias or its number is used.
#[derive(Default)]
struct SelectList {
    /// How many expressions enclose the query.
    depth: usize,
    aliases: BTreeMap<String, usize>,
    largest: usize,
}

impl SelectList {
    /// How many expressions one at this depth may stand for.
    fn copies(&self, expr: &ast::Expr, depth: usize) -> usize {
        match expr {
            ast::Expr::Identifier(name) => self.aliases.get(&name.value.to_lowercase()).copied().unwrap_or(0),
            ast::Expr::Value(_) if depth == self.depth => self.largest,
            _ => 0,
        }
    }
}

impl Expansion {
    fn define(&mut self, name: String, size: Size) {
        let known = self.sizes.entry(name).or_default();
        *known = known.combine(size, usize::max);
    }

    fn grow(&mut self, by: Size) -> ControlFlow<Error> {
        self.size = self.size.combine(by, usize::saturating_add);
        for (count, limit, what) in [
            (self.size.relations, MAX_RELATIONS, "tables and SELECTs"),
            (self.size.columns, MAX_COLUMNS, "columns in its tables and SELECTs"),
            (self.size.expressions, MAX_PLAN_EXPRESSIONS, "expressions"),
        ] {
            if count > limit {
                return ControlFlow::Break(too_many(limit, &format!("{what}, counting each use of a CTE or an alias")));
            }
        }
        ControlFlow::Continue(())
    }
}

impl Visitor for Expansion {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &ast::Query) -> ControlFlow<Error> {
        self.starts.push(self.size);
        self.lists.push(SelectList { depth: self.depth, ..SelectList::default() });
        for cte in query.with.iter().flat_map(|with| &with.cte_tables) {
            self.ctes.insert(&raw const *cte.query, cte.alias.name.value.to_lowercase());
        }
        let mut bodies = vec![&query.body];
        while let Some(body) = bodies.pop() {
            let columns = match &**body {
                ast::SetExpr::SetOperation { left, right, .. } => {
                    bodies.extend([left, right]);
                    continue;
                }
                ast::SetExpr::Select(select) => select.projection.len(),
                ast::SetExpr::Values(values) => values.rows.first().map_or(0, |row| row.len()),
                _ => 0,
            };
            self.grow(Size { relations: 1, columns, expressions: 0 })?;
        }
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &ast::Query) -> ControlFlow<Error> {
        self.lists.pop();
        let start = self.starts.pop().unwrap_or_default();
        if let Some(name) = self.ctes.remove(&std::ptr::from_ref(query)) {
            self.define(name, self.size.combine(start, usize::saturating_sub));
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_select(&mut self, select: &ast::Select) -> ControlFlow<Error> {
        use ast::SelectItem::{ExprWithAlias, QualifiedWildcard, UnnamedExpr, Wildcard};
        self.items.extend(select.projection.iter().filter_map(|item| match item {
            ExprWithAlias { expr, alias } => Some((&raw const *expr, Some(alias.value.to_lowercase()))),
            UnnamedExpr(expr) => Some((&raw const *expr, None)),
            _ => None,
        }));
        let wildcards = select.projection.iter().filter(|item| matches!(item, Wildcard(_) | QualifiedWildcard(..)));
        if wildcards.count() > MAX_WILDCARDS {
            return ControlFlow::Break(too_many(MAX_WILDCARDS, "wildcards in one SELECT"));
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_relation(&mut self, relation: &ast::ObjectName) -> ControlFlow<Error> {
        let names: Vec<_> = relation.0.iter().filter_map(|part| Some(part.as_ident()?.value.to_lowercase())).collect();
        // DataFusion finds a table by the last part of its name, and a CTE by all of them.
        let found = [names.last(), Some(&names.join("."))].map(|name| self.sizes.get(name?).copied());
        let size = found.into_iter().flatten().fold(Size::default(), |most, size| most.combine(size, usize::max));
        self.grow(Size { relations: size.relations + 1, ..size })
    }

    fn pre_visit_expr(&mut self, expr: &ast::Expr) -> ControlFlow<Error> {
        let mut copies = self.lists.last().map_or(0, |list| list.copies(expr, self.depth));
        if self.items.contains_key(&std::ptr::from_ref(expr)) {
            self.item_starts.push(self.size.expressions);
            copies = 0;
        }
        self.depth += 1;
        if self.depth > MAX_EXPRESSION_DEPTH {
            return ControlFlow::Break(too_deep());
        }
        self.grow(Size { expressions: 1 + copies, ..Size::default() })
    }

    fn post_visit_expr(&mut self, expr: &ast::Expr) -> ControlFlow<Error> {
        self.depth -= 1;
        if let (Some(alias), Some(list)) = (self.items.remove(&std::ptr::from_ref(expr)), self.lists.last_mut()) {
            let size = self.size.expressions - self.item_starts.pop().unwrap_or(0);
            list.largest = list.largest.max(size);
            if let Some(known) = alias.map(|alias| list.aliases.entry(alias).or_default()) {
                *known = size.max(*known);
            }
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_value(&mut self, literal: &ast::ValueWithSpan) -> ControlFlow<Error> {
        self.grow(Size { expressions: literal.to_string().len() / LITERAL_BYTES, ..Size::default() })
    }
}
