//! Each rule of the policy, and attempts to get round it.

mod access;
mod aggregates;
mod analytics;
mod file;
mod joins;
mod names;
mod served;
mod views;

use std::sync::LazyLock;

use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::SessionContext;
use datafusion_zk::{Commitment, Database, Error, Policy, ProvingContext, Result, Verifier, WithProving};
use tempfile::TempDir;

use crate::common::text;

const TOKEN: &str = "8f3c1a9e5b7d2046f1e3c5a7";

const SCHEMA: &str = "
    CREATE TABLE ward (id INT NOT NULL PRIMARY KEY, name VARCHAR(8) NOT NULL, beds INT NOT NULL);
    CREATE TABLE patient (id INT NOT NULL PRIMARY KEY, code VARCHAR(8) NOT NULL UNIQUE, age INT NOT NULL,
        region VARCHAR(8) NOT NULL, income INT NOT NULL, dose INT, consent BOOLEAN NOT NULL);
    CREATE TABLE visit (id INT NOT NULL PRIMARY KEY, patient INT NOT NULL REFERENCES patient (id),
        ward INT REFERENCES ward (id), cost INT NOT NULL, tip INT);";

/// Patient 7 is the one to protect: alone in the east, aged 99, without consent, the only one with a
/// dose, and with 20 visits. The six in the west have one visit each.
struct Hospital {
    context: SessionContext,
    database: Database,
    folder: TempDir,
}

impl Hospital {
    async fn new() -> Self {
        let context = SessionContext::from(SessionStateBuilder::new().with_default_features().with_proving().build());
        let west = (1..=6).map(|id| format!("({id}, 'p{id}', {}, 'west', {id}00, NULL, true), ", 30 + id));
        let patients = String::from_iter(west) + "(7, 'p7', 99, 'east', 9000, 40, false)";
        let visits = (1..=26).map(|id: i32| format!("({id}, {}, {}, {}, NULL)", id.min(7), 1 + id % 2, id.min(7) * 10));
        let visits = Vec::from_iter(visits).join(", ");
        for table in [
            "ward (id INT, name VARCHAR, beds INT) AS VALUES (1, 'heart', 1), (2, 'lung', 1000)".to_owned(),
            format!(
                "patient (id INT, code VARCHAR, age INT, region VARCHAR, income INT, dose INT, consent BOOLEAN) \
                 AS VALUES {patients}"
            ),
            format!("visit (id INT, patient INT, ward INT, cost INT, tip INT) AS VALUES {visits}"),
        ] {
            context.sql(&format!("CREATE TABLE {table}")).await.unwrap();
        }
        let folder = tempfile::tempdir().unwrap();
        let tables = Database::builder().table("ward").table("patient").table("visit");
        let builder = tables.schema_sql(SCHEMA).lane_bits(7).certificate(false);
        let database = builder.commit(&context, &folder.path().join("db").to_string_lossy()).await.unwrap();
        context.register_database(&database).unwrap();
        Self { context, database, folder }
    }

    fn verifier(&self) -> Verifier {
        Verifier::trusting(self.database.commitment().clone(), self.database.commitment().digest()).unwrap()
    }

    /// What a server would answer, once it is verified.
    async fn answer(&self, policy: &Policy, sql: &str) -> Result<String> {
        let statement = policy.admit(self.database.commitment(), "reader", sql, 0)?;
        Ok(text(&self.verifier().verify(&statement, &self.context.prove(&statement).await?).await?))
    }
}

/// All that a policy is given. It can't be used inside a runtime.
static COMMITMENT: LazyLock<Commitment> =
    LazyLock::new(|| tokio::runtime::Runtime::new().unwrap().block_on(Hospital::new()).database.commitment().clone());

/// A policy file with these top-level `settings`, and one client that has these `rules`.
fn policy_text(settings: &str, rules: &str) -> String {
    format!("version = 1\n{settings}\n[clients.reader]\ntoken = '{TOKEN}'\n{rules}\n")
}

fn policy(settings: &str, rules: &str) -> Policy {
    Policy::from_toml(&policy_text(settings, rules)).unwrap()
}

/// All three tables, in groups of five.
fn in_fives() -> Policy {
    policy("unprotected = ['ward']", "tables = ['ward', 'patient', 'visit']\nmin_group_size = 5")
}

fn admit(policy: &Policy, sql: &str) -> Result<String> {
    policy.admit(&COMMITMENT, "reader", sql, 0)
}

#[track_caller]
fn allows(policy: &Policy, queries: &[&str]) {
    let failure = |sql: &&str| admit(policy, sql).err().map(|error| format!("{sql}\n    {error}\n"));
    let failures = String::from_iter(queries.iter().filter_map(failure));
    assert!(failures.is_empty(), "these should be allowed:\n{failures}");
}

/// Each query must be refused by `rule`, for a reason that has the words `why`.
#[track_caller]
fn refuses(policy: &Policy, rule: &str, why: &str, queries: &[&str]) {
    let start = format!("refused by the policy's rule `{rule}`: ");
    let failure = |sql: &&str| match admit(policy, sql) {
        Err(Error::Refused(said)) if said.starts_with(&start) && said.contains(why) && said.contains("help: ") => None,
        other => Some(format!("{sql}\n    {other:?}\n")),
    };
    let failures = String::from_iter(queries.iter().filter_map(failure));
    assert!(failures.is_empty(), "these should be refused by `{rule}`, with \"{why}\":\n{failures}");
}
