//! Lies about the functions of text.

use super::{Court, query};
use crate::circuit::check::Constraint::Bus;
use crate::forgery::liar::Liar;

pub fn false_strings(court: &mut Court) {
    // The first name is "ab", and state 1 is the verdict "no".
    let ends = query("SELECT id FROM team WHERE name ILIKE '%B'");
    let liar = Liar::new(&ends);
    court.refuses(&liar.add(("digit", 1), 0, -1).set(("machine state", 3), 0, 1), &[Bus("text machine")]);
    court.refuses(&liar.set(("machine state", 3), 0, 1), &[Bus("text machine")]);
    // The machine stops before the "b", and stays there.
    let stopped = (0..4).fold(Liar::new(&ends), |liar, step| liar.set(("machine state", step), 0, 1));
    court.refuses(&stopped, &[Bus("text machine")]);

    // The prover guesses that the "a" begins the unwanted end, as it would in "a" alone, and drops the "b" too.
    let trimmed = query("SELECT rtrim(name, 'a') FROM team");
    let dropped = Liar::new(&trimmed).set(("written digit", 0), 0, 0).set(("written digit", 1), 0, 0);
    court.refuses(&dropped, &[Bus("text machine")]);

    // A total starts at one, and rises rightly from there.
    let found = query("SELECT strpos(name, 'b') FROM team");
    let shifted = (0..3).fold(Liar::new(&found), |liar, step| liar.add(("running total", step), 0, 1));
    court.refuses(&shifted, &[Bus("text machine")]);

    // The second half of "bb" is multiplied away.
    let joined = query("SELECT name || name FROM team");
    court.refuses(&Liar::new(&joined).set(("spare places", 0), 1, 0), &[Bus("spare places")]);

    let number = query("SELECT TRY_CAST(s AS INT) FROM (VALUES ('7'), ('x')) AS v(s)");
    court.refuses(&Liar::new(&number).set(("verdicts", 0), 0, 0), &[Bus("verdicts")]);
    let float = query("SELECT TRY_CAST(s AS REAL) FROM (VALUES ('7'), ('x')) AS v(s)");
    court.refuses(&Liar::new(&float).set(("powers of ten", 0), 0, 10), &[Bus("powers of ten")]);
}
