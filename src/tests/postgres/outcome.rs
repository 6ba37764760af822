//! What the two answers to one query say about the product.

use super::product::is_overfull;
use super::psql::Refusal;
use super::rows::Row;
use crate::{Error, Result};

/// PostgreSQL's codes for a name that is ambiguous, ungrouped or unknown.
const BAD_NAME_CODES: [&str; 6] = ["42702", "42P09", "42712", "42803", "42703", "42P01"];
/// The refusals that docs/sql.md lists and that the generator can't foresee. It writes none of the others, so one of
/// those means that the query was misread.
const UNPROVABLE: [&str; 1] = ["more than 50000 expressions"];
/// Arrow's types, and what Rust's `Debug` writes. No generated query has any of these.
const JARGON: [&str; 31] = [
    "Internal error",
    "internal error",
    "bug in DataFusion",
    "Utf8",
    "Int8",
    "Int16",
    "Int32",
    "Int64",
    "Float32",
    "Float64",
    "Decimal32",
    "Decimal64",
    "Decimal128",
    "Decimal256",
    "Date32",
    "Date64",
    "Boolean",
    "Timestamp(",
    "Duration(",
    "Interval(",
    "MonthDayNano",
    "Nanosecond",
    "Microsecond",
    "Millisecond",
    "Struct(",
    "Some(",
    "Error(",
    "Span(",
    " { ",
    ": None",
    "__zk_",
];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Outcome {
    Agreed,
    AgreedOnNoRows,
    BothRefused,
    /// It is among [`UNPROVABLE`].
    Unprovable,
    /// A join has more rows than the test makes room for.
    Overfull,
    /// PostgreSQL alone fails, and not over a planted name: a `SMALLINT` overflows, say.
    NothingToCompare,
    DifferentRows,
    AnsweredInvalid,
    RefusedValid,
    /// The constraints or the verifier don't accept an honest answer.
    Rejected,
    BadMessage,
    Panicked,
}

impl Outcome {
    pub fn is_agreement(self) -> bool {
        self <= Self::BothRefused
    }

    pub fn is_failure(self) -> bool {
        self >= Self::DifferentRows
    }
}

/// Both sides' rows are canonical. The text's first line says what happened, and any others give the details.
pub fn judge(has_mistake: bool, postgres: Result<Vec<Row>, Refusal>, product: Result<Vec<Row>>) -> (Outcome, String) {
    match (postgres, product) {
        (Ok(expected), Ok(found)) if expected == found => {
            (if found.is_empty() { Outcome::AgreedOnNoRows } else { Outcome::Agreed }, String::new())
        }
        (Ok(expected), Ok(found)) => (Outcome::DifferentRows, difference(expected, found)),
        (Err(Refusal { sqlstate, message }), Ok(_)) => {
            // By itself, PostgreSQL can fail to see that a shared column is the one that it was widened from.
            let is_bad_name = BAD_NAME_CODES.contains(&sqlstate.as_str()) && has_mistake;
            let outcome = if is_bad_name { Outcome::AnsweredInvalid } else { Outcome::NothingToCompare };
            (outcome, format!("PostgreSQL says: {message}"))
        }
        (postgres, Err(error)) => {
            let text = error.to_string();
            let outcome = match error {
                Error::Rejected(_) => Outcome::Rejected,
                _ if JARGON.iter().any(|word| text.contains(word)) => Outcome::BadMessage,
                _ if postgres.is_err() => Outcome::BothRefused,
                _ if is_overfull(&error) => Outcome::Overfull,
                Error::Unsupported(_) if UNPROVABLE.iter().any(|words| text.contains(words)) => Outcome::Unprovable,
                _ => Outcome::RefusedValid,
            };
            let verdict = postgres.map_or_else(|refusal| format!("says: {}", refusal.message), |_| "answers".into());
            (outcome, format!("{text}\nPostgreSQL {verdict}"))
        }
    }
}

fn difference(mut expected: Vec<Row>, mut found: Vec<Row>) -> String {
    let first = expected.iter().zip(&found).take_while(|(a, b)| a == b).count();
    let show = |rows: &[Row]| {
        let shown: Vec<_> = rows[first..].iter().take(6).map(|row| format!("({})", row.join(", "))).collect();
        format!("{} rows, and from row {}: {}", rows.len(), first + 1, shown.join(" "))
    };
    let details = format!("PostgreSQL has {}\nthe product has {}", show(&expected), show(&found));
    expected.sort();
    found.sort();
    let what = match expected.len() == found.len() {
        true if expected == found => "another order",
        true => "other values",
        false => "another number of rows",
    };
    format!("{what}\n{details}")
}
