//! Relational operators and SQL expressions, built from chips.

pub mod expr;
pub mod value;
