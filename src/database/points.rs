//! Commits to lanes.

use rayon::prelude::*;

use super::contents::Contents;
use super::private::Private;
use super::scans::Stored;
use crate::backend::{Params, commit_lane, encode_point};
use crate::circuit::lane_rows;
use crate::error::Result;
use crate::progress::Monitor;

/// The point of each of the given lanes.
pub fn commit(
    k: u32,
    lanes: &[(Stored, usize)],
    contents: &Contents,
    private: &Private,
    monitor: &Monitor,
) -> Result<Vec<[u8; 32]>> {
    let params = Params::load(k, monitor)?;
    monitor.begin("committing to lanes", lanes.len());
    let point = |&(stored, lane): &(Stored, usize)| {
        let cells = contents.column(k, stored, lane..lane + 1).slice(0..lane_rows(k));
        let point = commit_lane(&params, &cells, private.blind(stored, lane));
        monitor.step().map(|()| encode_point(&point))
    };
    lanes.par_iter().with_max_len(1).map(point).collect()
}
