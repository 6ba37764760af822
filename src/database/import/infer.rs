//! Finds the type of a CSV column that `schema.sql` doesn't declare.

use arrow::array::{ArrayRef, AsArray};
use arrow::datatypes::{DataType, TimeUnit};

use super::convert;

/// The type that holds every value exactly, judged by all of them. Anything doubtful stays text.
/// Precisions come in two sizes, so that the type says little about the largest value.
pub fn column_type(arrays: &[ArrayRef]) -> DataType {
    let values = || arrays.iter().filter_map(|array| array.as_string_opt::<i32>()).flatten().flatten();
    let widest = |most: (usize, usize), value| digits(value).map(|own| (most.0.max(own.0), most.1.max(own.1)));
    let guess = match values().try_fold((0, 0), widest) {
        Some((0, _)) => DataType::Utf8,
        Some((..=19, 0)) => DataType::Int64,
        Some((whole, scale)) if whole + scale <= 18 => DataType::Decimal128(18, scale as i8),
        Some((whole, scale)) if whole + scale <= 38 => DataType::Decimal128(38, scale as i8),
        Some(_) => DataType::Utf8,
        None if values().all(is_float) && values().any(|value| value.contains('.')) => DataType::Float64,
        None if values().all(|value| ["true", "false"].iter().any(|word| value.eq_ignore_ascii_case(word))) => {
            DataType::Boolean
        }
        None if values().all(|value| has_shape(value, "0000-00-00")) => DataType::Date32,
        None if values().all(is_timestamp) => DataType::Timestamp(TimeUnit::Microsecond, None),
        None => DataType::Utf8,
    };
    if arrays.iter().all(|array| convert::losslessly(array, &guess).is_ok()) { guess } else { DataType::Utf8 }
}

/// How many digits a plain number has before and after its point. A code such as `007` is no number.
fn digits(value: &str) -> Option<(usize, usize)> {
    let unsigned = value.strip_prefix('-').unwrap_or(value);
    let (whole, fraction) = unsigned.split_once('.').map_or((unsigned, None), |(whole, rest)| (whole, Some(rest)));
    let is_plain = is_digits(whole) && fraction.is_none_or(is_digits) && (whole == "0" || !whole.starts_with('0'));
    is_plain.then(|| (whole.len(), fraction.map_or(0, str::len)))
}

fn is_digits(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())
}

fn is_float(value: &str) -> bool {
    value.split(['e', 'E']).next().and_then(digits).is_some() && value.parse().is_ok_and(f64::is_finite)
}

fn is_timestamp(value: &str) -> bool {
    let (seconds, fraction) = value.split_once('.').unwrap_or((value, "0"));
    is_digits(fraction) && ["0000-00-00 00:00:00", "0000-00-00T00:00:00"].iter().any(|shape| has_shape(seconds, shape))
}

/// Whether the value is `shape` with any digits in place of its zeros.
fn has_shape(value: &str, shape: &str) -> bool {
    value.bytes().map(|byte| if byte.is_ascii_digit() { b'0' } else { byte }).eq(shape.bytes())
}
