//! Aggregates only, and a smallest group size, on one table.

use super::{Hospital, allows, in_fives, policy, refuses};

const SIZE: &str = "min_group_size";

#[test]
fn ordinary_analysis_is_allowed() {
    allows(
        &in_fives(),
        &[
            "SELECT count(*) FROM patient HAVING count(*) >= 5",
            "SELECT region, count(*), sum(income), avg(age) FROM patient GROUP BY region HAVING count(*) >= 5",
            "SELECT region, count(*) AS n FROM patient GROUP BY 1 HAVING n > 4 ORDER BY n DESC LIMIT 3",
            "SELECT avg(age) FROM patient WHERE consent AND region LIKE 'w%' HAVING 10 <= count(1) AND avg(age) > 18",
            "SELECT age / 10 AS decade, avg(income) FROM patient GROUP BY decade HAVING count(*) BETWEEN 5 AND 50",
            "SELECT CASE WHEN age > 65 THEN 'old' END, count(*) FROM patient GROUP BY 1 HAVING (count(*) = 5)",
            "SELECT count(DISTINCT region), count(DISTINCT id) FROM patient HAVING 4 < count(*)",
            "SELECT sum(cost) FROM visit HAVING count(DISTINCT patient) >= 5",
            "SELECT ward, round(sum(cost) * 1.0 / count(*), 1) FROM visit GROUP BY ward HAVING count(*) >= 5",
            "WITH t AS (SELECT income AS x, age / 10 AS d FROM patient) SELECT sum(x) FROM t GROUP BY d \
             HAVING count(*) >= 5",
            "SELECT max(n) FROM (SELECT count(*) AS n FROM patient GROUP BY region HAVING count(*) >= 5)",
            "SELECT count(*) FROM patient HAVING count(*) >= 5 UNION ALL SELECT count(*) FROM visit \
             HAVING count(*) >= 5",
            "SELECT count(*) FROM patient WHERE age > (SELECT avg(age) FROM patient HAVING count(*) >= 5) \
             HAVING count(*) >= 5",
            "SELECT count(*) FROM visit WHERE ward IN (SELECT id FROM ward WHERE beds > 9) HAVING count(*) >= 5",
            "SELECT name, n FROM ward JOIN (SELECT ward, count(*) n FROM visit GROUP BY ward HAVING n >= 5) t \
             ON ward = id",
            "SELECT * FROM ward",
            "SELECT max(beds) FROM ward",
            "SELECT 1",
        ],
    );
}

#[test]
fn rows_are_refused_wherever_they_are_read() {
    let only_aggregates = policy("unprotected = ['ward']", "tables = ['ward', 'patient']\naggregates_only = true");
    for policy in [only_aggregates, in_fives()] {
        refuses(
            &policy,
            "aggregates_only",
            "rows of `patient`",
            &[
                "SELECT * FROM patient",
                "SELECT 1 FROM patient",
                "SELECT income AS \"count(*)\" FROM patient AS ward",
                "SELECT DISTINCT income FROM patient",
                "SELECT income FROM (SELECT * FROM (SELECT income FROM patient LIMIT 1))",
                "WITH ward AS (SELECT income FROM patient) SELECT * FROM ward",
                "SELECT (SELECT income FROM patient WHERE id = 7)",
                "VALUES ((SELECT income FROM patient WHERE id = 7))",
                "SELECT EXISTS (SELECT 1 FROM patient WHERE age = 99)",
                "SELECT name FROM ward WHERE 99 IN (SELECT age FROM patient)",
                "SELECT name FROM ward ORDER BY id * (SELECT dose - 50 FROM patient WHERE age = 99)",
                "SELECT sum((SELECT income FROM patient WHERE age = 99)) FROM ward",
                "SELECT name FROM ward LEFT SEMI JOIN patient ON beds = income",
                "SELECT 9000 INTERSECT SELECT income FROM patient",
                "SELECT count(*) FROM patient HAVING count(*) >= 5 UNION ALL SELECT income FROM patient",
                "SELECT income, n FROM patient, (SELECT count(*) AS n FROM patient HAVING count(*) >= 5)",
                "SELECT count(*), (SELECT income FROM patient WHERE age = 99) FROM patient HAVING count(*) >= 5",
                "SELECT count(*) FROM patient HAVING count(*) >= 5 AND 9000 IN (SELECT income FROM patient)",
                "SELECT count(*) FROM patient WHERE (SELECT dose FROM patient WHERE id = 7) > 30 HAVING count(*) >= 5",
                "SELECT count(*) FROM patient WHERE EXISTS (SELECT 1 FROM patient WHERE age = 99) HAVING count(*) >= 5",
                "SELECT x, count(*) FROM (SELECT (SELECT income FROM patient WHERE age = 99) AS x FROM patient) \
                 GROUP BY x HAVING count(*) >= 5",
            ],
        );
    }
}

