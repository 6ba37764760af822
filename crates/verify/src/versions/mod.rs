//! Later versions of a database, each with a proof of the step that led to it. `docs/versions.md` gives
//! the argument.

mod follow;
mod history;
pub mod step;

pub use history::{Chain, Version, history};
