//! Lies about floats.

use super::{Court, query, unanswerable};
use crate::circuit::Num;
use crate::circuit::check::Constraint::{Bus, Gate};
use crate::forgery::liar::{Claim, Liar, fraction};

pub fn false_floats(court: &mut Court) {
    false_fields(court);
    false_neighbours(court);
    false_exponents(court);
    false_powers(court);
    false_sums(court);
}

/// A table `v` whose column `x` has these doubles.
fn doubles(values: &[&str]) -> String {
    let rows: Vec<_> = values.iter().map(|value| format!("(CAST('{value}' AS DOUBLE))")).collect();
    format!("(VALUES {}) AS v(x)", rows.join(", "))
}

/// The rows of `single` are a subnormal, −2.5, zero, NULL and infinity.
fn false_fields(court: &mut Court) {
    let quarter = query("SELECT single * 0.25 FROM sample");
    let liar = Liar::new(&quarter);
    let row = |name, value: i64| (0..5).find(|&row| liar.get((name, 0), row) == Num::from(value)).unwrap();
    let (negative, infinite) = (row("float sign", 1), row("special float", 1));
    court.refuses(&liar.set(("tiny float", 0), negative, 1), &[Gate("a tiny float has the least exponent")]);
    let gate = Gate("a special float has the greatest exponent");
    court.refuses(&liar.set(("special float", 0), negative, 1), &[gate]);
    court.refuses(&liar.set(("special float", 0), infinite, 0), &[Bus("range")]);
    court.refuses(&liar.add(("float exponent", 0), negative, -1), &[Bus("range")]);
    court.refuses(&liar.set(("nothing to round", 0), negative, 1), &[Gate("only zero isn't rounded")]);

    // A flag of −1 would read the second exponent as part of the significand.
    let small = query(&format!("SELECT x * 3 FROM {}", doubles(&["6.675221575521604e-308", "1e300", "0"])));
    court.refuses(&Liar::new(&small).set(("tiny float", 0), 0, -1), &[Gate("tiny float")]);

    // Zero has no sign, so none may reach the result.
    let inverse = query(&format!("SELECT 1 / x FROM {}", doubles(&["0", "-1", "1"])));
    let liar = Liar::new(&inverse).set(("float sign", 0), 0, 1);
    assert!(matches!(liar.claim(), Claim::True));
}

fn false_neighbours(court: &mut Court) {
    // 2⁵⁴ + 2 lies halfway between two doubles and must go down to the even one. One more must go up.
    let ties = query("SELECT CAST(n AS DOUBLE) FROM (VALUES (18014398509481986), (18014398509481987), (1)) AS v(n)");
    let (liar, inexact, middle) = (Liar::new(&ties), ("inexact", 0), ("middle bits", 0));
    court.refuses(&liar.set(inexact, 0, 1), &[Bus("range")]);
    court.refuses(&liar.set(inexact, 1, 0), &[Gate("an exact quotient leaves nothing")]);
    court.refuses(&liar.set(("half bit", 0), 1, 0), &[Bus("range")]);
    // A significand that isn't normal.
    court.refuses(&liar.add(("shift", 0), 2, -1), &[Bus("range")]);

    // With a divisor that varies, the remainder has a check at each end.
    let third = query(&format!("SELECT 1 / x FROM {}", doubles(&["3", "5"])));
    let liar = Liar::new(&third);
    court.refuses(&liar.add(middle, 0, 1), &[Bus("range")]);
    court.refuses(&liar.set(("half bit", 0), 1, 0), &[Bus("range")]);
    // Two halves would round an odd significand up.
    court.refuses(&liar.set(("last bit", 0), 0, 0).set(("half bit", 0), 0, 2), &[Gate("half bit")]);

    // The other root.
    let root = query(&format!("SELECT sqrt(x) FROM {}", doubles(&["4", "2"])));
    let liar = Liar::new(&root);
    let negated = -liar.get(("leading bits", 0), 0);
    court.refuses(&liar.set(("leading bits", 0), 0, negated), &[Bus("range")]);
}

fn false_exponents(court: &mut Court) {
    let narrowed = query(&format!("SELECT CAST(x AS REAL) FROM {}", doubles(&["1e-40", "1.5", "4e38", "3e-38"])));
    let (liar, shift) = (Liar::new(&narrowed), ("shift", 0));
    // A subnormal as a normal float with too low an exponent, and the reverse.
    court.refuses(&liar.add(shift, 0, 7), &[Bus("range")]);
    court.refuses(&liar.add(shift, 1, -1), &[Gate("a subnormal has the least exponent")]);
    // A flag of −1 would make room for a significand that is a bit too long.
    court.refuses(&liar.add(shift, 3, 1).set(("subnormal", 0), 3, -1), &[Gate("subnormal")]);
    // An overflow as a finite number.
    court.refuses(&liar.flip(("negative", 1), 2), &[Bus("range")]);
}

fn false_powers(court: &mut Court) {
    // This cube lies halfway between two doubles and must go up, so the least loss in its square would show.
    let cube = query(&format!("SELECT power(x, 3) FROM {}", doubles(&["208067", "1.0625"])));
    let liar = Liar::new(&cube);
    court.refuses(&liar.add(("high half", 1), 0, Num::ONE << 60_u32), &[Bus("range")]);
    court.refuses(&liar.add(("high half", 0), 0, fraction(-1, 2)), &[Bus("range")]);
    court.refuses(&liar.set(("short product", 1), 1, 2), &[Gate("short product")]);
}

fn false_sums(court: &mut Court) {
    // The last value tips a tie. A greatest exponent that is no member's would put it out of reach.
    let tipped = query(&format!("SELECT sum(x) FROM {}", doubles(&["9007199254740992", "1", "1e-21"])));
    let liar = Liar::new(&tipped);
    court.refuses(&liar.add(("sum", 1), 0, 10), &[Bus("group")]);
    court.refuses(&liar.set(("reach", 0), 2, 0), &[Bus("reach")]);

    // Leading bits that aren't whole would tip a tie too.
    let tie = query(&format!("SELECT sum(x) FROM {}", doubles(&["9007199254740992", "1"])));
    let (liar, shift) = (Liar::new(&tie), ("shift", 0));
    court
        .refuses(&liar.add(("leading bits", 0), 0, fraction(-1, 4)).set(shift, 0, liar.get(shift, 0)), &[Bus("range")]);

    let cancelled = unanswerable(&format!("SELECT sum(x) FROM {}", doubles(&["1e300", "1", "-1e300"])));
    court.refuses(&Liar::new(&cancelled), &[Gate("has an answer")]);
}
