//! Commits to lanes.

use super::contents::Contents;
use super::private::Private;
use super::scans::Stored;
use crate::backend::{Params, Point, Scalar, encode_point};
use crate::circuit::{Cells, lane_rows};
use crate::error::Result;
use crate::progress::Monitor;
use crate::{parallel, prover};

/// The point of each of the given lanes, as `commit_lane` computes it.
pub fn commit(
    commit_lane: fn(&Params, &Cells, Scalar) -> Point,
    k: u32,
    lanes: &[(Stored, usize)],
    contents: &Contents,
    private: &Private,
    monitor: &Monitor,
) -> Result<Vec<[u8; 32]>> {
    let params = prover::load_params(k, monitor)?;
    monitor.begin("committing to lanes", lanes.len());
    let point = |&(stored, lane): &(Stored, usize)| {
        monitor.step()?;
        let cells = contents.column(k, stored, lane..lane + 1).slice(0..lane_rows(k));
        Ok(encode_point(&commit_lane(&params, &cells, private.blind(stored, lane))))
    };
    parallel::map(lanes, point).into_iter().collect()
}
