//! Times committing, proving and verifying on TPC-H, beside Halo2's stock prover and plain DataFusion.
//!
//! `cargo bench --bench tpch -- --help` lists the options. Each measurement has a process to itself,
//! so that its peak memory is its own.

use std::error::Error;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::sync::{Arc, Mutex};
use std::time::Instant;

use clap::{Parser, ValueEnum};
use datafusion::prelude::{ParquetReadOptions, SessionConfig, SessionContext};
use datafusion_zk::{Commitment, Database, Progress, Proof, ProvingContext, Verifier};
use serde::{Deserialize, Serialize};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const TABLES: [&str; 8] = ["region", "nation", "part", "supplier", "partsupp", "customer", "orders", "lineitem"];

const FLOAT: &str = "float";

/// What TPC-H lacks, each over all of `lineitem`.
const FURTHER: [(&str, &str); 3] = [
    (
        "rank",
        "SELECT count(*), sum(l_quantity) FROM (SELECT l_quantity, rank() OVER (PARTITION BY l_suppkey \
         ORDER BY l_extendedprice DESC) AS place FROM lineitem) WHERE place <= 3",
    ),
    (
        "running",
        "SELECT sum(so_far) FROM (SELECT sum(l_extendedprice) OVER (PARTITION BY l_suppkey ORDER BY l_shipdate) \
         AS so_far FROM lineitem)",
    ),
    (FLOAT, "SELECT l_returnflag, sum(CAST(l_extendedprice AS DOUBLE)) FROM lineitem GROUP BY l_returnflag"),
];

fn query_name(text: &str) -> std::result::Result<String, &'static str> {
    let is_known = matches!(text.parse(), Ok(1..=22u8)) || FURTHER.iter().any(|(name, _)| *name == text);
    if is_known { Ok(text.into()) } else { Err("there is no such query") }
}

#[derive(Parser)]
struct Options {
    /// The TPC-H scale factor
    #[arg(long, default_value_t = 0.01)]
    scale: f64,
    /// The queries: 1 to 22, rank, running and float
    #[arg(long, value_delimiter = ',', default_value = "1,3,5,8,9,18,rank,running,float", value_parser = query_name)]
    queries: Vec<String>,
    /// Report the median of this many runs; committing and the stock prover run once
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..))]
    runs: u8,
    /// Leave out the stock prover, which is slow and needs much memory at large scales
    #[arg(long)]
    no_stock: bool,
    /// Commit without a certificate
    #[arg(long)]
    no_certificate: bool,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
    #[arg(long, hide = true, requires = "folder")]
    task: Option<Task>,
    #[arg(long, hide = true)]
    folder: Option<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Task {
    Commit,
    /// Commits `lineitem` with its prices as floats.
    CommitFloats,
    Certificate,
    Prove,
    Verify,
    Plain,
}

#[derive(Default, Serialize, Deserialize)]
struct Measurement {
    seconds: f64,
    stages: Vec<(String, f64)>,
    /// Known on Linux only.
    peak_megabytes: Option<u64>,
}

#[tokio::main]
async fn main() -> Result<()> {
    let options = Options::parse();
    match (options.task, &options.folder) {
        (Some(task), Some(folder)) => println!("{}", serde_json::to_string(&measure(task, folder, &options).await?)?),
        _ => report(&options)?,
    }
    Ok(())
}

fn report(options: &Options) -> Result<()> {
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    let mut generate = Command::new(env!("CARGO_BIN_EXE_dfzk"));
    output(generate.args(["tpch", "--scale", &options.scale.to_string(), "--out"]).arg(folder.join("data")))?;
    let child = |task: &str, query: &str, runs: u8, prover: &str| -> Result<Measurement> {
        let mut command = Command::new(std::env::current_exe()?);
        command.args(["--task", task, "--queries", query, "--runs", &runs.to_string()]);
        command.arg("--folder").arg(folder).args(options.no_certificate.then_some("--no-certificate"));
        Ok(serde_json::from_slice(&output(command.env("DFZK_PROVER", prover))?)?)
    };
    let kilobytes = |path: PathBuf| path.metadata().map(|file| file.len() as f64 / 1000.0);

    println!("TPC-H at scale {}, on {} threads\n", options.scale, rayon::current_num_threads());
    let commit = child("commit", "1", 1, "")?;
    let size = kilobytes(folder.join("db/commitment.json"))?;
    println!("commit: {:.2} s, peak {} MB, commitment {size:.0} kB", commit.seconds, commit.peak());
    println!("  {}", commit.stages());
    if !options.no_certificate {
        let check = child("certificate", "1", 1, "")?;
        println!("certificate check: {:.2} s, peak {} MB", check.seconds, check.peak());
    }

    if options.queries.iter().any(|query| query == FLOAT) {
        child("commit-floats", FLOAT, 1, "")?;
    }

    println!("\nquery  prove ms  peak MB  verify ms  proof kB  stock ms  stock MB  DataFusion ms");
    let mut stages = String::new();
    for query in &options.queries {
        let label = query.parse().map_or(query.clone(), |number: u8| format!("Q{number}"));
        let stock = if options.no_stock { None } else { Some(child("prove", query, 1, "reference")?) };
        let [prove, verify, plain] = ["prove", "verify", "plain"].map(|task| child(task, query, options.runs, ""));
        let (prove, verify, plain) = (prove?, verify?, plain?);
        let (stock_time, stock_peak) = stock.map_or(("-".into(), "-".into()), |stock| (stock.time(), stock.peak()));
        println!(
            "{label:<7}{:>8}{:>9}{:>11}{:>10.1}{stock_time:>10}{stock_peak:>10}{:>15}",
            prove.time(),
            prove.peak(),
            verify.time(),
            kilobytes(folder.join("proof"))?,
            plain.time(),
        );
        stages += &format!("{label:<8}{}\n", prove.stages());
    }
    println!("\nProving, by stage\n{stages}");
    println!("Times include planning. Parameters are loaded beforehand, and verifying trusts the digest.");
    Ok(())
}

