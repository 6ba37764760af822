//! The routes of Flight SQL for statements and actions. Those that are neither here nor in `routes` answer that they
//! aren't implemented.

use std::sync::Arc;

use arrow::datatypes::Schema;
use arrow::ipc::writer::IpcWriteOptions;
use arrow_flight::sql::server::{FlightSqlService, PeekableFlightDataStream};
use arrow_flight::sql::{
    ActionBeginTransactionRequest, ActionBeginTransactionResult, ActionClosePreparedStatementRequest,
    ActionCreatePreparedStatementRequest, ActionCreatePreparedStatementResult, CommandPreparedStatementQuery,
    CommandPreparedStatementUpdate, CommandStatementIngest, CommandStatementQuery, CommandStatementUpdate,
    DoPutPreparedStatementResult, ProstMessageExt, SqlInfo, TicketStatementQuery,
};
use arrow_flight::{
    Action, ActionType, FlightData, FlightDescriptor, FlightEndpoint, FlightInfo, HandshakeRequest, HandshakeResponse,
    IpcMessage, SchemaAsIpc, Ticket,
};
use bytes::Bytes;
use futures::StreamExt;
use prost::Message;
use tonic::{Request, Response, Status, Streaming};

use super::PATIENCE;
use super::account::{self, Account};
use super::gate::failed;
use super::host::{Call, Host, Stream, read_only};
use super::parameters::{Template, Writer};
use super::statement::Asked;
use crate::flight::answer::plain_schema;
use crate::flight::{COMMITMENT_ACTION, Fault, Handle, VIEWS_ACTION, ipc};

type Info = Result<Response<FlightInfo>, Status>;
type Rows = Result<Response<Stream<FlightData>>, Status>;
type Described = Request<FlightDescriptor>;
type Upload = Request<PeekableFlightDataStream>;

/// Authentication comes before every route, and leaves the account in the request.
pub fn call<T>(request: &Request<T>) -> Result<Call, Status> {
    let account = request.extensions().get::<Arc<Account>>().cloned().ok_or_else(failed)?;
    Ok(Call { account, headers: request.metadata().clone() })
}

pub fn info(ticket: Ticket, request: Described) -> FlightInfo {
    let endpoint = FlightEndpoint::new().with_ticket(ticket);
    FlightInfo::new().with_descriptor(request.into_inner()).with_endpoint(endpoint).with_ordered(true)
}

pub fn encode(schema: &Schema) -> Result<Bytes, Status> {
    let message = IpcMessage::try_from(SchemaAsIpc::new(schema, &IpcWriteOptions::default()));
    message.map(|IpcMessage(bytes)| bytes).map_err(|_| failed())
}

impl Host {
    /// It has no schema. ADBC would show its user that one in place of the stream's, which holds the proof.
    async fn query_info(&self, handle: Bytes, request: Described) -> Info {
        self.check(&call(&request)?, &handle).await?;
        let ticket = TicketStatementQuery { statement_handle: handle };
        Ok(Response::new(info(Ticket::new(ticket.as_any().encode_to_vec()), request)))
    }
}

/// The literals of the one row of parameters in an upload.
async fn read_parameters(mut upload: PeekableFlightDataStream, writer: Writer) -> Result<Vec<String>, Status> {
    let unreadable =
        || Fault::Invalid.says("parameters must be numbers, text, bytes, dates or times, in plain Arrow arrays");
    let not_one_row = || Fault::Invalid.says("bind exactly one row of parameters: each row would need its own proof");
    let (mut schema, mut values) = (None, None);
    // The command, the schema, the row, and some slack for empty batches.
    for _ in 0..8 {
        let Some(message) = upload.next().await.transpose()? else {
            let has_columns = schema.is_some_and(|schema: Arc<Schema>| !schema.fields().is_empty());
            return values.or((!has_columns).then(Vec::new)).ok_or_else(not_one_row);
        };
        match &schema {
            _ if message.data_header.is_empty() => {}
            None => schema = Some(ipc::schema(&message).ok_or_else(unreadable)?),
            Some(schema) => match ipc::batch(&message, schema).ok_or_else(unreadable)? {
                empty if empty.num_rows() == 0 => {}
                row if row.num_rows() == 1 && values.is_none() => values = Some(writer.literals(&row)?),
                _ => break,
            },
        }
    }
    Err(not_one_row())
}

#[tonic::async_trait]
impl FlightSqlService for Host {
    type FlightService = Self;

    /// Gives a client that logs in with a password its own token back, to send from then on.
    async fn do_handshake(
        &self,
        request: Request<Streaming<HandshakeRequest>>,
    ) -> Result<Response<Stream<HandshakeResponse>>, Status> {
        let mut response = Response::new(futures::stream::iter([Ok(HandshakeResponse::default())]).boxed());
        if let Some(Ok(bearer)) = account::token(request.metadata()).map(|token| format!("Bearer {token}").parse()) {
            response.metadata_mut().insert("authorization", bearer);
        }
        Ok(response)
    }

