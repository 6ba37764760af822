//! Dates and timestamps, plus or minus an interval.

use arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
use datafusion_common::ScalarValue;
use datafusion_expr::{BinaryExpr, Expr, Operator};

use super::types::{self, NANOS_PER_DAY, SECONDS_PER_DAY};
use super::zones::Zone;
use super::{Compiler, constant, since_v2, unsupported};
use crate::chips::{calendar, compare, divide};
use crate::circuit::{Builder, Flag, Int, Num, Rows};
use crate::diagnostic::sql_type;
use crate::error::{Error, Result};
use crate::operators::value::Value;

/// An interval has no cells of its own: it lives only until it is added to something.
struct Interval {
    valid: Flag,
    /// Months, days and nanoseconds.
    parts: [Int; 3],
}

impl Interval {
    fn times(self, factor: &Int) -> Self {
        Self { parts: self.parts.map(|part| part * factor), ..self }
    }

    fn of_scalar(scalar: &ScalarValue) -> Result<Self> {
        let parts = match scalar.cast_to(&DataType::Interval(IntervalUnit::MonthDayNano))? {
            ScalarValue::IntervalMonthDayNano(Some(it)) => Some([it.months.into(), it.days.into(), it.nanoseconds]),
            _ => None,
        };
        Ok(Self { valid: Flag::constant(parts.is_some()), parts: parts.unwrap_or_default().map(Int::constant) })
    }
}

pub fn is_interval(expr: &Expr) -> bool {
    match expr {
        Expr::Literal(scalar, _) => matches!(scalar.data_type(), DataType::Interval(_)),
        Expr::Cast(cast) => matches!(cast.field.data_type(), DataType::Interval(_)),
        Expr::Negative(inner) => is_interval(inner),
        Expr::ScalarFunction(call) => call.name() == "make_interval",
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Plus | Operator::Minus, right }) => {
            is_interval(right) && is_interval(left)
        }
        _ => false,
    }
}

