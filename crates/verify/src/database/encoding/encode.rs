//! From Arrow arrays to cells.

use arrow::array::{Array, AsArray};
use arrow::buffer::{NullBuffer, ScalarBuffer};
use arrow::compute::cast;
use arrow::datatypes::{ArrowNativeType, DataType, i256};

use super::{BadValue, Encoded, Encoding, WORD_DIGITS};
use crate::chips::text::{self, DIGITS_PER_CELL, RADIX};
use crate::circuit::cells::{from_arrow, to_arrow};
use crate::circuit::{Cells, Num};

/// The cells of every value, or the first value that the encoding has no room for.
pub fn encode(array: &dyn Array, encoding: Encoding) -> Result<Encoded, BadValue> {
    if let DataType::Dictionary(_, values) = array.data_type() {
        return encode(&cast(array, values).map_err(|error| BadValue::new(0, error))?, encoding);
    }
    let nulls = array.logical_nulls().filter(|nulls| nulls.null_count() > 0);
    let cells = match encoding {
        _ if array.data_type().is_null() => vec![vec![0; array.len()].into(); encoding.cell_count()],
        Encoding::Number { min, max } => {
            let cells = numbers(array, nulls.as_ref())?;
            match first_outside(&cells, nulls.as_ref(), min, max) {
                Some(row) => return Err(BadValue::out_of_range(row, array.data_type())),
                None => vec![cells],
            }
        }
        Encoding::Text { width, .. } => texts(&byte_strings(array)?, width)?,
    };
    let valid = nulls.map_or_else(|| vec![1; array.len()], |nulls| nulls.iter().map(i64::from).collect());
    Ok(Encoded { valid: valid.into(), cells })
}

fn numbers(array: &dyn Array, nulls: Option<&NullBuffer>) -> Result<Cells, BadValue> {
    use DataType::*;
    Ok(match array.data_type() {
        Boolean => array.as_boolean().iter().map(|value| i64::from(value == Some(true))).collect::<Vec<_>>().into(),
        Int8 => words::<i8>(array, nulls, i64::from),
        Int16 => words::<i16>(array, nulls, i64::from),
        Int32 | Date32 | Time32(_) | Decimal32(..) => words::<i32>(array, nulls, i64::from),
        Int64 | Date64 | Time64(_) | Timestamp(..) | Duration(_) | Decimal64(..) => match nulls {
            None => Cells::Narrow(natives(array)),
            Some(_) => words::<i64>(array, nulls, |value| value),
        },
        UInt8 => words::<u8>(array, nulls, i64::from),
        UInt16 => words::<u16>(array, nulls, i64::from),
        UInt32 => words::<u32>(array, nulls, i64::from),
        Float16 => words::<u16>(array, nulls, |bits| sign_and_magnitude(bits.into(), 16)),
        Float32 => words::<u32>(array, nulls, |bits| sign_and_magnitude(bits.into(), 32)),
        Float64 => words::<u64>(array, nulls, |bits| sign_and_magnitude(bits, 64)),
        UInt64 => wide::<u64>(array, nulls, Num::from),
        Decimal128(..) => {
            let values = natives::<i128>(array);
            match values.iter().all(|&value| i64::try_from(value).is_ok()) {
                true => words::<i128>(array, nulls, |value| value as i64),
                false => wide::<i128>(array, nulls, Num::new),
            }
        }
        Decimal256(..) => wide::<i256>(array, nulls, from_arrow),
        other => return Err(BadValue::new(0, format!("{other} isn't a type of number"))),
    })
}

fn natives<T: ArrowNativeType>(array: &dyn Array) -> ScalarBuffer<T> {
    let data = array.to_data();
    ScalarBuffer::new(data.buffers()[0].clone(), data.offset(), data.len())
}

fn words<T: ArrowNativeType>(array: &dyn Array, nulls: Option<&NullBuffer>, word: impl Fn(T) -> i64) -> Cells {
    let mut words: Vec<i64> = natives::<T>(array).iter().map(|&value| word(value)).collect();
    if let Some(nulls) = nulls {
        (!nulls.inner()).set_indices().for_each(|row| words[row] = 0);
    }
    words.into()
}

