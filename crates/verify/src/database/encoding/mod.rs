//! How a SQL value becomes cells. Every encoding keeps equality and order.

mod decode;
mod encode;
#[cfg(test)]
mod tests;

use arrow::datatypes::{DataType, TimeUnit};
pub use decode::decode;
pub use encode::{byte_strings, encode};

use crate::chips::text;
use crate::circuit::{Cells, Num};

/// Days from 1970-01-01 to the first day of the year −9999 and to the last of 9999. Dates stop there,
/// as the SQL standard's do, which makes comparing them a third cheaper.
pub const FIRST_DAY: i64 = -4_371_587;
pub const LAST_DAY: i64 = 2_932_896;

/// The field holds 75 digits, and a comparison needs a little room beside them.
pub const MAX_DIGITS: u8 = 74;

/// How many digits of text fit in a machine word.
const WORD_DIGITS: usize = 7;

/// A column of values as cells, all of one length.
#[derive(Clone, Debug)]
pub struct Encoded {
    /// 0 for a NULL and 1 for a value.
    pub valid: Cells,
    pub cells: Vec<Cells>,
}

/// A value and an encoding that don't fit. The reason never quotes the value.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct BadValue {
    /// From zero.
    pub row: usize,
    pub reason: String,
}

impl BadValue {
    pub fn new(row: usize, reason: impl ToString) -> Self {
        Self { row, reason: reason.to_string() }
    }

    fn out_of_range(row: usize, data_type: &DataType) -> Self {
        match data_type {
            DataType::Date32 => Self::new(row, "the date is outside the years -9999 to 9999"),
            _ => Self::new(row, format!("the value is outside the range of {data_type}")),
        }
    }
}

/// A NULL has a `valid` flag of 0, and in a table or a result its cells are zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Encoding {
    /// One cell in `min..=max`. A decimal is its unscaled integer, a date or a time is Arrow's own
    /// integer, and a float is its bits as sign and magnitude, so that −0 is 0 and a NaN is outermost.
    Number { min: Num, max: Num },
    /// The cells of [`text`], for at most `width` bytes.
    Text { width: usize, utf8: bool },
}

impl Encoding {
    /// The encoding of a type, if it has one. `width` matters for text and binary alone.
    pub fn of(data_type: &DataType, width: usize) -> Option<Self> {
        use DataType::*;
        let number = |min: i128, max: i128| Some(Self::Number { min: min.into(), max: max.into() });
        let signed = |bits: u32| number(-1 << (bits - 1), (1 << (bits - 1)) - 1);
        let unsigned = |bits: u32| number(0, (1 << bits) - 1);
        let float = |bits: u32| number(1 - (1 << (bits - 1)), (1 << (bits - 1)) - 1);
        let digits = |precision: u8| {
            let max = Num::new(10).pow(precision.into()) - 1;
            Some(Self::Number { min: -max, max })
        };
        match data_type {
            Null => number(0, 0),
            Boolean => number(0, 1),
            Int8 => signed(8),
            Int16 => signed(16),
            Int32 | Time32(TimeUnit::Second | TimeUnit::Millisecond) => signed(32),
            Int64 | Timestamp(..) | Duration(_) | Date64 => signed(64),
            Time64(TimeUnit::Microsecond | TimeUnit::Nanosecond) => signed(64),
            UInt8 => unsigned(8),
            UInt16 => unsigned(16),
            UInt32 => unsigned(32),
            UInt64 => unsigned(64),
            Float16 => float(16),
            Float32 => float(32),
            Float64 => float(64),
            Date32 => number(FIRST_DAY.into(), LAST_DAY.into()),
            Decimal32(precision @ 1..=9, _) | Decimal64(precision @ 1..=18, _) => digits(*precision),
            Decimal128(precision @ 1..=38, _) => digits(*precision),
            Decimal256(precision @ 1..=76, _) => digits((*precision).min(MAX_DIGITS)),
            Utf8 | LargeUtf8 | Utf8View => Some(Self::Text { width: width.max(1), utf8: true }),
            Binary | LargeBinary | BinaryView => Some(Self::Text { width: width.max(1), utf8: false }),
            FixedSizeBinary(size @ 1..) => Some(Self::Text { width: *size as usize, utf8: false }),
            Dictionary(_, values) => Self::of(values, width),
            _ => None,
        }
    }

    pub fn cell_count(self) -> usize {
        match self {
            Self::Number { .. } => 1,
            Self::Text { width, .. } => width.div_ceil(text::DIGITS_PER_CELL),
        }
    }

    /// The least and greatest value of each cell.
    pub fn cell_bounds(self) -> Vec<(Num, Num)> {
        match self {
            Self::Number { min, max } => vec![(min, max)],
            Self::Text { width, .. } => text::cell_digits(width).map(|n| (Num::ZERO, text::cell_size(n) - 1)).collect(),
        }
    }
}
