//! The holes that circuits of any kind have had.

use super::{Court, keyed, query};
use crate::circuit::check::Constraint::{Bus, Gate};
use crate::forgery::liar::{Liar, fraction};

/// The numbers that one limb can hold.
const BASE: i64 = 56;

pub fn values_cut_from_their_source(court: &mut Court) {
    let filter = query("SELECT count(*) FROM player WHERE fit");
    court.refuses(&Liar::new(&filter).replace(("stored", 0), &[1; 8]), &[Gate("stored")]);

    let join = keyed("SELECT p.id, t.name FROM player p JOIN team t ON p.team = t.id");
    court.refuses(&Liar::new(&join).replace(("fetched", 0), &[]), &[Bus("join")]);

    let union = query("SELECT id FROM team UNION ALL SELECT id FROM player");
    court.refuses(&Liar::new(&union).replace(("moved", 0), &[4; 13]), &[Bus("move")]);
}

pub fn oversized_limbs(court: &mut Court) {
    let filter = query("SELECT id FROM player WHERE score < 5");
    let liar = Liar::new(&filter);
    // Scores of 7 and of 3, each on the wrong side. The limb then makes the rest fit.
    for (row, limb) in [(0, BASE), (1, -1)] {
        let flipped = liar.flip(("negative", 0), row);
        court.refuses(&flipped, &[Bus("range")]);
        court.refuses(&flipped.set(("limb", 0), row, limb), &[Bus("range")]);
    }

    // A remainder of 4 is in the table of limbs. Only its distance from 2 isn't.
    let remainder = query("SELECT id % 3 FROM player");
    court.refuses(&Liar::new(&remainder).add(("quotient", 0), 4, -1), &[Bus("range")]);
}

pub fn flags_that_are_not_boolean(court: &mut Court) {
    // The ids 0 and 2 are one from the bound. These flags shift both onto it, and sum to zero.
    let count = query("SELECT count(*) FROM team WHERE id < 1");
    let liar = Liar::new(&count);
    let size = BASE.pow(3);
    court.refuses(
        &liar.set(("negative", 0), 1, fraction(1, size)).set(("negative", 0), 2, fraction(-1, size)),
        &[Gate("negative")],
    );

    // An id of 0 is said to be outside, by a mix of "under" and "over" that lands in range.
    let between = query("SELECT count(*) FROM player WHERE id BETWEEN 0 AND 3");
    let outside = Liar::new(&between).set(("inside", 0), 0, 0);
    court.refuses(&outside.set(("under", 0), 0, fraction(4, size + 4)), &[Gate("under")]);

    // The threshold's own row is at no distance from it, so any flag passes the range check there.
    let limit = query("SELECT id FROM player ORDER BY id LIMIT 2");
    court.refuses(&Liar::new(&limit).replace(("kept", 0), &[2]), &[Gate("kept")]);

    // A row and its negative cancel on every bus, but only one of them is chosen as the least.
    let least = query("SELECT min(id) FROM (SELECT id FROM team UNION ALL SELECT id FROM player)");
    let pair = Liar::new(&least).set(("moved row is live", 0), 13, 1).set(("moved row is live", 0), 14, -1);
    court.refuses(&pair.set(("moved", 0), 13, -9).set(("moved", 0), 14, -9), &[Gate("moved row is live")]);

    // The last group counted twice, with half its members each.
    let groups = query("SELECT count(*) FROM player GROUP BY team");
    let doubled = Liar::new(&groups).set(("group is live", 0), 2, 2);
    court.refuses(&doubled.set(("link count", 0), 2, 1), &[Gate("group is live")]);

    let least = query("SELECT min(id) FROM (SELECT id FROM game ORDER BY id LIMIT 2)");
    let pair = Liar::new(&least).replace(("compacted row is live", 0), &[1, 1, 1, -1]);
    let pair = pair.set(("fetched", 1), 2, -9).set(("fetched", 1), 3, -9);
    court.refuses(&pair, &[Gate("compacted row is live")]);

    let least = query("SELECT min(a.id), count(*) FROM team a JOIN team b ON a.budget = b.budget");
    let pair = Liar::new(&least).replace(("copy is live", 0), &[1, 1, 1, 1, 1, 1, 1, -1]);
    let pair = pair.set(("fetched", 4), 6, -9).set(("fetched", 4), 7, -9);
    court.refuses(&pair, &[Gate("copy is live")]);
}

