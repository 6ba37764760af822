//! What an application calls: installing the extension, proving and verifying.

mod cost;
mod exec;
mod explain;
mod extension;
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
pub use extension::{ProvingContext, ProvingDataFrame, WithProving};
pub use options::ZkOptions;
pub(crate) use options::join_rows as checked_join_rows;
pub use proof::Proof;
pub use sink::ProofSink;
pub use verifier::Verifier;
pub(crate) use verifier::blame;
pub use views::Views;
