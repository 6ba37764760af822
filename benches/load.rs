//! 32 clients send good, refused, malformed and abandoned queries to a real `dfzk serve` on loopback.
//!
//! `cargo bench --bench load [-- SECONDS [LIMIT_MIB]]` prints the figures. It fails unless every answer
//! verifies, the server stays within its memory limit, and it goes on answering. It needs Linux's `/proc`.

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use arrow_flight::flight_service_client::FlightServiceClient;
use arrow_flight::sql::{CommandStatementQuery, ProstMessageExt};
use arrow_flight::{FlightDescriptor, Ticket};
use datafusion_zk::{Client, Commitment, Connection, Error, Verifier};
use prost::Message;
use rand_chacha::ChaCha8Rng;
use rand_core::{RngCore, SeedableRng};
use tokio::io::AsyncWriteExt;
use tokio::time::{sleep, timeout};
use tonic::transport::Channel;
use tonic::{Code, Request};

const CLIENTS: u64 = 32;
/// Fewer places than clients, so that the queue overflows.
const QUEUE: &str = "24";
/// The longest that a call which needs no proof may take under load, and a proof afterwards.
const PROMPT: Duration = Duration::from_secs(5);

/// What became of each call, and how long it took.
type Calls = Vec<(&'static str, Duration)>;

fn token(client: u64) -> String {
    format!("load-run-token-{client:08}")
}

fn dfzk(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dfzk"));
    command.current_dir(folder).args(arguments).stdout(Stdio::piped());
    command
}

struct Server(Child);

impl Server {
    fn start(folder: &Path, limit_mib: u64) -> (Self, String) {
        for arguments in [&["tpch", "--out", "data"][..], &["commit", "data", "--out", "db", "--no-certificate"]] {
            assert!(dfzk(folder, arguments).output().unwrap().status.success(), "dfzk {arguments:?}");
        }
        let rules = "tables = ['lineitem', 'orders']";
        let clients =
            (0..=CLIENTS).map(|client| format!("[clients.c{client}]\ntoken = '{}'\n{rules}\n", token(client)));
        fs::write(folder.join("policy.toml"), format!("version = 1\n{}", clients.collect::<String>())).unwrap();
        let mut command = dfzk(folder, &["serve", "db", "--listen", "127.0.0.1:0", "--policy", "policy.toml"]);
        command.args(["--queue", QUEUE, "--memory-limit", &format!("{limit_mib}M")]);
        let mut server = Self(command.stderr(File::create(folder.join("log")).unwrap()).spawn().unwrap());
        let url = BufReader::new(server.0.stdout.take().unwrap()).lines().next();
        (server, url.unwrap_or_else(|| panic!("{:?}", fs::read_to_string(folder.join("log")))).unwrap())
    }

    fn peak_mib(&self) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.0.id())).unwrap();
        let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap();
        peak.trim_end_matches("kB").trim().parse::<u64>().unwrap().div_ceil(1024)
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        drop((self.0.kill(), self.0.wait()));
    }
}

/// One of a few queries, so that a client repeats some.
fn good(choice: u32) -> String {
    let year = 1993 + choice / 3 % 2;
    match choice % 3 {
        0 => format!("SELECT sum(l_extendedprice * l_discount) FROM lineitem WHERE l_shipdate < DATE '{year}-01-01'"),
        1 => format!("SELECT o_orderstatus, count(*) FROM orders WHERE o_orderdate > DATE '{year}-01-01' GROUP BY 1"),
        _ => format!(
            "SELECT l_returnflag, avg(l_quantity) FROM lineitem JOIN orders ON l_orderkey = o_orderkey \
             WHERE o_orderdate > DATE '{year}-01-01' GROUP BY 1"
        ),
    }
}

/// Sends what the verifying client never would.
async fn malformed(url: &str, token: &str, choice: u32) -> &'static str {
    let address = url.trim_start_matches("grpc://");
    if choice.is_multiple_of(7) {
        tokio::net::TcpStream::connect(address).await.unwrap().write_all(b"GET / HTTP/1.1\r\n\r\n").await.unwrap();
        return "malformed";
    }
    let channel = Channel::from_shared(format!("http://{address}")).unwrap().connect().await.unwrap();
    let mut service = FlightServiceClient::with_interceptor(channel, |mut request: Request<()>| {
        request.metadata_mut().insert("authorization", format!("Bearer {token}").parse().unwrap());
        Ok(request)
    });
    let query = match choice % 7 {
        1 => "SELEKT".into(),
        2 => "DROP TABLE orders".into(),
        3 => format!("SELECT {}1", "CAST(".repeat(23)),
        4 => format!("SELECT {} nope FROM lineitem", "l_tax * 2 + 1, ".repeat(1500)),
        5 => " ".repeat(1 << 20),
        _ => {
            assert!(service.do_get(Ticket::new(choice.to_le_bytes().repeat(50))).await.is_err());
            return "malformed";
        }
    };
    let command = CommandStatementQuery { query, transaction_id: None }.as_any().encode_to_vec();
    let refusal = service.get_flight_info(FlightDescriptor::new_cmd(command)).await.unwrap_err();
    if refusal.code() == Code::Unavailable { "busy" } else { "malformed" }
}

