//! What stock clients ask before their first query. All of it follows from the commitment and the policy.

mod facts;
mod keys;

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow_flight::FlightData;
use arrow_flight::error::FlightError;
use arrow_flight::sql::Command;
use arrow_flight::utils::batches_to_flight_data;
use tonic::Status;

use super::host::{Call, Host, Stream};
use super::policy::Listed;
use super::{cache, delivery, gate};
use crate::database::schema::{Catalog, TableSchema};
use crate::flight::Fault;
use crate::flight::answer::plain_schema;
use crate::planner::logical;

const TABLE: &str = "TABLE";
const VIEW: &str = "VIEW";

pub fn is_listing(command: &Command) -> bool {
    use Command::*;
    names_tables(command) || matches!(command, CommandGetCatalogs(_) | CommandGetTableTypes(_) | CommandGetSqlInfo(_))
}

fn names_tables(command: &Command) -> bool {
    use Command::*;
    matches!(
        command,
        CommandGetDbSchemas(_)
            | CommandGetTables(_)
            | CommandGetPrimaryKeys(_)
            | CommandGetImportedKeys(_)
            | CommandGetExportedKeys(_)
            | CommandGetCrossReference(_)
    )
}

impl Host {
    /// The answer to one of Flight SQL's commands for metadata.
    pub async fn listing(&self, call: &Call, command: Command) -> Result<(RecordBatch, gate::Place), Status> {
        let place = self.gate.enter(&call.account.share)?;
        let (account, database) = (Arc::clone(&call.account), self.look(call).await?.database);
        let list = move || {
            let commitment = database.commitment();
            let listed = if names_tables(&command) { account.tables(commitment) } else { Ok(Vec::new()) };
            let shown = Shown { catalog: commitment.catalog(), listed: listed.map_err(|_| gate::failed())? };
            shown.list(command).map_err(|why| Fault::Invalid.says(why.to_string()))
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

/// The part of a database that one client may use.
struct Shown<'a> {
    catalog: &'a Catalog,
    listed: Vec<Listed>,
}

/// A table's catalog, schema and name.
type Path<'a> = [&'a str; 3];

impl Shown<'_> {
    /// Where the table or view of this name is listed.
    fn path<'a>(&'a self, name: &'a str) -> Path<'a> {
        let defaults = &logical::options().catalog;
        let qualified = self.catalog.tables.iter().find(|table| table.name == name).and_then(TableSchema::qualified);
        let (schema, name) = qualified.unwrap_or((&defaults.default_schema, name));
        [&defaults.default_catalog, schema, name]
    }

    fn list(&self, command: Command) -> Result<RecordBatch, FlightError> {
        let defaults = &logical::options().catalog;
        match command {
            Command::CommandGetCatalogs(command) => {
                let mut rows = command.into_builder();
                rows.append(&defaults.default_catalog);
                rows.build()
            }
            Command::CommandGetDbSchemas(command) => {
                let mut rows = command.into_builder();
                let used = self.listed.iter().map(|table| self.path(&table.name)[1]);
                for schema in BTreeSet::from_iter(used.chain([&*defaults.default_schema])) {
                    rows.append(&defaults.default_catalog, schema);
                }
                rows.build()
            }
            Command::CommandGetTables(command) => {
                let mut rows = command.into_builder();
                for table in &self.listed {
                    let ([catalog, schema, name], kind) =
                        (self.path(&table.name), if table.is_view { VIEW } else { TABLE });
                    rows.append(catalog, schema, name, kind, &plain_schema(&table.schema))?;
                }
                rows.build()
            }
            Command::CommandGetTableTypes(command) => {
                let mut rows = command.into_builder();
                [TABLE, VIEW].into_iter().for_each(|kind| rows.append(kind));
                rows.build()
            }
            Command::CommandGetSqlInfo(command) => command.into_builder(&facts::all()?).build(),
            other => self.keys(other),
        }
    }
}
