//! What ends a proof: each with a clear error, no proof and no files left.

use std::fs;

use tokio::net::{TcpListener, TcpSocket};
use tonic::Request;
use tonic::service::interceptor::InterceptedService;
use tonic::transport::server::TcpIncoming;
use tonic::transport::{Endpoint, Server};

use super::processes::{Process, entries, query};
use super::proofs::prove_with;

#[track_caller]
fn assert_fails(mut process: Process, expected: &str) {
    let errors = process.ends_with(2);
    assert!(errors.starts_with("error: ") && errors.contains(expected), "{errors}");
}

#[test]
fn bad_addresses_are_refused() {
    let (_scheduler, url) = Process::scheduler();
    let taken = url.trim_start_matches("df://");
    for bad in [format!("http://{taken}"), format!("{url}/path"), format!("df://me@{taken}"), "df://".into()] {
        assert_fails(Process::prover(&bad, 1), "isn't a scheduler's address");
    }
    assert_fails(Process::start(&["scheduler", "--listen", taken]), "can't listen on");
    assert_fails(Process::start(&["worker", "--scheduler", &url, "--listen", taken]), "can't listen on");
    assert_fails(Process::start(&["worker", "--scheduler", &url, "--listen", "0.0.0.0:0"]), "--advertise");
    let prove = ["prove", "db", "--file", &query(1), "--out", "unmade", "--cluster", &url, "--cluster-store"];
    assert_fails(
        Process::start(&[&prove[..], &["no/such/folder"]].concat()),
        "can't make a folder in `no/such/folder`",
    );
    assert_fails(Process::start(&[&prove[..], &["s3://me:secret@bucket"]].concat()), "can't hold credentials");
}

#[test]
fn a_scheduler_that_refuses_or_never_answers_is_unreachable() {
    let (closed, silent) = (TcpSocket::new_v4().unwrap(), std::net::TcpListener::bind("127.0.0.1:0").unwrap());
    closed.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let urls = [closed.local_addr(), silent.local_addr()].map(|address| format!("df://{}", address.unwrap()));
    let callers = urls.map(|url| ([Process::prover(&url, 1), Process::start(&["worker", "--scheduler", &url])], url));
    for (callers, url) in callers {
        callers.into_iter().for_each(|caller| assert_fails(caller, &format!("can't reach the scheduler at {url}")));
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_worker_or_prover_of_another_version_is_refused() {
    // To the scheduler, whoever calls through this relay is of that version.
    const OTHER: &str = "dfzk/0.0.1+circuit1.wire1";
    let ((_scheduler, url), listener) = (Process::scheduler(), TcpListener::bind("127.0.0.1:0").await.unwrap());
    let relay = format!("df://{}", listener.local_addr().unwrap());
    let scheduler = Endpoint::from_shared(url.replace("df:", "http:")).unwrap().user_agent(OTHER).unwrap();
    let renaming = InterceptedService::new(scheduler.connect().await.unwrap(), |mut call: Request<()>| {
        call.metadata_mut().remove("user-agent");
        Ok(call)
    });
    tokio::spawn(Server::builder().serve_with_incoming(renaming, TcpIncoming::from(listener)));

    for mut caller in [Process::start(&["worker", "--scheduler", &relay]), Process::prover(&relay, 1)] {
        let errors = caller.ends_with(2);
        let ours = format!("its version is dfzk/{}+", env!("CARGO_PKG_VERSION"));
        assert!(errors.contains(&ours) && errors.contains(&format!("yours is {OTHER}")), "{errors}");
    }
    assert_fails(Process::prover(&url, 1), "has no workers");
}

#[test]
fn the_death_of_the_last_worker_ends_the_proof() {
    let (_scheduler, url) = Process::scheduler();
    let mut last = Process::stalling_worker(&url);
    let (prover, _stalled) = (Process::prover(&url, 1), last.stalled());
    last.kill();
    assert_fails(prover, "has no workers");
}

#[test]
fn the_death_of_the_scheduler_ends_the_proof_and_the_workers() {
    let (mut scheduler, url) = Process::scheduler();
    let worker = Process::stalling_worker(&url);
    let (prover, _stalled) = (Process::prover(&url, 1), worker.stalled());
    scheduler.kill();
    assert_fails(prover, "can't reach the scheduler");
    assert_fails(worker, "lost its scheduler");
}

#[test]
fn a_signal_removes_the_lanes_and_frees_the_cluster() {
    for signal in ["INT", "TERM"] {
        let (_scheduler, url) = Process::scheduler();
        let worker = Process::stalling_worker(&url);
        let (prover, stalled) = (Process::prover(&url, 1), worker.stalled());
        assert!(!prover.private_entries().is_empty());
        prover.signal(signal);
        assert_fails(prover, "cancelled");
        drop(stalled);
        Process::prover(&url, 1).ends_with(0);
    }
}

#[tokio::test]
async fn a_lane_that_is_missing_cut_or_altered_gives_no_proof() {
    let ((_scheduler, url), store) = (Process::scheduler(), tempfile::tempdir().unwrap());
    let _worker = Process::worker(&url);
    for (fault, expected) in
        ["a worker failed: can't read from", "is damaged", "doesn't add up"].into_iter().enumerate()
    {
        let parent = store.path().to_owned();
        let damage = move || {
            let lane =
                entries(&entries(&parent)[0]).into_iter().max_by_key(|file| file.metadata().unwrap().len()).unwrap();
            let mut bytes = fs::read(&lane).unwrap();
            // One of the first column's cells.
            bytes[100] ^= 1;
            match fault {
                0 => fs::remove_file(lane).unwrap(),
                1 => fs::write(lane, &bytes[..99]).unwrap(),
                _ => fs::write(lane, bytes).unwrap(),
            }
        };
        let error = prove_with(&url, store.path(), "committing to the witness", damage).await.unwrap_err().to_string();
        assert!(error.contains(expected) && !error.contains('\\'), "{error}");
    }
}
