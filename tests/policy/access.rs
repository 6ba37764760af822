//! The rules on tables, columns and the size of a circuit.

use datafusion_zk::{Error, Policy, explain};

use super::{COMMITMENT, admit, allows, policy, refuses};

fn without_income() -> Policy {
    policy("", "tables = ['patient', 'visit']\ncolumns = { patient = ['id', 'age', 'region'] }")
}

#[test]
fn a_client_with_no_grant_reads_nothing() {
    refuses(&policy("", ""), "tables", "granted it nothing", &["SELECT count(*) FROM ward"]);
}

#[test]
fn a_table_that_is_not_granted_has_no_name() {
    let policy = policy("", "tables = ['ward']");
    allows(
        &policy,
        &[
            "SELECT * FROM ward",
            "SELECT * FROM datafusion.public.WARD",
            "WITH patient AS (SELECT * FROM ward) SELECT * FROM patient",
            "SELECT patient.name FROM ward AS patient",
        ],
    );
    refuses(
        &policy,
        "tables",
        "use only `ward`",
        &[
            "SELECT count(*) FROM patient",
            "SELECT count(*) FROM missing",
            "SELECT * FROM patient AS ward",
            "SELECT * FROM \"patient\"",
            "SELECT * FROM PUBLIC.Patient",
            "SELECT * FROM datafusion.public.patient",
            "SELECT * FROM other.ward",
            "SELECT * FROM information_schema.tables",
            "SELECT * FROM 'db/private/table.parquet'",
            "SELECT (SELECT max(age) FROM patient) FROM ward",
            "SELECT name FROM ward WHERE EXISTS (SELECT 1 FROM visit)",
            "SELECT name FROM ward ORDER BY id * (SELECT min(age) FROM patient)",
            "SELECT id FROM ward UNION ALL SELECT id FROM patient",
            "VALUES ((SELECT max(age) FROM patient))",
            "WITH ward AS (SELECT * FROM patient) SELECT * FROM ward",
            "WITH patient AS (SELECT 1) SELECT * FROM public.patient",
        ],
    );
}

#[test]
fn a_cte_out_of_scope_does_not_reach_the_table_of_its_name() {
    for sql in [
        "WITH patient AS (SELECT * FROM patient) SELECT * FROM patient",
        "WITH early AS (SELECT * FROM patient), patient AS (SELECT 1) SELECT * FROM early",
        "SELECT * FROM (WITH patient AS (SELECT 1 AS one) SELECT * FROM patient) t, patient",
    ] {
        let error = admit(&policy("", "tables = ['ward']"), sql).unwrap_err().to_string();
        assert!(error.contains("`patient`") && !error.contains("visit"), "{sql}: {error}");
    }
}

#[test]
fn only_one_query_is_admitted() {
    for sql in ["DROP TABLE ward", "EXPLAIN SELECT * FROM ward", "SELECT 1; SELECT 2", "SELECT * INTO t FROM ward"] {
        let outcome = admit(&policy("", "tables = ['ward']"), sql);
        assert!(matches!(outcome, Err(Error::Unsupported(_))), "{sql}: {outcome:?}");
    }
}

/// A stack overflow would end the whole server. A test's thread has as much stack as one of the server's.
#[test]
fn endless_nesting_is_refused_before_it_is_parsed() {
    for (start, level, times) in [
        ("SELECT ", "INTERVAL ", 7000),
        ("SELECT 1::", "ARRAY<", 4900),
        ("SELECT id", "[1]", 3000),
        ("SELECT * FROM ward", " UNPIVOT(a FOR b IN(c))", 980),
        ("SELECT * FROM ward", " PIVOT(sum(a) FOR b IN(1)) t", 700),
    ] {
        let outcome = admit(&policy("", "tables = ['ward']"), &format!("{start}{}", level.repeat(times)));
        assert!(matches!(&outcome, Err(Error::Unsupported(why)) if why.contains("pivots")), "{level}: {outcome:?}");
    }
}

#[test]
fn granted_columns_can_be_used_freely() {
    allows(
        &without_income(),
        &[
            "SELECT id, age FROM patient WHERE region = 'west' ORDER BY age LIMIT 3",
            "SELECT count(*) FROM patient",
            "SELECT age FROM patient ORDER BY id LIMIT 1",
            "SELECT DISTINCT region FROM patient",
            "SELECT * EXCLUDE (code, income, dose, consent) FROM patient",
            "SELECT visit.*, age FROM visit JOIN patient ON patient = patient.id",
            "SELECT age FROM patient LEFT JOIN visit USING (id)",
            "SELECT age AS income FROM patient ORDER BY income",
            "SELECT cost FROM visit v WHERE EXISTS (SELECT 1 FROM patient p WHERE p.id = v.patient AND age > 50)",
            "SELECT cost, (SELECT max(age) FROM patient) FROM visit",
            "SELECT id FROM patient WHERE id NOT IN (SELECT tip FROM visit)",
            "SELECT id FROM patient EXCEPT ALL SELECT patient FROM visit",
            "SELECT age FROM patient UNION SELECT cost FROM visit",
        ],
    );
}

