//! Commits to lanes.

use super::contents::Contents;
use super::private::Private;
use super::scans::Stored;
use crate::backend::{Params, commit_lane, encode_point};
use crate::circuit::lane_rows;
use crate::error::Result;
use crate::parallel;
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
        monitor.step()?;
        let cells = contents.column(k, stored, lane..lane + 1).slice(0..lane_rows(k));
        Ok(encode_point(&commit_lane(&params, &cells, private.blind(stored, lane))))
    };
    parallel::map(lanes, point).into_iter().collect()
}
