//! CAST and TRY_CAST, which round as Arrow's kernels do.

use arrow::compute::can_cast_types;
use arrow::datatypes::DataType;
use datafusion_common::ScalarValue;
use datafusion_expr::Expr;

use super::number_functions::float_power_of_ten;
use super::types::{self, float_format, is_instant, plain, power_of_ten, ticks_per_day};
use super::{Compiler, constant, fit_type, forbid, unsupported, zones};
use crate::chips::float::{self, Exact, FloatFormat, Rounding};
use crate::chips::text::{self, Text};
use crate::chips::{calendar, compare, divide, interval};
use crate::circuit::number::bits;
use crate::circuit::{Builder, CircuitVersion, Flag, Int, Num, Rows};
use crate::database::encoding::Encoding;
use crate::diagnostic::sql_type;
use crate::error::{Error, Result};
use crate::operators::value::Value;

/// What becomes of a value that the new type can't hold.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Misfit {
    Error,
    Null,
}

impl Compiler<'_> {
    pub(super) fn cast(&mut self, rows: &Rows, expr: &Expr, to: &DataType, misfit: Misfit) -> Result<Value> {
        let value = self.value(rows, expr)?;
        cast(self.builder, rows, &value, to, misfit)
    }
}

pub fn cast(builder: &mut Builder, rows: &Rows, value: &Value, to: &DataType, misfit: Misfit) -> Result<Value> {
    let from = &value.data_type;
    let refusal = || {
        if sql_type(from) == sql_type(to) && from.is_temporal() {
            return unsupported(
                "this mix of lengths of time",
                "compare a difference of timestamps with a literal interval",
            );
        }
        let help = match float_format(from) {
            Some(_) => "cast it to BIGINT, or to a DECIMAL(p, s) of at most 74 digits, first",
            None => "commit the column in the type that you need",
        };
        unsupported(format!("a cast from {} to {}", sql_type(from), sql_type(to)), help)
    };
    let encoding = Encoding::of(to, 1).filter(|_| can_cast_types(from, to)).ok_or_else(refusal)?;
    if value.valid.is(false) || to.is_null() {
        return Ok(Value::null(to.clone()));
    }
    if matches!(to, DataType::FixedSizeBinary(_)) && from != to {
        return Err(refusal());
    }
    // Arrow parses literals, and knows the named time zones.
    let is_exact = |data_type| float_format(data_type).is_none() && types::zone(data_type).is_none();
    let is_numeric = !value.is_text() && matches!(encoding, Encoding::Number { .. });
    if !(is_numeric && is_exact(from) && is_exact(to))
        && let Some(scalar) = constant::to_scalar(value)
    {
        // Arrow would round a decimal twice on its way to a float, and rounds its text once.
        let scalar = if from.is_decimal() && to.is_floating() { scalar.cast_to(&DataType::Utf8)? } else { scalar };
        match converted(&scalar, to) {
            Ok(converted) => return constant::from_scalar(&converted),
            // A far year overflows nanoseconds, and is exact below.
            Err(_) if is_instant(from) && is_instant(to) && misfit == Misfit::Error => {}
            Err(_) => {
                let why = format!("`{}` can't be cast to {}", scalar.to_string().escape_debug(), sql_type(to));
                forbid(builder, rows, &Flag::constant(misfit == Misfit::Error), why);
                return Ok(Value::null(to.clone()));
            }
        }
    }

    match (value.is_text(), encoding) {
        (true, Encoding::Text { utf8, .. }) => Ok(retyped_text(builder, rows, value, to, utf8, misfit)),
        (false, Encoding::Text { utf8: true, .. }) => {
            let text = spelled(builder, rows, value).ok_or_else(refusal)?;
            Ok(Value::text(to.clone(), value.valid.clone(), text))
        }
        (false, Encoding::Number { min, max }) => {
            let number = convert(builder, rows, value.as_number(), plain(from), plain(to))?.ok_or_else(refusal)?;
            let converted = match number == *value.as_number() {
                true => Value { data_type: to.clone(), ..value.clone() },
                false => Value::number(to.clone(), value.valid.clone(), number),
            };
            let (min, max) = arrow_bounds(plain(to)).unwrap_or((min, max));
            Ok(match misfit {
                // Coercion brings dates to nanoseconds, which would leave only the years 1677 to 2262.
                Misfit::Error if is_instant(from) && is_instant(to) => converted,
                Misfit::Error => types::fit(builder, rows, &converted, min, max),
                Misfit::Null => null_outside(builder, rows, converted, min, max),
            })
        }
        (true, Encoding::Number { .. }) => super::text::parsed(builder, rows, value, to, misfit)?.ok_or_else(refusal),
        _ => Err(refusal()),
    }
}

