//! What a clause names, as far as its syntax shows.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use sqlparser::ast::{self, Visit, Visitor};

use super::scopes::normalize;
use super::walk;
use crate::error::{Error, Result};

#[derive(Default)]
pub struct Uses {
    /// The columns that it names without their table, outside its subqueries.
    pub names: BTreeSet<String>,
    /// The same, within them.
    pub inner_names: BTreeSet<String>,
    pub has_subquery: bool,
    pub has_cast_of_cast: bool,
}

impl Uses {
    /// Passes each of the clause's own subqueries to `check`.
    pub fn of(clause: &impl Visit, check: &mut dyn FnMut(&ast::Query) -> Result<()>) -> Result<Self> {
        let mut reader = UseFinder { check, depth: 0, uses: Self::default() };
        walk(clause, &mut reader)?;
        Ok(reader.uses)
    }
}

struct UseFinder<'a> {
    check: &'a mut dyn FnMut(&ast::Query) -> Result<()>,
    /// How many subqueries enclose the current place.
    depth: usize,
    uses: Uses,
}

impl Visitor for UseFinder<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &ast::Query) -> ControlFlow<Error> {
        self.depth += 1;
        self.uses.has_subquery = true;
        let checked = if self.depth == 1 { (self.check)(query) } else { Ok(()) };
        checked.map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }

    fn post_visit_query(&mut self, _: &ast::Query) -> ControlFlow<Error> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &ast::Expr) -> ControlFlow<Error> {
        match expr {
            ast::Expr::Identifier(name) if self.depth == 0 => self.uses.names.extend([normalize(name)]),
            ast::Expr::Identifier(name) => self.uses.inner_names.extend([normalize(name)]),
            ast::Expr::Cast { expr, .. } if self.depth == 0 => self.uses.has_cast_of_cast |= is_cast(expr),
            _ => {}
        }
        ControlFlow::Continue(())
    }
}

fn is_cast(expr: &ast::Expr) -> bool {
    match expr {
        ast::Expr::Nested(inner) => is_cast(inner),
        other => matches!(other, ast::Expr::Cast { .. }),
    }
}
