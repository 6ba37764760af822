//! Conversions to and from binary floats. A float's cell is its bits as sign and magnitude.

use super::{compare, divide, interval, lookup, range};
use crate::circuit::number::bits;
use crate::circuit::{Builder, Flag, Int, Num, Rows};

/// How many bits the fields of an IEEE 754 format have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FloatFormat {
    exponent: u32,
    fraction: u32,
}

impl FloatFormat {
    pub const HALF: Self = Self { exponent: 5, fraction: 10 };
    pub const SINGLE: Self = Self { exponent: 8, fraction: 23 };
    pub const DOUBLE: Self = Self { exponent: 11, fraction: 52 };

    pub fn bias(self) -> i64 {
        (1 << (self.exponent - 1)) - 1
    }

    /// The implicit leading bit of a significand, which is also a step of the exponent in a cell.
    fn unit(self) -> Num {
        power(self.fraction)
    }

    /// The magnitude of `significand·2^(exponent − fraction)`. A significand that was rounded up to
    /// two units carries into the exponent by itself.
    fn magnitude(self, exponent: &Int, significand: &Int) -> Int {
        (exponent + (self.bias() - 1)) * self.unit() + significand
    }
}

/// The double nearest to `numerator / denominator`, ties to even. The denominator must be positive.
pub fn ratio(builder: &mut Builder, rows: &Rows, numerator: &Int, denominator: &Int) -> Int {
    ratio_as(builder, rows, numerator, denominator, FloatFormat::DOUBLE)
}

/// [`ratio`] in any format, as long as both numbers have fewer bits than the format's bias.
pub fn ratio_as(builder: &mut Builder, rows: &Rows, numerator: &Int, denominator: &Int, format: FloatFormat) -> Int {
    let (negative, magnitude) = sign_and_magnitude(builder, rows, numerator);
    let cell = root_of_magnitude(builder, rows, &magnitude, denominator, format, 1);
    builder.tidy(rows.sheet, &negative.select(-&cell, &cell))
}

/// The double nearest to `√(numerator / denominator)`, ties to even. The denominator must be
/// positive. A negative numerator has no proof.
pub fn root_of_ratio(builder: &mut Builder, rows: &Rows, numerator: &Int, denominator: &Int) -> Int {
    root_of_magnitude(builder, rows, numerator, denominator, FloatFormat::DOUBLE, 2)
}

/// The same float in a wider format.
pub fn widen(builder: &mut Builder, rows: &Rows, cell: &Int, from: FloatFormat, to: FloatFormat) -> Int {
    let (negative, magnitude) = sign_and_magnitude(builder, rows, cell);
    let tiny = compare::is_negative(builder, rows, &(&magnitude - from.unit()));
    let finite = compare::is_negative(builder, rows, &(&magnitude - from.unit() * Num::from(2 * from.bias() + 1)));
    let gained = Int::constant(to.bias() - from.bias()) * to.unit();
    let normal = &magnitude * power(to.fraction - from.fraction) + finite.select(&gained, &gained * 2);

    let subnormals = builder.narrow(rows, &tiny);
    let scale = from.bias() - 1 + i64::from(from.fraction);
    let subnormal = zero_or(builder, &subnormals, &magnitude.narrowed(0, from.unit() - 1), |builder, rows, value| {
        let (exponent, significand) = normalize(builder, rows, value, to.fraction + 1);
        to.magnitude(&(exponent - scale), &significand)
    });
    let magnitude = tiny.select(subnormal, normal).narrowed(0, i64::MAX);
    builder.tidy(rows.sheet, &negative.select(-&magnitude, &magnitude))
}

/// How [`to_integer`] drops a fraction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rounding {
    TowardZero,
    HalfAway,
}

