//! `round`, `trunc`, `floor` and `ceil`.

use super::{format_of, with_cell};
use crate::chips::divide;
use crate::chips::float::{self, Direction, FloatFormat};
use crate::circuit::{Builder, Int, Num, Rows};
use crate::diagnostic::sql_type;
use crate::error::Result;
use crate::operators::expr::functions::Call;
use crate::operators::expr::types::{power_of_ten, scale};
use crate::operators::expr::{constant, since_v2, unsupported};
use crate::operators::value::Value;

/// More places than this, on either side of the point, round every number as this many do.
const MOST_PLACES: i128 = 1000;

pub fn apply(call: Call, direction: Direction) -> Result<Value> {
    let (name, value) = (call.name, &call.args[0]);
    let Some(places) = call.args.get(1).map_or(Some(Num::ZERO), constant::number) else {
        return Err(unsupported(format!("{name}() to places that aren't constant"), "write them as a literal"));
    };
    let places = places.clamp(Num::new(-MOST_PLACES), Num::new(MOST_PLACES)).as_i32();
    let (Some(own), Some(kept)) = (scale(&value.data_type), scale(call.data_type)) else {
        since_v2(call.builder, format_args!("{name}() of floating-point numbers"))?;
        let format = format_of(&call)?;
        return Ok(with_cell(value, of_float(call.builder, call.rows, value.as_number(), places, direction, format)));
    };

    let (Call { builder, rows, .. }, number, places) = (call, value.as_number(), places.min(own));
    let is_directed = matches!(direction, Direction::Down | Direction::Up);
    let rounded = match power_of_ten(own - places) {
        Ok(Num::ONE) => number.clone(),
        Ok(unit) if is_directed || unit <= number.magnitude() * 2 => match direction {
            Direction::Down => divide::floor(builder, rows, number, unit).quotient,
            Direction::Up => -&divide::floor(builder, rows, &-number, unit).quotient,
            Direction::TowardZero => divide::toward_zero(builder, rows, number, &unit.into()).quotient,
            Direction::HalfAway => divide::rounded(builder, rows, number, unit),
        },
        Err(refusal) if is_directed => return Err(refusal),
        _ => return Ok(Value { cells: vec![Int::constant(0)], ..value.clone() }),
    };
    if kept < places {
        let what = format!("{name}() of {} to {places} places", sql_type(&value.data_type));
        return Err(unsupported(what, "cast it instead"));
    }
    Ok(Value { cells: vec![rounded * power_of_ten(kept - places)?], ..value.clone() })
}

/// As in DataFusion, the float is multiplied by a power of ten, made whole, and divided again.
fn of_float(
    builder: &mut Builder,
    rows: &Rows,
    cell: &Int,
    places: i32,
    direction: Direction,
    format: FloatFormat,
) -> Int {
    if places == 0 {
        return float::whole(builder, rows, cell, direction, format);
    }
    let factor = match (format, direction) {
        (FloatFormat::DOUBLE, _) => Int::constant(float_power_of_ten(places).to_bits()),
        (_, Direction::HalfAway) => Int::constant((float_power_of_ten(places) as f32).to_bits()),
        _ => Int::constant((by_squaring(places, |step| f64::from(step as f32)) as f32).to_bits()),
    };
    let scaled = float::multiply(builder, rows, cell, &factor, format);
    let whole = float::whole(builder, rows, &scaled, direction, format);
    float::divide(builder, rows, &whole, &factor, format)
}

/// The double that DataFusion takes for `10^exponent`.
pub fn float_power_of_ten(exponent: i32) -> f64 {
    by_squaring(exponent, |step| step)
}

/// The steps of `powi`, which may differ between platforms, as a circuit must not.
fn by_squaring(exponent: i32, rounded: impl Fn(f64) -> f64) -> f64 {
    let (mut product, mut square, mut left) = (1.0, 10.0, exponent.unsigned_abs());
    while left > 0 {
        if left % 2 == 1 {
            product = rounded(product * square);
        }
        (square, left) = (rounded(square * square), left / 2);
    }
    if exponent < 0 { rounded(1.0 / product) } else { product }
}
