//! The real `dfzk`, with a fault at each step that it takes on the disk. `faults.c` makes the faults.

use std::collections::BTreeSet;
use std::fs;
use std::io::{BufRead, BufReader, Read};
use std::os::unix::process::ExitStatusExt;
use std::path::PathBuf;
use std::process::{Child, ChildStderr, Command, ExitStatus, Stdio};
use std::sync::LazyLock;

use datafusion::prelude::SessionContext;
use datafusion_zk::Digest;
use tempfile::TempDir;

use super::{UPDATE, commit, copy_folder, files, sources, whole_versions};
use crate::common::{command, dfzk, shared_folder};

const DB: &str = "disk/db";
/// A certificate would take most of the time, and adds no step.
const COMMIT: &[&str] = &["commit", "data", "--out", DB, "--no-certificate"];
const APPEND: &[&str] = &["append", DB, "--table", "extra", "more.csv"];
const UPDATING: &[&str] = &["update", DB, "--sql", UPDATE];
const SWAP: &str = "rename ./db/commitment.json";
const NEVER: usize = 1 << 20;

static FAULTS: LazyLock<PathBuf> = LazyLock::new(|| {
    let (source, library) = ("tests/storage/faults.c", shared_folder("faults").join("faults.so"));
    let mut compile = Command::new("cc");
    compile.current_dir(env!("CARGO_MANIFEST_DIR")).args(["-shared", "-fPIC", source, "-ldl", "-o"]).arg(&library);
    assert!(compile.status().expect("these tests need the C compiler `cc`").success());
    library
});

/// A command, and the database as it was before.
struct Trial {
    folder: TempDir,
    arguments: &'static [&'static str],
    before: Vec<Digest>,
    /// What the command does when nothing goes wrong, such as `sync ./db/private`.
    steps: Vec<String>,
    swap: usize,
}

struct Running {
    child: Child,
    stderr: BufReader<ChildStderr>,
    said: String,
}

struct Ended {
    status: ExitStatus,
    digest: Option<Digest>,
    steps: Vec<String>,
    said: String,
}

impl Trial {
    async fn new(arguments: &'static [&'static str]) -> Self {
        let mut trial = Self { folder: sources(), arguments, before: Vec::new(), steps: Vec::new(), swap: 0 };
        if arguments != COMMIT {
            let saved = trial.path("saved");
            let first = commit(&SessionContext::new(), trial.folder.path(), saved.to_str().unwrap()).await.unwrap();
            trial.before.push(first.commitment().digest());
        }
        if arguments == UPDATING {
            // As after a commit that was killed just after its swap, which gives the next change the most to do.
            fs::remove_dir_all(trial.path("saved/history")).unwrap();
            fs::remove_file(trial.path("saved/private/published")).unwrap();
        }
        trial.reset();
        let ended = trial.start("kill", NEVER).end();
        assert!(ended.status.success(), "{}", ended.said);
        trial.swap = ended.steps.iter().position(|step| step == SWAP).expect(&ended.said);
        trial.steps = ended.steps;
        trial.check_steps(ended.digest.unwrap());
        trial
    }

    /// No file came about behind the back of `faults.c`, and what the version needs is flushed before the swap.
    fn check_steps(&self, digest: Digest) {
        let (before, after) = self.steps.split_at(self.swap);
        let has = |steps: &[String], step: String| assert!(steps.contains(&step), "no `{step}` in {steps:#?}");
        for file in files(&self.path(DB)) {
            let name = file.strip_prefix(self.path(DB)).unwrap().to_str().unwrap();
            if name.contains(&digest.to_string()) {
                ["create", "write", "sync"].iter().for_each(|call| has(before, format!("{call} ./db/{name}")));
            } else if !self.path("saved").join(name).exists() {
                has(&self.steps, format!("{} ./db/{name}", if name.ends_with(".json") { "rename" } else { "create" }));
            }
        }
        has(before, format!("sync ./db/private/{digest}"));
        has(before, "sync ./db/private".into());
        assert!(before.iter().any(|step| step.starts_with("sync ./db/.dfzk-")), "{before:#?}");
        assert_eq!([before.last().unwrap(), &after[1]], ["lock ./db/private/lock", "sync ./db"]);
    }

    fn path(&self, name: &str) -> PathBuf {
        self.folder.path().canonicalize().unwrap().join(name)
    }

    fn reset(&self) {
        drop(fs::remove_dir_all(self.path("disk")));
        fs::create_dir(self.path("disk")).unwrap();
        copy_folder(&self.path("saved"), &self.path(DB));
    }

    fn start(&self, fault: &str, step: usize) -> Running {
        let mut command = command(self.folder.path(), self.arguments);
        command.env("LD_PRELOAD", &*FAULTS).env("FAULT_ROOT", self.path("disk"));
        command.env("FAULT", fault).env("FAULT_STEP", step.to_string());
        let mut child = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        Running { stderr: BufReader::new(child.stderr.take().unwrap()), child, said: String::new() }
    }

    /// The version that was added, if any.
    async fn added(&self) -> Option<Digest> {
        let versions = whole_versions(&SessionContext::new(), self.path(DB).to_str().unwrap()).await;
        assert!(versions.starts_with(&self.before) && versions.len() <= self.before.len() + 1);
        versions.get(self.before.len()).copied()
    }

    /// After a fault, the same change can be made, or else the next one.
    async fn go_on(&self, was_added: bool) {
        let arguments = if was_added && self.arguments == COMMIT { APPEND } else { self.arguments };
        let digest: Digest = dfzk(self.folder.path(), 0, arguments).stdout.trim().parse().unwrap();
        let versions = whole_versions(&SessionContext::new(), self.path(DB).to_str().unwrap()).await;
        assert_eq!(versions[self.before.len() + usize::from(was_added)..], [digest]);
    }

    /// The private folders are exactly those of the published versions, and no draft is left.
    fn assert_tidy(&self, added: Option<Digest>) {
        let entries = fs::read_dir(self.path(DB).join("private")).into_iter().flatten();
        let folders = entries.filter_map(|entry| entry.unwrap().file_name().to_str()?.parse().ok());
        assert_eq!(BTreeSet::from_iter(folders), BTreeSet::from_iter(self.before.iter().copied().chain(added)));
        let files = files(&self.path(DB));
        assert!(!files.iter().any(|file| file.to_str().unwrap().contains(".dfzk-")), "{files:?}");
    }
}

