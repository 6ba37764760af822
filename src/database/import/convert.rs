//! Casts that lose nothing, and those that round.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StringArray};
use arrow::compute::cast;
use arrow::compute::kernels::cmp::distinct;
use arrow::datatypes::{DECIMAL256_MAX_PRECISION, DataType, Float32Type, Float64Type, TimeUnit};
use arrow::error::ArrowError;
use datafusion::common::utils::normalize_float_zero;

use crate::database::encoding::{BadValue, byte_strings};
use crate::database::validate::exact_scale;

/// The values in the type declared for them, and how many were rounded. Only floats that become
/// decimals are, and text that becomes floats.
pub fn declared(array: &ArrayRef, to: &DataType) -> Result<(ArrayRef, usize), BadValue> {
    let as_type = |to| cast(array, to).map_err(|why| BadValue::new(0, why));
    // A float stands for the shortest decimal that reads back as it, so that 0.1 needs no rounding.
    let digits: StringArray = match array.data_type() {
        DataType::Dictionary(_, values) => return declared(&as_type(values)?, to),
        from if from.is_string() && *to == DataType::Float32 => return singles(array),
        from if !from.is_floating() || !is_decimal(to) => return Ok((losslessly(array, to)?, 0)),
        DataType::Float64 => array.as_primitive::<Float64Type>().iter().map(|x| Some(x?.to_string())).collect(),
        _ => as_type(&DataType::Float32)?.as_primitive::<Float32Type>().iter().map(|x| Some(x?.to_string())).collect(),
    };
    round(&digits, to)
}

/// Text as floats of seven digits or so, and how many of them read back as another number.
fn singles(texts: &ArrayRef) -> Result<(ArrayRef, usize), BadValue> {
    let (singles, doubles) = (losslessly(texts, &DataType::Float32)?, losslessly(texts, &DataType::Float64)?);
    let pairs = singles.as_primitive::<Float32Type>().iter().zip(doubles.as_primitive::<Float64Type>());
    let is_rounded = |&(single, double): &(f32, f64)| double.is_finite() && single.to_string().parse() != Ok(double);
    let rounded = pairs.filter_map(|(single, double)| single.zip(double)).filter(is_rounded).count();
    Ok((singles, rounded))
}

/// Plain decimal numbers as a decimal type, with halves rounded away from zero, and how many changed.
pub fn round(numbers: &StringArray, to: &DataType) -> Result<(ArrayRef, usize), BadValue> {
    // Only the first digit that is dropped decides, and Arrow can't parse hundreds.
    let kept = exact_scale(to).unwrap_or(0) as usize + 1;
    let end = |number: &str| number.find('.').map_or(number.len(), |point| number.len().min(point + 1 + kept));
    // Arrow would wrap a number that outgrows 256 bits.
    let whole = |number: &str| number.trim_start_matches(['-', '0']).bytes().take_while(u8::is_ascii_digit).count();
    let fits = |number: &&str| whole(number) + kept <= usize::from(DECIMAL256_MAX_PRECISION) + 1;
    let short: StringArray = numbers.iter().map(|own| own.filter(fits).map(|own| &own[..end(own)])).collect();
    let short: ArrayRef = Arc::new(short);
    let rounded = cast(&short, to).map_err(|why| BadValue::new(0, why))?;
    if let Some(row) = (0..numbers.len()).find(|&row| numbers.is_valid(row) && rounded.is_null(row)) {
        let is_finite = numbers.value(row).bytes().any(|byte| byte.is_ascii_digit());
        let what = if is_finite { "too large" } else { "NaN or infinite, which is no value" };
        return Err(BadValue::new(row, format!("the value is {what} for {}", sql_name(to))));
    }
    Ok((rounded, numbers.iter().flatten().filter(|number| is_misread(number.as_bytes(), to)).count()))
}

pub fn is_decimal(data_type: &DataType) -> bool {
    exact_scale(data_type).is_some() && !data_type.is_integer()
}

/// A decimal type as `schema.sql` declares it, and any other as Arrow names it.
pub fn sql_name(data_type: &DataType) -> String {
    use DataType::*;
    match data_type {
        Decimal32(p, s) | Decimal64(p, s) | Decimal128(p, s) | Decimal256(p, s) => format!("DECIMAL({p}, {s})"),
        other => other.to_string(),
    }
}

/// The same values in another type, or the first value that it can't hold. Only text that becomes a
/// float is rounded, to the nearest.
pub fn losslessly(array: &ArrayRef, to: &DataType) -> Result<ArrayRef, BadValue> {
    let from = array.data_type();
    let impossible = |_: ArrowError| BadValue::new(0, format!("{from} can't be converted to {to}"));
    match from {
        _ if from == to => return Ok(array.clone()),
        DataType::Dictionary(_, values) => return losslessly(&cast(array, values).map_err(impossible)?, to),
        _ if array.logical_null_count() == array.len() => return Ok(arrow::array::new_null_array(to, array.len())),
        // Arrow casts text to fixed-size binary only by way of binary.
        _ if from.is_string() && matches!(to, DataType::FixedSizeBinary(_)) => {
            return losslessly(&cast(array, &DataType::Binary).map_err(impossible)?, to);
        }
        _ => {}
    }
    let converted = cast(array, to).map_err(impossible)?;
    // Text has many spellings of one value, so casting it back would show nothing.
    let lost = if from.is_string() {
        let values = byte_strings(array)?;
        let floats = to.is_floating().then(|| cast(&converted, &DataType::Float64)).transpose().map_err(impossible)?;
        let overflows = |row: usize| {
            floats.as_ref().is_some_and(|floats| floats.as_primitive::<Float64Type>().value(row).is_infinite())
                && values[row].iter().any(u8::is_ascii_digit)
        };
        let is_lost = |row: usize| converted.is_null(row) || overflows(row) || is_misread(values[row], to);
        (0..array.len()).find(|&row| array.is_valid(row) && is_lost(row))
    } else {
        let back = cast(&converted, from).map_err(impossible)?;
        let changed = distinct(&normalize_float_zero(array), &normalize_float_zero(&back)).map_err(impossible)?;
        changed.values().set_indices().next()
    };
    match lost {
        Some(row) => Err(BadValue::new(row, format!("the value isn't exactly of type {}", sql_name(to)))),
        None => Ok(converted),
    }
}

/// Whether the text has digits that Arrow's parser would drop, or take for a count of its own unit.
fn is_misread(text: &[u8], to: &DataType) -> bool {
    let significant = |digit: &u8| (b'1'..=b'9').contains(digit);
    let after = |marks: &'static [u8]| text.trim_ascii().iter().skip_while(move |byte| !marks.contains(byte)).skip(1);
    let kept = match to {
        DataType::Date32 => return after(b"Tt ").any(significant),
        DataType::Time32(_) | DataType::Time64(_) if !text.contains(&b':') => return true,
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
