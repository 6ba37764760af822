//! A smallest group size over joins, be they the client's or a view's.

use datafusion_zk::{Error, Policy};

use super::{admit, allows, in_fives, policy, refuses};

const SIZE: &str = "min_group_size";

#[test]
fn joins_along_declared_keys_are_allowed() {
    allows(
        &in_fives(),
        &[
            "SELECT name, avg(cost) FROM visit JOIN ward w ON ward = w.id GROUP BY name HAVING count(*) >= 5",
            "SELECT w.id, sum(cost) FROM ward w, visit WHERE w.id = ward AND beds > 1 GROUP BY 1 HAVING count(*) >= 5",
            "SELECT name, count(*) FROM visit LEFT JOIN ward w ON ward = w.id GROUP BY name HAVING count(*) >= 5",
            "SELECT count(*) FROM visit JOIN (SELECT id AS ward, name FROM ward) w USING (ward) GROUP BY name \
             HAVING count(*) >= 5",
            "SELECT region, sum(cost) FROM patient p JOIN visit ON p.id = patient GROUP BY region \
             HAVING count(DISTINCT patient) >= 5",
            "SELECT region, name, avg(cost) FROM ward w, patient p, visit WHERE patient = p.id AND ward = w.id \
             GROUP BY region, name HAVING count(DISTINCT code) >= 5",
            "SELECT region, sum(cost) FROM visit LEFT JOIN patient p ON patient = p.id GROUP BY region \
             HAVING count(DISTINCT p.id) >= 5",
            "SELECT sum(tip) FROM visit JOIN patient p ON patient = p.id WHERE tip > 0 \
             HAVING count(DISTINCT p.id) >= 5",
            "SELECT sum(a.income) FROM patient a JOIN patient b ON a.id = b.id HAVING count(*) >= 5",
        ],
    );
}

#[test]
fn a_join_cannot_inflate_a_count() {
    let refuses_all = |why, sources: &[&str]| {
        let query = |source| format!("SELECT sum(p.income) FROM {source} GROUP BY p.age HAVING count(*) >= 5");
        let queries = Vec::from_iter(sources.iter().map(query));
        refuses(&in_fives(), SIZE, why, &Vec::from_iter(queries.iter().map(String::as_str)));
    };
    refuses_all(
        "inflates a count",
        &[
            "patient p, patient q",
            "patient p CROSS JOIN ward",
            "patient p JOIN patient q ON p.id <> q.id",
            "patient p JOIN patient q ON p.region = q.region",
            "patient p JOIN patient q ON p.id = q.id OR true",
            "patient p JOIN patient q ON q.id = q.id",
            "patient p JOIN patient q ON p.id * 0 = q.id * 0",
            "patient p JOIN ward w ON p.age = w.beds",
            "patient p JOIN (SELECT 1 AS id FROM ward) w ON p.age = w.id",
            "patient p JOIN (SELECT id / 9 AS id FROM ward) w ON p.age = w.id",
            "patient p JOIN visit a ON a.patient = p.id JOIN visit b ON b.patient = p.id",
            // The comparison would be between floats, of which two keys could round to one.
            "(SELECT *, CASE WHEN consent THEN age ELSE 1::real END n FROM patient) p JOIN ward w ON n = w.id",
        ],
    );
    refuses_all(
        "constant rows",
        &["patient p, (VALUES (1), (2), (3), (4), (5)) five", "patient p JOIN (SELECT 7 AS id) one USING (id)"],
    );
    refuses_all(
        "another aggregate",
        &["patient p JOIN (SELECT patient, count(*) FROM visit GROUP BY patient) v ON v.patient = p.id"],
    );
    refuses_all("a left join could repeat", &["patient p LEFT JOIN visit ON patient = p.id"]);
}

