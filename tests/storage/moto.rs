//! An S3 server on loopback, and commands that can reach no other.

use std::fs;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::process::{Child, Command, Stdio};

use tempfile::TempDir;

use super::write_sources;
use crate::common::python;

pub const SECRET: &str = "never-print-this";
pub const KEYS: [(&str, &str); 2] = [("AWS_ACCESS_KEY_ID", "tester"), ("AWS_SECRET_ACCESS_KEY", SECRET)];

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
    port: u16,
    pub folder: TempDir,
}

impl Moto {
    pub fn start() -> Option<Self> {
        let (mut python, folder) = (python()?, tempfile::tempdir().unwrap());
        let buckets = folder.path().join("buckets");
        write_sources(&buckets.join("lake"));
        fs::create_dir(buckets.join("vault")).unwrap();
        let script = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/storage/moto_server.py");
        isolate(&mut python).arg(script).arg(buckets);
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

    pub fn is_empty(&self, bucket: &str) -> bool {
        let (mut server, mut listing) = (TcpStream::connect(("127.0.0.1", self.port)).unwrap(), String::new());
        write!(server, "GET /{bucket}?list-type=2 HTTP/1.0\r\nHost: 127.0.0.1\r\n\r\n").unwrap();
        server.read_to_string(&mut listing).unwrap();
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
