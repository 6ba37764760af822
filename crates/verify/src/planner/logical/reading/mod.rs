//! The one reading of a query: a walk over its syntax that resolves each name by PostgreSQL's rules.
//!
//! DataFusion's SQL planner finds columns by their printed names, and can take one for another. So it is never shown
//! a name. It plans one operation at a time over numbered operands, and the plan's nodes are put together here.
//!
//! Nodes and columns keep the shape and the names that DataFusion would give them, wherever those are unambiguous.
//! A `DataFrame` and its SQL then have one circuit, and results have the names that DataFusion's users know.

mod choices;
mod expression;
mod forms;
mod from;
mod group_keys;
mod grouping;
mod intervals;
mod literals;
mod meanings;
mod meetings;
mod names;
mod operation;
mod query;
mod row_members;
mod row_values;
mod scope;
mod select;
mod sets;
mod shared_columns;
mod sorting;
mod stored;
mod subquery;
mod tables;
mod window_specs;
mod windows;
mod zones;

use std::sync::Arc;

use datafusion_expr::{Expr, LogicalPlan, Projection};
use sqlparser::ast::{self, Spanned};

pub use self::literals::as_number;
pub use self::names::{find_name, normalized};
pub use self::operation::Typed;
use self::scope::{Attribute, Scope};
pub use self::select::has_made_up_table;
pub use self::stored::stored;
pub use self::subquery::outer_columns;
pub use self::tables::{Table, find_table};
use super::check_syntax;
use crate::circuit::CircuitVersion;
use crate::diagnostic::{in_sql_terms, joined, located};
use crate::error::{Error, Result};

/// How many unprovable parts one error lists.
const MOST_REFUSALS: usize = 20;

/// What a statement is read against.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    /// What the syntax was parsed from, to show where an error is. It may be empty.
    pub text: &'a str,
    pub tables: &'a [Table],
    pub version: CircuitVersion,
}

/// A plan that isn't optimized yet, and its columns as SQL knows them.
#[derive(Clone)]
pub struct Rows {
    pub plan: LogicalPlan,
    /// In SQL's order, which can differ from the plan's after a `*` over `USING`.
    columns: Vec<Attribute>,
}

impl Rows {
    pub fn values(&self) -> Vec<Typed> {
        self.columns.iter().map(Attribute::value).collect()
    }

    /// The plan with its columns in SQL's order, for whatever takes them by their places.
    fn by_place(self) -> Result<LogicalPlan> {
        let columns: Vec<_> = self.columns.into_iter().map(|column| column.expr).collect();
        if columns.iter().cloned().eq(self.plan.schema().columns().into_iter().map(Expr::Column)) {
            return Ok(self.plan);
        }
        Ok(LogicalPlan::Projection(Projection::try_new(columns, Arc::new(self.plan))?))
    }
}

impl Setting<'_> {
    pub fn query(self, query: &ast::Query) -> Result<Rows> {
        // In version 1, a subquery's order counts only under a LIMIT.
        let keeps_order = self.version > CircuitVersion::V1;
        self.read(query, |reader| reader.query(query, keeps_order))
    }

    /// The rows of an `INSERT`, whose order means nothing, and their columns by their places.
    pub fn source(self, query: &ast::Query) -> Result<(LogicalPlan, Vec<Typed>)> {
        let rows = self.read(query, |reader| reader.query(query, false))?;
        let values = sets::values_of(&rows);
        Ok((rows.by_place()?, values))
    }

    /// Each value by itself, with no common type.
    pub fn values(self, query: &ast::Query, values: &ast::Values) -> Result<Vec<Vec<Typed>>> {
        self.read(query, |reader| reader.listed(values))
    }

    /// Lowering stops at the first part that it can't prove, and doesn't know where that was written.
    /// This finds them all, if it can.
    pub fn explain_refusal(self, query: &ast::Query, error: Error) -> Error {
        let error = in_sql_terms(error);
        let Error::Unsupported(_) = error else { return error };
        let mut reader = Reader::new(self, true);
        drop(reader.query(query, true));
        if reader.refusals.is_empty() { error } else { joined(reader.refusals) }
    }

    fn read<T>(self, query: &ast::Query, read: impl Fn(&mut Reader) -> Result<T>) -> Result<T> {
        check_syntax(query, self.tables)?;
        let mut reader = Reader::new(self, false);
        let outcome = read(&mut reader);
        if reader.refusals.is_empty() && !matches!(outcome, Err(Error::Unsupported(_))) {
            return outcome.map_err(in_sql_terms);
        }
        let mut reader = Reader::new(self, true);
        if let Err(last @ Error::Unsupported(_)) = read(&mut reader) {
            reader.note(last);
        }
        Err(joined(reader.refusals))
    }
}

struct Reader<'a> {
    setting: Setting<'a>,
    /// One for each enclosing expression's query, the innermost last.
    scopes: Vec<Scope>,
    ctes: Vec<query::Cte>,
    /// How many queries enclose the current place.
    depth: usize,
    /// The unprovable parts so far. Reading goes on after each, so that one error can list them all.
    refusals: Vec<Error>,
    /// Whether to try each part in a circuit too. That serves only to explain a refusal, as a part may be dropped
    /// before it is lowered.
    is_thorough: bool,
    /// Whether [`row_members::close`] may have work to do.
    has_open_rows: bool,
}

impl<'a> Reader<'a> {
    fn new(setting: Setting<'a>, is_thorough: bool) -> Self {
        Self {
            setting,
            scopes: Vec::new(),
            ctes: Vec::new(),
            depth: 0,
            refusals: Vec::new(),
            is_thorough,
            has_open_rows: false,
        }
    }

    fn located(&self, at: &impl Spanned, error: Error) -> Error {
        located(error, self.setting.text, at.span())
    }

    /// An error for SQL that is invalid.
    fn mistake(&self, at: &impl Spanned, what: impl AsRef<str>, help: impl AsRef<str>) -> Error {
        self.located(at, Error::Input(format!("{}\n  help: {}", what.as_ref(), help.as_ref())))
    }

    /// Notes a part that can't be proved. The query is then refused, whatever is read after it.
    fn refuse(&mut self, at: &impl Spanned, refusal: Error) {
        if self.refusals.len() < MOST_REFUSALS {
            self.note(self.located(at, refusal));
        }
    }

    fn note(&mut self, refusal: Error) {
        if !self.refusals.iter().any(|known| known.to_string() == refusal.to_string()) {
            self.refusals.push(refusal);
        }
    }
}

/// Syntax or a name as an error quotes it: on one line, and not too long.
fn quoted(syntax: &(impl ToString + ?Sized)) -> String {
    let text = syntax.to_string();
    let shown: String = text.chars().take(60).map(|it| if it.is_control() { ' ' } else { it }).collect();
    format!("`{shown}{}`", if text.chars().count() > 60 { "…" } else { "" })
}

/// A place in the text, for syntax that doesn't know its own.
struct At(sqlparser::tokenizer::Span);

impl Spanned for At {
    fn span(&self) -> sqlparser::tokenizer::Span {
        self.0
    }
}
