//! Rounds an exact number to the nearest float, ties to even. Every operation ends here.

use super::shorten::shorten;
use super::{FloatFormat, claimed_sign, decide, power, signed, stored};
use crate::chips::{compare, lookup, range};
use crate::circuit::number::bits;
use crate::circuit::{Builder, Flag, Int, Num, Rows};

/// The most bits that either side of a division may have.
const WIDEST: i64 = 246;

/// The number `numerator / denominator · 2^exponent`. The denominator must be positive.
#[derive(Clone)]
pub struct Exact {
    pub(super) numerator: Int,
    pub(super) denominator: Int,
    pub(super) exponent: Int,
    /// No numerator but zero is smaller, unless the number is far below every float. It only spares shifts: if it
    /// were wrong, there would be no proof.
    least: Num,
}

impl Exact {
    pub fn new(numerator: impl Into<Int>, exponent: impl Into<Int>) -> Self {
        Self { numerator: numerator.into(), denominator: Int::constant(1), exponent: exponent.into(), least: Num::ONE }
    }

    pub fn over(self, denominator: impl Into<Int>) -> Self {
        Self { denominator: denominator.into(), ..self }
    }

    pub(super) fn at_least(self, least: Num) -> Self {
        Self { least, ..self }
    }
}

/// The cell of the nearest float, which may be subnormal, zero or infinite.
pub fn nearest(builder: &mut Builder, rows: &Rows, value: &Exact, format: FloatFormat) -> Int {
    let (negative, numerator) = claimed_sign(builder, rows, &value.numerator);
    let magnitude = nearest_magnitude(builder, rows, &Exact { numerator, ..value.clone() }, format);
    stored(builder, rows, &signed(&negative, &magnitude))
}

/// [`nearest`] for the square root. A negative numerator has no proof.
pub fn nearest_root(builder: &mut Builder, rows: &Rows, value: &Exact, format: FloatFormat) -> Int {
    unless_zero(builder, rows, value, |builder, rows, value| {
        let root = shorten(builder, rows, value, 2, format.fraction + 2);
        round(builder, rows, &root, format)
    })
}

/// [`nearest`], where a negative numerator has no proof.
pub(super) fn nearest_magnitude(builder: &mut Builder, rows: &Rows, value: &Exact, format: FloatFormat) -> Int {
    unless_zero(builder, rows, value, |builder, rows, value| {
        if Layout::of(value, format).fits {
            return round(builder, rows, value, format);
        }
        let short = shorten(builder, rows, value, 1, format.fraction + 2);
        round(builder, rows, &short, format)
    })
}

/// Zero where the numerator is, and what `convert` makes of the value on the other rows.
///
/// # Soundness
/// Only zero can be flagged. If it isn't, `convert` must give zero or leave no proof.
pub(super) fn unless_zero(
    builder: &mut Builder,
    rows: &Rows,
    value: &Exact,
    convert: impl FnOnce(&mut Builder, &Rows, &Exact) -> Int,
) -> Int {
    builder.check_fits(&value.numerator);
    builder.check_fits(&value.denominator);
    let [numerator, denominator] = [&value.numerator, &value.denominator].map(|part| stored(builder, rows, part));
    let zero = match numerator.min() > 0 {
        true => Flag::constant(false),
        false => decide(builder, rows, "nothing to round", [&numerator], |[numerator]| numerator == 0),
    };
    builder.assert_zero(rows, "only zero isn't rounded", &(&numerator * &zero));
    if zero.is(true) {
        return Int::constant(0);
    }
    let others = builder.narrow(rows, &!&zero);
    let converted = convert(builder, &others, &Exact { numerator, denominator, ..value.clone() });
    stored(builder, rows, &zero.select(0, converted))
}

/// The significand is `numerator·2^shift / (denominator·2^drop)`, for a constant `drop` and a shift that the prover
/// chooses. The public bounds say how large both must be.
struct Layout {
    /// With this exponent or a lower one, the number rounds to zero.
    vanishing: i64,
    drop: i64,
    most_shift: i64,
    fits: bool,
}

impl Layout {
    fn of(value: &Exact, format: FloatFormat) -> Self {
        let length = |number: Num| i64::from(bits(number.max(Num::ONE)));
        let (upper, lower) = (length(value.numerator.magnitude()), length(value.denominator.max()));
        let (fraction, least_exponent) = (i64::from(format.fraction), format.least_exponent());
        // The ratio lies between 2 to the powers of these.
        let (low, high) = (length(value.least) - 1 - lower, upper - length(value.denominator.min()) + 1);
        let vanishing = least_exponent - high - 1;
        let lowest = value.exponent.min().clamp(vanishing.into(), i32::MAX.into()).as_i64();
        let drop = (high - fraction - 1).max(least_exponent - lowest);
        let most_shift = (fraction + drop - low).max(0);
        let widest = (upper + most_shift + (-drop).max(0)).max(lower + drop.max(0) + fraction + 1);
        Self { vanishing, drop, most_shift, fits: widest <= WIDEST }
    }
}

