//! The types that `schema.sql` can declare.

use arrow::datatypes::{DataType, TimeUnit};
use datafusion::sql::sqlparser::ast::{self, BinaryLength, CharacterLength, ExactNumberInfo, TimezoneInfo};

use crate::database::commitment::is_committable;

#[derive(Clone, Debug)]
pub struct SqlType {
    data_type: DataType,
    /// Whether the declaration leaves Arrow's choice of layout or unit open.
    open: bool,
    /// The most characters of text, or bytes of binary.
    pub length: Option<usize>,
}

impl SqlType {
    /// As DataFusion reads types, with the other spellings that the standard has.
    pub fn new(declared: &ast::DataType) -> Option<Self> {
        use ast::DataType as Sql;
        let exact = |data_type| Some(Self { data_type, open: false, length: None });
        let open = |data_type, length: Option<u64>| match length {
            Some(0) => None,
            _ => Some(Self { data_type, open: true, length: length.and_then(|length| length.try_into().ok()) }),
        };
        let found = match declared {
            Sql::Boolean | Sql::Bool => exact(DataType::Boolean),
            Sql::TinyInt(_) => exact(DataType::Int8),
            Sql::SmallInt(_) | Sql::Int2(_) => exact(DataType::Int16),
            Sql::Int(_) | Sql::Integer(_) | Sql::Int4(_) => exact(DataType::Int32),
            Sql::BigInt(_) | Sql::Int8(_) => exact(DataType::Int64),
            Sql::TinyIntUnsigned(_) => exact(DataType::UInt8),
            Sql::SmallIntUnsigned(_) => exact(DataType::UInt16),
            Sql::IntUnsigned(_) | Sql::IntegerUnsigned(_) => exact(DataType::UInt32),
            Sql::BigIntUnsigned(_) => exact(DataType::UInt64),
            // The precision counts bits.
            Sql::Float(ExactNumberInfo::Precision(25..)) => exact(DataType::Float64),
            Sql::Float(_) | Sql::Real | Sql::Float4 => exact(DataType::Float32),
            Sql::Double(ExactNumberInfo::None) | Sql::DoublePrecision | Sql::Float8 => exact(DataType::Float64),
            Sql::Decimal(digits) | Sql::Numeric(digits) | Sql::Dec(digits) => exact(decimal(digits)?),
            Sql::Date => exact(DataType::Date32),
            Sql::Time(None, TimezoneInfo::None | TimezoneInfo::WithoutTimeZone) => {
                exact(DataType::Time64(TimeUnit::Nanosecond))
            }
            Sql::Timestamp(digits, zone) => {
                let zone = matches!(zone, TimezoneInfo::Tz | TimezoneInfo::WithTimeZone).then(|| "+00:00".into());
                match digits {
                    None => open(DataType::Timestamp(TimeUnit::Nanosecond, zone), None),
                    Some(digits) => exact(DataType::Timestamp(unit(*digits)?, zone)),
                }
            }
            Sql::Char(length)
            | Sql::Character(length)
            | Sql::Varchar(length)
            | Sql::CharVarying(length)
            | Sql::CharacterVarying(length)
            | Sql::Nvarchar(length) => match length {
                Some(CharacterLength::IntegerLength { length, .. }) => open(DataType::Utf8, Some(*length)),
                _ => open(DataType::Utf8, None),
            },
            Sql::Text => open(DataType::Utf8, None),
            Sql::String(length) => open(DataType::Utf8, *length),
            Sql::Varbinary(Some(BinaryLength::IntegerLength { length })) => open(DataType::Binary, Some(*length)),
            Sql::Bytea | Sql::Varbinary(_) => open(DataType::Binary, None),
            Sql::Binary(length) | Sql::Blob(length) => open(DataType::Binary, *length),
            _ => None,
        };
        found.filter(|found| is_committable(&found.data_type))
    }

    /// The type of a column that is already committed.
    pub fn committed(data_type: &DataType) -> Self {
        Self { data_type: data_type.clone(), open: false, length: None }
    }

    /// The type under which data of the `source` type is committed.
    pub fn resolve(&self, source: &DataType) -> DataType {
        use DataType::*;
        let same_family = match (&self.data_type, source) {
            (Utf8, Utf8 | LargeUtf8 | Utf8View) | (Binary, Binary | LargeBinary | BinaryView) => true,
            (Timestamp(_, declared), Timestamp(_, own)) => declared.is_some() == own.is_some(),
            _ => false,
        };
        if self.open && same_family && is_committable(source) { source.clone() } else { self.data_type.clone() }
    }
}

fn decimal(digits: &ExactNumberInfo) -> Option<DataType> {
    let (precision, scale) = match *digits {
        ExactNumberInfo::None => (38, 10),
        ExactNumberInfo::Precision(precision) => (precision.try_into().ok()?, 0),
        ExactNumberInfo::PrecisionAndScale(precision, scale) => (precision.try_into().ok()?, scale.try_into().ok()?),
    };
    Some(if precision <= 38 { DataType::Decimal128(precision, scale) } else { DataType::Decimal256(precision, scale) })
}

fn unit(digits: u64) -> Option<TimeUnit> {
    match digits {
        0 => Some(TimeUnit::Second),
        3 => Some(TimeUnit::Millisecond),
        6 => Some(TimeUnit::Microsecond),
        9 => Some(TimeUnit::Nanosecond),
        _ => None,
    }
}
