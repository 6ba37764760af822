//! The public shape of a database: all that a query's circuit may depend on.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};

use super::encoding::Encoding;
use super::names;
use super::scans::Part;
use super::validate::quoted;
use crate::error::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Catalog {
    /// Every lane is `2^k` rows high.
    pub k: u32,
    pub tables: Vec<TableSchema>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TableSchema {
    /// No other table has it. Where several SQL schemas hold a table `t`, it is `schema.t`.
    pub name: String,
    /// The SQL schema that it was declared in, unless that is the default one.
    pub schema: Option<String>,
    pub columns: Vec<ColumnSchema>,
    /// Sets of columns on which no two rows agree, unless one of the columns is NULL.
    pub keys: Vec<Vec<usize>>,
    pub foreign_keys: Vec<ForeignKey>,
    /// At least one. A certificate says nothing of where in them the rows are, so no circuit may assume it.
    pub lanes: usize,
    /// How many of the lanes, from the first, take no new rows. At least one lane is left open.
    pub sealed: usize,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ColumnSchema {
    pub name: String,
    pub data_type: DataType,
    pub nullable: bool,
    pub encoding: Encoding,
}

/// Unless one of `columns` is NULL, some row of `table` has the same values in `references`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ForeignKey {
    pub columns: Vec<usize>,
    /// An index into [`Catalog::tables`].
    pub table: usize,
    /// One of that table's keys, in the order of `columns`. Equal values have equal cells, once text
    /// is brought to one width.
    pub references: Vec<usize>,
}

impl Catalog {
    /// For each column of one of the table's foreign keys, the width at which both sides' text is compared.
    pub fn common_widths(&self, table: usize, key: &ForeignKey) -> Vec<usize> {
        let width = |table: usize, column: usize| self.tables[table].columns[column].width().unwrap_or(0);
        key.columns.iter().zip(&key.references).map(|(&a, &b)| width(table, a).max(width(key.table, b))).collect()
    }

    /// The table that a user means.
    pub fn find(&self, name: &str) -> Result<usize> {
        let names: Vec<&str> = self.tables.iter().map(|table| table.name.as_str()).collect();
        let full = |table: &TableSchema| table.qualified().map(|(schema, own)| format!("{schema}.{own}"));
        let full: Vec<_> = self.tables.iter().map(|table| full(table).unwrap_or_else(|| table.name.clone())).collect();
        let by_full_name = || names::find(&Vec::from_iter(full.iter().map(String::as_str)), name);
        names::find(&names, name).or_else(by_full_name).ok_or_else(|| {
            let known: Vec<_> = names.iter().map(|name| quoted(name)).collect();
            Error::Input(format!("there is no committed table {}; the tables are: {}", quoted(name), known.join(", ")))
        })
    }
}

impl ColumnSchema {
    /// The committed columns that hold this one, which is the table's `column`th.
    pub fn parts(&self, column: usize) -> impl Iterator<Item = Part> + use<> {
        let cells = (0..self.encoding.cell_count()).map(move |index| Part::Cell { column, index });
        self.nullable.then_some(Part::Valid { column }).into_iter().chain(cells)
    }

    /// The most bytes in a value of text or binary.
    pub fn width(&self) -> Option<usize> {
        match self.encoding {
            Encoding::Text { width, .. } => Some(width),
            Encoding::Number { .. } => None,
        }
    }
}

impl TableSchema {
    /// Its SQL schema, if it has one, and its name within that.
    pub fn qualified(&self) -> Option<(&str, &str)> {
        let schema = self.schema.as_deref()?;
        Some((schema, self.name.strip_prefix(schema).and_then(|rest| rest.strip_prefix('.')).unwrap_or(&self.name)))
    }

    /// The table's committed columns, in the order that a commitment lists them.
    pub fn parts(&self) -> impl Iterator<Item = Part> {
        let columns = self.columns.iter().enumerate().flat_map(|(index, column)| column.parts(index));
        [Part::Present].into_iter().chain(columns)
    }

    pub fn part_count(&self) -> usize {
        1 + self.columns.iter().map(|column| usize::from(column.nullable) + column.encoding.cell_count()).sum::<usize>()
    }

    /// Some columns' names in brackets, fit to print.
    pub fn names(&self, columns: &[usize]) -> String {
        let names: Vec<_> = columns.iter().map(|&index| self.columns[index].name.escape_debug().to_string()).collect();
        format!("({})", names.join(", "))
    }

    pub fn arrow_schema(&self) -> SchemaRef {
        let field = |column: &ColumnSchema| Field::new(&column.name, column.data_type.clone(), column.nullable);
        Arc::new(Schema::new(self.columns.iter().map(field).collect::<Vec<_>>()))
    }
}
