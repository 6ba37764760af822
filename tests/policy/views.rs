//! Views: what a query over them becomes, and that nothing gets past them.

use datafusion_zk::{Error, Policy, ProvingContext, Views, explain};

use super::{COMMITMENT, Hospital, admit, allows, policy, policy_text, refuses};
use crate::common::dfzk;

const VIEWS: &str = "
    CREATE VIEW willing AS SELECT id, age FROM patient WHERE consent;
    CREATE VIEW billed (age, cost) AS SELECT age, cost FROM visit JOIN public.willing w ON patient = w.id;
    CREATE VIEW seen AS SELECT age, cost FROM visit JOIN patient p ON patient = p.id AND income < cost * 100;
    CREATE VIEW secret AS SELECT * FROM patient;";
const WILLING: &str = "willing AS (SELECT id, age FROM patient WHERE consent OFFSET 0)";

fn settings() -> String {
    format!("views = '''{VIEWS}'''")
}

fn only(views: &str) -> Policy {
    policy(&settings(), &format!("views = [{views}]"))
}

#[test]
fn a_query_gets_the_definitions_that_it_uses() {
    let views = Views::parse(VIEWS).unwrap();
    let billed = "billed (age, cost) AS (SELECT age, cost FROM visit JOIN willing w ON patient = w.id OFFSET 0)";
    for (sql, statement) in [
        ("select  *  from patient -- willing", "select  *  from patient -- willing".into()),
        ("select age from WILLING; -- all", format!("WITH {WILLING} SELECT age FROM WILLING")),
        ("SELECT age FROM datafusion.public.willing", format!("WITH {WILLING} SELECT age FROM willing")),
        ("SELECT (SELECT 1 FROM billed)", format!("WITH {WILLING}, {billed} SELECT (SELECT 1 FROM billed)")),
        (
            "WITH t AS (SELECT * FROM willing) SELECT * FROM t",
            format!("WITH {WILLING}, t AS (SELECT * FROM willing) SELECT * FROM t"),
        ),
    ] {
        assert_eq!(views.expand(sql).unwrap(), statement);
        assert_eq!(views.expand(&statement).unwrap(), statement);
    }
    assert_eq!(Views::parse(&views.to_string()).unwrap(), views);
}

#[test]
fn bad_definitions_are_errors() {
    for (text, why) in [
        ("SELECT 1", "must be CREATE VIEW"),
        ("CREATE VIEW v AS", "doesn't parse"),
        ("CREATE VIEW v AS SELECT 1; CREATE VIEW V AS SELECT 2", "defined twice"),
        ("CREATE VIEW patient AS SELECT age FROM patient", "may not have a table's name"),
        ("CREATE VIEW a AS SELECT * FROM b; CREATE VIEW b AS SELECT 1", "before that view is defined"),
        ("CREATE VIEW public.v AS SELECT 1", "letters, digits and underscores"),
        ("CREATE VIEW \"public.patient\" AS SELECT 1", "letters, digits and underscores"),
        ("CREATE MATERIALIZED VIEW v AS SELECT 1", "more than `CREATE VIEW"),
        ("CREATE VIEW a AS SELECT 1; CREATE VIEW b AS WITH a AS (SELECT 2) SELECT * FROM a", "has a view's name"),
    ] {
        let error = Views::parse(text).unwrap_err().to_string();
        assert!(error.contains(why), "{text}: {error}");
    }
    let shadow = Views::parse("CREATE VIEW Patient AS SELECT 1").unwrap();
    assert!(shadow.check_names(&COMMITMENT).unwrap_err().to_string().contains("has a table's name"));
}

