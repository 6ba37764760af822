//! Serves proved answers over Arrow Flight SQL.

mod account;
mod cache;
mod catalog;
mod clock;
mod delivery;
mod gate;
mod host;
mod log;
mod newest;
mod parameters;
mod policy;
mod proving;
mod routes;
mod service;
mod statement;

use std::fmt;
use std::net::{SocketAddr, TcpListener};
use std::sync::Arc;
use std::time::Duration;

use account::Accounts;
use arrow_flight::flight_service_server::FlightServiceServer;
use datafusion::common::human_readable_size;
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt};
use gate::Gate;
use host::Host;
use log::QueryLine;
use newest::{Newest, Served};
pub use policy::Policy;
use routes::Routes;
use tonic::Request;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Identity, ServerTlsConfig};

use crate::database::Database;
use crate::error::{Error, Result};

/// What the process needs apart from proofs and answers: its code, connections and planning.
const BASE_MEMORY: usize = 128 << 20;
const MAX_CACHE_BYTES: usize = 256 << 20;
/// The longest query, and its parameters.
const MAX_REQUEST_BYTES: usize = 256 << 10;
const CALLS_PER_CONNECTION: u32 = 32;
/// How long a TLS handshake, an upload or the reply to a ping may take.
const PATIENCE: Duration = Duration::from_secs(20);
/// How long clients have to hang up, once the last call has ended.
const FAREWELL: Duration = Duration::from_secs(5);

/// An Arrow Flight SQL server, each of whose answers comes with its proof. It serves the newest
/// version of its database, changes nothing, and logs through `tracing`.
///
/// ```no_run
/// # use datafusion_zk::{Database, Policy, Result, Server};
/// # async fn host(database: Database, toml: &str, listener: std::net::TcpListener) -> Result<()> {
/// let stop = async { drop(tokio::signal::ctrl_c().await) };
/// Server::new(database).policy(Policy::from_toml(toml)?).serve(listener, stop).await
/// # }
/// ```
#[must_use]
pub struct Server {
    database: Database,
    policy: Option<Policy>,
    tls: Option<Identity>,
    memory_limit: usize,
    queue: u32,
    concurrent_proofs: u32,
    log_sql: bool,
}

impl Server {
    /// A server with no policy, which answers any query but only on a loopback address.
    pub fn new(database: Database) -> Self {
        Self {
            database,
            policy: None,
            tls: None,
            memory_limit: 4 << 30,
            queue: 64,
            concurrent_proofs: 2,
            log_sql: false,
        }
    }

    /// Answers only the policy's clients, and only what it allows them.
    pub fn policy(self, policy: Policy) -> Self {
        Self { policy: Some(policy), ..self }
    }

    /// Speaks TLS, with this certificate chain and private key, both in PEM.
    pub fn tls(self, certificate: impl AsRef<[u8]>, key: impl AsRef<[u8]>) -> Self {
        Self { tls: Some(Identity::from_pem(certificate, key)), ..self }
    }

    /// The bytes that the server may use, with its caches. Work waits for memory, and is refused if it
    /// could never have enough. 4 GiB by default.
    pub fn memory_limit(self, memory_limit: usize) -> Self {
        Self { memory_limit, ..self }
    }

    /// How many calls may be in the server, waiting or at work. More are refused at once. 64 by default.
    pub fn queue(self, queue: u32) -> Self {
        Self { queue, ..self }
    }

    /// How many proofs are made at a time. They share all the cores. 2 by default.
    pub fn concurrent_proofs(self, concurrent_proofs: u32) -> Self {
        Self { concurrent_proofs, ..self }
    }

    /// Puts each query's text in its log line, though its literals may be private to the client.
    pub fn log_sql(self, log_sql: bool) -> Self {
        Self { log_sql, ..self }
    }

    /// Refuses the settings that [`Self::serve`] would refuse, before anything listens at `address`.
    pub fn check(&self, address: SocketAddr) -> Result<()> {
        match &self.policy {
            Some(policy) => policy.check(self.database.commitment())?,
            None if address.ip().to_canonical().is_loopback() => {}
            None => {
                return Err(Error::Input(format!(
                    "without a policy, anyone who reaches {address} could read every row\n  \
                     help: give a policy, or listen on 127.0.0.1"
                )));
            }
        }
        if self.queue == 0 || self.concurrent_proofs == 0 {
            return Err(Error::Input("the queue and the number of proofs at a time must be at least 1".into()));
        }
        self.spare_memory(&Served::of(self.database.clone()))?;
        self.transport().map(drop)
    }

