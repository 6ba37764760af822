//! Brings committed columns into a circuit.

use std::collections::BTreeMap;

use super::schema::Catalog;
use crate::circuit::{Builder, ColumnId, ColumnKind, Expr, Flag, Int, RowOrder, Rows, SheetId, Size};

/// One committed column of cells, which has a point of the commitment in each of its table's lanes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Stored {
    pub table: usize,
    pub part: Part,
}

impl Stored {
    /// What tells this column from every other of its commitment.
    pub fn numbers(self) -> [usize; 4] {
        match self.part {
            Part::Present => [self.table, 0, 0, 0],
            Part::Valid { column } => [self.table, 1, column, 0],
            Part::Cell { column, index } => [self.table, 2, column, index],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    /// 1 on the table's rows and 0 on dummies.
    Present,
    /// Whether a nullable column has a value.
    Valid {
        column: usize,
    },
    Cell {
        column: usize,
        index: usize,
    },
}

/// The committed columns of one circuit. Each is declared once, however often it is scanned.
///
/// Their bounds are the certificate's word: it proves them for every row, dummies included.
#[derive(Clone, Debug, Default)]
pub struct Scans {
    sheets: BTreeMap<usize, Rows>,
    columns: BTreeMap<Stored, ColumnId>,
}

impl Scans {
    /// The table's present rows.
    pub fn rows(&mut self, builder: &mut Builder, catalog: &Catalog, table: usize) -> Rows {
        let size = Size::Fixed(catalog.tables[table].lanes * builder.lane_rows());
        let all = self.sheets.entry(table).or_insert_with(|| builder.sheet(size, RowOrder::Stacked)).clone();
        // HOLDS: The column is committed, and the certificate's `present is a flag` makes it 0 or 1 on every row.
        Rows { live: Flag::trusted(self.declare(builder, all.sheet, Stored { table, part: Part::Present })), ..all }
    }

    /// A column's `valid` flag and its cells.
    pub fn column(
        &mut self,
        builder: &mut Builder,
        catalog: &Catalog,
        table: usize,
        column: usize,
    ) -> (Flag, Vec<Int>) {
        let sheet = self.rows(builder, catalog, table).sheet;
        let schema = &catalog.tables[table].columns[column];
        let valid = match schema.nullable {
            // HOLDS: The certificate's `valid is a flag of present rows` makes it 0 or 1 on every row.
            true => Flag::trusted(self.declare(builder, sheet, Stored { table, part: Part::Valid { column } })),
            false => Flag::constant(true),
        };
        let cells = schema.encoding.cell_bounds().into_iter().enumerate().map(|(index, (min, max))| {
            // HOLDS: The certificate checks each value by `range` or `well-formed text`. On NULLs and dummy rows it has
            // `absent cells are zero`, and every encoding's bounds include zero.
            Int::bounded(self.declare(builder, sheet, Stored { table, part: Part::Cell { column, index } }), min, max)
        });
        (valid, cells.collect())
    }

    /// The table that lies in this sheet, if one does.
    pub fn table_in(&self, sheet: SheetId) -> Option<usize> {
        self.sheets.iter().find(|(_, rows)| rows.sheet == sheet).map(|(&table, _)| table)
    }

    pub fn columns(&self) -> &BTreeMap<Stored, ColumnId> {
        &self.columns
    }

    fn declare(&mut self, builder: &mut Builder, sheet: SheetId, stored: Stored) -> Expr {
        (*self.columns.entry(stored).or_insert_with(|| builder.column(sheet, "committed", ColumnKind::Committed)))
            .into()
    }
}
