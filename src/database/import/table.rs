//! Brings one table's rows to their committed types.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Field, Schema};
use rayon::prelude::*;

use super::draft::{Draft, DraftColumn};
use super::{convert, infer};
use crate::chips::text::DIGITS_PER_CELL;
use crate::database::contents::{self, map_pieces};
use crate::database::encoding::{BadValue, Encoding, byte_strings};
use crate::database::limits::MAX_WIDTH;
use crate::database::schema::{ColumnSchema, TableSchema};
use crate::error::{Error, Result};

/// The most bytes that UTF-8 spends on a character.
const CHARACTER_BYTES: usize = 4;

struct Column {
    schema: ColumnSchema,
    arrays: Vec<ArrayRef>,
}

/// `batches` have the draft's columns. The caller sets the number of lanes, and checks for NULLs.
pub fn import(draft: Draft, batches: Vec<RecordBatch>) -> Result<(TableSchema, Vec<RecordBatch>)> {
    let column = |(index, column): (usize, &DraftColumn)| {
        let arrays: Vec<_> = batches.iter().map(|batch| batch.column(index).clone()).collect();
        let column = import_column(column, &arrays, draft.untyped);
        column.map_err(|bad| Error::Input(contents::locate(&draft.name, &draft.columns[index].name, &bad)))
    };
    let columns: Vec<_> = draft.columns.par_iter().enumerate().map(column).collect();
    let columns: Vec<Column> = columns.into_iter().collect::<Result<_>>()?;

    let Draft { name, keys, foreign_keys, .. } = draft;
    let schemas = columns.iter().map(|column| column.schema.clone()).collect();
    let schema = TableSchema { name, columns: schemas, keys, foreign_keys, lanes: 1, sealed: 0 };
    let field = |column: &ColumnSchema| Field::new(&column.name, column.data_type.clone(), true);
    let arrow_schema = Arc::new(Schema::new(schema.columns.iter().map(field).collect::<Vec<_>>()));
    let converted = |(index, batch): (usize, &RecordBatch)| {
        let arrays = columns.iter().map(|column| column.arrays[index].clone()).collect();
        let rows = RecordBatchOptions::new().with_row_count(Some(batch.num_rows()));
        RecordBatch::try_new_with_options(arrow_schema.clone(), arrays, &rows)
    };
    Ok((schema, batches.iter().enumerate().map(converted).collect::<Result<_, _>>()?))
}

fn import_column(draft: &DraftColumn, arrays: &[ArrayRef], untyped: bool) -> Result<Column, BadValue> {
    let data_type = match &draft.declared {
        Some(declared) => declared.resolve(&draft.source_type),
        None if untyped => infer::column_type(arrays),
        None => draft.source_type.clone(),
    };
    let arrays = map_pieces(arrays, |array| convert::losslessly(array, &data_type))?;
    let encoding = match Encoding::of(&data_type, 1) {
        Some(Encoding::Text { utf8, .. }) if !matches!(data_type, DataType::FixedSizeBinary(_)) => {
            let length = draft.declared.as_ref().and_then(|declared| declared.length);
            let longest = map_pieces(&arrays, |array| longest(array, length, utf8))?.into_iter().max().unwrap_or(0);
            Encoding::Text { width: width(longest, length), utf8 }
        }
        other => other.ok_or_else(|| BadValue::new(0, format!("{data_type} can't be committed")))?,
    };
    let schema = ColumnSchema { name: draft.name.clone(), data_type, nullable: draft.nullable, encoding };
    Ok(Column { schema, arrays })
}

/// The bytes of the longest value, if none is longer than the declared `length`.
fn longest(array: &ArrayRef, length: Option<usize>, utf8: bool) -> Result<usize, BadValue> {
    let values = byte_strings(array)?;
    let characters = |value: &[u8]| value.iter().filter(|&&byte| !utf8 || byte & 0xC0 != 0x80).count();
    if let Some(length) = length
        && let Some(row) = values.iter().position(|value| value.len() > length && characters(value) > length)
    {
        let unit = if utf8 { "characters" } else { "bytes" };
        return Err(BadValue::new(row, format!("the value is longer than the declared {length} {unit}")));
    }
    Ok(values.iter().map(|value| value.len()).max().unwrap_or(0))
}

/// A width that says little about the longest value. One that is too small makes the encoder refuse it.
fn width(longest: usize, declared: Option<usize>) -> usize {
    let declared =
        declared.map(|length| if longest <= length { length } else { length.saturating_mul(CHARACTER_BYTES) });
    let rounded = DIGITS_PER_CELL * longest.div_ceil(DIGITS_PER_CELL).next_power_of_two();
    declared.filter(|&width| width <= MAX_WIDTH).unwrap_or(rounded.min(MAX_WIDTH))
}
