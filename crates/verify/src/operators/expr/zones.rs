//! Time zones: between an instant and what a clock there shows.

use arrow::datatypes::DataType;

use super::cast::Rescale;
use super::types::{self, is_instant};
use crate::chips::divide;
use crate::circuit::{Builder, Int, Num, Rows};
use crate::error::Result;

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
        return Ok(rescale.apply(builder, rows, cell) - types::zone_offset(to)?);
    }
    let days = divide::floor(builder, rows, &(cell + types::zone_offset(from)?), old);
    Ok(if *to == DataType::Date32 { days.quotient } else { rescale.apply(builder, rows, &days.remainder) })
}
