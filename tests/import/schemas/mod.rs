//! `schema.sql`, as people and databases write it.

mod mysql;
mod names;
mod postgres;
mod sqlite;
mod statements;

use std::process::Command;

use datafusion::prelude::SessionContext;
use datafusion_zk::{Database, ProvingContext};

use super::Folder;
use crate::common::text;

/// What the commitment says of a table's columns and keys, on one line.
#[track_caller]
fn shape(database: &Database, table: &str) -> String {
    let shown = database.commitment().to_string();
    let own = shown.split("\n\n").find(|part| part.starts_with(&format!("table {table}:"))).expect(&shown);
    let lines = own.lines().skip(1).map(|line| line.trim().replace(", at most ", " ").replace(" bytes", ""));
    lines.collect::<Vec<_>>().join("; ")
}

/// An answer from the committed rows, without a proof.
async fn rows(database: &Database, sql: &str) -> String {
    let context = SessionContext::new();
    context.register_database(database).unwrap();
    text(&context.sql(sql).await.unwrap().collect().await.unwrap())
}

/// What a database's own tool prints.
#[track_caller]
fn output(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

fn folder(schema: &str, files: &[(&str, &str)]) -> Folder {
    files.iter().fold(Folder::new().with("schema.sql", schema), |folder, (name, rows)| folder.with(name, rows))
}