pub fn chosen_padding(court: &mut Court) {
    let union = query("SELECT id FROM team UNION ALL SELECT id FROM player");
    let (liar, live) = (Liar::new(&union), ("moved row is live", 0));
    court.refuses(&liar.set(live, 12, 0), &[Bus("move")]);
    court.refuses(&liar.set(live, 13, 1), &[Bus("move")]);
    court.refuses(&liar.replace(live, &[]), &[Bus("move")]);

    // A dummy's cells are zero, so it would pass each of these filters.
    let less = query("SELECT count(*) FROM player WHERE id < 5");
    court.refuses(&Liar::new(&less).set(("negative", 0), 8, 1), &[Gate("negative")]);
    let equal = query("SELECT count(*) FROM player WHERE id = 0");
    court.refuses(&Liar::new(&equal).set(("zero", 0), 8, 1), &[Gate("non-zero flag")]);
    let between = query("SELECT count(*) FROM player WHERE id BETWEEN 0 AND 3");
    court.refuses(&Liar::new(&between).set(("inside", 0), 8, 1), &[Gate("inside")]);
    let join = keyed("SELECT count(*) FROM player p JOIN team t ON p.team = t.id WHERE t.budget > 0");
    court.refuses(&Liar::new(&join).set(("fetched", 0), 8, 1), &[Gate("dead rows have no partner")]);

    let compacted = query("SELECT sum(id) FROM (SELECT id FROM game ORDER BY id LIMIT 3)");
    let liar = Liar::new(&compacted);
    court.refuses(&liar.set(("compacted row is live", 0), 2, 0), &[Gate("compacted once")]);
    court.refuses(&liar.set(("origin", 0), 2, 1), &[Gate("compacted once")]);
    court.refuses(
        &liar.set(("compacted row is live", 0), 3, 1).set(("origin", 0), 3, 57).set(("partner", 1), 3, 58),
        &[Bus("compact")],
    );
}

pub fn free_rows_in_a_table(court: &mut Court) {
    // Player 0 has a score of 7, and the filter has killed team 7. Its row is still no partner.
    let join = keyed("SELECT p.id FROM player p JOIN team t ON p.score = t.id WHERE t.budget > 0");
    let liar = Liar::new(&join).set(("link count", 1), 5, 1).set(("partner", 2), 0, 5);
    court.refuses(&liar, &[Bus("group"), Bus("join")]);

    // The first date is in 2000, which begins an era. A spare row's zeros would make that a common year.
    let leap = query("SELECT extract(day FROM day) FROM sample");
    let liar = Liar::new(&leap).set(("years of an era", 1), 0, 0);
    court.refuses(&liar, &[Bus("years of an era")]);
    court.refuses(&liar.set(("table uses", 1), 400, 1), &[Bus("years of an era")]);
}

pub fn order_between_lanes(court: &mut Court) {
    // The groups take two lanes, so rows 0 and 1 lie side by side, and row 2 is back in the first lane.
    let groups = query("SELECT count(*) FROM (SELECT DISTINCT points FROM game)");
    for row in [0, 1] {
        let split = Liar::new(&groups).rearrange(("group key", 0), |order| order.insert(row, row));
        court.refuses(&split.add(("link count", 0), row, -1).add(("link count", 0), row + 1, 1), &[Bus("range")]);
    }

    let sorted = query("SELECT id FROM game ORDER BY -id");
    for row in [0, 1, 55, 56] {
        court
            .refuses(&Liar::new(&sorted).rearrange(("sort key", 0), |order| order.swap(row, row + 1)), &[Bus("range")]);
    }
}

pub fn false_multiplicities(court: &mut Court) {
    let counts = keyed("SELECT team, count(*) FROM player GROUP BY team HAVING count(*) <> 9");
    let (liar, count) = (Liar::new(&counts), ("link count", 0));
    // Teams 5 and 7 have no player. Their counts cancel in the total, but not key by key.
    court.refuses(&liar.set(count, 3, 1).set(count, 4, -1), &[Bus("group")]);
    // A dummy has key 0 too, but can't take the members of team 0.
    court.refuses(&liar.set(count, 1, 1).set(count, 5, 1), &[Bus("group")]);
}

pub fn tuples_that_fold_alike(court: &mut Court) {
    // Two buses with the same empty tuple, and two amounts of one bus, each pair with its sum kept.
    let buses = query("SELECT (SELECT count(*) FROM team) AS a, (SELECT count(*) FROM player) AS b");
    court.refuses(&Liar::new(&buses).add(("link count", 0), 0, 1).add(("link count", 1), 0, -1), &[Bus("group")]);
    let amounts = query("SELECT count(*), sum(id) FROM player");
    court.refuses(&Liar::new(&amounts).add(("link count", 0), 0, 1).add(("sum", 0), 0, -1), &[Bus("group")]);

    // `[1, 0]` for `[0, 1]`.
    let parts = query("SELECT id, team FROM player");
    court.refuses(&Liar::new(&parts).set(("result", 1), 0, 1).set(("result", 2), 0, 0), &[Bus("result")]);
}
