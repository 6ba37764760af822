//! Lies about the planner's cheaper ways.

use super::{Court, keyed};
use crate::circuit::check::Constraint::{Bus, Gate};
use crate::forgery::liar::Liar;

/// The last column of this name.
fn last(liar: &Liar, name: &'static str) -> (&'static str, usize) {
    (name, liar.outline().columns.iter().filter(|column| column.name == name).count() - 1)
}

pub fn false_plans(court: &mut Court) {
    // A group shows the keys of another row than its code's.
    let coded = keyed(
        "SELECT count(*), g.points, p.id, p.score, p.former, p.team \
    FROM game g JOIN player p ON g.player = p.id WHERE g.id = 1 GROUP BY 2, 3, 4, 5, 6",
    );
    let liar = Liar::new(&coded);
    court.refuses(&liar.set(last(&liar, "partner"), 0, 3), &[Bus("code")]);

    let direct =
        keyed("SELECT p.score, p.former, p.team FROM game g JOIN player p ON g.player = p.id ORDER BY g.id LIMIT 1");
    let liar = Liar::new(&direct);
    court.refuses(&liar.set(last(&liar, "partner"), 0, 3), &[Bus("shortcut")]);

    // Player 0 passes for one that no game has, so that nothing constrains the quotient.
    let reached = keyed("SELECT 10 / p.team FROM game g JOIN player p ON g.player = p.id WHERE g.id < 2");
    let liar = Liar::new(&reached);
    court.refuses(&liar.set(last(&liar, "link count"), 0, 0), &[Bus("reached")]);

    let outer = keyed("SELECT g.id, p.team FROM game g LEFT JOIN player p ON g.id = p.id WHERE g.id BETWEEN 6 AND 7");
    let liar = Liar::new(&outer);
    court.refuses(&liar.set(last(&liar, "partner"), 6, 1), &[Bus("own pair")]);

    // Player 0 has no former team, and that NULL's cell is 0.
    let packed = keyed("SELECT id FROM player WHERE former = 0 AND team = 1");
    court.refuses(&Liar::new(&packed).set(("zero", 0), 0, 1), &[Gate("zero flag")]);
}