/// Arrow would move the text of a date to UTC first, and read digits alone as the ticks of a time.
fn converted(scalar: &ScalarValue, to: &DataType) -> Result<ScalarValue> {
    let by_arrow = scalar.cast_to(to)?;
    match (scalar.try_as_str().flatten(), to) {
        (Some(text), DataType::Date32) if let Some((date, _)) = text.split_once([' ', 'T', 't']) => {
            Ok(ScalarValue::from(date).cast_to(to).unwrap_or(by_arrow))
        }
        (Some(text), DataType::Time32(_) | DataType::Time64(_)) if !text.contains(':') => {
            Err(Error::Input("a time needs its hours and minutes".into()))
        }
        _ => Ok(by_arrow),
    }
}

/// The range of a type that Arrow allows more of than a table or a result holds.
fn arrow_bounds(data_type: &DataType) -> Option<(Num, Num)> {
    match data_type {
        DataType::Date32 => Some((i32::MIN.into(), i32::MAX.into())),
        DataType::Decimal256(precision @ 75..=76, _) => {
            let max = Num::new(10).pow((*precision).into()) - 1;
            Some((-max, max))
        }
        _ => None,
    }
}

pub fn null_outside(builder: &mut Builder, rows: &Rows, value: Value, min: Num, max: Num) -> Value {
    let fits = interval::within(builder, rows, value.as_number(), min, max);
    if fits.is(true) {
        return value;
    }
    let kept = value.or_null(&fits);
    Value { cells: vec![kept.as_number().narrowed(min, max)], ..kept }
}

/// A cast that only changes the unit that a number counts in.
pub enum Rescale {
    Times(Num),
    Truncate(Num),
    Round(Num),
}

impl Rescale {
    pub fn between(from: &DataType, to: &DataType) -> Result<Option<Self>> {
        let (from, to) = (plain(from), plain(to));
        let by_ratio = |old: Num, new: Num| match new >= old {
            true => Self::Times(new / old),
            false if from.is_decimal() && to.is_decimal() => Self::Round(old / new),
            false => Self::Truncate(old / new),
        };
        if let (Some(old), Some(new)) = (ticks_per_day(from), ticks_per_day(to)) {
            return Ok((!zones::needs_clock(from, to)).then(|| by_ratio(old, new)));
        }
        if let (DataType::Int32, DataType::Date64) = (from, to) {
            return Ok(ticks_per_day(to).map(Self::Times));
        }
        // Beside a number, a date or a time is just its count of ticks.
        let scale = |of: &DataType| types::scale(of).or(ticks_per_day(of).map(|_| 0));
        let (Some(old), Some(new)) = (scale(from).or((*from == DataType::Boolean).then_some(0)), scale(to)) else {
            return Ok(None);
        };
        Ok(Some(by_ratio(power_of_ten(old - new)?, power_of_ten(new - old)?)))
    }

    pub fn apply(self, builder: &mut Builder, rows: &Rows, number: &Int) -> Int {
        match self {
            Self::Times(factor) => number * factor,
            Self::Truncate(unit) => divide::toward_zero(builder, rows, number, &Int::constant(unit)).quotient,
            Self::Round(unit) => divide::rounded(builder, rows, number, unit),
        }
    }
}

