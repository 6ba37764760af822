//! What makes a catalog well formed. Everything else in the crate assumes it of every catalog.

use std::collections::BTreeSet;

use arrow::datatypes::DataType;

use super::encoding::Encoding;
use super::limits::*;
use super::schema::{Catalog, ForeignKey, TableSchema};
use crate::backend::{MAX_K, MIN_K};

impl Catalog {
    /// Says what is wrong. The caller knows whose fault that is.
    pub fn validate(&self) -> Result<(), String> {
        within("k", self.k as usize, MIN_K as usize, MAX_K as usize)?;
        within("the number of tables", self.tables.len(), 1, MAX_TABLES)?;
        distinct_names("table", self.tables.iter().map(|table| &table.name))?;
        for table in &self.tables {
            self.validate_table(table).map_err(|why| format!("table {}: {why}", quoted(&table.name)))?;
        }
        let points = self.tables.iter().map(|table| table.part_count().saturating_mul(table.lanes));
        within("the number of points", points.fold(0, usize::saturating_add), 1, MAX_POINTS)
    }

    fn validate_table(&self, table: &TableSchema) -> Result<(), String> {
        within("the length of its schema's name", table.schema.as_ref().map_or(1, String::len), 1, MAX_NAME_BYTES)?;
        within("the number of lanes", table.lanes, 1, MAX_LANES)?;
        within("the number of sealed lanes", table.sealed, 0, table.lanes - 1)?;
        within("the number of columns", table.columns.len(), 0, MAX_COLUMNS)?;
        within("the number of unique keys", table.keys.len(), 0, MAX_KEYS)?;
        within("the number of foreign keys", table.foreign_keys.len(), 0, MAX_KEYS)?;
        distinct_names("column", table.columns.iter().map(|column| &column.name))?;
        for column in &table.columns {
            if let Encoding::Text { width, .. } = column.encoding {
                within(&format!("the width of column {}", quoted(&column.name)), width, 1, MAX_WIDTH)?;
            }
            if column.data_type.is_null() && !column.nullable {
                return Err(format!("column {} holds only NULLs, but is NOT NULL", quoted(&column.name)));
            }
        }
        table.keys.iter().try_for_each(|key| validate_key(table, key))?;
        table.foreign_keys.iter().try_for_each(|key| self.validate_foreign_key(table, key))
    }

    fn validate_foreign_key(&self, table: &TableSchema, key: &ForeignKey) -> Result<(), String> {
        let parent = self.tables.get(key.table).ok_or("a foreign key refers to a table that doesn't exist")?;
        validate_key(table, &key.columns)?;
        validate_key(parent, &key.references)?;
        let (own, theirs) = (table.names(&key.columns), parent.names(&key.references));
        let refused =
            |why: &str| Err(format!("foreign key {own} refers to {theirs} of {}, {why}", quoted(&parent.name)));
        if key.columns.len() != key.references.len() {
            return refused("which has another number of columns");
        }
        if !parent.keys.iter().any(|unique| BTreeSet::from_iter(unique) == BTreeSet::from_iter(&key.references)) {
            return refused("which isn't declared PRIMARY KEY or UNIQUE");
        }
        let mut pairs = key.columns.iter().zip(&key.references).map(|(&a, &b)| (&table.columns[a], &parent.columns[b]));
        match pairs.find(|(a, b)| !share_cells(&a.data_type, &b.data_type)) {
            Some((a, b)) => refused(&format!("but {} doesn't match {}", a.data_type, b.data_type)),
            None => Ok(()),
        }
    }
}

fn validate_key(table: &TableSchema, key: &[usize]) -> Result<(), String> {
    within("the number of columns in a key", key.len(), 1, MAX_KEY_COLUMNS)?;
    if key.iter().any(|&column| column >= table.columns.len()) {
        return Err("a key names a column that doesn't exist".into());
    }
    if BTreeSet::from_iter(key).len() < key.len() {
        return Err(format!("key {} names a column twice", table.names(key)));
    }
    Ok(())
}

/// Whether equal values of the two types have equal cells, once text is brought to one width.
pub fn share_cells(a: &DataType, b: &DataType) -> bool {
    match (Encoding::of(a, 1), Encoding::of(b, 1), exact_scale(a)) {
        (Some(Encoding::Text { utf8: a, .. }), Some(Encoding::Text { utf8: b, .. }), _) => a == b,
        (.., Some(scale)) => exact_scale(b) == Some(scale),
        _ => a == b,
    }
}

/// The digits after the point of an integer or a decimal.
pub fn exact_scale(data_type: &DataType) -> Option<i8> {
    use DataType::*;
    match data_type {
        Decimal32(_, scale) | Decimal64(_, scale) | Decimal128(_, scale) | Decimal256(_, scale) => Some(*scale),
        other => other.is_integer().then_some(0),
    }
}

fn distinct_names<'a>(kind: &str, names: impl Iterator<Item = &'a String>) -> Result<(), String> {
    let mut seen = BTreeSet::new();
    for name in names {
        within(&format!("the length of a {kind}'s name"), name.len(), 0, MAX_NAME_BYTES)?;
        if !seen.insert(name) {
            return Err(format!("two {kind}s are named {}", quoted(name)));
        }
    }
    Ok(())
}

fn within(what: &str, value: usize, min: usize, max: usize) -> Result<(), String> {
    match (min..=max).contains(&value) {
        true => Ok(()),
        false => Err(format!("{what} is {value}, but must be from {min} to {max}")),
    }
}

/// A name for a message. It may come from a hostile file, so it can't carry control characters.
pub fn quoted(name: &str) -> String {
    format!("`{}`", name.escape_debug())
}
