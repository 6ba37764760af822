//! Bounds on a query's size, each checked before the work that it bounds.

use std::any::TypeId;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::ops::ControlFlow;

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::sql::sqlparser::ast::{self, Visit, Visitor};
use datafusion::sql::sqlparser::dialect::{Dialect, GenericDialect};
use datafusion::sql::sqlparser::parser::{Parser, ParserError};
use datafusion::sql::sqlparser::tokenizer::{Token, TokenWithSpan};

use super::sql::Tables;
use super::{refuse, walk};
use crate::error::{Error, Result};

/// The longest SQL text.
pub const MAX_QUERY_BYTES: usize = 64 << 10;
const MAX_TOKENS: usize = 10_000;
const MAX_PARENTHESES: usize = 24;
const MAX_EXPRESSION_DEPTH: usize = 128;
/// Tables and `SELECT`s, counting those of a CTE again at each use.
const MAX_RELATIONS: usize = 256;
const MAX_COLUMNS: usize = 4096;
const MAX_WILDCARDS: usize = 16;
const MAX_PLAN_NODES: usize = 1024;
const MAX_PLAN_EXPRESSIONS: usize = 50_000;
/// How many bytes of a literal count as one more expression.
const LITERAL_BYTES: usize = 16;

fn too_many(limit: usize, what: &str) -> Error {
    refuse(format!("a query with more than {limit} {what}"), "split it into smaller queries")
}

pub fn check_text(sql: &str) -> Result<()> {
    if sql.len() > MAX_QUERY_BYTES { Err(too_many(MAX_QUERY_BYTES, "bytes")) } else { Ok(()) }
}

pub fn check_tokens(tokens: &[TokenWithSpan]) -> Result<()> {
    let (mut count, mut depth) = (0, 0usize);
    for token in tokens {
        match token.token {
            Token::Whitespace(_) => continue,
            Token::LParen => depth += 1,
            Token::RParen => depth = depth.saturating_sub(1),
            _ => {}
        }
        count += 1;
        if depth > MAX_PARENTHESES {
            return Err(too_many(MAX_PARENTHESES, "levels of parentheses"));
        }
    }
    if count > MAX_TOKENS { Err(too_many(MAX_TOKENS, "words and symbols")) } else { Ok(()) }
}

/// DataFusion's default dialect, less the syntax that can't be proved, and with a budget: the
/// parser backtracks, and `CAST(CAST(…` would otherwise take exponential time.
#[derive(Debug, Default)]
pub struct BoundedDialect {
    attempts: Cell<usize>,
}

macro_rules! as_generic {
    ($($method:ident),*) => { $(fn $method(&self) -> bool { GenericDialect.$method() })* };
}

impl Dialect for BoundedDialect {
    fn dialect(&self) -> TypeId {
        TypeId::of::<GenericDialect>()
    }

    fn is_delimited_identifier_start(&self, ch: char) -> bool {
        GenericDialect.is_delimited_identifier_start(ch)
    }

    fn is_identifier_start(&self, ch: char) -> bool {
        GenericDialect.is_identifier_start(ch)
    }

    fn is_identifier_part(&self, ch: char) -> bool {
        GenericDialect.is_identifier_part(ch)
    }

    fn parse_prefix(&self, _: &mut Parser) -> Option<Result<ast::Expr, ParserError>> {
        self.attempts.set(self.attempts.get() + 1);
        (self.attempts.get() > 10 * MAX_TOKENS).then_some(Err(ParserError::RecursionLimitExceeded))
    }

    as_generic!(
        supports_filter_during_aggregation,
        supports_group_by_expr,
        supports_limit_comma,
        supports_nested_comments,
        supports_parens_around_table_factor,
        supports_projection_trailing_commas,
        supports_select_wildcard_except,
        supports_select_wildcard_exclude,
        supports_select_wildcard_replace,
        supports_string_escape_constant,
        supports_unicode_string_literal
    );
}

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

fn too_deep() -> Error {
    refuse(
        format!("an expression more than {MAX_EXPRESSION_DEPTH} levels deep"),
        "use IN for a long list of alternatives, or balance the expression with parentheses",
    )
}

/// Bounds a plan as a tree, however much of it is shared in memory.
pub fn check_plan(plan: &LogicalPlan) -> Result<()> {
    let (mut nodes, mut expressions) = (0, 0);
    plan.apply_with_subqueries(|node| {
        nodes += 1;
        if nodes > MAX_PLAN_NODES {
            return Err(too_many(MAX_PLAN_NODES, "operators").into());
        }
        node.apply_expressions(|expr| Ok(count(expr, 0, &mut expressions).map(|()| TreeNodeRecursion::Continue)?))
    })?;
    Ok(())
}

/// Adds the size of `expr`, which lies at `depth`, to a `total` that must stay within the limit.
pub fn count(expr: &Expr, depth: usize, total: &mut usize) -> Result<()> {
    *total += 1;
    if *total > MAX_PLAN_EXPRESSIONS {
        return Err(too_many(MAX_PLAN_EXPRESSIONS, "expressions"));
    }
    // Coercion and aliases add levels to what was written.
    if depth > 2 * MAX_EXPRESSION_DEPTH {
        return Err(too_deep());
    }
    expr.apply_children(|child| Ok(count(child, depth + 1, total).map(|()| TreeNodeRecursion::Continue)?))?;
    Ok(())
}