#[test]
fn nothing_but_the_granted_views_has_a_name() {
    let policy = only("'billed'");
    allows(&policy, &["SELECT * FROM billed", &admit(&policy, "SELECT age FROM public.billed").unwrap()]);
    refuses(
        &policy,
        "views",
        "use only `billed`",
        &[
            "SELECT * FROM patient",
            "SELECT * FROM secret",
            "SELECT * FROM willing",
            &format!("WITH {WILLING} SELECT * FROM willing"),
            "SELECT * FROM patient AS billed",
            "SELECT * FROM \"BILLED\"",
            "SELECT * FROM billed, public.patient",
            "SELECT * FROM billed WHERE age IN (SELECT age FROM datafusion.public.\"patient\")",
            "WITH \"Billed\" AS (SELECT * FROM patient) SELECT * FROM \"Billed\"",
        ],
    );
    for sql in [
        "WITH billed AS (SELECT * FROM patient) SELECT * FROM billed",
        "WITH WILLING AS (SELECT 7 AS id, 0 AS age) SELECT * FROM billed",
        "SELECT * FROM (WITH \"willing\" AS (SELECT 7 AS id, 0 AS age) SELECT * FROM billed)",
    ] {
        assert!(admit(&policy, sql).unwrap_err().to_string().contains("has a view's name"), "{sql}");
    }
    for sql in ["SELECT patient.income FROM billed", "SELECT age FROM billed WHERE w.id = 7", "SELECT zz FROM billed"] {
        let error = admit(&policy, sql).unwrap_err().to_string();
        assert!(error.contains("help: use") && !error.contains("consent") && !error.contains("tip"), "{error}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_client_cannot_capture_a_name_inside_a_view() {
    let (hospital, policy) = (Hospital::new().await, only("'willing', 'billed'"));
    let everyone = "(SELECT 7 AS id, 0 AS age, true AS consent)";
    for sql in [
        "SELECT max(cost) FROM billed".to_owned(),
        format!("WITH patient AS {everyone} SELECT max(cost) FROM billed"),
        format!("WITH \"public.willing\" AS {everyone} SELECT max(cost) FROM billed"),
        format!("WITH patient AS {everyone}, {WILLING} SELECT max(cost) FROM billed"),
        format!("SELECT (SELECT max(cost) FROM billed) FROM {everyone} AS patient"),
    ] {
        assert_eq!(hospital.answer(&policy, &sql).await.unwrap(), "60", "{sql}");
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn text_cannot_escape_when_the_statement_is_written_out() {
    let (hospital, policy) = (Hospital::new().await, only("'willing'"));
    for (values, answer) in [
        ("- -age, 2", "31 2"),
        ("'a''''b', ''''", "a''b '"),
        (r"'\'' AS a, income FROM patient --'", r"\' AS a, income FROM patient --"),
    ] {
        let sql = format!("SELECT {values} FROM willing WHERE id = 1");
        assert_eq!(hospital.answer(&policy, &sql).await.unwrap(), answer, "{sql}");
    }
    for values in [r#"1 AS "\"", income FROM patient --""#, "N''' AS a, income FROM patient --'"] {
        let outcome = hospital.answer(&policy, &format!("SELECT {values} FROM willing")).await;
        assert!(matches!(&outcome, Err(Error::Unsupported(why)) if why.contains("read differently")), "{outcome:?}");
    }
}

/// Each condition fails on the age 99, which only the patient that the views leave out has.
#[tokio::test(flavor = "multi_thread")]
async fn a_failing_condition_never_meets_a_hidden_row() {
    let (hospital, policy) = (Hospital::new().await, only("'willing', 'billed', 'seen'"));
    let mut stopped_by_the_offset = 0;
    for condition in [
        "1 / (age - 99) < 1",
        "CAST(age * 2 AS TINYINT) > 0",
        "CAST(age * 2 AS TINYINT) = CAST(age + age AS TINYINT)",
        "CASE WHEN age = 99 THEN 1 / 0 ELSE 1 END = 1",
        "CASE WHEN age = 99 THEN CAST('x' AS INT) ELSE 1 END = 1",
        "CASE WHEN age = 99 THEN 1 / (SELECT 0) ELSE 1 END = 1",
        "length(substr('abc', 1, 98 - age)) > 0",
        "CAST(age / 99 * 2 AS DECIMAL(38, 0)) * 99999999999999999999999999999999999999 * age * age * age >= 0",
    ] {
        let count = |source: &str| format!("SELECT count(*) FROM {source} WHERE {condition}");
        assert!(matches!(hospital.context.prove(&count("patient")).await, Err(Error::NoAnswer(_))), "{condition}");
        for view in ["willing", "billed", "seen"] {
            assert_eq!(hospital.answer(&policy, &count(view)).await.unwrap(), "6", "{view}: {condition}");
        }
        let open = Views::parse(VIEWS).unwrap().expand(&count("seen")).unwrap().replace(" OFFSET 0", "");
        stopped_by_the_offset += usize::from(hospital.context.prove(&open).await.is_err());
    }
    assert!(stopped_by_the_offset > 0, "the optimizer no longer moves any of these conditions into a view");
    for sql in [
        "SELECT count(1 / (age - 99)) FROM seen",
        "SELECT count(*) FROM (SELECT 1 FROM seen GROUP BY age HAVING 1 / (age - 99) < 1)",
        "SELECT count(*) FROM seen s JOIN willing w ON CAST(s.age * 2 AS TINYINT) = w.age * 2",
        "SELECT count(*) FROM willing w WHERE EXISTS (SELECT 1 FROM seen s WHERE 99 / (99 - s.age) = w.age / 30)",
    ] {
        assert_eq!(hospital.answer(&policy, sql).await.unwrap(), "6", "{sql}");
    }
}

#[test]
fn the_offset_adds_no_column_to_a_join() {
    let statement = Views::parse(VIEWS).unwrap().expand("SELECT age, sum(cost) FROM billed GROUP BY age").unwrap();
    let cost = |sql: &str| explain(&COMMITMENT, sql, 0).unwrap().cost.columns;
    assert_eq!(cost(&statement), cost(&statement.replace(" OFFSET 0", "")));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_verifier_pins_the_definitions() {
    let hospital = Hospital::new().await;
    let (folder, digest) = (hospital.folder.path(), hospital.database.commitment().digest().to_string());
    let sql = "SELECT max(age) AS oldest FROM willing";
    let honest = Views::parse(VIEWS).unwrap().expand(sql).unwrap();
    let captured = honest.replace("WITH ", "WITH patient AS (SELECT 1 AS id, 2 AS age, true AS consent), ");
    for (name, statement) in
        [("honest", &honest), ("other", &honest.replace("consent", "true")), ("captured", &captured)]
    {
        std::fs::write(folder.join(name), hospital.context.prove(statement).await.unwrap().to_bytes()).unwrap();
    }
    std::fs::write(folder.join("views.sql"), VIEWS).unwrap();
    let verify = |code, rest: &[&str]| {
        dfzk(folder, code, &[&["verify", "db/commitment.json", "--trust", &digest, "--format", "csv"], rest].concat())
    };

    assert!(verify(0, &["honest"]).stderr.contains(WILLING));
    for pinned in [&["--views", "views.sql"][..], &["--views", "views.sql", "--sql", sql]] {
        assert_eq!(verify(0, &[&["honest"], pinned].concat()).stdout, "oldest\n36\n");
        verify(1, &[&["other"], pinned].concat());
        verify(1, &[&["captured"], pinned].concat());
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn an_owner_tries_a_policy_without_a_server() {
    let hospital = Hospital::new().await;
    let folder = hospital.folder.path();
    std::fs::write(folder.join("policy.toml"), policy_text(&settings(), "views = ['willing']")).unwrap();
    let explain = |code, client, sql| {
        let arguments = ["explain", "db/commitment.json", "--policy", "policy.toml", "--client", client, "--sql", sql];
        dfzk(folder, code, &arguments)
    };
    let allowed = explain(0, "reader", "SELECT age FROM willing");
    assert!(allowed.stderr.contains(WILLING) && allowed.stdout.contains("ZkScanExec"));
    assert!(explain(2, "reader", "SELECT age FROM patient").stderr.contains("rule `views`"));
    assert!(explain(2, "nobody", "SELECT 1").stderr.contains("its clients are `reader`"));
}
