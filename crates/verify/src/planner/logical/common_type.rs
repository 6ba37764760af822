//! The casts that values need before they meet, where the common type that DataFusion picks would lose digits.

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, IntervalUnit, TimeUnit};
use datafusion_common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion_common::{DFSchema, ScalarValue};
use datafusion_expr::{Expr, ExprSchemable, cast};

use super::refuse;
use crate::diagnostic::sql_type;
use crate::error::Result;
use crate::operators::expr::{plain, scale};

/// The zone of a literal that has an offset. It yields to any other.
pub const UTC: &str = "+00:00";

#[derive(Clone, Copy, PartialEq)]
pub enum Meeting {
    Arithmetic,
    Comparison,
    /// As the branches of a `CASE` or a `UNION`.
    Merger,
}

/// The type that each of the `values` must be cast to, given their present `types`.
pub fn prepare(meeting: Meeting, values: &[&Expr], types: &[DataType]) -> Result<Vec<DataType>> {
    let has = |test: &dyn Fn(&DataType) -> bool| types.iter().map(plain).any(test);
    let is_single = || values.iter().zip(types).all(|(value, own)| suits_single(value, plain(own)));
    let float = has(&DataType::is_floating).then(|| if is_single() { DataType::Float32 } else { DataType::Float64 });
    let zone = types.iter().find_map(|own| match plain(own) {
        DataType::Timestamp(_, Some(zone)) if **zone != *UTC => Some(zone),
        _ => None,
    });
    let prepared = |own: &DataType| match (plain(own), &float) {
        // DataFusion would round the float to a decimal, in floating point, so that 8.03 wouldn't equal itself.
        (exact, Some(float)) if scale(exact).is_some() => float.clone(),
        // It would pick either zone, and leave a date in UTC while it reads a timestamp without a zone as local.
        (DataType::Timestamp(unit, Some(own)), _) if **own == *UTC && zone.is_some() => {
            DataType::Timestamp(*unit, zone.cloned())
        }
        (DataType::Date32 | DataType::Date64, _) if zone.is_some() => DataType::Timestamp(TimeUnit::Second, None),
        // It has no common type for two units.
        (DataType::Time32(_) | DataType::Time64(_), _) if has(&|other| is_time(other) && other != plain(own)) => {
            DataType::Time64(TimeUnit::Nanosecond)
        }
        // It would truncate these beside a wide integer.
        (narrow @ &(DataType::Decimal32(digits, scale) | DataType::Decimal64(digits, scale)), _)
            if has(&|other| other.is_numeric() && other != narrow) =>
        {
            DataType::Decimal128(digits, scale)
        }
        // A quotient has four places more than its dividend, which would round `1e6 / 7` to hundreds.
        (&DataType::Decimal128(digits, scale @ ..0), _) => match digits.saturating_add(scale.unsigned_abs()) {
            digits @ ..=DECIMAL128_MAX_PRECISION => DataType::Decimal128(digits, 0),
            digits => DataType::Decimal256(digits, 0),
        },
        _ => own.clone(),
    };
    let types: Vec<_> = types.iter().map(prepared).collect();
    if meeting != Meeting::Arithmetic {
        check_kinds(meeting, values, &types)?;
    }
    Ok(types)
}

/// Whether a single-precision float is enough for the value. For a literal, that float must print as it is written.
fn suits_single(value: &Expr, own: &DataType) -> bool {
    let prints_back = |literal: &ScalarValue| {
        let text = literal.cast_to(&DataType::Utf8).ok()?.to_string();
        Some(text.parse::<f32>().ok()?.to_string().parse::<f64>() == text.parse())
    };
    match own {
        DataType::Int8 | DataType::UInt8 | DataType::Int16 | DataType::UInt16 => true,
        exact if scale(exact).is_some() => value.as_literal().and_then(prints_back) == Some(true),
        other => *other != DataType::Float64,
    }
}

/// Whether it is a literal such as 0.1, which some `REAL` prints as and none is.
pub fn is_inexact_single(value: &Expr) -> bool {
    let Some(literal) = value.as_literal().filter(|literal| literal.data_type().is_decimal()) else { return false };
    let number = literal.cast_to(&DataType::Utf8).map(|text| text.to_string()).unwrap_or_default();
    suits_single(value, &literal.data_type()) && number.parse::<f32>().map(f64::from) != number.parse()
}

