//! Literal text as a date, a time, a number or a length of time. Each reading is `None` where DataFusion's own is
//! right, or where the text is no such thing.

use std::sync::Arc;

use arrow::datatypes::{DataType, IntervalMonthDayNano, IntervalUnit, TimeUnit};
use datafusion_common::{DFSchema, ScalarValue};
use datafusion_expr::{BinaryExpr, Cast, Expr, Operator, cast, lit};
use sqlparser::ast;

use super::super::common_type::{UNITS, literal_text};
use super::super::{planner, refuse};
use super::operation::Typed;
use crate::error::Result;

/// It holds every year from -9999 to 9999.
pub const ANY_TIMESTAMP: DataType = DataType::Timestamp(TimeUnit::Microsecond, None);
const NANOS: DataType = DataType::Timestamp(TimeUnit::Nanosecond, None);
const INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);
const DAY: i64 = 86_400_000_000_000;
const DATE_LENGTH: usize = "2000-01-01".len();

pub fn parsed(text: &str, to: &DataType) -> Option<ScalarValue> {
    ScalarValue::from(text).cast_to(to).ok().filter(|value| !value.is_null())
}

/// The text of a timestamp with the seconds and the leading zeros that Arrow requires, if it is one.
fn in_full(text: &str) -> Option<String> {
    let completed = || {
        let (date, time) = text.trim().split_once([' ', 'T']).unwrap_or((text.trim(), "00:00"));
        let (clock, rest) =
            time.split_at(time.find(|it: char| !it.is_ascii_digit() && it != ':').unwrap_or(time.len()));
        let ([year, month, day], [hour, minute, second @ ..]) =
            (<[&str; 3]>::try_from(Vec::from_iter(date.split('-'))).ok()?, &Vec::from_iter(clock.split(':'))[..])
        else {
            return None;
        };
        let second = if let [second] = second { second } else { second.is_empty().then_some("00")? };
        let is_whole = [month, day, hour, minute, second].iter().all(|part| !part.is_empty());
        is_whole.then(|| format!("{year}-{month:0>2}-{day:0>2} {hour:0>2}:{minute:0>2}:{second:0>2}{rest}"))
    };
    Some(text.to_owned()).into_iter().chain(completed()).find(|text| parsed(text, &ANY_TIMESTAMP).is_some())
}

/// The date as it is written, whatever time or offset follows.
pub fn as_date(text: &str) -> Option<Typed> {
    let date = in_full(text)?.get(..DATE_LENGTH)?.to_owned();
    (parsed(text, &DataType::Date32) != Some(parsed(&date, &DataType::Date32)?)).then(|| Typed::literal(date.into()))
}

/// For a date that is meant as a timestamp, and so isn't equal to a later time of its day.
pub fn as_timed(text: &str) -> Option<Typed> {
    let whole = in_full(text)?;
    let is_midnight = parsed(&whole, &ANY_TIMESTAMP) == parsed(whole.get(..DATE_LENGTH)?, &ANY_TIMESTAMP);
    if is_midnight { as_date(text) } else { Some(Typed::literal(whole.into()).cast(ANY_TIMESTAMP)) }
}

/// DataFusion reads it in nanoseconds, which reach only from 1677 to 2262.
pub fn as_timestamp(text: &str, zone: Option<Arc<str>>) -> Option<Typed> {
    let whole = in_full(text)?;
    if parsed(&whole, &NANOS).is_none() {
        return Some(Typed::literal(whole.into()).cast(DataType::Timestamp(TimeUnit::Microsecond, zone)));
    }
    (whole != text).then(|| Typed::literal(whole.into()))
}

pub fn as_number(text: &str) -> Option<Typed> {
    let digits = text.trim().strip_prefix('+').unwrap_or(text.trim());
    digits.parse::<f64>().ok().filter(|number| number.is_finite())?;
    let number = ast::Expr::value(ast::Value::Number(digits.into(), false));
    Some(Typed::literal(planner::plan_expression(number, &DFSchema::empty()).ok()?.as_literal()?.clone()))
}

pub fn as_interval(text: &str) -> Option<Typed> {
    parsed(without_clock(text).as_deref().unwrap_or(text), &INTERVAL).map(Typed::literal)
}

/// `1 day 02:30` with a unit for each number, which Arrow requires.
pub fn without_clock(text: &str) -> Option<String> {
    let (before, clock) = text.trim().rsplit_once(' ').unwrap_or(("", text.trim()));
    let (sign, clock) = clock.strip_prefix('-').map_or(("", clock), |clock| ("-", clock));
    let parts = Vec::from_iter(clock.split(':'));
    let is_below_60 = |part: &&str| part.parse::<f64>().is_ok_and(|number| (0.0..60.0).contains(&number));
    // `1:30.5` would count minutes first.
    let is_clock = matches!(parts.len(), 2 | 3)
        && parts[..2].iter().all(|part| part.parse::<u32>().is_ok())
        && parts[1..].iter().all(is_below_60)
        && !before.ends_with(|it: char| it.is_ascii_digit());
    let spelled = parts.iter().zip(["hours", "minutes", "seconds"]).map(|(part, unit)| format!(" {sign}{part} {unit}"));
    is_clock.then(|| spelled.fold(before.to_owned(), |text, part| text + &part).trim().into())
}

/// For a time whose fraction the other's unit would cut off.
pub fn as_finer_time(text: &str, other: &DataType) -> Option<Typed> {
    let finest = DataType::Time64(TimeUnit::Nanosecond);
    (parsed(text, other)?.cast_to(&finest).ok() != parsed(text, &finest))
        .then(|| Typed::literal(text.into()).cast(finest))
}

