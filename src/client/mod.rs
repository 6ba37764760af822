//! Asks a server, and believes only what verifies.

mod connection;

use std::cmp::Ordering;

use arrow::array::RecordBatch;
use arrow_flight::FlightData;
use connection::Reply;
pub use connection::{Connection, ConnectionBuilder};

use crate::database::Commitment;
use crate::error::{Error, Result};
use crate::flight::answer;
use crate::session::{Verifier, explain_as_of};
use crate::{AsOf, Proof, Views};

/// How often one query may find that the server has moved on.
const MAX_CATCH_UPS: usize = 8;

/// Asks a server for answers, and verifies each against a commitment that the caller trusts.
///
/// ```no_run
/// # use datafusion_zk::{Client, Commitment, Connection, Result, Verifier};
/// # async fn ask(commitment: Commitment, token: &str) -> Result<()> {
/// let connection = Connection::builder("grpc+tls://db.example:50051").token(token).connect().await?;
/// let client = Client::new(connection, Verifier::new(commitment)?);
/// let answer = client.query("SELECT count(*) FROM visit").await?;
/// # Ok(())
/// # }
/// ```
#[derive(Clone, Debug)]
pub struct Client {
    connection: Connection,
    verifier: Verifier,
    views: Views,
    join_rows: usize,
    as_of: Option<AsOf>,
}

/// A verified answer.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Answer {
    /// The rows, as they came out of the verifier.
    pub rows: RecordBatch,
    /// Their proof, which convinces anyone else who has the commitment.
    pub proof: Proof,
}

impl Client {
    /// A client that accepts answers for the verifier's commitment.
    pub fn new(connection: Connection, verifier: Verifier) -> Self {
        Self { connection, verifier, views: Views::default(), join_rows: 0, as_of: None }
    }

    /// Pins what the owner's views mean. Read them first: a view decides which question is answered.
    #[must_use]
    pub fn views(self, views: Views) -> Self {
        Self { views, ..self }
    }

    /// Asks for room for this many rows in each many-to-many join, as `zk.join_rows` does.
    #[must_use]
    pub fn join_rows(self, join_rows: usize) -> Self {
        Self { join_rows, ..self }
    }

    /// Asks for `now()` and `current_date` at this instant, in place of this machine's time at each query. Either way
    /// an answer for another instant is rejected, whatever the verifier has been told to accept.
    #[must_use]
    pub fn as_of(self, instant: AsOf) -> Self {
        Self { as_of: Some(instant), ..self }
    }

    /// The version that this client trusts now.
    pub fn commitment(&self) -> &Commitment {
        self.verifier.commitment()
    }

    /// The answer to `sql`. A false one, or one for any other version, is [`Error::Rejected`].
    /// Dropping the future stops the server's work.
    pub async fn query(&self, sql: &str) -> Result<Answer> {
        let as_of = self.as_of.unwrap_or_else(AsOf::now);
        let statement = self.statement(sql, as_of).await?;
        match self.connection.ask(sql, self.commitment().digest(), self.join_rows, as_of).await? {
            Reply::Stream(messages) => self.verify(sql, &statement, as_of, messages).await,
            Reply::OtherVersion(version) => Err(self.other_version(version)),
        }
    }

    /// As [`Self::query`], but a server that has a later version is followed there, one checked step
    /// at a time. From then on this client rejects an earlier version, or another history.
    ///
    /// `on_step` is given each version once it has been checked, and is the place to store it.
    pub async fn follow_and_query(
        &mut self,
        sql: &str,
        mut on_step: impl FnMut(&Commitment) -> Result<()> + Send,
    ) -> Result<Answer> {
        let as_of = self.as_of.unwrap_or_else(AsOf::now);
        let statement = self.statement(sql, as_of).await?;
        for _ in 0..MAX_CATCH_UPS {
            let newest = match self.connection.ask(sql, self.commitment().digest(), self.join_rows, as_of).await? {
                Reply::Stream(messages) => return self.verify(sql, &statement, as_of, messages).await,
                Reply::OtherVersion(version) if version > self.commitment().version() => version,
                Reply::OtherVersion(version) => return Err(self.other_version(version)),
            };
            while self.commitment().version() < newest {
                let next = self.connection.commitment(Some(self.commitment().version() + 1)).await?;
                let verifier = self.verifier.follow(next).await?;
                on_step(verifier.commitment())?;
                self.verifier = verifier;
            }
        }
        Err(Error::Resources("the database changes faster than this client can follow".into()))
    }

    /// What the proof must be for. It is planned here first, so that a mistake costs the server nothing.
    async fn statement(&self, sql: &str, as_of: AsOf) -> Result<String> {
        self.views.check_names(self.commitment())?;
        let statement = self.views.expand(sql)?;
        let Err(error) = explain_as_of(self.commitment(), &statement, self.join_rows, as_of) else {
            return Ok(statement);
        };
        match self.as_published(sql).await {
            Some(published) if published != statement => Err(Error::Input(format!("{error}\n  help: {PIN_VIEWS}"))),
            _ => Err(error),
        }
    }

    /// `sql` over the views as the server defines them, which is good for explaining a failure only.
    async fn as_published(&self, sql: &str) -> Option<String> {
        self.connection.views().await.ok()?.expand(sql).ok()
    }

    async fn verify(&self, sql: &str, statement: &str, as_of: AsOf, messages: Vec<FlightData>) -> Result<Answer> {
        let proof = answer::proof(&messages)?;
        // Before the verifier would plan a text that the server chose.
        if proof.sql() != Some(statement) {
            let why = "the proof is for another query";
            let by_views =
                self.as_published(sql).await.is_some_and(|published| proof.sql() == Some(published.as_str()));
            return Err(Error::Rejected(if by_views { format!("{why}\n  help: {PIN_VIEWS}") } else { why.into() }));
        }
        let mut batches = self.verifier.clone().as_of(as_of).verify(statement, &proof).await?;
        let rows = batches.pop().ok_or_else(|| Error::Internal("a verified proof has no result".into()))?;
        answer::check_rows(&messages, &rows)?;
        Ok(Answer { rows, proof })
    }

    fn other_version(&self, theirs: u64) -> Error {
        let ours = self.commitment().version();
        Error::Rejected(match theirs.cmp(&ours) {
            Ordering::Less => {
                format!(
                    "the server has version {theirs}, but version {ours} is trusted: a rollback, or another database"
                )
            }
            Ordering::Equal => {
                format!("the server's version {ours} isn't the trusted version {ours}: a fork, or another database")
            }
            Ordering::Greater => format!(
                "the server has version {theirs}, but version {ours} is trusted\n  \
                 help: follow its history, with --follow or `follow_and_query`"
            ),
        })
    }
}

const PIN_VIEWS: &str = "the server has views that aren't pinned here, or are pinned differently. \
    Get their definitions from the owner or with `dfzk fetch URL --views`, read them, and pin them with --views FILE";
