//! Operations on floats, against DataFusion's, bit for bit.

use proptest::prelude::Rng;
use proptest::test_runner::{RngAlgorithm, TestRng};

use super::super::sample::Sample;

const DOUBLES: &str = "'0', '1', '-1', '0.1', '-3', '0.5', '2.5', '-1.5', '0.49999999999999994', '9007199254740992', \
    '4503599627370495.5', '1.1102230246251565e-16', '-5.551115123125783e-17', '-5.551115123125784e-17', \
    '1.0000000000000002', '5e-324', '-1.5e-323', '2.225073858507201e-308', '2.2250738585072014e-308', '1e-162', \
    '1.7976931348623157e308', '9.9792015476736e291', '-1.3407807929942597e154', 'inf', '-inf', 'NaN', NULL";
const SINGLES: &str = "'0', '1', '-0.1', '3', '0.5', '-2.5', '16777216', '8388607.5', '1e-45', '-4e-45', \
    '1.1754942e-38', '1.17549435e-38', '1e-23', '3.4028235e38', '1.0141205e31', 'inf', '-inf', 'NaN', NULL";
const OPERATIONS: [&str; 4] = ["a + b", "a - b", "a * b", "a / b"];

pub fn dice(seed: u8) -> TestRng {
    TestRng::from_seed(RngAlgorithm::ChaCha, &[seed; 32])
}

/// A double with a field of the exponent in this range. Many have few bits, so that they lead to ties.
pub fn random_double(dice: &mut TestRng, fields: std::ops::Range<u64>) -> f64 {
    let field = fields.start + dice.next_u64() % (fields.end - fields.start);
    let fraction = (dice.next_u64() >> 12) & (u64::MAX << ((dice.next_u64() % 3) * (dice.next_u64() % 27)));
    f64::from_bits((dice.next_u64() << 63) | (field << 52) | fraction)
}

fn listed(dice: &mut TestRng, count: usize, fields: std::ops::Range<u64>) -> String {
    (0..count).map(|_| format!("'{:e}'", random_double(dice, fields.clone()))).collect::<Vec<_>>().join(", ")
}

#[test]
fn edge_values_combine_as_in_datafusion() {
    for (data_type, values) in [("Float64", DOUBLES), ("Float32", SINGLES)] {
        let sample = Sample::product(&[("a", data_type, values), ("b", data_type, values)]);
        sample.agrees(&OPERATIONS);
        sample.agrees(&["greatest(a, b)", "least(a, b)"]);
    }
    let halves = "0, 1, -0.1, 3, 65504, 0.00000006, -0.00003, 0.00005";
    Sample::product(&[("a", "Float16", halves), ("b", "Float16", halves)]).agrees(&[
        "CAST(a + b AS REAL)",
        "CAST(a * b AS REAL)",
        "CAST(a / b AS REAL)",
    ]);
}

#[test]
fn random_values_combine_as_in_datafusion() {
    let dice = &mut dice(1);
    // Near each other; around the subnormals, by a sum, a product and a quotient; and around overflow.
    let ranges =
        [(990..1050, 990..1050), (0..4, 0..60), (480..520, 480..520), (0..40, 1020..1070), (2040..2047, 1015..1030)];
    for (left, right) in ranges {
        let [a, b] = [left, right].map(|fields| listed(dice, 16, fields));
        Sample::product(&[("a", "Float64", &a), ("b", "Float64", &b)]).agrees(&OPERATIONS);
    }
    let [a, b] = [(); 2].map(|()| listed(dice, 20, 930..1100));
    Sample::product(&[("a", "Float32", &a), ("b", "Float32", &b)]).agrees(&OPERATIONS);
}

#[test]
fn remainders_are_exact_or_have_no_answer() {
    let values = format!("{}, '0', '3', '-7.5', 'inf', 'NaN', NULL", listed(&mut dice(2), 12, 980..1070));
    Sample::product(&[("a", "Float64", &values), ("b", "Float64", &values)]).agrees(&["a % b"]);
    let tiny = "'5e-324', '-3.5e-323', '1e-310', '3e-308'";
    Sample::product(&[("a", "Float64", tiny), ("b", "Float64", tiny)]).agrees(&["a % b"]);
    assert!(Sample::product(&[("a", "Float64", "'1e40'")]).answers("a % 3").contains("at most 33 digits"));
}

