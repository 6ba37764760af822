//! Bounds a syntax tree by the size that it would have once its CTEs and aliases were copied to their uses.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;

use sqlparser::ast::{self, Visit, Visitor};

use super::limits::{MAX_EXPRESSION_DEPTH, MAX_PLAN_EXPRESSIONS, too_deep, too_many};
use super::{Table, functions, walk};
use crate::error::{Error, Result};

/// Tables and `SELECT`s, counting those of a CTE again at each use.
const MAX_RELATIONS: usize = 256;
const MAX_COLUMNS: usize = 4096;
/// How many times the limits all CTEs together may be.
const DEFINED_TO_USED: usize = 32;
const MAX_WILDCARDS: usize = 16;
/// How many bytes of a literal count as one more expression.
const LITERAL_BYTES: usize = 16;

/// Bounds the plans that `syntax` would become. Planning itself walks a CTE once for each use, and takes time
/// quadratic in the columns that are in scope.
pub fn check_syntax(syntax: &impl Visit, tables: &[Table]) -> Result<()> {
    let mut expansion = Tally::default();
    for table in tables {
        let columns = table.source.as_ref().map_or(0, |source| source.schema().fields().len());
        for name in [&table.name].into_iter().chain(table.qualified.as_ref().map(|full| &full.name)) {
            expansion.define(name.clone(), SyntaxSize { columns, ..SyntaxSize::default() });
        }
    }
    walk(syntax, &mut expansion)
}

fn letters(name: &str) -> String {
    name.to_lowercase().replace(|it: char| !it.is_alphanumeric(), "")
}

#[derive(Clone, Copy, Default)]
struct SyntaxSize {
    relations: usize,
    columns: usize,
    expressions: usize,
}

impl SyntaxSize {
    fn combine(self, other: Self, by: fn(usize, usize) -> usize) -> Self {
        Self {
            relations: by(self.relations, other.relations),
            columns: by(self.columns, other.columns),
            expressions: by(self.expressions, other.expressions),
        }
    }
}

#[derive(Default)]
struct Tally {
    size: SyntaxSize,
    /// That of all CTEs together, each of which is planned even if nothing uses it.
    defined: SyntaxSize,
    /// That of each enclosing expression.
    weights: Vec<TypingCost>,
    /// The addresses of the conditions of `CASE`s.
    conditions: BTreeSet<*const ast::Expr>,
    /// The size so far when each enclosing query began.
    starts: Vec<SyntaxSize>,
    /// The name of each CTE, by the address of its query.
    ctes: BTreeMap<*const ast::Query, String>,
    /// The largest table or CTE of each name. Ignoring scope, case and punctuation can only overestimate.
    sizes: BTreeMap<String, SyntaxSize>,
    /// The select list of each enclosing query.
    lists: Vec<ItemSizes>,
    /// The alias, if any, of each item of a select list, by the address of its expression.
    items: BTreeMap<*const ast::Expr, Option<String>>,
    /// The expressions so far when each enclosing item began.
    item_starts: Vec<usize>,
}

/// DataFusion finds the type of a call's argument, or of a `CASE` in a condition, several times over.
#[derive(Clone, Copy)]
struct TypingCost {
    /// How often it may look at an expression.
    visits: usize,
    /// How deep that lies in a `CASE`'s condition, or zero.
    in_condition: usize,
}

impl TypingCost {
    /// The weight of `expr`, inside an expression of this weight.
    fn of(self, expr: &ast::Expr, is_condition: bool) -> Self {
        let depth = if is_condition || self.in_condition > 0 { self.in_condition + 1 } else { 0 };
        let (factor, in_condition) = match expr {
            ast::Expr::Function(call) if functions::is_other_name(&functions::called(call)) => (4, depth),
            ast::Expr::Function(_) | ast::Expr::Substring { .. } | ast::Expr::Extract { .. } => (2, depth),
            ast::Expr::Case { .. } => (depth.max(1), 0),
            _ => (1, depth),
        };
        Self { visits: self.visits.saturating_mul(factor), in_condition }
    }
}

/// The planner copies an item to wherever its alias or its number is used.
#[derive(Default)]
struct ItemSizes {
    /// How many expressions enclose the query.
    depth: usize,
    aliases: BTreeMap<String, usize>,
    largest: usize,
}

impl ItemSizes {
    /// How many expressions one at this depth may stand for.
    fn copies(&self, expr: &ast::Expr, depth: usize) -> usize {
        match expr {
            ast::Expr::Identifier(name) => self.aliases.get(&letters(&name.value)).copied().unwrap_or(0),
            ast::Expr::Value(_) if depth == self.depth => self.largest,
            _ => 0,
        }
    }
}

impl Tally {
    fn weight(&self) -> TypingCost {
        self.weights.last().copied().unwrap_or(TypingCost { visits: 1, in_condition: 0 })
    }

