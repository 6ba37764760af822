//! The circuits of steps, over a next version that the step doesn't lead to.

use std::sync::LazyLock;

use super::anchored::Falsehood;
use super::database::{Fixture, Keys};
use crate::circuit::check::Constraint::{self, Bus, Gate};
use crate::database::Change;
use crate::versions::step::Planned;

/// The step's circuit, if it objects when the owner has run `done`.
fn false_step(said: &Change, done: &str) -> Option<Falsehood> {
    let fixture = Fixture::get(Keys::Declared);
    let previous = fixture.commitment();
    let circuit = Planned::new(said, previous, super::database::VERSION, &mut Default::default())
        .unwrap()
        .circuits(previous.catalog())
        .unwrap()
        .remove(0);
    Falsehood::new(format!("`{said}` in place of `{done}`"), circuit.into(), fixture.before_and_after(done).each_ref())
}

fn append(table: &str) -> Change {
    Change::append(table.into())
}

fn update(sql: &str) -> Change {
    Change::update(sql.into(), None)
}

/// Each with the constraint that catches it.
pub static FALSE_STEPS: LazyLock<Vec<(Falsehood, Constraint)>> = LazyLock::new(|| {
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
    steps.into_iter().map(|(said, done, constraint)| (false_step(&said, done).expect(done), constraint)).collect()
});

#[test]
fn a_true_step_breaks_no_constraint() {
    let sql = "UPDATE player SET score = 0 WHERE id < 2; INSERT INTO team VALUES (8, 'x', NULL)";
    assert!(false_step(&update(sql), sql).is_none());
    assert!(false_step(&append("game"), "INSERT INTO game VALUES (58, 0, 0)").is_none());
}
