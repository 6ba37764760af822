//! How the processes reach one another, know each other's version, and notice that one is gone.

use std::fmt;
use std::net::SocketAddr;
use std::time::Duration;

use tokio::net::TcpListener;
use tonic::transport::Endpoint;
use tonic::transport::server::TcpIncoming;
use tonic::{Code, Status};
use url::Url;

use crate::circuit::CircuitVersion;
use crate::error::{Error, Result};
use crate::prover::remote;

pub const HEARTBEAT_SECONDS: u64 = 1;
/// A worker that has been silent for this long is given up, and its task goes to another.
pub const SILENCE_SECONDS: u64 = 5;
/// How long any one call may take to be answered.
pub const CALL_TIME: Duration = Duration::from_secs(10);

/// A call with this header fails with [`Code::ResourceExhausted`] while the scheduler has no workers.
pub const NEEDS_WORKERS: &str = "dfzk-needs-workers";

/// The first word of each caller's user agent. The scheduler refuses any but its own.
pub fn version() -> String {
    format!("dfzk/{}+circuit{}.wire{}", env!("CARGO_PKG_VERSION"), CircuitVersion::NEWEST, remote::VERSION)
}

/// Bounds every wait on a peer that has gone silent.
pub fn impatient(endpoint: Endpoint) -> Endpoint {
    let endpoint = endpoint.connect_timeout(CALL_TIME).timeout(CALL_TIME);
    endpoint.http2_keep_alive_interval(CALL_TIME / 2).keep_alive_timeout(CALL_TIME)
}

pub async fn listen(address: SocketAddr) -> Result<(TcpIncoming, SocketAddr)> {
    let cannot = |why| Error::Input(format!("can't listen on {address}: {why}"));
    let listener = TcpListener::bind(address).await.map_err(cannot)?;
    let address = listener.local_addr().map_err(cannot)?;
    Ok((TcpIncoming::from(listener).with_nodelay(Some(true)), address))
}

#[derive(Clone)]
pub struct SchedulerAddress {
    authority: String,
    pub endpoint: Endpoint,
}

impl SchedulerAddress {
    pub fn parse(text: &str) -> Result<Self> {
        let parsed = || {
            let url = Url::parse(&if text.contains("://") { text.into() } else { format!("df://{text}") }).ok()?;
            let authority = format!("{}:{}", url.host_str()?, url.port()?);
            let endpoint = Endpoint::from_shared(format!("http://{authority}")).ok()?.user_agent(version()).ok()?;
            let is_plain = url.as_str().trim_end_matches('/') == format!("df://{authority}");
            is_plain.then(|| Self { authority, endpoint: impatient(endpoint) })
        };
        parsed()
            .ok_or_else(|| Error::Input(format!("`{text}` isn't a scheduler's address, such as df://127.0.0.1:50050")))
    }

    pub fn unreachable(&self, why: &(dyn std::error::Error + 'static)) -> Error {
        let cause = std::iter::successors(Some(why), |error| error.source()).last().unwrap_or(why);
        let cause = cause.downcast_ref::<Status>().map_or_else(|| cause.to_string(), |status| status.message().into());
        let help = "check that `dfzk scheduler` runs there, and listens on that address";
        Error::Resources(format!("can't reach the scheduler at {self}: {cause}\n  help: {help}"))
    }

    /// Why a call to the scheduler failed.
    pub fn failure(&self, status: &Status) -> Error {
        match status.code() {
            Code::ResourceExhausted => Error::Resources(format!(
                "the scheduler at {self} has no workers\n  help: start some with `dfzk worker --scheduler {self}`"
            )),
            Code::FailedPrecondition | Code::InvalidArgument | Code::Internal
                if std::error::Error::source(status).is_none() =>
            {
                Error::Input(format!("the scheduler at {self} refused: {}", status.message()))
            }
            _ => self.unreachable(status),
        }
    }
}

impl fmt::Display for SchedulerAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "df://{}", self.authority)
    }
}