#[test]
fn aggregates_only_refuses_groups_that_are_rows() {
    let policy = policy("", "tables = ['patient', 'visit']\naggregates_only = true");
    allows(&policy, &["SELECT count(*) FROM patient", "SELECT region, avg(dose) FROM patient GROUP BY region"]);
    refuses(
        &policy,
        "aggregates_only",
        "a whole key of `patient`",
        &[
            "SELECT id, sum(income) FROM patient GROUP BY id",
            "SELECT sum(income) FROM patient GROUP BY region, code",
            "SELECT sum(income) FROM patient GROUP BY -id",
            "SELECT sum(income) FROM patient GROUP BY id / 2, id % 2",
            "SELECT sum(income) FROM (SELECT income, id + 0 AS region FROM patient) GROUP BY region",
            "SELECT sum(cost) FROM visit GROUP BY patient",
            "SELECT sum(income) FROM patient WHERE id = 7",
            "SELECT sum(income) FROM patient WHERE code LIKE '%7'",
            "SELECT sum(income) FROM patient WHERE id = age AND age = 7",
        ],
    );
    refuses(&policy, "aggregates_only", "without an aggregate", &["SELECT age, income FROM patient GROUP BY 1, 2"]);
    refuses(&policy, "aggregates_only", "one row's value", &["SELECT max(income) FROM patient"]);
    refuses(&policy, "aggregates_only", "an expression", &["SELECT sum(income * (age = 99)::int) FROM patient"]);
}

#[test]
fn having_must_bound_this_very_count() {
    let sum = |rest: &str| format!("SELECT sum(income) FROM patient {rest}");
    let attempts = [
        "",
        "WHERE age = 99",
        "GROUP BY region",
        "GROUP BY region HAVING count(*) >= 4",
        "GROUP BY region HAVING count(*) > 3",
        "GROUP BY region HAVING count(*) >= -5",
        "GROUP BY region HAVING count(*) <= 5",
        "GROUP BY region HAVING 5 >= count(*)",
        "GROUP BY region HAVING count(*) <> 5",
        "GROUP BY region HAVING count(*) BETWEEN 1 AND 5",
        "GROUP BY region HAVING count(*) NOT BETWEEN 5 AND 50",
        "GROUP BY region HAVING NOT count(*) >= 5",
        "GROUP BY region HAVING (count(*) >= 5) IS NOT NULL",
        "GROUP BY region HAVING count(*) >= 5 OR true",
        "GROUP BY region HAVING count(*) >= 5 AND true OR region = 'east'",
        "GROUP BY region HAVING count(*) + 4 >= 5",
        "GROUP BY region HAVING count(*) >= 5 - 4",
        "GROUP BY region HAVING sum(age) >= 5",
        "GROUP BY age HAVING age >= 5",
        "GROUP BY region HAVING (SELECT count(*) FROM visit HAVING count(*) >= 5) >= 5",
    ];
    refuses(&in_fives(), SIZE, "HAVING count(*) >= 5", &attempts.map(sum).each_ref().map(String::as_str));
    refuses(
        &in_fives(),
        SIZE,
        "HAVING count(*) >= 5",
        &[
            "SELECT age AS \"count(*)\", sum(income) FROM patient GROUP BY 1 HAVING \"count(*)\" >= 5",
            "SELECT sum(income) FROM (SELECT income, 9 AS \"count(Int64(1))\", age FROM patient) \
             GROUP BY age, \"count(Int64(1))\" HAVING \"count(Int64(1))\" >= 5",
            "SELECT sum(s) FROM (SELECT sum(income) AS s FROM patient GROUP BY age) HAVING count(*) >= 5",
            "SELECT * FROM (SELECT sum(income), 9 AS n FROM patient GROUP BY age) WHERE n >= 5",
            "SELECT count(*) FROM patient HAVING count(*) >= 5 \
             UNION ALL SELECT sum(income) FROM patient WHERE age = 99",
            // The repeated key has one column, so the totals begin earlier than they seem to.
            "SELECT x FROM (SELECT income::bigint AS x, income, age FROM patient) GROUP BY x, x \
             HAVING count(*) >= 0 AND sum(income) >= 5 AND sum(age) > 0",
            "SELECT count(*) FROM patient WHERE age < (SELECT sum(dose) FROM patient) HAVING count(*) >= 5",
        ],
    );
}

