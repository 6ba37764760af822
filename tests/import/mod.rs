//! The files that people really have.

mod annotations;
mod appending;
mod cells;
mod cells_libraries;
mod csv;
mod files;
mod parquet;
mod room;
mod schemas;
mod workbooks;
mod writers;

use std::fs;
use std::sync::Arc;

use datafusion::prelude::SessionContext;
use datafusion_zk::{CsvOptions, Database, DatabaseBuilder, ProvingContext, Result};
use object_store::memory::InMemory;
use tempfile::TempDir;

use crate::common::text;

/// A temporary folder with the owner's files under `data`.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::Builder::new().prefix("odd [name] 100% ").tempdir().unwrap())
    }

    fn with(self, name: &str, bytes: impl AsRef<[u8]>) -> Self {
        let path = self.0.path().join("data").join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
        self
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).to_str().unwrap().into()
    }

    async fn commit_with(&self, csv: CsvOptions) -> Result<Database> {
        self.commit_from("data", Database::builder().csv(csv)).await
    }

    async fn commit_from(&self, data: &str, builder: DatabaseBuilder) -> Result<Database> {
        let context = SessionContext::new();
        context.register_object_store(&"memory://bucket".parse().unwrap(), Arc::new(InMemory::new()));
        let builder = builder.folder(&context, &self.path(data)).await?;
        builder.lane_bits(7).certificate(false).commit(&context, "memory://bucket/db").await
    }

    async fn commit(&self) -> Result<Database> {
        self.commit_with(CsvOptions::default()).await
    }

    async fn append(&self, database: &Database, name: &str) -> Result<Database> {
        database.next_version().append_file(&SessionContext::new(), "t", &self.path(name)).await
    }
}

/// The columns of table `t` with their types, and then its rows.
async fn table(database: &Database) -> (String, String) {
    let context = SessionContext::new();
    context.register_database(database).unwrap();
    let frame = context.table("t").await.unwrap();
    let fields = frame.schema().fields().iter().map(|field| format!("{} {}", field.name(), field.data_type()));
    (fields.collect::<Vec<_>>().join(", "), text(&frame.collect().await.unwrap()))
}

fn notes(database: &Database) -> String {
    database.notes().join("\n")
}

#[track_caller]
fn assert_mentions(text: impl ToString, phrase: &str) {
    let text = text.to_string();
    assert!(text.contains(phrase), "{phrase:?} isn't in: {text}");
}
