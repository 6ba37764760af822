//! A nullable SQL value in a circuit.

use arrow::datatypes::DataType;

use super::expr::plain;
use crate::chips::text::Text;
use crate::circuit::{Flag, Int};
use crate::database::encoding::Encoding;
use crate::database::validate::exact_scale;

/// On live rows the cells are within their bounds and well formed, even where the value is NULL.
///
/// Arithmetic is exact, so a number may exceed the range of its type. That is an error only where it
/// has to be: in a cast, in the result, or before it could wrap the field.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Value {
    pub data_type: DataType,
    /// 0 where the value is NULL.
    pub valid: Flag,
    /// As [`Encoding`] lays them out.
    pub cells: Vec<Int>,
    /// For text and binary, the most bytes. Zero for other types.
    pub width: usize,
    /// Whether the cells are known to be zero where the value is NULL.
    pub zero_if_null: bool,
    pub origin: Option<Origin>,
}

/// Says that a value, unless NULL, is a copy of a table's cell. Values with the same `scan` come from
/// one row of it. Joins use this to apply foreign keys, so only an exact copy may keep it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Origin {
    pub scan: usize,
    pub table: usize,
    pub column: usize,
}

impl Value {
    pub fn number(data_type: DataType, valid: Flag, number: Int) -> Self {
        Self { data_type, valid, cells: vec![number], width: 0, zero_if_null: false, origin: None }
    }

    pub fn boolean(valid: Flag, flag: &Flag) -> Self {
        Self::number(DataType::Boolean, valid, flag.int())
    }

    pub fn text(data_type: DataType, valid: Flag, text: Text) -> Self {
        Self { data_type, valid, cells: text.cells, width: text.width, zero_if_null: false, origin: None }
    }

    pub fn null(data_type: DataType) -> Self {
        let width = usize::from(matches!(Encoding::of(&data_type, 1), Some(Encoding::Text { .. })));
        Self { width, zero_if_null: true, ..Self::number(data_type, Flag::constant(false), Int::constant(0)) }
    }

    pub fn is_text(&self) -> bool {
        self.width > 0
    }

    /// Whether the cells mean the same under the other type.
    pub fn reads_as(&self, other: &DataType) -> bool {
        let (own, other) = (plain(&self.data_type), plain(other));
        own == other
            || self.valid.is(false)
            || (self.is_text() && matches!(Encoding::of(other, 1), Some(Encoding::Text { .. })))
            || exact_scale(own).is_some_and(|scale| exact_scale(other) == Some(scale))
    }

    /// The one cell of a value that isn't text.
    pub fn as_number(&self) -> &Int {
        &self.cells[0]
    }

    pub fn as_text(&self) -> Text {
        Text { width: self.width, cells: self.cells.clone() }
    }

    /// For a boolean: whether it is true, which NULL is not.
    pub fn is_true(&self) -> Flag {
        // HOLDS: The planner's coercion makes every condition a boolean, whose cell is 0 or 1 on live rows. The
        // canonical cell is that or zero.
        Flag::trusted(self.canonical_cells()[0].expr().clone())
    }

    /// The cells, made zero where the value is NULL.
    pub fn canonical_cells(&self) -> Vec<Int> {
        let canonical = |cell: &Int| if self.zero_if_null { cell.clone() } else { self.valid.select(cell, 0) };
        self.cells.iter().map(canonical).collect()
    }

    /// The flag and the canonical cells: a tuple under which NULL equals NULL and nothing else.
    pub fn identity(&self) -> Vec<Int> {
        [self.valid.int()].into_iter().chain(self.canonical_cells()).collect()
    }

    /// A value of the same kind, from a tuple laid out as [`Self::identity`] is.
    pub fn with_identity(&self, identity: &[Int]) -> Self {
        // HOLDS: On live rows, callers pass a copy of some value's identity, which a bus or a public column fixes, or
        // zeros for a subquery without a row. So the first part is a `valid` flag or 0.
        let valid = Flag::trusted(identity[0].expr().clone());
        Self { valid, cells: identity[1..].to_vec(), zero_if_null: true, ..self.clone() }
    }

    /// The value where `keep` is set, and NULL elsewhere, where it need not be well formed.
    pub fn or_null(&self, keep: &Flag) -> Self {
        let cells = self.cells.iter().map(|cell| keep.select(cell, 0)).collect();
        let zero_if_null = self.zero_if_null || self.valid.is(true);
        Self { valid: keep.and(&self.valid), cells, zero_if_null, ..self.clone() }
    }

    /// The same value, with text in a width that is at least its own.
    pub fn widened(&self, width: usize) -> Self {
        if self.is_text() {
            Self { width, cells: self.as_text().widened(width).cells, ..self.clone() }
        } else {
            self.clone()
        }
    }

    /// Brings values of one type to one layout, so that their cells correspond.
    pub fn align<const N: usize>(values: [&Self; N]) -> [Self; N] {
        let width = values.iter().map(|value| value.width).max().unwrap_or(0);
        values.map(|value| value.widened(width))
    }

    /// Whether the two are the same expressions, and so equal on every row, whatever their types.
    pub fn same_cells(&self, other: &Self) -> bool {
        self.valid == other.valid
            && self.width == other.width
            && self.cells.iter().map(Int::expr).eq(other.cells.iter().map(Int::expr))
    }
}
