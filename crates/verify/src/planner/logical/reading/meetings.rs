//! Where values of two types meet: which operands those are, and what each must first become.
//!
//! This settles what only the SQL text shows, such as a literal that has no type of its own. `common_type` then picks
//! the type in which they meet, for data frames too.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion_expr::lit;
use sqlparser::ast::{self, BinaryOperator as Op, Expr};

use super::super::common_type::{self, Meeting, UTC, literal_text};
use super::super::{functions, refuse};
use super::operation::Typed;
use super::{intervals, literals};
use crate::error::Result;
use crate::operators::expr::plain;

/// The operands of an operation that meet each other, by their places.
pub fn groups(form: &Expr, count: usize) -> Vec<(Meeting, Vec<usize>)> {
    let all = |meeting| vec![(meeting, Vec::from_iter(0..count))];
    match form {
        Expr::BinaryOp { op: Op::Eq | Op::NotEq | Op::Lt | Op::LtEq | Op::Gt | Op::GtEq | Op::Spaceship, .. }
        | Expr::IsDistinctFrom(..)
        | Expr::IsNotDistinctFrom(..)
        | Expr::Between { .. }
        | Expr::InList { .. } => all(Meeting::Comparison),
        Expr::BinaryOp { op: Op::Plus | Op::Minus, .. } => all(Meeting::Arithmetic),
        Expr::Case { operand, conditions, .. } => {
            let first = usize::from(operand.is_some());
            let tests = (0..conditions.len()).map(|branch| first + 2 * branch);
            let results = tests.clone().map(|test| test + 1).chain(first + 2 * conditions.len()..count);
            let compared = operand.is_some().then(|| (Meeting::Comparison, [0].into_iter().chain(tests).collect()));
            compared.into_iter().chain([(Meeting::Merger, results.collect())]).collect()
        }
        Expr::Function(call) => match functions::scalar(&functions::called(call)).as_ref().map(|it| it.name()) {
            Some("coalesce" | "nvl" | "greatest" | "least") => all(Meeting::Merger),
            Some("nullif") => all(Meeting::Comparison),
            _ => Vec::new(),
        },
        _ => Vec::new(),
    }
}

fn members<'o>(operands: &'o mut [Typed], places: &[usize]) -> Vec<&'o mut Typed> {
    operands.iter_mut().enumerate().filter(|(place, _)| places.binary_search(place).is_ok()).map(|(_, it)| it).collect()
}