/// The nearest magnitude, for a value whose layout fits. A negative one has no proof.
///
/// # Soundness
/// All the parts are bounded before they are multiplied, so nothing wraps, and the division by `bottom` has one
/// quotient: the significand and one more bit. Its range allows one shift, which makes the leading bit 1, unless the
/// result is flagged as subnormal. Then that bit is 0, and the gate fixes the shift by the least exponent. No exponent
/// is below that one, so only one of the two is possible.
fn round(builder: &mut Builder, rows: &Rows, value: &Exact, format: FloatFormat) -> Int {
    let Layout { vanishing, drop, most_shift, .. } = Layout::of(value, format);
    let (Exact { numerator, denominator, exponent, .. }, unit) = (value, format.unit());
    let vanishes = compare::is_negative(builder, rows, &(exponent - vanishing));
    let exponent = vanishes.select(vanishing, exponent).narrowed(vanishing, exponent.max().max(vanishing.into()));
    let room = stored(builder, rows, &(exponent + (drop - format.least_exponent())));

    let bounds = (Num::ZERO, most_shift.into());
    let shift = lookup::choice(builder, rows, "shift", [numerator, denominator, &room], bounds, {
        move |[top, bottom, room]| room.min((i64::from(format.fraction) + drop - log_of_ratio(top, bottom)).into())
    });
    let entries: Vec<_> = (0..=most_shift).map(|at| [at.into(), power(at as u32)]).collect();
    let [factor] = lookup::image(builder, rows, "left shifts", [&shift], &entries);
    let top = numerator * factor * power(1 + (-drop).max(0) as u32);
    let bottom = denominator * power(drop.max(0) as u32);

    let steps = room - shift;
    let subnormal = match steps.min() < 0 || steps.as_constant().is_some() {
        true => decide(builder, rows, "subnormal", [&top, &bottom], move |[top, bottom]| {
            top >> (format.fraction + 1) < bottom
        }),
        false => Flag::constant(false),
    };
    let steps = range::non_negative(builder, rows, &steps);
    builder.assert_zero(rows, "a subnormal has the least exponent", &(&steps * &subnormal));

    let leading = (!&subnormal).int() * (unit / 2);
    let middle = lookup::choice(builder, rows, "middle bits", [&top, &bottom, &leading], (Num::ZERO, unit / 2 - 1), {
        |[top, bottom, leading]| (top.checked_div(bottom).unwrap_or_default() >> 2_u32) - leading
    });
    range::exactly(builder, rows, middle.expr(), Num::ZERO, unit / 2 - 1);
    let even = (leading + middle) * 2;
    let rest = top - &even * 2 * &bottom;
    let odd = decide(builder, rows, "last bit", [&rest, &bottom], |[rest, bottom]| rest >> 1_u32 >= bottom);
    let rest = rest - odd.int() * 2 * &bottom;
    let half = decide(builder, rows, "half bit", [&rest, &bottom], |[rest, bottom]| rest >= bottom);
    let inexact = leaves_remainder(builder, rows, &(rest - half.int() * &bottom), &bottom);

    // A significand that is rounded up to two units carries into the exponent, as far as infinity.
    let magnitude = &steps * unit + even + &odd + &half.and(&odd.or(&inexact));
    let overflows = compare::is_negative(builder, rows, &(-&steps + format.most_steps()));
    overflows.select(format.infinity(), magnitude).narrowed(0, format.infinity())
}

/// Requires `0 ≤ remainder < divisor`, and says whether it isn't zero.
///
/// # Soundness
/// Without the flag, the gate makes the remainder zero. With it, the remainder less one lies in `0..divisor − 1`.
pub(super) fn leaves_remainder(builder: &mut Builder, rows: &Rows, remainder: &Int, divisor: &Int) -> Flag {
    // The range would be empty for a divisor of 1.
    let scale = if divisor.min() < 2 { 2 } else { 1 };
    let (remainder, most) = (remainder * scale, divisor * scale - 2);
    builder.check_fits(&remainder);
    let remainder = stored(builder, rows, &remainder);
    let inexact = decide(builder, rows, "inexact", [&remainder], |[remainder]| remainder != 0);
    builder.assert_zero(rows, "an exact quotient leaves nothing", &(&remainder * &!&inexact));
    let less = remainder - &inexact;
    builder.check_fits(&less);
    if let Some(most) = most.as_constant() {
        range::exactly(builder, rows, less.expr(), Num::ZERO, most.max(Num::ZERO));
    } else {
        let less = range::roughly(builder, rows, less.expr(), Num::ZERO, most.max().max(Num::ZERO));
        range::non_negative(builder, rows, &(most - less));
    }
    inexact
}

/// The binary logarithm of the ratio's magnitude, rounded down.
fn log_of_ratio(top: Num, bottom: Num) -> i64 {
    let leveled = |number: Num| number.unsigned_abs() << (255 - bits(number).min(255));
    i64::from(bits(top)) - i64::from(bits(bottom)) - i64::from(leveled(top) < leveled(bottom))
}