/// The cell in the new type, whose range it may exceed, or `None` for a cast that can't be proved.
fn convert(builder: &mut Builder, rows: &Rows, cell: &Int, from: &DataType, to: &DataType) -> Result<Option<Int>> {
    if from == to {
        return Ok(Some(cell.clone()));
    }
    if let Some(rescale) = Rescale::between(from, to)? {
        return Ok(Some(rescale.apply(builder, rows, cell)));
    }
    if let (Some(old), Some(new)) = (ticks_per_day(from), ticks_per_day(to)) {
        return zones::with_clock(builder, rows, cell, (from, old), (to, new)).map(Some);
    }
    let is_v1 = builder.version() == CircuitVersion::V1;
    Ok(match (float_format(from), float_format(to)) {
        _ if *to == DataType::Boolean => Some((!&compare::is_zero(builder, rows, cell)).int()),
        (Some(old), Some(new)) if old.bias() < new.bias() => Some(float::widen(builder, rows, cell, old, new)),
        (Some(old), Some(new)) => (!is_v1).then(|| float::narrow(builder, rows, cell, old, new)),
        (Some(old), None) => float_to_exact(builder, rows, cell, old, to),
        (None, Some(new)) => {
            let scale = types::scale(from).unwrap_or(0);
            let (numerator, denominator) = (cell * power_of_ten(-scale)?, power_of_ten(scale)?);
            if !is_v1 {
                return Ok(Some(float::nearest(builder, rows, &Exact::new(numerator, 0).over(denominator), new)));
            }
            let stays_normal = i64::from(bits(numerator.magnitude().max(denominator))) < new.bias();
            stays_normal.then(|| float::ratio_as(builder, rows, &numerator, &denominator.into(), new))
        }
        (None, None) => None,
    })
}

/// As in Arrow, the float is multiplied by a power of ten as a double, and then made whole.
fn float_to_exact(builder: &mut Builder, rows: &Rows, cell: &Int, from: FloatFormat, to: &DataType) -> Option<Int> {
    let (scale, double) = (types::scale(to)?, FloatFormat::DOUBLE);
    // The field has no room for a number beyond these.
    if let DataType::Decimal256(75.., _) = plain(to) {
        return None;
    }
    let is_wide = matches!(plain(to), DataType::Decimal256(39.., _));
    let exact_factor = power_of_ten(scale).ok().filter(|_| (0..=22).contains(&scale));
    if builder.version() == CircuitVersion::V1 && (is_wide || exact_factor.is_none()) {
        return None;
    }
    let mut cell = if from == double { cell.clone() } else { float::widen(builder, rows, cell, from, double) };
    if exact_factor.is_none() {
        cell = float::multiply(builder, rows, &cell, &Int::constant(float_power_of_ten(scale).to_bits()), double);
    }
    let rounding = if to.is_decimal() { Rounding::HalfAway } else { Rounding::TowardZero };
    // The type holds no number of so many bits.
    let width = if is_wide { 246 } else { 128 };
    Some(float::to_integer(builder, rows, &cell, exact_factor.unwrap_or(Num::ONE), rounding, width))
}

fn retyped_text(builder: &mut Builder, rows: &Rows, value: &Value, to: &DataType, utf8: bool, misfit: Misfit) -> Value {
    let retyped = Value { data_type: to.clone(), ..value.clone() };
    if !utf8 || plain(&value.data_type).is_string() {
        return retyped;
    }
    let is_utf8 = text::is_utf8(builder, rows, &value.as_text());
    let checked = retyped.or_null(&is_utf8);
    if misfit == Misfit::Null {
        return checked;
    }
    forbid(builder, rows, &value.valid.and(&!&is_utf8), "a cast to text met bytes that aren't valid UTF-8");
    if value.valid.is(true) { retyped } else { Value { valid: value.valid.clone(), ..checked } }
}

/// A boolean, an integer, a decimal or a date as Arrow writes it.
fn spelled(builder: &mut Builder, rows: &Rows, value: &Value) -> Option<Text> {
    match plain(&value.data_type) {
        DataType::Boolean => {
            let [yes, no] = [&b"true"[..], b"false"].map(|word| Text::constant(word).widened(5).cells.remove(0));
            // HOLDS: The value is a boolean, whose cell is 0 or 1 on live rows, even where it is NULL.
            let flag = Flag::trusted(value.as_number().expr().clone());
            Some(Text { width: 5, cells: vec![flag.select(yes, no)] })
        }
        DataType::Date32 => {
            let date = fit_type(builder, rows, value);
            let ordinal = calendar::ordinal(builder, rows, date.as_number());
            let [month, day] = ordinal.month_and_day(builder, rows);
            let [year, month, day] = [(ordinal.year, 4), (month + 1, 2), (day + 1, 2)]
                .map(|(number, figures)| text::numeral(builder, rows, &number, figures, 0));
            Some(text::concat(builder, rows, &[year, Text::constant(b"-"), month, Text::constant(b"-"), day]))
        }
        other => {
            let scale = usize::try_from(types::scale(other)?).ok()?;
            Some(text::numeral(builder, rows, value.as_number(), 1, scale))
        }
    }
}
