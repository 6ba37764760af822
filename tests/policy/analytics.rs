//! Windows, grouping sets and outer size tests, none of which may get round the rules on aggregates.

use super::{Hospital, admit, allows, in_fives, policy, refuses};

const SIZE: &str = "min_group_size";
const GROUPS: &str = "(SELECT region, count(*) AS n, sum(income) AS s FROM patient GROUP BY region) g";

#[test]
fn a_window_over_protected_rows_is_a_raw_row() {
    refuses(
        &in_fives(),
        "aggregates_only",
        "aren't aggregated",
        &[
            "SELECT sum(income) OVER () FROM patient",
            "SELECT DISTINCT count(*) OVER (PARTITION BY region) FROM patient QUALIFY count(*) OVER (PARTITION BY region) >= 5",
            "SELECT DISTINCT ON (region) income FROM patient",
            "SELECT rank() OVER (ORDER BY (SELECT income FROM patient ORDER BY age DESC LIMIT 1)) FROM ward",
        ],
    );
    refuses(
        &in_fives(),
        SIZE,
        "a window function",
        &[
            "SELECT avg(top) FROM (SELECT max(income) OVER () AS top FROM patient) HAVING count(*) >= 5",
            "SELECT sum(income) FROM (SELECT income FROM patient QUALIFY rank() OVER (ORDER BY age DESC) <= 5) HAVING count(*) >= 5",
        ],
    );
}

#[test]
fn a_view_whose_rows_overlap_or_see_each_other_is_not_counted() {
    for (query, why) in [
        ("SELECT lag(income) OVER (ORDER BY id) AS x FROM patient", "a window function"),
        ("SELECT region, sum(income) AS x FROM patient GROUP BY ROLLUP (region)", "grouping sets"),
    ] {
        let policy = policy(&format!("views = 'CREATE VIEW v AS {query}'"), "views = ['v']\nmin_group_size = 5");
        let error = admit(&policy, "SELECT sum(x) FROM v HAVING count(*) >= 5").unwrap_err().to_string();
        assert!(error.contains("can't be counted") && error.contains(why), "{error}");
    }
}

#[test]
fn a_small_group_must_be_dropped_before_another_row_can_see_it() {
    let attempts = [
        format!("SELECT t FROM (SELECT n, sum(s) OVER () AS t FROM {GROUPS}) WHERE n >= 5"),
        format!("SELECT s FROM (SELECT * FROM {GROUPS} ORDER BY s DESC LIMIT 1) WHERE n >= 5"),
        format!("SELECT s FROM (SELECT n + 4 AS n, s FROM {GROUPS}) WHERE n >= 5"),
        format!("SELECT s FROM (SELECT s AS n, n AS s FROM {GROUPS}) WHERE n >= 5"),
        format!("SELECT s FROM {GROUPS} WHERE n >= 5 OR s > 0"),
        format!("SELECT s FROM {GROUPS}, ward WHERE beds >= 5"),
        format!("SELECT s FROM ward, {GROUPS} WHERE beds >= 5"),
        format!("SELECT s FROM {GROUPS} LEFT JOIN ward ON n >= 5"),
        format!("WITH c AS (SELECT * FROM {GROUPS}) SELECT b.s FROM c a, c b WHERE a.n >= 5"),
        "SELECT lag(sum(income)) OVER (ORDER BY region) FROM patient GROUP BY region QUALIFY count(*) >= 5".into(),
    ];
    refuses(&in_fives(), SIZE, "HAVING count(*) >= 5", &attempts.each_ref().map(String::as_str));
}

#[test]
fn a_spread_needs_groups_of_three() {
    let in_twos = policy("", "tables = ['patient']\nmin_group_size = 2");
    refuses(
        &in_twos,
        SIZE,
        "both values",
        &["SELECT stddev_pop(income) FROM patient GROUP BY age HAVING count(*) = 2"],
    );
}

#[test]
fn harmless_forms_are_allowed() {
    allows(
        &in_fives(),
        &[
            "SELECT round(avg(age::numeric), 1), stddev(income), avg(consent::int) FROM patient HAVING count(*) >= 5",
            "SELECT var_pop(dose::double precision) FROM patient HAVING count(dose) >= 5",
            "SELECT region, rank() OVER (ORDER BY sum(income)) FROM patient GROUP BY region HAVING count(*) >= 5",
            "SELECT name, rank() OVER (ORDER BY beds) FROM ward",
            &format!("SELECT s, name FROM ward JOIN {GROUPS} ON n > beds WHERE n > 4"),
            &format!("SELECT region, sum(s) FROM {GROUPS} WHERE n >= 5 GROUP BY ROLLUP (region)"),
        ],
    );
}

#[tokio::test(flavor = "multi_thread")]
async fn an_outer_size_test_leaves_out_the_small_group() {
    let sql = format!("SELECT region, s FROM {GROUPS} WHERE n >= 5");
    let answer = Hospital::new().await.answer(&in_fives(), &sql).await.unwrap();
    assert!(answer.contains("west") && answer.contains("2100") && !answer.contains("9000"), "{answer}");
}
