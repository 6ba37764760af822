//! Holds the columns that were read to what is declared of them.

use std::collections::BTreeSet;

use arrow::array::ArrayRef;
use arrow::datatypes::DataType;

use super::{Draft, listed};
use crate::database::contents::{locate, map_pieces};
use crate::database::encoding::{BadValue, byte_strings};
use crate::database::import::convert::losslessly;
use crate::database::import::ddl::{DeclaredColumn, Dialect, invalid};
use crate::database::import::sheet::RawColumn;
use crate::database::import::sql_types::Proviso;
use crate::database::names::find_column;
use crate::database::validate::quoted;
use crate::error::{Error, Result};

const TO_SAY_SQLITE: &str = "if schema.sql is SQLite's, begin it with `PRAGMA foreign_keys = ON;`, which says so";

impl Draft {
    pub(super) fn declare_columns(
        &mut self,
        declared: &[DeclaredColumn],
        dialect: Dialect,
        notes: &mut Vec<String>,
    ) -> Result<()> {
        let (mut seen, mut opaque, mut labelled) = (BTreeSet::new(), Vec::new(), Vec::new());
        for DeclaredColumn { name, sql_type, nullable, is_generated } in declared {
            let left_out: Vec<_> = self.sheet.left_out.iter().map(|(name, _)| name.as_str()).collect();
            let was_left_out = find_column(&left_out, name).is_some();
            if self.column_named(name).is_err() && (was_left_out || *is_generated) {
                let why = format!("the generated column {} isn't among its rows, and is left out", quoted(name));
                notes.extend((!was_left_out).then(|| self.note(why)));
                self.absent.push(name.clone());
                continue;
            }
            let place = self.column_named(name)?;
            if !seen.insert(place) {
                return Err(invalid(format!("table {} declares {} twice", quoted(&self.name), quoted(name))));
            }
            let column = &mut self.sheet.columns[place];
            column.nullable = nullable.unwrap_or(column.nullable);
            match sql_type.proviso.as_ref().filter(|_| column.data_type.is_string()) {
                Some(Proviso::Opaque) => opaque.push(column.name.clone()),
                Some(Proviso::Labels(_)) => labelled.push(column.name.clone()),
                _ => {}
            }
            let (name, mut length) = (column.name.clone(), sql_type.length);
            let remarks =
                meet(column, sql_type.proviso.as_ref()).and_then(|met| Ok([met, fit(column, &mut length, dialect)?]));
            let remarks = remarks.map_err(|bad| Error::Input(locate(&self.name, &name, &bad)))?;
            notes.extend(
                remarks.into_iter().flatten().map(|remark| self.note(format!("column {} {remark}", quoted(&name)))),
            );
            self.lengths[place] = length;
        }
        for (names, what) in [
            (opaque, "have types that aren't known here, and are compared as the text that they are written in"),
            (labelled, "are enumerations, and are sorted as text and not in the order of their labels"),
        ] {
            notes.extend((!names.is_empty()).then(|| self.note(format!("these columns {what}: {}", listed(names)))));
        }
        Ok(())
    }

    pub(super) fn column_named(&self, name: &str) -> Result<usize> {
        let names = self.sheet.names();
        find_column(&names, name).ok_or_else(|| {
            invalid(format!("table {} has no column {}: it has {}", quoted(&self.name), quoted(name), listed(&names)))
        })
    }
}

/// Does what a type leaves until its values are known, and says what the owner should hear of it.
fn meet(column: &mut RawColumn, proviso: Option<&Proviso>) -> Result<Option<String>, BadValue> {
    match proviso {
        _ if column.data_type.is_null() => {}
        Some(Proviso::Narrower(narrow)) => match map_pieces(&column.arrays, |array| losslessly(array, narrow)) {
            Ok(arrays) => (column.data_type, column.arrays) = (narrow.clone(), arrays),
            Err(BadValue { row, .. }) => {
                let help = if *narrow == DataType::Float32 { "\n  help: FLOAT4 rounds it to 32 bits" } else { "" };
                return Ok(Some(format!("has 64 bits, as in SQLite, since 32 don't hold row {}{help}", row + 1)));
            }
        },
        Some(Proviso::Labels(labels)) => {
            let labels: BTreeSet<_> = labels.iter().map(String::as_bytes).collect();
            require(column, |value| labels.contains(value), "the value is none of its enumeration's labels")?;
        }
        Some(Proviso::Uuid) if require(column, |value| !value.iter().any(u8::is_ascii_uppercase), "").is_err() => {
            return Ok(Some("has UUIDs in capitals, which as text don't equal those in lower case".into()));
        }
        _ => {}
    }
    Ok(None)
}

/// SQLite takes text of any length into a `VARCHAR(n)`.
fn fit(column: &RawColumn, length: &mut Option<usize>, dialect: Dialect) -> Result<Option<String>, BadValue> {
    let Some(most) = *length else { return Ok(None) };
    let why = format!("the value is longer than the declared {most} characters\n  help: {TO_SAY_SQLITE}");
    let fits =
        |value: &[u8]| value.len() <= most || str::from_utf8(value).is_ok_and(|text| text.chars().count() <= most);
    match dialect {
        Dialect::MaybeSqlite => require(column, fits, &why).map(|()| None),
        Dialect::Sqlite => Ok(require(column, fits, &why).err().map(|BadValue { row, .. }| {
            *length = None;
            format!("isn't held to its declared length of {most}, as in SQLite, since row {} is longer", row + 1)
        })),
        _ => Ok(None),
    }
}

/// Refuses the first text of which `holds` is false.
fn require(column: &RawColumn, holds: impl Fn(&[u8]) -> bool + Sync + Send, why: &str) -> Result<(), BadValue> {
    let check = |array: &ArrayRef| {
        let values = byte_strings(array)?;
        let row = (0..values.len()).find(|&row| array.is_valid(row) && !holds(values[row]));
        row.map_or(Ok(()), |row| Err(BadValue::new(row, why)))
    };
    if column.data_type.is_string() { map_pieces(&column.arrays, check).map(drop) } else { Ok(()) }
}
