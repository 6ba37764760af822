//! The methods that this crate adds to DataFusion's sessions and data frames.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::prelude::{DataFrame, SessionConfig, SessionContext};

use super::install;
use super::options::check_meaning;
use super::physical::ProvedQuery;
use super::{ProofSink, Sealed};
use crate::Proof;
use crate::database::{CommittedTable, Database};
use crate::error::{Error, Result};
use crate::progress::Progress;

/// Proving, for a [`SessionContext`] alone.
#[async_trait]
pub trait ProvingContext: Sealed {
    /// Makes `database` the one that this session proves against, in place of any other. Its tables
    /// replace those of the same names.
    fn register_database(&self, database: &Database) -> Result<()>;

    /// Sends `sink` the proof of each query that runs while `zk.prove` is on.
    fn register_proof_sink(&self, sink: Arc<dyn ProofSink>);

    /// Tells `progress` how far each of this session's proofs has come.
    fn register_progress(&self, progress: Arc<dyn Progress>);

    /// Runs one query on the registered database and proves its result. The text is read exactly as
    /// a verifier will read it, whatever this session's options, functions and views, and goes into the proof.
    async fn prove(&self, sql: &str) -> Result<Proof>;
}

impl Sealed for SessionContext {}

#[async_trait]
impl ProvingContext for SessionContext {
    fn register_database(&self, database: &Database) -> Result<()> {
        install::check_options(&self.state_ref().read())?;
        let replaced = Registered::of(self.state_ref().read().config()).database;
        replaced.iter().try_for_each(|old| CommittedTable::deregister(self, old.commitment()))?;
        CommittedTable::register(self, database.commitment(), Some(database))?;
        Registered::update(self, |registered| registered.database = Some(database.clone()));
        Ok(())
    }

    fn register_proof_sink(&self, sink: Arc<dyn ProofSink>) {
        Registered::update(self, |registered| registered.sink = Some(sink));
    }

    fn register_progress(&self, progress: Arc<dyn Progress>) {
        Registered::update(self, |registered| registered.progress = Some(progress));
    }

    async fn prove(&self, sql: &str) -> Result<Proof> {
        let state = self.state();
        let database = Registered::of(state.config()).database()?;
        ProvedQuery::of_sql(sql, database.commitment())?.prove(&state).await
    }
}

/// Proving, for a [`DataFrame`] alone.
#[async_trait]
pub trait ProvingDataFrame: Sealed {
    /// Runs this query on the session's registered database and proves its result. A data frame
    /// doesn't know its SQL, so the verifier must be given the query.
    async fn prove(self) -> Result<Proof>;
}

impl Sealed for DataFrame {}

#[async_trait]
impl ProvingDataFrame for DataFrame {
    async fn prove(self) -> Result<Proof> {
        let (state, plan) = self.into_parts();
        check_meaning(state.config_options())?;
        ProvedQuery::of_plan(plan)?.prove(&state).await
    }
}

/// What the application has registered with a session.
#[derive(Clone, Default)]
pub(super) struct Registered {
    database: Option<Database>,
    pub sink: Option<Arc<dyn ProofSink>>,
    pub progress: Option<Arc<dyn Progress>>,
}

impl Registered {
    pub fn of(config: &SessionConfig) -> Self {
        config.get_extension::<Self>().map(Arc::unwrap_or_clone).unwrap_or_default()
    }

    pub fn database(&self) -> Result<Database> {
        let missing = || Error::Input("there is no database to prove against: call `register_database` first".into());
        self.database.clone().ok_or_else(missing)
    }

    fn update(context: &SessionContext, change: impl FnOnce(&mut Self)) {
        let state = context.state_ref();
        let mut state = state.write();
        let mut registered = Self::of(state.config());
        change(&mut registered);
        state.config_mut().set_extension(Arc::new(registered));
    }
}
