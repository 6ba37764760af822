//! Operations on dates and times that DataFusion lacks, or plans with another meaning than PostgreSQL's.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion_expr::{BinaryExpr, Expr, ExprSchemable, Operator, cast, lit, try_cast};
use sqlparser::ast::TimezoneInfo::{Tz, WithTimeZone};
use sqlparser::ast::{self, BinaryOperator, FunctionArg};

use super::super::super::common_type::{UTC, is_time, literal_text};
use super::super::super::{coercion, functions, refuse};
use super::super::{Reader, intervals, literals};
use super::Typed;
use crate::circuit::CircuitVersion;
use crate::error::{Error, Result};
use crate::operators::expr::plain;
use crate::operators::expr::types::NANOS_PER_DAY;

impl Reader<'_> {
    /// `None` for any other operation. `form` is `written` with slots for the operands.
    pub(super) fn date_operation(
        &mut self,
        written: &ast::Expr,
        form: &ast::Expr,
        operands: &[Typed],
    ) -> Result<Option<Typed>> {
        let called = if let ast::Expr::Function(call) = form { functions::called(call) } else { String::new() };
        // A literal keeps its own reading, in which it has no zone unless its text has an offset.
        let gains_zone = matches!(written, ast::Expr::Cast { data_type: ast::DataType::Timestamp(_, Tz | WithTimeZone), expr, .. }
            if !matches!(**expr, ast::Expr::Value(_)));
        if self.setting.version == CircuitVersion::V1 {
            return match gains_zone || matches!(form, ast::Expr::AtTimeZone { .. }) {
                true => Err(refuse("a change of time zone in a proof of version 1", "prove the query again")),
                false => Ok(None),
            };
        }
        match (form, called.as_str(), operands) {
            (ast::Expr::Cast { kind, data_type: ast::DataType::Timestamp(digits, _), .. }, _, [value])
                if gains_zone =>
            {
                with_zone(value, *digits, *kind == ast::CastKind::TryCast).map(Some)
            }
            (ast::Expr::AtTimeZone { .. }, _, [value, zone]) | (_, "timezone", [zone, value]) => {
                at_time_zone(zone, value).map(Some)
            }
            (_, "date_trunc" | "datetrunc", [unit, value, zone]) => {
                let local = at_time_zone(zone, &with_zone(value, None, false)?)?;
                truncated_in(unit, local, zone).map(Some)
            }
            (ast::Expr::BinaryOp { op: op @ (BinaryOperator::Plus | BinaryOperator::Minus), .. }, _, [time, other])
                if is_time(plain(&time.data_type)) =>
            {
                Ok(on_the_dial(time, *op == BinaryOperator::Minus, other))
            }
            (_, "date", [text]) if let Some(day) = literal_text(&text.expr).and_then(literals::as_date) => {
                intervals::called("date", vec![day]).map(Some)
            }
            (_, "age", [since]) => age([&intervals::called("current_date", Vec::new())?, since]).map(Some),
            (_, "age", [later, earlier]) => age([later, earlier]).map(Some),
            (ast::Expr::Function(call), "make_interval", _) => made_interval(call, operands).map(Some),
            (ast::Expr::Extract { field, .. }, _, [length]) => self.part_of_length(&field.to_string(), length),
            (_, "date_part" | "datepart", [part, length]) if let Some(part) = literal_text(&part.expr) => {
                self.part_of_length(part, length)
            }
            (
                ast::Expr::Cast { data_type: ast::DataType::Interval { fields: None, precision: None }, .. },
                _,
                [text],
            ) => self.spelled_interval(&text.expr).transpose(),
            _ => Ok(None),
        }
    }

    fn coerced_type(&mut self, expr: &Expr) -> Option<DataType> {
        let schema = &self.scope().schema;
        coercion::coerce_expr(expr.clone(), schema).ok()?.get_type(schema).ok()
    }

    fn part_of_length(&mut self, part: &str, length: &Typed) -> Result<Option<Typed>> {
        if let Some(part) = intervals::part_of_age(part, length) {
            return part.map(Some);
        }
        if part.trim_matches(['\'', '"']).eq_ignore_ascii_case("epoch") {
            let seconds = |length| intervals::called("date_part", vec![Typed::literal(part.into()), length]);
            return intervals::as_duration(length, TimeUnit::Second, false).map(seconds).transpose();
        }
        let is_sum = matches!(plain(&length.data_type), DataType::Duration(_))
            && match &length.expr {
                Expr::AggregateFunction(call) => ["sum", "avg"].contains(&call.func.name()),
                Expr::WindowFunction(call) => ["sum", "avg"].contains(&call.fun.name()),
                Expr::BinaryExpr(BinaryExpr { left, .. }) => {
                    matches!(self.coerced_type(left), Some(DataType::Duration(_)))
                }
                _ => false,
            };
        // PostgreSQL adds up days and hours apart, and carries nothing over.
        if is_sum {
            return Err(refuse(
                "a part of a sum or an average of lengths of time",
                "divide its EXTRACT(EPOCH FROM …), in seconds",
            ));
        }
        Ok(None)
    }

    /// `n || ' days'` as an interval.
    fn spelled_interval(&mut self, text: &Expr) -> Option<Result<Typed>> {
        let Expr::BinaryExpr(BinaryExpr { left, op: Operator::StringConcat, right }) = text else { return None };
        let unit = literal_text(right)?.trim();
        let count = match &**left {
            Expr::Cast(cast) if cast.field.data_type().is_string() => &*cast.expr,
            other => other,
        };
        let data_type = self.coerced_type(count).filter(DataType::is_integer)?;
        let is_word = !unit.is_empty() && unit.bytes().all(|byte| byte.is_ascii_alphabetic());
        let one = intervals::as_interval(&format!("1 {unit}")).filter(|_| is_word)?;
        intervals::any_product(&Typed::new(count.clone(), data_type), &one)
    }
}