impl Running {
    /// Lets it run until it pauses, waits for a lock, or ends. Returns whether it waits.
    fn waits(&mut self) -> bool {
        while self.stderr.read_line(&mut self.said).unwrap() > 0 {
            if self.said.ends_with("step: waiting .\n") {
                return true;
            }
        }
        false
    }

    fn end(mut self) -> Ended {
        drop(self.child.stdin.take());
        self.stderr.read_to_string(&mut self.said).unwrap();
        let output = self.child.wait_with_output().unwrap();
        assert!(!self.said.contains("panicked"), "{}", self.said);
        let steps = self.said.lines().filter_map(|line| line.strip_prefix("step: ")).map(str::to_owned).collect();
        let digest = String::from_utf8(output.stdout).unwrap().trim().parse().ok();
        Ended { status: output.status, digest, steps, said: self.said }
    }
}

async fn kill_at_each_step(arguments: &'static [&'static str]) {
    let trial = Trial::new(arguments).await;
    for (step, name) in trial.steps.iter().enumerate() {
        println!("killed at {name}");
        trial.reset();
        let ended = trial.start("kill", step).end();
        assert_eq!((ended.status.signal(), ended.digest), (Some(9), None), "{}", ended.said);
        let was_added = trial.added().await.is_some();
        assert_eq!(was_added, step > trial.swap);
        trial.go_on(was_added).await;
    }
}

/// The exit code always tells the truth: a fault after the swap doesn't undo the version, so it is no failure.
async fn fail_at_each_step(arguments: &'static [&'static str], fault: &str, cause: &str) {
    let trial = Trial::new(arguments).await;
    for (step, name) in trial.steps.iter().enumerate() {
        println!("failed at {name}");
        trial.reset();
        let ended = trial.start(fault, step).end();
        assert!(ended.steps.len() > step, "{}", ended.said);
        assert_eq!(trial.added().await, ended.digest);
        match ended.digest {
            Some(_) => assert!(ended.status.success() && step > trial.swap, "{}", ended.said),
            None => assert!(ended.status.code() == Some(2) && ended.said.contains(cause), "{}", ended.said),
        }
        trial.assert_tidy(ended.digest);
        trial.go_on(ended.digest.is_some()).await;
    }
}

/// The second writer begins while the first is held at a step, and runs as far as it can.
async fn race_at_each_step(arguments: &'static [&'static str], conflict: &str) {
    let trial = Trial::new(arguments).await;
    for (step, name) in trial.steps.iter().enumerate().take(trial.swap + 1) {
        println!("held at {name}");
        trial.reset();
        let mut first = trial.start("pause", step);
        assert!(first.waits(), "{}", first.said);
        let mut second = trial.start("pause", NEVER);
        assert_eq!(second.waits(), name.starts_with("rename"), "the lock is held only to compare and rename");
        let mut both = [first.end(), second.end()];
        both.sort_by_key(|ended| ended.status.code());
        let [winner, loser] = both;
        assert!(winner.status.success(), "{}", winner.said);
        assert!(loser.status.code() == Some(2) && loser.said.contains(conflict), "{}", loser.said);
        assert_eq!((trial.added().await, loser.digest), (winner.digest, None));
        trial.assert_tidy(winner.digest);
    }
}

#[tokio::test]
async fn a_commit_is_killed_at_each_step() {
    kill_at_each_step(COMMIT).await;
}

#[tokio::test]
async fn an_update_is_killed_at_each_step() {
    kill_at_each_step(UPDATING).await;
}

#[tokio::test]
async fn the_disk_fills_at_each_step_of_a_commit() {
    fail_at_each_step(COMMIT, "full", "No space left on device").await;
}

#[tokio::test]
async fn the_disk_fills_at_each_step_of_an_update() {
    fail_at_each_step(UPDATING, "full", "No space left on device").await;
}

#[tokio::test]
async fn each_step_of_an_append_fails_alone() {
    fail_at_each_step(APPEND, "fail", "Input/output error").await;
}

#[tokio::test]
async fn a_second_commit_arrives_at_each_step() {
    race_at_each_step(COMMIT, "already holds a database").await;
}

#[tokio::test]
async fn a_second_update_arrives_at_each_step() {
    race_at_each_step(UPDATING, "conflict: another writer").await;
}
