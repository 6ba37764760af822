//! The types that `schema.sql` can declare.

use arrow::datatypes::DataType::{self, *};
use arrow::datatypes::TimeUnit;

use super::ddl::Dialect;
use crate::database::commitment::is_committable;

const UUID_CHARACTERS: usize = 36;

/// Types whose values are exported as text, and which their own database compares in another way.
#[rustfmt::skip]
const OPAQUE_TYPES: &[&str] = &[
    "BIT", "BIT VARYING", "BOX", "CIDR", "CIRCLE", "CITEXT", "DATERANGE", "GEOGRAPHY", "GEOMETRY", "HSTORE", "INET",
    "INT4RANGE", "INT8RANGE", "INTERVAL", "JSON", "JSONB", "LINE", "LSEG", "LTREE", "MACADDR", "MACADDR8", "NUMRANGE",
    "PATH", "POINT", "POLYGON", "SET", "TIME WITH TIME ZONE", "TIMETZ", "TSQUERY", "TSRANGE", "TSTZRANGE", "TSVECTOR",
    "VARBIT", "VECTOR", "XML",
];

#[derive(Clone, Debug)]
pub struct SqlType {
    data_type: DataType,
    latitude: Latitude,
    /// The most characters of text, or bytes of binary.
    pub length: Option<usize>,
    pub proviso: Option<Proviso>,
}

/// How much a declaration leaves to the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Latitude {
    Exact,
    /// Arrow's choice of layout or unit.
    Layout,
    /// Any type that a file gives it. Text stays text.
    Typed,
    /// As if it weren't declared.
    Inferred,
}

/// What is left to do once the values are read.
#[derive(Clone, Debug)]
pub enum Proviso {
    /// The standard's type for this name, which is taken if it holds them all. SQLite's is wider.
    Narrower(DataType),
    Labels(Vec<String>),
    Uuid,
    Opaque,
}

impl SqlType {
    pub const INFERRED: Self = Self::new(Utf8, Latitude::Inferred);
    pub const OPAQUE: Self =
        Self { data_type: Utf8, latitude: Latitude::Typed, length: None, proviso: Some(Proviso::Opaque) };

    const fn new(data_type: DataType, latitude: Latitude) -> Self {
        Self { data_type, latitude, length: None, proviso: None }
    }

    /// The type of a column that is already committed.
    pub fn committed(data_type: &DataType) -> Self {
        Self::new(data_type.clone(), Latitude::Exact)
    }

    /// An enumeration.
    pub fn of_labels(labels: &[String]) -> Self {
        let length = labels.iter().map(String::len).max().filter(|&longest| longest > 0);
        Self { length, proviso: Some(Proviso::Labels(labels.into())), ..Self::new(Utf8, Latitude::Layout) }
    }

    /// The type that has this name, in capitals. A name in a dump is a type, even if it is unknown here.
    pub fn named(name: &str, arguments: &[String], is_unsigned: bool, dialect: Dialect) -> Option<Self> {
        let known = Self::known(name, arguments, is_unsigned, dialect).filter(|found| is_committable(&found.data_type));
        match dialect {
            Dialect::Sqlite => Some(Self::of_sqlite(name, known)),
            Dialect::MaybeSqlite => known.map(|known| match (name, &known.data_type) {
                ("INT" | "INTEGER", Int32) => {
                    Self { proviso: Some(Proviso::Narrower(Int32)), ..Self::committed(&Int64) }
                }
                ("REAL", _) => Self { proviso: Some(Proviso::Narrower(Float32)), ..Self::committed(&Float64) },
                _ => known,
            }),
            Dialect::Standard => known,
            // More digits than a decimal has may be declared, and few of them used.
            _ => known.or(Some(if ["DECIMAL", "NUMERIC"].contains(&name) { Self::INFERRED } else { Self::OPAQUE })),
        }
    }

    /// SQLite has one size of integer and of float, and finds them by a part of the name.
    fn of_sqlite(name: &str, known: Option<Self>) -> Self {
        let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
        match known {
            Some(known) if known.data_type.is_integer() => Self::committed(&Int64),
            Some(known) if known.data_type.is_floating() => Self::committed(&Float64),
            Some(known) => known,
            None if has(&["INT"]) => Self::committed(&Int64),
            None if has(&["CHAR", "CLOB", "TEXT"]) => Self::new(Utf8, Latitude::Layout),
            None if has(&["REAL", "FLOA", "DOUB"]) => Self::committed(&Float64),
            None => Self::INFERRED,
        }
    }

