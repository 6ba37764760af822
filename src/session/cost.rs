//! What a circuit costs, and the largest that a file can make a verifier build.

use crate::backend;
use crate::circuit::{Circuit, ColumnKind, Expr};
use crate::error::{Error, Result};

/// Halo2's verifier takes time quadratic in these.
const MAX_COLUMNS: usize = 40_000;
/// Terms of all gates and fractions, in all lanes. Halo2 keeps each as a node of a tree.
const MAX_TERMS: usize = 4_000_000;
/// Cells of the result and of other public columns, which the verifier commits to.
const MAX_PUBLIC_CELLS: usize = 4 << 20;

/// The size of a query's circuit. It follows from public facts alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cost {
    /// Each column is `2^k` rows high.
    pub k: u32,
    /// The columns that the prover commits to, in all lanes. Proving time grows with these.
    pub columns: usize,
    /// Those of the columns that hold full-size field elements, and so cost the most.
    pub second_phase_columns: usize,
    /// The length of a proof, less its query and its result.
    pub argument_bytes: usize,
    /// About how many bytes of memory proving takes.
    pub prover_memory: usize,
}

impl Cost {
    pub(super) fn of(circuit: &Circuit) -> Self {
        let counts = Counts::of(circuit);
        // Most cells take 8 bytes and some 32, and filling a column needs copies of others.
        let lanes: usize = circuit.columns.iter().map(|column| circuit.sheets[column.sheet.0].lanes).sum();
        let witness = lanes.saturating_mul(16 << circuit.k);
        Self {
            k: circuit.k,
            columns: counts.first_phase + counts.second_phase,
            second_phase_columns: counts.second_phase,
            argument_bytes: backend::proof_len(circuit),
            prover_memory: witness.saturating_add(backend::prover_memory(circuit)),
        }
    }
}

/// Counted without laying out the lanes, of which there may be absurdly many.
#[derive(Default)]
struct Counts {
    first_phase: usize,
    second_phase: usize,
    public: usize,
    public_cells: usize,
    terms: usize,
}

impl Counts {
    fn of(circuit: &Circuit) -> Self {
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
pub(crate) fn check_limits(circuit: &Circuit) -> Result<()> {
    let counts = Counts::of(circuit);
    let columns = counts.first_phase.saturating_add(counts.second_phase).saturating_add(counts.public);
    within(columns, MAX_COLUMNS, "columns")?;
    within(counts.terms, MAX_TERMS, "terms")?;
    within(counts.public_cells, MAX_PUBLIC_CELLS, "public cells")
}

/// Bounds the cells of a result before they are made. Those are the public columns still empty.
pub(super) fn check_result(outline: &Circuit, rows: usize) -> Result<()> {
    let empty = |kind: &ColumnKind| matches!(kind, ColumnKind::Public(cells) if cells.len() == 0);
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
