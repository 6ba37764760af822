//! The circuits of steps, over a next version that the step doesn't lead to. Any witness that satisfies one
//! is a forgery.

use std::sync::LazyLock;

use super::database::{Fixture, Keys};
use super::liar::{Claim, Liar, Target};
use crate::circuit::check::Constraint::{self, Bus, Gate};
use crate::circuit::{Blueprint, Cells, ColumnId, Witness};
use crate::database::Change;
use crate::database::anchored::{Anchored, Linked};
use crate::database::contents::Contents;
use crate::versions::step::Planned;

pub struct FalseStep {
    label: String,
    circuit: Anchored,
    data: Vec<(ColumnId, Cells)>,
}

impl FalseStep {
    /// The owner has run `done`.
    fn new(said: Change, done: &str) -> Self {
        let fixture = Fixture::get(Keys::Declared);
        let previous = fixture.commitment();
        let circuit = Planned::new(&said, previous).unwrap().circuits(previous.catalog()).unwrap().remove(0);
        let [earlier, later] = fixture.before_and_after(done);
        let cells = |contents: &Contents, (stored, column, lanes): &Linked| {
            (*column, contents.column(previous.catalog().k, *stored, lanes.clone()))
        };
        let earlier = circuit.earlier.iter().map(|linked| cells(&earlier, linked));
        let data = earlier.chain(circuit.columns.iter().map(|linked| cells(&later, linked))).collect();
        Self { label: format!("`{said}` in place of `{done}`"), circuit, data }
    }
}

impl Target for FalseStep {
    fn label(&self) -> String {
        self.label.clone()
    }

    fn blueprint(&self) -> &Blueprint {
        &self.circuit.blueprint
    }

    fn data(&self) -> &[(ColumnId, Cells)] {
        &self.data
    }

    fn claim(&self, _: &Witness) -> Claim {
        Claim::False(self.blueprint().outline().clone())
    }
}

fn append(table: &str) -> Change {
    Change::Append { table: table.into() }
}

fn update(sql: &str) -> Change {
    Change::Update { sql: sql.into(), join_rows: None }
}

/// Each with the constraint that catches it.
pub static FALSE_STEPS: LazyLock<Vec<(FalseStep, Constraint)>> = LazyLock::new(|| {
    let (stay, changed) = (Gate("earlier rows stay"), Bus("changed table"));
    let steps = [
        (append("team"), "UPDATE team SET budget = 11 WHERE id = 5", stay),
        (append("team"), "DELETE FROM team WHERE id = 7", stay),
        // A zero that becomes NULL changes only a flag.
        (append("team"), "UPDATE team SET budget = NULL WHERE id = 7", stay),
        (update("DELETE FROM player WHERE score > 5"), "DELETE FROM player WHERE score >= 5", changed),
        (update("DELETE FROM player WHERE score < 5"), "DELETE FROM player WHERE (score < 5) IS NOT FALSE", changed),
        (update("DELETE FROM game WHERE id = 57"), "DELETE FROM game WHERE false", changed),
        (update("UPDATE player SET score = 0 WHERE id < 2"), "UPDATE player SET score = 0 WHERE id < 3", changed),
        (update("UPDATE team SET budget = 0 WHERE id = 2"), "UPDATE team SET budget = NULL WHERE id = 2", changed),
        (update("UPDATE team SET name = name || 'cd'"), "UPDATE team SET name = left(name || 'cd', 2)", changed),
        (update("INSERT INTO game VALUES (58, 0, 0)"), "INSERT INTO game VALUES (58, 0, 0), (58, 0, 0)", changed),
        (update("INSERT INTO nobody VALUES (0)"), "DELETE FROM nobody", changed),
        (
            update("INSERT INTO nobody SELECT id FROM team; DELETE FROM nobody WHERE n = (SELECT max(n) FROM nobody)"),
            "INSERT INTO nobody SELECT id FROM team",
            changed,
        ),
        (
            update("UPDATE player SET team = former"),
            "UPDATE player SET team = coalesce(former, 0)",
            Gate("has an answer"),
        ),
        (update("UPDATE player SET score = score + 1; DELETE FROM player"), "DELETE FROM player", Bus("range")),
    ];
    steps.into_iter().map(|(said, done, constraint)| (FalseStep::new(said, done), constraint)).collect()
});

#[test]
fn a_true_step_breaks_no_constraint() {
    let sql = "UPDATE player SET score = 0 WHERE id < 2; INSERT INTO team VALUES (8, 'x', NULL)";
    for step in [FalseStep::new(update(sql), sql), FalseStep::new(append("game"), "INSERT INTO game VALUES (58, 0, 0)")]
    {
        assert_eq!(Liar::new(&step).broken(step.blueprint().outline()), [].into(), "{}", step.label);
    }
}