pub fn prepare(form: &Expr, operands: &mut [Typed]) -> Result<()> {
    let is_call = |name: &str| matches!(form, Expr::Function(call) if functions::called(call) == name);
    // Comparing would turn its months into days.
    if is_call("nullif") && operands.first().is_some_and(|it| matches!(it.data_type, DataType::Interval(_))) {
        return Err(refuse("NULLIF of an interval", "add the interval first, inside a CASE"));
    }
    // Literal text is a date beside a date, even if another bound or another WHEN is a timestamp.
    if let (Expr::Between { .. } | Expr::Case { operand: Some(_), .. }, [(_, places), ..]) =
        (form, &groups(form, operands.len())[..])
        && let [subject, others @ ..] = &mut members(operands, places)[..]
        && matches!(plain(&subject.data_type), DataType::Date32 | DataType::Date64)
        && subject.meant.is_none()
        && others.iter().any(|it| matches!(plain(it.meant.as_ref().unwrap_or(&it.data_type)), DataType::Timestamp(..)))
    {
        for other in others {
            meet(Meeting::Comparison, vec![subject, other])?;
            give_type(vec![subject, other]);
        }
    }
    for (meeting, places) in groups(form, operands.len()) {
        meet(meeting, members(operands, &places))?;
    }
    match (form, &mut *operands) {
        (Expr::BinaryOp { op: Op::Divide, .. }, [days, _]) if matches!(days.meant, Some(DataType::Duration(_))) => {
            return Err(refuse("the division of a length of time", "divide its EXTRACT(EPOCH FROM …), in seconds"));
        }
        (Expr::BinaryOp { op: Op::Plus, .. }, [shift, instant] | [instant, shift])
        | (Expr::BinaryOp { op: Op::Minus, .. }, [instant, shift])
            if instant.data_type.is_temporal()
                && let Some(text) = literal_text(&shift.expr).filter(|text| literals::in_full(text).is_none()) =>
        {
            // It could as well be a date without its dashes, or a number of days.
            let is_sum =
                matches!((form, &instant.data_type), (Expr::BinaryOp { op: Op::Plus, .. }, DataType::Timestamp(..)));
            if literals::as_number(text).is_some() && !is_sum {
                return Err(refuse(
                    "a number in quotes beside a date or a time",
                    "give it a unit, as in INTERVAL '5 days'",
                ));
            }
            *shift = Typed::literal(intervals::with_units(text)?.into());
        }
        (Expr::BinaryOp { op: Op::Plus | Op::Minus, .. }, [instant, days])
            if matches!((&instant.data_type, &days.meant), (DataType::Timestamp(..), Some(DataType::Duration(_)))) =>
        {
            days_as_duration(days);
        }
        (_, [_, days]) if is_call("date_part") => days_as_duration(days),
        // Integers divide without a fraction, and these are only shown as integers.
        (Expr::BinaryOp { op: Op::Divide, .. }, [left, right])
            if left.data_type.is_integer() && right.data_type.is_integer() =>
        {
            for operand in [left, right] {
                if let Some(meant) = operand.meant.clone().filter(DataType::is_numeric) {
                    *operand = operand.clone().cast(meant);
                }
            }
        }
        (Expr::BinaryOp { op: Op::Minus, .. }, [left, right]) => {
            in_zone_of(left, &right.data_type);
            in_zone_of(right, &left.data_type);
        }
        (Expr::Extract { .. }, [operand]) => days_as_duration(operand),
        (Expr::Cast { data_type, .. }, [operand]) if let Some(text) = literal_text(&operand.expr) => {
            let read = match data_type {
                ast::DataType::Date => literals::as_date(text),
                ast::DataType::Timestamp(..) => literals::in_full(text).map(|whole| Typed::literal(whole.into())),
                ast::DataType::Interval { .. } => Some(Typed::literal(intervals::with_units(text)?.into())),
                ast::DataType::Decimal(_) | ast::DataType::Numeric(_) if text.contains(['e', 'E']) => {
                    literals::as_number(text)
                }
                _ => None,
            };
            *operand = read.unwrap_or_else(|| operand.clone());
        }
        (Expr::Cast { data_type: ast::DataType::Interval { .. }, .. }, [operand]) if operand.data_type.is_string() => {
            return Err(refuse("a cast of computed text to INTERVAL", "multiply a literal interval by a whole number"));
        }
        _ => {}
    }
    Ok(())
}

/// Readies values for a meeting. It changes only those that DataFusion would misread or fail on.
pub fn meet(meeting: Meeting, mut values: Vec<&mut Typed>) -> Result<()> {
    let is_literal = |value: &Typed| literal_text(&value.expr).is_some();
    let typed = || values.iter().filter(|value| !is_literal(value) && !value.data_type.is_null());
    let finest = typed().find(|value| matches!(plain(&value.data_type), DataType::Timestamp(..)));
    let finest = finest.or_else(|| typed().find(|value| value.meant.is_some())).or_else(|| typed().next());
    let Some((other, is_meant)) = finest.map(|value| (plain(&value.data_type).clone(), value.meant.is_some())) else {
        return Ok(());
    };
    let counts_days = typed().any(|value| matches!(value.meant, Some(DataType::Duration(_))));
    // Beside the others, it would become a DOUBLE.
    let may_be_single =
        typed().any(|it| it.data_type == DataType::Float32) && typed().any(|it| it.data_type != DataType::Float32);
    let places = typed().filter_map(|value| common_type::decimal_places(&value.data_type)).max();
    for value in values.iter_mut().filter(|_| meeting != Meeting::Arithmetic) {
        let Some(text) = literal_text(&value.expr) else { continue };
        let read = match &other {
            DataType::Date32 | DataType::Date64 if is_meant => literals::as_timed(text),
            DataType::Date32 | DataType::Date64 => literals::as_date(text),
            DataType::Timestamp(_, zone) => literals::as_timestamp(text, zone.clone()),
            DataType::Duration(_) | DataType::Interval(_) => intervals::as_interval(text),
            _ if counts_days => intervals::as_interval(text),
            time if common_type::is_time(time) => literals::as_finer_time(text, time),
            number if number.is_numeric() => {
                let is_exact = places.is_none_or(|places| common_type::has_at_most(places, &value.expr))
                    && literals::parsed(text, number).is_some();
                literals::as_number(text).filter(|_| meeting == Meeting::Merger || may_be_single || !is_exact)
            }
            _ => None,
        };
        if let Some(read) = read {
            **value = read;
        }
    }
    as_durations(meeting, &mut values);
    if meeting == Meeting::Merger && values.iter().any(|value| literals::is_far(value)) {
        values.iter_mut().for_each(|value| literals::in_microseconds(value));
    }
    let types: Vec<_> = values.iter().map(|value| value.data_type.clone()).collect();
    match meeting {
        Meeting::Arithmetic => Ok(()),
        _ => common_type::check_kinds(meeting, &values.iter().map(|value| &value.expr).collect::<Vec<_>>(), &types),
    }
}