pub fn is_time(data_type: &DataType) -> bool {
    matches!(data_type, DataType::Time32(_) | DataType::Time64(_))
}

/// Whether it is a literal text that a decimal of so many `places` holds exactly, if it is a number at all.
pub fn has_at_most(places: i32, value: &Expr) -> bool {
    literal_text(value).is_some_and(|text| {
        let fraction = text.trim().split_once('.').map_or("", |(_, fraction)| fraction.trim_end_matches('0'));
        !text.contains(['e', 'E']) && i32::try_from(fraction.len()).is_ok_and(|length| length <= places)
    })
}

/// DataFusion would take a date for a count of days, merge numbers as text, and round text to a decimal's places.
pub fn check_kinds(meeting: Meeting, values: &[&Expr], types: &[DataType]) -> Result<()> {
    let types = || types.iter().map(plain);
    let Some(number) = types().find(|it| it.is_numeric()) else { return Ok(()) };
    let places = types().filter_map(decimal_places).max();
    for (value, other) in values.iter().zip(types()) {
        let is_exact = || places.is_none_or(|places| has_at_most(places, value));
        let help = match other {
            DataType::Duration(_) | DataType::Interval(_) => "give the number a unit, as in INTERVAL '5 hours'",
            _ if other.is_temporal() => "write a date or a time with its type, as in DATE '2020-01-31'",
            DataType::Boolean => "write true or false, or cast the boolean to INT",
            _ if other.is_string() && (meeting == Meeting::Merger || !is_exact()) => {
                "cast the number to VARCHAR, or write each number without quotes"
            }
            _ => continue,
        };
        return Err(refuse(
            format!("a value of type {} beside one of type {}", sql_type(other), sql_type(number)),
            help,
        ));
    }
    Ok(())
}

pub fn decimal_places(data_type: &DataType) -> Option<i32> {
    scale(data_type).filter(|_| plain(data_type).is_decimal())
}

pub fn literal_text(value: &Expr) -> Option<&str> {
    value.as_literal()?.try_as_str()?
}

/// Each with its nanoseconds.
pub const UNITS: [(TimeUnit, i64); 4] = [
    (TimeUnit::Second, 1_000_000_000),
    (TimeUnit::Millisecond, 1_000_000),
    (TimeUnit::Microsecond, 1_000),
    (TimeUnit::Nanosecond, 1),
];

fn nanos_in(unit: &TimeUnit) -> i64 {
    UNITS.iter().find(|(known, _)| known == unit).map_or(1, |(_, nanos)| *nanos)
}

/// Makes a date or a timestamp fine enough for the interval or duration that moves it, whose rest would be dropped.
pub fn refine_instant(instant: &mut Expr, shift: &Expr, schema: &DFSchema) -> Result<()> {
    let (tick, zone) = match plain(&instant.get_type(schema)?) {
        DataType::Date32 | DataType::Date64 => (86_400 * nanos_in(&TimeUnit::Second), None),
        DataType::Timestamp(unit, zone) => (nanos_in(unit), zone.clone()),
        _ => return Ok(()),
    };
    let mut parts = Vec::new();
    shift.apply(|part| {
        match (plain(&part.get_type(schema)?), part.as_literal()) {
            (DataType::Duration(unit), _) => parts.push(nanos_in(unit)),
            (DataType::Interval(_), None) => return Ok(TreeNodeRecursion::Continue),
            (computed, None) if computed.is_string() => parts.push(1),
            (written, Some(literal)) if written.is_string() || matches!(written, DataType::Interval(_)) => {
                let interval = literal.cast_to(&DataType::Interval(IntervalUnit::MonthDayNano));
                if let Ok(ScalarValue::IntervalMonthDayNano(Some(interval))) = interval {
                    parts.push(interval.nanoseconds);
                }
            }
            _ => {}
        }
        Ok(TreeNodeRecursion::Jump)
    })?;
    let divides = |tick: i64| parts.iter().all(|nanos| nanos % tick == 0);
    if !divides(tick)
        && let Some(&(unit, _)) = UNITS.iter().find(|(_, tick)| divides(*tick))
    {
        *instant = cast(std::mem::take(instant), DataType::Timestamp(unit, zone));
    }
    Ok(())
}
