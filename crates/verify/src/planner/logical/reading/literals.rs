//! Literal text as a date, a time or a number. Each reading is `None` where DataFusion's own is
//! right, or where the text is no such thing.

use std::sync::Arc;

use arrow::datatypes::{DataType, TimeUnit};
use datafusion_common::{DFSchema, ScalarValue};
use datafusion_expr::{Cast, Expr, cast};
use sqlparser::ast;

use super::super::common_type::literal_text;
use super::super::planner;
use super::operation::Typed;

/// It holds every year from -9999 to 9999.
pub const ANY_TIMESTAMP: DataType = DataType::Timestamp(TimeUnit::Microsecond, None);
const NANOS: DataType = DataType::Timestamp(TimeUnit::Nanosecond, None);
const DATE_LENGTH: usize = "2000-01-01".len();

pub fn parsed(text: &str, to: &DataType) -> Option<ScalarValue> {
    ScalarValue::from(text).cast_to(to).ok().filter(|value| !value.is_null())
}

/// The text of a timestamp with the seconds and the leading zeros that Arrow requires, if it is one.
pub fn in_full(text: &str) -> Option<String> {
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
    text.trim().parse::<f64>().ok().filter(|number| number.is_finite())?;
    let number = ast::Expr::value(ast::Value::Number(digits.into(), false));
    let Ok(exact) = planner::plan_expression(number.clone(), &DFSchema::empty()) else { return as_float(&number) };
    Some(Typed::literal(exact.as_literal()?.clone()))
}

/// A number whose exponent no decimal has.
pub fn as_float(form: &ast::Expr) -> Option<Typed> {
    let is_number = |it: &ast::Expr| matches!(it, ast::Expr::Value(it) if matches!(it.value, ast::Value::Number(..)));
    let is_signed = matches!(form, ast::Expr::UnaryOp { expr, .. } if is_number(expr));
    let number = (is_signed || is_number(form)).then(|| form.to_string().parse::<f64>().ok())??;
    number.is_finite().then(|| Typed::literal(number.into()))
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
        _ if to.is_decimal() && text.contains(['e', 'E']) => as_number(text),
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
