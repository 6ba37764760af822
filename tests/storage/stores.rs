//! A database in an object store, with a fault at each write.

use std::collections::BTreeSet;
use std::sync::Arc;

use datafusion::prelude::SessionContext;
use datafusion_zk::{Database, Digest, Error, Result};
use object_store::memory::InMemory;
use object_store::{ObjectStore, ObjectStoreExt};
use tempfile::TempDir;

use super::faulty_store::{Fault, FaultyStore};
use super::{UPDATE, commit, sources, whole_versions};

const DB: &str = "memory://bucket/db";
const NEVER: usize = usize::MAX;

/// A store with no database, which gets a commit, or with one version, which gets an update.
struct Trial {
    folder: TempDir,
    saved: Arc<InMemory>,
    before: Vec<Digest>,
    writes: usize,
    swap: usize,
}

fn context(store: Arc<dyn ObjectStore>) -> SessionContext {
    let context = SessionContext::new();
    context.register_object_store(&"memory://bucket".parse().unwrap(), store);
    context
}

async fn update(store: Arc<dyn ObjectStore>) -> Result<Digest> {
    let context = context(store);
    Ok(Database::open(&context, DB).await?.next_version().update(&context, UPDATE).await?.commitment().digest())
}

async fn private_folders(store: &InMemory) -> BTreeSet<Digest> {
    let folders = store.list_with_delimiter(Some(&"db/private".into())).await.unwrap().common_prefixes;
    folders.iter().map(|folder| folder.filename().unwrap().parse().unwrap()).collect()
}

impl Trial {
    async fn new(has_database: bool) -> Self {
        let mut trial = Self { folder: sources(), saved: Arc::default(), before: Vec::new(), writes: 0, swap: 0 };
        if has_database {
            trial.before = vec![trial.change(trial.saved.clone()).await.unwrap()];
            // The update then has to archive the first version too.
            trial.saved.delete(&"db/history/000001.json".into()).await.unwrap();
        }
        let (_, faulty) = trial.stores(Fault::Full, NEVER);
        trial.change(faulty.clone()).await.unwrap();
        trial.writes = faulty.writes().len();
        trial.swap = faulty.writes().iter().position(|path| path == "db/commitment.json").unwrap();
        assert!(trial.swap >= 5 && trial.writes == trial.swap + 3, "{:?}", faulty.writes());
        trial
    }

    async fn both() -> [Self; 2] {
        [Self::new(false).await, Self::new(true).await]
    }

    /// A fresh copy of the store, and a faulty way to it.
    fn stores(&self, fault: Fault, step: usize) -> (Arc<InMemory>, Arc<FaultyStore>) {
        println!("{fault:?} at write {step}, after {} versions", self.before.len());
        let store = Arc::new(self.saved.fork());
        (store.clone(), FaultyStore::new(&store, fault, step))
    }

    async fn change(&self, store: Arc<dyn ObjectStore>) -> Result<Digest> {
        match self.before[..] {
            [] => Ok(commit(&context(store), self.folder.path(), DB).await?.commitment().digest()),
            _ => update(store).await,
        }
    }

    /// The versions that were added.
    async fn added(&self, store: &Arc<InMemory>) -> Vec<Digest> {
        whole_versions(&context(store.clone()), DB).await.strip_prefix(&self.before[..]).unwrap().to_vec()
    }

    /// After a fault, the same change can be made, or else the next one.
    async fn go_on(&self, store: &Arc<InMemory>, added: &[Digest]) {
        let next = if added.is_empty() { self.change(store.clone()).await } else { update(store.clone()).await };
        assert_eq!(self.added(store).await, [added, &[next.unwrap()]].concat());
    }
}

/// A store can't tell a dropped future from a dead process: neither makes another request.
#[tokio::test]
async fn a_writer_dies_at_each_write() {
    for trial in Trial::both().await {
        for step in 0..trial.writes {
            let (store, faulty) = trial.stores(Fault::Hold, step);
            tokio::select! {
                outcome = trial.change(faulty.clone()) => panic!("it never came to this write: {outcome:?}"),
                () = faulty.waiting.notified() => {}
            }
            let added = trial.added(&store).await;
            assert_eq!(added.len(), usize::from(step > trial.swap));
            trial.go_on(&store, &added).await;
        }
    }
}

