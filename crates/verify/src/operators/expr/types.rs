//! What the cells of each type count, and the range that they may take.

use arrow::datatypes::{DataType, TimeUnit};

use super::unsupported;
use crate::chips::float::FloatFormat;
use crate::chips::range;
use crate::circuit::{Builder, Num, Rows};
use crate::database::encoding::Encoding;
use crate::database::validate::exact_scale;
use crate::diagnostic::sql_type;
use crate::error::Result;
use crate::operators::value::Value;

pub const SECONDS_PER_DAY: i64 = 86_400;
pub const NANOS_PER_DAY: i64 = SECONDS_PER_DAY * 1_000_000_000;

/// Requires the value to fit its type where it isn't NULL, and returns it with those bounds.
pub fn fit_type(builder: &mut Builder, rows: &Rows, value: &Value) -> Value {
    match Encoding::of(&value.data_type, value.width) {
        Some(Encoding::Number { min, max }) => fit(builder, rows, value, min, max),
        _ => value.clone(),
    }
}

/// [`fit_type`] for any range that holds zero.
pub fn fit(builder: &mut Builder, rows: &Rows, value: &Value, min: Num, max: Num) -> Value {
    if min <= value.as_number().min() && value.as_number().max() <= max {
        return value.clone();
    }
    let number = value.canonical_cells().remove(0);
    let message = format!("overflow: a value doesn't fit in {}", sql_type(&value.data_type));
    builder.require(rows, message, [&number], move |[number]| (min..=max).contains(&number));
    let fitted = range::clamp(builder, rows, &number, min, max);
    Value { cells: vec![fitted], zero_if_null: true, ..value.clone() }
}

/// The type of the values, which a dictionary only stores differently.
pub fn plain(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => plain(values),
        other => other,
    }
}

/// The decimal places of an integer or a decimal.
pub fn scale(data_type: &DataType) -> Option<i32> {
    exact_scale(plain(data_type)).map(i32::from)
}

/// `10^exponent`, or 1 if the exponent is negative.
pub fn power_of_ten(exponent: i32) -> Result<Num> {
    match exponent {
        ..=75 => Ok(Num::new(10).pow(exponent.max(0) as u32)),
        _ => Err(unsupported(format!("a shift by {exponent} decimal places"), "use decimals of closer scales")),
    }
}

pub fn float_format(data_type: &DataType) -> Option<FloatFormat> {
    match plain(data_type) {
        DataType::Float16 => Some(FloatFormat::HALF),
        DataType::Float32 => Some(FloatFormat::SINGLE),
        DataType::Float64 => Some(FloatFormat::DOUBLE),
        _ => None,
    }
}

/// How far a date, a timestamp, a time or a duration counts in one day.
pub fn ticks_per_day(data_type: &DataType) -> Option<Num> {
    use DataType::*;
    let per_second = match plain(data_type) {
        Date32 => return Some(Num::ONE),
        Date64 => 1_000,
        Timestamp(unit, _) | Time32(unit) | Time64(unit) | Duration(unit) => match unit {
            TimeUnit::Second => 1,
            TimeUnit::Millisecond => 1_000,
            TimeUnit::Microsecond => 1_000_000,
            TimeUnit::Nanosecond => 1_000_000_000,
        },
        _ => return None,
    };
    Some((per_second * SECONDS_PER_DAY).into())
}

/// Whether the type is a date or a timestamp.
pub fn is_instant(data_type: &DataType) -> bool {
    matches!(plain(data_type), DataType::Date32 | DataType::Date64 | DataType::Timestamp(..))
}

pub fn zone(data_type: &DataType) -> Option<&str> {
    if let DataType::Timestamp(_, zone) = plain(data_type) { zone.as_deref() } else { None }
}

/// How many of the type's ticks its clocks are ahead of UTC. Only a fixed offset will do, since the
/// rules of a named zone change over time.
pub fn zone_offset(data_type: &DataType) -> Result<Num> {
    let (Some(zone), Some(per_day)) = (zone(data_type), ticks_per_day(data_type)) else { return Ok(Num::ZERO) };
    let minutes = match *zone.as_bytes() {
        _ if ["UTC", "Etc/UTC", "GMT"].contains(&zone) => Some(0),
        [sign, a, b] => offset_minutes(sign, [a, b, b'0', b'0']),
        [sign, a, b, c, d] | [sign, a, b, b':', c, d] => offset_minutes(sign, [a, b, c, d]),
        _ => None,
    };
    let help = "use UTC or a fixed offset such as '+01:00'";
    let minutes = minutes.ok_or_else(|| unsupported(format!("calendar arithmetic in the time zone {zone}"), help))?;
    Ok(per_day / (24 * 60) * Num::from(minutes))
}

fn offset_minutes(sign: u8, figures: [u8; 4]) -> Option<i64> {
    let [a, b, c, d] = figures.map(|figure| char::from(figure).to_digit(10).map(i64::from));
    let minutes = (a? * 10 + b?) * 60 + c? * 10 + d?;
    match sign {
        b'+' => Some(minutes),
        b'-' => Some(-minutes),
        _ => None,
    }
}
