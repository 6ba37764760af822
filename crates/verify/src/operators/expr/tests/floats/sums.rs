//! Sums of floats, against exact ones.

use super::arithmetic::{dice, random_double};
use crate::chips::float::{self, FloatFormat};
use crate::chips::link::Link;
use crate::circuit::check::broken;
use crate::circuit::{Builder, CircuitVersion, Flag, Int, RowOrder, Rows, Size};

/// The sum over `divisor`, or nothing if it is inaccurate.
fn sum(values: &[f64], divisor: i64) -> Option<f64> {
    let mut builder = Builder::new(8, CircuitVersion::NEWEST);
    let all = builder.sheet(Size::Fixed(values.len()), RowOrder::Stacked);
    let mut column = |cells: Vec<i64>| builder.public(all.sheet, "input", cells.into()).expr().clone();
    let cell = |value: &f64| value.abs().to_bits() as i64 * if value.is_sign_negative() { -1 } else { 1 };
    let cell = Int::bounded(column(values.iter().map(cell).collect()), -i64::MAX, i64::MAX);
    let rows = Rows { live: Flag::trusted(column(vec![1; values.len()])), ..all };
    let link = Link::to_single_row(&mut builder, "group", &rows);
    let addends = float::addends(&mut builder, &link, &rows, &cell, FloatFormat::DOUBLE);
    let sums = addends.parts.map(|part| link.sum(&mut builder, &part));
    let (sum, is_inaccurate) = float::rounded_sum(&mut builder, &link.to, &sums, &addends.exponent, &divisor.into());

    let blueprint = builder.finish().unwrap();
    let witness = blueprint.filled_witness([]).unwrap();
    assert_eq!(broken(blueprint.outline(), &witness), [].into());
    let [sum, is_inaccurate] = [sum, is_inaccurate.int()].map(|it| witness.evaluate(link.to.sheet, it.expr()).get(0));
    (is_inaccurate == 0).then(|| f64::from_bits(sum.abs().as_u64()) * sum.signum().as_f64())
}

#[test]
fn a_sum_is_the_exact_one_rounded_once() {
    let dice = &mut dice(4);
    for count in 1..40 {
        // These are whole numbers, which 128 bits add exactly. A power of two then scales them and their sum alike.
        let whole: Vec<_> = (0..count).map(|_| random_double(dice, 1075..1140)).collect();
        let exact = whole.iter().map(|&value| value as i128).sum::<i128>() as f64;
        for scale in [1.0, f64::from_bits(1), f64::from_bits(1928 << 52)] {
            let values: Vec<_> = whole.iter().map(|value| value * scale).collect();
            assert_eq!(sum(&values, 1), Some(exact * scale), "{values:?}");
        }
    }
}

#[test]
fn sums_hold_at_the_edges() {
    let (tiny, huge, infinity) = (f64::from_bits(1), f64::MAX, f64::INFINITY);
    assert_eq!(sum(&[1e16, 1.0, -1e16], 1), Some(1.0));
    assert_eq!(sum(&[huge, huge, -huge], 1), Some(huge));
    assert_eq!(sum(&[huge, huge], 1), Some(infinity));
    assert_eq!(sum(&[-huge, -huge], 2), Some(-huge));
    assert_eq!(sum(&[tiny, tiny * 2.0], 2), Some(tiny * 2.0));
    assert_eq!(sum(&[tiny, 0.0], 2), Some(0.0));
    assert_eq!(sum(&[1e300, 0.0, -1e300], 1), Some(0.0));
    assert_eq!(sum(&[1e300, 1.0], 1), Some(1e300));
    assert_eq!(sum(&[1e300, 1.0, -1e300], 1), None);
    assert_eq!(sum(&[1e300, 1.0, -1e300, -infinity], 1), Some(-infinity));
    assert_eq!(sum(&[infinity, -5.0], 2), Some(infinity));
    for values in [[infinity, -infinity], [f64::NAN, 1.0], [-f64::NAN, infinity]] {
        assert!(sum(&values, 1).unwrap().is_nan());
    }
}
