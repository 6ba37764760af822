//! An S3 server on loopback, and commands that can reach no other.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use super::{TOTAL, total, write_sources};
use crate::common::{Printed, command, python, run};

pub const SECRET: &str = "never-print-this";
pub const KEYS: [(&str, &str); 2] = [("AWS_ACCESS_KEY_ID", "tester"), ("AWS_SECRET_ACCESS_KEY", SECRET)];

pub const DB: &str = "s3://vault/db";
pub const COMMIT: &[&str] = &["commit", "s3://lake/data", "--out", DB];
pub const APPEND: &[&str] = &["append", DB, "--table", "extra", "s3://lake/more.csv"];

#[track_caller]
pub fn run_discreetly(command: &mut Command, code: i32) -> Printed {
    let printed = run(command, code);
    assert!(!printed.stdout.contains(SECRET) && !printed.stderr.contains(SECRET), "{}", printed.stderr);
    printed
}

/// Takes away whatever could send a request elsewhere.
fn isolate(command: &mut Command) -> &mut Command {
    for (name, _) in std::env::vars_os() {
        let upper = name.to_string_lossy().to_uppercase();
        if upper.starts_with("AWS_") || upper.starts_with("DFZK_S3_") || upper.ends_with("_PROXY") {
            command.env_remove(name);
        }
    }
    command.env("NO_PROXY", "*")
}

/// Sends every request to this port, those for the metadata service too, and gives no credentials.
pub fn direct_to(port: u16, command: &mut Command) -> &mut Command {
    let endpoint = format!("http://127.0.0.1:{port}");
    let settings = [("AWS_ENDPOINT_URL", &*endpoint), ("AWS_METADATA_ENDPOINT", &endpoint), ("AWS_ALLOW_HTTP", "true")];
    isolate(command).envs(settings)
}

/// A server with the sources in the bucket `lake`, and an empty bucket `vault`.
pub struct Moto {
    server: Child,
    pub port: u16,
    pub folder: TempDir,
}

impl Moto {
    pub fn start() -> Option<Self> {
        Self::start_with(None)
    }

    /// With a file that holds a certificate and its key, it speaks TLS.
    pub fn start_with(identity: Option<&Path>) -> Option<Self> {
        let (mut python, folder) = (python()?, tempfile::tempdir().unwrap());
        let buckets = folder.path().join("buckets");
        write_sources(&buckets.join("lake"));
        fs::create_dir(buckets.join("vault")).unwrap();
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/storage/moto_server.py");
        isolate(&mut python).arg(script).arg(buckets).args(identity);
        let server = python.env("AWS_EC2_METADATA_DISABLED", "true").stdin(Stdio::piped()).stdout(Stdio::piped());
        let (mut moto, mut port) = (Self { server: server.spawn().unwrap(), port: 0, folder }, String::new());
        BufReader::new(moto.server.stdout.take().unwrap()).read_line(&mut port).unwrap();
        moto.port = port.trim().parse().expect("moto didn't start");
        Some(moto)
    }

    /// Gives a command this server, and credentials for it.
    pub fn direct(&self, command: &mut Command) {
        direct_to(self.port, command).envs(KEYS);
    }

    pub fn command(&self, arguments: &[&str]) -> Command {
        let mut command = command(self.folder.path(), arguments);
        self.direct(&mut command);
        command
    }

    #[track_caller]
    pub fn dfzk(&self, code: i32, arguments: &[&str]) -> Printed {
        run_discreetly(&mut self.command(arguments), code)
    }

    /// Proves and verifies the newest version, checks the history, and audits.
    pub fn assert_versions(&self, db: &str, digests: &[String]) {
        let (commitment, version) = (format!("{db}/commitment.json"), digests.len() as u64);
        let (proof, rows) = (format!("s3://vault/proofs/{version}"), format!("total\n{}\n", total(version)));
        assert_eq!(self.dfzk(0, &["prove", db, "--sql", TOTAL, "--out", &proof, "--format", "csv"]).stdout, rows);
        assert_eq!(self.dfzk(0, &["verify", &commitment, &proof, "--sql", TOTAL, "--format", "csv"]).stdout, rows);
        assert_eq!(Some(&self.dfzk(0, &["audit", &commitment, db]).stdout), digests.last());
        let history = self.dfzk(0, &["history", db]).stdout;
        assert!(digests.iter().all(|digest| history.contains(digest.trim())), "{history}");
    }

    /// The body of the answer, which must be a success.
    pub fn request(&self, method: &str, target: &str, body: &[u8]) -> Vec<u8> {
        let (mut server, mut answer) = (TcpStream::connect(("127.0.0.1", self.port)).unwrap(), Vec::new());
        // moto checks no signature, but refuses a private file to a request without one.
        let headers = format!("Host: 127.0.0.1\r\nAuthorization: made-up\r\nContent-Length: {}", body.len());
        server
            .write_all(&[format!("{method} /{target} HTTP/1.0\r\n{headers}\r\n\r\n").as_bytes(), body].concat())
            .unwrap();
        server.read_to_end(&mut answer).unwrap();
        assert!(answer[9..].starts_with(b"20"), "{target}: {}", String::from_utf8_lossy(&answer));
        answer.split_off(answer.windows(4).position(|end| end == b"\r\n\r\n").unwrap() + 4)
    }

    pub fn get(&self, target: &str) -> Vec<u8> {
        self.request("GET", target, b"")
    }

    pub fn is_empty(&self, bucket: &str) -> bool {
        let listing = String::from_utf8(self.get(&format!("{bucket}?list-type=2"))).unwrap();
        assert!(listing.contains("<ListBucketResult"), "{listing}");
        !listing.contains("<Key>")
    }
}

impl Drop for Moto {
    /// Waiting closes its standard input, which stops it.
    fn drop(&mut self) {
        drop(self.server.wait());
    }
}
