//! Runs the sqllogictest files in `scripts/`, with their declarations as `schema.sql` and without.
//!
//! The expected answers are checked against plain DataFusion too, except under `skipif datafusion`.
//! `DFZK_SLT=FILE` proves another file's queries, and `DFZK_SLT_COMPLETE=1` writes DataFusion's
//! answers into the scripts.

use std::env;
use std::path::{Path, PathBuf};

use async_trait::async_trait;
use datafusion::arrow::datatypes::FieldRef;
use datafusion_zk::{Error, Result};
use sqllogictest::{AsyncDB, DBOutput, DefaultColumnType, MakeConnection, Record, Runner};
use sqllogictest::{default_column_validator, default_normalizer, default_validator};

use super::tables::{Committed, Tables, rows};

/// Lanes of 56 rows.
const SMALL: u32 = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Engine {
    DataFusion,
    Declared,
    Undeclared,
}

struct Session {
    engine: Engine,
    k: u32,
    tables: Tables,
    /// Made by the first query after a statement.
    committed: Option<Committed>,
    join_rows: usize,
}

#[async_trait]
impl AsyncDB for Session {
    type Error = Error;
    type ColumnType = DefaultColumnType;

    async fn run(&mut self, sql: &str) -> Result<DBOutput<DefaultColumnType>> {
        if let Some(rows) = sql.strip_prefix("SET zk.join_rows = ") {
            self.join_rows = rows.parse().unwrap();
            return Ok(DBOutput::StatementComplete(0));
        }
        if ["CREATE TABLE", "INSERT INTO"].iter().any(|start| sql.starts_with(start)) {
            self.committed = None;
            return self.tables.execute(sql).await.map(|()| DBOutput::StatementComplete(0));
        }
        if self.engine != Engine::DataFusion && self.committed.is_none() {
            self.committed = Some(self.tables.commit(self.k, self.engine == Engine::Declared).await?);
        }
        let batches = match &self.committed {
            Some(committed) => committed.verified(sql, self.join_rows).await?,
            None => self.tables.plain.sql(sql).await?.collect().await?,
        };
        let types = batches.first().map(|batch| batch.schema().fields().iter().map(column_type).collect());
        Ok(DBOutput::Rows { types: types.unwrap_or_else(|| vec![DefaultColumnType::Any]), rows: rows(&batches) })
    }

    async fn shutdown(&mut self) {}

    fn engine_name(&self) -> &str {
        match self.engine {
            Engine::DataFusion => "datafusion",
            Engine::Declared => "declared",
            Engine::Undeclared => "undeclared",
        }
    }
}

fn column_type(field: &FieldRef) -> DefaultColumnType {
    match field.data_type() {
        integer if integer.is_integer() => DefaultColumnType::Integer,
        real if real.is_numeric() => DefaultColumnType::FloatingPoint,
        _ => DefaultColumnType::Text,
    }
}

fn runner(engine: Engine, k: u32) -> Runner<Session, impl MakeConnection<Conn = Session>> {
    Runner::new(move || async move { Ok(Session { engine, k, tables: Tables::new(), committed: None, join_rows: 0 }) })
}

async fn run(path: &Path, k: u32, engines: &[Engine]) {
    if engines.contains(&Engine::DataFusion) && env::var_os("DFZK_SLT_COMPLETE").is_some() {
        let mut runner = runner(Engine::DataFusion, k);
        let completed =
            runner.update_test_file(path, " ", default_validator, default_normalizer, default_column_validator);
        return completed.await.unwrap();
    }
    let records = sqllogictest::parse_file(path).unwrap();
    assert!(records.iter().any(|record| matches!(record, Record::Query { .. })), "{} has no query", path.display());
    let mut failures = Vec::new();
    for &engine in engines {
        let mut runner = runner(engine, k);
        for record in &records {
            let failure = runner.run_async(record.clone()).await.err();
            failures.extend(failure.map(|failure| format!("{engine:?}: {}", failure.display(false))));
        }
    }
    assert!(failures.is_empty(), "{} records failed\n\n{}", failures.len(), failures.join("\n"));
}

fn script(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(format!("tests/sql/scripts/{name}.slt"))
}

macro_rules! scripts {
    ($($name:ident: $k:expr),*) => {$(
        #[tokio::test]
        async fn $name() {
            run(&script(stringify!($name)), $k, &[Engine::DataFusion, Engine::Declared, Engine::Undeclared]).await;
        }
    )*};
}

scripts!(nulls: SMALL, joins: SMALL, subqueries: SMALL, aggregates: SMALL, sets: SMALL, order: SMALL);
scripts!(text: 8, expressions: SMALL, types: 8, failures: SMALL, large: 10);
scripts!(clocks: 8, floats: 8, plans: SMALL, strings: 8, windows: SMALL, grouping_sets: SMALL);

/// DataFusion answers these otherwise.
#[tokio::test]
async fn differences() {
    for name in ["differences", "reading", "leniency"] {
        run(&script(name), SMALL, &[Engine::Declared, Engine::Undeclared]).await;
    }
}

#[tokio::test]
async fn refusals_or_a_given_file() {
    let path = env::var_os("DFZK_SLT").map_or_else(|| script("refusals"), PathBuf::from);
    run(&path, SMALL, &[Engine::Declared, Engine::Undeclared]).await;
}
