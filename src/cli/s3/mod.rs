//! `s3://` URLs, for sessions and for single files.

mod refusal;
mod settings;
mod transport;
mod variables;

use std::sync::Arc;

use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use datafusion_zk::{Error, Result, location_url};
use futures::TryStreamExt;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt, PutMode};
use url::Url;

use super::destination::Sight;

/// DataFusion's usual registry, which also makes the store of any bucket that it is asked for.
#[derive(Debug, Default)]
pub struct Buckets(DefaultObjectStoreRegistry);

impl ObjectStoreRegistry for Buckets {
    fn register_store(&self, url: &Url, store: Arc<dyn ObjectStore>) -> Option<Arc<dyn ObjectStore>> {
        self.0.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> datafusion::error::Result<Arc<dyn ObjectStore>> {
        self.0.get_store(url).or_else(|_| {
            let store = settings::store(url).map_err(Error::Input)?;
            self.0.register_store(url, Arc::clone(&store));
            Ok(store)
        })
    }
}

/// The argument as a URL, if it names something in a bucket.
pub fn url(path: &std::path::Path) -> Option<&str> {
    path.to_str().filter(|text| text.get(..5).is_some_and(|scheme| scheme.eq_ignore_ascii_case("s3://")))
}

/// Looks at a file that is to be written.
pub fn look(url: &str) -> Result<Sight> {
    request("write", url, async |store, path| match store.head(path).await {
        Ok(found) if found.size > 0 => Ok(Sight::Contents),
        Ok(_) | Err(object_store::Error::NotFound { .. }) => Ok(Sight::Nothing),
        Err(object_store::Error::PermissionDenied { .. }) => Ok(Sight::Hidden),
        Err(other) => Err(other),
    })
}

/// Whether there is such a file, or `None` if these credentials may not know.
pub fn exists(url: &str) -> Result<Option<bool>> {
    request("read", url, async |store, path| match store.head(path).await {
        Ok(_) => Ok(Some(true)),
        Err(object_store::Error::NotFound { .. }) => Ok(Some(false)),
        Err(object_store::Error::PermissionDenied { .. }) => Ok(None),
        Err(other) => Err(other),
    })
}

/// One spelling of all those that name the same file.
pub fn canonical(text: &str) -> Result<String> {
    let mut url = location_url(text)?;
    if let Ok(path) = Path::from_url_path(url.path()) {
        url.set_path(&path.as_ref().replace('%', "%25"));
    }
    Ok(url.into())
}

/// At most the first `limit` bytes of a file.
pub fn read(url: &str, limit: usize) -> Result<Vec<u8>> {
    request("read", url, async |store, path| {
        let (mut pieces, mut bytes) = (store.get(path).await?.into_stream(), Vec::new());
        while bytes.len() < limit
            && let Some(piece) = pieces.try_next().await?
        {
            bytes.extend_from_slice(&piece);
        }
        bytes.truncate(limit);
        Ok(bytes)
    })
}

pub fn write(url: &str, bytes: &[u8], may_replace: bool) -> Result<()> {
    let mode = if may_replace { PutMode::Overwrite } else { PutMode::Create };
    request("write", url, async |store, path| {
        let written = store.put_opts(path, bytes.to_vec().into(), mode.into()).await;
        // The write may have been tried again, and have met its own first attempt.
        if let Err(object_store::Error::AlreadyExists { .. }) = written
            && let Ok(found) = store.get(path).await
            && found.meta.size == bytes.len() as u64
            && found.bytes().await? == bytes
        {
            return Ok(());
        }
        written.map(drop)
    })
}

/// Blocks as reading a local file does. It has a thread and a runtime of its own, so any thread may call it.
fn request<T: Send>(
    action: &str,
    text: &str,
    work: impl AsyncFnOnce(&dyn ObjectStore, &Path) -> object_store::Result<T> + Send,
) -> Result<T> {
    let url = location_url(text)?;
    let run = || -> Result<T, Box<dyn std::error::Error + Send + Sync>> {
        let (store, path) = (settings::store(&url)?, Path::from_url_path(url.path())?);
        if path.is_root() || url.path().ends_with('/') {
            return Err("it is a folder; name a file in it".into());
        }
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        runtime.block_on(work(store.as_ref(), &path)).map_err(|why| match why {
            object_store::Error::NotFound { .. } => "there is no such file".into(),
            object_store::Error::AlreadyExists { .. } => {
                "a file is there that these credentials can't read, and so may not replace".into()
            }
            other => other.into(),
        })
    };
    let outcome = std::thread::scope(|scope| scope.spawn(run).join());
    let outcome = outcome.map_err(|_| Error::Internal("a request to a bucket panicked".into()))?;
    outcome.map_err(|why| Error::Input(format!("can't {action} {text}: {why}")))
}
