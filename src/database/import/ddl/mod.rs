//! Reads `schema.sql`, as people write it and as `pg_dump`, `mysqldump` and `sqlite3` do.
//!
//! No parser at hand reads all that those tools write, and most of it declares nothing. So the text is cut into
//! statements here, those that declare a table, a type or a key are read strictly, and the rest are passed over.

mod alter;
mod column;
mod constraint;
mod cursor;
mod dialect;
mod lexer;
mod name;
mod statement;
mod table;
mod types;

use std::fmt::Display;

pub use dialect::Dialect;
pub use name::Name;
use statement::Script;

use super::sql_types::SqlType;
use crate::error::{Error, Result};

pub struct Declarations {
    pub dialect: Dialect,
    pub tables: Vec<DeclaredTable>,
}

/// `T` is a column's type: first as it is written, and then as it is understood.
pub struct DeclaredTable<T = SqlType> {
    pub name: Name,
    pub columns: Vec<DeclaredColumn<T>>,
    pub constraints: Constraints,
    /// From `WITH (name = value)`: how its CSV files are read.
    pub options: Vec<(String, String)>,
    /// Columns with the types that they can't be committed as. That matters only if they are to be.
    pub unknown_types: Vec<(String, String)>,
}

#[derive(Clone)]
pub struct DeclaredColumn<T = SqlType> {
    pub name: String,
    pub sql_type: T,
    /// `NULL` or `NOT NULL`, if either is said.
    pub nullable: Option<bool>,
    /// Exports often lack such a column.
    pub is_generated: bool,
}

#[derive(Default)]
pub struct Constraints {
    pub primary_key: Option<Vec<String>>,
    pub unique: Vec<Vec<String>>,
    pub foreign_keys: Vec<DeclaredReference>,
    /// Those that its constraints and unique indexes were given, in lower case.
    names: Vec<String>,
    /// The clauses that a commitment can't hold, fit to print.
    pub left_out: Vec<String>,
}

pub struct DeclaredReference {
    pub columns: Vec<String>,
    pub table: Name,
    /// Empty for that table's primary key.
    pub references: Vec<String>,
}

impl<T> DeclaredTable<T> {
    pub fn new(name: Name) -> Self {
        Self {
            name,
            columns: Vec::new(),
            constraints: Constraints::default(),
            options: Vec::new(),
            unknown_types: Vec::new(),
        }
    }
}

/// What is wrong at one byte of the text.
struct Mistake {
    at: usize,
    why: String,
}

pub fn invalid(why: impl Display) -> Error {
    Error::Input(format!("schema.sql: {why}"))
}

/// The declared tables. Statements that may declare more, and can't be followed, are named in `notes`.
pub fn parse(text: &str, notes: &mut Vec<String>) -> Result<Declarations> {
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    let located = |Mistake { at, why }| format!("line {}: {why}", 1 + text[..at].matches('\n').count());
    let (statements, dialect) = lexer::statements(&text).map_err(|mistake| invalid(located(mistake)))?;
    let mut script = Script::new(dialect);
    for tokens in &statements {
        script.statement(cursor::Cursor::new(tokens)).map_err(|mistake| invalid(located(mistake)))?;
    }
    if script.tables.is_empty() && !statements.is_empty() {
        return Err(invalid("it has no CREATE TABLE, and so declares nothing"));
    }
    notes.extend(script.unread.drain(..).map(|remark| format!("schema.sql: {}", located(remark))));
    Ok(script.finish())
}