fn days_as_duration(days: &mut Typed) {
    if let Some(DataType::Duration(_)) = days.meant {
        let seconds = Typed::new(days.expr.clone() * lit(86_400i64), DataType::Int64);
        *days = seconds.cast(DataType::Duration(TimeUnit::Second));
    }
}

/// Durations and constant intervals meet as durations of one unit. An interval has no cells to compare.
fn as_durations(meeting: Meeting, values: &mut [&mut Typed]) {
    if values.iter().any(|value| matches!(plain(&value.data_type), DataType::Duration(_) | DataType::Interval(_))) {
        values.iter_mut().for_each(|value| days_as_duration(value));
    }
    let unit = |value: &Typed| match plain(&value.data_type) {
        DataType::Duration(unit) => Some(*unit),
        _ => None,
    };
    let is_length = |value: &&mut Typed| {
        matches!(plain(&value.data_type), DataType::Duration(_) | DataType::Interval(_) | DataType::Null)
    };
    let finest = values.iter().filter_map(|value| unit(value)).max();
    if !values.iter().all(is_length) || (finest.is_none() && meeting != Meeting::Comparison) {
        return;
    }
    for value in values.iter_mut() {
        // A month has no length of its own, but compares as 30 days.
        if let Some(length) =
            intervals::as_duration(value, finest.unwrap_or(TimeUnit::Second), meeting == Meeting::Comparison)
        {
            **value = length;
        }
    }
    let finest = values.iter().filter_map(|value| unit(value)).max();
    for value in values.iter_mut().filter(|_| meeting != Meeting::Arithmetic || finest.is_some()) {
        if let (Some(own), Some(finest)) = (unit(value), finest)
            && own != finest
        {
            **value = value.clone().cast(DataType::Duration(finest));
        }
    }
}

/// A timestamp without a zone is local to the one that it meets. DataFusion forgets that in `-` if their units agree.
fn in_zone_of(value: &mut Typed, other: &DataType) {
    let DataType::Timestamp(unit, Some(zone)) = plain(other) else { return };
    // It has no common type for two zones in two units.
    if let DataType::Timestamp(own, Some(own_zone)) = plain(&value.data_type)
        && own < unit
        && own_zone != zone
    {
        *value = value.clone().cast(plain(other).clone());
    }
    let is_local = match plain(&value.data_type) {
        DataType::Timestamp(own, None) => own == unit,
        DataType::Date32 | DataType::Date64 => *unit == TimeUnit::Second,
        _ => false,
    };
    if is_local && **zone != *UTC {
        *value = value.clone().cast(DataType::Timestamp(*unit, None)).cast(plain(other).clone());
    }
}

/// The last resort for operands that DataFusion finds no type for: literal text takes that of what it meets.
/// Says whether there was any.
pub fn type_literals(form: &Expr, operands: &mut [Typed]) -> bool {
    if let (Expr::BinaryOp { op: Op::Plus | Op::Minus, .. }, [instant, shift]) = (form, &mut *operands)
        && instant.data_type.is_temporal()
        && let Some(interval) = literal_text(&shift.expr).and_then(intervals::as_interval)
    {
        *shift = interval;
        return true;
    }
    let typed = groups(form, operands.len()).into_iter().filter(|(meeting, _)| *meeting != Meeting::Arithmetic);
    typed.filter(|(_, places)| give_type(members(operands, places))).count() > 0
}

/// Casts each literal text among `values` to the type of the others, and says whether there was any.
pub fn give_type(values: Vec<&mut Typed>) -> bool {
    let (literals, typed): (Vec<_>, Vec<_>) = values.into_iter().partition(|value| literal_text(&value.expr).is_some());
    let types = typed.iter().map(|value| plain(&value.data_type)).filter(|own| !own.is_null());
    let rank = |own: &&DataType| match own {
        DataType::Timestamp(unit, zone) => Some((zone.as_ref().map(|zone| **zone != *UTC), *unit)),
        _ => None,
    };
    let to = match types.max_by_key(rank) {
        Some(DataType::Timestamp(unit, zone)) => DataType::Timestamp(TimeUnit::Microsecond.max(*unit), zone.clone()),
        Some(other) => other.clone(),
        None => return false,
    };
    literals.into_iter().map(|literal| *literal = literal.clone().cast(to.clone())).count() > 0
}
