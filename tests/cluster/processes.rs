//! A TPC-H database, and the processes that prove about it.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::{LazyLock, mpsc};
use std::time::{Duration, Instant};

use tempfile::TempDir;

use crate::common::{command, dfzk, shared_folder};

/// Only so that a broken test ends.
const FOREVER: Duration = Duration::from_secs(90);

/// A folder with `data` and `db`, and the digest.
pub static TPCH: LazyLock<(PathBuf, String)> = LazyLock::new(|| {
    let folder = shared_folder("cluster");
    dfzk(&folder, 0, &["tpch", "--scale", "0.01", "--out", "data"]);
    let digest = dfzk(&folder, 0, &["commit", "data", "--out", "db", "--no-certificate"]).stdout.trim().to_owned();
    (folder, digest)
});

/// The cached parameters for that database's height.
const PARAMETERS: &str = "params-12.v1";

pub fn query(number: u8) -> String {
    format!("data/queries/q{number:02}.sql")
}

/// The rows of a proof, if the ordinary verifier accepts it for this query.
#[track_caller]
pub fn verified(proof: &Path, number: u8) -> String {
    let (proof, query) = (proof.to_str().unwrap(), query(number));
    dfzk(&TPCH.0, 0, &["verify", "db/commitment.json", proof, "--file", &query, "--trust", &TPCH.1]).stdout
}

/// A `dfzk` with a temporary folder of its own, which is killed when dropped.
pub struct Process {
    child: Child,
    pub temporary: TempDir,
    other_files: TempDir,
}

impl Process {
    pub fn start(arguments: &[&str]) -> Self {
        Self::start_with(arguments, |_, _| {})
    }

    pub fn start_with(arguments: &[&str], prepare: impl FnOnce(&mut Command, &Path)) -> Self {
        let [temporary, other_files] = [(); 2].map(|()| tempfile::tempdir().unwrap());
        let mut command = command(&TPCH.0, arguments);
        prepare(command.env("TMPDIR", temporary.path()), other_files.path());
        Self { child: command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap(), temporary, other_files }
    }

    /// With its URL.
    pub fn scheduler() -> (Self, String) {
        let mut scheduler = Self::start(&["scheduler", "--listen", "127.0.0.1:0"]);
        let url = scheduler.address();
        (scheduler, url)
    }

    /// One that has joined.
    pub fn worker(url: &str) -> Self {
        let mut worker = Self::start(&["worker", "--scheduler", url, "--threads", "1"]);
        worker.address();
        worker
    }

    /// A worker that gets stuck in its first task, where it reads its parameters from a named pipe.
    pub fn stalling_worker(url: &str) -> Self {
        let mut worker = Self::start_with(&["worker", "--scheduler", url], |command, cache| {
            assert!(Command::new("mkfifo").arg(cache.join(PARAMETERS)).status().unwrap().success());
            command.env("DFZK_CACHE_DIR", cache);
        });
        worker.address();
        worker
    }

    /// Waits until a stalling worker is in the middle of a task. It goes on when the file is closed.
    pub fn stalled(&self) -> File {
        let ((sender, receiver), pipe) = (mpsc::channel(), self.other_files.path().join(PARAMETERS));
        std::thread::spawn(move || sender.send(File::options().write(true).open(pipe).unwrap()));
        let stalled = receiver.recv_timeout(FOREVER).expect("the worker got no task");
        fs::remove_file(self.other_files.path().join(PARAMETERS)).unwrap();
        stalled
    }

    pub fn prover(url: &str, number: u8) -> Self {
        Self::start_with(&["prove", "db", "--file", &query(number), "--cluster", url], |command, folder| {
            command.arg("--out").arg(folder.join("proof"));
        })
    }

    pub fn proof(&self) -> PathBuf {
        self.other_files.path().join("proof")
    }

    /// Waits until the process says where it listens.
    pub fn address(&mut self) -> String {
        let mut line = String::new();
        BufReader::new(self.child.stdout.as_mut().unwrap()).read_line(&mut line).unwrap();
        assert!(line.contains("127.0.0.1:"), "{}", self.ends_with(2));
        line.trim().to_owned()
    }

    pub fn id(&self) -> u32 {
        self.child.id()
    }

    pub fn signal(&self, name: &str) {
        let kill = Command::new("sh").args(["-c", &format!("kill -s {name} {}", self.id())]).status();
        assert!(kill.unwrap().success());
    }

    pub fn kill(&mut self) {
        drop(self.child.kill());
        drop(self.child.wait());
    }

    pub fn succeeds(&mut self) -> bool {
        eventually("the process ends", || self.child.try_wait().unwrap().is_some());
        self.child.wait().unwrap().success()
    }

    /// Requires this exit code and an empty temporary folder, and returns the standard error.
    #[track_caller]
    pub fn ends_with(&mut self, code: i32) -> String {
        eventually("the process ends", || self.child.try_wait().unwrap().is_some());
        let mut errors = String::new();
        self.child.stderr.take().unwrap().read_to_string(&mut errors).unwrap();
        assert!(self.child.wait().unwrap().code() == Some(code) && !errors.contains("panicked"), "{errors}");
        assert_eq!(entries(self.temporary.path()), [] as [PathBuf; 0]);
        assert!(code == 0 || !self.proof().exists());
        errors
    }

    /// What is in the one folder that the process has made, which must be private.
    #[track_caller]
    pub fn private_entries(&self) -> Vec<PathBuf> {
        let [folder] = &entries(self.temporary.path())[..] else { panic!("expected one folder") };
        assert_eq!(folder.metadata().unwrap().permissions().mode() & 0o777, 0o700);
        entries(folder)
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        self.kill();
    }
}

pub fn entries(folder: &Path) -> Vec<PathBuf> {
    fs::read_dir(folder).into_iter().flatten().flatten().map(|entry| entry.path()).collect()
}

#[track_caller]
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let began = Instant::now();
    while !holds() {
        assert!(began.elapsed() < FOREVER, "gave up waiting until {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}
