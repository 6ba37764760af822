//! The largest circuit that a file can make a verifier build.

use crate::circuit::{Circuit, ColumnKind, Expr};
use crate::error::{Error, Result};

/// Halo2's verifier takes time quadratic in these.
pub const MAX_COLUMNS: usize = 40_000;
/// Terms of all gates and fractions, in all lanes. Halo2 keeps each as a node of a tree.
const MAX_TERMS: usize = 4_000_000;
/// Cells of the result and of other public columns, which the verifier commits to.
const MAX_PUBLIC_CELLS: usize = 4 << 20;

/// Counted without laying out the lanes, of which there may be absurdly many.
#[derive(Default)]
pub struct Counts {
    pub first_phase: usize,
    pub second_phase: usize,
    public: usize,
    public_cells: usize,
    terms: usize,
}

impl Counts {
    pub fn of(circuit: &Circuit) -> Self {
        let add = |total: &mut usize, each: usize, times| *total = total.saturating_add(each.saturating_mul(times));
        // The running sum of the bus.
        let mut counts = Self { second_phase: 1, ..Self::default() };
        for (column, _) in circuit.columns.iter().zip(circuit.constrained_columns()).filter(|(_, named)| *named) {
            let lanes = circuit.sheets[column.sheet.0].lanes;
            match &column.kind {
                ColumnKind::Public(cells) => {
                    add(&mut counts.public, 1, lanes);
                    add(&mut counts.public_cells, cells.len(), 1);
                }
                _ => add(&mut counts.first_phase, 1, lanes),
            }
        }
        for sheet in &circuit.sheets {
            add(&mut counts.second_phase, sheet.fraction_groups().len(), sheet.lanes);
            add(&mut counts.terms, sheet.expressions().map(Expr::size).fold(0, usize::saturating_add), sheet.lanes);
        }
        counts
    }
}

/// The prover checks this too, so that it makes no proof that a verifier would refuse.
pub fn check_circuit(circuit: &Circuit) -> Result<()> {
    let counts = Counts::of(circuit);
    let columns = counts.first_phase.saturating_add(counts.second_phase).saturating_add(counts.public);
    within(columns, MAX_COLUMNS, "columns")?;
    within(counts.terms, MAX_TERMS, "terms")?;
    within(counts.public_cells, MAX_PUBLIC_CELLS, "public cells")
}

/// Bounds the cells of a result before they are made. Those are the public columns still empty.
pub fn check_result(outline: &Circuit, rows: usize) -> Result<()> {
    let empty = |kind: &ColumnKind| matches!(kind, ColumnKind::Public(cells) if cells.is_empty());
    let width = outline.columns.iter().filter(|column| empty(&column.kind)).count();
    within(width.saturating_mul(rows), MAX_PUBLIC_CELLS, "public cells")
}

fn within(count: usize, limit: usize, what: &str) -> Result<()> {
    if count <= limit {
        return Ok(());
    }
    Err(Error::Unsupported(format!(
        "a query whose circuit has {count} {what}, where a verifier accepts {limit}\n  \
         help: ask for fewer rows or columns, lower zk.join_rows, or split the query"
    )))
}