async fn connect(url: &str, client: u64) -> Connection {
    Connection::builder(url).token(token(client)).connect().await.unwrap()
}

fn is_busy(error: &Error) -> bool {
    matches!(error, Error::Resources(why) if why.contains("queue"))
}

async fn run_client(number: u64, url: String, verifier: Verifier, end: Instant) -> Calls {
    let client = Client::new(connect(&url, number).await, verifier);
    let ask = async |sql: &str, allowed: bool| match client.query(sql).await {
        Ok(_) if allowed => "verified",
        Err(Error::Refused(_)) if !allowed => "refused",
        Err(error) if is_busy(&error) => "busy",
        other => panic!("{sql}: {other:?}"),
    };
    let (mut dice, mut calls, mut last_answer) = (ChaCha8Rng::seed_from_u64(number), Calls::new(), PROMPT);
    while Instant::now() < end {
        let (began, choice) = (Instant::now(), dice.next_u32());
        let outcome = match dice.next_u32() % 10 {
            0..4 => ask(&good(choice), true).await,
            4..6 => ask(["SELECT * FROM part", "SELECT count(*) FROM customer"][choice as usize % 2], false).await,
            6..8 => malformed(&url, &token(number), choice).await,
            // Some give up in the queue, and some during the proof.
            _ => {
                let patience = last_answer.mul_f64(f64::from(dice.next_u32()) / f64::from(u32::MAX));
                timeout(patience, ask(&format!("{} -- {choice}", good(choice)), true)).await.unwrap_or("abandoned")
            }
        };
        calls.push((outcome, began.elapsed()));
        match outcome {
            "verified" => last_answer = began.elapsed(),
            "busy" => sleep(Duration::from_millis(500)).await,
            _ => {}
        }
    }
    calls
}

/// A call that needs no proof, five times a second. A full queue's refusal is a reply too.
async fn probe(connection: Connection, end: Instant) -> Calls {
    let mut calls = Calls::new();
    while Instant::now() < end {
        let began = Instant::now();
        assert!(connection.views().await.err().as_ref().is_none_or(is_busy));
        calls.push(("probe", began.elapsed()));
        sleep(Duration::from_millis(200)).await;
    }
    calls
}

#[tokio::main]
async fn main() {
    let mut numbers = std::env::args().filter_map(|argument| argument.parse().ok());
    // Under `cargo test`, only long enough to show that it works.
    let seconds = numbers.next().unwrap_or(if std::env::args().any(|argument| argument == "--bench") { 60 } else { 5 });
    let (limit_mib, folder) = (numbers.next().unwrap_or(384), tempfile::tempdir().unwrap());
    let (server, url) = Server::start(folder.path(), limit_mib);
    let commitment = Commitment::from_json(&fs::read(folder.path().join("db/commitment.json")).unwrap()).unwrap();
    let verifier = Verifier::trusting(commitment.clone(), commitment.digest()).unwrap();

    let (end, watcher) = (Instant::now() + Duration::from_secs(seconds), connect(&url, CLIENTS).await);
    let clients = (0..CLIENTS).map(|number| tokio::spawn(run_client(number, url.clone(), verifier.clone(), end)));
    let tasks: Vec<_> = clients.chain([tokio::spawn(probe(watcher.clone(), end))]).collect();
    let mut times = BTreeMap::<_, Vec<_>>::new();
    for task in tasks {
        task.await.unwrap().into_iter().for_each(|(outcome, took)| times.entry(outcome).or_default().push(took));
    }
    let began = Instant::now();
    Client::new(watcher, verifier).query(&good(0)).await.unwrap();
    let (afterwards, peak_mib) = (began.elapsed(), server.peak_mib());

    println!("{CLIENTS} clients for {seconds} s, TPC-H at scale 0.01, a queue of {QUEUE}\n");
    println!("| Outcome | Calls | Median, ms | Slowest, ms |\n|---|---|---|---|");
    for (outcome, times) in &mut times {
        times.sort();
        let [median, slowest] = [times.len() / 2, times.len() - 1].map(|index| times[index].as_millis());
        println!("| {outcome} | {} | {median} | {slowest} |", times.len());
    }
    let mut logged = BTreeMap::<_, usize>::new();
    for line in fs::read_to_string(folder.path().join("log")).unwrap().lines() {
        let line: serde_json::Value = serde_json::from_str(line).unwrap_or_else(|_| panic!("the log has {line}"));
        line["outcome"].as_str().into_iter().for_each(|outcome| *logged.entry(outcome.to_owned()).or_default() += 1);
    }
    println!("\nThe server's log: {logged:?}");
    println!("Its peak memory: {peak_mib} MiB of {limit_mib} MiB");
    println!("A new query afterwards: proved and verified in {} ms", afterwards.as_millis());

    assert!(peak_mib <= limit_mib, "the server passed its memory limit");
    assert!(afterwards < PROMPT && times["probe"].iter().all(|&took| took < PROMPT), "the server stopped responding");
    assert!(!logged.contains_key("failed"), "the server failed");
    for outcome in ["verified", "refused", "malformed", "abandoned"] {
        assert!(times.contains_key(outcome), "no call was {outcome}");
    }
}
