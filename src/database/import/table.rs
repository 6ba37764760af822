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

/// A table with all its columns, of which some may not fit.
pub struct Imported {
    pub schema: TableSchema,
    pub batches: Vec<RecordBatch>,
    pub longest: Vec<Longest>,
    /// The columns of types that can't be committed.
    pub unread: Vec<String>,
}

/// A column's longest value. That of a column of numbers has no bytes.
#[derive(Clone, Copy, Default)]
pub struct Longest {
    pub bytes: usize,
    pub row: usize,
}

impl Longest {
    /// A width that says little about the value.
    pub fn width(self) -> usize {
        (DIGITS_PER_CELL * self.bytes.div_ceil(DIGITS_PER_CELL).next_power_of_two()).min(MAX_WIDTH)
    }
}

/// The caller sets the number of lanes, and checks for NULLs.
pub fn import(draft: Draft) -> Result<Imported> {
    let Draft { name, schema, sheet, lengths, keys, foreign_keys, .. } = draft;
    let column = |(column, length): (&RawColumn, Option<usize>)| {
        let (encoding, longest) =
            encoding(column, length).map_err(|bad| Error::Input(locate(&name, &column.name, &bad)))?;
        let RawColumn { name, data_type, nullable, .. } = column;
        Ok((ColumnSchema { name: name.clone(), data_type: data_type.clone(), nullable: *nullable, encoding }, longest))
    };
    let (columns, longest) = sheet.columns.iter().zip(lengths).map(column).collect::<Result<_>>()?;
    let schema = TableSchema { name, schema, columns, keys, foreign_keys, lanes: 1, sealed: 0 };
    let unread = sheet.left_out.iter().map(|(name, _)| name.clone()).collect();
    Ok(Imported { schema, batches: sheet.batches()?, longest, unread })
}

fn encoding(column: &RawColumn, length: Option<usize>) -> Result<(Encoding, Longest), BadValue> {
    let RawColumn { data_type, arrays, .. } = column;
    match Encoding::of(data_type, 1) {
        Some(Encoding::Text { utf8, .. }) if !matches!(data_type, DataType::FixedSizeBinary(_)) => {
            let (mut all, mut rows) = (Longest::default(), 0);
            for (own, array) in map_pieces(arrays, |array| longest(array, length, utf8))?.into_iter().zip(arrays) {
                if own.bytes > all.bytes {
                    all = Longest { row: rows + own.row, ..own };
                }
                rows += array.len();
            }
            Ok((Encoding::Text { width: width(all, length), utf8 }, all))
        }
        Some(fixed @ Encoding::Text { width, .. }) => Ok((fixed, Longest { bytes: width, row: 0 })),
        Some(number) => Ok((number, Longest::default())),
        None => Err(BadValue::new(0, format!("{data_type} can't be committed"))),
    }
}

/// The longest value, if none is longer than the declared `length`.
fn longest(array: &ArrayRef, length: Option<usize>, utf8: bool) -> Result<Longest, BadValue> {
    let values = byte_strings(array)?;
    let characters = |value: &[u8]| value.iter().filter(|&&byte| !utf8 || byte & 0xC0 != 0x80).count();
    if let Some(length) = length
        && let Some(row) = values.iter().position(|value| value.len() > length && characters(value) > length)
    {
        let unit = if utf8 { "characters" } else { "bytes" };
        return Err(BadValue::new(row, format!("the value is longer than the declared {length} {unit}")));
    }
    let lengths = values.iter().enumerate().map(|(row, value)| Longest { bytes: value.len(), row });
    Ok(lengths.rev().max_by_key(|own| own.bytes).unwrap_or_default())
}

fn width(longest: Longest, declared: Option<usize>) -> usize {
    let declared =
        declared.map(|length| if longest.bytes <= length { length } else { length.saturating_mul(CHARACTER_BYTES) });
    declared.filter(|&width| width <= MAX_WIDTH).unwrap_or(longest.width())
}
