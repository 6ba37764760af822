//! Times appending 1% more of TPC-H's line items, beside committing them afresh, without keys and with them.
//!
//! `cargo bench --bench append -- --help` lists the options.

use std::error::Error;
use std::path::Path;
use std::process::Command;
use std::time::Instant;

use clap::Parser;
use datafusion::prelude::{ParquetReadOptions, SessionContext, col, lit};
use datafusion_zk::{Database, Verifier};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const KEYS: &str = ", PRIMARY KEY (l_orderkey, l_linenumber), FOREIGN KEY (l_orderkey) REFERENCES orders);
    CREATE TABLE orders (o_orderkey BIGINT PRIMARY KEY";

#[derive(Parser)]
struct Options {
    /// The TPC-H scale factor
    #[arg(long, default_value_t = 0.1)]
    scale: f64,
    /// Commit only this many line items. An append costs most when the last lane is nearly full
    #[arg(long)]
    rows: Option<usize>,
    /// Leave out the run with keys
    #[arg(long)]
    no_keys: bool,
    /// Cargo passes this.
    #[arg(long, hide = true)]
    bench: bool,
}

#[tokio::main]
async fn main() -> Result<()> {
    let (options, data) = (Options::parse(), tempfile::tempdir()?);
    let mut generate = Command::new(env!("CARGO_BIN_EXE_dfzk"));
    if !generate.args(["tpch", "--scale", &options.scale.to_string(), "--out"]).arg(data.path()).status()?.success() {
        return Err("the data couldn't be generated".into());
    }
    println!("TPC-H at scale {}, on {} threads, with certificates\n", options.scale, rayon::current_num_threads());
    println!("keys      rows  appended  commit s  append s  ratio  check of the step s");
    for keys in [false, true].into_iter().filter(|&keys| !(keys && options.no_keys)) {
        measure(data.path(), options.rows, keys).await?;
    }
    Ok(())
}

/// With keys, the line items have their primary key, and refer to a table of the orders' keys.
async fn measure(data: &Path, most_rows: Option<usize>, keys: bool) -> Result<()> {
    let (context, folder) = (SessionContext::new(), tempfile::tempdir()?);
    let read = async |table: &str| {
        let file = data.join(format!("{table}.parquet"));
        context.read_parquet(file.to_string_lossy().as_ref(), ParquetReadOptions::default()).await
    };
    let items = read("lineitem").await?.limit(0, most_rows)?.cache().await?;
    context.register_table("lineitem", items.clone().into_view())?;
    context.register_table("orders", read("orders").await?.select_columns(&["o_orderkey"])?.into_view())?;
    let rows = items.clone().count().await?;
    let more = items.limit(0, Some(rows / 100))?.with_column("l_linenumber", col("l_linenumber") + lit(10))?;

    let schema = std::fs::read_to_string(data.join("schema.sql"))?;
    let columns = schema.split_once("CREATE TABLE lineitem").and_then(|(_, rest)| rest.split_once("PRIMARY KEY"));
    let columns = columns.ok_or("the schema has no line items")?.0.trim_end().trim_end_matches(',');
    let schema = format!("CREATE TABLE lineitem {columns} {})", if keys { KEYS } else { "" });
    let builder = Database::builder().table("lineitem").schema_sql(schema);
    let builder = if keys { builder.table("orders") } else { builder };

    // This makes and loads the parameters, which neither of the two should pay for.
    builder.clone().certificate(false).commit(&context, &folder.path().join("warm").to_string_lossy()).await?;
    let began = Instant::now();
    let first = builder.commit(&context, &folder.path().join("db").to_string_lossy()).await?;
    let (commit, began) = (began.elapsed().as_secs_f64(), Instant::now());
    let second = first.next_version().append(&context, "lineitem", more).await?;
    let (append, began) = (began.elapsed().as_secs_f64(), Instant::now());
    let verifier = Verifier::trusting(first.commitment().clone(), first.commitment().digest())?;
    verifier.follow(second.commitment().clone()).await?;
    let (check, keys) = (began.elapsed().as_secs_f64(), if keys { "yes" } else { "no" });
    println!("{keys:<4}{rows:>10}{:>10}{commit:>10.2}{append:>10.2}{:>7.3}{check:>21.2}", rows / 100, append / commit);
    Ok(())
}