#[test]
fn one_patient_with_many_visits_is_not_a_group() {
    let joined = |select: &str, having: &str| {
        format!("SELECT {select} FROM visit v JOIN patient p ON v.patient = p.id GROUP BY income HAVING {having}")
    };
    let counts = [
        "count(*) >= 5",
        "count(p.id) >= 5",
        "count(DISTINCT v.id) >= 5",
        "count(DISTINCT cost) >= 5",
        "count(*) >= 5 AND count(DISTINCT p.id) >= 1",
    ];
    let attempts = counts.map(|having| joined("income", having));
    refuses(&in_fives(), SIZE, "can repeat rows of `patient`", &attempts.each_ref().map(String::as_str));
    let five_patients = "count(DISTINCT p.id) >= 5";
    refuses(&in_fives(), SIZE, "adds up rows of `patient`", &[&joined("avg(age)", five_patients)]);
    // Five patients and five tips could be one patient's tips.
    let with_tips = joined("sum(tip)", &format!("{five_patients} AND count(tip) >= 5"));
    refuses(&in_fives(), SIZE, "could be NULL", &[&with_tips]);
    refuses(
        &in_fives(),
        SIZE,
        "a whole key of `patient`",
        &[
            "SELECT sum(cost) FROM visit WHERE patient = 7 HAVING count(*) >= 5",
            "SELECT patient, sum(cost) FROM visit GROUP BY patient HAVING count(*) >= 5",
            "SELECT sum(cost) FROM visit JOIN ward w ON patient = w.id WHERE name = 'lung' HAVING count(*) >= 5",
            "SELECT name, sum(cost) FROM visit LEFT JOIN ward w ON patient = w.id GROUP BY name HAVING count(*) >= 5",
        ],
    );
}

#[test]
fn the_work_on_one_aggregate_is_bounded() {
    let joins = String::from_iter((1..=32).map(|n| format!(" JOIN patient p{n} ON p{n}.id = p0.id")));
    let sql = format!("SELECT count(*) FROM patient p0{joins} HAVING count(*) >= 5");
    refuses(&in_fives(), SIZE, "more than 32 tables", &[&sql]);
}

#[test]
fn public_values_cannot_weight_the_rows() {
    let sql = "SELECT sum(beds) FROM visit JOIN ward w ON ward = w.id HAVING count(*) >= 5";
    refuses(&in_fives(), SIZE, "weights the protected rows", &[sql]);
}

#[test]
fn the_padding_of_an_outer_join_is_not_counted() {
    let padded = "FROM visit LEFT JOIN patient p ON patient = p.id AND age = 99";
    refuses(
        &in_fives(),
        SIZE,
        "adds up rows of `patient`",
        &[&format!("SELECT avg(income) {padded} HAVING count(*) >= 5")],
    );
    refuses(
        &in_fives(),
        SIZE,
        "can repeat rows of `patient`",
        &[
            &format!("SELECT count(p.id) {padded} HAVING count(*) >= 5"),
            &format!("SELECT count(p.id) {padded} HAVING count(DISTINCT patient) >= 5"),
        ],
    );
    refuses(
        &in_fives(),
        SIZE,
        "adds up rows of `patient`",
        &["SELECT sum(b.income) FROM patient a LEFT JOIN patient b ON a.id = b.id AND b.age = 99 HAVING count(*) >= 5"],
    );
    refuses(
        &in_fives(),
        SIZE,
        "could be NULL",
        &[
            "SELECT count(name) FROM visit LEFT JOIN ward w ON ward = w.id AND cost = 70 HAVING count(*) >= 5",
            "SELECT sum(tip) FROM visit LEFT JOIN ward w ON ward = w.id AND tip IS NOT NULL HAVING count(*) >= 5",
            "SELECT count(name) FROM visit LEFT JOIN (SELECT * FROM ward WHERE name IS NOT NULL) w ON ward = w.id \
             HAVING count(*) >= 5",
        ],
    );
    refuses(
        &in_fives(),
        SIZE,
        "a right, full, semi or anti join",
        &[
            "SELECT sum(income) FROM patient p RIGHT JOIN visit ON patient = p.id AND age = 99 HAVING count(*) >= 5",
            "SELECT sum(income) FROM patient p FULL JOIN ward w ON age = w.id HAVING count(*) >= 5",
            "SELECT count(*) FROM visit LEFT SEMI JOIN patient ON age = 99 HAVING count(*) >= 5",
        ],
    );
}

fn over_views(definitions: &str, unprotected: &str, granted: &str) -> Policy {
    let settings = format!("unprotected = [{unprotected}]\nviews = \"\"\"{definitions}\"\"\"");
    policy(&settings, &format!("views = [{granted}]\nmin_group_size = 5"))
}

