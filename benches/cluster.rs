//! Sets the speed-up from a second single-core worker beside that from a second local thread, on TPC-H.
//!
//! `cargo bench --features ballista --bench cluster -- --help` lists the options. Each time is that of a whole
//! `dfzk prove` process. Processor times are known on Linux only.

use std::error::Error;
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::time::Instant;

use clap::Parser;
use datafusion::execution::SessionStateBuilder;
use datafusion::physical_plan::collect;
use datafusion::prelude::SessionContext;
use datafusion_zk::{Database, Proof, ProvingContext, Verifier, WithProving};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

#[derive(Parser)]
struct Options {
    /// The TPC-H scale factor
    #[arg(long, default_value_t = 0.1)]
    scale: f64,
    /// The queries, from 1 to 22
    #[arg(long, value_delimiter = ',', default_value = "1,3", value_parser = clap::value_parser!(u8).range(1..=22))]
    queries: Vec<u8>,
    /// Report the median of this many runs, after one that warms up
    #[arg(long, default_value_t = 5, value_parser = clap::value_parser!(u8).range(1..))]
    runs: u8,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

#[tokio::main]
async fn main() -> Result<()> {
    let (options, folder) = (Options::parse(), tempfile::tempdir()?);
    let folder = folder.path();
    run(dfzk(folder).args(["tpch", "--scale", &options.scale.to_string(), "--out", "data"]))?;
    run(dfzk(folder).args(["commit", "data", "--out", "db", "--no-certificate"]))?;
    let clusters = [Cluster::start(folder, 1)?, Cluster::start(folder, 2)?];
    let cores = std::thread::available_parallelism()?;
    println!("TPC-H at scale {}. The scheduler, the workers and the coordinator share {cores} cores.", options.scale);
    for query in options.queries {
        let file = format!("data/queries/q{query:02}.sql");
        println!("\n{:22}seconds   processor seconds: prover  workers  scheduler", format!("Q{query}"));
        compare(folder, &file, &clusters, options.runs)?;
        describe(folder, &std::fs::read_to_string(folder.join(file))?, &clusters[1]).await?;
    }
    Ok(())
}

/// The four ways take turns, so that a slow spell of the machine falls on all of them.
fn compare(folder: &Path, file: &str, clusters: &[Cluster; 2], runs: u8) -> Result<()> {
    let ways = [("local, 1 thread", "1", None), ("local, 2 threads", "2", None)].into_iter();
    let ways: Vec<_> =
        ways.chain([("1 worker", "2", Some(&clusters[0])), ("2 workers", "2", Some(&clusters[1]))]).collect();
    let mut samples = [(); 4].map(|()| Vec::new());
    for _ in 0..=runs {
        for (&(_, threads, cluster), samples) in ways.iter().zip(&mut samples) {
            let mut prove = dfzk(folder);
            prove.args(["prove", "db", "--file", file, "--out", "proof"]).env("RAYON_NUM_THREADS", threads);
            prove.args(cluster.iter().flat_map(|cluster| ["--cluster", &cluster.url]));
            let began = Instant::now();
            let clocks = || {
                let [workers, scheduler] = cluster.map_or([0.0; 2], Cluster::processor_seconds);
                [began.elapsed().as_secs_f64(), processor_seconds("self", Whose::Children), workers, scheduler]
            };
            let (before, after) = (clocks(), run(&mut prove).map(|()| clocks())?);
            samples.push(std::array::from_fn::<_, 4, _>(|clock| after[clock] - before[clock]));
        }
    }
    let medians = samples.map(|samples| [0, 1, 2, 3].map(|clock| median(samples[1..].iter().map(|all| all[clock]))));
    for ((name, ..), [seconds, prover, workers, scheduler]) in ways.iter().zip(medians) {
        println!("  {name:20}{seconds:7.2}{prover:28.2}{workers:9.2}{scheduler:11.2}");
    }
    let (local, cluster) = (medians[0][0] / medians[1][0], medians[2][0] / medians[3][0]);
    println!(
        "  speed-up: {local:.2} locally, {cluster:.2} on the cluster, which is {:.0}% of it",
        100.0 * cluster / local
    );
    let [_, coordinator, workers, scheduler] = medians[3];
    println!(
        "  the coordinator's share of the work: {:.0}%",
        100.0 * coordinator / (coordinator + workers + scheduler)
    );
    Ok(())
}

/// What an estimate for other scales needs, from one more proof by two workers and from verifying the last.
async fn describe(folder: &Path, sql: &str, cluster: &Cluster) -> Result<()> {
    let context = SessionContext::from(SessionStateBuilder::new().with_default_features().with_proving().build());
    let database = Database::open(&context, &folder.join("db").to_string_lossy()).await?;
    context.register_database(&database)?;
    let proofs = folder.to_string_lossy();
    for (option, value) in [("cluster", cluster.url.as_str()), ("proof_location", &proofs), ("prove", "true")] {
        context.sql(&format!("SET zk.{option} = '{value}'")).await?;
    }
    let plan = context.sql(sql).await?.create_physical_plan().await?;
    collect(plan.clone(), context.task_ctx()).await?;
    let metrics = plan.metrics().ok_or("the proof has no metrics")?;
    let metric = |name| metrics.sum_by_name(name).map_or(f64::NAN, |value| value.as_usize() as f64);
    let [stored, fetched] = ["cluster_stored_bytes", "cluster_fetched_bytes"].map(|name| metric(name) / 1e6);
    println!("  moved: {stored:.1} MB of witness and {fetched:.1} MB of answers, into the store and out again");
    let [load, witness, prove, rounds] =
        ["load_time", "witness_time", "prove_time", "cluster_time"].map(|name| metric(name) / 1e9);
    println!(
        "  seconds: {load:.2} reading, {witness:.2} filling the witness, {rounds:.2} in the workers' rounds, \
         {:.2} storing, opening and checking",
        prove - rounds
    );

    let (commitment, bytes) = (database.commitment(), std::fs::read(folder.join("proof"))?);
    let (verifier, mut seconds) = (Verifier::trusting(commitment.clone(), commitment.digest())?, Vec::new());
    for _ in 0..4 {
        let began = Instant::now();
        verifier.verify(sql, &Proof::from_bytes(&bytes)?).await?;
        seconds.push(began.elapsed().as_secs_f64());
    }
    let (first, later) = (seconds[0], median(seconds[1..].iter().copied()));
    println!("  verifying: {later:.2} s, after a first time of {first:.2} s; the proof has {} bytes", bytes.len());
    print!("  {}", datafusion::physical_plan::displayable(plan.as_ref()).one_line());
    Ok(())
}

struct Cluster {
    url: String,
    /// The scheduler, then the workers.
    processes: Vec<Child>,
}

impl Cluster {
    fn start(folder: &Path, workers: usize) -> Result<Self> {
        let mut cluster = Self { url: String::new(), processes: Vec::new() };
        cluster.url = cluster.add(dfzk(folder).args(["scheduler", "--listen", "127.0.0.1:0"]))?;
        for _ in 0..workers {
            cluster.add(dfzk(folder).args(["worker", "--threads", "1", "--scheduler", &cluster.url]))?;
        }
        Ok(cluster)
    }

