//! What happens to a call, in order: a place in the queue, the version, the rate, the policy, the
//! cache, and only then a proof.

use std::sync::Arc;
use std::time::Duration;

use arrow::datatypes::Schema;
use arrow_flight::FlightData;
use bytes::Bytes;
use futures::stream::BoxStream;
use tonic::Status;
use tonic::metadata::MetadataMap;

use super::account::Account;
use super::cache::{self, Key};
use super::gate::{self, Gate};
use super::log::{self, QueryLine};
use super::newest::{Newest, Served};
use super::parameters::{Signature, Template, Zoned};
use super::statement::{self, Asked};
use super::{delivery, proving};
use crate::database::{Database, Digest};
use crate::error::{Error, Result};
use crate::flight::{self, Fault, Handle};
use crate::session::Explanation;

pub type Stream<T> = BoxStream<'static, Result<T, Status>>;

pub struct Host {
    pub gate: Gate,
    pub newest: Newest,
    pub time_step: Option<Duration>,
    pub log_sql: bool,
}

/// Who asks, and the headers that bear on a query.
pub struct Call {
    pub account: Arc<Account>,
    pub headers: MetadataMap,
}

impl Call {
    /// Older versions of the JDBC driver can't be told from Java's other clients.
    pub fn zoned(&self) -> Result<Zoned, Status> {
        let agent = self.headers.get("user-agent").and_then(|agent| agent.to_str().ok());
        let unnamed =
            if agent.is_some_and(|it| it.contains("grpc-java")) { Zoned::UnknownClock } else { Zoned::Instant };
        Ok(header(self, flight::TIME_ZONE_HEADER)?.map_or(unnamed, Zoned::Clock))
    }
}

/// A query that the policy allows on one version.
struct Admitted {
    database: Database,
    key: Key,
    explanation: Explanation,
}

impl Host {
    /// The rows of a query, once it has been proved.
    pub async fn answer(&self, call: &Call, handle: &[u8]) -> Result<Stream<FlightData>, Status> {
        let mut line = QueryLine::begin(call.account.name(), self.log_sql);
        let answered = self.try_answer(call, handle, &mut line).await;
        line.end(answered.as_ref().map(|(_, outcome)| Some(*outcome)));
        Ok(answered?.0)
    }

    async fn try_answer(
        &self,
        call: &Call,
        handle: &[u8],
        line: &mut QueryLine,
    ) -> Result<(Stream<FlightData>, &'static str), Status> {
        let handle = Handle::from_bytes(handle)?;
        line.about(&handle);
        let place = self.gate.enter(&call.account.share)?;
        let database = self.database(call, line).await?;
        call.account.count_query()?;
        let wants_proof = Asked::read(&handle.sql)?.wants_proof;
        let Admitted { database, key, explanation } = self.admit(call, database, handle).await?;

        let cached = call.account.cache().get(&key);
        let (messages, lease, outcome) = if let Some(messages) = cached {
            if let Some(step) = self.time_step {
                tokio::time::sleep(step).await;
            }
            let lease = self.gate.lease(delivery::memory(cache::size(&messages))).await?;
            (messages, lease, "cached")
        } else {
            let room = self.gate.room(explanation.cost.prover_memory).await?;
            let proved = proving::prove(database, key.clone(), room, self.time_step).await;
            let (messages, lease) = proved.map_err(|error| proving::failure(error, &call.account, line))?;
            // Not before the time step has ended, or asking again would show when the proof was done.
            call.account.cache().insert(key, Arc::clone(&messages));
            (messages, lease, "proved")
        };
        let messages = if wants_proof { statement::proof_rows(&messages)?.into() } else { messages };
        let bytes = cache::size(&messages);
        let messages = (0..messages.len()).map(move |index| messages[index].clone());
        Ok((delivery::send(messages, bytes, (place, lease)), outcome))
    }

    /// Refuses early what [`Self::answer`] would refuse. It reads no data.
    pub async fn check(&self, call: &Call, handle: &[u8]) -> Result<(), Status> {
        self.plan_only(call, Handle::from_bytes(handle), async |database, handle| {
            self.admit(call, database, handle).await.map(drop)
        })
        .await
    }

    /// The policy judges a query with placeholders once it has their values.
    pub async fn prepare(&self, call: &Call, handle: Handle) -> Result<Signature, Status> {
        self.plan_only(call, Ok(handle), async |database, handle| {
            let Asked { query, wants_proof, .. } = Asked::read(&handle.sql)?;
            let (views, commitment, query) = (call.account.views(), database.commitment().clone(), query.to_owned());
            let is_unbound = handle.parameters.is_empty();
            let unbound = move || if is_unbound { Signature::of(&query, &views, &commitment) } else { Ok(None) };
            let signature = match self.gate.plan(&call.account, unbound).await? {
                Some(signature) => signature,
                None => {
                    let Admitted { explanation, .. } = self.admit(call, database, handle).await?;
                    Signature { result: explanation.result, parameters: Schema::empty() }
                }
            };
            Ok(if wants_proof { Signature { result: statement::proof_schema(), ..signature } } else { signature })
        })
        .await
    }

