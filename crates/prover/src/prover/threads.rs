//! Shares jobs out among workers that each keep a partial sum, and their buffers, from job to job.

use std::sync::atomic::{AtomicUsize, Ordering};

use rayon::prelude::*;

use crate::error::Result;

/// Runs the jobs in order on at most `workers` threads, and returns the state of each that had any.
pub fn share<J: Sync, W: Send>(
    jobs: &[J],
    workers: usize,
    start: impl Fn() -> W + Sync,
    work: impl Fn(&mut W, &J) -> Result<()> + Sync,
) -> Result<Vec<W>> {
    let next = AtomicUsize::new(0);
    let worker = |_| {
        let mut state = None;
        while let Some(job) = jobs.get(next.fetch_add(1, Ordering::Relaxed)) {
            if let Err(error) = work(state.get_or_insert_with(&start), job) {
                return Some(Err(error));
            }
        }
        state.map(Ok)
    };
    (0..workers.min(jobs.len())).into_par_iter().with_max_len(1).filter_map(worker).collect()
}

/// The first `count` buffers, each of `length` packs and with any contents.
pub fn buffers<S: super::Scalars>(pool: &mut Vec<Vec<S>>, count: usize, length: usize) -> &mut [Vec<S>] {
    pool.resize_with(count.max(pool.len()), Vec::new);
    pool[..count].iter_mut().for_each(|buffer| buffer.resize(length, S::zero()));
    &mut pool[..count]
}
