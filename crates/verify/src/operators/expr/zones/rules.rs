//! The offsets of each named zone, from the IANA data that `chrono-tz` holds.
//!
//! They are constants of circuits. Other data would need another circuit version, and so the crate is pinned exactly.

use std::collections::HashMap;
use std::sync::{Arc, LazyLock, Mutex, PoisonError};

use chrono::{DateTime, Datelike, NaiveDate, NaiveTime, Offset, TimeZone};
use chrono_tz::Tz;

use super::super::types::SECONDS_PER_DAY;
use crate::chips::calendar::zone::Offsets;

/// No zone changes before this year.
const FIRST_YEAR: i32 = 1840;
/// The first year that the data lacks.
const END_YEAR: i32 = 2100;
/// From this year on, every zone keeps to one yearly rule.
const STEADY_YEAR: i32 = 2088;
/// No two changes of a zone are this close.
const PROBE_SECONDS: i64 = 4 * SECONDS_PER_DAY;

pub struct Rules {
    pub by_instant: Offsets,
    /// As in PostgreSQL, a local time that is skipped has the offset before the change, and one that is repeated has
    /// the offset after it.
    pub by_local_time: Offsets,
}

pub fn of(zone: Tz) -> Arc<Rules> {
    static KNOWN: LazyLock<Mutex<HashMap<Tz, Arc<Rules>>>> = LazyLock::new(Mutex::default);
    let mut known = KNOWN.lock().unwrap_or_else(PoisonError::into_inner);
    Arc::clone(known.entry(zone).or_insert_with(|| Arc::new(Rules::new(zone))))
}

impl Rules {
    fn new(zone: Tz) -> Self {
        let mut changes = listed_changes(zone);
        let later: Vec<_> = (END_YEAR..END_YEAR + 400).flat_map(|year| foreseen(&changes, year)).collect();
        let repeats_from = (!later.is_empty()).then(|| first_of(END_YEAR, 1));
        changes.extend(repeats_from.zip(changes.last()).map(|(start, &(_, offset))| (start, offset)));
        changes.extend(later);

        let local = |&(at, offset): &(i64, i64)| (if Some(at) == repeats_from { at } else { at + offset }, offset);
        let (id, first) = (2 * zone as u64, offset_at(zone, first_of(FIRST_YEAR, 1)));
        Self {
            by_local_time: Offsets { id: id + 1, first, changes: changes.iter().map(local).collect(), repeats_from },
            by_instant: Offsets { id, first, changes, repeats_from },
        }
    }
}

/// The crate doesn't list them, so each is found by halving.
fn listed_changes(zone: Tz) -> Vec<(i64, i64)> {
    let (mut changes, mut offset) = (Vec::new(), offset_at(zone, first_of(FIRST_YEAR, 1)));
    for start in (first_of(FIRST_YEAR, 1)..first_of(END_YEAR, 1)).step_by(PROBE_SECONDS as usize) {
        let (mut before, mut after) = (start, start + PROBE_SECONDS);
        let next = offset_at(zone, after);
        if next != offset {
            while after - before > 1 {
                let middle = before.midpoint(after);
                *(if offset_at(zone, middle) == offset { &mut before } else { &mut after }) = middle;
            }
            changes.push((after, next));
            offset = next;
        }
    }
    changes
}

/// The changes of a year past the data. Each yearly rule names a weekday from March to December, so they fall as in
/// a listed year whose March begins on the same weekday.
fn foreseen(listed: &[(i64, i64)], year: i32) -> Vec<(i64, i64)> {
    let weekday = |year| NaiveDate::from_ymd_opt(year, 3, 1).map(|day| day.weekday());
    let like = (STEADY_YEAR..END_YEAR).rev().find(|&like| weekday(like) == weekday(year)).unwrap_or(STEADY_YEAR);
    let (span, shift) = (first_of(like, 1)..first_of(like + 1, 1), first_of(year, 3) - first_of(like, 3));
    let from = listed.partition_point(|&(at, _)| at < span.start);
    listed[from..].iter().take_while(|(at, _)| span.contains(at)).map(|&(at, offset)| (at + shift, offset)).collect()
}

fn offset_at(zone: Tz, seconds: i64) -> i64 {
    let time = DateTime::from_timestamp(seconds, 0).unwrap_or_default().naive_utc();
    zone.offset_from_utc_datetime(&time).fix().local_minus_utc().into()
}

fn first_of(year: i32, month: u32) -> i64 {
    NaiveDate::from_ymd_opt(year, month, 1).unwrap_or_default().and_time(NaiveTime::MIN).and_utc().timestamp()
}

#[cfg(test)]
mod tests {
    use chrono_tz::{IANA_TZDB_VERSION, TZ_VARIANTS};

    use super::*;

    /// If this fails, circuits of version 2 must go on using the old data.
    #[test]
    fn the_zone_data_is_pinned() {
        assert_eq!((IANA_TZDB_VERSION, TZ_VARIANTS.len()), ("2025b", 597));
    }

    #[test]
    fn every_zone_is_in_order_and_keeps_to_its_last_rule() {
        for zone in TZ_VARIANTS {
            let Rules { by_instant, by_local_time } = Rules::new(zone);
            for Offsets { changes, .. } in [&by_instant, &by_local_time] {
                assert!(changes.is_sorted_by(|a, b| a.0 + PROBE_SECONDS < b.0), "{zone}");
            }
            let listed = Vec::from_iter(by_instant.changes.into_iter().filter(|it| it.0 < first_of(END_YEAR, 1)));
            let steady = listed.iter().copied().filter(|it| it.0 >= first_of(STEADY_YEAR, 1));
            assert!(steady.eq((STEADY_YEAR..END_YEAR).flat_map(|year| foreseen(&listed, year))), "{zone}");
        }
    }
}