    /// Returns the address that the process prints once it is ready.
    fn add(&mut self, command: &mut Command) -> Result<String> {
        let (mut process, mut line) = (command.stdout(Stdio::piped()).spawn()?, String::new());
        let output = process.stdout.take().ok_or("no output");
        self.processes.push(process);
        BufReader::new(output?).read_line(&mut line)?;
        if line.is_empty() { Err(format!("{command:?} didn't start").into()) } else { Ok(line.trim().into()) }
    }

    /// The workers', and the scheduler's.
    fn processor_seconds(&self) -> [f64; 2] {
        let seconds = |process: &Child| processor_seconds(&process.id().to_string(), Whose::Own);
        [self.processes[1..].iter().map(seconds).sum(), seconds(&self.processes[0])]
    }
}

impl Drop for Cluster {
    fn drop(&mut self) {
        for process in &mut self.processes {
            drop(process.kill());
            drop(process.wait());
        }
    }
}

/// Where in `/proc/PID/stat`, after the name, a user time and a system time are.
enum Whose {
    Own = 11,
    Children = 13,
}

fn processor_seconds(process: &str, whose: Whose) -> f64 {
    let stat = std::fs::read_to_string(format!("/proc/{process}/stat")).unwrap_or_default();
    let Some((_, fields)) = stat.rsplit_once(')') else { return f64::NAN };
    let ticks = fields.split_whitespace().skip(whose as usize).take(2).map(|ticks| ticks.parse().unwrap_or(f64::NAN));
    ticks.sum::<f64>() / 100.0
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

fn dfzk(folder: &Path) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dfzk"));
    command.current_dir(folder).env("TMPDIR", folder);
    command
}

fn run(command: &mut Command) -> Result<()> {
    let output = command.output()?;
    let errors = String::from_utf8_lossy(&output.stderr);
    if output.status.success() { Ok(()) } else { Err(format!("{command:?}: {errors}").into()) }
}