/// A double times `factor`, rounded as a product of doubles is, and then to an integer. Beyond 2¹²⁸,
/// and for an infinity or a NaN, the result is some number at least that large.
pub fn to_integer(builder: &mut Builder, rows: &Rows, cell: &Int, factor: Num, rounding: Rounding) -> Int {
    const LEAST: i64 = -54;
    const MOST: i64 = 76;
    let (negative, magnitude) = sign_and_magnitude(builder, rows, cell);
    // Zero and the subnormals are misread as other tiny numbers, which all end as 0.
    let (mut exponent, mut significand) = unpack(builder, rows, &magnitude);
    if factor != 1 {
        let product =
            root_of_magnitude(builder, rows, &(significand * factor), &Int::constant(1), FloatFormat::DOUBLE, 1);
        let gained;
        (gained, significand) = unpack(builder, rows, &product);
        exponent = exponent + gained;
    }
    let exponent = interval::clip(builder, rows, &exponent, LEAST.into(), MOST.into());
    let entry = |at: i64| [at.into(), power(at.max(0) as u32), power((-at).max(0) as u32)];
    let [up, down] =
        lookup::image(builder, rows, "shifts", [&exponent], &(LEAST..=MOST).map(entry).collect::<Vec<_>>());
    let half = &down * i64::from(rounding == Rounding::HalfAway);
    let shifted = divide::toward_zero(builder, rows, &(significand * 2 + half), &(down * 2)).quotient * up;
    builder.tidy(rows.sheet, &negative.select(-&shifted, &shifted))
}

/// A normal double's magnitude as `significand·2^exponent`.
fn unpack(builder: &mut Builder, rows: &Rows, magnitude: &Int) -> (Int, Int) {
    let format = FloatFormat::DOUBLE;
    let fields = divide::floor(builder, rows, magnitude, format.unit());
    (fields.quotient - (format.bias() + i64::from(format.fraction)), fields.remainder + format.unit())
}

fn power(exponent: u32) -> Num {
    Num::ONE << exponent
}

fn sign_and_magnitude(builder: &mut Builder, rows: &Rows, value: &Int) -> (Flag, Int) {
    let negative = compare::is_negative(builder, rows, value);
    let magnitude = negative.select(-value, value).narrowed(0, value.magnitude());
    (negative, magnitude.with_expr(builder.lower(rows.sheet, magnitude.expr(), 1)))
}

/// Zero where the value is, and what `convert` makes of it on the other rows.
fn zero_or(
    builder: &mut Builder,
    rows: &Rows,
    value: &Int,
    convert: impl FnOnce(&mut Builder, &Rows, &Int) -> Int,
) -> Int {
    let zero = compare::is_zero(builder, rows, value);
    if zero.is(true) {
        return Int::constant(0);
    }
    let others = builder.narrow(rows, &!&zero);
    zero.select(0, convert(builder, &others, value))
}

/// The place of a positive value's highest bit, and the value shifted to fill `width` bits, which
/// must be at least as many as it can have.
///
/// # Soundness
/// The value lies between the power that is looked up and twice that. Only that is known before the
/// shift is applied, so the product can't wrap. Zero and negative values have no such power.
fn normalize(builder: &mut Builder, rows: &Rows, value: &Int, width: u32) -> (Int, Int) {
    let highest = (Num::ZERO, Num::from(width - 1));
    let place =
        lookup::choice(builder, rows, "highest bit", [value], highest, |[value]| (bits(value).max(1) - 1).into());
    let entries: Vec<_> = (0..width).map(|at| [at.into(), power(at), power(width - 1 - at)]).collect();
    let [least, shift] = lookup::image(builder, rows, "powers of two", [&place], &entries);
    for gap in [value - &least, &least * 2 - 1 - value] {
        require_gap(builder, rows, &gap, value.max());
    }
    let shifted = builder.lower(rows.sheet, &(value.expr() * shift.expr()), 1);
    // HOLDS: On live rows, the two gaps put the value in `2^place..2^(place + 1)`, and the `powers of two` lookup makes
    // `shift` equal `2^(width − 1 − place)`.
    let bounded = || Int::bounded(shifted.clone(), power(width - 1), power(width) - 1);
    (place, shifted.as_constant().map_or_else(bounded, Int::constant))
}

