//! Binary floats, as IEEE 754 has them. A float's cell is its bits as sign and magnitude.
//!
//! So there is one zero. Every NaN that arithmetic gives is the same cell too: the positive, quiet one.

mod arithmetic;
mod convert;
mod fields;
mod nearest;
mod powers;
mod ratio;
mod shorten;
mod statistics;
mod sum;
mod whole;

pub use arithmetic::{add, divide, midpoint, multiply, remainder};
pub use convert::{Rounding, narrow, to_integer, widen};
pub use nearest::{Exact, nearest, nearest_root};
pub use powers::{square_root, whole_power};
pub use ratio::{ratio, ratio_as, root_of_ratio};
pub use statistics::{FixedPoint, correlation, fixed_point};
pub use sum::{Addends, addends, rounded_sum};
pub use whole::{Direction, sign, whole};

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

    /// The cell of the one NaN that arithmetic gives.
    pub fn nan(self) -> Num {
        self.infinity() + self.unit() / 2
    }

    fn infinity(self) -> Num {
        self.unit() * Num::from(2 * self.bias() + 1)
    }

    fn one(self) -> Num {
        self.unit() * Num::from(self.bias())
    }

    /// The implicit leading bit of a significand, which is also a step of the exponent in a cell.
    fn unit(self) -> Num {
        power(self.fraction)
    }

    /// The least positive float is 2 to this power.
    fn least_exponent(self) -> i64 {
        1 - self.bias() - i64::from(self.fraction)
    }

    /// How far the exponent of a finite float can be above the least.
    fn most_steps(self) -> i64 {
        2 * self.bias() - 1
    }

    /// The magnitude of `significand·2^(exponent − fraction)`. A significand that was rounded up to
    /// two units carries into the exponent by itself.
    fn magnitude(self, exponent: &Int, significand: &Int) -> Int {
        (exponent + (self.bias() - 1)) * self.unit() + significand
    }
}

/// The result of an operation. Each field counts only where the flags before it leave that open.
struct Outcome {
    nan: Flag,
    infinite: Flag,
    negative: Flag,
    magnitude: Int,
}

impl Outcome {
    fn cell(self, builder: &mut Builder, rows: &Rows, format: FloatFormat) -> Int {
        let magnitude = self.infinite.select(format.infinity(), self.magnitude);
        stored(builder, rows, &self.nan.select(format.nan(), signed(&self.negative, &magnitude)))
    }
}

fn power(exponent: u32) -> Num {
    Num::ONE << exponent
}

fn signed(negative: &Flag, magnitude: &Int) -> Int {
    negative.select(-1, 1) * magnitude
}

fn differ(a: &Flag, b: &Flag) -> Flag {
    either(a, &!b, b)
}

/// `yes` where the condition is set, and `no` elsewhere.
fn either(condition: &Flag, yes: &Flag, no: &Flag) -> Flag {
    // HOLDS: On live rows it equals one of two flags.
    Flag::trusted(condition.select(yes, no).expr().clone())
}

/// The same value in at most one column, so that products of it stay cheap.
fn stored(builder: &mut Builder, rows: &Rows, value: &Int) -> Int {
    value.as_constant().map_or_else(|| value.with_expr(builder.lower(rows.sheet, value.expr(), 1)), Int::constant)
}

/// A flag that the prover chooses, unless the inputs are constants. The caller must leave it no choice that matters.
fn decide<const N: usize>(
    builder: &mut Builder,
    rows: &Rows,
    name: &'static str,
    inputs: [&Int; N],
    value: impl Fn([Num; N]) -> bool + Send + Sync + 'static,
) -> Flag {
    match inputs.iter().all(|input| input.as_constant().is_some()) {
        true => Flag::constant(value(inputs.map(|input| input.expr().offset()))),
        false => builder.flag(rows, name, inputs, value),
    }
}

/// A sign that the prover claims, and the value times it. The caller must show that this isn't negative, and
/// nothing may depend on the sign of zero.
fn claimed_sign(builder: &mut Builder, rows: &Rows, value: &Int) -> (Flag, Int) {
    builder.check_fits(value);
    let negative = match (value.min() < 0, value.max() > 0) {
        (true, true) => decide(builder, rows, "float sign", [value], |[value]| value < 0),
        (below, _) => Flag::constant(below),
    };
    let magnitude = signed(&negative, value);
    (negative, magnitude)
}
