//! Errors below the level of SQL.

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Each variant becomes the one of the same name in `datafusion_zk_verify::Error`, which describes them.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Rejected(String),
    #[error("can't prove {0}")]
    Unsupported(String),
    #[error("{0}")]
    NoAnswer(String),
    #[error("{0}")]
    Input(String),
    #[error("{0}")]
    Resources(String),
    #[error("the proof was cancelled")]
    Cancelled,
    #[error("internal error: {0}")]
    Internal(String),
}
