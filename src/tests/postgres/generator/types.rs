//! As much of SQL's types as it takes to write valid queries with one answer.

/// Where two of one family meet, the result has the later kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Integer,
    /// An integer here but a `numeric` in PostgreSQL, as a sum can be. It is never divided.
    Whole,
    Decimal,
    Float,
    Text,
    Boolean,
    Date,
    Timestamp,
    Zoned,
}

/// The kinds that a place in a query takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Family {
    Integer,
    /// Numbers whose arithmetic is exact.
    Exact,
    Number,
    Text,
    Boolean,
    Date,
    Time,
}

impl Kind {
    /// All that it can be compared with.
    pub fn family(self) -> Family {
        match self {
            Self::Integer | Self::Whole | Self::Decimal | Self::Float => Family::Number,
            Self::Text => Family::Text,
            Self::Boolean => Family::Boolean,
            Self::Date | Self::Timestamp | Self::Zoned => Family::Time,
        }
    }
}

impl Family {
    pub fn has(self, kind: Kind) -> bool {
        match self {
            Self::Integer => kind == Kind::Integer,
            Self::Exact => kind <= Kind::Decimal,
            Self::Date => kind == Kind::Date,
            _ => kind.family() == self,
        }
    }
}
