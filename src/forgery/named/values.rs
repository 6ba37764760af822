//! Lies about text, dates and floats.

use super::{Court, query};
use crate::circuit::check::Constraint::{Bus, Gate};
use crate::forgery::liar::{Liar, fraction};

pub fn false_text(court: &mut Court) {
    // The first name is "ab". One less in a digit is 257 more in the next.
    let ends = query("SELECT id FROM team WHERE name LIKE '%b'");
    let liar = Liar::new(&ends);
    court.refuses(&liar.add(("digit", 1), 0, -1), &[Bus("pattern")]);
    // The automaton gives its verdict before the "b", and stays there.
    court.refuses(&liar.set(("state", 0), 0, 0), &[Bus("pattern")]);

    let length = query("SELECT character_length(name) FROM team");
    court.refuses(&Liar::new(&length).add(("count", 2), 0, 1), &[Bus("text length")]);
    court.refuses(&Liar::new(&length).set(("digit", 1), 0, 0), &[Bus("text length")]);

    // A first digit that isn't whole leaves a tail that is.
    let begins = query("SELECT id FROM team WHERE name LIKE 'a%'");
    court.refuses(&Liar::new(&begins).add(("head", 0), 0, fraction(1, 257 * 257)), &[Bus("range")]);

    let cut = query("SELECT substr(name, 2) FROM team");
    court.refuses(&Liar::new(&cut).add(("moved digit", 0), 0, 1), &[Bus("moved digits")]);
}

pub fn false_dates(court: &mut Court) {
    // A sliver of an era is one day.
    let day = query("SELECT extract(day FROM day) FROM sample");
    court.refuses(&Liar::new(&day).add(("era", 0), 0, fraction(1, 146_097)), &[Bus("range")]);

    // The first date is in the next year before that begins, and the last in the one that has just ended.
    let year = query("SELECT extract(year FROM day) FROM sample");
    court.refuses(&Liar::new(&year).add(("year", 0), 0, 1), &[Bus("range")]);
    court.refuses(&Liar::new(&year).add(("year", 0), 4, -1), &[Bus("range")]);
}

pub fn false_roundings(court: &mut Court) {
    // 2⁵³ + 1 lies halfway between two doubles, and must go down to the even one.
    let tie = query("SELECT avg(n) FROM (VALUES (9007199254740993), (9007199254740993)) AS v(n)");
    let (liar, odd, half) = (Liar::new(&tie), ("odd significand", 0), ("half significand", 0));
    court.refuses(&liar.set(odd, 0, 1), &[Bus("range")]);
    court.refuses(&liar.add(half, 0, fraction(1, 2)), &[Bus("range")]);
    court.refuses(&liar.set(odd, 0, -1).add(half, 0, 1), &[Gate("odd significand")]);
}
