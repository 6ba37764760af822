//! Time zones: between an instant and what a clock there shows.

mod rules;

use arrow::datatypes::DataType;
use chrono_tz::{TZ_VARIANTS, Tz};

use super::cast::Rescale;
use super::types::{self, SECONDS_PER_DAY, is_instant};
use super::{since_v2, unsupported};
use crate::chips::{calendar, divide};
use crate::circuit::{Builder, Int, Num, Rows};
use crate::error::Result;

/// The clocks of a type of time. They show UTC unless it is a timestamp with a zone.
pub enum Zone {
    /// So many ticks ahead of UTC.
    Fixed(Num),
    Named {
        zone: Tz,
        per_second: Num,
    },
}

impl Zone {
    pub fn of(builder: &Builder, data_type: &DataType) -> Result<Self> {
        if let Ok(offset) = types::zone_offset(data_type) {
            return Ok(Self::Fixed(offset));
        }
        let name = types::zone(data_type).unwrap_or_default();
        let zone = TZ_VARIANTS.into_iter().find(|zone| zone.name().eq_ignore_ascii_case(name)).ok_or_else(|| {
            let help = "use UTC or a name from the IANA database, such as 'Europe/Oslo'";
            unsupported(format!("the unknown time zone `{}`", name.escape_debug()), help)
        })?;
        since_v2(builder, format_args!("calendar arithmetic in the time zone {zone}"))?;
        let per_day = types::ticks_per_day(data_type).unwrap_or_default();
        Ok(Self::Named { zone, per_second: per_day / Num::from(SECONDS_PER_DAY) })
    }

    /// What the clocks show at an instant.
    pub fn local(&self, builder: &mut Builder, rows: &Rows, instant: &Int) -> Int {
        match *self {
            Self::Fixed(offset) => instant + offset,
            Self::Named { zone, per_second } => {
                instant + calendar::zone::offset(builder, rows, instant, per_second, &rules::of(zone).by_instant)
            }
        }
    }

    /// When the clocks show a time.
    pub fn instant(&self, builder: &mut Builder, rows: &Rows, local: &Int) -> Int {
        match *self {
            Self::Fixed(offset) => local - offset,
            Self::Named { zone, per_second } => {
                local - calendar::zone::offset(builder, rows, local, per_second, &rules::of(zone).by_local_time)
            }
        }
    }
}

/// Whether a cast between these types of time does more than change the unit.
pub fn needs_clock(from: &DataType, to: &DataType) -> bool {
    let reads_clock = matches!(from, DataType::Timestamp(..)) && (*to == DataType::Date32 || !is_instant(to));
    let sets_clock = types::zone(from).is_none() && types::zone_offset(to).ok() != Some(Num::ZERO);
    reads_clock || sets_clock
}

/// The casts in which a time zone matters. Each type comes with its ticks per day.
pub fn with_clock(
    builder: &mut Builder,
    rows: &Rows,
    cell: &Int,
    (from, old): (&DataType, Num),
    (to, new): (&DataType, Num),
) -> Result<Int> {
    let rescale = if new >= old { Rescale::Times(new / old) } else { Rescale::Truncate(old / new) };
    if let DataType::Timestamp(..) = to {
        let local = rescale.apply(builder, rows, cell);
        return Ok(Zone::of(builder, to)?.instant(builder, rows, &local));
    }
    let local = Zone::of(builder, from)?.local(builder, rows, cell);
    let days = divide::floor(builder, rows, &local, old);
    Ok(if *to == DataType::Date32 { days.quotient } else { rescale.apply(builder, rows, &days.remainder) })
}