/// A cast to `TIMESTAMPTZ`. A value keeps its zone, and one without is taken for UTC.
fn with_zone(value: &Typed, digits: Option<u64>, may_be_null: bool) -> Result<Typed> {
    let (own_unit, zone) = match plain(&value.data_type) {
        DataType::Timestamp(unit, zone) => (*unit, zone.clone()),
        DataType::Date32 | DataType::Date64 | DataType::Null => (TimeUnit::Microsecond, None),
        text if text.is_string() => (TimeUnit::Microsecond, None),
        _ => return Err(refuse("this cast to a timestamp with a time zone", "use to_timestamp() for seconds")),
    };
    let unit = match digits {
        None => own_unit,
        Some(0) => TimeUnit::Second,
        Some(3) => TimeUnit::Millisecond,
        Some(6) => TimeUnit::Microsecond,
        Some(9) => TimeUnit::Nanosecond,
        Some(_) => return Err(refuse("a timestamp of this precision", "use 0, 3, 6 or 9 digits")),
    };
    let to = DataType::Timestamp(unit, Some(zone.unwrap_or_else(|| UTC.into())));
    Ok(match may_be_null && plain(&value.data_type).is_string() {
        true => Typed::new(try_cast(value.expr.clone(), to.clone()), to),
        false => value.clone().cast(to),
    })
}

fn at_time_zone(zone: &Typed, value: &Typed) -> Result<Typed> {
    // The cast keeps a CASE from passing for its first branch, which may have another type.
    let value = match plain(value.meant.as_ref().unwrap_or(&value.data_type)) {
        timestamp @ DataType::Timestamp(..) => value.clone().cast(timestamp.clone()),
        _ => return Err(refuse("AT TIME ZONE of anything but a timestamp", "cast it to TIMESTAMP or TIMESTAMPTZ")),
    };
    intervals::called("timezone", vec![zone.clone(), value])
}

/// `date_trunc` with a zone, from the local time there.
fn truncated_in(unit: &Typed, local: Typed, zone: &Typed) -> Result<Typed> {
    let name = literal_text(&unit.expr).unwrap_or_default().to_lowercase();
    // Within an hour that is repeated, the local time doesn't say which instant is meant.
    if !["day", "week", "month", "quarter", "year"].contains(&name.trim_end_matches('s')) {
        return Err(refuse("date_trunc() in a zone to this unit", "use a day or more, or truncate it AT TIME ZONE"));
    }
    at_time_zone(zone, &intervals::called("date_trunc", vec![unit.clone(), local])?)
}

/// A time of day less another, or moved round the dial by a literal interval, whose days and months don't count.
fn on_the_dial(time: &Typed, subtracts: bool, other: &Typed) -> Option<Typed> {
    const TIME: DataType = DataType::Time64(TimeUnit::Nanosecond);
    let nanos = |time: &Typed| cast(cast(time.expr.clone(), TIME), DataType::Int64);
    let (nanos, data_type) = if subtracts && is_time(plain(&other.data_type)) {
        (nanos(time) - nanos(other), DataType::Duration(TimeUnit::Nanosecond))
    } else {
        let is_interval = matches!(other.data_type, DataType::Interval(_));
        let shift = intervals::constant_interval(&other.expr).filter(|_| is_interval)?.nanoseconds % NANOS_PER_DAY;
        let forward = NANOS_PER_DAY + if subtracts { -shift } else { shift };
        ((nanos(time) + lit(forward)) % lit(NANOS_PER_DAY), TIME)
    };
    Some(Typed::new(cast(nanos, data_type.clone()), data_type))
}

fn age(ends: [&Typed; 2]) -> Result<Typed> {
    let timed = |end: &Typed| match literal_text(&end.expr) {
        Some(_) => Typed::new(literals::read_as(&end.expr, &literals::ANY_TIMESTAMP), literals::ANY_TIMESTAMP),
        None => end.clone(),
    };
    intervals::called("age", ends.map(timed).into())
}

fn made_interval(call: &ast::Function, counts: &[Typed]) -> Result<Typed> {
    const UNITS: [&str; 7] = ["years", "months", "weeks", "days", "hours", "mins", "secs"];
    let wrong = || {
        Error::Input(format!("make_interval takes numbers of {}\n  help: name each, as in days => 3", UNITS.join(", ")))
    };
    let ast::FunctionArguments::List(list) = &call.args else { return Err(wrong()) };
    if list.args.len() != counts.len() {
        return Err(wrong());
    }
    let (mut unused, mut parts) = (UNITS.map(Some), Vec::new());
    for (place, (argument, count)) in list.args.iter().zip(counts).enumerate() {
        let place = match argument {
            FunctionArg::Named { name, .. } => UNITS.iter().position(|unit| name.value.eq_ignore_ascii_case(unit)),
            FunctionArg::Unnamed(_) => Some(place),
            FunctionArg::ExprNamed { .. } => None,
        };
        let one = place.and_then(|place| intervals::as_interval(&format!("1 {}", unused.get_mut(place)?.take()?)));
        parts.push(one.and_then(|one| intervals::any_product(count, &one)).ok_or_else(wrong)??);
    }
    parts.into_iter().reduce(intervals::sum).ok_or_else(wrong)
}