#[test]
fn a_view_that_joins_is_held_to_the_same_rules() {
    let policy = over_views(
        "CREATE VIEW stay AS SELECT p.id * 31 AS person, age / 10 AS decade, income, name, cost * 2 AS bill
            FROM visit JOIN patient p ON patient = p.id LEFT JOIN ward w ON ward = w.id WHERE consent;
         CREATE VIEW dear AS SELECT * FROM stay WHERE bill > 20;",
        "'ward'",
        "'stay', 'dear'",
    );
    for view in ["stay", "dear"] {
        let query = |select: &str, rest: &str| format!("SELECT {select} FROM {view} {rest}");
        let people = "HAVING count(DISTINCT person) >= 5";
        allows(&policy, &[&query("decade, name, avg(bill)", &format!("GROUP BY decade, name {people}"))]);
        refuses(&policy, "aggregates_only", "aren't aggregated", &[&query("decade", "")]);
        refuses(&policy, SIZE, "can repeat rows of `patient`", &[&query("income", "GROUP BY 1 HAVING count(*) >= 5")]);
        refuses(&policy, SIZE, "adds up rows of `patient`", &[&query("sum(income)", people)]);
        refuses(
            &policy,
            SIZE,
            "a whole key of `patient`",
            &[&query("count(*)", &format!("WHERE person <> 31 {people}"))],
        );
        refuses(&policy, SIZE, "an expression", &[&query("sum(bill / 140)", people)]);
    }
    refuses(
        &policy,
        SIZE,
        "inflates a count",
        &["SELECT count(*) FROM stay JOIN dear USING (person) HAVING count(*) >= 5"],
    );
}

#[test]
fn a_view_may_group_or_be_left_unprotected() {
    let policy = over_views(
        "CREATE VIEW spending AS SELECT p.id, region, sum(cost) AS total FROM patient p JOIN visit ON patient = p.id
            GROUP BY p.id, region;
         CREATE VIEW dearest AS SELECT ward, max(cost) AS most FROM visit GROUP BY ward;
         CREATE VIEW sizes AS SELECT beds FROM ward UNION ALL SELECT 0;
         CREATE VIEW costs AS SELECT ward, cost FROM visit;",
        "'ward', 'dearest'",
        "'spending', 'dearest', 'sizes', 'costs'",
    );
    allows(
        &policy,
        &[
            "SELECT region, avg(total) FROM spending GROUP BY region HAVING count(total) >= 5",
            "SELECT * FROM dearest, sizes",
            "SELECT most, sum(cost) FROM costs JOIN dearest USING (ward) GROUP BY most HAVING count(*) >= 5",
        ],
    );
    refuses(&policy, "aggregates_only", "rows of `spending`", &["SELECT total FROM spending"]);
    refuses(&policy, SIZE, "a whole key", &["SELECT count(*) FROM spending WHERE id <> 7 HAVING count(*) >= 5"]);
    refuses(&policy, SIZE, "inflates a count", &["SELECT sum(cost) FROM costs, sizes HAVING count(*) >= 5"]);
}

#[test]
fn a_public_copy_of_a_key_picks_out_no_rows() {
    let policy = over_views(
        "CREATE VIEW enrolled AS SELECT id AS person FROM patient; CREATE VIEW costs AS SELECT patient, cost FROM visit;",
        "'enrolled'",
        "'enrolled', 'costs'",
    );
    for join in ["JOIN", "LEFT JOIN"] {
        let sum = |rest| {
            format!("SELECT sum(cost) FROM costs {join} enrolled ON patient = person {rest} HAVING count(*) >= 5")
        };
        allows(&policy, &[&sum("")]);
        refuses(&policy, SIZE, "a whole key of `patient`", &[&sum("WHERE person = 7"), &sum("GROUP BY person")]);
    }
}

#[test]
fn the_owner_is_told_of_a_view_whose_rows_cannot_be_counted() {
    for query in [
        "SELECT a.income FROM patient a, patient b",
        "SELECT income FROM (SELECT income, age::real AS near FROM patient) p JOIN ward w ON near = w.id",
        "SELECT income FROM patient UNION ALL SELECT income FROM patient",
        "SELECT income FROM patient p LEFT JOIN visit ON patient = p.id",
        "SELECT (SELECT income FROM patient p WHERE p.id = v.patient) AS income FROM visit v",
        "SELECT (SELECT max(income) FROM patient) AS income FROM visit",
        "SELECT sum(income) AS income FROM visit v JOIN patient p ON patient = p.id GROUP BY v.id",
    ] {
        let outcome = admit(&over_views(&format!("CREATE VIEW v AS {query}"), "", "'v'"), "SELECT 1");
        assert!(
            matches!(&outcome, Err(Error::Input(why)) if why.contains("`v` can't be counted")),
            "{query}: {outcome:?}"
        );
    }
}
