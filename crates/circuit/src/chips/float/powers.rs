//! Square roots and whole powers.

use super::arithmetic::{divide, divisor, multiply};
use super::fields::Fields;
use super::nearest::{Exact, nearest_magnitude, nearest_root};
use super::ratio::normalize;
use super::{FloatFormat, Outcome, decide, power};
use crate::chips::{lookup, range};
use crate::circuit::{Builder, Flag, Int, Num, Rows};

/// The bits that are kept of each product on the way to a power.
const PRECISION: u32 = 96;

/// The root, and a flag for the numbers below zero, which have none.
pub fn square_root(builder: &mut Builder, rows: &Rows, cell: &Int, format: FloatFormat) -> (Int, Flag) {
    let fields = Fields::of(builder, rows, cell, format);
    let magnitude = nearest_root(builder, rows, &Exact::new(&fields.significand, &fields.exponent), format);
    let nan = fields.is_nan(builder);
    let is_below_zero = fields.negative.and(&!&nan).and(&!&fields.is_zero(builder));
    let outcome = Outcome { nan, infinite: fields.special, negative: Flag::constant(false), magnitude };
    (outcome.cell(builder, rows, format), is_below_zero)
}

/// A double to a constant power. Before it is rounded, it is off by less than `|exponent|·2⁻⁹⁴` of itself, and is exact
/// if it has at most 96 bits. A negative power of zero is infinite.
pub fn whole_power(builder: &mut Builder, rows: &Rows, cell: &Int, exponent: i32) -> Int {
    let format = FloatFormat::DOUBLE;
    match exponent {
        -1 => return divide(builder, rows, &Int::constant(format.one()), cell, format),
        0 => return Int::constant(format.one()),
        1 => return cell.clone(),
        2 => return multiply(builder, rows, cell, cell, format),
        _ => {}
    }
    let fields = Fields::of(builder, rows, cell, format);
    let zero = fields.is_zero(builder);
    let (place, significand) = normalize(builder, rows, &divisor(&fields, &zero), format.fraction + 1);
    let base = Long {
        significand: significand * power(PRECISION - format.fraction - 1),
        exponent: &fields.exponent + place - i64::from(PRECISION - 1),
    };
    let (count, mut product) = (exponent.unsigned_abs(), base.clone());
    for bit in (0..count.ilog2()).rev() {
        product = product.times(builder, rows, &product);
        if count >> bit & 1 == 1 {
            product = product.times(builder, rows, &base);
        }
    }
    let (exact, vanishes, infinite) = match exponent > 0 {
        true => {
            let exact = Exact::new(product.significand, product.exponent).at_least(power(PRECISION - 1));
            (exact, zero, fields.special.clone())
        }
        false => (Exact::new(1, -&product.exponent).over(product.significand), fields.special.clone(), zero.clone()),
    };
    let magnitude = vanishes.select(0, nearest_magnitude(builder, rows, &exact, format));
    let negative = fields.negative.and(&Flag::constant(count % 2 == 1)).and(&!&fields.is_zero(builder));
    Outcome { nan: fields.is_nan(builder), infinite, negative, magnitude }.cell(builder, rows, format)
}

/// `significand·2^exponent`, where the significand has exactly [`PRECISION`] bits.
#[derive(Clone)]
struct Long {
    significand: Int,
    exponent: Int,
}

impl Long {
    /// The product, cut off.
    ///
    /// # Soundness
    /// The range checks make it a division with a remainder. The quotient has all its bits only if the product is
    /// doubled exactly where it is one bit short.
    fn times(&self, builder: &mut Builder, rows: &Rows, other: &Self) -> Self {
        let (product, size) = (&self.significand * &other.significand, power(PRECISION));
        let short = decide(builder, rows, "short product", [&product], |[product]| product < power(2 * PRECISION - 1));
        let product = product * (short.int() + 1);
        let bounds = (size / 2, size - 1);
        let high = lookup::choice(builder, rows, "high half", [&product], bounds, |[product]| product >> PRECISION);
        range::exactly(builder, rows, high.expr(), size / 2, size - 1);
        range::exactly(builder, rows, (product - &high * size).expr(), Num::ZERO, size - 1);
        Self { significand: high, exponent: &self.exponent + &other.exponent + i64::from(PRECISION) - &short }
    }
}