/// Requires `gap ≥ 0`, where an honest gap is at most `most`.
fn require_gap(builder: &mut Builder, rows: &Rows, gap: &Int, most: Num) {
    builder.check_fits(gap);
    range::roughly(builder, rows, gap.expr(), Num::ZERO, most.max(Num::ZERO));
}

/// The float nearest to the `degree`-th root of a ratio, for a degree of 1 or 2.
///
/// # Soundness
/// The highest bits of both numbers, and one comparison of them when shifted alike, fix the exponent.
/// That leaves a ratio whose root is the exact significand, and [`nearest_root`] has one answer.
fn root_of_magnitude(
    builder: &mut Builder,
    rows: &Rows,
    numerator: &Int,
    denominator: &Int,
    format: FloatFormat,
    degree: u32,
) -> Int {
    let [upper, lower] = [numerator, denominator].map(|value| bits(value.max().max(Num::ONE)));
    let widest = upper.max(lower + degree * format.fraction) + 8;
    if widest > 250 {
        builder.check_fits(&(Int::constant(power(250)) * power(8)));
        return Int::constant(0);
    }
    zero_or(builder, rows, numerator, |builder, rows, numerator| {
        let (top_place, top) = normalize(builder, rows, numerator, upper);
        let (bottom_place, bottom) = normalize(builder, rows, denominator, lower);
        // Both sides, scaled so that their ratio is within a factor of two of `2^gain`.
        let scaled = |gain: u32| {
            (&top * power((lower + gain).saturating_sub(upper)), &bottom * power(upper.saturating_sub(lower + gain)))
        };
        let (level_top, level_bottom) = scaled(0);
        let short = compare::less_than(builder, rows, &level_top, &level_bottom);
        let exponent = divide::floor(builder, rows, &(top_place - bottom_place - &short), degree.into());

        let (top, bottom) = scaled(degree * format.fraction);
        let top = top * (short.int() + 1) * (exponent.remainder + 1);
        format.magnitude(&exponent.quotient, &nearest_root(builder, rows, &top, &bottom, format, degree))
    })
}

/// The integer nearest to the root of `top / bottom`, which lies between one and two units.
///
/// # Soundness
/// The root must lie between `nearest − ½` and `nearest + ½`, strictly if `nearest` is odd.
fn nearest_root(builder: &mut Builder, rows: &Rows, top: &Int, bottom: &Int, format: FloatFormat, degree: u32) -> Int {
    let top = top * power(degree);
    let nearest = move |[top, bottom]: [Num; 2]| {
        let floor = top.checked_div(bottom).unwrap_or_default().as_u128();
        let doubled = Num::from(if degree == 1 { floor } else { floor.isqrt() });
        let tie = doubled.wrapping_pow(degree).wrapping_mul(bottom) == top;
        if tie && doubled % 4 == 1 { doubled / 2 } else { (doubled + 1) / 2 }
    };
    let odd = builder.flag(rows, "odd significand", [&top, bottom], move |parts| nearest(parts) % 2 == 1);
    let half = builder.choose(rows, "half significand", [&top, bottom], move |parts| nearest(parts) / 2);
    let nearest = range::exactly(builder, rows, &half.into(), format.unit() / 2, format.unit()) * 2 + &odd;

    let [below, above] = [-1, 1].map(|side| (0..degree).fold(bottom.clone(), |edge, _| edge * (&nearest * 2 + side)));
    let most = bottom.max() * if degree == 1 { Num::new(2) } else { format.unit() * 16 };
    require_gap(builder, rows, &(&top - below - &odd), most);
    require_gap(builder, rows, &(above - &top - &odd), most);
    nearest
}
