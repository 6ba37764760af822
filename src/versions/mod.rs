//! Later versions of a database, each with a proof of the step that led to it. `docs/versions.md` gives
//! the argument.
//!
//! A verifier relies on `step` and `follow`, and on the planner's `effect`.

mod follow;
mod next;
mod proving;
mod refill;
pub mod step;
#[cfg(test)]
mod tests;

pub use follow::{Version, history};
pub use next::NextVersion;