fn wide<T: ArrowNativeType>(array: &dyn Array, nulls: Option<&NullBuffer>, number: impl Fn(T) -> Num) -> Cells {
    let cell = |(row, &value)| if nulls.is_some_and(|nulls| nulls.is_null(row)) { Num::ZERO } else { number(value) };
    natives::<T>(array).iter().enumerate().map(cell).collect()
}

fn sign_and_magnitude(bits: u64, size: u32) -> i64 {
    let sign = 1 << (size - 1);
    let magnitude = (bits & (sign - 1)) as i64;
    if bits & sign == 0 { magnitude } else { -magnitude }
}

fn first_outside(cells: &Cells, nulls: Option<&NullBuffer>, min: Num, max: Num) -> Option<usize> {
    if let Cells::Narrow(words) = cells {
        let extremes = |(least, most): (i64, i64), &word: &i64| (least.min(word), most.max(word));
        let (least, most) = words.iter().fold((i64::MAX, i64::MIN), extremes);
        if min <= Num::from(least) && Num::from(most) <= max {
            return None;
        }
    }
    let counts = |row| nulls.is_none_or(|nulls| nulls.is_valid(row));
    (0..cells.len()).find(|&row| counts(row) && !(min..=max).contains(&cells.get(row)))
}

/// The bytes of each value of a text or binary array. A NULL has none.
pub fn byte_strings(array: &dyn Array) -> Result<Vec<&[u8]>, BadValue> {
    fn all<'a, T: AsRef<[u8]> + ?Sized + 'a>(values: impl Iterator<Item = Option<&'a T>>) -> Vec<&'a [u8]> {
        values.map(|value| value.map_or(&[][..], T::as_ref)).collect()
    }
    Ok(match array.data_type() {
        DataType::Utf8 => all(array.as_string::<i32>().iter()),
        DataType::LargeUtf8 => all(array.as_string::<i64>().iter()),
        DataType::Utf8View => all(array.as_string_view().iter()),
        DataType::Binary => all(array.as_binary::<i32>().iter()),
        DataType::LargeBinary => all(array.as_binary::<i64>().iter()),
        DataType::BinaryView => all(array.as_binary_view().iter()),
        DataType::FixedSizeBinary(_) => all(array.as_fixed_size_binary().iter()),
        other => return Err(BadValue::new(0, format!("{other} isn't a type of text"))),
    })
}

/// [`text::encode`] for a whole column, a machine word of digits at a time.
fn texts(values: &[&[u8]], width: usize) -> Result<Vec<Cells>, BadValue> {
    if let Some(row) = values.iter().position(|value| value.len() > width) {
        return Err(BadValue::new(row, format!("the value is longer than {width} bytes")));
    }
    let powers: Vec<Num> = (0..=DIGITS_PER_CELL).map(text::cell_size).collect();
    let word = |bytes: &[u8]| bytes.iter().fold(0, |word, &byte| word * RADIX + i64::from(byte) + 1);
    let column = |(index, digits): (usize, usize)| {
        let pieces = values.iter().map(|value| {
            let rest = value.get(index * DIGITS_PER_CELL..).unwrap_or_default();
            &rest[..digits.min(rest.len())]
        });
        if digits <= WORD_DIGITS || pieces.clone().all(<[u8]>::is_empty) {
            let cell = |piece: &[u8]| word(piece) * powers[digits - piece.len()].as_i64();
            return pieces.map(cell).collect::<Vec<_>>().into();
        }
        let cell = |piece: &[u8]| {
            let add = |(cell, left): (Num, usize), bytes: &[u8]| {
                (cell + powers[left - bytes.len()].wrapping_mul(word(bytes).into()), left - bytes.len())
            };
            to_arrow(piece.chunks(WORD_DIGITS).fold((Num::ZERO, digits), add).0)
        };
        Cells::Wide(pieces.map(cell).collect())
    };
    Ok(text::cell_digits(width).enumerate().map(column).collect())
}
