mod committing;
mod files;
mod folders;
mod forged;
mod hostile;

use std::sync::Arc;

use arrow::util::pretty::pretty_format_batches;
use datafusion::prelude::SessionContext;
use object_store::memory::InMemory;

use super::scans::Scans;
use super::{Commitment, CommittedTable, Database, DatabaseBuilder};
use crate::circuit::{Builder, CircuitVersion};
use crate::error::Result;
use crate::progress::Monitor;

const MEMORY: &str = "memory://bucket/db";

/// Three wards, and 70 visits, which take two of the lowest lanes.
const HOSPITAL: &str = "
    CREATE TABLE ward AS SELECT * FROM (VALUES (0, 'ab'), (1, 'ö'), (2, NULL)) AS ward (id, code);
    CREATE TABLE visit AS
        SELECT value AS id, nullif(value % 4, 3) AS ward, CASE WHEN value % 2 = 0 THEN 'ab' END AS code
        FROM generate_series(1, 70)";

const HOSPITAL_SCHEMA: &str = "
    CREATE TABLE ward (id TINYINT PRIMARY KEY, code VARCHAR(2) UNIQUE);
    CREATE TABLE visit (id SMALLINT, ward SMALLINT REFERENCES ward, code CHAR(3),
        PRIMARY KEY (id), FOREIGN KEY (code) REFERENCES ward (code))";

/// A context with a store in memory, after running some statements.
async fn context(statements: &str) -> SessionContext {
    let context = SessionContext::new();
    context.register_object_store(&"memory://bucket".parse().unwrap(), Arc::new(InMemory::new()));
    for statement in statements.split(';').filter(|statement| !statement.trim().is_empty()) {
        context.sql(statement).await.unwrap().collect().await.unwrap();
    }
    context
}

fn small() -> DatabaseBuilder {
    Database::builder().lane_bits(6).certificate(false)
}

fn hospital() -> DatabaseBuilder {
    small().table("ward").table("visit").schema_sql(HOSPITAL_SCHEMA)
}

fn check_certificate(commitment: &Commitment) -> Result<()> {
    Commitment::from_json(&commitment.to_json())?.check_certificate(&Monitor::default())
}

/// The rows of an unproved query on the snapshot, one to a line, with `|` between values.
async fn query(database: &Database, sql: &str) -> Result<String> {
    let context = SessionContext::new();
    for (name, table) in CommittedTable::all(database.commitment(), Some(database)) {
        context.register_table(name, table)?;
    }
    let table = pretty_format_batches(&context.sql(sql).await?.collect().await?)?.to_string();
    let row = |line: &str| line.trim_matches('|').split('|').map(str::trim).collect::<Vec<_>>().join("|");
    Ok(table.lines().filter(|line| line.starts_with('|')).skip(1).map(row).collect::<Vec<_>>().join("\n"))
}

fn scan(database: &Database, table: usize, columns: &[usize]) -> Scans {
    let catalog = database.commitment().catalog();
    let (mut builder, mut scans) = (Builder::new(catalog.k, CircuitVersion::NEWEST), Scans::default());
    scans.rows(&mut builder, catalog, table);
    for &column in columns {
        scans.column(&mut builder, catalog, table, column);
    }
    scans
}

#[track_caller]
fn assert_mentions(text: impl ToString, phrase: &str) {
    let text = text.to_string();
    assert!(text.contains(phrase), "{phrase:?} isn't in: {text}");
}
