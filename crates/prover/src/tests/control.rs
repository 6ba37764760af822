//! What steers a proof from outside: the monitor and the environment.

use std::process::Command;
use std::sync::{Arc, Mutex};

use super::sample::Sample;
use crate::backend::check_processor;
use crate::error::Error;
use crate::progress::{Monitor, Progress};
use crate::prove;

/// Each stage, its announced steps, and the steps that it took.
#[derive(Default)]
struct Stages(Mutex<Vec<(String, u64, u64)>>);

impl Progress for Stages {
    fn begin(&self, stage: &str, steps: u64) {
        self.0.lock().unwrap().push((stage.into(), steps, 0));
    }

    fn step(&self) {
        self.0.lock().unwrap().last_mut().unwrap().2 += 1;
    }
}

#[test]
fn progress_is_complete_and_tells_nothing_of_the_data() {
    let [few, many] = [3, 700].map(|varied| {
        let (sample, stages) = (Sample::wide(10, varied), Arc::new(Stages::default()));
        prove(&sample.params, &sample.statement(), &sample.secrets(), &Monitor::new(Some(stages.clone()))).unwrap();
        stages.0.lock().unwrap().clone()
    });
    assert!(!few.is_empty() && few.iter().all(|(_, announced, taken)| announced == taken), "{few:?}");
    assert_eq!(few, many);
}

#[test]
fn a_cancelled_proof_stops() {
    let (sample, (cancelled, guard)) = (Sample::query(6), Monitor::default().cancellable());
    drop(guard);
    let outcome = prove(&sample.params, &sample.statement(), &sample.secrets(), &cancelled);
    assert!(matches!(outcome, Err(Error::Cancelled)));
}

/// Runs again in child processes, since a test can't safely change its own environment.
#[test]
fn halo2s_degree_variable_changes_nothing() {
    match std::env::var("MAX_DEGREE").as_deref() {
        Ok("many") => assert!(matches!(check_processor(), Err(Error::Input(_)))),
        Ok(_) => {
            let sample = Sample::query(6);
            sample.verify(&sample.prove(prove)).unwrap();
        }
        Err(_) => {
            for value in ["2", "9", "many"] {
                let mut child = Command::new(std::env::current_exe().unwrap());
                let output = child.arg("halo2s_degree_variable").env("MAX_DEGREE", value).output().unwrap();
                assert!(String::from_utf8_lossy(&output.stdout).contains("ok. 1 passed"), "{value}: {output:?}");
            }
        }
    }
}
