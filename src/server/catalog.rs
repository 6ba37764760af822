//! What stock clients ask before their first query. All of it follows from the commitment and the policy.

use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow_flight::FlightData;
use arrow_flight::error::FlightError;
use arrow_flight::sql::metadata::SqlInfoDataBuilder;
use arrow_flight::sql::{Command, SqlInfo, SqlSupportedTransaction};
use arrow_flight::utils::batches_to_flight_data;
use tonic::Status;

use super::host::{Call, Host, Stream};
use super::policy::Listed;
use super::{cache, delivery, gate};
use crate::flight::Fault;
use crate::flight::answer::plain_schema;
use crate::planner::logical;

const TABLE: &str = "TABLE";
const VIEW: &str = "VIEW";

impl Host {
    /// The answer to one of Flight SQL's commands for metadata.
    pub async fn listing(&self, call: &Call, command: Command) -> Result<(RecordBatch, gate::Place), Status> {
        let place = self.gate.enter(&call.account.share)?;
        let (account, database) = (Arc::clone(&call.account), self.look(call).await?.database);
        let list = move || {
            let tables = match command {
                Command::CommandGetTables(_) => account.tables(database.commitment()).map_err(|_| gate::failed())?,
                _ => Vec::new(),
            };
            list(command, &tables).map_err(|why| Fault::Invalid.says(why.to_string()))
        };
        Ok((self.gate.plan(&call.account, list).await?, place))
    }

    pub async fn send_listing(&self, call: &Call, command: Command) -> Result<Stream<FlightData>, Status> {
        let (rows, place) = self.listing(call, command).await?;
        let messages = batches_to_flight_data(&rows.schema(), vec![rows]).map_err(|_| gate::failed())?;
        let bytes = cache::size(&messages);
        Ok(delivery::send(messages.into_iter(), bytes, place))
    }
}

fn list(command: Command, tables: &[Listed]) -> Result<RecordBatch, FlightError> {
    let defaults = &logical::options().catalog;
    let (catalog, schema) = (&defaults.default_catalog, &defaults.default_schema);
    match command {
        Command::CommandGetCatalogs(command) => {
            let mut rows = command.into_builder();
            rows.append(catalog);
            rows.build()
        }
        Command::CommandGetDbSchemas(command) => {
            let mut rows = command.into_builder();
            rows.append(catalog, schema);
            rows.build()
        }
        Command::CommandGetTables(command) => {
            let mut rows = command.into_builder();
            for table in tables {
                let kind = if table.is_view { VIEW } else { TABLE };
                rows.append(catalog, schema, &table.name, kind, &plain_schema(&table.schema))?;
            }
            rows.build()
        }
        Command::CommandGetTableTypes(command) => {
            let mut rows = command.into_builder();
            [TABLE, VIEW].into_iter().for_each(|kind| rows.append(kind));
            rows.build()
        }
        Command::CommandGetSqlInfo(command) => {
            let mut facts = SqlInfoDataBuilder::new();
            facts.append(SqlInfo::FlightSqlServerName, env!("CARGO_PKG_NAME"));
            facts.append(SqlInfo::FlightSqlServerVersion, env!("CARGO_PKG_VERSION"));
            facts.append(SqlInfo::FlightSqlServerArrowVersion, arrow::ARROW_VERSION);
            facts.append(SqlInfo::FlightSqlServerReadOnly, true);
            facts.append(SqlInfo::FlightSqlServerSql, true);
            facts.append(SqlInfo::FlightSqlServerSubstrait, false);
            facts.append(SqlInfo::FlightSqlServerTransaction, SqlSupportedTransaction::None as i32);
            facts.append(SqlInfo::FlightSqlServerCancel, false);
            facts.append(SqlInfo::SqlDdlCatalog, false);
            facts.append(SqlInfo::SqlDdlSchema, false);
            facts.append(SqlInfo::SqlDdlTable, false);
            facts.append(SqlInfo::SqlIdentifierQuoteChar, "\"");
            facts.append(SqlInfo::SqlSearchStringEscape, "\\");
            command.into_builder(&facts.build()?).build()
        }
        other => Err(FlightError::NotYetImplemented(other.type_url().into())),
    }
}
