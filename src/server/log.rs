//! The one line that each query leaves. It has no token, and nothing that depends on the data but
//! whether there was an answer and when.

use std::time::Instant;

use tonic::Status;

use crate::flight::{Fault, Handle};

pub const TARGET: &str = "datafusion_zk::server";

/// Writes its line when dropped, so a query whose client went away has one too.
pub struct QueryLine {
    client: Option<String>,
    /// Tells repeated queries apart without their literals, which may name people.
    query: Option<String>,
    sql: Option<String>,
    with_sql: bool,
    pub version: Option<u64>,
    /// What the owner needs to know of a failure, and the client isn't told.
    pub cause: Option<String>,
    outcome: Option<&'static str>,
    began: Instant,
}

impl QueryLine {
    pub fn begin(client: Option<&str>, with_sql: bool) -> Self {
        let (client, outcome, began) = (client.map(str::to_owned), Some("abandoned"), Instant::now());
        Self { client, query: None, sql: None, with_sql, version: None, cause: None, outcome, began }
    }

    pub fn about(&mut self, Handle { sql, parameters, .. }: &Handle) {
        let text = if parameters.is_empty() { sql.clone() } else { format!("{sql}\n-- {}", parameters.join(", ")) };
        self.query = Some(blake2b_simd::Params::new().hash_length(8).hash(text.as_bytes()).to_hex().to_string());
        self.sql = self.with_sql.then_some(text);
    }

    /// `Ok(None)` is a step that went well, and leaves the line to the step that ends the query.
    pub fn end(mut self, outcome: Result<Option<&'static str>, &Status>) {
        self.outcome = outcome.unwrap_or_else(|status| Some(Fault::of(status).unwrap_or(Fault::Failed).word()));
    }
}

impl Drop for QueryLine {
    fn drop(&mut self) {
        let Self { client, query, sql, version, cause, outcome: Some(outcome), began, .. } = &*self else { return };
        let (outcome, millis) = (*outcome, began.elapsed().as_millis() as u64);
        tracing::info!(target: TARGET, client, query, version, outcome, millis, cause, sql, "query");
    }
}