    async fn get_flight_info_statement(&self, command: CommandStatementQuery, request: Described) -> Info {
        self.query_info(Handle::new(command.query).to_bytes(), request).await
    }

    async fn get_flight_info_prepared_statement(
        &self,
        command: CommandPreparedStatementQuery,
        request: Described,
    ) -> Info {
        self.query_info(command.prepared_statement_handle, request).await
    }

    async fn do_get_statement(&self, ticket: TicketStatementQuery, request: Request<Ticket>) -> Rows {
        self.answer(&call(&request)?, &ticket.statement_handle).await.map(Response::new)
    }

    async fn do_action_create_prepared_statement(
        &self,
        action: ActionCreatePreparedStatementRequest,
        request: Request<Action>,
    ) -> Result<ActionCreatePreparedStatementResult, Status> {
        let handle = Handle::new(action.query);
        let shape = self.prepare(&call(&request)?, handle.clone()).await?;
        Ok(ActionCreatePreparedStatementResult {
            prepared_statement_handle: handle.to_bytes(),
            dataset_schema: encode(&plain_schema(&shape.result))?,
            parameter_schema: encode(&plain_schema(&shape.parameters))?,
        })
    }

    async fn do_put_prepared_statement_query(
        &self,
        command: CommandPreparedStatementQuery,
        request: Upload,
    ) -> Result<DoPutPreparedStatementResult, Status> {
        let mut handle = Handle::from_bytes(&command.prepared_statement_handle)?;
        let call = call(&request)?;
        let _place = self.gate.enter(&call.account.share)?;
        let writer = Writer { zoned: call.zoned()?, divides: Template::new(Asked::read(&handle.sql)?.query)?.divides };
        let parameters = tokio::time::timeout(PATIENCE, read_parameters(request.into_inner(), writer)).await;
        handle.parameters = parameters.map_err(|_| Status::deadline_exceeded("the parameters came too slowly"))??;
        Ok(DoPutPreparedStatementResult { prepared_statement_handle: Some(handle.to_bytes()) })
    }

    async fn do_action_close_prepared_statement(
        &self,
        _: ActionClosePreparedStatementRequest,
        _: Request<Action>,
    ) -> Result<(), Status> {
        Ok(())
    }

    async fn do_action_fallback(
        &self,
        request: Request<Action>,
    ) -> Result<Response<Stream<arrow_flight::Result>>, Status> {
        let (call, Action { r#type, body }) = (call(&request)?, request.into_inner());
        let stream = match r#type.as_str() {
            VIEWS_ACTION => self.views(&call),
            COMMITMENT_ACTION if body.is_empty() => self.commitment(&call, None).await,
            COMMITMENT_ACTION => match str::from_utf8(&body).ok().and_then(|text| text.parse().ok()) {
                Some(version) => self.commitment(&call, Some(version)).await,
                None => Err(Fault::Invalid.says("a version is a number in decimal")),
            },
            _ => Err(Status::unimplemented("this server has no such action")),
        };
        stream.map(Response::new)
    }

    async fn list_custom_actions(&self) -> Option<Vec<Result<ActionType, Status>>> {
        let actions = [
            (COMMITMENT_ACTION, "The commitment of the version in the body, or else of the newest, in pieces"),
            (VIEWS_ACTION, "The definitions of the views that the caller may use, in pieces"),
        ];
        Some(actions.map(|(name, about)| Ok(ActionType { r#type: name.into(), description: about.into() })).into())
    }

    async fn do_put_statement_update(&self, command: CommandStatementUpdate, request: Upload) -> Result<i64, Status> {
        Err(self.refuse_change(&call(&request)?, &command.query))
    }

    async fn do_put_prepared_statement_update(
        &self,
        command: CommandPreparedStatementUpdate,
        request: Upload,
    ) -> Result<i64, Status> {
        Err(self.refuse_change(&call(&request)?, &Handle::from_bytes(&command.prepared_statement_handle)?.sql))
    }

    async fn do_put_statement_ingest(&self, _: CommandStatementIngest, _: Upload) -> Result<i64, Status> {
        Err(read_only())
    }

    async fn do_action_begin_transaction(
        &self,
        _: ActionBeginTransactionRequest,
        _: Request<Action>,
    ) -> Result<ActionBeginTransactionResult, Status> {
        Err(read_only())
    }

    /// The facts are fixed, in `catalog`.
    async fn register_sql_info(&self, _: i32, _: &SqlInfo) {}
}
