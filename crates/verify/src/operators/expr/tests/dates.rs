use super::sample::Sample;

const DAYS: &str = "'2024-02-29', '2023-02-28', '2024-12-31', '2021-01-03', '2000-01-01', '2000-02-29', '1999-12-31', \
    '1970-01-01', '1969-12-31', '1900-02-28', '1900-03-01', '2100-01-31', '2024-08-31', '2024-10-01', NULL";
const INSTANTS: &str = "'2024-02-29T23:59:59.999999999', '1970-01-01T00:00:00', '1969-12-31T23:59:59.5', \
    '1931-05-31T12:34:56.789012345', '2024-12-31T22:30:00', '2021-01-01T01:00:00', NULL";
const PARTS: [&str; 16] = [
    "year",
    "isoyear",
    "quarter",
    "month",
    "week",
    "day",
    "doy",
    "dow",
    "isodow",
    "hour",
    "minute",
    "second",
    "ms",
    "microseconds",
    "nanosecond",
    "YEARS",
];

fn agrees_on_each(sample: &Sample, template: &str, names: &[&str]) {
    let expressions: Vec<String> = names.iter().map(|name| template.replace('?', name)).collect();
    sample.agrees(&expressions.iter().map(String::as_str).collect::<Vec<_>>());
}

#[test]
fn dates_have_their_parts_in_every_era() {
    let days = format!("{DAYS}, '0001-01-01', '0000-12-31', '9999-12-31', -719529, -4371587");
    let sample = Sample::product(&[("d", "Date32", &days)]);
    agrees_on_each(&sample, "date_part('?', d)", &PARTS);
    sample.agrees(&["extract(year FROM d)", "extract(epoch FROM d)", "CAST(d AS VARCHAR)", "CAST(d AS INT)"]);
    sample.refuses(&[("date_part('century', d)", "century")]);
}

#[test]
fn dates_move_by_days_and_months() {
    let sample = Sample::product(&[("d", "Date32", DAYS), ("n", "Int32", "1, -400, NULL")]);
    sample.agrees(&[
        "d + INTERVAL '1' YEAR",
        "d - INTERVAL '1' MONTH",
        "INTERVAL '13 months 2 days 36 hours' + d",
        "d - INTERVAL '36 hours'",
        "d + (INTERVAL '1' MONTH - INTERVAL '1' DAY)",
        "d + n",
        "d + NULLIF(1, 1)",
        "d - 7",
        "d - DATE '2000-02-29'",
        "d < DATE '1998-12-01' - INTERVAL '90' DAY",
        "d >= DATE '2000-01-01' AND d < DATE '2000-01-01' + INTERVAL '1' YEAR",
        "d <= '2000-01-01'",
        "d > TIMESTAMP '1969-12-31 12:00:00'",
        "CAST(d AS TIMESTAMP)",
        "CAST(n AS DATE)",
    ]);
    agrees_on_each(&sample, "date_trunc('?', d)", &["year", "quarter", "month", "week", "day"]);
    let sample = Sample::product(&[("d", "Date64", DAYS)]);
    sample.agrees(&["d + INTERVAL '1' MONTH", "d - d", "CAST(d AS DATE)", "extract(day FROM d)"]);
}

#[test]
fn timestamps_follow_their_unit_and_offset() {
    for data_type in ["Timestamp(ns)", "Timestamp(s)", "Timestamp(ms, \"+05:30\")", "Timestamp(µs, \"UTC\")"] {
        let sample = Sample::product(&[("t", data_type, INSTANTS)]);
        agrees_on_each(&sample, "date_part('?', t)", &PARTS);
        let units = ["year", "quarter", "month", "week", "day", "hour", "minute", "second", "millisecond"];
        agrees_on_each(&sample, "date_trunc('?', t)", &units);
        sample.agrees(&[
            "t + INTERVAL '1 month 1 day 1.5 seconds'",
            "t - INTERVAL '1 year 0.25 seconds'",
            "t - t",
            "t + (t - date_trunc('day', t))",
            "CAST(t AS DATE)",
            "CAST(t AS TIME)",
            "CAST(t AS TIMESTAMP(3))",
            "CAST(t AS BIGINT)",
            "t >= DATE '1970-01-01'",
            "extract(minute FROM CAST(t AS TIME))",
        ]);
    }
}

#[test]
fn instants_are_exact_beyond_nanoseconds_range() {
    let sample = Sample::product(&[("t", "Timestamp(s)", "'2024-01-01T00:00:00', '2024-01-01T00:00:01'")]);
    assert_eq!(sample.answers("t < TIMESTAMP '2024-01-01 00:00:00.000001'"), "true, false");
    sample.refuses(&[("t - t > INTERVAL '1' DAY", "b > a + INTERVAL")]);
    let sample = Sample::product(&[("d", "Date32", "'9999-12-31'")]);
    assert_eq!(sample.answers("extract(month FROM date_trunc('quarter', d))"), "10");
    assert_eq!(sample.answers("d + 1 > d"), "true");
    assert_eq!(sample.answers("d + 1"), "overflow: a value doesn't fit in DATE");
}

#[test]
fn named_zones_only_compare() {
    let sample = Sample::product(&[("t", "Timestamp(s, \"Europe/Paris\")", INSTANTS)]);
    sample.agrees(&["t > '2021-01-01T00:30:00'", "t + INTERVAL '2' HOUR"]);
    sample.refuses(&[("extract(hour FROM t)", "Europe/Paris"), ("t + INTERVAL '1' DAY", "Europe/Paris")]);
}
