//! A float taken apart.

use super::{FloatFormat, claimed_sign, decide, signed, stored};
use crate::chips::{compare, lookup, range};
use crate::circuit::{Builder, Expr, Flag, Int, Num, Rows};

/// A finite float is `±significand·2^exponent`. An infinity or a NaN reads as some number of the greatest exponent.
pub struct Fields {
    /// For zero it is the prover's choice.
    pub negative: Flag,
    pub significand: Int,
    pub exponent: Int,
    /// Whether it is an infinity or a NaN.
    pub special: Flag,
    /// Whether it is zero or subnormal.
    tiny: Flag,
    rows: Rows,
    format: FloatFormat,
}

impl Fields {
    /// # Soundness
    /// The signed cell is `field·unit + fraction`, with both parts range-checked, which fixes them and the sign of all
    /// but zero. The field is `steps + 1 − tiny + special`, and `steps` stops short of both of its ends. So the least
    /// field needs `tiny` and the greatest needs `special`, and each flag's gate allows it only there.
    pub fn of(builder: &mut Builder, rows: &Rows, cell: &Int, format: FloatFormat) -> Self {
        let key = vec![rows.live.expr().clone(), cell.expr().clone(), Expr::constant(format.fraction)];
        let parts = builder.once(rows.sheet, "fields", key, |builder| {
            let (unit, last) = (format.unit(), Num::from(format.most_steps()));
            let (negative, magnitude) = claimed_sign(builder, rows, cell);
            let tiny = decide(builder, rows, "tiny float", [cell], move |[cell]| cell.abs() < unit);
            let special = match cell.magnitude() >= format.infinity() {
                true => decide(builder, rows, "special float", [cell], move |[cell]| cell.abs() >= format.infinity()),
                false => Flag::constant(false),
            };
            let most = (cell.magnitude() / unit - 1).clamp(Num::ZERO, last);
            let offset = special.int() + 1 - &tiny;
            let steps = lookup::choice(builder, rows, "float exponent", [cell, &offset], (Num::ZERO, most), {
                move |[cell, offset]| (cell.abs() >> format.fraction) - offset
            });
            // Without special floats, the cell's own bounds limit the steps, and a rough check saves a lookup.
            let checked = if special.is(false) { range::rounded_up(builder, most + 1) - 1 } else { most };
            range::exactly(builder, rows, steps.expr(), Num::ZERO, checked);
            builder.assert_zero(rows, "a tiny float has the least exponent", &(&steps * &tiny));
            builder.assert_zero(rows, "a special float has the greatest exponent", &((&steps - last) * &special));
            let fraction = stored(builder, rows, &(magnitude - (&steps + offset) * unit));
            let fraction = range::exactly(builder, rows, fraction.expr(), Num::ZERO, unit - 1);
            vec![negative.int(), tiny.int(), special.int(), fraction + (!&tiny).int() * unit, steps]
        });
        // HOLDS: These are the three flags above, made for the same rows and cell.
        let [negative, tiny, special] = [0, 1, 2].map(|at| Flag::trusted(parts[at].expr().clone()));
        let (significand, exponent) = (parts[3].clone(), &parts[4] + format.least_exponent());
        Self { negative, significand, exponent, special, tiny, rows: rows.clone(), format }
    }

    pub fn signed_significand(&self) -> Int {
        signed(&self.negative, &self.significand)
    }

    pub fn is_zero(&self, builder: &mut Builder) -> Flag {
        self.is_zero_among(builder, &self.tiny, &self.significand)
    }

    pub fn is_infinite(&self, builder: &mut Builder) -> Flag {
        self.is_zero_among(builder, &self.special, &(&self.significand - self.format.unit()))
    }

    pub fn is_nan(&self, builder: &mut Builder) -> Flag {
        // HOLDS: Both are flags, and only a special float is infinite.
        Flag::trusted(self.special.expr() - self.is_infinite(builder).expr())
    }

    /// Testing only those rows leaves the inverse zero on all others, where it costs nothing to commit.
    fn is_zero_among(&self, builder: &mut Builder, among: &Flag, value: &Int) -> Flag {
        if among.is(false) {
            return Flag::constant(false);
        }
        let rows = builder.narrow(&self.rows, among);
        let zero = compare::is_zero(builder, &rows, value);
        if zero.as_constant().is_some() { among.and(&zero) } else { builder.narrow(&rows, &zero).live }
    }
}
