//! Literal lengths of time, and their multiples.

use arrow::datatypes::{DataType, Field, IntervalMonthDayNano, IntervalUnit, TimeUnit};
use datafusion_common::{DFSchema, ScalarValue};
use datafusion_expr::{BinaryExpr, Cast, Expr, ExprSchemable, Operator, cast, ident, lit};

use super::super::common_type::{UNITS, decimal_places};
use super::super::{functions, refuse};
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

pub fn constant_interval(expr: &Expr) -> Option<IntervalMonthDayNano> {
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
    if let Some(length) = part_of_age("length", value) {
        return length.ok().filter(|_| counts_months);
    }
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
            // Whole days take the form of `date + n`, in which they count as days of the calendar. No literal of SQL
            // has metadata, so no group key can take the product's place and hide that form.
            let ticks = if length.nanoseconds == 0 {
                count * lit(i64::from(length.days)) * Expr::Literal(86_400i64.into(), Some(Default::default()))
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

/// [`interval_product`], and the multiples that version 1 lacks: of months, and of a time by a fraction.
pub fn any_product(count: &Typed, interval: &Typed) -> Option<Result<Typed>> {
    let simple = interval_product(count, interval)?;
    let refusal = || {
        let help = "multiply a literal interval by a whole number, or one of hours, minutes or seconds by any number";
        refuse("this multiple of an interval", help)
    };
    let with_sample = |product: &dyn Fn(Expr) -> Result<Expr>, one: Expr| {
        Ok(Typed { sample: Some(product(one)?), ..Typed::new(product(count.expr.clone())?, INTERVAL) })
    };
    let divides = |nanos: i64| {
        let places = u32::try_from(decimal_places(&count.data_type)?).ok()?;
        (nanos % 10i64.checked_pow(places + 3)? == 0).then_some(nanos / 1_000)
    };
    Some(match constant_interval(&interval.expr) {
        _ if simple.is_ok() => simple,
        Some(length) if count.data_type.is_integer() && length.months != 0 => {
            let months = |count: Expr| {
                let months = cast(count, DataType::Int64) * lit(i64::from(length.months));
                Ok(called("make_interval", vec![Typed::literal(0i64.into()), Typed::new(months, DataType::Int64)])?
                    .expr)
            };
            // Days stay apart from the time, as a zone's calendar has days of other lengths than 24 hours.
            let rest =
                [IntervalMonthDayNano::new(0, length.days, 0), IntervalMonthDayNano::new(0, 0, length.nanoseconds)];
            let rest = rest.into_iter().filter(|part| *part != IntervalMonthDayNano::ZERO);
            let mut rest = rest.filter_map(|part| {
                interval_product(count, &Typed::literal(ScalarValue::IntervalMonthDayNano(Some(part))))
            });
            with_sample(&months, lit(1i64))
                .and_then(|months| rest.try_fold(months, |total, part| Ok(sum(total, part?))))
        }
        Some(IntervalMonthDayNano { months: 0, days: 0, nanoseconds }) if let Some(micros) = divides(nanoseconds) => {
            with_sample(&|count| Ok(of_micros(count * lit(micros))), lit(1i64))
        }
        Some(IntervalMonthDayNano { months: 0, days: 0, nanoseconds })
            if count.data_type.is_floating() && nanoseconds % 1_000 == 0 =>
        {
            // To the nearest microsecond, as in PostgreSQL.
            let nearest = |count: Expr| {
                cast(cast(count, DataType::Float64) * lit((nanoseconds / 1_000) as f64), DataType::Decimal128(18, 0))
            };
            with_sample(&|count| Ok(of_micros(nearest(count))), lit(1f64))
        }
        _ => Err(refusal()),
    })
}

fn of_micros(count: Expr) -> Expr {
    cast(cast(cast(count, DataType::Int64), DataType::Duration(TimeUnit::Microsecond)), INTERVAL)
}

pub fn sum(a: Typed, b: Typed) -> Typed {
    Typed { sample: a.sample.zip(b.sample).map(|(a, b)| a + b), ..Typed::new(a.expr + b.expr, INTERVAL) }
}

/// A part of `value`, if that is a call of `age`. An interval has no cells, so the part is computed from the two ends.
pub fn part_of_age(part: &str, value: &Typed) -> Option<Result<Typed>> {
    let Expr::ScalarFunction(call) = &value.expr else { return None };
    // The part's type doesn't depend on theirs.
    let ends = call.args.iter().map(|end| Typed::new(end.clone(), DataType::Null));
    (call.name() == "age").then(|| called("age_part", [Typed::literal(part.into())].into_iter().chain(ends).collect()))
}

/// A call that needs none of DataFusion's planning.
pub fn called(name: &str, arguments: Vec<Typed>) -> Result<Typed> {
    let function = functions::scalar(name).ok_or_else(|| Error::Internal(format!("there is no function `{name}`")))?;
    let field = |(place, it): (usize, &Typed)| Field::new(place.to_string(), it.data_type.clone(), true);
    let schema =
        DFSchema::from_unqualified_fields(arguments.iter().enumerate().map(field).collect(), Default::default())?;
    let stand_in = |(place, it): (usize, &Typed)| {
        if it.expr.as_literal().is_some() { it.expr.clone() } else { ident(place.to_string()) }
    };
    let data_type = function.call(arguments.iter().enumerate().map(stand_in).collect()).get_type(&schema)?;
    Ok(Typed::new(function.call(arguments.into_iter().map(|it| it.expr).collect()), data_type))
}
