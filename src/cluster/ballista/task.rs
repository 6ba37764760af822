//! A worker's tasks, and the lanes that it keeps in memory from one to the next.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use datafusion::common::runtime::SpawnedTask;
use datafusion::execution::runtime_env::RuntimeEnv;

use super::folder::Folder;
use super::plan::Order;
use crate::error::{Error, Result};
use crate::progress::{Monitor, Offload};
use crate::prover::remote::{Manifest, Portion, Share};

/// How long lanes are kept for a coordinator that died without removing its files.
const IDLE_TIME: Duration = Duration::from_secs(600);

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
    /// Stores the portion's answer in the order's folder.
    pub async fn run(self: Arc<Self>, order: Order, portion: Portion, runtime: &RuntimeEnv) -> Result<()> {
        let name = order.answer_name(portion.index);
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
        // A task of its own, so that a write which has begun is never abandoned before its check.
        let (writer, tasks) = (folder.clone(), Arc::clone(&self));
        tokio::spawn(async move { writer.write_answer(&name, answer).await }).await.unwrap_or(Err(Error::Cancelled))?;
        let watcher = SpawnedTask::spawn(async move {
            drop(tokio::time::timeout(IDLE_TIME, folder.removed()).await);
            tasks.replace(None);
        });
        self.replace(Some(Kept { key, share, _watcher: watcher }));
        Ok(())
    }

    fn replace(&self, kept: Option<Kept>) -> Option<Kept> {
        std::mem::replace(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner), kept)
    }
}

async fn load(folder: &Folder, portion: Portion) -> Result<Share> {
    let manifest = Manifest::read(&folder.read(Manifest::NAME).await?)?;
    let files = folder.read_all(manifest.files(portion)).await?;
    Monitor::default().run(move |monitor| Ok(Share::new(manifest, portion, files, monitor)?)).await
}
