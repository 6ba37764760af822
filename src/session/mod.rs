//! What an application calls: installing the extension, proving and verifying.

mod cost;
mod exec;
mod explain;
mod extension;
mod install;
mod node;
mod options;
mod physical;
mod sink;
mod verifier;

pub use cost::Cost;
pub use explain::{Explanation, explain, explain_as_of};
pub use extension::{ProvingContext, ProvingDataFrame};
pub use install::WithProving;
#[cfg(feature = "flight")]
pub(crate) use options::ZkOptions;
pub(crate) use options::join_rows as checked_join_rows;
use sealed::Sealed;
pub use sink::ProofSink;
pub use verifier::Verifier;

mod sealed {
    /// No other crate can name this, so the extension traits can gain methods.
    pub trait Sealed {}
}
