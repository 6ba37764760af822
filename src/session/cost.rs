//! What a circuit costs to prove.

use datafusion_zk_verify::limits::Counts;

use crate::circuit::Circuit;
use crate::{backend, prover};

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
            prover_memory: witness.saturating_add(prover::memory(circuit)),
        }
    }
}
