//! The vocabulary of circuits: sheets of lanes, bounded expressions, the bus, and witnesses.

pub mod cells;
pub mod expr;
pub mod layout;
pub mod number;

pub use cells::Cells;
pub use expr::{Atom, ColumnId, Expr};
pub use layout::{Circuit, ColumnKind, RowOrder, SheetId, lane_rows};
pub use number::Num;
