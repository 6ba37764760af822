//! Splits what a catalog claims into parts of bounded size. The split is part of the format.

use std::ops::Range;

use crate::circuit::number;
use crate::database::encoding::Encoding;
use crate::database::limits::{MAX_CERTIFICATE_COLUMNS, MAX_PART_COLUMNS, max_parts};
use crate::database::schema::{Catalog, ColumnSchema, TableSchema};
use crate::database::validate::quoted;

/// What one part of a certificate proves.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Claim {
    /// In these lanes, the `present` flags and the cells of these columns are well formed.
    Types { table: usize, columns: Range<usize>, lanes: Range<usize> },
    /// The table's `key`th key is unique.
    Unique { table: usize, key: usize },
    /// The table's `key`th foreign key always has its partner.
    Foreign { table: usize, key: usize },
}

/// Claims that together cover every lane, column and key.
pub fn claims(catalog: &Catalog) -> Vec<Claim> {
    let of_table = |(table, schema): (usize, &TableSchema)| {
        let unique = (0..schema.keys.len()).map(move |key| Claim::Unique { table, key });
        let foreign = (0..schema.foreign_keys.len()).map(move |key| Claim::Foreign { table, key });
        type_claims(catalog, table).into_iter().chain(unique).chain(foreign)
    };
    catalog.tables.iter().enumerate().flat_map(of_table).collect()
}

/// Refuses claims that would be too much to check.
pub fn check_size(catalog: &Catalog, claims: &[Claim]) -> Result<(), String> {
    let mut total = 0;
    for (claim, count) in claims.iter().zip(1..) {
        let (Claim::Types { table, .. } | Claim::Unique { table, .. } | Claim::Foreign { table, .. }) = claim;
        let cost = claim.cost(catalog);
        total += cost;
        let sizes = [
            (cost, MAX_PART_COLUMNS, "columns in one circuit"),
            (total, MAX_CERTIFICATE_COLUMNS, "circuit columns in all"),
            (count, max_parts(catalog.k), "parts"),
        ];
        if let Some((_, limit, what)) = sizes.into_iter().find(|(size, limit, _)| size > limit) {
            let name = quoted(&catalog.tables[*table].name);
            return Err(format!("at table {name}, the certificate passes its limit of {limit} {what}"));
        }
    }
    Ok(())
}

/// How many Halo2 columns a part should have. The prover's memory grows with a part's cells, and the
/// verifier's time with the square of its columns.
pub fn column_budget(k: u32) -> usize {
    ((1 << 26) >> k).min(1024)
}

/// Takes as many columns as fit in a part, and then as many of their lanes. Sealed and open lanes don't
/// share a part, so that an append redoes no sealed one.
fn type_claims(catalog: &Catalog, table: usize) -> Vec<Claim> {
    let budget = column_budget(catalog.k);
    let schema = &catalog.tables[table];
    let (mut runs, mut run, mut cost) = (Vec::new(), 0..0, 1);
    for column in &schema.columns {
        let more = type_cost(catalog.k, column);
        if cost + more > budget && !run.is_empty() {
            runs.push((run.clone(), cost));
            (run.start, cost) = (run.end, 1);
        }
        (run.end, cost) = (run.end + 1, cost + more);
    }
    runs.push((run, cost));

    let batches = |(columns, cost): (Range<usize>, usize)| {
        let size = (budget / cost).max(1);
        let lanes = runs_of(size, 0..schema.sealed).chain(runs_of(size, schema.sealed..schema.lanes));
        lanes.map(move |lanes| Claim::Types { table, columns: columns.clone(), lanes })
    };
    runs.into_iter().flat_map(batches).collect()
}

/// The lanes, `size` at a time.
pub fn runs_of(size: usize, lanes: Range<usize>) -> impl Iterator<Item = Range<usize>> {
    lanes.clone().step_by(size).map(move |start| start..lanes.end.min(start + size))
}

impl Claim {
    /// About how many Halo2 columns the part has, leaving out its lookup tables.
    pub fn cost(&self, catalog: &Catalog) -> usize {
        let k = catalog.k;
        match self {
            Self::Types { table, columns, lanes } => {
                let columns = catalog.tables[*table].columns[columns.clone()].iter();
                lanes.len() * (1 + columns.map(|column| type_cost(k, column)).sum::<usize>())
            }
            Self::Unique { table, key } => {
                let schema = &catalog.tables[*table];
                let encodings = schema.keys[*key].iter().map(|&column| schema.columns[column].encoding);
                let (cells, bits) =
                    encodings.fold((0, 0), |(cells, sum), next| (cells + next.cell_count(), sum + bits(next)));
                schema.lanes * (8 + 6 * cells + range_cost(k, bits.min(256)))
            }
            Self::Foreign { table, key } => {
                let key = &catalog.tables[*table].foreign_keys[*key];
                let cells = |width: usize| Encoding::Text { width, utf8: false }.cell_count().max(1);
                let columns: usize = catalog.common_widths(*table, key).into_iter().map(|width| 2 + cells(width)).sum();
                (catalog.tables[*table].lanes + catalog.tables[key.table].lanes) * (3 + columns)
            }
        }
    }
}

/// The Halo2 columns that check one lane of a column. A lookup takes a third of one.
fn type_cost(k: u32, column: &ColumnSchema) -> usize {
    let checks = match column.encoding {
        Encoding::Number { .. } => range_cost(k, bits(column.encoding)),
        Encoding::Text { width, .. } => (7 * width).div_ceil(3) + 1,
    };
    usize::from(column.nullable) + checks
}

fn range_cost(k: u32, bits: usize) -> usize {
    (4 * (bits / k as usize + 1)).div_ceil(3) + 1
}

fn bits(encoding: Encoding) -> usize {
    match encoding {
        Encoding::Number { min, max } => number::bits(max - min) as usize,
        Encoding::Text { width, .. } => 8 * width + 1,
    }
}
