//! An owner who says one thing and commits another, and then proves the step as well as anyone can.

use std::sync::Arc;

use datafusion::prelude::SessionContext;
use object_store::memory::InMemory;

use super::refill::Refill;
use crate::database::{Change, Database};
use crate::error::{Error, Result};
use crate::progress::Monitor;
use crate::session::Verifier;

const FALSE_PROOF: &str = "doesn't prove that the data changed as it says";
const KEPT_LANES: &str = "must stay as they are";

/// The visits fill one lane of 56 rows, which is sealed, and begin a second.
struct Owner {
    context: SessionContext,
    database: Database,
}

impl Owner {
    async fn new(certificate: bool) -> Self {
        let context = SessionContext::new();
        context.register_object_store(&"memory://bucket".parse().unwrap(), Arc::new(InMemory::new()));
        context.sql("CREATE TABLE ward AS SELECT value AS id FROM range(3)").await.unwrap();
        context.sql("CREATE TABLE visit AS SELECT value AS id, value % 3 AS ward FROM range(60)").await.unwrap();
        let schema = "CREATE TABLE ward (id TINYINT PRIMARY KEY);
            CREATE TABLE visit (id SMALLINT PRIMARY KEY, ward TINYINT REFERENCES ward)";
        let builder = Database::builder().table("ward").table("visit").schema_sql(schema).lane_bits(6);
        let database = builder.certificate(certificate).commit(&context, "memory://bucket/db").await.unwrap();
        Self { context, database }
    }

    async fn doing(&self, sql: &str) -> Vec<Refill> {
        self.database.next_version().run(&self.context, sql, None).await.unwrap()
    }

    /// What `sql` leaves in the open lane of the visits, with the sealed one as it was.
    async fn doing_in_open_lane(&self, sql: &str) -> Vec<Refill> {
        let rows = self.doing(sql).await.remove(0).batches.remove(0);
        vec![Refill { table: 1, first_lane: 1, batches: vec![rows.slice(56, rows.num_rows() - 56)], kept: None }]
    }

    async fn follow(&self, said: Change, done: Vec<Refill>) -> Result<Verifier> {
        let unproved = self.database.next_version().commit(said, done, Vec::new()).await.unwrap();
        let (next, _) = unproved.prove(&Monitor::default()).unwrap();
        let previous = self.database.commitment();
        Verifier::trusting(previous.clone(), previous.digest())?.follow(next).await
    }

    async fn is_caught(&self, said: Change, done: Vec<Refill>, phrase: &str) {
        match self.follow(said.clone(), done).await {
            Err(Error::Rejected(why)) => assert!(why.contains(phrase), "{said}: {why}"),
            other => panic!("{said}: {other:?}"),
        }
    }
}

fn append() -> Change {
    Change::Append { table: "visit".into() }
}

fn update(sql: &str) -> Change {
    Change::Update { sql: sql.into(), join_rows: None }
}

#[tokio::test]
async fn an_append_can_only_add_rows() {
    let owner = Owner::new(true).await;
    owner.follow(append(), owner.doing("INSERT INTO visit VALUES (60, 0)").await).await.unwrap();
    for sql in ["UPDATE visit SET ward = 1 WHERE id = 57", "DELETE FROM visit WHERE id = 59"] {
        owner.is_caught(append(), owner.doing_in_open_lane(sql).await, FALSE_PROOF).await;
    }
    owner.is_caught(append(), owner.doing("UPDATE visit SET ward = 1 WHERE id = 0").await, KEPT_LANES).await;
    let both = "INSERT INTO visit VALUES (60, 0); INSERT INTO ward VALUES (3)";
    owner.is_caught(append(), owner.doing(both).await, KEPT_LANES).await;
}

#[tokio::test]
async fn an_update_can_only_do_what_it_says() {
    let owner = Owner::new(true).await;
    let said = "UPDATE visit SET ward = 2 WHERE id < 2; INSERT INTO visit VALUES (60, 0)";
    owner.follow(update(said), owner.doing(said).await).await.unwrap();
    for done in [said.replace("< 2", "< 1"), said.replace("60, 0", "60, 1"), format!("{said}, (61, 0)")] {
        owner.is_caught(update(said), owner.doing(&done).await, FALSE_PROOF).await;
    }
    owner.is_caught(update(said), owner.doing(&format!("{said}; INSERT INTO ward VALUES (3)")).await, KEPT_LANES).await;

    let insert = "INSERT INTO visit VALUES (60, 0)";
    let overwritten = owner.doing_in_open_lane("UPDATE visit SET id = 60, ward = 0 WHERE id = 59").await;
    owner.is_caught(update(insert), overwritten, FALSE_PROOF).await;
    owner
        .is_caught(update(insert), owner.doing(&format!("{insert}; DELETE FROM visit WHERE id = 0")).await, KEPT_LANES)
        .await;
}

#[tokio::test]
async fn no_step_can_break_a_key_with_a_certificate_or_without() {
    for certificate in [true, false] {
        let owner = Owner::new(certificate).await;
        for sql in ["INSERT INTO visit VALUES (0, 0)", "INSERT INTO visit VALUES (60, 3)"] {
            owner.is_caught(append(), owner.doing(sql).await, FALSE_PROOF).await;
        }
        let orphans = "DELETE FROM ward WHERE id = 1";
        owner.is_caught(update(orphans), owner.doing(orphans).await, FALSE_PROOF).await;
    }
}
