//! The circuit of each claim.

use std::ops::Range;

use arrow::datatypes::DataType;

use super::claims::Claim;
use crate::chips::link::Link;
use crate::chips::text::{self, Text};
use crate::chips::{groups, range, tuple};
use crate::circuit::{Builder, CircuitVersion, Flag, Int, Rows, Size};
use crate::database::anchored::Anchored;
use crate::database::encoding::Encoding;
use crate::database::scans::Scans;
use crate::database::schema::Catalog;
use crate::error::Result;

/// Version 1 of the commitment has these, whatever the versions of its steps.
const CIRCUITS: CircuitVersion = CircuitVersion::V1;

impl Claim {
    pub fn circuit(&self, catalog: &Catalog) -> Result<Anchored> {
        let mut part = ClaimBuilder {
            builder: Builder::new(catalog.k, CIRCUITS),
            scans: Scans::default(),
            catalog: catalog.clone(),
        };
        let mut first_lane = 0;
        match self {
            Self::Types { table, columns, lanes } => {
                (first_lane, part.catalog.tables[*table].lanes) = (lanes.start, lanes.len());
                part.types(*table, columns.clone());
            }
            Self::Unique { table, key } => part.unique(*table, &catalog.tables[*table].keys[*key]),
            Self::Foreign { table, key } => {
                let key = &catalog.tables[*table].foreign_keys[*key];
                let widths = catalog.common_widths(*table, key);
                let (rows, own) = part.key(*table, &key.columns, &widths);
                let (parents, theirs) = part.key(key.table, &key.references, &widths);
                Link::new(&mut part.builder, "foreign key", (&rows, &own), (&parents, &theirs));
            }
        }
        let lanes = |table: usize| first_lane..first_lane + part.catalog.tables[table].lanes;
        let columns =
            part.scans.columns().iter().map(|(&stored, &column)| (stored, column, lanes(stored.table))).collect();
        Ok(Anchored { columns, earlier: Vec::new(), blueprint: part.builder.finish()? })
    }
}

struct ClaimBuilder {
    builder: Builder,
    scans: Scans,
    catalog: Catalog,
}

impl ClaimBuilder {
    /// Proves the bounds that [`Scans`] puts on flags and cells, so it takes only their expressions.
    ///
    /// # Soundness
    /// The gates hold on every row. They make each column's `filled` flag boolean, and its cells zero
    /// wherever that flag is, so the chips need only see the rows that it marks.
    fn types(&mut self, table: usize, columns: Range<usize>) {
        let Self { builder, scans, catalog } = self;
        let rows = scans.rows(builder, catalog, table);
        let (sheet, present) = (rows.sheet, rows.live.expr());
        builder.gate(sheet, "present is a flag", &(present * (!&rows.live).expr()));
        for column in columns {
            let schema = &catalog.tables[table].columns[column];
            let (valid, cells) = scans.column(builder, catalog, table, column);
            let filled = if schema.nullable { Rows { live: valid.clone(), ..rows.clone() } } else { rows.clone() };
            for cell in &cells {
                builder.gate(sheet, "absent cells are zero", &((!&filled.live).expr() * cell.expr()));
            }
            if schema.data_type.is_null() {
                builder.gate(sheet, "the null type has no value", valid.expr());
                continue;
            }
            if schema.nullable {
                builder.gate(sheet, "valid is a flag of present rows", &(valid.expr() * &(valid.expr() - present)));
            }
            match schema.encoding {
                Encoding::Number { min, max } => drop(range::exactly(builder, &filled, cells[0].expr(), min, max)),
                Encoding::Text { width, utf8 } => {
                    let digits = text::digits(builder, &filled, &Text { width, cells }, utf8);
                    // A canonical string fills its width exactly when its last digit isn't zero.
                    if let DataType::FixedSizeBinary(_) = schema.data_type {
                        range::non_negative(builder, &filled, &(&digits[width - 1] - 1));
                    }
                }
            }
        }
    }

    /// # Soundness
    /// There is one group for each distinct key, and it counts the rows that have that key.
    fn unique(&mut self, table: usize, columns: &[usize]) {
        let (rows, key) = self.key(table, columns, &[]);
        let packed = tuple::pack(&[&key]);
        let groups = groups::distinct(&mut self.builder, &[(&rows, &packed[0])], Size::Fixed(rows.capacity));
        self.builder.assert_zero(&groups.rows, "a key has one row", &(groups.links[0].count() - 1));
    }

    /// The rows with no NULL in these columns, and their cells, with text at `widths` if given.
    /// It relies on the table's claims of types, as a query does.
    fn key(&mut self, table: usize, columns: &[usize], widths: &[usize]) -> (Rows, Vec<Int>) {
        let Self { builder, scans, catalog } = self;
        let rows = scans.rows(builder, catalog, table);
        let (mut complete, mut key) = (Flag::constant(true), Vec::new());
        for (place, &column) in columns.iter().enumerate() {
            let (valid, cells) = scans.column(builder, catalog, table, column);
            complete = builder.tidy_flag(rows.sheet, &complete.and(&valid));
            key.extend(match (catalog.tables[table].columns[column].width(), widths.get(place)) {
                (Some(width), Some(&common)) => Text { width, cells }.widened(common).cells,
                _ => cells,
            });
        }
        if complete.is(true) {
            return (rows, key);
        }
        // HOLDS: It is a product of `valid` flags, and the claims of types make each 0 or 1 on every row. They also
        // make it 0 on dummy rows, so `present` adds nothing.
        (Rows { live: Flag::trusted(builder.lower(rows.sheet, complete.expr(), 1)), ..rows }, key)
    }
}
