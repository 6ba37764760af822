//! Relational operators and SQL expressions, built from chips.

pub mod aggregate;
pub mod context;
pub mod edited;
pub mod expr;
pub mod grouping_sets;
pub mod join;
pub mod order;
pub mod output;
pub mod relation;
pub mod scan;
pub mod subquery;
pub mod union;
pub mod value;
pub mod window;

/// It starts each name that the planner makes up, and no name of a query.
pub const RESERVED_PREFIX: &str = "__zk_";