impl Compiler<'_> {
    /// Adds the months first, then the days, then the rest.
    pub(super) fn shifted(&mut self, rows: &Rows, start: &Expr, op: Operator, by: &Expr) -> Result<Value> {
        let start = self.value(rows, start)?;
        let Interval { valid, parts: [months, days, nanos] } = self.interval(rows, by)?.times(&sign(op));
        let (builder, data_type) = (&mut *self.builder, types::plain(&start.data_type));
        let Some(per_day) = types::ticks_per_day(data_type).filter(|_| types::is_instant(data_type)) else {
            return Err(unsupported(
                format!("an interval added to {}", sql_type(data_type)),
                "add it to a date or a timestamp",
            ));
        };

        let ticks = start.as_number();
        let is_zero = |part: &Int| part.as_constant() == Some(Num::ZERO);
        let shifted = if let DataType::Timestamp(..) = data_type {
            let zone =
                if is_zero(&months) && is_zero(&days) { Zone::Fixed(Num::ZERO) } else { Zone::of(builder, data_type)? };
            let rest = divide::floor(builder, rows, &nanos, Num::from(NANOS_PER_DAY) / per_day).quotient;
            let ticks = on_the_calendar(builder, rows, &zone, ticks, &months, |builder, local| {
                let local = divide::floor(builder, rows, local, per_day);
                calendar::add_months(builder, rows, &local.quotient, &months) * per_day + local.remainder
            });
            on_the_calendar(builder, rows, &zone, &ticks, &days, |_, local| local + &days * per_day) + rest
        } else {
            // A date has no time of day, so only whole days count.
            let mut whole_days = |ticks: &Int, per_day: Num| match per_day {
                Num::ONE => ticks.clone(),
                _ => divide::toward_zero(builder, rows, ticks, &per_day.into()).quotient,
            };
            let (date, rest) = (whole_days(ticks, per_day), whole_days(&nanos, NANOS_PER_DAY.into()));
            (calendar::add_months(builder, rows, &date, &months) + days + rest) * per_day
        };
        Ok(Value::number(data_type.clone(), start.valid.and(&valid), shifted))
    }

    fn interval(&mut self, rows: &Rows, expr: &Expr) -> Result<Interval> {
        match expr {
            Expr::Literal(scalar, _) => Interval::of_scalar(scalar),
            Expr::Negative(inner) => Ok(self.interval(rows, inner)?.times(&sign(Operator::Minus))),
            Expr::Cast(cast) if is_interval(&cast.expr) => self.interval(rows, &cast.expr),
            Expr::Cast(cast) => self.cast_to_interval(rows, &cast.expr),
            Expr::BinaryExpr(BinaryExpr { left, op, right }) => {
                let (left, right) = (self.interval(rows, left)?, self.interval(rows, right)?.times(&sign(*op)));
                let valid = self.builder.tidy_flag(rows.sheet, &left.valid.and(&right.valid));
                Ok(Interval { valid, parts: std::array::from_fn(|at| &left.parts[at] + &right.parts[at]) })
            }
            Expr::ScalarFunction(call) if let [years, months] = &call.args[..] => {
                since_v2(self.builder, "a computed number of months")?;
                let (years, months) = (self.value(rows, years)?, self.value(rows, months)?);
                let parts = [years.as_number() * 12 + months.as_number(), Int::constant(0), Int::constant(0)];
                Ok(Interval { valid: years.valid.and(&months.valid), parts })
            }
            _ => Err(Error::Internal(format!("{expr} was taken for an interval"))),
        }
    }

    fn cast_to_interval(&mut self, rows: &Rows, expr: &Expr) -> Result<Interval> {
        let zero = || Int::constant(0);
        if let Some(days) = as_days(expr) {
            let days = self.value(rows, days)?;
            return Ok(Interval { parts: [zero(), days.as_number().clone(), zero()], valid: days.valid });
        }
        let value = self.value(rows, expr)?;
        match (&value.data_type, types::ticks_per_day(&value.data_type), constant::to_scalar(&value)) {
            _ if value.valid.is(false) => Interval::of_scalar(&ScalarValue::Null),
            (DataType::Duration(_), Some(per_day), _) => {
                let nanos = value.as_number() * (Num::from(NANOS_PER_DAY) / per_day);
                Ok(Interval { valid: value.valid, parts: [zero(), zero(), nanos] })
            }
            (_, _, Some(scalar)) => Interval::of_scalar(&scalar),
            (other, ..) => Err(unsupported(
                format!("an interval made from {}", sql_type(other)),
                "add whole days to a date, as in d + n",
            )),
        }
    }
}

/// Moves an instant by `count` months or days of its zone's calendar.
fn on_the_calendar(
    builder: &mut Builder,
    rows: &Rows,
    zone: &Zone,
    instant: &Int,
    count: &Int,
    moved: impl FnOnce(&mut Builder, &Int) -> Int,
) -> Int {
    if count.as_constant() == Some(Num::ZERO) {
        return instant.clone();
    }
    let local = zone.local(builder, rows, instant);
    let local = moved(builder, &local);
    let moved = zone.instant(builder, rows, &local);
    if let Zone::Fixed(_) = zone {
        return moved;
    }
    // In an hour that is repeated, the way back from the local time may lead to the other instant.
    let stays = compare::is_zero(builder, rows, count);
    builder.tidy(rows.sheet, &stays.select(instant, moved))
}

fn sign(op: Operator) -> Int {
    Int::constant(if op == Operator::Minus { -1 } else { 1 })
}

/// The `n` of `date + n`, which coercion has turned into a duration of `n * 86400` seconds.
fn as_days(duration: &Expr) -> Option<&Expr> {
    let Expr::Cast(cast) = duration else { return None };
    let Expr::BinaryExpr(BinaryExpr { left, op: Operator::Multiply, right }) = &*cast.expr else { return None };
    let is_day = right.as_literal() == Some(&ScalarValue::Int64(Some(SECONDS_PER_DAY)));
    (is_day && *cast.field.data_type() == DataType::Duration(TimeUnit::Second)).then_some(left)
}
