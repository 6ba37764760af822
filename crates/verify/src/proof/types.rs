//! The types that a result's columns may have, by tags that don't depend on Arrow's version.

use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::TimeUnit::{self, Microsecond, Millisecond, Nanosecond, Second};

use super::Proof;
use super::wire::{Reader, malformed, put_bytes, put_count};
use crate::database::encoding::Encoding;
use crate::error::{Error, Result};

/// A type without parameters has its index here for a tag.
#[rustfmt::skip]
const PLAIN: [DataType; 29] = [
    Null, Boolean, Int8, Int16, Int32, Int64, UInt8, UInt16, UInt32, UInt64, Float16, Float32, Float64,
    Utf8, LargeUtf8, Utf8View, Binary, LargeBinary, BinaryView, Date32, Date64,
    Time32(Second), Time32(Millisecond), Time64(Microsecond), Time64(Nanosecond),
    Duration(Second), Duration(Millisecond), Duration(Microsecond), Duration(Nanosecond),
];
const DECIMAL: u8 = 64;
const DECIMALS: [fn(u8, i8) -> DataType; 4] = [Decimal32, Decimal64, Decimal128, Decimal256];
const TIMESTAMP: u8 = 68;
const UNITS: [TimeUnit; 4] = [Second, Millisecond, Microsecond, Nanosecond];
const DICTIONARY: u8 = 72;
const FIXED_SIZE_BINARY: u8 = 73;
const MAX_ZONE_BYTES: usize = 64;

pub fn write(out: &mut Vec<u8>, data_type: &DataType) -> Result<()> {
    match data_type {
        Decimal32(precision, scale) => out.extend([DECIMAL, *precision, scale.cast_unsigned()]),
        Decimal64(precision, scale) => out.extend([DECIMAL + 1, *precision, scale.cast_unsigned()]),
        Decimal128(precision, scale) => out.extend([DECIMAL + 2, *precision, scale.cast_unsigned()]),
        Decimal256(precision, scale) => out.extend([DECIMAL + 3, *precision, scale.cast_unsigned()]),
        Timestamp(unit, zone) => {
            out.extend((TIMESTAMP..).zip(UNITS).find(|(_, known)| known == unit).map(|(tag, _)| tag));
            out.push(zone.is_some().into());
            zone.iter().for_each(|zone| put_bytes(out, zone.as_bytes()));
        }
        FixedSizeBinary(size) => {
            out.push(FIXED_SIZE_BINARY);
            put_count(out, size.unsigned_abs() as usize);
        }
        Dictionary(key, value) => {
            out.push(DICTIONARY);
            write(out, key)?;
            write(out, value)?;
        }
        plain => match (0..).zip(&PLAIN).find(|(_, known)| *known == plain) {
            Some((tag, _)) => out.push(tag),
            None => return Err(Error::Unsupported(format!("a result of type {plain}"))),
        },
    }
    Ok(())
}

pub fn read(reader: &mut Reader) -> Result<DataType> {
    if reader.rest().first() != Some(&DICTIONARY) {
        return read_flat(reader);
    }
    reader.byte()?;
    match (read_flat(reader)?, read_flat(reader)?) {
        (key, value) if key.is_dictionary_key_type() => Ok(Dictionary(key.into(), value.into())),
        _ => Err(unknown()),
    }
}

fn read_flat(reader: &mut Reader) -> Result<DataType> {
    match reader.byte()? {
        tag @ DECIMAL..TIMESTAMP => {
            let (precision, scale) = (reader.byte()?, reader.byte()?.cast_signed());
            let decimal = DECIMALS[usize::from(tag - DECIMAL)](precision, scale);
            let valid = Encoding::of(&decimal, 0).is_some() && (-76..=i16::from(precision)).contains(&scale.into());
            valid.then_some(decimal).ok_or_else(unknown)
        }
        tag if (TIMESTAMP..DICTIONARY).contains(&tag) => {
            let zone = reader.flag()?.then(|| reader.text(MAX_ZONE_BYTES, "time zone")).transpose()?;
            Ok(Timestamp(UNITS[usize::from(tag - TIMESTAMP)], zone.map(Into::into)))
        }
        FIXED_SIZE_BINARY => match reader.count(Proof::MAX_BYTES, "size of a binary type")? {
            0 => Err(unknown()),
            size => Ok(FixedSizeBinary(size as i32)),
        },
        tag => PLAIN.get(usize::from(tag)).cloned().ok_or_else(unknown),
    }
}

fn unknown() -> Error {
    malformed("a column has an unknown type")
}
