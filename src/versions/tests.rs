//! An owner who says one thing and commits another, and then proves the step as well as anyone can.

use std::sync::Arc;

use datafusion::prelude::SessionContext;
use object_store::memory::InMemory;

use super::NextVersion;
use super::proving::Unproved;
use super::refill::Refill;
use crate::database::Database;
use crate::database::pending::Pending;
use crate::database::scans::{Part, Stored};
use crate::error::{Error, Result};
use crate::progress::Monitor;
use crate::session::Verifier;

const FALSE_PROOF: &str = "doesn't prove that the data changed as it says";
const KEPT_LANES: &str = "must stay as they are";

const VISIT: usize = 1;
const INSERT: &str = "INSERT INTO visit VALUES (60, 0)";

/// The change that the next version names.
#[derive(Clone, Copy, Debug)]
enum Said {
    Append,
    Update(&'static str),
}

/// The visits fill one lane of 56 rows, which is sealed, and begin a second.
struct Owner {
    context: SessionContext,
    database: Database,
    next: NextVersion,
}

impl Owner {
    async fn new(certificate: bool) -> Self {
        let context = SessionContext::new();
        context.register_object_store(&"memory://bucket".parse().unwrap(), Arc::new(InMemory::new()));
        context.sql("CREATE TABLE ward AS SELECT value AS id FROM range(3)").await.unwrap();
        context.sql("CREATE TABLE visit AS SELECT value AS id, value % 3 AS ward FROM range(60)").await.unwrap();
        let schema = "CREATE TABLE ward (id TINYINT PRIMARY KEY);
            CREATE TABLE visit (id SMALLINT PRIMARY KEY, ward TINYINT NULL REFERENCES ward)";
        let builder = Database::builder().table("ward").table("visit").schema_sql(schema).lane_bits(6);
        let database = builder.certificate(certificate).commit(&context, "memory://bucket/db").await.unwrap();
        Self { context, next: database.next_version(), database }
    }

    async fn doing(&self, sql: &str) -> Pending {
        let (_, refills) = self.next.run(&self.context, sql).await.unwrap();
        self.next.write(refills, Vec::new()).await.unwrap()
    }

    /// What `sql` leaves in the open lane of the visits, with the sealed one as it was.
    async fn doing_in_open_lane(&self, sql: &str) -> Pending {
        let rows = self.next.run(&self.context, sql).await.unwrap().1.remove(0).batches.remove(0);
        let batches = vec![rows.slice(56, rows.num_rows() - 56)];
        self.next.write(vec![Refill { table: VISIT, first_lane: 1, batches, kept: None }], Vec::new()).await.unwrap()
    }

    async fn follow(&self, said: Said, done: Pending) -> Result<Verifier> {
        let (prepared, _) = match said {
            Said::Append => self.next.extend(VISIT, Vec::new()).await.unwrap(),
            Said::Update(sql) => self.next.run(&self.context, sql).await.unwrap(),
        };
        let (previous, monitor) = (self.database.commitment(), Monitor::default());
        let unproved = Unproved::new(&self.database, prepared, done, &monitor).await.unwrap();
        let (next, _) = unproved.prove(&monitor).unwrap();
        Verifier::trusting(previous.clone(), previous.digest())?.follow(next).await
    }

    async fn is_caught(&self, said: Said, done: Pending, phrase: &str) {
        match self.follow(said, done).await {
            Err(Error::Rejected(why)) => assert!(why.contains(phrase), "{said:?}: {why}"),
            other => panic!("{said:?}: {other:?}"),
        }
    }
}

#[tokio::test]
async fn an_append_can_only_add_rows() {
    let owner = Owner::new(true).await;
    owner.follow(Said::Append, owner.doing(INSERT).await).await.unwrap();
    for sql in ["UPDATE visit SET ward = 1 WHERE id = 57", "DELETE FROM visit WHERE id = 59"] {
        owner.is_caught(Said::Append, owner.doing_in_open_lane(sql).await, FALSE_PROOF).await;
    }
    for sql in ["UPDATE visit SET ward = 1 WHERE id = 0", &format!("{INSERT}; INSERT INTO ward VALUES (3)")] {
        owner.is_caught(Said::Append, owner.doing(sql).await, KEPT_LANES).await;
    }
}

#[tokio::test]
async fn an_update_can_only_do_what_it_says() {
    let owner = Owner::new(true).await;
    let sql = "UPDATE visit SET ward = 2 WHERE id < 2; INSERT INTO visit VALUES (60, 0)";
    let said = Said::Update(sql);
    owner.follow(said, owner.doing(sql).await).await.unwrap();
    for done in [sql.replace("< 2", "< 1"), sql.replace("60, 0", "60, 1"), format!("{sql}, (61, 0)")] {
        owner.is_caught(said, owner.doing(&done).await, FALSE_PROOF).await;
    }
    owner.is_caught(said, owner.doing(&format!("{sql}; INSERT INTO ward VALUES (3)")).await, KEPT_LANES).await;

    let said = Said::Update(INSERT);
    let overwritten = owner.doing_in_open_lane("UPDATE visit SET id = 60, ward = 0 WHERE id = 59").await;
    owner.is_caught(said, overwritten, FALSE_PROOF).await;
    owner.is_caught(said, owner.doing(&format!("{INSERT}; DELETE FROM visit WHERE id = 0")).await, KEPT_LANES).await;
}

#[tokio::test]
async fn no_step_can_break_a_key_with_a_certificate_or_without() {
    for certificate in [true, false] {
        let owner = Owner::new(certificate).await;
        for sql in ["INSERT INTO visit VALUES (0, 0)", "INSERT INTO visit VALUES (60, 3)"] {
            owner.is_caught(Said::Append, owner.doing(sql).await, FALSE_PROOF).await;
        }
        let orphans = "DELETE FROM ward WHERE id = 1";
        owner.is_caught(Said::Update(orphans), owner.doing(orphans).await, FALSE_PROOF).await;
    }
}

/// The change's own circuit leaves dummies free, so only the certificate's new parts can object.
#[tokio::test]
async fn no_step_can_leave_a_dummy_that_is_not_zero() {
    for certificate in [true, false] {
        let mut owner = Owner::new(certificate).await;
        owner.next = owner.next.pad("visit", 3 * 56);
        for said in [Said::Append, Said::Update(INSERT)] {
            owner.follow(said, owner.doing(INSERT).await).await.unwrap();
            // In the lane that was open, and in the one that the table gains.
            for (part, lane) in [(Part::Cell { column: 0, index: 0 }, 1), (Part::Valid { column: 1 }, 2)] {
                let mut done = owner.doing(INSERT).await;
                done.contents.forge(Stored { table: VISIT, part }, lane, 55, 1);
                owner.is_caught(said, done, FALSE_PROOF).await;
            }
        }
    }
}
