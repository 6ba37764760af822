//! Checks proofs against a commitment, with no data.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::TableReference;
use datafusion::execution::SessionStateBuilder;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{DataFrame, SessionConfig, SessionContext};
use futures::future::BoxFuture;
use tokio::sync::OnceCell;

use super::Proof;
use super::options::check_meaning;
use super::query::{Query, plan_sql};
use crate::backend::{self, Accumulator, Params, Statement};
use crate::database::{Commitment, CommittedTable, Digest};
use crate::error::{Error, Result, printable};
use crate::planner::logical;
use crate::progress::{Monitor, Progress};

/// Checks proofs against one commitment. Rows are verified only when they come out of here.
///
/// The verifier must already know that the commitment is the owner's: anyone can commit to
/// invented data and prove answers about it. A false or malformed proof is [`Error::Rejected`].
#[derive(Clone)]
pub struct Verifier {
    commitment: Commitment,
    /// Set once the data behind the commitment is known to be well formed.
    trusted: Arc<OnceCell<()>>,
    monitor: Monitor,
}

impl Verifier {
    /// A verifier that checks the commitment's certificate, once, along with its first proofs.
    pub fn new(commitment: Commitment) -> Result<Self> {
        if !commitment.has_certificate() {
            return Err(Error::Rejected(
                "the commitment has no certificate, so nothing shows that its data is well formed\n  \
                 help: have an auditor confirm it, and trust the digest that they give you"
                    .into(),
            ));
        }
        Ok(Self { commitment, trusted: Arc::default(), monitor: Monitor::default() })
    }

    /// A verifier that skips the certificate. Take `digest` from an auditor, or from a commitment
    /// whose certificate you have checked: over ill-formed data, false answers have proofs.
    pub fn trusting(commitment: Commitment, digest: Digest) -> Result<Self> {
        let found = commitment.digest();
        if found != digest {
            return Err(Error::Rejected(format!("the commitment's digest is {found}, not the trusted {digest}")));
        }
        let trusted = Arc::new(OnceCell::from(()));
        Ok(Self { commitment, trusted, monitor: Monitor::default() })
    }

    /// Reports long work, such as checking the certificate, to `progress`.
    #[must_use]
    pub fn with_progress(self, progress: Arc<dyn Progress>) -> Self {
        Self { monitor: Monitor::new(Some(progress)), ..self }
    }

    /// The commitment that proofs are checked against.
    pub fn commitment(&self) -> &Commitment {
        &self.commitment
    }

    pub(crate) fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    /// For a commitment whose data is known to be well formed.
    pub(crate) fn trusting_instead(&self, commitment: Commitment) -> Self {
        Self { commitment, trusted: Arc::new(OnceCell::from(())), monitor: self.monitor.clone() }
    }

    /// The result of `sql`, if `proof` proves it.
    pub async fn verify(&self, sql: &str, proof: &Proof) -> Result<Vec<RecordBatch>> {
        self.verify_one(Some(self.plan(sql)?), proof).await
    }

    /// The result of the query in [`Proof::sql`]. The prover chose that query, so read it.
    pub async fn verify_embedded(&self, proof: &Proof) -> Result<Vec<RecordBatch>> {
        self.verify_one(None, proof).await
    }

    /// The result of a query that was built on [`Self::context`], if `proof` proves it.
    pub async fn verify_dataframe(&self, query: DataFrame, proof: &Proof) -> Result<Vec<RecordBatch>> {
        let (state, plan) = query.into_parts();
        check_meaning(state.config_options())?;
        self.verify_one(Some(logical::optimize(plan)?), proof).await
    }

    /// Checks many proofs with one final multi-scalar multiplication, each against the SQL beside
    /// it or else its own. Gives each proof's outcome in turn. The outer error is for what no proof
    /// is to blame for, such as a false certificate or a mistake in the given SQL. With no
    /// proofs, it checks the certificate alone.
    pub async fn verify_all(&self, proofs: &[(Option<&str>, &Proof)]) -> Result<Vec<Result<Vec<RecordBatch>>>> {
        let job = |(sql, proof): &(Option<&str>, &Proof)| {
            Ok(Job { wanted: sql.map(|sql| self.plan(sql)).transpose()?, proof: Proof::clone(proof) })
        };
        self.run(proofs.iter().map(job).collect::<Result<_>>()?).await
    }

    /// A session whose tables have the commitment's schemas and no rows, to build queries on.
    pub fn context(&self) -> Result<SessionContext> {
        let config = SessionConfig::from(logical::options().as_ref().clone());
        let context =
            SessionContext::from(SessionStateBuilder::new().with_config(config).with_default_features().build());
        for (name, table) in CommittedTable::all(&self.commitment, None) {
            context.register_table(TableReference::bare(name), table)?;
        }
        Ok(context)
    }

    fn plan(&self, sql: &str) -> Result<LogicalPlan> {
        plan_sql(sql, &self.commitment, None)
    }