    fn add_expressions(&mut self, count: usize) -> ControlFlow<Error> {
        self.grow(SyntaxSize { expressions: count.saturating_mul(self.weight().visits), ..SyntaxSize::default() })
    }

    fn define(&mut self, name: String, size: SyntaxSize) {
        let known = self.sizes.entry(letters(&name)).or_default();
        *known = known.combine(size, usize::max);
    }

    fn grow(&mut self, by: SyntaxSize) -> ControlFlow<Error> {
        self.size = self.size.combine(by, usize::saturating_add);
        let size = self.size.combine(self.defined, |used, defined| used.max(defined / DEFINED_TO_USED));
        for (count, limit, what) in [
            (size.relations, MAX_RELATIONS, "tables and SELECTs"),
            (size.columns, MAX_COLUMNS, "columns in its tables and SELECTs"),
            (size.expressions, MAX_PLAN_EXPRESSIONS, "expressions (nested calls count for more)"),
        ] {
            if count > limit {
                return ControlFlow::Break(too_many(limit, &format!("{what}, counting each use of a CTE or an alias")));
            }
        }
        ControlFlow::Continue(())
    }
}

impl Visitor for Tally {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &ast::Query) -> ControlFlow<Error> {
        self.starts.push(self.size);
        self.lists.push(ItemSizes { depth: self.weights.len(), ..ItemSizes::default() });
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
            self.grow(SyntaxSize { relations: 1, columns, expressions: 0 })?;
        }
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &ast::Query) -> ControlFlow<Error> {
        self.lists.pop();
        let start = self.starts.pop().unwrap_or_default();
        if let Some(name) = self.ctes.remove(&std::ptr::from_ref(query)) {
            // It counts where it is used. Counting it here too would make a chain of them quadratic.
            let own = self.size.combine(start, usize::saturating_sub);
            self.define(name, own);
            (self.size, self.defined) = (start, self.defined.combine(own, usize::saturating_add));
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
        let wildcards = select.projection.iter().filter_map(|item| match item {
            Wildcard(options) | QualifiedWildcard(_, options) => Some(options),
            _ => None,
        });
        if wildcards.clone().count() > MAX_WILDCARDS {
            return ControlFlow::Break(too_many(MAX_WILDCARDS, "wildcards in one SELECT"));
        }
        let replaced = wildcards.flat_map(|options| &options.opt_replace).flat_map(|replace| &replace.items);
        self.items.extend(replaced.map(|item| (&raw const item.expr, Some(item.column_name.value.to_lowercase()))));
        ControlFlow::Continue(())
    }

    fn pre_visit_relation(&mut self, relation: &ast::ObjectName) -> ControlFlow<Error> {
        let names: Vec<_> = relation.0.iter().filter_map(|part| Some(part.as_ident()?.value.to_lowercase())).collect();
        // DataFusion finds a table by the last part of its name, and a CTE by all of them.
        let found = [names.last(), Some(&names.join("."))].map(|name| self.sizes.get(&letters(name?)).copied());
        let size = found.into_iter().flatten().fold(SyntaxSize::default(), |most, size| most.combine(size, usize::max));
        self.grow(SyntaxSize { relations: size.relations + 1, ..size })
    }

    fn pre_visit_expr(&mut self, expr: &ast::Expr) -> ControlFlow<Error> {
        let mut copies = self.lists.last().map_or(0, |list| list.copies(expr, self.weights.len()));
        if self.items.contains_key(&std::ptr::from_ref(expr)) {
            self.item_starts.push(self.size.expressions);
            copies = 0;
        }
        let is_condition = self.conditions.remove(&std::ptr::from_ref(expr));
        self.weights.push(self.weight().of(expr, is_condition));
        if let ast::Expr::Case { conditions, .. } = expr {
            self.conditions.extend(conditions.iter().map(|branch| &raw const branch.condition));
        }
        if self.weights.len() > MAX_EXPRESSION_DEPTH {
            return ControlFlow::Break(too_deep());
        }
        self.add_expressions(1 + copies)
    }

    fn post_visit_expr(&mut self, expr: &ast::Expr) -> ControlFlow<Error> {
        self.weights.pop();
        if let (Some(alias), Some(list)) = (self.items.remove(&std::ptr::from_ref(expr)), self.lists.last_mut()) {
            let size = self.size.expressions - self.item_starts.pop().unwrap_or(0);
            list.largest = list.largest.max(size);
            if let Some(known) = alias.map(|alias| list.aliases.entry(letters(&alias)).or_default()) {
                *known = size.max(*known);
            }
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_value(&mut self, literal: &ast::ValueWithSpan) -> ControlFlow<Error> {
        self.add_expressions(literal.to_string().len() / LITERAL_BYTES)
    }
}