fn output(command: &mut Command) -> Result<Vec<u8>> {
    let output = command.stderr(Stdio::inherit()).output()?;
    if output.status.success() { Ok(output.stdout) } else { Err(format!("{command:?}: {}", output.status).into()) }
}

async fn measure(task: Task, folder: &Path, options: &Options) -> Result<Measurement> {
    let path = |name: &str| folder.join(name).to_string_lossy().into_owned();
    let sql = match FURTHER.iter().find(|(name, _)| *name == options.queries[0]) {
        Some((_, sql)) => sql.to_string(),
        None => std::fs::read_to_string(path(&format!("data/queries/q{:0>2}.sql", options.queries[0])))?,
    };
    let db = path(if options.queries[0] == FLOAT { "floats" } else { "db" });
    let commitment =
        || Ok::<_, Box<dyn Error>>(Commitment::from_json(&std::fs::read(format!("{db}/commitment.json"))?)?);
    let exact = SessionConfig::new().set_bool("datafusion.sql_parser.parse_float_as_decimal", true);
    let (context, clock) = (SessionContext::new_with_config(exact), Arc::new(Clock::default()));
    let runs = options.runs;
    match task {
        Task::Commit => {
            let builder = Database::builder().folder(&context, &path("data")).await?;
            let builder = builder.certificate(!options.no_certificate).progress(clock.clone());
            clock.median(1, async || Ok(builder.clone().commit(&context, &db).await?)).await
        }
        Task::CommitFloats => {
            context.register_parquet("exact", path("data/lineitem.parquet"), ParquetReadOptions::default()).await?;
            let columns = "l_returnflag, CAST(l_extendedprice AS DOUBLE) AS l_extendedprice";
            context.sql(&format!("CREATE VIEW lineitem AS SELECT {columns} FROM exact")).await?;
            let builder = Database::builder().table("lineitem").certificate(false);
            clock.median(1, async || Ok(builder.clone().commit(&context, &db).await?)).await
        }
        Task::Certificate => clock.median(1, async || Ok(Verifier::new(commitment()?)?.verify_all(&[]).await?)).await,
        Task::Prove => {
            context.register_database(&Database::open(&context, &db).await?)?;
            context.prove("SELECT 1").await?;
            context.register_progress(clock.clone());
            let prove = async || Ok(std::fs::write(path("proof"), context.prove(&sql).await?.to_bytes())?);
            clock.median(runs, prove).await
        }
        Task::Verify => {
            let (commitment, bytes) = (commitment()?, std::fs::read(path("proof"))?);
            let digest = commitment.digest();
            let verifier = Verifier::trusting(commitment, digest)?;
            let verify = async || Ok(verifier.verify(&sql, &Proof::from_bytes(&bytes)?).await?);
            verify().await?;
            clock.median(runs, verify).await
        }
        Task::Plain => {
            for table in TABLES {
                let file = path(&format!("data/{table}.parquet"));
                context.register_parquet(table, file, ParquetReadOptions::default()).await?;
            }
            clock.median(runs, async || Ok(context.sql(&sql).await?.collect().await?)).await
        }
    }
}

/// Notes when each stage begins.
#[derive(Default)]
struct Clock(Mutex<Vec<(String, Instant)>>);

impl Progress for Clock {
    fn begin(&self, stage: &str, _: u64) {
        self.0.lock().unwrap().push((stage.to_owned(), Instant::now()));
    }

    fn step(&self) {}
}

impl Clock {
    async fn median<T>(&self, runs: u8, work: impl AsyncFn() -> Result<T>) -> Result<Measurement> {
        let mut measurements = Vec::new();
        for _ in 0..runs {
            self.begin("planning and reading", 0);
            work().await?;
            self.begin("", 0);
            let mut measurement = Measurement::default();
            for pair in std::mem::take(&mut *self.0.lock().unwrap()).windows(2) {
                let (stage, seconds) = (&pair[0].0, (pair[1].1 - pair[0].1).as_secs_f64());
                measurement.seconds += seconds;
                match measurement.stages.iter_mut().find(|(name, _)| name == stage) {
                    Some((_, total)) => *total += seconds,
                    None => measurement.stages.push((stage.clone(), seconds)),
                }
            }
            measurements.push(measurement);
        }
        measurements.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        Ok(Measurement { peak_megabytes: peak_megabytes(), ..measurements.swap_remove(usize::from(runs) / 2) })
    }
}

fn peak_megabytes() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let kibibytes = status.lines().find_map(|line| line.strip_prefix("VmHWM:")?.split_whitespace().next())?;
    Some(kibibytes.parse::<u64>().ok()? * 1024 / 1_000_000)
}

impl Measurement {
    fn time(&self) -> String {
        format!("{:.0}", self.seconds * 1000.0)
    }

    fn peak(&self) -> String {
        self.peak_megabytes.map_or("-".into(), |peak| peak.to_string())
    }

    fn stages(&self) -> String {
        let stages = self.stages.iter().map(|(stage, seconds)| format!("{stage} {:.0} ms", seconds * 1000.0));
        stages.collect::<Vec<_>>().join(", ")
    }
}