    async fn verify_one(&self, wanted: Option<LogicalPlan>, proof: &Proof) -> Result<Vec<RecordBatch>> {
        let outcome = self.run(vec![Job { wanted, proof: proof.clone() }]).await?.pop();
        outcome.unwrap_or_else(|| Err(Error::Internal("a proof has no outcome".into())))
    }

    fn run(&self, jobs: Vec<Job>) -> BoxFuture<'_, Result<Vec<Result<Vec<RecordBatch>>>>> {
        Box::pin(async move {
            let jobs: Arc<[Job]> = jobs.into();
            let check = |with_certificate| {
                let (this, jobs) = (self.clone(), Arc::clone(&jobs));
                self.monitor.run(move |monitor| this.check(&jobs, with_certificate, monitor))
            };
            // The first caller's proofs are accumulated with the certificate, and any other caller waits.
            let mut outcomes = None;
            self.trusted.get_or_try_init(|| async { check(true).await.map(|first| outcomes = Some(first)) }).await?;
            match outcomes {
                Some(outcomes) => Ok(outcomes),
                None => check(false).await,
            }
        })
    }

    /// With `with_certificate`, this succeeds only if the certificate holds.
    fn check(&self, jobs: &[Job], with_certificate: bool, monitor: &Monitor) -> Result<Vec<Result<Vec<RecordBatch>>>> {
        let params = Params::load(self.commitment.catalog().k, monitor)?;
        let mut accumulator = Accumulator::new(&params);
        if with_certificate {
            self.commitment.accumulate_certificate(&mut accumulator, monitor)?;
        }
        monitor.begin("verifying", jobs.len());
        let mut outcomes = Vec::new();
        for job in jobs {
            outcomes.push(self.examine(job, |statement, argument| accumulator.add(statement, argument)));
            monitor.step()?;
        }
        let Err(failure) = accumulator.finish() else { return Ok(outcomes) };
        if with_certificate {
            self.commitment.check_certificate(monitor)?;
        }
        if let [Ok(_)] = outcomes[..] {
            return Ok(vec![Err(failure)]);
        }
        // The sum doesn't say whose fault it is, so no proof passes until it does so alone.
        monitor.begin("finding the false proof", jobs.len());
        for (job, outcome) in jobs.iter().zip(&mut outcomes) {
            if outcome.is_ok() {
                *outcome = self.examine(job, |statement, argument| backend::verify(&params, statement, argument));
            }
            monitor.step()?;
        }
        Ok(outcomes)
    }

    /// The rows that the proof claims. They are as sure as `check` is of the argument.
    fn examine(&self, job: &Job, check: impl FnOnce(&Statement, &[u8]) -> Result<()>) -> Result<Vec<RecordBatch>> {
        let (proof, expected) = (&job.proof, self.commitment.digest());
        if proof.commitment() != expected {
            let found = proof.commitment();
            return Err(Error::Rejected(format!("the proof is for commitment {found}, but this is {expected}")));
        }
        let query = self.query(job)?;
        let circuit = blame(QUERY, || query.circuit(proof.result()))?;
        let anchors = self.commitment.anchors(query.plan.scans());
        let statement = Statement { circuit: &circuit, digest: query.digest(proof.claim()), anchors: &anchors };
        let rows = blame(QUERY, || query.typed(proof.result()))?;
        check(&statement, proof.argument())?;
        Ok(vec![rows])
    }

    fn query(&self, Job { wanted, proof }: &Job) -> Result<Query> {
        let stated = proof.sql().map(|sql| blame(QUERY, || self.plan(sql))).transpose()?;
        let plan = |optimized| Query::new(optimized, &self.commitment, proof.join_rows());
        match (wanted, &stated) {
            (Some(wanted), Some(stated)) if wanted != stated => {
                Err(Error::Rejected("the proof is for another query".into()))
            }
            (Some(wanted), _) if proof.join_rows().is_none() => plan(wanted),
            (Some(optimized), _) | (None, Some(optimized)) => blame(QUERY, || plan(optimized)),
            (None, None) => Err(Error::Input("the proof doesn't hold its SQL, so the query must be given".into())),
        }
    }
}

/// One proof, and the optimized plan that the caller wants it to be for.
struct Job {
    wanted: Option<LogicalPlan>,
    proof: Proof,
}

const QUERY: &str = "the proof's query";

/// Whatever goes wrong with `what` a prover supplied is that prover's fault. DataFusion wasn't written
/// for hostile SQL, so that includes a panic.
pub(crate) fn blame<T>(what: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    match catch_unwind(AssertUnwindSafe(work)) {
        Ok(Err(error)) if !matches!(error, Error::Rejected(_)) => {
            Err(Error::Rejected(format!("{what} is refused: {}", printable(&error))))
        }
        Ok(outcome) => outcome,
        Err(_) => Err(Error::Rejected(format!("{what} can't be planned"))),
    }
}

impl fmt::Debug for Verifier {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Verifier").field("commitment", &self.commitment.digest()).finish_non_exhaustive()
    }
}
