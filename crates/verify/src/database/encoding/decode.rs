//! From cells, which may be hostile, back to Arrow arrays.

use std::sync::Arc;

use arrow::array::{ArrayData, ArrayRef, BooleanArray, LargeBinaryArray, LargeStringArray, NullArray, make_array};
use arrow::buffer::{Buffer, NullBuffer, OffsetBuffer};
use arrow::compute::{CastOptions, cast_with_options};
use arrow::datatypes::{ArrowNativeType, DataType};
use arrow::error::ArrowError;

use super::{BadValue, Encoded, Encoding, WORD_DIGITS};
use crate::chips::text::{self, RADIX};
use crate::circuit::cells::to_arrow;
use crate::circuit::{Cells, Num};

/// The array that has exactly these cells, or the first row at which no value of the type has them.
pub fn decode(data_type: &DataType, encoding: Encoding, encoded: &Encoded) -> Result<ArrayRef, BadValue> {
    if let DataType::Dictionary(_, values) = data_type {
        return convert(&decode(values, encoding, encoded)?, data_type).map_err(|error| BadValue::new(0, error));
    }
    let nulls = nulls(encoding, encoded)?;
    let array = match (encoding, Encoding::of(data_type, 1)) {
        (Encoding::Number { min, max }, Some(Encoding::Number { min: least, max: most })) => {
            let (cells, allowed) = (&encoded.cells[0], min.max(least)..=max.min(most));
            let fits = |row| nulls.is_null(row) || (allowed.contains(&cells.get(row)) && !data_type.is_null());
            if let Some(row) = (0..cells.len()).find(|&row| !fits(row)) {
                return Err(BadValue::out_of_range(row, data_type));
            }
            numbers(data_type, cells, nulls)
        }
        (Encoding::Text { width, .. }, Some(Encoding::Text { utf8, .. })) => {
            let bytes = byte_strings(data_type, width, utf8, &encoded.cells, nulls)?;
            match utf8 {
                true => LargeStringArray::try_from_binary(bytes).map(|text| Arc::new(text) as ArrayRef),
                false => Ok(Arc::new(bytes) as ArrayRef),
            }
            .and_then(|array| convert(&array, data_type))
        }
        _ => return Err(BadValue::new(0, format!("{data_type} doesn't have this encoding"))),
    };
    array.map_err(|error| BadValue::new(0, error))
}

fn convert(array: &ArrayRef, data_type: &DataType) -> Result<ArrayRef, ArrowError> {
    cast_with_options(array, data_type, &CastOptions { safe: false, ..CastOptions::default() })
}

fn nulls(encoding: Encoding, Encoded { valid, cells }: &Encoded) -> Result<NullBuffer, BadValue> {
    if cells.len() != encoding.cell_count() || cells.iter().any(|cells| cells.len() != valid.len()) {
        return Err(BadValue::new(0, "the cells don't have the encoding's shape"));
    }
    let is_valid = |(row, flag): (usize, Num)| match flag {
        Num::ONE => Ok(true),
        Num::ZERO if cells.iter().all(|cells| cells.is_zero(row)) => Ok(false),
        Num::ZERO => Err(BadValue::new(row, "a NULL has cells that aren't zero")),
        _ => Err(BadValue::new(row, "the flag for NULL is neither 0 nor 1")),
    };
    valid.iter().enumerate().map(is_valid).collect()
}

/// The cells must be in the type's range.
fn numbers(data_type: &DataType, cells: &Cells, nulls: NullBuffer) -> Result<ArrayRef, ArrowError> {
    fn buffer<T: ArrowNativeType>(cells: &Cells, native: impl Fn(Num) -> T) -> Buffer {
        Buffer::from_vec(cells.iter().map(native).collect())
    }
    let size = data_type.primitive_width().unwrap_or(0);
    let bits = |cell: Num| match data_type.is_floating() && cell < 0 {
        true => -cell | (Num::ONE << (8 * size - 1)),
        false => cell,
    };
    let values = match size {
        0 if data_type.is_null() => return Ok(Arc::new(NullArray::new(cells.len()))),
        0 => return Ok(Arc::new(BooleanArray::new(cells.iter().map(|cell| cell != 0).collect(), Some(nulls)))),
        1 => buffer(cells, |cell| cell.as_u8()),
        2 => buffer(cells, |cell| bits(cell).as_u16()),
        4 => buffer(cells, |cell| bits(cell).as_u32()),
        8 => buffer(cells, |cell| bits(cell).as_u64()),
        16 => buffer(cells, |cell| cell.as_i128()),
        _ => buffer(cells, to_arrow),
    };
    let data = ArrayData::builder(data_type.clone()).len(cells.len()).add_buffer(values).nulls(Some(nulls));
    data.build().map(make_array)
}

fn byte_strings(
    data_type: &DataType,
    width: usize,
    utf8: bool,
    cells: &[Cells],
    nulls: NullBuffer,
) -> Result<LargeBinaryArray, BadValue> {
    let (mut bytes, mut lengths, mut digits) = (Vec::new(), Vec::new(), Vec::new());
    for row in 0..nulls.len() {
        digits.clear();
        let mut pieces = cells.iter().zip(text::cell_digits(width));
        let in_range = pieces.all(|(cells, count)| push_digits(cells.get(row), count, &mut digits));
        let (used, spare) = digits.split_at(digits.iter().take_while(|&&digit| digit != 0).count());
        if !in_range || spare.iter().any(|&digit| digit != 0) {
            return Err(BadValue::new(row, "the cells spell no text"));
        }
        let start = bytes.len();
        bytes.extend(used.iter().map(|digit| (digit - 1) as u8));
        if utf8 && str::from_utf8(&bytes[start..]).is_err() {
            return Err(BadValue::new(row, "the text isn't valid UTF-8"));
        }
        if let DataType::FixedSizeBinary(size) = data_type
            && nulls.is_valid(row)
            && used.len() != *size as usize
        {
            return Err(BadValue::new(row, format!("the value isn't {size} bytes long")));
        }
        lengths.push(used.len());
    }
    LargeBinaryArray::try_new(OffsetBuffer::from_lengths(lengths), Buffer::from_vec(bytes), Some(nulls))
        .map_err(|error| BadValue::new(0, error))
}

/// Appends the cell's `count` digits, most significant first, and says whether they make up the cell.
fn push_digits(mut cell: Num, count: usize, digits: &mut Vec<i64>) -> bool {
    let start = digits.len();
    digits.resize(start + count, 0);
    for places in digits[start..].rchunks_mut(WORD_DIGITS) {
        if cell <= 0 {
            break;
        }
        let (higher, word) = cell.div_rem(RADIX.pow(places.len() as u32).into());
        let mut word = word.as_i64();
        for digit in places.iter_mut().rev() {
            (word, *digit) = (word / RADIX, word % RADIX);
        }
        cell = higher;
    }
    cell == 0
}
