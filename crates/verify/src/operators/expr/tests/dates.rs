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
    sample.refuses(&[("date_part('fortnight', d)", "fortnight")]);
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

/// Seconds since 1970 from a fixed seed, up to the end of the zone data.
fn random_seconds(count: usize) -> impl Iterator<Item = i64> {
    let next =
        |state: &u64| Some(state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407));
    std::iter::successors(Some(7), next)
        .skip(1)
        .take(count)
        .map(|state| (state >> 20) as i64 % 8_000_000_000 - 3_950_000_000)
}

fn listed(values: impl IntoIterator<Item = i64>) -> String {
    values.into_iter().map(|value| format!("{value}, ")).collect::<String>() + "NULL"
}

#[test]
fn named_zones_have_their_calendars() {
    // Paris changed its clocks at these instants in 2024.
    let edges =
        [1_711_846_800, 1_729_990_800].into_iter().flat_map(|change| [-3601, -1, 0, 3599].map(|by| change + by));
    let instants = listed(random_seconds(40).chain(edges));
    for zone in ["Europe/Paris", "America/St_Johns", "Australia/Lord_Howe", "Asia/Kathmandu", "Pacific/Apia"] {
        let sample = Sample::product(&[("t", &format!("Timestamp(s, \"{zone}\")"), &instants)]);
        agrees_on_each(&sample, "date_part('?', t)", &["year", "week", "day", "dow", "hour", "minute", "second"]);
        agrees_on_each(&sample, "date_trunc('?', t)", &["month", "week", "day"]);
        sample.agrees(&[
            "t > '2021-01-01T00:30:00'",
            "t + INTERVAL '2' HOUR",
            "t + INTERVAL '1 month 3 days 1 hour'",
            "CAST(t AS DATE)",
            "CAST(t AS TIME)",
            "to_local_time(t)",
        ]);
        assert!(!sample.can_fail("date_trunc('day', t + INTERVAL '1' DAY)"));
    }
}

/// DataFusion has no answer for the first two, and no summer time after 2099. These are PostgreSQL's.
#[test]
fn every_local_time_has_an_instant() {
    let times = "'2024-03-31T02:30:00', '2024-10-27T02:30:00', '2100-03-28T01:59:59', '2100-03-28T03:00:00', \
        '2499-12-31T23:59:59', '2500-01-01T00:00:00', '9999-07-01T00:00:00', '0001-01-01T00:00:00'";
    let sample = Sample::product(&[("t", "Timestamp(s)", times)]);
    let ahead = "CAST(t - CAST(t AT TIME ZONE 'Europe/Paris' AS TIMESTAMP(0)) AS BIGINT)";
    assert_eq!(sample.answers(ahead), "3600, 3600, 3600, 7200, 3600, 3600, 7200, 561");
}

#[test]
fn dates_are_made_of_their_parts() {
    let parts = [("y", "Int32", "1, 1900, 2000, 2023, 9999, NULL"), ("m", "Int32", "0, 1, 2, 12, 13, NULL")];
    let sample = Sample::product(&[parts[0], parts[1], ("d", "Int32", "0, 1, 29, 31, 32, NULL")]);
    sample.agrees(&["make_date(y, m, d)", "make_date(2024, 2, d)", "make_date(2023, 2, 29)", "make_date(2024, 2, 29)"]);
    assert_eq!(sample.answers("make_date(y - 1, 1, 1)"), "a year isn't from 1 to 9999");
    let sample = Sample::product(&[("n", "Int64", &listed(random_seconds(20).chain([0, -1, 10_000_000_000])))]);
    sample.agrees(&["to_timestamp(n)", "to_timestamp(CAST(n AS DECIMAL(20, 0)) * 0.00000000007)"]);
}

#[test]
fn formats_are_written_and_read() {
    let sample =
        Sample::product(&[("t", "Timestamp(s)", &listed(random_seconds(30).chain([0, 43_200, 1_609_459_200])))]);
    let formats = ["%F %T", "%y%m%d", "%G-W%V-%u %j", "%A, %-d %B %Y at %-I:%M:%S %p, é %a %b %P %%"];
    agrees_on_each(&sample, "to_char(t, '?')", &formats);
    let formats = ["%F %T", "%Y%m%d%H%M%S", "%-d %B %Y %-I:%M:%S %p", "%b %d, %y %R"];
    agrees_on_each(&sample, "to_timestamp(to_char(t, '?'), '?')", &formats);
    sample.refuses(&[("to_char(t, 'DDTH')", "`TH`"), ("to_char(t, 'SSSS')", "`SSSS`"), ("to_char(t, '%Z')", "`%Z`")]);

    let texts =
        "'2024-02-29', '2024-2-9', '2023-02-29', '2024-13-01', '2024-00-01', '2024-02', '2024-02-011', '', NULL";
    let sample = Sample::product(&[("s", "Utf8", texts)]);
    sample.agrees(&["to_date(s, '%Y-%m-%d')", "to_date('31 may 1999', '%d %B %Y')", "to_date('x', '%F')"]);
    sample.refuses(&[("to_date(s, 'MM-MM')", "at most once"), ("to_date(s, 'HH24 AM')", "at most once")]);
}
