//! The functions of dates and times.

mod declared;
mod formats;
mod lengths;
mod template;

use arrow::datatypes::{DataType, IntervalUnit, TimeUnit};
use datafusion_functions::datetime;
pub(super) use lengths::part_of_duration;

use self::declared::declared;
use super::cast::{self, Misfit, Rescale};
use super::functions::{Call, Function};
use super::types::{self, NANOS_PER_DAY, SECONDS_PER_DAY};
use super::zones::Zone;
use super::{constant, date_parts, unsupported};
use crate::chips::{calendar, range};
use crate::circuit::{Builder, Int, Num, Rows};
use crate::clock::{UTC, options_in_utc};
use crate::diagnostic::sql_type;
use crate::error::Result;
use crate::operators::value::Value;

const INTERVAL: DataType = DataType::Interval(IntervalUnit::MonthDayNano);

pub fn all() -> Vec<Function> {
    let in_utc = options_in_utc();
    vec![
        Function::new(datetime::date_part(), |Call { builder, rows, args, .. }| {
            date_parts::part(builder, rows, &args[0], &args[1])
        })
        .in_v1(),
        Function::new(datetime::date_trunc(), |Call { builder, rows, args, .. }| {
            date_parts::truncate(builder, rows, &args[0], &args[1])
        })
        .in_v1(),
        Function::new(datetime::now(in_utc), unset_clock),
        Function::new(datetime::current_date(), unset_clock),
        Function::new(datetime::current_time(), unset_clock),
        Function::new(
            declared("localtimestamp", 0, |_, _| Some(DataType::Timestamp(TimeUnit::Nanosecond, None))),
            unset_clock,
        ),
        Function::new(declared("localtime", 0, |_, _| Some(DataType::Time64(TimeUnit::Nanosecond))), unset_clock),
        Function::new(datetime::make_date(), make_date),
        Function::new(
            declared("make_timestamp", 6, |_, _| Some(DataType::Timestamp(TimeUnit::Microsecond, None))),
            make_timestamp,
        ),
        Function::new(declared("date", 1, |_, _| Some(DataType::Date32)), to_date),
        Function::new(datetime::to_char(), formats::to_char),
        Function::new(datetime::to_date(), to_date),
        Function::new(datetime::to_timestamp(in_utc), to_timestamp),
        Function::new(datetime::to_timestamp_seconds(in_utc), from_ticks),
        Function::new(datetime::to_timestamp_millis(in_utc), from_ticks),
        Function::new(datetime::to_timestamp_micros(in_utc), from_ticks),
        Function::new(datetime::to_local_time(), |Call { builder, rows, args, .. }| {
            let local = Zone::of(builder, &args[0].data_type)?.local(builder, rows, args[0].as_number());
            Ok(like(&args[0], local))
        }),
        Function::new(declared("timezone", 2, type_at_time_zone), at_time_zone),
        Function::new(declared("age", 2, |_, _| Some(INTERVAL)), |_| {
            Err(unsupported("an age() as a value of its own", "EXTRACT a part of it, or compare it with an interval"))
        }),
        Function::new(declared("age_part", 3, type_of_age_part), lengths::part_of_age),
        Function::new(declared("make_interval", 2, |_, _| Some(INTERVAL)), |_| {
            Err(unsupported("an interval as a value of its own", "add it to a date or a timestamp"))
        }),
    ]
}

/// A query's instant has taken the place of these calls by now, and a change has no instant.
fn unset_clock(Call { name, .. }: Call) -> Result<Value> {
    Err(unsupported(format!("the clock (`{name}`) in a change of the data"), "write the time as a literal"))
}

/// A number that is NULL where `value` is. The caller gives it its type.
fn like(value: &Value, number: Int) -> Value {
    Value::number(value.data_type.clone(), value.valid.clone(), number)
}

/// Leaves no answer unless the year is from 1 to 9999. Engines number the earlier ones differently.
pub(super) fn year_of_our_era(builder: &mut Builder, rows: &Rows, year: &Int) -> Int {
    let (first, last) = (Num::ONE, Num::new(9999));
    if year.min() < first || year.max() > last {
        builder.require(rows, "a year isn't from 1 to 9999", [year], move |[year]| (first..=last).contains(&year));
    }
    let year = builder.tidy(rows.sheet, year);
    range::clamp(builder, rows, &year, first, last)
}

fn make_date(Call { builder, rows, args, data_type, .. }: Call) -> Result<Value> {
    let valid = super::all_valid(builder, rows, args);
    // Beside a NULL the other parts may be anything, and that is no error.
    let [year, month, day] = [0, 1, 2].map(|at| valid.select(args[at].as_number(), 1));
    let year = year_of_our_era(builder, rows, &year);
    Ok(Value::number(data_type.clone(), valid, calendar::date(builder, rows, &year, &(month - 1), &(day - 1))))
}

