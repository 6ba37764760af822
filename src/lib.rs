//! Zero-knowledge proofs of SQL answers, as an extension to Apache DataFusion.

mod backend;
mod circuit;
mod error;
mod progress;

pub use datafusion;
pub use error::{Error, Result};
pub use progress::Progress;
