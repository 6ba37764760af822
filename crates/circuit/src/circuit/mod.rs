//! The vocabulary of circuits: sheets of lanes, bounded expressions, the bus, and witnesses.

mod bounded;
mod builder;
mod bus;
pub mod cells;
pub mod check;
mod degree;
pub mod expr;
mod fingerprint;
pub mod index;
pub mod layout;
pub mod number;
mod table;
mod version;
pub mod witness;

pub use bounded::{Flag, Int};
pub use builder::{Builder, Rows, Size};
pub use bus::{Bus, Port};
pub use cells::Cells;
pub use expr::{Atom, ColumnId, Expr};
pub use fingerprint::{Fingerprint, Fingerprinter};
pub use layout::{Circuit, ColumnKind, RowOrder, SheetId, lane_rows};
pub use number::Num;
pub use version::{CircuitVersion, StatedCircuit};
pub use witness::{Blueprint, Witness};

/// The bare expressions of some values, as the bus and the fillers take them.
pub fn exprs(values: &[Int]) -> Vec<Expr> {
    values.iter().map(|value| value.expr().clone()).collect()
}
