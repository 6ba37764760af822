//! Servers on loopback, in this process or in their own, and clients of every kind.

use std::io::{BufRead, BufReader, Lines};
use std::path::Path;
use std::process::{Child, ChildStderr, Command, Stdio};

use arrow::array::RecordBatch;
use arrow_flight::error::FlightError;
use arrow_flight::flight_service_client::FlightServiceClient;
use arrow_flight::sql::client::FlightSqlServiceClient;
use arrow_flight::sql::{CommandStatementQuery, ProstMessageExt};
use arrow_flight::{FlightData, FlightDescriptor, FlightInfo, Ticket};
use base64::prelude::{BASE64_STANDARD, Engine};
use datafusion::prelude::SessionContext;
use datafusion_zk::{Client, Connection, Database, Policy, Proof, Result, Server, Verifier};
use futures::TryStreamExt;
use prost::Message;
use serde_json::Value;
use tempfile::TempDir;
use tokio::sync::oneshot;
use tokio::task::JoinHandle;
use tonic::transport::Channel;
use tonic::{Request, Status};

use crate::common::{Owner, Printed, command, dfzk};

pub const ANA: &str = "ana-0123456789abcdefghij";
pub const BEN: &str = "ben-0123456789abcdefghij";
pub const NORTH: &str = "CREATE VIEW north AS SELECT id, cost FROM visit WHERE ward = 'north';";
pub const COUNT: &str = "SELECT count(*) AS n FROM visit";

/// Ana may read `visit`, within `rules`, and Ben only the view `north`.
pub fn policy_text(settings: &str, rules: &str) -> String {
    format!(
        "version = 1\nviews = \"{NORTH}\"\n{settings}\n\
         [clients.ana]\ntoken = '{ANA}'\ntables = ['visit']\n{rules}\n\
         [clients.ben]\ntoken = '{BEN}'\nviews = ['north']\n"
    )
}

pub fn policy(settings: &str, rules: &str) -> Policy {
    Policy::from_toml(&policy_text(settings, rules)).unwrap()
}

/// An embedded server, which stops when this is dropped.
pub struct Hosted {
    pub url: String,
    pub stop: oneshot::Sender<()>,
    pub serving: JoinHandle<Result<()>>,
}

impl Hosted {
    pub async fn new(server: Server) -> Self {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
        let (url, (stop, stopped)) = (format!("http://{}", listener.local_addr().unwrap()), oneshot::channel());
        Self { url, stop, serving: tokio::spawn(server.serve(listener, async { stopped.await.unwrap_or(()) })) }
    }

    pub async fn client(&self, database: &Database, token: &str) -> Client {
        client(&self.url, database, token).await
    }

    pub async fn channel(&self) -> Channel {
        Channel::from_shared(self.url.clone()).unwrap().connect().await.unwrap()
    }

    pub async fn stock(&self, token: &str) -> FlightSqlServiceClient<Channel> {
        let mut client = FlightSqlServiceClient::new(self.channel().await);
        client.set_token(token.into());
        client
    }

    pub async fn ticket(&self, token: &str, sql: &str) -> Result<Ticket, Status> {
        let command = CommandStatementQuery { query: sql.into(), transaction_id: None };
        let request = with_token(token, FlightDescriptor::new_cmd(command.as_any().encode_to_vec()));
        let info = FlightServiceClient::new(self.channel().await).get_flight_info(request).await?;
        Ok(info.into_inner().endpoint.remove(0).ticket.unwrap())
    }

    /// The messages as they are on the wire, under gRPC's default limit on their size.
    pub async fn redeem(&self, token: &str, ticket: Ticket) -> Result<Vec<FlightData>, Status> {
        let stream = FlightServiceClient::new(self.channel().await).do_get(with_token(token, ticket)).await?;
        stream.into_inner().try_collect().await
    }

    pub async fn stream(&self, sql: &str) -> Vec<FlightData> {
        self.redeem(ANA, self.ticket(ANA, sql).await.unwrap()).await.unwrap()
    }
}

pub async fn client(url: &str, database: &Database, token: &str) -> Client {
    let commitment = database.commitment();
    let verifier = Verifier::trusting(commitment.clone(), commitment.digest()).unwrap();
    Client::new(Connection::builder(url).token(token).connect().await.unwrap(), verifier)
}

