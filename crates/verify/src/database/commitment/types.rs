//! The names of types in a commitment. They are our own, as Arrow's change between its releases.

use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::TimeUnit::{self, *};

const PLAIN: [(&str, DataType); 29] = [
    ("null", Null),
    ("boolean", Boolean),
    ("int8", Int8),
    ("int16", Int16),
    ("int32", Int32),
    ("int64", Int64),
    ("uint8", UInt8),
    ("uint16", UInt16),
    ("uint32", UInt32),
    ("uint64", UInt64),
    ("float16", Float16),
    ("float32", Float32),
    ("float64", Float64),
    ("date32", Date32),
    ("date64", Date64),
    ("time32(s)", Time32(Second)),
    ("time32(ms)", Time32(Millisecond)),
    ("time64(us)", Time64(Microsecond)),
    ("time64(ns)", Time64(Nanosecond)),
    ("duration(s)", Duration(Second)),
    ("duration(ms)", Duration(Millisecond)),
    ("duration(us)", Duration(Microsecond)),
    ("duration(ns)", Duration(Nanosecond)),
    ("utf8", Utf8),
    ("large_utf8", LargeUtf8),
    ("utf8_view", Utf8View),
    ("binary", Binary),
    ("large_binary", LargeBinary),
    ("binary_view", BinaryView),
];

const UNITS: [(&str, TimeUnit); 4] = [("s", Second), ("ms", Millisecond), ("us", Microsecond), ("ns", Nanosecond)];

const MAX_ZONE_BYTES: usize = 64;

/// Whether a commitment can hold a column of this type.
pub fn is_committable(data_type: &DataType) -> bool {
    parse(&name(data_type)).as_ref() == Some(data_type)
}

/// The name of a committable type.
pub fn name(data_type: &DataType) -> String {
    match data_type {
        Decimal32(precision, scale) => format!("decimal32({precision},{scale})"),
        Decimal64(precision, scale) => format!("decimal64({precision},{scale})"),
        Decimal128(precision, scale) => format!("decimal128({precision},{scale})"),
        Decimal256(precision, scale) => format!("decimal256({precision},{scale})"),
        FixedSizeBinary(size) => format!("fixed_binary({size})"),
        Timestamp(unit, None) => format!("timestamp({})", name_in(&UNITS, unit)),
        Timestamp(unit, Some(zone)) => format!("timestamp({},{zone})", name_in(&UNITS, unit)),
        other => name_in(&PLAIN, other).into(),
    }
}

/// The committable type that has exactly this name.
pub fn parse(text: &str) -> Option<DataType> {
    named_in(&PLAIN, text).or_else(|| with_arguments(text).filter(|data_type| name(data_type) == text))
}

fn with_arguments(text: &str) -> Option<DataType> {
    let (family, arguments) = text.strip_suffix(')')?.split_once('(')?;
    let (first, second) = arguments.split_once(',').map_or((arguments, None), |(first, rest)| (first, Some(rest)));
    let decimal = |make: fn(u8, i8) -> DataType, most: u8| {
        let (precision, scale): (u8, u8) = (first.parse().ok()?, second?.parse().ok()?);
        ((1..=most).contains(&precision) && scale <= precision).then(|| make(precision, scale as i8))
    };
    let is_zone = |zone: &str| (1..=MAX_ZONE_BYTES).contains(&zone.len()) && zone.bytes().all(|b| b.is_ascii_graphic());
    match family {
        "decimal32" => decimal(Decimal32, 9),
        "decimal64" => decimal(Decimal64, 18),
        "decimal128" => decimal(Decimal128, 38),
        "decimal256" => decimal(Decimal256, 76),
        "fixed_binary" => first.parse().ok().filter(|&size| size > 0).map(FixedSizeBinary),
        "timestamp" if second.is_none_or(is_zone) => Some(Timestamp(named_in(&UNITS, first)?, second.map(Into::into))),
        _ => None,
    }
}

fn name_in<T: PartialEq>(names: &[(&'static str, T)], value: &T) -> &'static str {
    names.iter().find(|(_, known)| known == value).map_or("", |(name, _)| name)
}

fn named_in<T: Clone>(names: &[(&str, T)], text: &str) -> Option<T> {
    names.iter().find(|(name, _)| *name == text).map(|(_, value)| value.clone())
}
