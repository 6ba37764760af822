//! What an application calls: installing the extension, proving and verifying.

mod cost;
mod exec;
mod explain;
mod extension;
mod install;
mod options;
mod physical;
mod proof;
mod query;
mod sink;
mod verifier;
pub mod views;

pub use cost::Cost;
pub(crate) use cost::check_limits;
pub use explain::{Explanation, explain};
pub use extension::{ProvingContext, ProvingDataFrame};
pub use install::WithProving;
pub(crate) use options::{ZkOptions, join_rows as checked_join_rows};
pub use proof::Proof;
use sealed::Sealed;
pub use sink::ProofSink;
pub use verifier::Verifier;
pub(crate) use verifier::blame;
pub use views::Views;

mod sealed {
    /// No other crate can name this, so the extension traits can gain methods.
    pub trait Sealed {}
}
