//! Casts of floats.

use super::fields::Fields;
use super::nearest::{Exact, nearest_magnitude};
use super::ratio::{normalize, root_of_magnitude, sign_and_magnitude, zero_or};
use super::{FloatFormat, Outcome, power};
use crate::chips::{compare, divide, interval, lookup};
use crate::circuit::{Builder, Int, Num, Rows};

/// The nearest float of a narrower format, which may be zero or infinite.
pub fn narrow(builder: &mut Builder, rows: &Rows, cell: &Int, from: FloatFormat, to: FloatFormat) -> Int {
    let fields = Fields::of(builder, rows, cell, from);
    let magnitude = nearest_magnitude(builder, rows, &Exact::new(&fields.significand, &fields.exponent), to);
    let nan = fields.is_nan(builder);
    Outcome { nan, infinite: fields.special, negative: fields.negative, magnitude }.cell(builder, rows, to)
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

/// A double times `factor`, rounded as a product of doubles is, and then to an integer. Beyond `2^width`,
/// and for an infinity or a NaN, the result is some number at least that large.
pub fn to_integer(builder: &mut Builder, rows: &Rows, cell: &Int, factor: Num, rounding: Rounding, width: u32) -> Int {
    const LEAST: i64 = -54;
    let most = i64::from(width - FloatFormat::DOUBLE.fraction);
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
    let exponent = interval::clip(builder, rows, &exponent, LEAST.into(), most.into());
    let entry = |at: i64| [at.into(), power(at.max(0) as u32), power((-at).max(0) as u32)];
    let [up, down] =
        lookup::image(builder, rows, "shifts", [&exponent], &(LEAST..=most).map(entry).collect::<Vec<_>>());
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
