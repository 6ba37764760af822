//! A store in memory with a fault at one of its writes.

use std::fmt;
use std::sync::{Arc, Mutex};

use async_trait::async_trait;
use futures::StreamExt;
use futures::stream::{self, BoxStream};
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::{
    CopyOptions, Error, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore, PutMode,
    PutMultipartOptions, PutOptions, PutPayload, PutResult, Result,
};
use tokio::sync::Notify;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fault {
    /// The write waits for [`FaultyStore::resume`].
    Hold,
    /// This write and all later ones are refused.
    Full,
    /// The write takes effect, but its answer is lost. The error comes after [`FaultyStore::resume`].
    AnswerLost,
    /// The write takes effect, and from then on nothing gets an answer.
    Outage,
    /// The write fails, and yet takes effect at [`FaultyStore::deliver`].
    Late,
    /// No write can depend on an earlier version of its file.
    NoUpdates,
}

#[derive(Debug)]
pub struct FaultyStore {
    inner: Arc<InMemory>,
    fault: Fault,
    step: usize,
    writes: Mutex<Vec<String>>,
    late: Mutex<Option<(Path, PutPayload, PutOptions)>>,
    pub waiting: Notify,
    pub resume: Notify,
}

impl FaultyStore {
    pub fn new(inner: &Arc<InMemory>, fault: Fault, step: usize) -> Arc<Self> {
        let (writes, late, waiting, resume) = Default::default();
        Arc::new(Self { inner: Arc::clone(inner), fault, step, writes, late, waiting, resume })
    }

    /// The path of each write that was asked for.
    pub fn writes(&self) -> Vec<String> {
        self.writes.lock().unwrap().clone()
    }

    pub async fn deliver(&self) {
        let late = self.late.lock().unwrap().take();
        if let Some((path, payload, options)) = late {
            drop(self.inner.put_opts(&path, payload, options).await);
        }
    }

    async fn wait(&self) {
        self.waiting.notify_one();
        self.resume.notified().await;
    }

    fn answer(&self) -> Result<()> {
        if self.fault == Fault::Outage && self.writes().len() > self.step { Err(failure()) } else { Ok(()) }
    }
}

fn failure() -> Error {
    Error::Generic { store: "faulty", source: "the injected fault".into() }
}

#[async_trait]
impl ObjectStore for FaultyStore {
    async fn put_opts(&self, path: &Path, payload: PutPayload, options: PutOptions) -> Result<PutResult> {
        self.answer()?;
        let step = {
            let mut writes = self.writes.lock().unwrap();
            writes.push(path.to_string());
            writes.len() - 1
        };
        match self.fault {
            Fault::NoUpdates if matches!(options.mode, PutMode::Update(_)) => {
                return Err(Error::NotImplemented { operation: "update".into(), implementer: self.to_string() });
            }
            Fault::Full if step >= self.step => return Err(failure()),
            _ if step != self.step => {}
            Fault::Late => {
                *self.late.lock().unwrap() = Some((path.clone(), payload, options));
                return Err(failure());
            }
            Fault::AnswerLost | Fault::Outage => {
                self.inner.put_opts(path, payload, options).await?;
                self.wait().await;
                return Err(failure());
            }
            _ => self.wait().await,
        }
        self.inner.put_opts(path, payload, options).await
    }

    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        self.answer()?;
        self.inner.get_opts(path, options).await
    }

    fn delete_stream(&self, paths: BoxStream<'static, Result<Path>>) -> BoxStream<'static, Result<Path>> {
        match self.answer() {
            Ok(()) => self.inner.delete_stream(paths),
            Err(error) => stream::iter([Err(error)]).boxed(),
        }
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.inner.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.inner.list_with_delimiter(prefix).await
    }

    async fn put_multipart_opts(&self, path: &Path, _: PutMultipartOptions) -> Result<Box<dyn MultipartUpload>> {
        panic!("{path} is written in a way that has no faults")
    }

    async fn copy_opts(&self, _: &Path, path: &Path, _: CopyOptions) -> Result<()> {
        panic!("{path} is written in a way that has no faults")
    }
}

impl fmt::Display for FaultyStore {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("FaultyStore")
    }
}
