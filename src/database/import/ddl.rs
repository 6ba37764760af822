//! Reads `schema.sql`. DataFusion's own `CREATE TABLE` has no foreign keys and drops the widths of text.

use std::fmt::Display;

use datafusion::sql::sqlparser::ast::{
    ColumnDef, ColumnOption, ConstraintReferenceMatchKind, CreateTable, CreateTableOptions, Expr, ForeignKeyConstraint,
    IndexColumn, NullsDistinctOption, ObjectName, SqlOption, Statement, TableConstraint,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;
use datafusion::sql::sqlparser::tokenizer::Token;

use super::sql_types::SqlType;
use crate::database::validate::quoted;
use crate::error::{Error, Result};

#[derive(Default)]
pub struct DeclaredTable {
    pub name: String,
    pub columns: Vec<DeclaredColumn>,
    pub primary_key: Option<Vec<String>>,
    pub unique: Vec<Vec<String>>,
    pub foreign_keys: Vec<DeclaredReference>,
    /// From `WITH (name = value)`: how its CSV files are read.
    pub options: Vec<(String, String)>,
}

pub struct DeclaredColumn {
    pub name: String,
    pub sql_type: SqlType,
    /// `NULL` or `NOT NULL`, if either is said.
    pub nullable: Option<bool>,
}

pub struct DeclaredReference {
    pub columns: Vec<String>,
    pub table: String,
    /// Empty for that table's primary key.
    pub references: Vec<String>,
}

pub fn invalid(why: impl Display) -> Error {
    Error::Input(format!("schema.sql: {why}"))
}

/// The declared tables. Constraints that a commitment can't hold are named in `notes`.
pub fn parse(text: &str, notes: &mut Vec<String>) -> Result<Vec<DeclaredTable>> {
    // The parser ends a comment at a line feed only, and would take all that follows a lone return for part of it.
    let text = text.trim_start_matches('\u{feff}').replace("\r\n", "\n").replace('\r', "\n");
    let mut parser = Parser::new(&GenericDialect).try_with_sql(&text).map_err(invalid)?;
    let statements = parser.parse_statements().map_err(invalid)?;
    // It stops at a stray END, and would leave out the declarations that follow.
    parser.expect_token(&Token::EOF).map_err(invalid)?;
    let table = |(index, statement): (usize, &Statement)| match statement {
        Statement::CreateTable(create) if create.query.is_none() && create.like.is_none() => read_table(create, notes),
        _ => Err(invalid(format!("statement {} isn't a CREATE TABLE that lists its columns", index + 1))),
    };
    statements.iter().enumerate().map(table).collect()
}

fn read_table(create: &CreateTable, notes: &mut Vec<String>) -> Result<DeclaredTable> {
    let mut reader =
        TableReader { table: DeclaredTable { name: last_name(&create.name), ..Default::default() }, notes };
    let read = create.columns.iter().try_for_each(|column| reader.column(column));
    let read = read.and_then(|()| create.constraints.iter().try_for_each(|constraint| reader.constraint(constraint)));
    read.map_err(|why| invalid(format!("table {}: {why}", quoted(&reader.table.name))))?;
    if let CreateTableOptions::With(options) = &create.table_options {
        options.iter().for_each(|option| reader.option(option));
    }
    Ok(reader.table)
}

struct TableReader<'a> {
    table: DeclaredTable,
    notes: &'a mut Vec<String>,
}

impl TableReader<'_> {
    fn column(&mut self, column: &ColumnDef) -> Result<(), String> {
        let name = &column.name.value;
        let sql_type = SqlType::new(&column.data_type).ok_or_else(|| {
            let help = "help: declare another type, or leave the column out to keep the type that the data has";
            format!("column {} can't be committed as {}\n  {help}", quoted(name), column.data_type)
        })?;
        let mut nullable = None;
        for option in column.options.iter().map(|option| &option.option) {
            match option {
                ColumnOption::Null => nullable = Some(true),
                ColumnOption::NotNull => nullable = Some(false),
                ColumnOption::PrimaryKey(_) => self.primary_key(vec![name.clone()])?,
                ColumnOption::Unique(unique) => self.unique(vec![name.clone()], unique.nulls_distinct),
                ColumnOption::ForeignKey(key) => self.foreign_key(vec![name.clone()], key),
                ColumnOption::Check(_) | ColumnOption::Collation(_) => self.leave_out(option),
                // The rest say how rows are made, not what they may hold.
                _ => {}
            }
        }
        self.table.columns.push(DeclaredColumn { name: name.clone(), sql_type, nullable });
        Ok(())
    }

    fn constraint(&mut self, constraint: &TableConstraint) -> Result<(), String> {
        match constraint {
            TableConstraint::PrimaryKey(key) => self.primary_key(key_columns(&key.columns)?)?,
            TableConstraint::Unique(key) => self.unique(key_columns(&key.columns)?, key.nulls_distinct),
            TableConstraint::ForeignKey(key) => {
                self.foreign_key(key.columns.iter().map(|column| column.value.clone()).collect(), key);
            }
            other => self.leave_out(other),
        }
        Ok(())
    }

    fn option(&mut self, option: &SqlOption) {
        let SqlOption::KeyValue { key, value } = option else { return self.leave_out(option) };
        let text = match value {
            Expr::Value(value) => value.value.clone().into_string(),
            Expr::Identifier(word) => Some(word.value.clone()),
            _ => None,
        };
        self.table.options.push((key.value.to_lowercase(), text.unwrap_or_else(|| value.to_string())));
    }

    fn primary_key(&mut self, columns: Vec<String>) -> Result<(), String> {
        self.table.primary_key.replace(columns).map_or(Ok(()), |_| Err("it has two primary keys".into()))
    }

    fn unique(&mut self, columns: Vec<String>, nulls: NullsDistinctOption) {
        if nulls == NullsDistinctOption::NotDistinct {
            self.leave_out("NULLS NOT DISTINCT");
        }
        self.table.unique.push(columns);
    }

    fn foreign_key(&mut self, columns: Vec<String>, key: &ForeignKeyConstraint) {
        if let Some(kind) = key.match_kind.filter(|&kind| kind != ConstraintReferenceMatchKind::Simple) {
            self.leave_out(kind);
        }
        let references = key.referred_columns.iter().map(|column| column.value.clone()).collect();
        self.table.foreign_keys.push(DeclaredReference { columns, table: last_name(&key.foreign_table), references });
    }

    fn leave_out(&mut self, clause: impl Display) {
        self.notes.push(format!("table {}: `{clause}` is neither checked nor committed", quoted(&self.table.name)));
    }
}

fn key_columns(columns: &[IndexColumn]) -> Result<Vec<String>, String> {
    let name = |column: &IndexColumn| match &column.column.expr {
        Expr::Identifier(name) => Ok(name.value.clone()),
        other => Err(format!("a key lists `{other}`, which isn't a column")),
    };
    columns.iter().map(name).collect()
}

fn last_name(name: &ObjectName) -> String {
    name.0.last().and_then(|part| part.as_ident()).map_or_else(|| name.to_string(), |ident| ident.value.clone())
}
