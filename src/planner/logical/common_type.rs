//! The casts that values need before they meet, where the common type that DataFusion picks would lose digits.

use arrow::datatypes::{DECIMAL128_MAX_PRECISION, DataType, IntervalUnit, TimeUnit};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{Expr, ExprSchemable, cast};

use super::refuse;
use crate::error::Result;
use crate::operators::expr::{plain, scale};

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
    let float = match has(&|it| *it == DataType::Float64) {
        true => Some(DataType::Float64),
        false => has(&DataType::is_floating).then_some(DataType::Float32),
    };
    let prepared = |own: &DataType| match (plain(own), &float) {
        // DataFusion would round the float to a decimal, in floating point, so that 8.03 wouldn't equal itself.
        (decimal, Some(float)) if decimal.is_decimal() => float.clone(),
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

/// DataFusion would take a date for a count of days, merge numbers as text, and round text to a decimal's places.
fn check_kinds(meeting: Meeting, values: &[&Expr], types: &[DataType]) -> Result<()> {
    let types = || types.iter().map(plain);
    let Some(number) = types().find(|it| it.is_numeric()) else { return Ok(()) };
    let places = types().filter(|it| it.is_decimal()).filter_map(scale).max();
    let fits = |text: &str, places: i32| {
        let fraction = text.trim().split_once('.').map_or("", |(_, fraction)| fraction.trim_end_matches('0'));
        !text.contains(['e', 'E']) && i32::try_from(fraction.len()).is_ok_and(|length| length <= places)
    };
    for (value, other) in values.iter().zip(types()) {
        let is_exact = || places.is_none_or(|places| literal_text(value).is_some_and(|text| fits(text, places)));
        let help = match other {
            _ if other.is_temporal() => "write a date or a time with its type, as in DATE '2020-01-31'",
            DataType::Boolean => "write true or false, or cast the boolean to INT",
            _ if other.is_string() && (meeting == Meeting::Merger || !is_exact()) => {
                "write the number without quotes, or cast it to VARCHAR"
            }
            _ => continue,
        };
        return Err(refuse(format!("a value of type {other} beside one of type {number}"), help));
    }
    Ok(())
}

pub fn literal_text(value: &Expr) -> Option<&str> {
    value.as_literal()?.try_as_str()?
}

const UNITS: [(TimeUnit, i64); 4] = [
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