#[test]
fn any_use_of_a_withheld_column_is_refused() {
    refuses(
        &without_income(),
        "columns",
        "a column of `patient`",
        &[
            "SELECT income FROM patient",
            "SELECT INCOME AS age FROM public.patient",
            "SELECT visit.income FROM patient AS visit",
            "SELECT e FROM patient AS p (a, b, c, d, e, f, g)",
            "SELECT * FROM patient",
            "SELECT p.* FROM patient p JOIN visit ON p.id = patient",
            "SELECT * EXCLUDE (code, dose, consent) FROM patient",
            "SELECT age FROM (SELECT * FROM patient)",
            "SELECT age FROM patient WHERE income > 500",
            "SELECT age FROM patient WHERE consent",
            "SELECT age FROM patient ORDER BY income",
            "SELECT count(*) FROM patient GROUP BY income",
            "SELECT region FROM patient GROUP BY region HAVING max(income) > 500",
            "SELECT count(dose) FROM patient",
            "SELECT count(*) FILTER (WHERE income > 500) FROM patient",
            "SELECT CASE WHEN dose IS NULL THEN age END FROM patient",
            "SELECT cost FROM visit JOIN patient ON cost = income",
            "SELECT cost FROM visit LEFT JOIN patient p ON p.id = patient AND consent",
            "SELECT age FROM patient JOIN (SELECT 9000 AS income) guess USING (income)",
            "SELECT age FROM (SELECT 9000 AS income) guess NATURAL JOIN patient",
            "SELECT cost FROM visit WHERE cost IN (SELECT income FROM patient)",
            "SELECT cost FROM visit WHERE cost > ALL (SELECT income FROM patient)",
            "SELECT (SELECT max(income) FROM patient)",
            "SELECT age FROM patient p WHERE EXISTS (SELECT 1 FROM visit WHERE cost = p.income)",
            "SELECT age FROM patient WHERE EXISTS (SELECT 1 FROM visit WHERE cost = income)",
            // Without the withheld column in scope, `income` would mean the outer one.
            "SELECT income FROM (SELECT 1 AS income) t WHERE EXISTS (SELECT 1 FROM patient WHERE income = 9000)",
            "WITH t AS (SELECT income AS age FROM patient) SELECT age FROM t",
            "SELECT count(*) FROM (SELECT DISTINCT * FROM patient)",
            "SELECT count(*) FROM (SELECT * FROM patient INTERSECT SELECT 7, 'p7', 99, 'east', 9000, 40, false)",
            "SELECT age FROM (SELECT * FROM patient LIMIT 1)",
            "SELECT age FROM patient UNION ALL SELECT income FROM patient",
        ],
    );
}

#[test]
fn a_mistake_does_not_list_the_withheld_columns() {
    for sql in ["SELECT incom FROM patient", "SELECT zzzzzzzzzzzz FROM patient"] {
        let error = admit(&without_income(), sql).unwrap_err().to_string();
        assert!(error.contains("there is no column") && !error.contains("income"), "{error}");
    }
}

#[test]
fn a_circuit_may_be_as_large_as_the_cap_and_no_larger() {
    let views = "views = 'CREATE VIEW middle AS SELECT median(cost) AS cost FROM visit'";
    let capped = |most| policy(views, &format!("tables = ['visit']\nviews = ['middle']\nmax_circuit_columns = {most}"));
    let sql = "SELECT sum(cost) FROM visit";
    let columns = explain(&COMMITMENT, sql, 0).unwrap().cost.columns;
    allows(&capped(columns), &[sql]);
    refuses(&capped(columns - 1), "max_circuit_columns", &format!("has {columns} columns"), &[sql]);
    refuses(
        &capped(columns),
        "max_circuit_columns",
        &format!("the most is {columns}"),
        &[
            "SELECT * FROM middle",
            "SELECT (SELECT median(cost) FROM visit)",
            "WITH t AS (SELECT sum(cost) FROM visit) SELECT * FROM t UNION ALL SELECT * FROM t",
        ],
    );
}

#[test]
fn join_rows_are_capped_and_count_towards_the_circuit() {
    let sql = "SELECT count(*) FROM visit a JOIN visit b ON a.cost = b.cost";
    let outcome = |rules: &str, join_rows| {
        let admitted = policy("", &format!("tables = ['visit']\n{rules}")).admit(&COMMITMENT, "reader", sql, join_rows);
        admitted.unwrap_or_else(|error| error.to_string())
    };
    assert_eq!(outcome("", 0), sql);
    assert!(outcome("", 1).contains("rule `max_join_rows`"));
    assert_eq!(outcome("max_join_rows = 1000", 1000), sql);
    assert!(outcome("max_join_rows = 1000", 1001).contains("rule `max_join_rows`"));
    let columns = explain(&COMMITMENT, sql, 0).unwrap().cost.columns;
    let both = format!("max_join_rows = 1000\nmax_circuit_columns = {columns}");
    assert!(outcome(&both, 1000).contains("rule `max_circuit_columns`"));
}
