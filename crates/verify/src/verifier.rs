//! Checks proofs against a commitment, with no data.

use std::fmt;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use arrow::array::RecordBatch;
use datafusion_expr::LogicalPlan;

use crate::backend::{self, Accumulator, Params, Statement};
use crate::circuit::CircuitVersion;
use crate::clock::AsOf;
use crate::database::{Commitment, Digest};
use crate::error::{Error, Result, printable};
use crate::planner::logical;
use crate::progress::{Monitor, Progress};
use crate::proof::Proof;
use crate::query::{self, Query, Question};
use crate::v1;

/// Checks proofs against one commitment. Rows are verified only when they come out of here.
///
/// The verifier must already know that the commitment is the owner's: anyone can commit to
/// invented data and prove answers about it. A false or malformed proof is [`Error::Rejected`].
///
/// So is the proof of a query that reads the clock, until [`Self::as_of`] or [`Self::as_of_any_time`] has said which
/// instant is wanted.
#[derive(Clone)]
pub struct Verifier {
    commitment: Commitment,
    /// Set once the data behind the commitment is known to be well formed.
    trusted: Arc<AtomicBool>,
    monitor: Monitor,
    instants: Instants,
}

/// The instants that a proof may be for.
#[derive(Clone, Copy, Default)]
enum Instants {
    #[default]
    None,
    Only(AsOf),
    Any,
}

