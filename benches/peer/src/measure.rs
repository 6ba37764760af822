//! What is measured of one system on one query.

use std::time::{Duration, Instant};

use anyhow::{Context, Result};

pub struct Measurement {
    pub prove: Duration,
    pub verify: Duration,
    pub proof_bytes: u64,
    /// The result, as the verifier returned it.
    pub rows: Vec<Vec<i64>>,
}

impl Measurement {
    /// No query asks for an order, so each system may choose its own.
    pub fn sorted_rows(&self) -> Vec<Vec<i64>> {
        let mut rows = self.rows.clone();
        rows.sort_unstable();
        rows
    }
}

/// Runs `step` once for each input, and returns the median time and the last output. Making an input isn't timed.
pub fn median_time<I, O>(
    inputs: impl IntoIterator<Item = I>,
    mut step: impl FnMut(I) -> Result<O>,
) -> Result<(Duration, O)> {
    let mut times = Vec::new();
    let mut last = None;
    for input in inputs {
        let start = Instant::now();
        let output = step(input)?;
        times.push(start.elapsed());
        last = Some(output);
    }
    let last = last.context("there must be at least one run")?;
    times.sort_unstable();
    Ok(((times[(times.len() - 1) / 2] + times[times.len() / 2]) / 2, last))
}
