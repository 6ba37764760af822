//! The vocabulary of circuits: sheets of lanes, bounded expressions, the bus, and witnesses.

mod bounded;
mod builder;
mod bus;
pub mod cells;
#[cfg(test)]
pub mod check;
mod degree;
pub mod expr;
pub mod index;
pub mod layout;
pub mod number;
mod table;
pub mod witness;

pub use bounded::{Flag, Int};
pub use builder::{Builder, Rows, Size};
pub use bus::{Bus, Port};
pub use cells::Cells;
pub use expr::{Atom, ColumnId, Expr};
pub use layout::{Circuit, ColumnKind, RowOrder, SheetId, lane_rows};
pub use number::Num;
pub use witness::{Blueprint, Witness};

/// Changes whenever some query gets another plan or circuit.
pub const VERSION: usize = 1;

/// The bare expressions of some values, as the bus and the fillers take them.
pub fn exprs(values: &[Int]) -> Vec<Expr> {
    values.iter().map(|value| value.expr().clone()).collect()
}
