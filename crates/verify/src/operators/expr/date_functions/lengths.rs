//! The parts of a length of time: of a difference of timestamps, or of an `age`.

use std::str::FromStr;

use arrow::compute::kernels::cast_utils::IntervalUnit;
use arrow::datatypes::{DataType, TimeUnit};

use super::super::date_parts::{Clock, part_name};
use super::super::functions::Call;
use super::super::types::{self, NANOS_PER_DAY, SECONDS_PER_DAY};
use super::super::zones::Zone;
use super::super::{constant, since_v2, unsupported};
use crate::chips::{calendar, compare, divide, float};
use crate::circuit::{Builder, Flag, Int, Num, Rows};
use crate::clock::UTC;
use crate::diagnostic::sql_type;
use crate::error::Result;
use crate::operators::value::Value;

/// The part of an `age` by which it is compared: its nanoseconds, at 30 days to a month.
pub const AS_COMPARED: &str = "length";

/// Neither count is negative. As in PostgreSQL, every part has the sign of the whole.
struct Length {
    is_negative: Flag,
    months: Int,
    ticks: Int,
    per_day: Num,
}

impl Length {
    fn signed(&self, builder: &mut Builder, rows: &Rows, number: &Int) -> Int {
        builder.tidy(rows.sheet, &self.is_negative.select(-number, number))
    }

    fn part(&self, builder: &mut Builder, rows: &Rows, name: &str) -> Result<Int> {
        let mut clock = Clock::counting(builder, rows, self.ticks.clone(), self.per_day);
        let number = match IntervalUnit::from_str(name) {
            Ok(IntervalUnit::Year) => Some(clock.floor(&self.months, 12).quotient),
            Ok(IntervalUnit::Month) => Some(clock.floor(&self.months, 12).remainder),
            Ok(IntervalUnit::Day) => Some(clock.days()),
            _ => clock.part(name),
        };
        let help = "take its year, month, day, hour, minute, second or epoch";
        let number = number.ok_or_else(|| unsupported(format!("the part '{name}' of a length of time"), help))?;
        Ok(self.signed(builder, rows, &number))
    }
}

pub fn part_of_duration(builder: &mut Builder, rows: &Rows, name: &str, ticks: &Int, per_day: Num) -> Result<Int> {
    since_v2(builder, "a part of a length of time")?;
    let is_negative = compare::is_negative(builder, rows, ticks);
    let ticks = builder.tidy(rows.sheet, &is_negative.select(-ticks, ticks).narrowed(0, ticks.magnitude()));
    Length { is_negative, months: Int::constant(0), ticks, per_day }.part(builder, rows, name)
}

/// `age_part(part, a, b)` is `date_part(part, age(a, b))`.
pub fn part_of_age(Call { builder, rows, args, data_type, .. }: Call) -> Result<Value> {
    let name = part_name(&constant::string(&args[0], "a date part")?);
    let age = age(builder, rows, [&args[1], &args[2]])?;
    let nanos = |days: Int| days * NANOS_PER_DAY + &age.ticks * (Num::from(NANOS_PER_DAY) / age.per_day);
    let number = match name.as_str() {
        AS_COMPARED => age.signed(builder, rows, &nanos(&age.months * 30)),
        "epoch" => {
            // A year has 365¼ days.
            let years = divide::floor(builder, rows, &age.months, Num::new(12)).quotient;
            let nanos = age.signed(builder, rows, &(nanos(&age.months * 30) + years * (NANOS_PER_DAY / 4 * 21)));
            float::ratio(builder, rows, &nanos, &Int::constant(NANOS_PER_DAY / SECONDS_PER_DAY))
        }
        _ => age.part(builder, rows, &name)?,
    };
    Ok(Value::number(data_type.clone(), args[1].valid.and(&args[2].valid), number))
}

/// Subtracts the earlier time from the later, part by part. Days are borrowed from the earlier one's month.
fn age(builder: &mut Builder, rows: &Rows, ends: [&Value; 2]) -> Result<Length> {
    if let Some(other) = ends.iter().find(|end| !types::is_instant(&end.data_type)) {
        return Err(unsupported(format!("age() of a {}", sql_type(&other.data_type)), "give it dates or timestamps"));
    }
    let ticks_per_day = |end: &Value| types::ticks_per_day(&end.data_type).unwrap_or(Num::ONE);
    let per_day = ticks_per_day(ends[0]).max(ticks_per_day(ends[1]));
    let zone = ends.iter().filter_map(|end| types::zone(&end.data_type)).find(|zone| *zone != UTC);
    let finest = ends.iter().find_map(|end| match types::plain(&end.data_type) {
        DataType::Timestamp(unit, _) if ticks_per_day(end) == per_day => Some(*unit),
        _ => None,
    });
    let zone = Zone::of(builder, &DataType::Timestamp(finest.unwrap_or(TimeUnit::Millisecond), zone.map(Into::into)))?;
    let [a, b] = ends.map(|end| {
        let ticks = end.as_number() * (per_day / ticks_per_day(end));
        // A local time that is skipped stands for a later one.
        let instant = if types::zone(&end.data_type).is_some() { ticks } else { zone.instant(builder, rows, &ticks) };
        zone.local(builder, rows, &instant)
    });
    let is_negative = compare::less_than(builder, rows, &a, &b);

    // Taking the ends apart before they are put in order costs nothing for one that is constant.
    let [a, b] = [a, b].map(|ticks| {
        let days = divide::floor(builder, rows, &ticks, per_day);
        let ordinal = calendar::ordinal(builder, rows, &days.quotient);
        let [month, day] = ordinal.month_and_day(builder, rows);
        let month_days = ordinal.day_of(builder, rows, &month, &Int::constant(30)) - &ordinal.day + &day + 1;
        [ordinal.year * 12 + month, day * per_day + days.remainder, month_days.narrowed(28, 31)]
    });
    let [months, ticks] = [0, 1].map(|at| is_negative.select(&b[at] - &a[at], &a[at] - &b[at]));
    let ticks = builder.tidy(rows.sheet, &ticks);
    let borrows = compare::is_negative(builder, rows, &ticks);
    let ticks = ticks + borrows.int() * builder.tidy(rows.sheet, &is_negative.select(&a[2], &b[2])) * per_day;
    let months = months - &borrows;
    // The later end is in no earlier month, and in a later one if it borrows. What it lacks is less than that month.
    let months = builder.tidy(rows.sheet, &months.narrowed(0, months.max()));
    let ticks = builder.tidy(rows.sheet, &ticks.narrowed(0, per_day * 31 - 1));
    Ok(Length { is_negative, months, ticks, per_day })
}
