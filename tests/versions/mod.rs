//! Appends, updates and the history, as their users meet them.

mod commands;
mod statements;
mod steps;

use std::path::PathBuf;

use datafusion::prelude::SessionContext;
use datafusion_zk::{Database, ProvingContext, Result, Verifier};
use tempfile::TempDir;

use crate::common::text;

/// A database with lanes of 56 rows.
struct Ledger {
    context: SessionContext,
    database: Database,
    folder: TempDir,
}

impl Ledger {
    /// Commits each named query as a table.
    async fn new(tables: &[(&str, &str)], builder: datafusion_zk::DatabaseBuilder) -> Self {
        let (context, folder) = (SessionContext::new(), tempfile::tempdir().unwrap());
        let mut builder = builder.lane_bits(6);
        for (name, rows) in tables {
            context.sql(&format!("CREATE TABLE {name} AS {rows}")).await.unwrap();
            builder = builder.table(*name);
        }
        let database = builder.commit(&context, folder.path().to_str().unwrap()).await.unwrap();
        Self { context, database, folder }
    }

    fn location(&self) -> &str {
        self.folder.path().to_str().unwrap()
    }

    fn file(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    async fn append(&mut self, table: &str, rows: &str) -> Result<()> {
        let rows = self.context.sql(rows).await?;
        self.database = self.database.next_version().append(&self.context, table, rows).await?;
        Ok(())
    }

    async fn update(&mut self, sql: &str) -> Result<()> {
        self.database = self.database.next_version().update(&self.context, sql).await?;
        Ok(())
    }

    /// The proved and verified answer, from the files as they are now.
    async fn answer(&self, sql: &str) -> String {
        let context = SessionContext::new();
        let database = Database::open(&context, self.location()).await.unwrap();
        context.register_database(&database).unwrap();
        let (commitment, proof) = (database.commitment(), context.prove(sql).await.unwrap());
        text(&Verifier::trusting(commitment.clone(), commitment.digest()).unwrap().verify(sql, &proof).await.unwrap())
    }

    /// The number of versions, once the history, the newest certificate and an audit have all passed.
    async fn check(&self) -> usize {
        let commitment = self.database.commitment();
        self.database.audit(commitment, None).await.unwrap();
        if commitment.has_certificate() {
            Verifier::new(commitment.clone()).unwrap().verify_all(&[]).await.unwrap();
        }
        datafusion_zk::history(&self.context, self.location(), None).await.unwrap().len()
    }
}