    async fn plan_only<T>(
        &self,
        call: &Call,
        handle: Result<Handle, Status>,
        plan: impl AsyncFnOnce(Database, Handle) -> Result<T, Status>,
    ) -> Result<T, Status> {
        let mut line = QueryLine::begin(call.account.name(), self.log_sql);
        let planned = async {
            let handle = handle?;
            line.about(&handle);
            let _place = self.gate.enter(&call.account.share)?;
            let database = self.database(call, &mut line).await?;
            call.account.count_plan()?;
            plan(database, handle).await
        }
        .await;
        line.end(planned.as_ref().map(|_| None));
        planned
    }

    /// Refuses a statement that would change something, and logs it as the query that it was.
    pub fn refuse_change(&self, call: &Call, sql: &str) -> Status {
        let (mut line, status) = (QueryLine::begin(call.account.name(), self.log_sql), read_only());
        line.about(&Handle::new(sql.to_owned()));
        line.end(Err(&status));
        status
    }

    /// The file of that version's commitment, or of the newest's, in pieces.
    pub async fn commitment(&self, call: &Call, version: Option<u64>) -> Result<Stream<arrow_flight::Result>, Status> {
        let place = self.gate.enter(&call.account.share)?;
        let newest = self.look(call).await?;
        let last = newest.database.commitment().version();
        let version = version.unwrap_or(last);
        if !(1..=last).contains(&version) {
            return Err(Fault::Invalid.says(format!("there is no version {version}: the versions are 1 to {last}")));
        }
        // The file, what is read from it, and what is written of that. Versions are much alike in size.
        let lease = self.gate.lease(4 * newest.bytes).await?;
        self.gate
            .plan(&call.account, move || {
                let found = tokio::runtime::Handle::current().block_on(newest.database.commitment_at(version));
                let commitment = found.map_err(|cause| {
                    tracing::warn!(target: log::TARGET, version, %cause, "can't read this version");
                    gate::failed()
                })?;
                Ok(pieces(commitment.to_json(), (place, lease)))
            })
            .await
    }

    pub fn views(&self, call: &Call) -> Result<Stream<arrow_flight::Result>, Status> {
        let place = self.gate.enter(&call.account.share)?;
        Ok(pieces(call.account.views().to_string().into_bytes(), place))
    }

    /// The newest version. Finding it reads the database's location, so it counts against the rate.
    pub async fn look(&self, call: &Call) -> Result<Served, Status> {
        call.account.count_look()?;
        self.newest.get().await
    }

    /// The newest version, unless the caller wants another.
    async fn database(&self, call: &Call, line: &mut QueryLine) -> Result<Database, Status> {
        let wanted: Option<Digest> = header(call, flight::COMMITMENT_HEADER)?;
        let database = self.look(call).await?.database;
        let (version, digest) = (database.commitment().version(), database.commitment().digest());
        line.version = Some(version);
        if wanted.is_some_and(|wanted| wanted != digest) {
            let mut status =
                Fault::OtherVersion.says(format!("the server has version {version}, with digest {digest}"));
            status.metadata_mut().insert(flight::VERSION_TRAILER, version.into());
            return Err(status);
        }
        Ok(database)
    }

    async fn admit(&self, call: &Call, database: Database, handle: Handle) -> Result<Admitted, Status> {
        let (account, join_rows) = (Arc::clone(&call.account), header(call, flight::JOIN_ROWS_HEADER)?.unwrap_or(0));
        let as_of = header(call, flight::AS_OF_HEADER)?;
        let admit = move || {
            let (commitment, asked) = (database.commitment(), Asked::read(&handle.sql)?);
            let (query, as_of) = (Template::new(asked.query)?.fill(&handle.parameters)?, asked.as_of.or(as_of));
            let (statement, explanation) = account.admit(commitment, &query, join_rows, as_of).map_err(unplannable)?;
            let key = Key { commitment: commitment.digest(), statement, query, join_rows, as_of: explanation.as_of };
            Ok(Admitted { database, key, explanation })
        };
        self.gate.plan(&call.account, admit).await
    }
}

/// Planning sees the query and the commitment alone, so its errors can go to the client as they are.
pub fn unplannable(error: Error) -> Status {
    match error {
        Error::Refused(why) => Fault::Refused.says(why),
        other => Fault::Invalid.says(other.to_string()),
    }
}

pub fn read_only() -> Status {
    Fault::Refused.says("this server only answers queries: it has no updates and no transactions")
}

fn header<T: std::str::FromStr>(call: &Call, name: &str) -> Result<Option<T>, Status> {
    let Some(value) = call.headers.get(name) else { return Ok(None) };
    let value = value.to_str().ok().and_then(|text| text.parse().ok());
    value.map(Some).ok_or_else(|| Fault::Invalid.says(format!("the header `{name}` is malformed")))
}

fn pieces(bytes: Vec<u8>, held: impl Send + 'static) -> Stream<arrow_flight::Result> {
    let length = bytes.len();
    let piece = move |start| Bytes::copy_from_slice(&bytes[start..length.min(start + flight::PIECE_BYTES)]);
    delivery::send((0..length).step_by(flight::PIECE_BYTES).map(piece).map(arrow_flight::Result::new), length, held)
}
