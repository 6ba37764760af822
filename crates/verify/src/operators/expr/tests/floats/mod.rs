mod arithmetic;
mod sums;

use super::sample::Sample;
use crate::chips::float;
use crate::circuit::check::broken;
use crate::circuit::{Builder, Cells, CircuitVersion, Flag, Int, Num, RowOrder, Rows, Size};

const FINITE: &str =
    "'0', '0.1', '-0.1', '0.5', '2.5', '-2.5', '1.005', '1e-40', '5e-324', '123456.789', '-9999', NULL";

#[test]
fn floats_compare() {
    let values = format!("{FINITE}, '-1e-45', '3.4e38', 'inf', '-inf', 'NaN'");
    let sample = Sample::product(&[("f", "Float64", &values), ("g", "Float32", &values)]);
    sample.agrees(&["f < g", "f = g", "f >= 1", "g > CAST('0.1' AS DOUBLE)", "CAST(g AS DOUBLE)", "abs(f)", "f > -f"]);
    sample.agrees(&["CAST(f AS BOOLEAN)", "CAST(f AS INT)", "TRY_CAST(g AS SMALLINT)", "CAST(f AS DECIMAL(8, 2))"]);
    Sample::product(&[("h", "Float16", "0, 0.1, -65504, 0.00001")]).agrees(&["CAST(h AS DOUBLE)", "CAST(h AS REAL)"]);
}

#[test]
fn floats_cast_to_wide_decimals_compare() {
    let sample = Sample::product(&[
        ("f", "Float64", FINITE),
        ("g", "Float32", "0.1, -2.5"),
        ("d", "Decimal128(4, 1)", "0.1, 0"),
    ]);
    sample.agrees(&[
        "f > 0.1",
        "f = 0.1",
        "f <= -2.5",
        "f BETWEEN 0.0 AND 1.005",
        "g = 0.1",
        "f < d",
        "g >= d",
        "f IN (0.5, 2.5)",
    ]);
}

#[test]
fn exact_numbers_round_to_the_nearest_float() {
    let integers =
        "0, 1, -3, 16777217, 9007199254740993, 9007199254740995, -9223372036854775808, 9223372036854775807, NULL";
    Sample::product(&[("n", "Int64", integers)]).agrees(&["CAST(n AS DOUBLE)", "CAST(n AS REAL)"]);
    Sample::product(&[("d", "Decimal128(15, 2)", "0, 0.1, -0.01, 0.5, 9999999999999.99")])
        .agrees(&["CAST(d AS DOUBLE)"]);
}

type Chip = fn(&mut Builder, &Rows, &Int, &Int) -> Int;

/// The chip's floats for each `(numerator, denominator)`, within the widest bounds that it promises.
fn apply(chip: Chip, pairs: &[(Num, Num)]) -> Vec<f64> {
    let mut builder = Builder::new(10, CircuitVersion::NEWEST);
    let all = builder.sheet(Size::Fixed(pairs.len()), RowOrder::Stacked);
    let mut column = |cells: Cells| builder.public(all.sheet, "input", cells).expr().clone();
    let numerator =
        Int::bounded(column(pairs.iter().map(|pair| pair.0).collect()), -(Num::ONE << 210_u32), Num::ONE << 210);
    let denominator = Int::bounded(column(pairs.iter().map(|pair| pair.1).collect()), 1, Num::ONE << 110);
    let rows = Rows { live: Flag::trusted(column(vec![1; pairs.len()].into())), ..all };
    let result = chip(&mut builder, &rows, &numerator, &denominator);
    let blueprint = builder.finish().unwrap();
    let mut witness = blueprint.empty_witness();
    blueprint.run(0..blueprint.steps().len(), &mut witness).unwrap();
    assert_eq!(broken(blueprint.outline(), &witness), [].into());
    let float = |cell: Num| f64::from_bits(cell.abs().as_u64()) * cell.signum().as_f64();
    witness.evaluate(rows.sheet, result.expr()).iter().take(pairs.len()).map(float).collect()
}

/// IEEE 754 rounds a quotient and a root correctly, so doubles that hold the inputs exactly are an oracle.
#[test]
fn ratios_and_roots_are_correctly_rounded() {
    let significands = [1_i64, 2, 3, 7, 10, 49, 1_000_003, (1 << 52) + 1, (1 << 53) - 1];
    let shifted = |shifts: [u32; 3]| significands.into_iter().flat_map(move |m| shifts.map(|by| Num::from(m) << by));
    let numerators = || shifted([0, 1, 156]).chain([Num::ZERO]);

    let pairs: Vec<_> = numerators().flat_map(|n| shifted([0, 3, 57]).flat_map(move |d| [(n, d), (-n, d)])).collect();
    assert_eq!(apply(float::ratio, &pairs), pairs.iter().map(|(n, d)| n.as_f64() / d.as_f64()).collect::<Vec<_>>());

    let pairs: Vec<_> = numerators().flat_map(|n| [1, 2, 1 << 57].map(|d: i64| (n, Num::from(d)))).collect();
    let roots: Vec<_> = pairs.iter().map(|(n, d)| (n.as_f64() / d.as_f64()).sqrt()).collect();
    assert_eq!(apply(float::root_of_ratio, &pairs), roots);

    // Roots exactly between two doubles, and just beside that point.
    let (even, three) = (Num::ONE << 53_u32, Num::new(3));
    let square = |root: Num, beside: i128| (root * root * three + beside, three);
    let pairs = [square(even + 1, 0), square(even + 1, 1), square(even + 3, 0), square(even + 3, -1)];
    assert_eq!(apply(float::root_of_ratio, &pairs), [0, 2, 4, 2].map(|above: i128| (even + above).as_f64()));
}
