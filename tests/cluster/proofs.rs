//! Proofs that the ordinary verifier accepts, whatever happens to some of the workers.

use std::fs;
use std::path::Path;
use std::sync::{Arc, Mutex};

use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::SessionContext;
use datafusion_zk::{Database, Progress, Proof, ProvingContext, Result, WithProving};

use super::processes::{Process, TPCH, entries, eventually, query, verified};
use crate::common::dfzk;
use crate::storage::moto::Moto;

#[test]
fn two_workers_prove_what_one_machine_does_and_leave_no_files() {
    let (mut scheduler, url) = Process::scheduler();
    let mut workers = [(); 2].map(|()| Process::worker(&url));
    // At the same time, so that each proof also drives the other's lanes out of the workers' memory.
    for (number, mut prover) in [1, 3].map(|number| (number, Process::prover(&url, number))) {
        prover.ends_with(0);
        let local = prover.temporary.path().join("proof");
        let rows =
            dfzk(&TPCH.0, 0, &["prove", "db", "--file", &query(number), "--out", local.to_str().unwrap()]).stdout;
        assert_eq!(verified(&prover.proof(), number), rows);
        assert_eq!(prover.proof().metadata().unwrap().len(), local.metadata().unwrap().len());
    }
    #[cfg(target_os = "linux")]
    for process in [&scheduler, &workers[0]] {
        assert_eq!(listening_hosts(process), [format!("{:08X}", u32::from_ne_bytes([127, 0, 0, 1]))]);
    }
    for process in workers.iter_mut().chain([&mut scheduler]) {
        process.signal("TERM");
        assert_eq!(process.ends_with(0), "");
    }
}

#[cfg(target_os = "linux")]
fn listening_hosts(process: &Process) -> Vec<String> {
    let own = Path::new("/proc").join(process.id().to_string());
    let files: Vec<_> = entries(&own.join("fd")).iter().filter_map(|file| file.read_link().ok()).collect();
    let tables = ["net/tcp", "net/tcp6"].map(|table| fs::read_to_string(own.join(table)).unwrap_or_default()).concat();
    let sockets = tables.lines().map(|line| line.split_whitespace().collect::<Vec<_>>());
    let listening = sockets.filter(|row| row[3] == "0A" && files.contains(&format!("socket:[{}]", row[9]).into()));
    listening.map(|row| row[1].split(':').next().unwrap().to_owned()).collect()
}

#[test]
fn a_worker_killed_in_the_middle_of_a_task_costs_a_retry() {
    let (_scheduler, url) = Process::scheduler();
    let (_survivor, mut victim) = (Process::worker(&url), Process::stalling_worker(&url));
    let mut prover = Process::prover(&url, 1);
    let _stalled = victim.stalled();
    assert!(prover.private_entries().len() > 15, "the lanes are in a private folder");
    victim.kill();
    prover.ends_with(0);
    verified(&prover.proof(), 1);
}

#[test]
fn a_worker_may_die_as_soon_as_it_has_answered() {
    let (_scheduler, url) = Process::scheduler();
    let (mut victim, slow) = (Process::worker(&url), Process::stalling_worker(&url));
    let mut prover = Process::prover(&url, 3);
    let stalled = slow.stalled();
    eventually("an answer is stored", || {
        prover.private_entries().iter().any(|file| file.ends_with("answer-0-0") || file.ends_with("answer-0-1"))
    });
    victim.kill();
    drop(stalled);
    prover.ends_with(0);
    verified(&prover.proof(), 3);
}

#[test]
fn a_bucket_carries_the_lanes_and_is_left_empty() {
    let Some(moto) = Moto::start() else { return };
    let (_scheduler, url) = Process::scheduler();
    let start = |arguments: &[&str]| Process::start_with(arguments, |command, _| moto.direct(command));
    let mut worker = start(&["worker", "--scheduler", &url]);
    worker.address();
    let (proof, query) = (worker.proof(), query(6));
    let prove = ["prove", "db", "--file", &query, "--out", proof.to_str().unwrap(), "--cluster", &url];

    let errors = start(&[&prove[..], &["--cluster-store", "s3://no-such-bucket"]].concat()).ends_with(2);
    assert!(errors.contains("NoSuchBucket") && !proof.exists(), "{errors}");
    start(&[&prove[..], &["--cluster-store", "s3://vault/lanes"]].concat()).ends_with(0);
    verified(&proof, 6);
    assert!(moto.is_empty("vault"));
}

/// Holds the proof up at the start of one stage.
struct Before<F>(&'static str, Mutex<Option<F>>);

impl<F: FnOnce() + Send> Progress for Before<F> {
    fn begin(&self, stage: &str, _: u64) {
        if stage == self.0 {
            self.1.lock().unwrap().take().unwrap()();
        }
    }

    fn step(&self) {}
}

/// Proves Q3 through the library, and requires that it leaves the `store` empty.
pub async fn prove_with(
    url: &str,
    store: &Path,
    stage: &'static str,
    event: impl FnOnce() + Send + 'static,
) -> Result<Proof> {
    let context = SessionContext::from(SessionStateBuilder::new().with_proving().build());
    context.register_database(&Database::open(&context, TPCH.0.join("db").to_str().unwrap()).await?)?;
    context.sql(&format!("SET zk.cluster = '{url}'")).await?;
    context.sql(&format!("SET zk.cluster_store = '{}'", store.display())).await?;
    context.register_progress(Arc::new(Before(stage, Mutex::new(Some(event)))));
    let proof = context.prove(&fs::read_to_string(TPCH.0.join(query(3))).unwrap()).await;
    assert!(entries(store).is_empty());
    proof
}

#[tokio::test]
async fn workers_may_die_and_join_after_the_commitments() {
    let ((_scheduler, url), store) = (Process::scheduler(), tempfile::tempdir().unwrap());
    let (first, (sender, receiver), scheduler) =
        ([(); 2].map(|()| Process::worker(&url)), std::sync::mpsc::channel(), url.clone());
    let replace_them_all = move || {
        drop(first);
        let (heir, mut victim) = (Process::worker(&scheduler), Process::stalling_worker(&scheduler));
        let killing = std::thread::spawn(move || {
            let _stalled = victim.stalled();
            victim.kill();
        });
        sender.send((heir, killing)).unwrap();
    };
    let proof = prove_with(&url, store.path(), "building the quotient", replace_them_all).await.unwrap();
    receiver.recv().unwrap().1.join().unwrap();
    fs::write(store.path().join("proof"), proof.to_bytes()).unwrap();
    verified(&store.path().join("proof"), 3);
}

#[test]
fn a_worker_that_was_given_up_comes_back_after_its_pause() {
    let (_scheduler, url) = Process::scheduler();
    let worker = Process::stalling_worker(&url);
    let (mut prover, stalled) = (Process::prover(&url, 6), worker.stalled());
    worker.signal("STOP");
    assert!(prover.ends_with(2).contains("has no workers"));
    worker.signal("CONT");
    drop(stalled);
    // On a busy machine, joining again can take longer than one prover waits for a worker.
    let mut provers = std::iter::repeat_with(|| Process::prover(&url, 6)).take(5);
    let mut prover = provers.find_map(|mut it| it.succeeds().then_some(it)).expect("the worker didn't come back");
    prover.ends_with(0);
    verified(&prover.proof(), 6);
}
