//! What the server and the client add to Flight SQL. `docs/server.md` describes the same.

pub mod answer;
mod fault;
pub mod ipc;

use arrow_flight::Ticket;
use arrow_flight::sql::{ProstMessageExt, TicketStatementQuery};
use bytes::Bytes;
pub use fault::Fault;
use prost::Message;
use tonic::Status;

/// A request's header: the digest that the answer must be for.
pub const COMMITMENT_HEADER: &str = "dfzk-commitment";
/// A request's header: the value of `zk.join_rows`.
pub const JOIN_ROWS_HEADER: &str = "dfzk-join-rows";
/// A request's header: the instant of `now()`, in place of the server's clock.
pub const AS_OF_HEADER: &str = "dfzk-as-of";
/// A request's header: the zone whose local times the client binds in place of instants.
pub const TIME_ZONE_HEADER: &str = "dfzk-time-zone";
/// The trailer of [`Fault::OtherVersion`] that says which version the server has.
pub const VERSION_TRAILER: &str = "dfzk-version";

/// An action whose body is a version in decimal, or empty for the newest.
pub const COMMITMENT_ACTION: &str = "dfzk.commitment";
/// An action that gives the definitions of the caller's views.
pub const VIEWS_ACTION: &str = "dfzk.views";

/// Long byte strings travel in pieces of this size, since gRPC clients often refuse messages past 4 MiB.
pub const PIECE_BYTES: usize = 1 << 20;

const HANDLE_VERSION: u32 = 1;

/// All that a ticket or a prepared statement stands for. The server keeps nothing, and so a handle
/// grants nothing: it is checked like any other query each time that it is used.
#[derive(Clone, Message)]
pub struct Handle {
    #[prost(uint32, tag = "1")]
    version: u32,
    #[prost(string, tag = "2")]
    pub sql: String,
    /// The bound values of the placeholders, as SQL.
    #[prost(string, repeated, tag = "3")]
    pub parameters: Vec<String>,
}

impl Handle {
    pub fn new(sql: String) -> Self {
        Self { version: HANDLE_VERSION, sql, parameters: Vec::new() }
    }

    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Status> {
        let handle = Self::decode(bytes).ok().filter(|handle| handle.version == HANDLE_VERSION);
        handle.ok_or_else(|| Fault::Invalid.says("this is no ticket or handle of this server's"))
    }

    pub fn to_bytes(&self) -> Bytes {
        self.encode_to_vec().into()
    }

    pub fn ticket(&self) -> Ticket {
        Ticket::new(TicketStatementQuery { statement_handle: self.to_bytes() }.as_any().encode_to_vec())
    }
}
