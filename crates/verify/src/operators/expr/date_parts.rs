//! EXTRACT, date_part and date_trunc.

use std::str::FromStr;

use arrow::compute::kernels::cast_utils::IntervalUnit;
use arrow::datatypes::DataType;

use super::date_functions::{part_of_duration, year_of_our_era};
use super::types::{self, SECONDS_PER_DAY};
use super::zones::Zone;
use super::{constant, unsupported};
use crate::chips::{calendar, divide, float};
use crate::circuit::{Builder, CircuitVersion, Flag, Int, Num, Rows};
use crate::diagnostic::sql_type;
use crate::error::Result;
use crate::operators::value::Value;

const MINUTES_PER_DAY: i64 = 24 * 60;

/// A date, a timestamp or a time of day, as its own clock shows it.
pub struct Clock<'a> {
    pub builder: &'a mut Builder,
    pub rows: &'a Rows,
    ticks: Int,
    per_day: Num,
    has_date: bool,
}

impl<'a> Clock<'a> {
    pub fn of(builder: &'a mut Builder, rows: &'a Rows, value: &Value) -> Result<Self> {
        let data_type = types::plain(&value.data_type);
        let Some(per_day) = types::ticks_per_day(data_type).filter(|_| !matches!(data_type, DataType::Duration(_)))
        else {
            return Err(unsupported(
                format!("a part of a value of type {}", sql_type(data_type)),
                "cast it to BIGINT and divide",
            ));
        };
        let ticks = Zone::of(builder, data_type)?.local(builder, rows, value.as_number());
        Ok(Self { builder, rows, ticks, per_day, has_date: types::is_instant(data_type) })
    }

    /// A clock that has run for so many ticks from zero.
    pub fn counting(builder: &'a mut Builder, rows: &'a Rows, ticks: Int, per_day: Num) -> Self {
        Self { builder, rows, ticks, per_day, has_date: false }
    }

    pub fn floor(&mut self, number: &Int, divisor: impl Into<Num>) -> divide::Division {
        divide::floor(self.builder, self.rows, number, divisor.into())
    }

    pub fn days(&mut self) -> Int {
        self.floor(&self.ticks.clone(), self.per_day).quotient
    }

    /// The ticks since the last whole period, of which a day has `periods`.
    fn since(&mut self, periods: i64) -> Int {
        self.floor(&self.ticks.clone(), (self.per_day / Num::from(periods)).max(Num::ONE)).remainder
    }

    /// The whole `units` since the last whole period, both given as so many to a day.
    fn count(&mut self, periods: i64, units: i64) -> Int {
        let (since, units) = (self.since(periods), Num::from(units));
        if units >= self.per_day {
            since * (units / self.per_day)
        } else {
            self.floor(&since, self.per_day / units).quotient
        }
    }

    fn ordinal(&mut self) -> calendar::Ordinal {
        let days = self.days();
        calendar::ordinal(self.builder, self.rows, &days)
    }

    fn month_and_day(&mut self) -> [Int; 2] {
        self.ordinal().month_and_day(self.builder, self.rows)
    }

    /// From zero.
    fn quarter(&mut self) -> Int {
        let [month, _] = self.month_and_day();
        self.floor(&month, 3).quotient
    }

    /// The days since Monday, on the day that is `later`.
    fn weekday(&mut self, later: i64) -> Int {
        let days = self.days() + later;
        calendar::weekday(self.builder, self.rows, &days)
    }

    /// An ISO week belongs to the year of its Thursday.
    fn thursday(&mut self) -> calendar::Ordinal {
        let thursday = self.days() - self.weekday(0) + 3;
        calendar::ordinal(self.builder, self.rows, &thursday)
    }

    /// The number of the decade, century or millennium, and its first year. The last two begin in a year that ends in 1.
    fn span_of_years(&mut self, name: &str, valid: &Flag) -> Option<[Int; 2]> {
        let (years, first) = match name {
            _ if !self.has_date || self.builder.version() == CircuitVersion::V1 => return None,
            "decade" => (10, 0),
            "century" => (100, 1),
            "millennium" => (1000, 1),
            _ => return None,
        };
        let year = valid.select(self.ordinal().year, 1);
        let year = year_of_our_era(self.builder, self.rows, &year);
        let spans = self.floor(&(year - first), years).quotient;
        Some([&spans + first, spans * years + first])
    }

