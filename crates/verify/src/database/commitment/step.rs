//! What a later version says of how it came from the one before.

use std::fmt::{self, Write};

use super::Digest;
use crate::circuit::StatedCircuit;

/// How a version differs from the one before it. This much is public. `Display` gives it on one line,
/// fit for a terminal.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Change {
    /// The table gained rows, or none, and nothing else changed.
    #[non_exhaustive]
    Append {
        /// The table's name.
        table: String,
    },
    /// These statements ran, in order.
    #[non_exhaustive]
    Update {
        /// `INSERT`, `UPDATE` and `DELETE` statements, as the owner wrote them.
        sql: String,
        /// The room that was granted to each many-to-many join in them.
        join_rows: Option<usize>,
    },
}

impl Change {
    #[doc(hidden)]
    pub fn append(table: String) -> Self {
        Self::Append { table }
    }

    #[doc(hidden)]
    pub fn update(sql: String, join_rows: Option<usize>) -> Self {
        Self::Update { sql, join_rows }
    }
}

#[derive(Clone)]
pub struct Step {
    /// Of the version that the step leads to, and so at least 2.
    pub number: u64,
    pub previous: Digest,
    pub change: Change,
    pub circuits: StatedCircuit,
}

impl fmt::Display for Change {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Append { table } => write!(f, "append to {}", table.escape_debug()),
            // A line break ends a comment, so it has to show.
            Self::Update { sql, .. } => sql.trim().chars().try_for_each(|letter| match letter {
                '\'' | '"' => f.write_char(letter),
                _ => write!(f, "{}", letter.escape_debug()),
            }),
        }
    }
}
