//! The calls to a server. Each bounds what it reads and how long it waits.

use std::fmt::{self, Display};
use std::time::Duration;

use arrow_flight::flight_service_client::FlightServiceClient;
use arrow_flight::{Action, FlightData};
use bytes::Bytes;
use futures::future::BoxFuture;
use prost::Message;
use tonic::metadata::AsciiMetadataValue;
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use tonic::{Request, Response, Status, Streaming};
use url::{Host, Url};

use crate::AsOf;
use crate::database::{Commitment, Digest};
use crate::error::{Error, Result, printable};
use crate::flight::{self, Fault, Handle};
use crate::{Proof, Views};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// The largest proof, and its rows again, which Arrow may spread over more bytes.
const MAX_ANSWER_BYTES: usize = 4 * Proof::MAX_BYTES;
/// Several times the largest schema or row. Decoding can make a message twelve times larger.
const MAX_MESSAGE_BYTES: usize = 16 << 20;
const MAX_VIEWS_BYTES: usize = 4 << 20;
/// What each message counts for beyond its bytes, so that empty ones can't go on for ever.
const MESSAGE_OVERHEAD: usize = 1024;

/// A connection to a server. Nothing that it fetches is verified: [`Client`](super::Client) does that.
/// Clones share the connection.
#[derive(Clone)]
pub struct Connection {
    service: FlightServiceClient<Channel>,
    authorization: Option<AsciiMetadataValue>,
    timeout: Duration,
}

/// How to reach a server.
#[must_use]
pub struct ConnectionBuilder {
    url: String,
    token: Option<String>,
    authority: Option<Certificate>,
    allow_plaintext: bool,
    timeout: Duration,
}

pub(super) enum Reply {
    Stream(Vec<FlightData>),
    /// The server says that it has this version, under a digest other than the one asked for.
    OtherVersion(u64),
}

impl ConnectionBuilder {
    /// The bearer token that the owner's policy knows this client by.
    pub fn token(self, token: impl Into<String>) -> Self {
        Self { token: Some(token.into()), ..self }
    }

    /// Trusts these certificates, in PEM, in place of the system's.
    pub fn certificate_authority(self, pem: impl AsRef<[u8]>) -> Self {
        Self { authority: Some(Certificate::from_pem(pem)), ..self }
    }

    /// Lets the token go to another machine without TLS, where anyone on the way can read it.
    pub fn allow_plaintext(self, allow_plaintext: bool) -> Self {
        Self { allow_plaintext, ..self }
    }

    /// How long each call may take, its wait in the server's queue included. Ten minutes by default.
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Connects to the server.
    pub async fn connect(self) -> Result<Connection> {
        self.connect_boxed().await
    }

    fn connect_boxed(self) -> BoxFuture<'static, Result<Connection>> {
        Box::pin(async move {
            let (host, port, tls) = address(&self.url)?;
            if !tls && self.authority.is_some() {
                return Err(Error::Input("a certificate authority is of use only with a grpc+tls:// URL".into()));
            }
            if !tls && self.token.is_some() && !self.allow_plaintext && !is_loopback(&host) {
                return Err(Error::Input(format!(
                    "the token would travel to {host} in clear text\n  \
                     help: use a grpc+tls:// URL, or --allow-plaintext on a network that you trust"
                )));
            }
            let authorization = self.token.as_deref().map(bearer).transpose()?;
            let failed =
                |why: &dyn Display| Error::Input(format!("can't connect to {host}:{port}: {}", printable(why)));
            let scheme = if tls { "https" } else { "http" };
            let mut endpoint =
                Endpoint::from_shared(format!("{scheme}://{host}:{port}")).map_err(|why| failed(&why))?;
            if tls {
                let config = ClientTlsConfig::new().domain_name(host.to_string().trim_matches(['[', ']']));
                let config = match self.authority {
                    Some(authority) => config.ca_certificate(authority),
                    None => config.with_native_roots(),
                };
                endpoint = endpoint.tls_config(config).map_err(|why| failed(root_cause(&why)))?;
            }
            let channel = tokio::time::timeout(CONNECT_TIMEOUT.min(self.timeout), endpoint.connect()).await;
            let channel =
                channel.map_err(|_| failed(&"it doesn't respond"))?.map_err(|why| failed(root_cause(&why)))?;
            let service = FlightServiceClient::new(channel).max_decoding_message_size(MAX_MESSAGE_BYTES);
            Ok(Connection { service, authorization, timeout: self.timeout })
        })
    }
}

