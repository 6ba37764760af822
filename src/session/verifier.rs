//! The verifier of `datafusion-zk-verify`, for async programs and for data frames.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::{DataFrame, SessionConfig, SessionContext};
use datafusion_zk_verify::Verifier as Blocking;
use datafusion_zk_verify::verifier::{Request, only};
use futures::future::BoxFuture;
use tokio::sync::OnceCell;

use super::options::check_meaning;
use crate::database::{Commitment, CommittedTable, Digest};
use crate::error::Result;
use crate::planner::logical;
use crate::progress::{Monitor, Offload, Progress};
use crate::query::Question;
use crate::{AsOf, Proof, prover};

/// Checks proofs against one commitment. Rows are verified only when they come out of here.
///
/// The verifier must already know that the commitment is the owner's: anyone can commit to
/// invented data and prove answers about it. A false or malformed proof is [`crate::Error::Rejected`].
///
/// So is the proof of a query that reads the clock, until [`Self::as_of`] or [`Self::as_of_any_time`] has said which
/// instant is wanted.
#[derive(Clone)]
pub struct Verifier {
    blocking: Blocking,
    /// Set after the first check, which takes in the certificate if that is still to be checked.
    has_checked: Arc<OnceCell<()>>,
    monitor: Monitor,
}

impl Verifier {
    /// A verifier that checks the commitment's certificate, once, along with its first proofs.
    pub fn new(commitment: Commitment) -> Result<Self> {
        Blocking::new(commitment).map(|blocking| Self::around(blocking, OnceCell::new()))
    }

    /// [`Self::new`], for the commitment that has this digest. It is the call for a digest that only the owner
    /// vouches for, such as one from a ledger.
    pub fn expecting(commitment: Commitment, digest: Digest) -> Result<Self> {
        Blocking::expecting(commitment, digest).map(|blocking| Self::around(blocking, OnceCell::new()))
    }

    /// A verifier that skips the certificate. Take `digest` from an auditor, or from a commitment
    /// whose certificate you have checked: over ill-formed data, false answers have proofs.
    pub fn trusting(commitment: Commitment, digest: Digest) -> Result<Self> {
        Blocking::trusting(commitment, digest).map(|blocking| Self::around(blocking, OnceCell::from(())))
    }

    fn around(blocking: Blocking, has_checked: OnceCell<()>) -> Self {
        Self { blocking, has_checked: Arc::new(has_checked), monitor: Monitor::default() }
    }

    /// Requires this instant of each proof whose query reads the clock. Other proofs hold at any time.
    #[must_use]
    pub fn as_of(self, instant: AsOf) -> Self {
        Self { blocking: self.blocking.as_of(instant), ..self }
    }

    /// Accepts whichever instant a proof is for. Its prover chose that, so read [`Proof::as_of`].
    #[must_use]
    pub fn as_of_any_time(self) -> Self {
        Self { blocking: self.blocking.as_of_any_time(), ..self }
    }

    /// Reports long work, such as checking the certificate, to `progress`.
    #[must_use]
    pub fn with_progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { monitor: Monitor::new(Some(progress)), ..self }
    }

    /// The commitment that proofs are checked against.
    pub fn commitment(&self) -> &Commitment {
        self.blocking.commitment()
    }

    /// The result of `sql`, if `proof` proves it.
    pub async fn verify(&self, sql: &str, proof: &Proof) -> Result<Vec<RecordBatch>> {
        only(self.verify_all(&[(Some(sql), proof)]).await?)
    }

    /// The result of the query in [`Proof::sql`]. The prover chose that query, so read it.
    pub async fn verify_embedded(&self, proof: &Proof) -> Result<Vec<RecordBatch>> {
        only(self.verify_all(&[(None, proof)]).await?)
    }

    /// The result of a query that was built on [`Self::context`], if `proof` proves it.
    pub async fn verify_dataframe(&self, query: DataFrame, proof: &Proof) -> Result<Vec<RecordBatch>> {
        let (state, plan) = query.into_parts();
        check_meaning(state.config_options())?;
        let question = Question::Plan(Box::new(CommittedTable::as_sources(plan)?));
        only(self.run(vec![self.blocking.request(Some(question), proof)?]).await?)
    }

    /// Checks many proofs with one final multi-scalar multiplication, each against the SQL beside
    /// it or else its own. Gives each proof's outcome in turn. The outer error is for what no proof
    /// is to blame for, such as a false certificate or a mistake in the given SQL. With no
    /// proofs, it checks the certificate alone.
    pub async fn verify_all(&self, proofs: &[(Option<&str>, &Proof)]) -> Result<Vec<Result<Vec<RecordBatch>>>> {
        self.run(self.blocking.requests(proofs)?).await
    }

    /// A session whose tables have the commitment's schemas and no rows, to build queries on.
    pub fn context(&self) -> Result<SessionContext> {
        let config = SessionConfig::from(logical::options().as_ref().clone());
        let context =
            SessionContext::from(SessionStateBuilder::new().with_config(config).with_default_features().build());
        CommittedTable::register(&context, self.commitment(), None)?;
        Ok(context)
    }

    /// A verifier for the version after this one, if `next` is that version and proves its step: that it
    /// differs just as [`Commitment::change`] says, and that its data is still well formed.
    pub async fn follow(&self, next: Commitment) -> Result<Self> {
        self.verify_all(&[]).await?;
        let followed = self.offload(move |blocking| blocking.follow(next)).await?;
        Ok(Self { monitor: self.monitor.clone(), ..Self::around(followed, OnceCell::from(())) })
    }

    fn run(&self, requests: Vec<Request>) -> BoxFuture<'_, Result<Vec<Result<Vec<RecordBatch>>>>> {
        Box::pin(async move {
            let requests: Arc<[Request]> = requests.into();
            let check = || {
                let requests = Arc::clone(&requests);
                self.offload(move |blocking| blocking.check(&requests))
            };
            // The first caller's proofs are accumulated with the certificate, and any other caller waits.
            let mut outcomes = None;
            self.has_checked.get_or_try_init(|| async { check().await.map(|first| outcomes = Some(first)) }).await?;
            match outcomes {
                Some(outcomes) => Ok(outcomes),
                None => check().await,
            }
        })
    }

    async fn offload<T: Send + 'static>(&self, work: impl FnOnce(Blocking) -> Result<T> + Send + 'static) -> Result<T> {
        let blocking = self.blocking.clone();
        let work = move |monitor: &Monitor| {
            // The verifier would make the same parameters, more slowly.
            prover::load_params(blocking.commitment().catalog().k, monitor)?;
            work(blocking.with_monitor(monitor.clone()))
        };
        self.monitor.run(work).await
    }
}

impl fmt::Debug for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.blocking.fmt(f)
    }
}