#[test]
fn no_aggregate_can_single_out_a_row_of_a_large_group() {
    let refuses_all = |why, totals: &[&str]| {
        let queries = Vec::from_iter(totals.iter().map(|it| format!("SELECT {it} FROM patient HAVING count(*) >= 5")));
        refuses(&in_fives(), SIZE, why, &Vec::from_iter(queries.iter().map(String::as_str)));
    };
    refuses_all(
        "an expression",
        &[
            "sum(CASE WHEN id = 7 THEN income ELSE 0 END)",
            "sum(income * (id = 7)::int)",
            "sum(income / (1 + abs(id - 7) * 1000000))",
            "sum(coalesce(dose, 0))",
            "count(nullif(age, 99))",
            "count(TRY_CAST(income * 4 AS SMALLINT))",
            "sum(income / 9000)",
            "count(DISTINCT age = 99)",
            "sum(5)",
            "sum(income::boolean::int)",
            "sum(CAST(income AS DECIMAL(3, -3)))",
            "stddev(income * (age = 99)::int)",
        ],
    );
    refuses_all(
        "rows differently",
        &["sum(income) FILTER (WHERE id = 7)", "count(*) FILTER (WHERE age = 99)", "sum(DISTINCT income)"],
    );
    refuses_all(
        "one row's value",
        &[
            "min(income)",
            "max(code)",
            "median(income)",
            "bool_and(consent)",
            "bool_or(consent)",
            "covar_pop(income, dose)",
            "percentile_disc(1) WITHIN GROUP (ORDER BY income)",
        ],
    );
    refuses(
        &in_fives(),
        SIZE,
        "one row's value",
        &[
            "SELECT count(*) FROM patient HAVING count(*) >= 5 AND max(income) > 8000",
            "SELECT region FROM patient GROUP BY region HAVING count(*) >= 5 ORDER BY max(income)",
        ],
    );
    refuses(
        &in_fives(),
        SIZE,
        "an expression",
        &[
            "SELECT sum(income) FROM (SELECT income * (age = 99)::int AS income FROM patient) patient \
             HAVING count(*) >= 5",
            "WITH t (x) AS (SELECT CASE age WHEN 99 THEN income END FROM patient) SELECT avg(x) FROM t \
             HAVING count(*) >= 5",
        ],
    );
}

#[test]
fn nulls_do_not_fill_a_group() {
    refuses(
        &in_fives(),
        SIZE,
        "could be NULL",
        &[
            "SELECT avg(dose) FROM patient HAVING count(*) >= 5",
            "SELECT count(dose) FROM patient HAVING count(*) >= 5",
            "SELECT count(DISTINCT dose) FROM patient HAVING count(*) >= 5",
            "SELECT sum(dose) FROM patient HAVING count(age) >= 5",
            "SELECT sum(tip) FROM visit HAVING count(ward) >= 5",
            "SELECT sum(dose) FROM patient HAVING count(*) >= 5 AND count(dose) >= 1",
            "SELECT sum(dose) FROM patient WHERE dose IS NOT NULL OR consent HAVING count(*) >= 5",
            "SELECT sum(dose) FROM patient WHERE dose IS DISTINCT FROM 0 HAVING count(*) >= 5",
        ],
    );
}

#[test]
fn rows_cannot_be_multiplied_or_picked_under_the_aggregate() {
    let refuses_all = |why, sources: &[&str]| {
        let query = |source| format!("SELECT sum(income) FROM ({source}) HAVING count(*) >= 5");
        let queries = Vec::from_iter(sources.iter().map(query));
        refuses(&in_fives(), SIZE, why, &Vec::from_iter(queries.iter().map(String::as_str)));
    };
    refuses_all(
        "a UNION",
        &[
            "SELECT income FROM patient UNION ALL SELECT income FROM patient",
            "SELECT income FROM patient WHERE age = 99 UNION ALL VALUES (0), (0), (0), (0)",
            "WITH p AS (SELECT income FROM patient) SELECT * FROM p UNION ALL SELECT beds FROM ward",
        ],
    );
    refuses_all(
        "ORDER BY or LIMIT",
        &["SELECT income FROM patient ORDER BY income LIMIT 6", "SELECT income FROM patient OFFSET 1"],
    );
    refuses_all(
        "set operation",
        &[
            "SELECT DISTINCT income FROM patient",
            "SELECT income FROM patient EXCEPT SELECT 9000",
            "SELECT income FROM patient INTERSECT ALL SELECT cost FROM visit",
        ],
    );
    refuses_all(
        "correlated",
        &[
            "SELECT income FROM patient p WHERE EXISTS (SELECT 1 FROM ward WHERE ward.id + 6 = p.id)",
            "SELECT income FROM patient p WHERE 1 < (SELECT count(*) FROM visit WHERE patient = p.id \
             HAVING count(*) >= 5)",
        ],
    );
    // Their groups would overlap.
    for keys in ["ROLLUP (region, age)", "GROUPING SETS ((region), ())"] {
        let sql = format!("SELECT count(*) FROM patient GROUP BY {keys} HAVING count(*) >= 5");
        assert!(super::admit(&in_fives(), &sql).unwrap_err().to_string().contains("ROLLUP"), "{sql}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn the_answers_leave_small_groups_out() {
    let (hospital, policy) = (Hospital::new().await, in_fives());
    for (sql, answer) in [
        ("SELECT region, sum(income) FROM patient GROUP BY region HAVING count(*) >= 5", "west 2100"),
        ("SELECT sum(income) FROM patient WHERE age = 99 HAVING count(*) >= 5", ""),
        ("SELECT avg(dose) FROM patient HAVING count(dose) >= 5", ""),
        ("SELECT avg(dose) FROM patient WHERE dose IS NOT NULL HAVING count(*) >= 5", ""),
        (
            "SELECT region, sum(cost) FROM visit JOIN patient p ON patient = p.id GROUP BY region \
             HAVING count(DISTINCT p.id) >= 5",
            "west 210",
        ),
    ] {
        assert_eq!(hospital.answer(&policy, sql).await.unwrap(), answer, "{sql}");
    }
}
