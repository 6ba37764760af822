//! The command line. It uses the library's public API alone.

mod args;
mod cluster;
mod csv;
mod demo;
mod destination;
mod escape;
mod files;
mod formats;
mod output;
mod owner;
mod panics;
mod progress;
mod public;
mod query;
mod s3;
mod serve;
mod session;
mod signals;
mod state;
mod tpch;
mod versions;
mod warnings;

use std::process::ExitCode;
use std::sync::Arc;

use args::Command;
use clap::Parser;
use datafusion_zk::{Error, Result};
use progress::Bars;

/// Exits with 1 if something was rejected, and with 2 for any other failure, as `clap` does.
pub fn run() -> ExitCode {
    let command = Command::parse();
    let bars = Arc::new(Bars::default());
    // A server has a log for them.
    if !matches!(command, Command::Serve(_)) {
        warnings::print(&bars);
    }
    let outcome = match tokio::runtime::Runtime::new() {
        Ok(runtime) => runtime.block_on(dispatch(command, &bars)),
        Err(error) => Err(Error::Resources(format!("can't start threads: {error}"))),
    };
    bars.clear();
    let Err(error) = outcome else { return ExitCode::SUCCESS };
    output::note(format!("error: {error}"));
    ExitCode::from(if matches!(error, Error::Rejected(_)) { 1 } else { 2 })
}

async fn dispatch(command: Command, bars: &Arc<Bars>) -> Result<()> {
    match command {
        Command::Demo => demo::run(bars).await,
        Command::Tpch { scale, out } => tpch::write(scale, &out, bars),
        Command::Commit(args) => panics::held_back(owner::commit(args, bars)).await,
        Command::Append(args) => panics::held_back(versions::append(args, bars)).await,
        Command::Update(args) => versions::update(args, bars).await,
        Command::History { db } => versions::history(&db, bars).await,
        Command::Prove(args) => owner::prove(args, bars).await,
        Command::Scheduler(args) => cluster::scheduler(args).await,
        Command::Worker(args) => cluster::worker(args).await,
        Command::Audit { commitment, db } => panics::held_back(owner::audit(&commitment, &db, bars)).await,
        Command::Verify(args) => public::verify(args, bars).await,
        Command::Serve(args) => serve::run(args).await,
        Command::Query(args) => query::query(args, bars).await,
        Command::Fetch(args) => query::fetch(args).await,
        Command::Explain(args) => public::explain(&args),
        Command::Inspect { file, format } => public::inspect(&file, format),
    }
}
