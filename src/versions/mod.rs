//! Makes later versions of a database, each with a proof of the step that led to it. `docs/versions.md` gives
//! the argument.

mod history;
mod next;
mod proving;
mod refill;
mod tally;
#[cfg(test)]
mod tests;

pub use datafusion_zk_verify::versions::step;
pub use history::history;
pub use next::NextVersion;
