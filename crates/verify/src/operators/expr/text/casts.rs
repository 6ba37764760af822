//! Casts of text to numbers, booleans, dates and timestamps.

use arrow::datatypes::{DataType, TimeUnit};

use super::super::cast::Misfit;
use super::super::{forbid, plain, since_v2, types};
use super::unless_null;
use crate::chips::float::{self, FloatFormat};
use crate::chips::interval;
use crate::chips::text::Text;
use crate::chips::text::parse::{self, Parsed};
use crate::circuit::{Builder, Num, Rows};
use crate::database::encoding::Encoding;
use crate::diagnostic::sql_type;
use crate::error::Result;
use crate::operators::value::Value;

/// The most figures of a decimal that a column holds.
const MAX_PRECISION: u8 = 74;

const UNHANDLED_FLOAT: &str = "a cast of text to a float met `-NaN`, or a number with too many figures or too large an \
                               exponent\n  help: commit the column as DOUBLE";

/// A cast of text that isn't a constant to a type that isn't text, or `None` if it can't be proved.
pub fn parsed(
    builder: &mut Builder,
    rows: &Rows,
    value: &Value,
    to: &DataType,
    misfit: Misfit,
) -> Result<Option<Value>> {
    let (true, Some(Encoding::Number { min, max })) = (plain(&value.data_type).is_string(), Encoding::of(to, 1)) else {
        return Ok(None);
    };
    since_v2(builder, format_args!("a cast from text to {}", sql_type(to)))?;
    let Some(read) = read(builder, rows, &unless_null(value), plain(to))? else { return Ok(None) };
    let fits = interval::within(builder, rows, &read.value, min, max);
    let is_valid = builder.narrow(rows, &read.is_valid.and(&fits)).live;
    let number = is_valid.select(read.value.narrowed(min, max), 0);
    if misfit == Misfit::Error {
        let message = format!("a cast to {} met text that is no value of that type", sql_type(to));
        forbid(builder, rows, &value.valid.and(&!&is_valid), message);
    }
    // The empty text that stands for a NULL is no valid value.
    let valid = if misfit == Misfit::Error { value.valid.clone() } else { is_valid };
    Ok(Some(Value { zero_if_null: true, ..Value::number(to.clone(), valid, number) }))
}

fn read(builder: &mut Builder, rows: &Rows, text: &Text, to: &DataType) -> Result<Option<Parsed>> {
    use DataType::*;
    Ok(Some(match *to {
        Boolean => parse::boolean(builder, rows, text),
        _ if to.is_integer() => parse::exact_number(builder, rows, text, u64::MAX.ilog10() as usize + 1, None),
        Decimal32(precision, scale @ 0..)
        | Decimal64(precision, scale @ 0..)
        | Decimal128(precision, scale @ 0..)
        | Decimal256(precision @ ..=MAX_PRECISION, scale @ 0..)
            if scale.unsigned_abs() <= precision =>
        {
            parse::exact_number(builder, rows, text, precision.into(), Some(scale.unsigned_abs().into()))
        }
        Float32 => nearest(builder, rows, text, FloatFormat::SINGLE, 37, [0x7F80_0000, 0x7FC0_0000]),
        Float64 => nearest(builder, rows, text, FloatFormat::DOUBLE, 50, [0x7FF0 << 48, 0x7FF8 << 48]),
        Date32 => parse::date(builder, rows, text),
        Timestamp(unit, _) => {
            let places = match unit {
                TimeUnit::Second => 0,
                TimeUnit::Millisecond => 3,
                TimeUnit::Microsecond => 6,
                TimeUnit::Nanosecond => 9,
            };
            let (ahead, instant) = (types::zone_offset(to)?, parse::instant(builder, rows, text, places));
            Parsed { value: instant.ticks.value - instant.has_offset.select(0, ahead), ..instant.ticks }
        }
        _ => return Ok(None),
    }))
}

/// The float nearest to a fraction whose parts have at most `figures` figures. The last argument has the cells of
/// infinity and NaN.
fn nearest(
    builder: &mut Builder,
    rows: &Rows,
    text: &Text,
    format: FloatFormat,
    figures: usize,
    [infinity, nan]: [i64; 2],
) -> Parsed {
    let read = parse::scientific(builder, rows, text, figures, UNHANDLED_FLOAT);
    forbid(builder, rows, &!&read.fits, UNHANDLED_FLOAT);
    let finite = float::ratio_as(builder, rows, &read.numerator, &read.denominator, format);
    // At most one of the three isn't zero.
    let cell = finite + read.infinity * infinity + read.is_nan.select(nan, 0);
    Parsed { is_valid: read.is_valid, value: cell.narrowed(-Num::from(infinity), nan) }
}
