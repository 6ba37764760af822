//! Errors, split by whose fault they are.

use arrow::error::ArrowError;
use datafusion_common::DataFusionError;

/// The result of any call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a call failed. [`Error::DataFusion`], and any error of committing, changing or auditing a database,
/// may tell of private rows. The other errors of proving name no row and no value.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A proof, commitment, certificate or audit is false or malformed.
    #[error("{0}")]
    Rejected(String),
    /// The query uses something that can't be proved. Public facts alone decide this, unless the result is too large.
    #[error("can't prove {0}")]
    Unsupported(String),
    /// The owner's policy doesn't allow the query. Public facts alone decide this.
    #[error("{0}")]
    Refused(String),
    /// The query has no answer on this data, as when a live row divides by zero. Only under
    /// `zk.advise_join_rows` does the text say how many rows an overfull join needs.
    #[error("{0}")]
    NoAnswer(String),
    /// A file, table, option or argument is missing or wrong.
    #[error("{0}")]
    Input(String),
    /// Another writer changed the database first. Nothing of this call's change was published.
    #[error("{0}")]
    Conflict(String),
    /// The work doesn't fit in the memory that it may use, or the machines that should do it fail.
    #[error("{0}")]
    Resources(String),
    /// Nobody is waiting for the result any more.
    #[error("the proof was cancelled")]
    Cancelled,
    /// DataFusion couldn't parse, plan or read something.
    #[error("{}", .0.strip_backtrace())]
    DataFusion(Box<DataFusionError>),
    /// A bug in this crate.
    #[error("internal error: {0}")]
    Internal(String),
}

impl From<DataFusionError> for Error {
    /// Recovers one of our own errors that travelled through DataFusion.
    fn from(error: DataFusionError) -> Self {
        match error {
            DataFusionError::External(inner) => match inner.downcast() {
                Ok(ours) => *ours,
                Err(other) => Self::DataFusion(Box::new(DataFusionError::External(other))),
            },
            DataFusionError::Context(_, inner) | DataFusionError::Diagnostic(_, inner) if is_ours(&inner) => {
                Self::from(*inner)
            }
            other => Self::DataFusion(Box::new(other)),
        }
    }
}

/// Text that another party chose, made so that it can neither drive a terminal nor pass for lines of our own.
pub fn printable(text: &dyn std::fmt::Display) -> String {
    let escape = |c: char| match c {
        '\n' => "\n  | ".to_owned(),
        '\'' | '"' | '\\' => c.to_string(),
        _ => c.escape_debug().to_string(),
    };
    text.to_string().chars().take(2000).map(escape).collect()
}

fn is_ours(error: &DataFusionError) -> bool {
    match error {
        DataFusionError::External(inner) => inner.is::<Error>(),
        DataFusionError::Context(_, inner) | DataFusionError::Diagnostic(_, inner) => is_ours(inner),
        _ => false,
    }
}

impl From<datafusion_zk_circuit::error::Error> for Error {
    fn from(error: datafusion_zk_circuit::error::Error) -> Self {
        use datafusion_zk_circuit::error::Error as Below;
        match error {
            Below::Rejected(why) => Self::Rejected(why),
            Below::Unsupported(why) => Self::Unsupported(why),
            Below::NoAnswer(why) => Self::NoAnswer(why),
            Below::Input(why) => Self::Input(why),
            Below::Resources(why) => Self::Resources(why),
            Below::Cancelled => Self::Cancelled,
            Below::Internal(why) => Self::Internal(why),
        }
    }
}

impl From<ArrowError> for Error {
    fn from(error: ArrowError) -> Self {
        DataFusionError::from(error).into()
    }
}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        match error {
            Error::DataFusion(inner) => *inner,
            ours => Self::External(Box::new(ours)),
        }
    }
}
