//! The tables that a statement may name.

use std::sync::Arc;

use arrow::datatypes::Field;
use datafusion_expr::TableSource;
use sqlparser::ast;

use super::super::options;
use super::names::{MATCHES, Match, normalized};
use super::{Rows, quoted};
use crate::database::schema::TableSchema;
use crate::error::{Error, Result};

#[derive(Clone)]
pub struct Table {
    pub name: String,
    /// A second name, by which it is the same table. A plan knows it only by the first.
    pub qualified: Option<Qualified>,
    /// Without one, the table can't be read. Its name is still taken, and so never finds another table.
    pub source: Option<Arc<dyn TableSource>>,
    /// Each column's name and its place in the source, in SQL's order.
    pub(super) columns: Vec<(String, usize)>,
    /// The sets of columns that settle a row. None of them can be NULL.
    pub(super) keys: Vec<Vec<usize>>,
    /// A view is a CTE by the time that it is proved, so it is found as one is.
    pub(super) is_view: bool,
}

/// A table's name within a schema other than the default one.
#[derive(Clone)]
pub struct Qualified {
    schema: String,
    pub name: String,
}

impl Qualified {
    /// Whether `parts` are `schema.name`, with or without the only catalog before them.
    pub(super) fn is_written(&self, parts: &[ast::Ident], by: Match) -> bool {
        let holds = |written, declared: &str| Match::Exact.holds(written, declared) || by.holds(written, declared);
        let [before @ .., schema, name] = parts else { return false };
        let in_catalog =
            before.len() <= 1 && before.iter().all(|it| normalized(it) == options().catalog.default_catalog);
        in_catalog && holds(schema, &self.schema) && holds(name, &self.name)
    }
}

impl Table {
    pub fn committed(schema: &TableSchema, source: Option<Arc<dyn TableSource>>) -> Self {
        let columns = schema.columns.iter().enumerate().map(|(place, column)| (column.name.clone(), place)).collect();
        let keys = schema.keys.iter().filter(|key| key.iter().all(|&column| !schema.columns[column].nullable));
        let qualified = schema.qualified().map(|(schema, name)| Qualified { schema: schema.into(), name: name.into() });
        Self { name: schema.name.clone(), qualified, source, columns, keys: keys.cloned().collect(), is_view: false }
    }

    /// A table that stands for `rows`, and whose columns answer to the same names. It has no source yet.
    pub fn view(name: &str, rows: &Rows) -> Result<Self> {
        let columns = rows.columns.iter().map(|column| Ok((column.name.clone(), column.place(rows.plan.schema())?)));
        Ok(Self {
            name: name.into(),
            qualified: None,
            source: None,
            columns: columns.collect::<Result<_>>()?,
            keys: vec![],
            is_view: true,
        })
    }

    /// The same table, in which no name finds these columns.
    #[must_use]
    pub fn without_columns(mut self, is_hidden: fn(&Field) -> bool) -> Self {
        if let Some(schema) = self.source.as_ref().map(|source| source.schema()) {
            self.columns.retain(|(_, place)| !is_hidden(schema.field(*place)));
        }
        self
    }
}

/// The table that `name` means, if it can be read.
pub fn find_table<'t>(name: &ast::ObjectName, tables: &'t [Table]) -> Result<&'t Table> {
    let parts: Option<Vec<_>> = name.0.iter().map(|part| part.as_ident().cloned()).collect();
    let parts = parts.unwrap_or_default();
    let matching = |by: Match| {
        let is_meant = |table: &&Table| {
            without_schema(&parts).is_some_and(|own| by.holds(own, &table.name))
                || table.qualified.as_ref().is_some_and(|full| full.is_written(&parts, by))
        };
        Vec::from_iter(tables.iter().filter(|table| by == Match::Exact || !table.is_view).filter(is_meant))
    };
    let found = MATCHES.into_iter().map(matching).find(|found| !found.is_empty()).unwrap_or_default();
    let readable = |tables: &mut dyn Iterator<Item = &Table>| {
        Vec::from_iter(tables.filter(|table| table.source.is_some()).map(|table| table.name.escape_debug().to_string()))
    };
    let message = match found[..] {
        [only] if only.source.is_some() => return Ok(only),
        [_, _, ..] if let alike @ [_, ..] = &readable(&mut found.iter().copied())[..] => {
            format!(
                "{} could mean several tables\n  help: put one in double quotes: {}",
                quoted(name),
                alike.join(", ")
            )
        }
        _ => format!(
            "there is no committed table {}; the tables are: {}",
            quoted(name),
            readable(&mut tables.iter()).join(", ")
        ),
    };
    Err(Error::Input(message))
}

/// The last part of a table's name, unless those before it name another schema or catalog than the default one.
pub fn without_schema(parts: &[ast::Ident]) -> Option<&ast::Ident> {
    let defaults = &options().catalog;
    let (own, before) = parts.split_last()?;
    let path = [&defaults.default_schema, &defaults.default_catalog];
    let is_default = before.iter().rev().zip(path).all(|(part, default)| normalized(part) == *default);
    (before.len() <= path.len() && is_default).then_some(own)
}
