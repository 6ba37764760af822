//! An object store that holds back reads of the snapshot and the history, so that a test decides how long work takes.

use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion_zk::Database;
use futures::stream::BoxStream;
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::{
    CopyOptions, GetOptions, GetResult, ListResult, MultipartUpload, ObjectMeta, ObjectStore, PutMultipartOptions,
    PutOptions, PutPayload, PutResult, Result,
};
use tokio::sync::watch;

use crate::common::Owner;

#[derive(Debug, Default)]
pub struct Valve {
    files: InMemory,
    closed: watch::Sender<bool>,
    waiting: watch::Sender<usize>,
}

impl Valve {
    /// A closed valve, and a copy of the owner's table behind it.
    pub async fn closed(owner: &Owner) -> (Arc<Self>, Database) {
        let valve = Arc::new(Self::default());
        owner.context.register_object_store(&"valve://store".parse().unwrap(), valve.clone());
        let builder = Database::builder().table("visit").lane_bits(7).certificate(false);
        let database = builder.commit(&owner.context, "valve://store/db").await.unwrap();
        valve.close();
        (valve, database)
    }

    pub fn close(&self) {
        self.closed.send_replace(true);
    }

    pub fn open(&self) {
        self.closed.send_replace(false);
    }

    /// Returns once a read is held back, or once none is.
    pub async fn until_holding(&self, holding: bool) {
        self.waiting.subscribe().wait_for(|&readers| (readers > 0) == holding).await.unwrap();
    }
}

struct Waiting<'a>(&'a Valve);

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        self.0.waiting.send_modify(|readers| *readers -= 1);
    }
}

#[async_trait]
impl ObjectStore for Valve {
    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        if path.extension() == Some("parquet") || path.as_ref().contains("history/") {
            self.waiting.send_modify(|readers| *readers += 1);
            let _waiting = Waiting(self);
            self.closed.subscribe().wait_for(|closed| !closed).await.unwrap();
        }
        self.files.get_opts(path, options).await
    }

    async fn put_opts(&self, path: &Path, payload: PutPayload, options: PutOptions) -> Result<PutResult> {
        self.files.put_opts(path, payload, options).await
    }

    async fn put_multipart_opts(&self, path: &Path, options: PutMultipartOptions) -> Result<Box<dyn MultipartUpload>> {
        self.files.put_multipart_opts(path, options).await
    }

    fn delete_stream(&self, paths: BoxStream<'static, Result<Path>>) -> BoxStream<'static, Result<Path>> {
        self.files.delete_stream(paths)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.files.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.files.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.files.copy_opts(from, to, options).await
    }
}

impl fmt::Display for Valve {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("valve")
    }
}
