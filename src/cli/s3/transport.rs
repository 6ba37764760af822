//! Sends requests to a store, gives up on silence but not on slowness, and tries again.
//!
//! `object_store` alone limits a request's whole time, and repeats no conditional write that timed out. Repeating
//! one is safe here: at worst it meets its own first attempt, and each writer then looks at what the file holds.

use std::error::Error;
use std::pin::{Pin, pin};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::task::{Context, Poll, ready};
use std::time::Duration;
use std::{io, iter};

use async_trait::async_trait;
use bytes::Bytes;
use http_body::{Body, Frame};
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse, HttpResponseBody, HttpService,
    ReqwestConnector,
};
use rand_core::{OsRng, RngCore};
use tokio::time::{Instant, Sleep, sleep, timeout_at};

use super::refusal::Refusal;

/// With the pauses between them, they outlast half a minute to a minute of failures.
const ATTEMPTS: u32 = 11;
/// For silence, which is slow to find, and for an address that has never answered, which is probably wrong.
const FEW_ATTEMPTS: u32 = 3;
const FIRST_PAUSE: Duration = Duration::from_millis(100);
const LONGEST_PAUSE: Duration = Duration::from_secs(20);
/// Every attempt has the same signature, which S3 takes for 15 minutes.
const SIGNATURE_LIFE: Duration = Duration::from_secs(14 * 60);
/// How far an upload has come can't be seen, so it gets the time that it would take at this many bytes a second.
const SLOW_UPLINK: f64 = 32_768.0;

// All buckets share one endpoint and one uplink.
static HAS_ANSWERED: AtomicBool = AtomicBool::new(false);
static BYTES_BEGUN: AtomicU64 = AtomicU64::new(0);
static BYTES_ENDED: AtomicU64 = AtomicU64::new(0);

#[derive(Clone, Copy, Debug)]
pub struct Patience {
    /// How long the store may say nothing.
    pub silence: Duration,
    /// The user's limit, for failures of every kind.
    pub attempts: Option<u32>,
}

impl HttpConnector for Patience {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        let client = ReqwestConnector::default().connect(&options.clone().with_timeout_disabled())?;
        Ok(HttpClient::new(Transport { client, patience: *self }))
    }
}

#[derive(Debug)]
struct Transport {
    client: HttpClient,
    patience: Patience,
}

enum Failure {
    Silence,
    Connection(HttpError),
    Refusal(Refusal),
}

#[async_trait]
impl HttpService for Transport {
    async fn call(&self, request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let (began, mut attempts, mut silences) = (Instant::now(), 0, 0);
        loop {
            let failure = match self.attempt(request.clone(), silences).await {
                Ok(response) => return Ok(response),
                Err(failure) => failure,
            };
            attempts += 1;
            silences += u32::from(matches!(failure, Failure::Silence));
            let is_spent = match (&failure, self.patience.attempts) {
                (Failure::Refusal(refusal), _) if !refusal.is_passing() => true,
                (_, Some(most)) => attempts >= most,
                _ if HAS_ANSWERED.load(Relaxed) => attempts >= ATTEMPTS || silences >= FEW_ATTEMPTS,
                _ => attempts >= FEW_ATTEMPTS,
            };
            if is_spent || began.elapsed() > SIGNATURE_LIFE {
                return Err(failure.last_of(attempts));
            }
            // A hiccup isn't worth a line, but a wait that a user notices is.
            if silences > 0 || attempts == 5 {
                tracing::warn!("{}; trying again", failure.cause());
            }
            sleep(failure.pause(attempts)).await;
        }
    }
}

impl Transport {
    async fn attempt(&self, request: HttpRequest, silences: u32) -> Result<HttpResponse, Failure> {
        let is_download = request.method() == "GET" && request.uri().query().is_none();
        let mut response = self.send(request, silences).await?;
        HAS_ANSWERED.store(true, Relaxed);
        let body = std::mem::replace(response.body_mut(), Bytes::new().into());
        let body = HttpResponseBody::new(Watched { body, silence: self.patience.silence, alarm: None });
        // `object_store` resumes a file that breaks off, but no other answer.
        if is_download && response.status().is_success() {
            return Ok(response.map(|_| body));
        }
        let body = body.bytes().await.map_err(|why| match why.kind() {
            HttpErrorKind::Timeout => Failure::Silence,
            _ => Failure::Connection(why),
        })?;
        if response.status().is_success() {
            return Ok(response.map(|_| body.into()));
        }
        match Refusal::new(&response, &body) {
            refusal if refusal.is_about_the_file() => Ok(response.map(|_| refusal.text.into())),
            refusal => Err(Failure::Refusal(refusal)),
        }
    }

