//! Lies about which rows belong together.

use super::{Court, keyed, query, unanswerable};
use crate::circuit::check::Constraint::{Bus, Gate};
use crate::forgery::liar::Liar;

pub fn false_key_joins(court: &mut Court) {
    // A partner is a row number plus one. Player 0 is in team 1, and player 2 in team 0.
    let join = keyed("SELECT p.id, t.name FROM player p JOIN team t ON p.team = t.id");
    court.refuses(&Liar::new(&join).set(("partner", 0), 0, 4), &[Bus("join")]);
    // The first dummy has key 0 as well.
    court.refuses(&Liar::new(&join).set(("partner", 0), 2, 6), &[Bus("join")]);

    // No partner, where there is one: by its live flag, and without a foreign key by its count.
    let filtered = keyed("SELECT p.id FROM player p JOIN team t ON p.team = t.id WHERE t.budget > 0");
    court.refuses(&Liar::new(&filtered).set(("fetched", 0), 0, 0), &[Bus("join")]);
    let sorted = keyed("SELECT p.id FROM player p JOIN team t ON p.score = t.id");
    court.refuses(&Liar::new(&sorted).set(("fetched", 0), 0, 0), &[Bus("group")]);

    // Player 0 has no former team. That NULL's cell is 0, which is a team's key.
    let nullable = keyed("SELECT p.id FROM player p JOIN team t ON p.former = t.id WHERE p.fit");
    let liar = Liar::new(&nullable);
    court.refuses(&liar.set(("stored", 1), 0, 1), &[Gate("stored")]);

    let anti = query(
        "SELECT id FROM team t WHERE NOT EXISTS (SELECT 1 FROM player p WHERE p.team = t.id AND p.score < t.budget)",
    );
    court.refuses(&Liar::new(&anti).set(("link count", 4), 0, 0), &[Bus("paired")]);
}

pub fn false_pairs(court: &mut Court) {
    // The copies are those of teams 0, 0, 2, 3, 3 and 4, by row. Team 1 has a NULL budget, and team 4 has 0.
    let pairs = query("SELECT a.id, b.id FROM team a JOIN team b ON a.budget = b.budget");
    let (liar, copies) = (Liar::new(&pairs), ("copy is live", 0));
    court.refuses(&liar.rearrange(copies, |order| order.insert(0, 0)), &[Bus("copies")]);
    court.refuses(&liar.rearrange(copies, |order| order[1] = 55), &[Bus("copies")]);
    court.refuses(&liar.set(("copy number", 0), 1, 0), &[Bus("copies")]);
    // Both partners of a key get one number, and one of them then serves twice.
    let renumbered = liar.set(("member number", 0), 3, 0);
    court.refuses(&renumbered, &[Bus("members"), Bus("pair")]);
    court.refuses(&liar.set(("partner", 2), 2, 1), &[Bus("original")]);
    court.refuses(&liar.set(("partner", 3), 2, 1), &[Bus("pair")]);
    // The NULL takes part on both sides, where it matches itself and the 0.
    court.refuses(&liar.set(("stored", 0), 1, 1), &[Gate("stored")]);

    // Team 1 has four players and one former one. With every number 0, all four are served.
    let bag = query("SELECT team FROM player INTERSECT ALL SELECT former FROM player");
    court.refuses(&Liar::new(&bag).replace(("member number", 0), &[]), &[Bus("members")]);

    let too_many = unanswerable("SELECT count(*) FROM game a JOIN game b ON a.player = b.player");
    court.refuses(&Liar::new(&too_many), &[Bus("copies")]);
}

pub fn false_subqueries(court: &mut Court) {
    let two_rows = unanswerable("SELECT count(*) FROM player WHERE id = (SELECT id FROM team WHERE budget = 10)");
    court.refuses(&Liar::new(&two_rows), &[Gate("a scalar subquery has one row")]);

    // Team 0 is in row 1, and its two players are the first group.
    let correlated = unanswerable("SELECT (SELECT p.id FROM player p WHERE p.team = t.id) FROM team t WHERE t.id = 0");
    let liar = Liar::new(&correlated);
    court.refuses(&liar, &[Gate("has an answer")]);
    court.refuses(&liar.flip(("negative", 0), 1), &[Bus("range")]);
    court.refuses(&liar.set(("link count", 0), 0, 1), &[Bus("group")]);

    // One row compares itself with another value than the rest do.
    let above = query("SELECT id FROM player WHERE id > (SELECT max(id) FROM team)");
    court.refuses(&Liar::new(&above).set(("fetched", 2), 3, 0), &[Bus("subquery")]);
}
