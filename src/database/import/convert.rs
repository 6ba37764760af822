//! Casts that lose nothing.

use arrow::array::{Array, ArrayRef};
use arrow::compute::cast;
use arrow::compute::kernels::cmp::distinct;
use arrow::datatypes::{DataType, TimeUnit};
use arrow::error::ArrowError;
use datafusion::common::utils::normalize_float_zero;

use crate::database::encoding::{BadValue, byte_strings};
use crate::database::validate::exact_scale;

/// The same values in another type, or the first value that it can't hold. Only text that becomes a
/// float is rounded, to the nearest.
pub fn losslessly(array: &ArrayRef, to: &DataType) -> Result<ArrayRef, BadValue> {
    let from = array.data_type();
    let impossible = |_: ArrowError| BadValue::new(0, format!("{from} can't be converted to {to}"));
    match from {
        _ if from == to => return Ok(array.clone()),
        DataType::Dictionary(_, values) => return losslessly(&cast(array, values).map_err(impossible)?, to),
        _ if array.logical_null_count() == array.len() => return Ok(arrow::array::new_null_array(to, array.len())),
        _ => {}
    }
    let converted = cast(array, to).map_err(impossible)?;
    // Text has many spellings of one value, so casting it back would show nothing.
    let lost = if from.is_string() {
        let values = byte_strings(array)?;
        (0..array.len()).find(|&row| array.is_valid(row) && (converted.is_null(row) || is_cut_short(values[row], to)))
    } else {
        let back = cast(&converted, from).map_err(impossible)?;
        let changed = distinct(&normalize_float_zero(array), &normalize_float_zero(&back)).map_err(impossible)?;
        changed.values().set_indices().next()
    };
    match lost {
        Some(row) => Err(BadValue::new(row, format!("the value isn't exactly a {to}"))),
        None => Ok(converted),
    }
}

/// Whether the text has digits that Arrow's parser would drop.
fn is_cut_short(text: &[u8], to: &DataType) -> bool {
    let significant = |digit: &u8| (b'1'..=b'9').contains(digit);
    let after = |marks: &'static [u8]| text.trim_ascii().iter().skip_while(move |byte| !marks.contains(byte)).skip(1);
    let kept = match to {
        DataType::Date32 => return after(b"Tt ").any(significant),
        DataType::Timestamp(unit, _) | DataType::Time32(unit) | DataType::Time64(unit) => match unit {
            TimeUnit::Second => 0,
            TimeUnit::Millisecond => 3,
            TimeUnit::Microsecond => 6,
            TimeUnit::Nanosecond => 9,
        },
        _ => match exact_scale(to) {
            Some(_) if !text.iter().any(u8::is_ascii_digit) || after(b"eE").next().is_some() => return true,
            Some(scale) => scale as usize,
            None => return false,
        },
    };
    after(b".").take_while(|byte| byte.is_ascii_digit()).skip(kept).any(significant)
}