    /// Serves until `shutdown` completes, and then finishes the calls in hand.
    pub async fn serve(self, listener: TcpListener, shutdown: impl Future<Output = ()> + Send) -> Result<()> {
        self.serve_boxed(listener, shutdown.boxed()).await
    }

    fn serve_boxed(self, listener: TcpListener, shutdown: BoxFuture<'_, ()>) -> BoxFuture<'_, Result<()>> {
        Box::pin(async move {
            let unusable = |why| Error::Input(format!("the listener can't be used: {why}"));
            self.check(listener.local_addr().map_err(unusable)?)?;
            listener.set_nonblocking(true).map_err(unusable)?;
            let listener = tokio::net::TcpListener::from_std(listener).map_err(unusable)?;
            let (transport, version) = (self.transport()?, Served::of(self.database.clone()));
            let spare = self.spare_memory(&version)?;
            let cache_bytes = MAX_CACHE_BYTES.min(spare / 8);
            let host = Arc::new(Host {
                gate: Gate::new(self.queue, self.concurrent_proofs, spare - cache_bytes),
                newest: Newest::new(version),
                time_step: self.policy.as_ref().and_then(Policy::time_step),
                log_sql: self.log_sql,
            });

            let accounts = Arc::new(Accounts::new(self.policy, self.queue, cache_bytes));
            // Before any route, and before the request's body is read.
            let authenticate = move |mut request: Request<()>| {
                let account = accounts.authenticate(request.metadata());
                request
                    .extensions_mut()
                    .insert(account.inspect_err(|status| QueryLine::begin(None, false).end(Err(status)))?);
                Ok(request)
            };
            let routes =
                FlightServiceServer::new(Routes(Arc::clone(&host))).max_decoding_message_size(MAX_REQUEST_BYTES);
            let service = InterceptedService::new(routes, authenticate);
            // With no file descriptors left, accepting at once again would only spin.
            let incoming = TcpIncoming::from(listener).with_nodelay(Some(true)).then(|accepted| async {
                if accepted.is_err() {
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
                accepted
            });

            let shutdown = shutdown.shared();
            let drained = async {
                shutdown.clone().await;
                host.gate.drain().await;
                tokio::time::sleep(FAREWELL).await;
            };
            tokio::select! {
                served = transport.serve_with_incoming_shutdown(service, incoming, shutdown.clone()) => {
                    served.map_err(|why| Error::Internal(format!("the server stopped: {why}")))
                }
                () = drained => Ok(()),
            }
        })
    }

    /// What is left for the caches and the calls.
    fn spare_memory(&self, version: &Served) -> Result<usize> {
        // The commitment in hand, and the one that is read to see if it is still the newest.
        let base = BASE_MEMORY + 4 * version.bytes;
        self.memory_limit.checked_sub(base).filter(|&spare| spare > 0).ok_or_else(|| {
            Error::Input(format!(
                "the memory limit must be above the {} that the server itself needs",
                human_readable_size(base)
            ))
        })
    }

    fn transport(&self) -> Result<tonic::transport::Server> {
        // Pings find the clients that vanished without a word, whose proofs then stop.
        let transport = tonic::transport::Server::builder()
            .max_concurrent_streams(CALLS_PER_CONNECTION)
            .http2_keepalive_interval(Some(PATIENCE))
            .http2_keepalive_timeout(Some(PATIENCE));
        let Some(identity) = self.tls.clone() else { return Ok(transport) };
        transport.tls_config(ServerTlsConfig::new().identity(identity).timeout(PATIENCE)).map_err(|error| {
            let why = std::error::Error::source(&error).unwrap_or(&error);
            Error::Input(format!("the TLS certificate and key can't be used: {why}"))
        })
    }
}

impl fmt::Debug for Server {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Server").field("database", &self.database).finish_non_exhaustive()
    }
}
