use super::sample::Sample;

const EXTREMES: &str = "9223372036854775807, -9223372036854775808, 0, -1, 1, 127, 128, -129, 4294967296, NULL";

#[test]
fn arithmetic_has_datafusions_scales_and_rounding() {
    let sample = Sample::product(&[
        ("d", "Decimal128(9, 2)", "-4.50, 9999999.99, -0.01, 0, 7.25, 2.5, -149.99, NULL"),
        ("e", "Decimal128(5, 3)", "0, -0.007, 3, 99.999, NULL"),
        ("n", "Int32", "-7, 0, 2"),
    ]);
    sample.agrees(&[
        "d + e",
        "d - e - n",
        "d * e * (1 - d)",
        "d / e",
        "d % e",
        "d / n",
        "n / d",
        "100.00 * d / 7.0",
        "n / 2 + n % 2",
        "-15 / n",
        "15 % n",
        "-d",
        "abs(d) + abs(n)",
        "d + NULL",
        "1 + 2 * 3 - 0.5 / 3",
        "round(d)",
        "round(d, 1)",
        "round(d, 5)",
        "round(d, -2)",
        "round(d, -99)",
        "round(n * 5, -1)",
        "round(d, NULL)",
        "floor(d) + floor(e) + floor(n)",
        "ceil(e / 7) + ceil(d / 2)",
        "trunc(d)",
        "trunc(d, 1)",
        "trunc(d, -2)",
        "trunc(d, -99)",
        "trunc(e, 7)",
        "signum(d) * signum(n)",
        "greatest(d, e, n)",
        "least(d, NULL, e)",
        "least(e, 1, 2)",
        "greatest(CAST(d AS VARCHAR), CAST(e AS VARCHAR), '3')",
        "d < e",
        "d = n",
        "d <> 2.5",
        "d > 7.249",
        "d = 7.251",
        "-0.011 < d",
        "d BETWEEN -0.015 AND 7.25",
        "CAST(d AS DECIMAL(9, 0))",
        "CAST(d AS DECIMAL(3, 1))",
        "CAST(d AS DECIMAL(10, 4))",
        "CAST(d AS DECIMAL(11, 4)) > 1",
        "CAST(d AS DECIMAL(50, 10)) * e",
        "CAST(d AS INT)",
        "CAST(d AS TINYINT)",
        "TRY_CAST(d AS TINYINT)",
        "TRY_CAST(d AS DECIMAL(3, 1))",
        "CAST(n AS DECIMAL(2, 1))",
        "CAST(d AS VARCHAR)",
        "CAST(e AS VARCHAR)",
        "CAST('1.25' AS DECIMAL(4, 1)) + d",
        "CAST('x' AS INT)",
        "TRY_CAST('x' AS INT)",
    ]);
}

#[test]
fn integers_hold_at_their_extremes() {
    Sample::product(&[("a", "Int64", EXTREMES), ("b", "Int64", EXTREMES)]).agrees(&[
        "a < b",
        "a <= b",
        "a = b",
        "a > b",
        "a >= b",
        "a / b",
        "a BETWEEN -1 AND 4294967296",
        "a BETWEEN -9223372036854775807 AND 9223372036854775806",
        "abs(a)",
        "round(a, -1)",
        "CAST(a AS TINYINT)",
        "CAST(a AS INT UNSIGNED)",
        "CAST(a AS BIGINT UNSIGNED) > b",
        "TRY_CAST(a AS TINYINT UNSIGNED)",
        "CAST(a AS BOOLEAN)",
        "CAST(a AS VARCHAR)",
    ]);
}

#[test]
fn wide_decimals_stay_inside_the_field() {
    let nines = "9".repeat(38);
    let values = format!("'{nines}', '-{nines}', '10000000000000000000', '-3', '0', NULL");
    let sample = Sample::product(&[("a", "Decimal128(38, 0)", &values), ("b", "Decimal128(38, 0)", &values)]);
    sample.agrees(&["a < b", "a % b", "a BETWEEN -5 AND 100000000000000000000", "CAST(a AS VARCHAR)"]);
    let values = "'100000000000', '-3', '0', NULL";
    let sample = Sample::product(&[("a", "Decimal128(38, 2)", values), ("b", "Decimal128(38, 2)", values)]);
    sample.agrees(&["a * b", "a * b * b + a", "a / b", "a * a / b / b", "a * a * a * a"]);
}

#[test]
fn nothing_wraps() {
    let sample = Sample::product(&[("a", "Int64", "9223372036854775807, -9223372036854775808")]);
    assert_eq!(sample.answers("9223372036854775807 + 1 > 0"), "true, true");
    assert_eq!(sample.answers("a * a / a"), "9223372036854775807, -9223372036854775808");
    assert_eq!(sample.answers("-a > 0"), "false, true");
    assert_eq!(sample.answers("CAST(a AS DECIMAL(4, 1)) > 1"), "overflow: a value doesn't fit in DECIMAL(4, 1)");
    assert_eq!(sample.answers("a + 1"), "overflow: a value doesn't fit in BIGINT");
    assert_eq!(sample.answers("a * a * a * a > 0"), "overflow: a value doesn't fit in BIGINT");
    sample.refuses(&[
        ("a & 1", "the operator &"),
        ("round(a, CAST(a AS INT))", "constant"),
        ("power(2, a)", "this exponent"),
    ]);
}

#[test]
fn constants_and_casts_cost_nothing() {
    let sample = Sample::product(&[("d", "Decimal128(15, 2)", "1"), ("day", "Date32", "0")]);
    assert_eq!(sample.cost("extract(year FROM DATE '1998-12-01' - INTERVAL '3' MONTH) + 7 / 2"), (0, 0));
    assert_eq!(sample.cost("substr('a' || 'ñb', 2) LIKE '_b%'"), (0, 0));
    assert_eq!(sample.cost("d < 0.123456789"), sample.cost("d < CAST(1 AS DECIMAL(15, 2))"));
    assert_eq!(sample.cost("day < TIMESTAMP '2000-01-01 10:00:00'"), sample.cost("day < DATE '2000-01-01'"));
    assert_eq!(sample.cost("day >= DATE '1994-01-01' AND day < DATE '1995-01-01'"), (4, 2));
}
