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

fn parsed(text: &str, to: &DataType) -> Option<ScalarValue> {
    ScalarValue::from(text).cast_to(to).ok().filter(|value| !value.is_null())
}

/// The text of a timestamp with the seconds that Arrow requires, if it is one.
fn with_seconds(text: &str) -> Option<String> {
    let split = DATE_LENGTH + " 00:00".len();
    let completed = || Some(format!("{}:00{}", text.trim().get(..split)?, text.trim().get(split..)?));
    Some(text.to_owned()).into_iter().chain(completed()).find(|text| parsed(text, &ANY_TIMESTAMP).is_some())
}

/// The date as it is written, whatever time or offset follows.
pub fn as_date(text: &str) -> Option<Typed> {
    let date = with_seconds(text)?.get(..DATE_LENGTH)?.to_owned();
    (parsed(text, &DataType::Date32) != Some(parsed(&date, &DataType::Date32)?)).then(|| Typed::literal(date.into()))
}

/// For a date that is meant as a timestamp, and so isn't equal to a later time of its day.
pub fn as_timed(text: &str) -> Option<Typed> {
    let whole = with_seconds(text)?;
    let is_midnight = parsed(&whole, &ANY_TIMESTAMP) == parsed(whole.get(..DATE_LENGTH)?, &ANY_TIMESTAMP);
    if is_midnight { as_date(text) } else { Some(Typed::literal(whole.into()).cast(ANY_TIMESTAMP)) }
}

/// DataFusion reads it in nanoseconds, which reach only from 1677 to 2262.
pub fn as_timestamp(text: &str, zone: Option<Arc<str>>) -> Option<Typed> {
    let whole = with_seconds(text)?;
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
    parsed(text, &INTERVAL).map(Typed::literal)
}

/// `value` as it is stored in a column of this type.
pub fn read_as(value: &Expr, to: &DataType) -> Expr {
    let read = literal_text(value).and_then(|text| match to {
        DataType::Date32 | DataType::Date64 => as_date(text),
        DataType::Timestamp(..) => with_seconds(text).map(|whole| Typed::literal(whole.into())),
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