impl Instants {
    fn check(self, proof: &Proof) -> Result<()> {
        let why = match (self, proof.as_of()) {
            (Self::None, Some(found)) => format!(
                "the proof is as of {found}, an instant that its prover chose\n  \
                 help: give the verifier the instant with `as_of`, or accept the proof's with `as_of_any_time`"
            ),
            (Self::Only(wanted), Some(found)) if wanted != found => format!("the proof is as of {found}, not {wanted}"),
            _ => return Ok(()),
        };
        Err(Error::Rejected(why))
    }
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
        Ok(Self { commitment, trusted: Arc::default(), monitor: Monitor::default(), instants: Instants::None })
    }

    /// [`Self::new`], for the commitment that has this digest. It is the call for a digest that only the owner
    /// vouches for, such as one from a ledger.
    pub fn expecting(commitment: Commitment, digest: Digest) -> Result<Self> {
        require_digest(&commitment, digest, "expected")?;
        Self::new(commitment)
    }

    /// A verifier that skips the certificate. Take `digest` from an auditor, or from a commitment
    /// whose certificate you have checked: over ill-formed data, false answers have proofs.
    pub fn trusting(commitment: Commitment, digest: Digest) -> Result<Self> {
        require_digest(&commitment, digest, "trusted")?;
        Ok(Self { commitment, trusted: Arc::new(true.into()), monitor: Monitor::default(), instants: Instants::None })
    }

    /// Requires this instant of each proof whose query reads the clock. Other proofs hold at any time.
    #[must_use]
    pub fn as_of(self, instant: AsOf) -> Self {
        Self { instants: Instants::Only(instant), ..self }
    }

    /// Accepts whichever instant a proof is for. Its prover chose that, so read [`Proof::as_of`].
    #[must_use]
    pub fn as_of_any_time(self) -> Self {
        Self { instants: Instants::Any, ..self }
    }

    /// The same verifier, for a commitment whose data is known to be well formed.
    pub(crate) fn moved_to(&self, commitment: Commitment) -> Self {
        Self { commitment, trusted: Arc::new(true.into()), ..self.clone() }
    }

    /// Reports long work, such as checking the certificate, to `progress`.
    #[must_use]
    pub fn with_progress(self, progress: Arc<dyn Progress>) -> Self {
        self.with_monitor(Monitor::new(Some(progress)))
    }

    #[doc(hidden)]
    #[must_use]
    pub fn with_monitor(self, monitor: Monitor) -> Self {
        Self { monitor, ..self }
    }

    /// The commitment that proofs are checked against.
    pub fn commitment(&self) -> &Commitment {
        &self.commitment
    }

    pub(crate) fn monitor(&self) -> &Monitor {
        &self.monitor
    }

    /// The result of `sql`, if `proof` proves it.
    pub fn verify(&self, sql: &str, proof: &Proof) -> Result<Vec<RecordBatch>> {
        only(self.verify_all(&[(Some(sql), proof)])?)
    }

    /// The result of the query in [`Proof::sql`]. The prover chose that query, so read it.
    pub fn verify_embedded(&self, proof: &Proof) -> Result<Vec<RecordBatch>> {
        only(self.verify_all(&[(None, proof)])?)
    }

    /// Checks many proofs with one final multi-scalar multiplication, each against the SQL beside
    /// it or else its own. Gives each proof's outcome in turn. The outer error is for what no proof
    /// is to blame for, such as a false certificate or a mistake in the given SQL. With no
    /// proofs, it checks the certificate alone.
    pub fn verify_all(&self, proofs: &[(Option<&str>, &Proof)]) -> Result<Vec<Result<Vec<RecordBatch>>>> {
        self.check(&self.requests(proofs)?)
    }

    #[doc(hidden)]
    pub fn requests(&self, proofs: &[(Option<&str>, &Proof)]) -> Result<Vec<Request>> {
        proofs.iter().map(|(sql, proof)| self.request(sql.map(|sql| Question::Sql(sql.into())), proof)).collect()
    }

    /// Plans the caller's query, whose faults are not the prover's.
    #[doc(hidden)]
    pub fn request(&self, wanted: Option<Question>, proof: &Proof) -> Result<Request> {
        let wanted = wanted.map(|question| self.read(question, proof)).transpose()?;
        Ok(Request { wanted, proof: proof.clone() })
    }

    /// It succeeds only if the data is known to be well formed, or the certificate now shows that.
    #[doc(hidden)]
    pub fn check(&self, requests: &[Request]) -> Result<Vec<Result<Vec<RecordBatch>>>> {
        let outcomes = self.accumulate(requests, !self.trusted.load(Ordering::Relaxed))?;
        self.trusted.store(true, Ordering::Relaxed);
        Ok(outcomes)
    }

    /// With `with_certificate`, this succeeds only if the certificate holds.
    fn accumulate(&self, requests: &[Request], with_certificate: bool) -> Result<Vec<Result<Vec<RecordBatch>>>> {
        let monitor = &self.monitor;
        let params = Params::load(self.commitment.catalog().k, monitor)?;
        let mut accumulator = Accumulator::new(&params);
        if with_certificate {
            self.commitment.accumulate_certificate(&mut accumulator, monitor)?;
        }
        monitor.begin("verifying", requests.len());
        let mut outcomes = Vec::new();
        for request in requests {
            outcomes.push(
                self.examine(request, &params, |statement| Ok(accumulator.add(statement, request.proof.argument())?)),
            );
            monitor.step()?;
        }
        let Err(failure) = accumulator.finish() else { return Ok(outcomes) };
        if with_certificate {
            self.commitment.check_certificate(monitor)?;
        }
        if let [Ok(_)] = outcomes[..] {
            return Ok(vec![Err(failure.into())]);
        }
        // The sum doesn't say whose fault it is, so no proof passes until it does so alone.
        monitor.begin("finding the false proof", requests.len());
        for (request, outcome) in requests.iter().zip(&mut outcomes) {
            if outcome.is_ok() {
                *outcome = self.examine(request, &params, |statement| {
                    Ok(backend::verify(&params, statement, request.proof.argument())?)
                });
            }
            monitor.step()?;
        }
        Ok(outcomes)
    }

    /// The rows that the proof claims. They are as sure as `check` is of the argument.
    fn examine(
        &self,
        request: &Request,
        params: &Params,
        mut check: impl FnMut(&Statement) -> Result<()>,
    ) -> Result<Vec<RecordBatch>> {
        let (proof, expected) = (&request.proof, self.commitment.digest());
        if proof.commitment() != expected {
            let found = proof.commitment();
            return Err(Error::Rejected(format!("the proof is for commitment {found}, but this is {expected}")));
        }
        let (claim, version) = (proof.claim(), proof.claim().circuit().version());
        self.commitment.refuse_older(version)?;
        self.instants.check(proof)?;
        let stated = proof.sql().map(|sql| blame(QUERY, || self.read(Question::Sql(sql.into()), proof))).transpose()?;
        let Some(PlannedQuestion { question, optimized }) = request.wanted.as_ref().or(stated.as_ref()) else {
            return Err(Error::Input("the proof doesn't hold its SQL, so the query must be given".into()));
        };
        if stated.as_ref().is_some_and(|stated| !self.is_same_query(&stated.optimized, optimized, proof)) {
            return Err(Error::Rejected("the proof is for another query".into()));
        }
        if version > CircuitVersion::V1 {
            return self.rows(request, optimized, query::statement_digest(claim), check);
        }
        let as_proved = stated.as_ref().map_or(question, |stated| &stated.question);
        v1::in_any_arrangement(|arrangement| {
            let mut same = *arrangement;
            let text = blame(QUERY, || v1::plan_text(as_proved, &self.commitment, arrangement))?;
            let digest = v1::statement_digest(claim, &text);
            if arrangement.is_the_only_one() {
                return self.rows(request, optimized, digest, &mut check);
            }
            // `check` may put off its verdict, which is needed before the next attempt.
            let arranged = blame(QUERY, || {
                logical::optimize_arranged(question.read(&self.commitment, version)?, version, &mut same)
            })?;
            self.rows(request, &arranged, digest, |statement| Ok(backend::verify(params, statement, proof.argument())?))
        })
    }

    /// Two plans of one query may name their inner columns differently, which no circuit shows.
    ///
    /// # Soundness
    /// The rows are checked against the caller's own plan, whatever this says. It only keeps a proof from passing
    /// with another query's text in it.
    fn is_same_query(&self, stated: &LogicalPlan, wanted: &LogicalPlan, proof: &Proof) -> bool {
        let version = proof.claim().circuit().version();
        let circuit = |plan| {
            let query =
                blame(QUERY, || Query::at(plan, &self.commitment, version, proof.join_rows(), proof.as_of())).ok()?;
            Some((
                query.plan.fingerprint(),
                query.plan.order(),
                plan.schema().fields().iter().map(|it| it.name().clone()).collect::<Vec<_>>(),
            ))
        };
        stated == wanted || circuit(stated).is_some_and(|stated| Some(stated) == circuit(wanted))
    }

    /// Derives the statement that the proof must be for, and hands it to `check`.
    fn rows(
        &self,
        Request { wanted, proof }: &Request,
        optimized: &LogicalPlan,
        digest: [u8; 32],
        check: impl FnOnce(&Statement) -> Result<()>,
    ) -> Result<Vec<RecordBatch>> {
        let stated = proof.claim().circuit();
        let lower = || Query::at(optimized, &self.commitment, stated.version(), proof.join_rows(), proof.as_of());
        let is_callers_alone = wanted.is_some() && proof.join_rows().is_none() && proof.as_of().is_none();
        let explained = |error| match wanted {
            Some(wanted) => wanted.question.explain(&self.commitment, error),
            None => error,
        };
        let query = if is_callers_alone { lower().map_err(explained) } else { blame(QUERY, lower) }?;
        if query.as_of != proof.as_of() {
            return Err(Error::Rejected("the proof has an instant, but its query doesn't read the clock".into()));
        }
        let help = match proof.sql() {
            Some(_) => "make sure that the query is the one that was proved, and that no newer release proved it",
            None => {
                "make sure that the query is the one that was proved; if so, DataFusion has misread it for the \
                 prover, who must prove its text with `prove` instead"
            }
        };
        stated.check(|| query.plan.fingerprint(), "the proof", help)?;
        let circuit = blame(QUERY, || query.circuit(proof.result()))?;
        let anchors = self.commitment.anchors(query.plan.scans());
        let rows = blame(QUERY, || query.typed(proof.result()))?;
        check(&Statement { circuit: &circuit, digest, anchors: &anchors })?;
        Ok(vec![rows])
    }

    fn read(&self, question: Question, proof: &Proof) -> Result<PlannedQuestion> {
        Ok(PlannedQuestion {
            optimized: question.optimized(&self.commitment, proof.claim().circuit().version())?,
            question,
        })
    }
}

/// One proof, and the query that the caller wants it to be for.
pub struct Request {
    wanted: Option<PlannedQuestion>,
    proof: Proof,
}

/// A question with its plan, at a proof's circuit version.
struct PlannedQuestion {
    question: Question,
    optimized: LogicalPlan,
}

/// The outcome of a single request.
pub fn only(mut outcomes: Vec<Result<Vec<RecordBatch>>>) -> Result<Vec<RecordBatch>> {
    outcomes.pop().unwrap_or_else(|| Err(Error::Internal("a proof has no outcome".into())))
}

fn require_digest(commitment: &Commitment, digest: Digest, kind: &str) -> Result<()> {
    match commitment.digest() {
        found if found == digest => Ok(()),
        found => Err(Error::Rejected(format!("the commitment's digest is {found}, not the {kind} {digest}"))),
    }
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