impl Connection {
    /// Begins to connect to `grpc://HOST:PORT` or `grpc+tls://HOST:PORT`.
    pub fn builder(url: impl Into<String>) -> ConnectionBuilder {
        let timeout = Duration::from_secs(600);
        ConnectionBuilder { url: url.into(), token: None, authority: None, allow_plaintext: false, timeout }
    }

    /// What the server says is the commitment of that version, or else of its newest.
    pub async fn commitment(&self, version: Option<u64>) -> Result<Commitment> {
        let body = version.map(|version| version.to_string()).unwrap_or_default();
        Commitment::from_json(&self.fetch(Action::new(flight::COMMITMENT_ACTION, body), Commitment::MAX_BYTES).await?)
    }

    /// What the server says are the definitions of this client's views.
    pub async fn views(&self) -> Result<Views> {
        let text = self.fetch(Action::new(flight::VIEWS_ACTION, ""), MAX_VIEWS_BYTES).await?;
        let malformed =
            |why: &dyn Display| Error::Rejected(format!("the server's views are malformed: {}", printable(why)));
        let views =
            Views::parse(str::from_utf8(&text).map_err(|why| malformed(&why))?).map_err(|why| malformed(&why))?;
        // People must be able to read what they pin.
        if views.to_string().contains(misleads) {
            return Err(malformed(&"they have control characters, or marks that reorder text"));
        }
        Ok(views)
    }

    pub(super) fn ask<'a>(
        &'a self,
        sql: &'a str,
        digest: Digest,
        join_rows: usize,
        as_of: AsOf,
    ) -> BoxFuture<'a, Result<Reply>> {
        Box::pin(async move {
            let mut request = self.request(Handle::new(sql.to_owned()).ticket());
            let digest = digest.to_string().parse().map_err(|_| Error::Internal("a digest isn't ASCII".into()))?;
            request.metadata_mut().insert(flight::COMMITMENT_HEADER, digest);
            request.metadata_mut().insert(flight::JOIN_ROWS_HEADER, join_rows.into());
            let as_of = as_of.to_string().parse().map_err(|_| Error::Internal("an instant isn't ASCII".into()))?;
            request.metadata_mut().insert(flight::AS_OF_HEADER, as_of);
            match self.read(self.service.clone().do_get(request), MAX_ANSWER_BYTES).await? {
                Ok(messages) => Ok(Reply::Stream(messages)),
                Err(status) => {
                    let version = status.metadata().get(flight::VERSION_TRAILER);
                    let version = version.and_then(|version| version.to_str().ok()?.parse().ok());
                    version.map(Reply::OtherVersion).ok_or_else(|| failure(&status))
                }
            }
        })
    }

    fn fetch(&self, action: Action, limit: usize) -> BoxFuture<'_, Result<Vec<u8>>> {
        Box::pin(async move {
            // The slack is for the messages' overhead.
            let pieces =
                self.read(self.service.clone().do_action(self.request(action)), limit + flight::PIECE_BYTES).await?;
            let pieces = pieces.map_err(|status| failure(&status))?;
            Ok(pieces.iter().map(|piece| &piece.body[..]).collect::<Vec<_>>().concat())
        })
    }

    fn request<T>(&self, message: T) -> Request<T> {
        let mut request = Request::new(message);
        if let Some(authorization) = &self.authorization {
            request.metadata_mut().insert("authorization", authorization.clone());
        }
        request
    }

    /// A whole stream or the server's error, unless that takes too many bytes or too long.
    async fn read<T: Piece>(
        &self,
        call: impl Future<Output = Result<Response<Streaming<T>>, Status>>,
        limit: usize,
    ) -> Result<Result<Vec<T>, Status>> {
        let reading = async {
            let (mut stream, mut messages, mut bytes) = (call.await?.into_inner(), Vec::new(), 0);
            while let Some(message) = stream.message().await? {
                bytes += message.encoded_len() + MESSAGE_OVERHEAD;
                if bytes > limit {
                    return Ok(None);
                }
                messages.push(message.kept());
            }
            Ok(Some(messages))
        };
        let late = |_| Error::Resources(format!("the server didn't answer within {:?}", self.timeout));
        let outcome = tokio::time::timeout(self.timeout, reading).await.map_err(late)?;
        outcome.transpose().ok_or_else(|| Error::Rejected("the server sent more than any true answer holds".into()))
    }
}

