//! Literal lengths of time, and their multiples.

use arrow::datatypes::{DataType, IntervalMonthDayNano, IntervalUnit, TimeUnit};
use datafusion_common::ScalarValue;
use datafusion_expr::{BinaryExpr, Cast, Expr, Operator, cast, lit};

use super::super::common_type::UNITS;
use super::super::refuse;
use super::literals::parsed;
use super::operation::Typed;
use super::quoted;
use crate::error::{Error, Result};

const INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);
const DAY: i64 = 86_400_000_000_000;

pub fn as_interval(text: &str) -> Option<Typed> {
    parsed(&with_units(text).ok()?, &INTERVAL).map(Typed::literal)
}

/// The text as Arrow reads it rightly. It would count a bare number in months.
pub fn with_units(text: &str) -> Result<String> {
    check_fractions(text)?;
    let is_bare = text.trim().rsplit(' ').next().is_some_and(|last| last.parse::<f64>().is_ok());
    let whole =
        without_clock(text).unwrap_or_else(|| if is_bare { format!("{} seconds", text.trim()) } else { text.into() });
    let help = "write numbers and units, as in '1 day 2 hours'";
    match parsed(&whole, &INTERVAL) {
        Some(_) => Ok(whole),
        None => Err(Error::Input(format!("{} isn't a length of time\n  help: {help}", quoted(text)))),
    }
}

/// Arrow would drop what a fraction of a year has beyond whole months, and one of a month beyond whole days.
pub fn check_fractions(text: &str) -> Result<()> {
    let text = text.to_lowercase();
    for (end, _) in text.match_indices(|it: char| it.is_alphabetic()) {
        let (before, unit) = text.split_at(end);
        let number = before.trim_end().rsplit(|it: char| !it.is_ascii_digit() && it != '.').next().unwrap_or_default();
        let mut units = [("cent", 1200.0), ("dec", 120.0), ("y", 12.0), ("mon", 30.0)].into_iter();
        if let (Ok(number), Some((_, parts))) = (number.parse::<f64>(), units.find(|(name, _)| unit.starts_with(name)))
            && (number * parts).fract() != 0.0
        {
            return Err(refuse("this fraction of a year or a month", "write the months, days and hours"));
        }
    }
    Ok(())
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