    /// `None` if the value has no part of that name.
    pub fn part(&mut self, name: &str) -> Option<Int> {
        Some(match (IntervalUnit::from_str(name), name) {
            (Ok(IntervalUnit::Hour), _) => self.count(1, 24),
            (Ok(IntervalUnit::Minute), _) => self.count(24, MINUTES_PER_DAY),
            (Ok(IntervalUnit::Second), _) => self.count(MINUTES_PER_DAY, SECONDS_PER_DAY),
            (Ok(IntervalUnit::Millisecond), _) => self.count(MINUTES_PER_DAY, SECONDS_PER_DAY * 1_000),
            (Ok(IntervalUnit::Microsecond), _) => self.count(MINUTES_PER_DAY, SECONDS_PER_DAY * 1_000_000),
            (Ok(IntervalUnit::Nanosecond), _) => self.count(MINUTES_PER_DAY, types::NANOS_PER_DAY),
            _ if !self.has_date => return None,
            (Ok(IntervalUnit::Year), _) => self.ordinal().year,
            (Ok(IntervalUnit::Month), _) => &self.month_and_day()[0] + 1,
            (Ok(IntervalUnit::Day), _) => &self.month_and_day()[1] + 1,
            (Ok(IntervalUnit::Week), _) => {
                let day = self.thursday().day;
                self.floor(&day, 7).quotient + 1
            }
            (_, "isoyear") => self.thursday().year,
            (_, "qtr" | "quarter") => self.quarter() + 1,
            (_, "doy") => self.ordinal().day + 1,
            (_, "dow") => self.weekday(1),
            (_, "isodow") => self.weekday(0) + 1,
            _ => return None,
        })
    }
}

/// The caller gives the result its type.
pub fn part(builder: &mut Builder, rows: &Rows, part: &Value, value: &Value) -> Result<Value> {
    let name = part_name(&constant::string(part, "a date part")?);
    let result = |number| Ok(Value::number(DataType::Int32, value.valid.clone(), number));
    if name == "epoch"
        && let Some(per_day) = types::ticks_per_day(&value.data_type)
    {
        let day = Num::from(SECONDS_PER_DAY);
        let (ticks, per_second) = (value.as_number() * (day / per_day).max(Num::ONE), (per_day / day).max(Num::ONE));
        return result(float::ratio(builder, rows, &ticks, &per_second.into()));
    }

    if let (DataType::Duration(_), Some(per_day)) =
        (types::plain(&value.data_type), types::ticks_per_day(&value.data_type))
    {
        return result(part_of_duration(builder, rows, &name, value.as_number(), per_day)?);
    }
    let refusal =
        || unsupported(format!("the part '{name}' of a {}", sql_type(&value.data_type)), "check the part's name");
    let mut clock = Clock::of(builder, rows, value)?;
    let span = |clock: &mut Clock| clock.span_of_years(&name, &value.valid).map(|[number, _]| number);
    result(clock.part(&name).or_else(|| span(&mut clock)).ok_or_else(refusal)?)
}

pub fn part_name(written: &str) -> String {
    written.trim_matches(['\'', '"']).to_lowercase()
}

pub fn truncate(builder: &mut Builder, rows: &Rows, unit: &Value, value: &Value) -> Result<Value> {
    let mut name = constant::string(unit, "a unit of date_trunc()")?.to_lowercase();
    if builder.version() > CircuitVersion::V1 && name.ends_with('s') {
        name.pop();
    }
    let mut clock = Clock::of(builder, rows, value)?;
    let refusal = || {
        unsupported(format!("date_trunc() of a {} to '{name}'", sql_type(&value.data_type)), "check the unit's name")
    };
    let periods = match name.as_str() {
        "microsecond" => Some(SECONDS_PER_DAY * 1_000_000),
        "millisecond" => Some(SECONDS_PER_DAY * 1_000),
        "second" => Some(SECONDS_PER_DAY),
        "minute" => Some(MINUTES_PER_DAY),
        "hour" => Some(24),
        _ => None,
    };
    let truncated = match periods {
        Some(periods) => value.as_number() - clock.since(periods),
        None => {
            let days_back = match name.as_str() {
                _ if !clock.has_date => return Err(refusal()),
                "day" => Int::constant(0),
                "week" => clock.weekday(0),
                "month" => clock.month_and_day()[1].clone(),
                "quarter" => {
                    let (ordinal, month) = (clock.ordinal(), clock.quarter() * 3);
                    &ordinal.day - ordinal.day_of(clock.builder, rows, &month, &Int::constant(0))
                }
                "year" => clock.ordinal().day,
                _ => {
                    let [_, year] = clock.span_of_years(&name, &value.valid).ok_or_else(refusal)?;
                    clock.days() - calendar::date(clock.builder, rows, &year, &Int::constant(0), &Int::constant(0))
                }
            };
            let midnight = (clock.days() - days_back) * clock.per_day;
            Zone::of(builder, &value.data_type)?.instant(builder, rows, &midnight)
        }
    };
    Ok(Value::number(value.data_type.clone(), value.valid.clone(), truncated))
}
