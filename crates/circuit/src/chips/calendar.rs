//! The Gregorian calendar, which repeats every 400 years. Days count from 1970-01-01.

pub mod words;
pub mod zone;

use super::{divide, lookup, range};
use crate::circuit::{Builder, Int, Num, Rows};

const ERA_YEARS: i64 = 400;
const ERA_DAYS: i64 = 146_097;
/// The first day of the year 0, where an era begins.
const FIRST_ERA: i64 = -719_528;

/// A day's place in its year.
pub struct Ordinal {
    pub year: Int,
    is_leap: Int,
    /// From zero.
    pub day: Int,
}

/// # Soundness
/// The era is range-checked and the year within it is looked up, so the year's first day is a true
/// one. The day must then be neither before it nor past the year's end.
pub fn ordinal(builder: &mut Builder, rows: &Rows, days: &Int) -> Ordinal {
    builder.check_fits(days);
    let key = vec![rows.live.expr().clone(), days.expr().clone()];
    let made = builder.once(rows.sheet, "year", key, |builder| {
        let days = days - FIRST_ERA;
        let era_of = |days: Num| days.div_euclid(ERA_DAYS.into());
        let eras = (era_of(days.min()), era_of(days.max()));
        let era = lookup::choice(builder, rows, "era", [&days], eras, move |[days]| era_of(days));
        let in_era = &days - range::roughly(builder, rows, era.expr(), eras.0, eras.1) * ERA_DAYS;
        builder.check_fits(&in_era);

        let years = (Num::ZERO, Num::from(ERA_YEARS - 1));
        let year = lookup::choice(builder, rows, "year", [&in_era], years, |[day]| {
            let day = day.clamp(Num::ZERO, (ERA_DAYS - 1).into()).as_i64();
            (day / 365 - i64::from(year_start(day / 365) > day)).into()
        });
        let [start, is_leap] = year_of_era(builder, rows, &year);
        let day = in_era - start;
        range::roughly(builder, rows, day.expr(), Num::ZERO, Num::new(365));
        range::roughly(builder, rows, (&is_leap + 364 - &day).expr(), Num::ZERO, Num::new(365));
        vec![era * ERA_YEARS + year, is_leap, day.narrowed(0, 365)]
    });
    Ordinal { year: made[0].clone(), is_leap: made[1].clone(), day: made[2].clone() }
}

impl Ordinal {
    /// The month and the day in it, both from zero.
    pub fn month_and_day(&self, builder: &mut Builder, rows: &Rows) -> [Int; 2] {
        let key = vec![rows.live.expr().clone(), self.is_leap.expr().clone(), self.day.expr().clone()];
        let made = builder.once(rows.sheet, "month", key, |builder| {
            let days = months().flat_map(|[leap, month, start, length]| {
                (0..length).map(move |day| [leap, start + day, month, day].map(Num::from))
            });
            let days: Vec<_> = days.collect();
            lookup::image::<2, 2>(builder, rows, "days of a year", [&self.is_leap, &self.day], &days).to_vec()
        });
        [made[0].clone(), made[1].clone()]
    }

    /// Which day of this year a day of a month is, all from zero. The day stops at the month's end.
    pub fn day_of(&self, builder: &mut Builder, rows: &Rows, month: &Int, day: &Int) -> Int {
        day_of_year(builder, rows, &self.is_leap, month, day)
    }
}

/// The same day of the month so many months later, or that month's last day if it is shorter.
pub fn add_months(builder: &mut Builder, rows: &Rows, days: &Int, months: &Int) -> Int {
    if months.as_constant() == Some(Num::ZERO) {
        return days.clone();
    }
    let ordinal = ordinal(builder, rows, days);
    let [month, day] = ordinal.month_and_day(builder, rows);
    let years = divide::floor(builder, rows, &(month + months), Num::new(12));
    let eras = divide::floor(builder, rows, &(ordinal.year + years.quotient), ERA_YEARS.into());
    let [start, is_leap] = year_of_era(builder, rows, &eras.remainder);
    eras.quotient * ERA_DAYS + FIRST_ERA + start + day_of_year(builder, rows, &is_leap, &years.remainder, &day)
}

/// The day with this month and day of the month, both from zero. If there is none, there is no proof.
///
/// # Soundness
/// The table has only the days that exist, so it checks the month and the day as well.
pub fn date(builder: &mut Builder, rows: &Rows, year: &Int, month: &Int, day: &Int) -> Int {
    [month, day].into_iter().for_each(|part| builder.check_fits(part));
    let eras = divide::floor(builder, rows, year, ERA_YEARS.into());
    let [start, is_leap] = year_of_era(builder, rows, &eras.remainder);
    let days = months().flat_map(|[leap, month, start, length]| {
        (0..length).map(move |day| [leap, month, day, start + day].map(Num::from))
    });
    let days: Vec<_> = days.collect();
    let [day_of_year] = lookup::image(builder, rows, "dates of a year", [&is_leap, month, day], &days);
    if day_of_year.as_constant().is_none() {
        builder.require(rows, "a month and a day don't make a date", [&is_leap, month, day], move |key| {
            days.binary_search_by(|entry| entry[..3].cmp(&key)).is_ok()
        });
    }
    eras.quotient * ERA_DAYS + FIRST_ERA + start + day_of_year
}

/// The days since the last Monday.
pub fn weekday(builder: &mut Builder, rows: &Rows, days: &Int) -> Int {
    // 1970-01-01 was a Thursday.
    divide::floor(builder, rows, &(days + 3), Num::new(7)).remainder
}

/// The days of the era before the year, and whether it is a leap year.
fn year_of_era(builder: &mut Builder, rows: &Rows, year: &Int) -> [Int; 2] {
    let entry = |year| [year, year_start(year), year_start(year + 1) - year_start(year) - 365].map(Num::from);
    lookup::image(builder, rows, "years of an era", [year], &(0..ERA_YEARS).map(entry).collect::<Vec<_>>())
}

fn year_start(year: i64) -> i64 {
    365 * year + (year + 3) / 4 - (year + 99) / 100 + (year + 399) / 400
}

fn day_of_year(builder: &mut Builder, rows: &Rows, is_leap: &Int, month: &Int, day: &Int) -> Int {
    let days = months().flat_map(|[leap, month, start, length]| {
        (0..31).map(move |day| [leap, month, day, start + day.min(length - 1)].map(Num::from))
    });
    let [day] = lookup::image(builder, rows, "days of a month", [is_leap, month, day], &days.collect::<Vec<_>>());
    day
}

/// The months of a common and of a leap year, as `[leap, month, first day, length]`.
fn months() -> impl Iterator<Item = [i64; 4]> {
    (0..2).flat_map(|leap| {
        let lengths = [31, 28 + leap, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31];
        (0..12).map(move |month| [leap, month as i64, lengths[..month].iter().sum(), lengths[month]])
    })
}
