use super::sample::Sample;

const TRUTHS: &str = "true, false, NULL";

#[test]
fn logic_has_three_values() {
    Sample::product(&[("p", "Boolean", TRUTHS), ("q", "Boolean", TRUTHS), ("r", "Boolean", "true, false")]).agrees(&[
        "p AND q",
        "p OR q",
        "NOT (p AND q AND r)",
        "NOT (p OR q) OR r",
        "(p OR r) AND (q OR NOT r)",
        "r AND r OR p AND NOT q",
        "p AND NULL",
        "NULL OR q",
        "p AND false",
        "true OR p",
        "true AND true",
        "(p OR q) IS NULL",
        "(p AND q) IS TRUE",
        "p IS NOT TRUE",
        "p IS FALSE",
        "p IS NOT FALSE",
        "p IS UNKNOWN",
        "p IS NOT UNKNOWN",
        "p IS NOT NULL",
        "p IS DISTINCT FROM q",
        "p IS NOT DISTINCT FROM NULL",
        "p = q",
        "p < r",
        "p = true",
        "CAST(p AS INT) + 1",
        "CAST(p AS VARCHAR)",
    ]);
}

fn integers() -> Sample {
    Sample::product(&[("a", "Int32", "7, -7, 0, 1, 100, NULL"), ("b", "Int32", "0, 2, -3, 7, NULL")])
}

#[test]
fn only_the_branch_that_is_taken_can_fail() {
    integers().agrees(&[
        "CASE WHEN b <> 0 THEN a / b END",
        "CASE WHEN b = 0 THEN -1 WHEN a / b > 1 THEN a % b ELSE a END",
        "CASE WHEN a > 0 THEN a / b ELSE 0 END",
        "CASE a WHEN 7 THEN 'seven' WHEN b THEN NULL WHEN 0 THEN '' ELSE 'some other number' END",
        "CASE WHEN false THEN 1 / 0 WHEN NULL THEN 2 ELSE b END",
        "CASE WHEN a > 200 THEN 1 / 0 ELSE 0.5 END",
        "CASE WHEN a > 0 THEN NULL END",
        "CASE WHEN a > 0 OR b > 0 THEN a = b ELSE true END",
        "b <> 0 AND a / b > 1",
        "b = 0 OR a / b > 1",
        "coalesce(a, 6 / b, 9)",
        "coalesce(a, b)",
        "coalesce(NULL, 1, a / 0)",
        "nullif(a, b)",
        "a / nullif(b, 0)",
    ]);
    assert_eq!(integers().answers("a / b"), "division by zero");
}

#[test]
fn lists_and_ranges_follow_their_nulls() {
    let long: Vec<String> = (0..60).map(|item| (item * 7 - 14).to_string()).collect();
    integers().agrees(&[
        "a IN (7, 0)",
        "a IN (0, 1, 2)",
        "a NOT IN (1, 3, 5, 7, 9, 11, 100, 99999999999)",
        "a IN (1, NULL)",
        "a NOT IN (1, NULL)",
        "a IN (b, 100, b + 1)",
        "7 IN (a, b)",
        &format!("a IN ({})", long.join(", ")),
        "a BETWEEN 0 AND 7",
        "a NOT BETWEEN -6 AND 99",
        "a BETWEEN 7 AND 0",
        "a BETWEEN b AND 7",
        "a NOT BETWEEN NULL AND b",
        "a > 0 AND a < 100",
        "a >= 0.5 AND a <= 7.0 AND b < 7",
        "a > -8 AND a > 0",
        "a IS DISTINCT FROM b",
    ]);
}

#[test]
fn failure_is_foreseen() {
    let sample = Sample::product(&[("a", "Int64", "1"), ("d", "Decimal128(15, 2)", "1"), ("s", "Utf8", "'x'")]);
    for safe in ["a + 1 > d", "d * (1 - d) * (1 + d)", "a / 2", "s LIKE '%x%'", "substr(s, 1, 2)", "TRY_CAST(a AS INT)"]
    {
        assert!(!sample.can_fail(safe), "{safe}");
    }
    for risky in
        ["1 / a", "a % 0", "CAST(a AS INT)", "a * a * a * a", "substr(s, 1, a)", "CAST('x' AS INT)", "upper(s)"]
    {
        assert!(sample.can_fail(risky), "{risky}");
    }
}
