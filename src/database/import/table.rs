//! Chooses how a table's columns are encoded.

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::DataType;

use super::draft::Draft;
use super::sheet::RawColumn;
use crate::chips::text::DIGITS_PER_CELL;
use crate::database::contents::{locate, map_pieces};
use crate::database::encoding::{BadValue, Encoding, byte_strings};
use crate::database::limits::MAX_WIDTH;
use crate::database::schema::{ColumnSchema, TableSchema};
use crate::error::{Error, Result};

/// The most bytes that UTF-8 spends on a character.
const CHARACTER_BYTES: usize = 4;

/// The caller sets the number of lanes, and checks for NULLs.
pub fn import(draft: Draft) -> Result<(TableSchema, Vec<RecordBatch>)> {
    let Draft { name, schema, sheet, lengths, keys, foreign_keys, .. } = draft;
    let column = |(column, length): (&RawColumn, Option<usize>)| {
        let encoding = encoding(column, length).map_err(|bad| Error::Input(locate(&name, &column.name, &bad)))?;
        let RawColumn { name, data_type, nullable, .. } = column;
        Ok(ColumnSchema { name: name.clone(), data_type: data_type.clone(), nullable: *nullable, encoding })
    };
    let columns = sheet.columns.iter().zip(lengths).map(column).collect::<Result<_>>()?;
    Ok((TableSchema { name, schema, columns, keys, foreign_keys, lanes: 1, sealed: 0 }, sheet.batches()?))
}

fn encoding(RawColumn { data_type, arrays, .. }: &RawColumn, length: Option<usize>) -> Result<Encoding, BadValue> {
    match Encoding::of(data_type, 1) {
        Some(Encoding::Text { utf8, .. }) if !matches!(data_type, DataType::FixedSizeBinary(_)) => {
            let longest = map_pieces(arrays, |array| longest(array, length, utf8))?.into_iter().max().unwrap_or(0);
            Ok(Encoding::Text { width: width(longest, length), utf8 })
        }
        other => other.ok_or_else(|| BadValue::new(0, format!("{data_type} can't be committed"))),
    }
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
