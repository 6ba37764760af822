//! Lies about windows and grouping sets.

use super::{Court, query};
use crate::circuit::check::Constraint::{Bus, Gate};
use crate::forgery::liar::Liar;

const ORIGIN: (&str, usize) = ("origin", 0);
const SORTED: (&str, usize) = ("sorted row is live", 0);

pub fn false_windows(court: &mut Court) {
    false_orders(court);
    false_runs(court);
    false_frames(court);
    false_sets(court);
}

fn false_orders(court: &mut Court) {
    // Neighbours lie in different lanes, and rows 1 and 2 on both sides of a rotation.
    let games = query("SELECT id, row_number() OVER (ORDER BY id) FROM game");
    for row in [0, 1, 56] {
        court.refuses(&Liar::new(&games).rearrange(ORIGIN, |order| order.swap(row, row + 1)), &[Bus("range")]);
    }

    // The sheet has the players 2, 5, 4, 0 and so on. The last two of these are tied.
    let tied = query("SELECT id, row_number() OVER (ORDER BY score) FROM player");
    let liar = Liar::new(&tied);
    court.refuses(&liar.rearrange(ORIGIN, |order| order.swap(2, 3)), &[Bus("range")]);
    court.refuses(&liar.set(ORIGIN, 3, liar.get(ORIGIN, 2)), &[Gate("sorted once")]);
    court.refuses(&liar.set(SORTED, 7, 0), &[Gate("sorted once")]);
    // A dead row would cut the partition in two.
    let gap = liar.rearrange(ORIGIN, |order| order.swap(7, 8)).set(("running sum", 0), 7, 1);
    court.refuses(&gap, &[Gate("sorted rows come first")]);

    // The first player twice more, with weights that cancel, lengthens the partition.
    let places = query("SELECT sum(place) FROM (SELECT row_number() OVER (ORDER BY id) AS place FROM player)");
    let longer = Liar::new(&places).replace(SORTED, &[1, 1, 1, 1, 1, 1, 1, 1, 1, -1]);
    let longer = longer.replace(("running sum", 0), &[10, 9, 8, 7, 6, 5, 4, 3, 2, -1]);
    court.refuses(&longer, &[Gate("sorted row is live")]);
}

fn false_runs(court: &mut Court) {
    // The sheet starts with the two players of team 2.
    let ranked = query("SELECT team, rank() OVER (PARTITION BY team ORDER BY fit) FROM player");
    let liar = Liar::new(&ranked);
    let same_team = ("zero", 0);
    court.refuses(&liar.set(same_team, 0, 0), &[Gate("non-zero flag")]);
    court.refuses(&liar.set(same_team, 1, 1), &[Gate("zero flag"), Bus("range")]);
    court.refuses(&liar.add(("first of a run", 0), 0, 1), &[Gate("carried")]);

    // A sum that starts elsewhere, and a total that isn't the last row's.
    let running = query("SELECT fit, sum(id) OVER (ORDER BY fit) FROM player");
    let liar = Liar::new(&running);
    let shifted = |column, rows| (0..rows).fold(liar.clone(), |liar, row| liar.add(column, row, 1));
    court.refuses(&shifted(("running sum", 1), 8), &[Gate("running sum")]);
    court.refuses(&shifted(("last of a run", 1), 5), &[Gate("the top row ends a run")]);
    court.refuses(&liar.add(("last of a run", 1), 7, 1), &[Gate("last of a run")]);

    // The sheet's last row has the greatest id, which every other row must carry, and none may exceed.
    let greatest = query("SELECT id, max(id) OVER (ORDER BY id DESC) FROM player");
    let (liar, column) = (Liar::new(&greatest), ("greatest so far", 1));
    for change in [-1, 1] {
        court.refuses(&liar.add(column, 0, change), &[Gate("carried")]);
    }
    let least = Liar::new(&query("SELECT id, max(id) OVER (ORDER BY id) FROM player")).get(column, 7);
    court.refuses(&liar.flip(("negative", 0), 0).set(column, 0, least), &[Bus("range")]);
}

fn false_frames(court: &mut Court) {
    // Row 1 of the sheet is the first of its team, and row 7 the first of all.
    let previous = query("SELECT id, lag(id) OVER (PARTITION BY team ORDER BY id) FROM player");
    let liar = Liar::new(&previous);
    for row in [1, 7] {
        court.refuses(&liar.flip(("negative", 0), row), &[Bus("range"), Bus("window row")]);
    }
    court.refuses(&liar.flip(("negative", 0), 0), &[Bus("range")]);

    let near = query("SELECT id, count(*) OVER (ORDER BY id RANGE 2 PRECEDING) FROM player");
    for change in [-1, 1] {
        court.refuses(&Liar::new(&near).add(("rows before a cut", 0), 2, change), &[Bus("range")]);
    }
    court.refuses(&Liar::new(&near).set(("rows before a cut", 0), 7, -1), &[Bus("range"), Bus("window row")]);
}

fn false_sets(court: &mut Court) {
    // The players without a former team are no subtotal, and the other way round.
    let subtotals = query("SELECT former, count(*), grouping(former) FROM player GROUP BY ROLLUP (former)");
    for row in [0, 5] {
        court.refuses(&Liar::new(&subtotals).flip(("moved", 3), row), &[Bus("move")]);
    }
    let empty = query("SELECT n, count(*) FROM nobody GROUP BY ROLLUP (n)");
    court.refuses(&Liar::new(&empty).set(("moved row is live", 0), 0, 0), &[Bus("move")]);
}
