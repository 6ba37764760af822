//! A worker's tasks, and the lanes that it keeps in memory from one to the next.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use datafusion::common::runtime::SpawnedTask;
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::{StreamExt, TryStreamExt, stream};

use super::folder::Folder;
use super::plan::Order;
use crate::backend::remote::{Manifest, Portion, Share};
use crate::error::{Error, Result};
use crate::progress::Monitor;

/// How long lanes are kept for a coordinator that died without removing its files.
const IDLE_TIME: Duration = Duration::from_secs(600);
const CONCURRENT_READS: usize = 8;

/// Keeps one portion at most. Ballista hands partitions to idle workers in a steady order, so the next round
/// usually asks for the same one.
#[derive(Default)]
pub struct Tasks(Mutex<Option<Kept>>);

struct Kept {
    key: (String, Portion),
    share: Share,
    /// Drops this when the proof ends.
    _watcher: SpawnedTask<()>,
}

impl Tasks {
    pub async fn run(self: Arc<Self>, order: Order, portion: Portion, runtime: &RuntimeEnv) -> Result<Vec<u8>> {
        let (folder, key) = (Folder::open(&order.folder, runtime)?, (order.folder, portion));
        let kept = self.replace(None).filter(|kept| kept.key == key).map(|kept| kept.share);
        let work = async {
            let mut share = match kept {
                Some(share) => share,
                None => load(&folder, portion).await?,
            };
            Monitor::default().run(move |monitor| Ok((share.run(&order.round, monitor)?, share))).await
        };
        let (answer, share) = tokio::select! {
            outcome = work => outcome?,
            () = folder.removed() => return Err(Error::Cancelled),
        };
        let tasks = Arc::clone(&self);
        let watcher = SpawnedTask::spawn(async move {
            drop(tokio::time::timeout(IDLE_TIME, folder.removed()).await);
            tasks.replace(None);
        });
        self.replace(Some(Kept { key, share, _watcher: watcher }));
        Ok(answer)
    }

    fn replace(&self, kept: Option<Kept>) -> Option<Kept> {
        std::mem::replace(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner), kept)
    }
}

async fn load(folder: &Folder, portion: Portion) -> Result<Share> {
    let manifest = Manifest::read(&folder.read(Manifest::NAME).await?)?;
    let reads = stream::iter(manifest.files(portion)).map(|name| async move { folder.read(&name).await });
    let files = reads.buffered(CONCURRENT_READS).try_collect().await?;
    Monitor::default().run(move |monitor| Share::new(manifest, portion, files, monitor)).await
}