async fn fail_at_each_write(fault: Fault) {
    for trial in Trial::both().await {
        for step in 0..trial.writes {
            let (store, faulty) = trial.stores(fault, step);
            faulty.resume.notify_one();
            let outcome = trial.change(faulty.clone()).await;
            assert!(faulty.writes().len() > step);
            faulty.deliver().await;
            let added = trial.added(&store).await;
            assert_eq!(added.len(), usize::from(step > trial.swap || (step == trial.swap && fault != Fault::Full)));
            match outcome {
                Ok(digest) => assert_eq!(added, [digest]),
                Err(Error::Input(why)) if step == trial.swap => {
                    assert!(fault != Fault::AnswerLost && why.contains("can't tell whether"), "{why}");
                    assert!(added.iter().all(|digest| why.contains(&digest.to_string())), "{why}");
                }
                Err(error) => {
                    assert!(added.is_empty() && error.to_string().contains("the injected fault"), "{error}");
                    if matches!(fault, Fault::Full | Fault::AnswerLost) {
                        assert_eq!(Vec::from_iter(private_folders(&store).await), trial.before);
                    }
                }
            }
            trial.go_on(&store, &added).await;
        }
    }
}

#[tokio::test]
async fn the_store_fills_at_each_write() {
    fail_at_each_write(Fault::Full).await;
}

#[tokio::test]
async fn the_answer_to_each_write_is_lost() {
    fail_at_each_write(Fault::AnswerLost).await;
}

#[tokio::test]
async fn the_store_goes_away_after_each_write() {
    fail_at_each_write(Fault::Outage).await;
}

#[tokio::test]
async fn each_write_takes_effect_after_it_has_failed() {
    fail_at_each_write(Fault::Late).await;
}

#[tokio::test]
async fn a_second_writer_overtakes_at_each_write() {
    for trial in Trial::both().await {
        for step in 0..=trial.swap {
            let (store, faulty) = trial.stores(Fault::Hold, step);
            let overtake = async {
                faulty.waiting.notified().await;
                let digest = trial.change(store.clone()).await.unwrap();
                faulty.resume.notify_one();
                digest
            };
            let (loser, winner) = tokio::join!(trial.change(faulty.clone()), overtake);
            assert!(matches!(loser, Err(Error::Conflict(_))), "{loser:?}");
            assert_eq!(trial.added(&store).await, [winner]);
            assert_eq!(private_folders(&store).await, trial.before.iter().copied().chain([winner]).collect());
        }
    }
}

/// `commitment.json` is then another's, and yet the later version needs the private files of this one.
#[tokio::test]
async fn a_writer_whose_answer_was_lost_finds_that_another_has_built_on_its_version() {
    for trial in Trial::both().await {
        let (store, faulty) = trial.stores(Fault::AnswerLost, trial.swap);
        let build_on_it = async {
            faulty.waiting.notified().await;
            let (context, more) = (context(store.clone()), trial.folder.path().join("more.csv"));
            let next = Database::open(&context, DB).await.unwrap().next_version();
            let next = next.append_file(&context, "extra", more.to_str().unwrap()).await.unwrap();
            faulty.resume.notify_one();
            next.commitment().digest()
        };
        let (first, second) = tokio::join!(trial.change(faulty.clone()), build_on_it);
        assert_eq!(trial.added(&store).await, [first.unwrap(), second]);
    }
}

#[tokio::test]
async fn a_store_without_conditional_writes_takes_no_second_version() {
    let trial = Trial::new(true).await;
    let (store, faulty) = trial.stores(Fault::NoUpdates, NEVER);
    let error = update(faulty).await.unwrap_err().to_string();
    assert!(error.contains("no conditional writes"), "{error}");
    assert_eq!(trial.added(&store).await, []);
    assert_eq!(Vec::from_iter(private_folders(&store).await), trial.before);
}