    /// Waits for the answer to begin. An upload gets twice as long after each of its `silences`.
    async fn send(&self, request: HttpRequest, silences: u32) -> Result<HttpResponse, Failure> {
        let (began, ended_before) = (Instant::now(), BYTES_ENDED.load(Relaxed));
        let upload = Upload::begin(request.body().content_length() as u64);
        let stretch = if upload.0 > 0 { 1 << silences.min(8) } else { 1 };
        let deadline = || {
            // Whatever has been on its way since this request began has shared the uplink with it.
            let bytes = BYTES_BEGUN.load(Relaxed).saturating_sub(ended_before);
            began + (self.patience.silence + Duration::from_secs_f64(bytes as f64 / SLOW_UPLINK)) * stretch
        };
        let mut answer = pin!(self.client.execute(request));
        loop {
            match timeout_at(deadline(), &mut answer).await {
                Ok(answer) => return answer.map_err(Failure::Connection),
                Err(_) if deadline() <= Instant::now() => return Err(Failure::Silence),
                Err(_) => {}
            }
        }
    }
}

impl Failure {
    fn cause(&self) -> String {
        match self {
            Self::Silence => "the request timed out".into(),
            Self::Refusal(refusal) => refusal.to_string(),
            Self::Connection(error) => {
                let causes = iter::successors(Some(error as &dyn Error), |&cause| cause.source());
                causes.last().map(ToString::to_string).unwrap_or_default()
            }
        }
    }

    /// It doubles, and is partly random so that requests which failed together don't return together.
    fn pause(&self, attempts: u32) -> Duration {
        let full = LONGEST_PAUSE.min(FIRST_PAUSE * (1 << (attempts - 1).min(16)));
        let asked = if let Self::Refusal(refusal) = self { refusal.retry_after } else { Duration::ZERO };
        full.mul_f64(0.5 + 0.5 * f64::from(OsRng.next_u32()) / f64::from(u32::MAX)).max(asked.min(LONGEST_PAUSE))
    }

    /// `object_store` doesn't repeat this kind, and the library knows an outage by its [`io::Error`].
    fn last_of(&self, attempts: u32) -> HttpError {
        let (cause, tries) = (self.cause(), if attempts > 1 { format!(" ({attempts} attempts)") } else { "".into() });
        let help = match self {
            Self::Silence => "\n  help: if the store or the line is only slow, raise AWS_TIMEOUT",
            Self::Connection(_) if cause.contains("UnknownIssuer") => {
                "\n  help: set AWS_CA_BUNDLE to the PEM file of the authority that signed the store's certificate"
            }
            _ => "",
        };
        HttpError::new(HttpErrorKind::Unknown, io::Error::other(format!("{cause}{tries}{help}")))
    }
}

/// Counts bytes as on their way for as long as it lives.
struct Upload(u64);

impl Upload {
    fn begin(bytes: u64) -> Self {
        BYTES_BEGUN.fetch_add(bytes, Relaxed);
        Self(bytes)
    }
}

impl Drop for Upload {
    fn drop(&mut self) {
        BYTES_ENDED.fetch_add(self.0, Relaxed);
    }
}

/// An answer that may take any time, as long as it keeps coming.
struct Watched {
    body: HttpResponseBody,
    silence: Duration,
    /// Set while its reader waits.
    alarm: Option<Pin<Box<Sleep>>>,
}

impl Body for Watched {
    type Data = Bytes;
    type Error = HttpError;

    fn poll_frame(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Option<Result<Frame<Bytes>, HttpError>>> {
        let Self { body, silence, alarm } = self.get_mut();
        if let Poll::Ready(frame) = Pin::new(body).poll_frame(context) {
            *alarm = None;
            return Poll::Ready(frame);
        }
        ready!(alarm.get_or_insert_with(|| Box::pin(sleep(*silence))).as_mut().poll(context));
        let stalled = io::Error::new(io::ErrorKind::TimedOut, "the answer timed out halfway");
        Poll::Ready(Some(Err(HttpError::new(HttpErrorKind::Timeout, stalled))))
    }
}