fn instant_text(value: &Expr) -> Option<&str> {
    match value {
        Expr::Cast(cast) if matches!(cast.field.data_type(), DataType::Timestamp(..)) => instant_text(&cast.expr),
        other => literal_text(other),
    }
}

/// Whether it is a literal timestamp that nanoseconds can't hold.
pub fn is_far(value: &Typed) -> bool {
    value.data_type == ANY_TIMESTAMP && instant_text(&value.expr).is_some_and(|text| parsed(text, &NANOS).is_none())
}

/// Gives a literal timestamp the unit that holds every year, unless it would lose digits.
pub fn in_microseconds(value: &mut Typed) {
    let is_exact = |text| parsed(text, &ANY_TIMESTAMP).and_then(|it| it.cast_to(&NANOS).ok()) == parsed(text, &NANOS);
    if value.data_type == NANOS && instant_text(&value.expr).is_some_and(is_exact) {
        *value = value.clone().cast(ANY_TIMESTAMP);
    }
}

/// `value` as it is stored in a column of this type.
pub fn read_as(value: &Expr, to: &DataType) -> Expr {
    let read = literal_text(value).and_then(|text| match to {
        DataType::Date32 | DataType::Date64 => as_date(text),
        DataType::Timestamp(..) => in_full(text).map(|whole| Typed::literal(whole.into())),
        _ => None,
    });
    cast(read.map_or_else(|| value.clone(), |read| read.expr), to.clone())
}

/// Mends a literal that names its type, as `DATE '…'` does.
pub fn typed_text(expr: Expr) -> Expr {
    let Expr::Cast(Cast { expr: value, field }) = &expr else { return expr };
    match (literal_text(value), field.data_type()) {
        (Some(text), &NANOS) if let Some(far) = as_timestamp(text, None).filter(|it| !it.data_type.is_string()) => {
            far.expr
        }
        (Some(_), to @ (DataType::Date32 | DataType::Timestamp(..))) => read_as(value, to),
        _ => expr,
    }
}

fn constant_interval(expr: &Expr) -> Option<IntervalMonthDayNano> {
    match expr {
        Expr::Literal(value, _) => match value.cast_to(&INTERVAL).ok()? {
            ScalarValue::IntervalMonthDayNano(interval) => interval,
            _ => None,
        },
        Expr::Cast(cast) if *cast.field.data_type() == INTERVAL => constant_interval(&cast.expr),
        Expr::Negative(inner) => constant_interval(inner)?.checked_neg(),
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Plus, right }) => {
            constant_interval(left)?.checked_add(constant_interval(right)?)
        }
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Minus, right }) => {
            constant_interval(left)?.checked_sub(constant_interval(right)?)
        }
        _ => None,
    }
}

/// A length in the first unit from `coarsest` on that holds it exactly.
fn ticks(nanos: i128, coarsest: TimeUnit) -> Option<(TimeUnit, i64)> {
    let &(unit, tick) = UNITS.iter().find(|&&(unit, tick)| unit >= coarsest && nanos % i128::from(tick) == 0)?;
    Some((unit, i64::try_from(nanos / i128::from(tick)).ok()?))
}

pub fn as_duration(value: &Typed, coarsest: TimeUnit, counts_months: bool) -> Option<Typed> {
    // It comes from `interval_product`.
    if let Expr::Cast(Cast { expr, .. }) = &value.expr
        && let Expr::Cast(Cast { field, .. }) = &**expr
        && matches!((&value.data_type, field.data_type()), (&INTERVAL, DataType::Duration(_)))
    {
        return Some(Typed::new(Expr::clone(expr), field.data_type().clone()));
    }
    let interval =
        constant_interval(&value.expr).filter(|it| value.data_type == INTERVAL && (counts_months || it.months == 0))?;
    let days = i128::from(interval.months) * 30 + i128::from(interval.days);
    let (unit, ticks) = ticks(days * i128::from(DAY) + i128::from(interval.nanoseconds), coarsest)?;
    Some(Typed::literal(ticks.into()).cast(DataType::Duration(unit)))
}

/// `count * interval`, which DataFusion lacks, if those are their types.
pub fn interval_product(count: &Typed, interval: &Typed) -> Option<Result<Typed>> {
    if interval.data_type != INTERVAL || !count.data_type.is_numeric() {
        return None;
    }
    let length = constant_interval(&interval.expr).filter(|length| length.months == 0 && count.data_type.is_integer());
    let product = |length: IntervalMonthDayNano| {
        let (unit, ticks) =
            ticks(i128::from(length.days) * i128::from(DAY) + i128::from(length.nanoseconds), TimeUnit::Second)?;
        let times = |count: Expr| {
            // Whole days take the form of `date + n`, in which they count as days of the calendar.
            let ticks = if length.nanoseconds == 0 {
                count * lit(i64::from(length.days)) * lit(86_400i64)
            } else {
                lit(ticks) * count
            };
            cast(cast(ticks, DataType::Duration(unit)), INTERVAL)
        };
        let sample = Some(times(lit(1i64)));
        Some(Typed { sample, ..Typed::new(times(cast(count.expr.clone(), DataType::Int64)), INTERVAL) })
    };
    let refusal =
        || refuse("this multiple of an interval", "multiply a whole number by a literal interval without months");
    Some(length.and_then(product).ok_or_else(refusal))
}