/// One message of a reply.
trait Piece: Message {
    /// A copy of the fields that are read later. The message itself holds on to the whole buffer that it came in.
    fn kept(&self) -> Self;
}

impl Piece for FlightData {
    fn kept(&self) -> Self {
        let [data_header, app_metadata, data_body] =
            [&self.data_header, &self.app_metadata, &self.data_body].map(|bytes| Bytes::copy_from_slice(bytes));
        Self { flight_descriptor: None, data_header, app_metadata, data_body }
    }
}

impl Piece for arrow_flight::Result {
    fn kept(&self) -> Self {
        Self::new(Bytes::copy_from_slice(&self.body))
    }
}

fn address(text: &str) -> Result<(Host, u16, bool)> {
    let parse = || {
        let (scheme, rest) = text.split_once("://").unwrap_or(("grpc", text));
        let tls = match scheme {
            "grpc" | "grpc+tcp" | "http" => false,
            "grpc+tls" | "https" => true,
            _ => return None,
        };
        let url = Url::parse(&format!("{}://{rest}", if tls { "https" } else { "http" })).ok()?;
        let bare = url.username().is_empty() && url.password().is_none() && url.path() == "/" && url.query().is_none();
        bare.then_some((url.host()?.to_owned(), url.port_or_known_default()?, tls))
    };
    // Without the text, which might hold a password.
    parse().ok_or_else(|| Error::Input("a server's URL must be grpc://HOST:PORT or grpc+tls://HOST:PORT".into()))
}

fn is_loopback(host: &Host) -> bool {
    match host {
        Host::Domain(name) => name == "localhost",
        Host::Ipv4(address) => address.is_loopback(),
        Host::Ipv6(address) => address.to_canonical().is_loopback(),
    }
}

fn bearer(token: &str) -> Result<AsciiMetadataValue> {
    let value = format!("Bearer {token}").parse().ok().filter(|_| token.is_ascii());
    let mut value: AsciiMetadataValue =
        value.ok_or_else(|| Error::Input("a token must be one line of ASCII".into()))?;
    value.set_sensitive(true);
    Ok(value)
}

fn misleads(c: char) -> bool {
    c.is_control() && !matches!(c, '\n' | '\t')
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

fn root_cause<'a>(error: &'a (dyn std::error::Error + 'static)) -> &'a dyn Display {
    std::iter::successors(Some(error), |error| error.source()).last().unwrap_or(error)
}

fn failure(status: &Status) -> Error {
    let text = printable(&status.message());
    match Fault::of(status) {
        Some(Fault::Unauthenticated | Fault::Refused | Fault::RateLimited) => Error::Refused(text),
        Some(Fault::NoAnswer) => Error::NoAnswer(format!("the server says: {text}")),
        Some(Fault::Busy | Fault::TooLarge) => Error::Resources(format!("the server says: {text}")),
        Some(Fault::Invalid | Fault::OtherVersion | Fault::Failed) => Error::Input(format!("the server says: {text}")),
        None => Error::Input(format!("the call to the server failed ({:?}): {text}", status.code())),
    }
}

impl fmt::Debug for Connection {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Connection").finish_non_exhaustive()
    }
}

impl fmt::Debug for ConnectionBuilder {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ConnectionBuilder").finish_non_exhaustive()
    }
}
