//! The parts of an error about SQL: what is wrong, where, and what to do.
//!
//! An error carries them as text, so that they survive a server or a pipe:
//!
//! ```text
//! can't prove the function `upper`
//!   at line 1, characters 8 to 17:
//!     SELECT upper(flag) FROM ship
//!            ^^^^^^^^^^
//!   help: apply it to the verified result
//! ```

use arrow::datatypes::{DataType, TimeUnit};
use sqlparser::tokenizer::Span;

use crate::error::Error;

const AT: &str = "  at line ";
const HELP: &str = "  help: ";
/// How much of a long line is shown, before the place and in all.
const SHOWN: (usize, usize) = (40, 100);

/// One thing that an [`Error`] reports.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Diagnostic {
    /// What is wrong.
    pub message: String,
    /// Where that is in the SQL, if it is known.
    pub place: Option<Place>,
    /// What to do about it.
    pub help: Option<String>,
}

/// A stretch of one line of SQL. Lines and characters count from 1.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The line's number.
    pub line: usize,
    /// The first and the last character.
    pub characters: std::ops::RangeInclusive<usize>,
}

impl Error {
    /// The parts of this error. A query has one for each thing in it that can't be proved, and most errors just one.
    pub fn diagnostics(&self) -> Vec<Diagnostic> {
        let mut all: Vec<Diagnostic> = Vec::new();
        for line in self.to_string().lines() {
            match all.last_mut() {
                Some(last) if let Some(help) = line.strip_prefix(HELP) => last.help = Some(help.into()),
                Some(last) if let Some(place) = line.strip_prefix(AT) => last.place = Place::read(place),
                Some(last) if line.starts_with(' ') && last.place.is_none() => last.message.extend(["\n", line]),
                Some(_) if line.starts_with(' ') => {}
                _ => all.push(Diagnostic { message: line.into(), place: None, help: None }),
            }
        }
        all
    }
}

impl Place {
    fn read(text: &str) -> Option<Self> {
        let (line, rest) = text.strip_suffix(':')?.split_once(", characters ")?;
        let (first, last) = rest.split_once(" to ")?;
        Some(Self { line: line.parse().ok()?, characters: first.parse().ok()?..=last.parse().ok()? })
    }
}

/// Shows where in `sql` an error is, unless it has a place already.
pub(crate) fn located(error: Error, sql: &str, span: Span) -> Error {
    let with_place = |text: String| match excerpt(sql, span).filter(|_| !text.contains(&format!("\n{AT}"))) {
        Some(place) => {
            let (what, help) = text.split_at(text.find(&format!("\n{HELP}")).unwrap_or(text.len()));
            format!("{what}\n{place}{help}")
        }
        None => text,
    };
    match error {
        Error::Input(text) => Error::Input(with_place(text)),
        Error::Unsupported(text) => Error::Unsupported(with_place(text)),
        other => other,
    }
}

fn excerpt(sql: &str, Span { start, end }: Span) -> Option<String> {
    let [number, first, after] = [start.line, start.column, end.column].map(|it| usize::try_from(it).unwrap_or(0));
    let line: Vec<char> =
        sql.split('\n').nth(number.checked_sub(1)?).filter(|line| !line.is_empty())?.chars().collect();
    let last = if end.line == start.line { after.saturating_sub(1) } else { line.len() }.max(first);
    let last = widened(&line, first, last);
    let before = first.checked_sub(1)?;
    let skipped = if last <= SHOWN.1 { 0 } else { before.saturating_sub(SHOWN.0) };
    // Nothing in the query may drive a terminal.
    let harmless = |it: &char| if it.escape_debug().len() > 2 || it.is_control() { ' ' } else { *it };
    let shown: String = line.iter().skip(skipped).take(SHOWN.1).map(harmless).collect();
    let (indent, carets) = (" ".repeat(before - skipped), "^".repeat(last.min(skipped + SHOWN.1) + 1 - first));
    Some(format!("{AT}{number}, characters {first} to {last}:\n    {}\n    {indent}{carets}", shown.trim_end()))
}

/// The parser's spans leave out a call's parentheses, so this moves the last character past them.
fn widened(line: &[char], first: usize, mut last: usize) -> usize {
    let balance = |it: &char| i32::from(*it == '(') - i32::from(*it == ')');
    let mut open: i32 = line.iter().take(last).skip(first.saturating_sub(1)).map(balance).sum();
    while let Some(next) = line.get(last).filter(|&&next| open > 0 || next == '(') {
        (open, last) = (open + balance(next), last + 1);
    }
    last
}

/// Reading has explained each mistake by now. What DataFusion still fails on, it describes by its own plan and types.
pub(crate) fn in_sql_terms(error: Error) -> Error {
    let Error::DataFusion(_) = error else { return error };
    let help = "cast values of different types to one, and give each computed column an alias of its own";
    Error::Unsupported(format!("this mix of types or of like-named columns\n  help: {help}"))
}

/// One error for several refusals.
pub(crate) fn joined(refusals: Vec<Error>) -> Error {
    let texts: Vec<_> = refusals.iter().map(Error::to_string).collect();
    Error::Unsupported(texts.join("\n").trim_start_matches("can't prove ").into())
}

/// A type by its name in SQL.
pub fn sql_type(data_type: &DataType) -> String {
    use DataType::*;
    let digits = |unit: &TimeUnit| 3 * (*unit as u8);
    match data_type {
        Dictionary(_, values) => return sql_type(values),
        Decimal32(digits, places)
        | Decimal64(digits, places)
        | Decimal128(digits, places)
        | Decimal256(digits, places) => {
            return format!("DECIMAL({digits}, {places})");
        }
        Timestamp(unit, None) => return format!("TIMESTAMP({})", digits(unit)),
        Timestamp(unit, Some(_)) => return format!("TIMESTAMP({}) WITH TIME ZONE", digits(unit)),
        Null => "NULL",
        Boolean => "BOOLEAN",
        Int8 => "TINYINT",
        Int16 => "SMALLINT",
        Int32 => "INT",
        Int64 => "BIGINT",
        UInt8 => "TINYINT UNSIGNED",
        UInt16 => "SMALLINT UNSIGNED",
        UInt32 => "INT UNSIGNED",
        UInt64 => "BIGINT UNSIGNED",
        Float16 | Float32 => "REAL",
        Float64 => "DOUBLE",
        Date32 | Date64 => "DATE",
        Time32(_) | Time64(_) => "TIME",
        Duration(_) | Interval(_) => "INTERVAL",
        Utf8 | LargeUtf8 | Utf8View => "TEXT",
        Binary | LargeBinary | BinaryView | FixedSizeBinary(_) => "BYTEA",
        _ => "a list or a record",
    }
    .into()
}
