//! Chips: small sets of constraints with the fillers of their columns. They know nothing of SQL.
//!
//! Every chip takes the [`Rows`](crate::circuit::Rows) that it works on. It assumes that its inputs
//! are within their bounds on those rows, and guarantees the same of its outputs.

pub mod calendar;
pub mod compare;
mod destination;
pub mod divide;
pub mod extreme;
pub mod float;
pub mod groups;
pub mod interval;
pub mod least;
pub mod link;
pub mod lookup;
pub mod median;
pub mod pairs;
pub mod range;
pub mod relocate;
pub mod text;
pub mod tuple;
pub mod window;
