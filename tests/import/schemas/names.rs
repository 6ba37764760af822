//! Tables that are declared in a schema.

use datafusion::prelude::SessionContext;
use datafusion_zk::{Commitment, Database, Error, Policy, ProvingContext, Verifier};

use super::{folder, rows, shape};
use crate::common::text;
use crate::import::assert_mentions;

const SCHEMA: &str = "CREATE TABLE cd.member (id INT PRIMARY KEY, pay INT);
    SET search_path = a, pg_catalog; CREATE TABLE t (n INT PRIMARY KEY); CREATE TABLE u (n INT REFERENCES t);
    CREATE TABLE \"B\".t (n INT); CREATE TABLE public.u (n INT)";

async fn club() -> Database {
    let files = [
        ("member.csv", "id,pay\n1,10\n2,20\n"),
        ("a.t.csv", "n\n1\n"),
        ("b.t.csv", "n\n2\n"),
        ("a.u.csv", "n\n1\n"),
        ("u.csv", "n\n4\n"),
    ];
    folder(SCHEMA, &files).commit().await.unwrap()
}

#[tokio::test]
async fn prover_and_verifier_find_a_table_by_either_name() {
    let (database, context) = (club().await, SessionContext::new());
    context.register_database(&database).unwrap();
    let commitment = Commitment::from_json(&database.commitment().to_json()).unwrap();
    let verifier = Verifier::trusting(commitment, database.commitment().digest()).unwrap();
    for (sql, answer) in [
        ("SELECT cd.member.id, member.pay FROM CD.Member WHERE id IN (SELECT min(id) FROM member)", "1 10"),
        (
            "SELECT a.t.n, \"B\".t.n, (SELECT max(u.n) FROM u) FROM datafusion.a.t JOIN b.t ON a.t.n + 1 = b.t.n WHERE a.t.n = 1",
            "1 2 4",
        ),
        ("WITH \"a.u\" AS (SELECT 7 AS n), u AS (SELECT 8 AS n) SELECT u.n FROM a.u", "1"),
    ] {
        assert_eq!(text(&verifier.verify(sql, &context.prove(sql).await.expect(sql)).await.unwrap()), answer);
    }
    for (sql, phrase) in [
        ("SELECT id FROM a.member", "there is no committed table"),
        ("SELECT id FROM other.cd.member", "there is no committed table"),
        ("SELECT n FROM t", "there is no committed table"),
        ("SELECT a.member.id FROM cd.member", "no table is called"),
        ("SELECT cd.member.id FROM cd.member AS member", "no table is called"),
        ("SELECT t.n FROM a.t, b.t", "could mean several tables"),
    ] {
        assert_mentions(context.prove(sql).await.expect_err(sql), phrase);
    }
    assert_eq!(shape(&database, "a.u"), "n int32; foreign key (n) references a.t (n)");
    assert_eq!(rows(&database, "SELECT sum(pay) FROM cd.member, a.t").await, "30");
    verifier.context().unwrap().table("cd.member").await.unwrap();
}

#[tokio::test]
async fn the_schema_is_under_the_digest_and_the_default_one_needs_no_new_format() {
    let database = club().await;
    let json = String::from_utf8(database.commitment().to_json()).unwrap();
    assert_mentions(&json, "\"version\": 2");
    for changed in [json.replace("\"cd\"", "\"ce\""), json.replace("\"schema\": \"cd\",", "")] {
        assert_ne!(Commitment::from_json(changed.as_bytes()).unwrap().digest(), database.commitment().digest());
    }
    let as_released = json.replace("\"version\": 2", "\"version\": 1");
    assert_mentions(Commitment::from_json(as_released.as_bytes()).unwrap_err(), "the fields of version 2");

    let database = folder("CREATE TABLE public.t (n INT)", &[("public.t.csv", "n\n1\n")]).commit().await.unwrap();
    assert_mentions(String::from_utf8(database.commitment().to_json()).unwrap(), "\"version\": 1");
    assert_eq!(shape(&database, "t"), "n int32");
}

#[tokio::test]
async fn a_policy_holds_under_both_names() {
    let database = club().await;
    let policy = "version = 1\nunprotected = ['u']\n[clients.reader]\ntoken = '0123456789abcdef0123456789'\n\
                  tables = ['member', 'u', 'a.t']\ncolumns = { member = ['id'] }\naggregates_only = true";
    let policy = Policy::from_toml(policy).unwrap();
    let admit = |sql| policy.admit(database.commitment(), "reader", sql, 0);
    admit("SELECT count(id) FROM cd.member").unwrap();
    admit("SELECT count(*) FROM a.t").unwrap();
    for (sql, rule) in [
        ("SELECT sum(cd.member.pay) FROM cd.member", "`columns`"),
        ("SELECT id FROM datafusion.cd.member", "`aggregates_only`"),
        ("SELECT n FROM a.t AS u", "`aggregates_only`"),
        ("SELECT count(*) FROM b.t", "`tables`"),
        ("SELECT n FROM a.u", "`tables`"),
        ("WITH u AS (SELECT 1) SELECT n FROM a.u", "`tables`"),
    ] {
        assert!(matches!(admit(sql), Err(Error::Refused(why)) if why.contains(rule)), "{sql}: {:?}", admit(sql));
    }
}

#[tokio::test]
async fn registered_tables_are_told_apart_and_changed_by_their_schemas() {
    let (context, out) = (SessionContext::new(), tempfile::tempdir().unwrap());
    for sql in [
        "CREATE SCHEMA a",
        "CREATE SCHEMA b",
        "CREATE TABLE a.t (n INT) AS VALUES (1)",
        "CREATE TABLE b.t (n INT) AS VALUES (2)",
    ] {
        context.sql(sql).await.unwrap();
    }
    let builder = Database::builder().table("b.t").table("a.t").lane_bits(6).certificate(false);
    let builder = builder.schema_sql("CREATE TABLE a.t (n TINYINT); CREATE TABLE b.t (n TINYINT)");
    let database = builder.commit(&context, out.path().to_str().unwrap()).await.unwrap();
    let next = database
        .next_version()
        .update(&context, "UPDATE a.t SET n = a.t.n + (SELECT max(t.n) FROM b.t)")
        .await
        .unwrap();
    assert_eq!(rows(&next, "SELECT a.t.n, b.t.n FROM a.t, b.t").await, "3 2");
}

#[tokio::test]
async fn a_file_that_two_schemas_could_own_is_refused() {
    let refused = folder(SCHEMA, &[("t.csv", "n\n1\n"), ("member.csv", "id,pay\n")]).commit().await.unwrap_err();
    assert_mentions(refused, "name its file with the schema, as in `a.t.csv`");
}