/// What a stock client reads from the one endpoint.
pub async fn rows(
    client: &mut FlightSqlServiceClient<Channel>,
    info: Result<FlightInfo, FlightError>,
) -> Vec<RecordBatch> {
    let ticket = info.unwrap().endpoint.remove(0).ticket.unwrap();
    client.do_get(ticket).await.unwrap().try_collect().await.unwrap()
}

pub fn proof_in(batches: &[RecordBatch]) -> Proof {
    Proof::from_bytes(&BASE64_STANDARD.decode(&batches[0].schema_ref().metadata()["dfzk.proof"]).unwrap()).unwrap()
}

pub fn with_token<T>(token: &str, message: T) -> Request<T> {
    let mut request = Request::new(message);
    request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
    request
}

/// A folder whose `db` has the tables of `shops`, with keys and a column of each kind.
pub async fn shops() -> (TempDir, Database) {
    let (folder, data) = (tempfile::tempdir().unwrap(), concat!(env!("CARGO_MANIFEST_DIR"), "/tests/server/shops"));
    dfzk(folder.path(), 0, &["commit", data, "--out", "db", "--no-certificate"]);
    let database = Database::open(&SessionContext::new(), &folder.path().join("db").to_string_lossy()).await.unwrap();
    (folder, database)
}

/// The next version, with one more visit.
pub async fn add_visit(owner: &Owner, database: &Database, id: u32) -> Database {
    let sql = format!("INSERT INTO visit VALUES ({id}, 'west', 2.00)");
    database.next_version().update(&owner.context, &sql).await.unwrap()
}

/// `dfzk serve db` in a folder.
pub struct Process {
    pub url: String,
    pub child: Child,
    log: Lines<BufReader<ChildStderr>>,
}

impl Process {
    pub fn new(folder: &Path, flags: &[&str]) -> Self {
        Self::start(&mut command(folder, &[&["serve", "db", "--listen", "127.0.0.1:0"], flags].concat()))
    }

    pub fn start(command: &mut Command) -> Self {
        let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn().unwrap();
        let url = BufReader::new(child.stdout.take().unwrap()).lines().next();
        let mut log = BufReader::new(child.stderr.take().unwrap()).lines();
        let first = log.next();
        Self { url: url.unwrap_or_else(|| panic!("{first:?}")).unwrap(), child, log }
    }

    pub fn next_log_line(&mut self) -> Option<Value> {
        self.log.next().map(|line| serde_json::from_str(&line.unwrap()).unwrap())
    }

    /// Sends SIGTERM, requires a clean exit, and gives the rest of the log.
    pub fn terminate(&mut self) -> Vec<Value> {
        let kill = Command::new("sh").args(["-c", &format!("kill -TERM {}", self.child.id())]).status();
        assert!(kill.unwrap().success());
        let log = std::iter::from_fn(|| self.next_log_line()).collect();
        assert_eq!(self.child.wait().unwrap().code(), Some(0));
        log
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        drop((self.child.kill(), self.child.wait()));
    }
}

/// Runs `dfzk` with a token and with its state in `folder`, and requires the exit `code`.
#[track_caller]
pub fn dfzk_as(token: &str, folder: &Path, code: i32, arguments: &[&str]) -> Printed {
    let output = command(folder, arguments).env("DFZK_TOKEN", token).env("DFZK_STATE_DIR", "state").output().unwrap();
    let (stdout, stderr) = (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
    assert_eq!(output.status.code(), Some(code), "dfzk {arguments:?}\n{stdout}{stderr}");
    assert!(!stderr.contains("panicked") && (code == 0 || stdout.is_empty()), "dfzk {arguments:?}\n{stdout}{stderr}");
    Printed { stdout, stderr }
}

/// Publishes the owner's present commitment as `trusted.json`, and gives the folder.
pub fn publish(owner: &Owner) -> &Path {
    std::fs::write(owner.folder.path().join("trusted.json"), owner.commitment_json()).unwrap();
    owner.folder.path()
}

/// The arguments of `dfzk query`, trusting `trusted.json`.
pub fn query<'a>(url: &'a str, sql: &'a str, flags: &[&'a str]) -> Vec<&'a str> {
    [&["query", url, "--commitment", "trusted.json", "--format", "csv", "--sql", sql], flags].concat()
}
