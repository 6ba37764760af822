//! Bound values as SQL.

use arrow::array::timezone::Tz;
use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{
    DataType, Date64Type, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, DecimalType, Int64Type,
};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use chrono::{NaiveDateTime, TimeZone};
use tonic::Status;

use crate::flight::{Fault, TIME_ZONE_HEADER};

const MILLIS_PER_DAY: i64 = 86_400_000;

/// What a client puts in a parameter whose type is a timestamp with a zone.
#[derive(Clone, Copy)]
pub enum Zoned {
    /// As Arrow defines it.
    Instant,
    /// The time on a clock in this zone. Arrow's JDBC driver adds the JVM's offset to every timestamp.
    Clock(Tz),
    /// The same, in a zone that it hasn't named.
    UnknownClock,
}

/// What decides a value's text, apart from the value.
#[derive(Clone, Copy)]
pub struct Writer {
    pub zoned: Zoned,
    /// Whether the query has a division. Only there does `2` give another value than `2.0`, which many
    /// functions refuse.
    pub divides: bool,
}

impl Writer {
    /// The values in the first row of `parameters`.
    pub fn literals(self, parameters: &RecordBatch) -> Result<Vec<String>, Status> {
        parameters.columns().iter().map(|array| self.literal(array)).collect()
    }

    fn literal(self, array: &ArrayRef) -> Result<String, Status> {
        if array.logical_null_count() > 0 {
            return Ok("NULL".into());
        }
        let refused = || Fault::Invalid.says(format!("this parameter of type {} can't be bound", array.data_type()));
        let cast_to = |to: &DataType| cast(array, to).map_err(|_| refused());
        let print = |array: &ArrayRef| {
            let values = ArrayFormatter::try_new(array, &FormatOptions::new());
            values.and_then(|values| values.value(0).try_to_string()).map_err(|_| refused())
        };
        let text = || print(array);
        let pointed = |digits: String| if self.divides && !digits.contains('.') { digits + ".0" } else { digits };
        match *array.data_type() {
            DataType::Decimal32(precision, _) if fits::<Decimal32Type>(array, precision) => text().map(pointed),
            DataType::Decimal64(precision, _) if fits::<Decimal64Type>(array, precision) => text().map(pointed),
            DataType::Decimal128(precision, _) if fits::<Decimal128Type>(array, precision) => text().map(pointed),
            DataType::Decimal256(precision, _) if fits::<Decimal256Type>(array, precision) => text().map(pointed),
            // In digits, so that 0.06 is the exact decimal that it would be in the query's text.
            DataType::Float16 | DataType::Float32 | DataType::Float64 => {
                let value = text()?.parse::<f64>().ok().filter(|value| value.is_finite());
                value.map(|value| pointed(value.to_string())).ok_or_else(refused)
            }
            DataType::Utf8 | DataType::LargeUtf8 => Ok(format!("'{}'", text()?.replace('\'', "''"))),
            DataType::Binary | DataType::LargeBinary | DataType::FixedSizeBinary(_) => Ok(format!("X'{}'", text()?)),
            DataType::Date32 => Ok(format!("DATE '{}'", text()?)),
            DataType::Date64 if array.as_primitive::<Date64Type>().value(0) % MILLIS_PER_DAY == 0 => {
                Ok(format!("DATE '{}'", text()?.trim_end_matches("T00:00:00")))
            }
            DataType::Time32(_) | DataType::Time64(_) => Ok(format!("TIME '{}'", text()?)),
            DataType::Timestamp(unit, ref zone) => {
                // The type's zone says only how to show the value.
                let time = print(&cast_to(&DataType::Timestamp(unit, None))?)?;
                match zone.as_deref() {
                    None | Some("") => Ok(format!("TIMESTAMP '{time}'")),
                    Some(_) => {
                        Ok(format!("TIMESTAMPTZ '{:?}Z'", self.zoned.utc(time.parse().map_err(|_| refused())?)?))
                    }
                }
            }
            DataType::Duration(unit) => {
                let count = cast_to(&DataType::Int64)?.as_primitive::<Int64Type>().value(0);
                let seconds = Decimal128Type::format_decimal(count.into(), 38, 3 * unit as i8);
                Ok(format!("INTERVAL '{seconds} seconds'"))
            }
            ref other if other.is_integer() || *other == DataType::Boolean => text(),
            _ => Err(refused()),
        }
    }
}

impl Zoned {
    fn utc(self, time: NaiveDateTime) -> Result<NaiveDateTime, Status> {
        let instead = "write CAST(? AS TIMESTAMPTZ) and bind text with an offset";
        match self {
            Self::Instant => Ok(time),
            Self::Clock(zone) => zone.from_local_datetime(&time).single().map(|it| it.naive_utc()).ok_or_else(|| {
                Fault::Invalid.says(format!(
                    "a parameter's local time is skipped or repeated in the zone of `{TIME_ZONE_HEADER}`\n  \
                     help: {instead}"
                ))
            }),
            Self::UnknownClock => Err(Fault::Invalid.says(format!(
                "JDBC sends a timestamp as its local time, so the instant isn't known\n  \
                 help: set the connection's property `{TIME_ZONE_HEADER}` to the JVM's zone, such as Europe/Oslo; \
                 send that header as UTC from another Java client; or {instead}"
            ))),
        }
    }
}

/// Arrow prints a decimal that is too long for its type without the last digits, or panics.
fn fits<T: DecimalType>(array: &ArrayRef, precision: u8) -> bool {
    T::is_valid_decimal_precision(array.as_primitive::<T>().value(0), precision)
}