    /// As DataFusion reads types, with the other names that the standard, PostgreSQL and MySQL have.
    fn known(name: &str, arguments: &[String], is_unsigned: bool, dialect: Dialect) -> Option<Self> {
        if name == "ENUM" {
            return Some(Self::of_labels(arguments));
        } else if OPAQUE_TYPES.contains(&name) {
            return Some(Self::OPAQUE);
        }
        let sizes = arguments.iter().filter(|it| !it.eq_ignore_ascii_case("MAX")).map(|it| it.parse().ok());
        let sizes: Vec<usize> = sizes.collect::<Option<_>>()?;
        let (size, is_mysql) = (sizes.first().copied(), dialect == Dialect::MySql);
        let exact = |data_type| Some(Self::new(data_type, Latitude::Exact));
        let integer = |signed, unsigned| exact(if is_unsigned { unsigned } else { signed });
        let sized =
            |data_type| (size != Some(0)).then(|| Self { length: size, ..Self::new(data_type, Latitude::Layout) });
        let timestamp = |unit, zone: Option<&str>| match size {
            None => Some(Self::new(Timestamp(unit, zone.map(Into::into)), Latitude::Layout)),
            Some(digits) => exact(Timestamp(time_unit(digits)?, zone.map(Into::into))),
        };
        // Nanoseconds reach only from 1677 to 2262, and these databases have none.
        let is_coarse = matches!(dialect, Dialect::Postgres | Dialect::Sqlite);
        let unit = if is_coarse { TimeUnit::Microsecond } else { TimeUnit::Nanosecond };
        match name {
            "BOOLEAN" | "BOOL" => exact(Boolean),
            "TINYINT" => integer(Int8, UInt8),
            "SMALLINT" | "INT2" | "SMALLSERIAL" | "SERIAL2" | "YEAR" => integer(Int16, UInt16),
            "SERIAL" if is_mysql => exact(UInt64),
            "INT" | "INTEGER" | "INT4" | "MEDIUMINT" | "SERIAL" | "SERIAL4" => integer(Int32, UInt32),
            "BIGINT" | "INT8" | "BIGSERIAL" | "SERIAL8" | "UNSIGNED BIG INT" => integer(Int64, UInt64),
            "OID" => exact(UInt32),
            // The precision counts bits.
            "FLOAT" if matches!(sizes[..], [bits] if bits > 24) => exact(Float64),
            "REAL" if is_mysql => exact(Float64),
            "FLOAT" | "REAL" | "FLOAT4" => exact(Float32),
            "DOUBLE" | "DOUBLE PRECISION" | "FLOAT8" => exact(Float64),
            "DECIMAL" | "NUMERIC" | "DEC" => exact(decimal(&sizes)?),
            "MONEY" => Some(Self::INFERRED),
            "DATE" => exact(Date32),
            "TIME" | "TIME WITHOUT TIME ZONE" => exact(Time64(TimeUnit::Nanosecond)),
            "DATETIME" => timestamp(TimeUnit::Microsecond, None),
            "TIMESTAMP" | "TIMESTAMP WITHOUT TIME ZONE" => timestamp(unit, None),
            "TIMESTAMPTZ" | "TIMESTAMP WITH TIME ZONE" => timestamp(unit, Some("+00:00")),
            "CHAR" | "CHARACTER" | "VARCHAR" | "CHAR VARYING" | "CHARACTER VARYING" | "BPCHAR" | "STRING" => {
                sized(Utf8)
            }
            "NCHAR" | "NVARCHAR" | "NATIONAL CHAR" | "NATIONAL CHARACTER" | "NATIONAL VARCHAR" => sized(Utf8),
            "NATIVE CHARACTER" | "VARYING CHARACTER" | "NATIONAL CHARACTER VARYING" => sized(Utf8),
            "TEXT" | "TINYTEXT" | "MEDIUMTEXT" | "LONGTEXT" | "CLOB" | "NAME" => {
                Some(Self::new(Utf8, Latitude::Layout))
            }
            "BYTEA" | "BINARY" | "VARBINARY" | "BLOB" | "TINYBLOB" | "MEDIUMBLOB" | "LONGBLOB" => sized(Binary),
            "UUID" => Some(Self { length: Some(UUID_CHARACTERS), proviso: Some(Proviso::Uuid), ..Self::OPAQUE }),
            _ => None,
        }
    }

    /// Whether it says anything of the column's type.
    pub fn is_declared(&self) -> bool {
        self.latitude != Latitude::Inferred
    }

    /// The type under which data of the `source` type is committed.
    pub fn resolve(&self, source: &DataType) -> DataType {
        let same_family = match (&self.data_type, source) {
            (Utf8, Utf8 | LargeUtf8 | Utf8View) | (Binary, Binary | LargeBinary | BinaryView) => true,
            (Timestamp(_, declared), Timestamp(_, own)) => declared.is_some() == own.is_some(),
            _ => false,
        };
        let is_kept = match self.latitude {
            Latitude::Exact => false,
            Latitude::Layout => same_family,
            Latitude::Typed | Latitude::Inferred => !source.is_null(),
        };
        if is_kept && is_committable(source) { source.clone() } else { self.data_type.clone() }
    }
}

fn decimal(sizes: &[usize]) -> Option<DataType> {
    let (precision, scale) = match *sizes {
        [] => (38, 10),
        [precision] => (precision.try_into().ok()?, 0),
        [precision, scale] => (precision.try_into().ok()?, scale.try_into().ok()?),
        _ => return None,
    };
    Some(if precision <= 38 { Decimal128(precision, scale) } else { Decimal256(precision, scale) })
}

fn time_unit(digits: usize) -> Option<TimeUnit> {
    match digits {
        0 => Some(TimeUnit::Second),
        1..=3 => Some(TimeUnit::Millisecond),
        4..=6 => Some(TimeUnit::Microsecond),
        7..=9 => Some(TimeUnit::Nanosecond),
        _ => None,
    }
}
