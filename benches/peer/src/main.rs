//! Times `dfzk` beside the `proof-of-sql` crate on a filter, a group-by and a join of the same rows.
//!
//! From the repository's root, after `cargo build --release`:
//!
//! ```sh
//! cargo run --release --locked --manifest-path benches/peer/Cargo.toml -- target/release/dfzk --rows 60000 --runs 3
//! ```

mod dfzk;
mod measure;
mod peer;
mod workload;

use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use clap::{Parser, value_parser};

use crate::dfzk::Dfzk;
use crate::measure::Measurement;
use crate::peer::Scheme;
use crate::workload::Query;

/// Times dfzk beside the proof-of-sql crate on the same rows, and prints a Markdown table.
#[derive(Parser)]
struct Options {
    /// The dfzk binary, from an optimized build.
    dfzk: PathBuf,
    /// Rows in the large table. The join's other table has a tenth as many.
    #[arg(long, default_value_t = 60_000, value_parser = value_parser!(u32).range(100..))]
    rows: u32,
    /// Timed runs of each step. The table gives their median.
    #[arg(long, default_value_t = 3, value_parser = value_parser!(u32).range(1..))]
    runs: u32,
    /// Which of its Dory schemes proof-of-sql uses.
    #[arg(long, value_enum, default_value_t = Scheme::Dory)]
    scheme: Scheme,
}

fn main() -> Result<()> {
    let options = Options::parse();
    let tables = workload::tables(options.rows);

    let dfzk = Dfzk::commit(&options.dfzk, &tables)?;
    let ours = Query::ALL
        .into_iter()
        .map(|query| dfzk.measure(query, options.runs).with_context(|| format!("dfzk failed on the {query}")))
        .collect::<Result<Vec<_>>>()?;
    let theirs = peer::measure_all(options.scheme, &tables, options.runs)?;

    for ((query, ours), theirs) in Query::ALL.iter().zip(&ours).zip(&theirs) {
        ensure!(ours.sorted_rows() == theirs.sorted_rows(), "the two systems give different rows for the {query}");
    }
    report(&options, &ours, &theirs);
    Ok(())
}

fn report(options: &Options, ours: &[Measurement], theirs: &[Measurement]) {
    println!("| Query | Result rows | System | Prove (s) | Verify (ms) | Proof (kB) |");
    println!("|---|--:|---|--:|--:|--:|");
    for ((query, ours), theirs) in Query::ALL.iter().zip(ours).zip(theirs) {
        for (system, measured) in [("dfzk", ours), ("proof-of-sql", theirs)] {
            println!(
                "| {query} | {} | {system} | {:.2} | {:.0} | {:.1} |",
                measured.rows.len(),
                measured.prove.as_secs_f64(),
                measured.verify.as_secs_f64() * 1e3,
                measured.proof_bytes as f64 / 1e3,
            );
        }
    }
    println!();
    println!("{} rows, median of {} runs. Both systems gave the same results.", options.rows, options.runs);
    println!("dfzk is timed as whole processes, after one warm-up, with the digest trusted.");
    println!(
        "proof-of-sql ({:?}, on the processor) is timed on its proving and verifying calls alone.",
        options.scheme
    );
    println!("Setup and committing to the tables are left out for both. Proof sizes include the result.");
    println!("The proving call of proof-of-sql itself commits again to the columns it reads, and that is counted.");
}
