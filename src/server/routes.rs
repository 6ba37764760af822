//! The routes of Flight. Arrow's own leave out `GetSchema`, and have two methods for each listing.

use std::sync::Arc;

use arrow_flight::flight_service_server::FlightService;
use arrow_flight::sql::{Any, Command};
use arrow_flight::{
    Action, ActionType, Criteria, Empty, FlightData, FlightDescriptor, FlightInfo, HandshakeRequest, HandshakeResponse,
    PollInfo, PutResult, SchemaResult, Ticket,
};
use prost::Message;
use tonic::{Request, Response, Status, Streaming};

use super::catalog::is_listing;
use super::gate::failed;
use super::host::{Host, Stream};
use super::service::{call, encode, info};
use crate::flight::answer::plain_schema;
use crate::flight::{Fault, Handle};

type Reply<T> = Result<Response<T>, Status>;

pub struct Routes(pub Arc<Host>);

fn command(bytes: &[u8]) -> Option<Command> {
    Command::try_from(Any::decode(bytes).ok()?).ok()
}

#[tonic::async_trait]
impl FlightService for Routes {
    type HandshakeStream = Stream<HandshakeResponse>;
    type ListFlightsStream = Stream<FlightInfo>;
    type DoGetStream = Stream<FlightData>;
    type DoPutStream = Stream<PutResult>;
    type DoExchangeStream = Stream<FlightData>;
    type DoActionStream = Stream<arrow_flight::Result>;
    type ListActionsStream = Stream<ActionType>;

    async fn get_schema(&self, request: Request<FlightDescriptor>) -> Reply<SchemaResult> {
        let (host, call) = (&self.0, call(&request)?);
        let result = async |handle| host.prepare(&call, handle).await.map(|it| Arc::new(plain_schema(&it.result)));
        let schema = match command(&request.get_ref().cmd) {
            Some(Command::CommandStatementQuery(command)) => result(Handle::new(command.query)).await?,
            Some(Command::CommandPreparedStatementQuery(command)) => {
                result(Handle::from_bytes(&command.prepared_statement_handle)?).await?
            }
            Some(command) if is_listing(&command) => host.listing(&call, command).await?.0.schema(),
            _ => return Err(Fault::Invalid.says("only a query or a listing has a schema")),
        };
        Ok(Response::new(SchemaResult { schema: encode(&schema)? }))
    }

    async fn get_flight_info(&self, request: Request<FlightDescriptor>) -> Reply<FlightInfo> {
        let Some(command) = command(&request.get_ref().cmd).filter(is_listing) else {
            return self.0.get_flight_info(request).await;
        };
        let (rows, _place) = self.0.listing(&call(&request)?, command).await?;
        let info = info(Ticket::new(request.get_ref().cmd.clone()), request);
        info.try_with_schema(rows.schema_ref()).map(Response::new).map_err(|_| failed())
    }

    async fn do_get(&self, request: Request<Ticket>) -> Reply<Self::DoGetStream> {
        match command(&request.get_ref().ticket).filter(is_listing) {
            Some(command) => self.0.send_listing(&call(&request)?, command).await.map(Response::new),
            None => self.0.do_get(request).await,
        }
    }

    async fn handshake(&self, request: Request<Streaming<HandshakeRequest>>) -> Reply<Self::HandshakeStream> {
        self.0.handshake(request).await
    }

    async fn list_flights(&self, request: Request<Criteria>) -> Reply<Self::ListFlightsStream> {
        self.0.list_flights(request).await
    }

    async fn poll_flight_info(&self, request: Request<FlightDescriptor>) -> Reply<PollInfo> {
        self.0.poll_flight_info(request).await
    }

    async fn do_put(&self, request: Request<Streaming<FlightData>>) -> Reply<Self::DoPutStream> {
        self.0.do_put(request).await
    }

    async fn do_exchange(&self, request: Request<Streaming<FlightData>>) -> Reply<Self::DoExchangeStream> {
        self.0.do_exchange(request).await
    }

    async fn do_action(&self, request: Request<Action>) -> Reply<Self::DoActionStream> {
        self.0.do_action(request).await
    }

    async fn list_actions(&self, request: Request<Empty>) -> Reply<Self::ListActionsStream> {
        self.0.list_actions(request).await
    }
}