fn make_timestamp(call: Call) -> Result<Value> {
    let Call { builder, rows, args, name, data_type } = call;
    let (parts, seconds) = (&args[..5], &args[5]);
    if !parts.iter().all(|part| types::plain(&part.data_type).is_integer())
        || !types::plain(&seconds.data_type).is_numeric()
    {
        return Err(unsupported("make_timestamp() of these types", "give it five whole numbers, and then the seconds"));
    }
    let date = make_date(Call { builder, rows, args, name, data_type })?;
    let micros = cast::cast(builder, rows, seconds, &DataType::Decimal128(18, 6), Misfit::Error)?;
    let mut ticks = date.as_number().clone();
    for (part, count) in [(&parts[3], 24), (&parts[4], 60), (&micros, 60_000_000)] {
        let part = Value::number(DataType::Time64(TimeUnit::Microsecond), date.valid.clone(), part.as_number().clone());
        ticks = ticks * count + types::fit(builder, rows, &part, Num::ZERO, Num::from(count - 1)).as_number();
    }
    Ok(like(&date, ticks))
}

/// A count of the result's own unit since 1970.
fn from_ticks(Call { args, name, .. }: Call) -> Result<Value> {
    match args {
        [count] if types::plain(&count.data_type).is_integer() => Ok(like(count, count.as_number().clone())),
        _ => Err(unsupported(format!("{name}() of anything but a whole number"), "use to_timestamp()")),
    }
}

fn to_date(call: Call) -> Result<Value> {
    match call.args {
        [value] if value.is_text() || types::is_instant(&value.data_type) => {
            cast::cast(call.builder, call.rows, value, call.data_type, Misfit::Error)
        }
        [] | [_] => Err(unsupported(
            format!("{}() of anything but text or a timestamp", call.name),
            "add days to DATE '1970-01-01'",
        )),
        [text, ..] => formats::read(call).map(|[days, _]| like(text, days)),
    }
}

fn to_timestamp(call: Call) -> Result<Value> {
    let per_second = NANOS_PER_DAY / SECONDS_PER_DAY;
    let value = match call.args {
        [value] => value,
        [text, ..] => {
            return formats::read(call).map(|[day, time]| like(text, day * NANOS_PER_DAY + time * per_second));
        }
        [] => return Err(unsupported("to_timestamp() of nothing", "give it the seconds since 1970")),
    };
    let Call { builder, rows, data_type, .. } = call;
    let seconds = match types::plain(&value.data_type) {
        // To the nearest microsecond, as in PostgreSQL. A double has no more of today's times.
        float if float.is_floating() => cast::cast(builder, rows, value, &DataType::Decimal128(18, 6), Misfit::Error)?,
        exact if exact.is_numeric() => value.clone(),
        _ if value.is_text() || types::is_instant(&value.data_type) => {
            return cast::cast(builder, rows, value, data_type, Misfit::Error);
        }
        other => return Err(unsupported(format!("to_timestamp() of a {}", sql_type(other)), "give it a number")),
    };
    let rescale = match types::scale(&seconds.data_type).unwrap_or(0) {
        places @ ..=9 => Rescale::Times(types::power_of_ten(9 - places)?),
        places => Rescale::Truncate(types::power_of_ten(places - 9)?),
    };
    Ok(like(&seconds, rescale.apply(builder, rows, seconds.as_number())))
}

fn type_at_time_zone(types: &[&DataType], _: Option<&str>) -> Option<DataType> {
    match types::plain(types.get(1)?) {
        DataType::Timestamp(unit, zone) => Some(DataType::Timestamp(*unit, zone.is_none().then(|| UTC.into()))),
        _ => None,
    }
}

/// `timezone(zone, value)` is `value AT TIME ZONE zone`: an instant's local time there, or a local time's instant.
fn at_time_zone(Call { builder, rows, args, .. }: Call) -> Result<Value> {
    let (name, value) = (constant::string(&args[0], "a time zone")?, &args[1]);
    let is_utc = ["UTC", "GMT"].iter().any(|utc| name.eq_ignore_ascii_case(utc));
    // PostgreSQL reads '+02:00' as two hours west, and 'CET' as a zone without summer time.
    if !is_utc && (name.len() <= 4 || !name.starts_with(|it: char| it.is_ascii_alphabetic())) {
        let what =
            format!("the time zone `{}`, as engines read offsets and abbreviations differently", name.escape_debug());
        return Err(unsupported(what, "name a place, as in 'Europe/Oslo', or add the offset as an interval"));
    }
    let DataType::Timestamp(unit, own) = types::plain(&value.data_type) else {
        return Err(unsupported(format!("AT TIME ZONE of a {}", sql_type(&value.data_type)), "cast it to TIMESTAMP"));
    };
    let zone = Zone::of(builder, &DataType::Timestamp(*unit, Some(name.into())))?;
    let convert = if own.is_some() { Zone::local } else { Zone::instant };
    Ok(like(value, convert(&zone, builder, rows, value.as_number())))
}

fn type_of_age_part(_: &[&DataType], part: Option<&str>) -> Option<DataType> {
    Some(match date_parts::part_name(part?).as_str() {
        "epoch" => DataType::Float64,
        lengths::AS_COMPARED => DataType::Duration(TimeUnit::Nanosecond),
        nanoseconds if nanoseconds.starts_with('n') => DataType::Int64,
        _ => DataType::Int32,
    })
}
