//! The room that each join has in a plan without savings.
//!
//! A many-to-many join's room follows from its inputs' capacities. Where the planner finds tighter ones, that would
//! leave less room, and a query could stop having a proof for being planned better. So such a plan is lowered once as it
//! is written, and the cheaper plan gives no join less room than it had there.

use datafusion_expr::Join;

/// # Soundness
/// Room decides only whether there is a proof. No join's rows depend on it.
#[derive(Clone, Default)]
pub struct Rooms(Vec<(Join, usize)>);

impl Rooms {
    pub fn add(&mut self, join: &Join, rows: usize) {
        self.0.push((join.clone(), rows));
    }

    /// Zero for a join that isn't known.
    pub fn of(&self, join: &Join) -> usize {
        self.0.iter().find(|(known, _)| known == join).map_or(0, |&(_, rows)| rows)
    }
}
