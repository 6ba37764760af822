//! The listings of primary and foreign keys. A client sees a key only if it may use all its columns, at both ends.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int32Array, RecordBatch, StringArray, UInt8Array};
use arrow_flight::error::FlightError;
use arrow_flight::sql::{Command, UpdateDeleteRules};

use super::{Path, Shown};
use crate::database::schema::TableSchema;

/// A table that a command asks about. A catalog or schema that it leaves out may be any.
struct Sought(Option<String>, Option<String>, String);

impl Sought {
    fn is(&self, [catalog, schema, table]: Path) -> bool {
        let Self(in_catalog, in_schema, name) = self;
        in_catalog.as_ref().is_none_or(|it| it == catalog)
            && in_schema.as_ref().is_none_or(|it| it == schema)
            && name == table
    }
}

/// One column of a key, or of one end of a foreign key.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Member<'a> {
    table: Path<'a>,
    /// A commitment keeps no names of keys, so they are made as PostgreSQL makes them.
    key: String,
    /// From 1.
    place: i32,
    column: &'a str,
}

/// A commitment doesn't say which key was declared primary, but that one is its table's first, and has no NULLs.
fn primary_key(table: &TableSchema) -> Option<&[usize]> {
    table.keys.iter().map(Vec::as_slice).find(|key| key.iter().all(|&column| !table.columns[column].nullable))
}

fn key_name(table: &TableSchema, columns: &[usize], suffix: &str) -> String {
    let columns = columns.iter().map(|&column| &*table.columns[column].name);
    Vec::from_iter([&*table.name].into_iter().chain(columns).chain([suffix])).join("_")
}

/// The name of the primary or unique key that has these columns, in any order.
fn unique_name(table: &TableSchema, columns: &[usize]) -> String {
    let is_same = |key: &[usize]| key.len() == columns.len() && key.iter().all(|column| columns.contains(column));
    if primary_key(table).is_some_and(is_same) { key_name(table, &[], "pkey") } else { key_name(table, columns, "key") }
}

impl Shown<'_> {
    pub(super) fn keys(&self, command: Command) -> Result<RecordBatch, FlightError> {
        let (parent, child) = match command {
            Command::CommandGetPrimaryKeys(it) => {
                return self.primary_keys(&Sought(it.catalog, it.db_schema, it.table));
            }
            Command::CommandGetImportedKeys(it) => (None, Some(Sought(it.catalog, it.db_schema, it.table))),
            Command::CommandGetExportedKeys(it) => (Some(Sought(it.catalog, it.db_schema, it.table)), None),
            Command::CommandGetCrossReference(it) => (
                Some(Sought(it.pk_catalog, it.pk_db_schema, it.pk_table)),
                Some(Sought(it.fk_catalog, it.fk_db_schema, it.fk_table)),
            ),
            other => return Err(FlightError::NotYetImplemented(other.type_url().into())),
        };
        self.foreign_keys(parent, child)
    }

    /// `None` if the client may not use one of them.
    fn members<'a>(&'a self, table: &'a TableSchema, columns: &[usize], key: &str) -> Option<Vec<Member<'a>>> {
        let listed = self.listed.iter().find(|listed| !listed.is_view && listed.name == table.name)?;
        let member = |(&column, place): (&usize, i32)| {
            let column = &table.columns[column].name;
            listed.schema.column_with_name(column)?;
            Some(Member { table: self.path(&table.name), key: key.into(), place, column })
        };
        columns.iter().zip(1..).map(member).collect()
    }

    fn primary_keys(&self, sought: &Sought) -> Result<RecordBatch, FlightError> {
        let tables = self.catalog.tables.iter().filter(|table| sought.is(self.path(&table.name)));
        let keys = tables.filter_map(|table| self.members(table, primary_key(table)?, &key_name(table, &[], "pkey")));
        let mut rows: Vec<_> = keys.flatten().collect();
        rows.sort();
        let columns = place_columns("", &rows).into_iter().chain([key_names("", &rows), sequence(&rows)]);
        Ok(RecordBatch::try_from_iter_with_nullable(columns)?)
    }

    fn foreign_keys(&self, parent: Option<Sought>, child: Option<Sought>) -> Result<RecordBatch, FlightError> {
        let mut rows = Vec::new();
        for table in &self.catalog.tables {
            for key in &table.foreign_keys {
                let target = &self.catalog.tables[key.table];
                let parents = self.members(target, &key.references, &unique_name(target, &key.references));
                let children = self.members(table, &key.columns, &key_name(table, &key.columns, "fkey"));
                rows.extend(parents.into_iter().flatten().zip(children.into_iter().flatten()));
            }
        }
        let is_sought = |sought: &Option<Sought>, end: &Member| sought.as_ref().is_none_or(|it| it.is(end.table));
        rows.retain(|(to, from)| is_sought(&parent, to) && is_sought(&child, from));
        // Flight SQL sorts a table's exported keys by the end that refers, and the others by the end that is referred to.
        rows.sort_by_cached_key(|(to, from)| (child.as_ref().map(|_| (to.table, to.key.clone())), from.clone()));
        let (parents, children): (Vec<_>, Vec<_>) = rows.into_iter().unzip();

        // An update that would break a key is refused, once all its statements have run.
        let rule: ArrayRef = Arc::new(UInt8Array::from(vec![UpdateDeleteRules::NoAction as u8; parents.len()]));
        let columns = place_columns("pk_", &parents).into_iter().chain(place_columns("fk_", &children));
        let columns = columns.chain([sequence(&children), key_names("fk_", &children), key_names("pk_", &parents)]);
        let rules = ["update_rule", "delete_rule"].map(|name| (name.into(), Arc::clone(&rule), false));
        Ok(RecordBatch::try_from_iter_with_nullable(columns.chain(rules))?)
    }
}

/// Its name, its values, and whether Flight SQL calls it nullable.
type Column = (String, ArrayRef, bool);

fn texts<'a>(values: impl Iterator<Item = &'a str>) -> ArrayRef {
    Arc::new(StringArray::from_iter_values(Vec::from_iter(values)))
}

fn place_columns(prefix: &str, rows: &[Member]) -> [Column; 4] {
    let part = |index: usize| texts(rows.iter().map(|row| row.table[index]));
    [
        (format!("{prefix}catalog_name"), part(0), true),
        (format!("{prefix}db_schema_name"), part(1), true),
        (format!("{prefix}table_name"), part(2), false),
        (format!("{prefix}column_name"), texts(rows.iter().map(|row| row.column)), false),
    ]
}

fn key_names(prefix: &str, rows: &[Member]) -> Column {
    (format!("{prefix}key_name"), texts(rows.iter().map(|row| &*row.key)), true)
}

fn sequence(rows: &[Member]) -> Column {
    ("key_sequence".into(), Arc::new(Int32Array::from_iter_values(rows.iter().map(|row| row.place))), false)
}
