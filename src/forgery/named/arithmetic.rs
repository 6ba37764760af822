//! Numbers that the field would allow and the integers don't.

use super::{Court, query, unanswerable};
use crate::circuit::Num;
use crate::circuit::check::Constraint::{Bus, Gate};
use crate::circuit::number::MODULUS;
use crate::forgery::corpus::HUGE_DIVISION;
use crate::forgery::liar::{Liar, fraction};

pub fn second_answers_to_a_division(court: &mut Court) {
    // Rows 0 to 3 divide 7 by 2, −7 by 2, 7 by −2 and −7 by −2.
    let division = query("SELECT a / b, a % b FROM (VALUES (7, 2), (-7, 2), (7, -2), (-7, -2)) AS v(a, b)");
    let liar = Liar::new(&division);
    for row in 0..4 {
        court.refuses(&liar.add(("quotient", 0), row, -1), &[Bus("range")]);
        court.refuses(&liar.add(("quotient", 0), row, 1), &[Bus("range")]);
        court.refuses(&liar.flip(("sign", 0), row).set(("quotient", 0), row, -4), &[Bus("range")]);
        court.refuses(&liar.flip(("sign", 1), row).set(("quotient", 0), row, 3), &[Bus("range")]);
    }
    // A sign of −3 triples the dividend, and the quotient twice.
    court.refuses(&liar.set(("sign", 0), 1, 2), &[Gate("sign")]);

    // 3½ times 2 leaves no remainder, and only the quotient's own range check knows that it isn't whole.
    let remainder = query("SELECT id % 2 FROM team");
    court.refuses(&Liar::new(&remainder).set(("quotient", 0), 4, fraction(7, 2)), &[Bus("range")]);

    let by_zero = unanswerable("SELECT id / team FROM player");
    court.refuses(&Liar::new(&by_zero), &[Bus("range")]);
    court.refuses(&Liar::new(&by_zero).set(("quotient", 0), 2, 2).set(("quotient", 0), 5, 5), &[Bus("range")]);
}

pub fn wrapping_the_field(court: &mut Court) {
    // The quotient of `a + p` leaves another remainder, though it and the divisor are both in range.
    let huge = query(HUGE_DIVISION);
    let wide = Num::new(10).pow(38) - 1;
    let (quotient, divisor) = ((wide * 10 + MODULUS) / (wide * 3), wide * 3);
    let wrapped = Liar::new(&huge).set(("quotient", 0), 0, quotient);
    let small = ("small divisor", 0);
    court.refuses(&wrapped, &[Bus("range")]);
    court.refuses(&wrapped.flip(small, 0), &[Bus("range")]);
    court.refuses(&wrapped.set(small, 0, fraction(quotient, quotient - divisor)), &[Gate("small divisor")]);

    // A sum that is too large for its type isn't its remainder by 2⁶⁴ either.
    let sum = unanswerable("SELECT sum(big) FROM sample WHERE big > 0");
    court.refuses(&Liar::new(&sum).add(("sum", 0), 0, -(Num::ONE << 64_u32)), &[Bus("group")]);
    let cast = unanswerable("SELECT count(CAST(big AS INT)) FROM sample");
    court.refuses(&Liar::new(&cast), &[Bus("range")]);

    let cube = unanswerable("SELECT wide * wide * wide = 0 FROM sample");
    court.refuses(&Liar::new(&cube), &[Bus("range")]);
}