#[test]
fn functions_of_one_float_are_datafusions() {
    let dice = &mut dice(3);
    let random = format!("{}, {}", listed(dice, 60, 1015..1080), listed(dice, 40, 860..1160));
    for (data_type, edges) in [("Float64", DOUBLES), ("Float32", SINGLES)] {
        let sample = Sample::product(&[("a", data_type, &format!("{edges}, {random}"))]);
        sample.agrees(&["floor(a)", "ceil(a)", "trunc(a)", "round(a)", "signum(a)", "sqrt(a)", "sqrt(abs(a))"]);
        sample.agrees(&["round(a, 2)", "round(a, -3)", "round(a, 30)", "round(a, 400)", "trunc(a, 1)", "trunc(a, -2)"]);
        sample.agrees(&["trunc(a, 25)", "power(a, 0)", "power(a, 1)", "power(a, 2)", "CAST(a AS REAL)", "a * 100"]);
        sample.agrees(&["TRY_CAST(a AS DECIMAL(38, 30))", "TRY_CAST(a AS DECIMAL(70, 2))"]);
    }
}

/// The C library's powers aren't always the nearest, so these are compared with powers that are known exactly.
#[test]
fn whole_powers_are_rounded_once() {
    let bases = [3_i128, -7, 10, 1_000_003, 208_067, (1 << 18) + 1];
    let sample = Sample::product(&[("a", "Float64", &bases.map(|base| base.to_string()).join(", "))]);
    for exponent in [3, 4, 5, 6] {
        let powers = bases.map(|base| (base.pow(exponent) as f64).to_string());
        assert_eq!(sample.answers(&format!("power(a, {exponent})")), powers.join(", "));
    }
    let tens = Sample::product(&[("a", "Float64", "10")]);
    for exponent in [-324, -323, -310, -22, -2, -1, 23, 100, 308, 309] {
        let nearest: f64 = format!("1e{exponent}").parse().unwrap();
        assert_eq!(tens.answers(&format!("power(a, {exponent})")), nearest.to_string());
    }
    let edges = Sample::product(&[("a", "Float64", "'0', '-1', '-2', '0.5', '5e-324', 'inf', '-inf', 'NaN', NULL")]);
    edges.agrees(&["power(a, 3)", "power(a, -3)", "power(a, -1)", "power(a, 1074)", "power(a, -1000000)"]);
    edges.refuses(&[("power(a, 1.5)", "this exponent"), ("power(2, a)", "this exponent")]);
}

#[test]
fn wide_exact_numbers_become_floats() {
    let values = format!("'{}', '-0.000001', '0', '123456789012345678901234567.891', '0.1'", "9".repeat(32));
    let sample = Sample::product(&[("d", "Decimal128(38, 6)", &values)]);
    let texts = || values.split(", ").map(|value| value.trim_matches('\''));
    let doubles: Vec<_> = texts().map(|text| text.parse::<f64>().unwrap().to_string()).collect();
    assert_eq!(sample.answers("CAST(d AS DOUBLE)"), doubles.join(", "));
    let singles: Vec<_> = texts().map(|text| text.parse::<f32>().unwrap().to_string()).collect();
    assert_eq!(sample.answers("CAST(d AS REAL)"), singles.join(", "));
    let widest = Sample::product(&[("d", "Decimal256(74, 0)", &format!("'-{}', '7'", "9".repeat(74)))]);
    assert_eq!(widest.answers("CAST(d AS DOUBLE)"), format!("{}, 7", -1e74));
}

#[test]
fn constant_floats_cost_nothing() {
    let sample = Sample::product(&[("a", "Float64", "1")]);
    let constant = "round(sqrt(CAST(2 AS DOUBLE)) / 3 + power(10, -3) * 7, 4)";
    assert_eq!((sample.cost(constant), sample.answers(constant)), ((0, 0), "0.4784".into()));
}
