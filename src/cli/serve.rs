//! `dfzk serve`.

use std::net::{SocketAddr, TcpListener};
use std::path::PathBuf;

use clap::Args;
use datafusion_zk::{Database, Error, Result, Server};
use tracing::Level;
use tracing_subscriber::prelude::*;

use super::signals::Signals;
use super::{args, files, output, session, warnings};

/// The library's own, so that no other crate's events, which might hold headers, get into the log.
const LOG_TARGET: &str = "datafusion_zk::server";

#[derive(Args)]
pub struct Serve {
    /// The database that `commit` wrote
    db: String,
    /// Where to listen; any address but a loopback one needs --policy
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:50051", value_parser = address)]
    listen: SocketAddr,
    /// The TOML file that says which client may ask what
    #[arg(long, value_name = "FILE")]
    policy: Option<PathBuf>,
    /// Speak TLS with this certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// The memory that the server may use, caches included [default: 4G]
    #[arg(long, value_name = "SIZE", value_parser = args::size)]
    memory_limit: Option<usize>,
    /// How many calls may be waiting or at work; more are refused [default: 64]
    #[arg(long, value_name = "N")]
    queue: Option<u32>,
    /// How many proofs are made at a time [default: 2]
    #[arg(long, value_name = "N")]
    concurrent_proofs: Option<u32>,
    /// Log each query's text, literals and all, as well as its hash
    #[arg(long)]
    log_sql: bool,
}

/// Prints the server's URL once it listens, and logs JSON to standard error.
pub async fn run(args: Serve) -> Result<()> {
    let lines = tracing_subscriber::fmt::layer().json().flatten_event(true).with_target(false);
    let lines = lines.with_writer(std::io::stderr).log_internal_errors(false);
    tracing_subscriber::registry().with(lines).with(warnings::ours().with_target(LOG_TARGET, Level::INFO)).init();
    let database = Database::open(&session::bare(&[], None)?, &args.db).await?;
    let (version, digest) = (database.commitment().version(), database.commitment().digest());
    let server = configure(Server::new(database), &args)?;
    server.check(args.listen)?;

    let cannot = |why| Error::Input(format!("can't listen on {}: {why}", args.listen));
    let listener = TcpListener::bind(args.listen).map_err(cannot)?;
    let (address, tls) = (listener.local_addr().map_err(cannot)?, args.tls_cert.is_some());
    let mut signals = Signals::catch()?;
    // A panic's own message may quote a value or a count.
    std::panic::set_hook(Box::new(|report| {
        tracing::error!(target: LOG_TARGET, place = report.location().map(ToString::to_string), "panicked");
    }));

    let url = format!("{}://{address}", if tls { "grpc+tls" } else { "grpc" });
    tracing::info!(target: LOG_TARGET, url, version, %digest, "listening");
    if !tls && !address.ip().to_canonical().is_loopback() {
        tracing::warn!(target: LOG_TARGET, "tokens and answers travel in clear text: give --tls-cert and --tls-key");
    }
    output::line(url)?;
    let shutdown = async move {
        signals.next().await;
        tracing::info!(target: LOG_TARGET, "finishing the work in hand; a second signal stops at once");
        tokio::spawn(async move {
            signals.next().await;
            std::process::exit(2)
        });
    };
    server.serve(listener, shutdown).await
}

fn configure(mut server: Server, args: &Serve) -> Result<Server> {
    if let Some(path) = &args.policy {
        server = server.policy(files::read_policy(path)?);
    }
    if let (Some(certificate), Some(key)) = (&args.tls_cert, &args.tls_key) {
        server = server.tls(files::read_sql(certificate)?, files::read_sql(key)?);
    }
    if let Some(bytes) = args.memory_limit {
        server = server.memory_limit(bytes);
    }
    if let Some(calls) = args.queue {
        server = server.queue(calls);
    }
    if let Some(proofs) = args.concurrent_proofs {
        server = server.concurrent_proofs(proofs);
    }
    Ok(server.log_sql(args.log_sql))
}

fn address(text: &str) -> Result<SocketAddr, &'static str> {
    let text = text.strip_prefix("localhost:").map_or_else(|| text.to_owned(), |port| format!("127.0.0.1:{port}"));
    text.parse().map_err(|_| "expected an IP address and a port, such as 127.0.0.1:50051")
}
