//! Our side: the `dfzk` command, timed as whole processes.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use tempfile::TempDir;

use crate::measure::{Measurement, median_time};
use crate::workload::{Query, SCHEMA, Table};

/// A committed database in a temporary folder.
pub struct Dfzk {
    binary: PathBuf,
    folder: TempDir,
    digest: String,
}

impl Dfzk {
    pub fn commit(binary: &Path, tables: &[Table]) -> Result<Self> {
        // Absolute, because the command runs inside the temporary folder.
        let binary = binary.canonicalize().with_context(|| format!("can't find {}", binary.display()))?;
        let folder = tempfile::tempdir()?;
        let data = folder.path().join("data");
        fs::create_dir(&data)?;
        fs::write(data.join("schema.sql"), SCHEMA)?;
        for table in tables {
            fs::write(data.join(format!("{}.csv", table.name)), to_csv(table))?;
        }
        let printed = run(&binary, folder.path(), &["commit", "data", "--out", "db", "--no-certificate"])?;
        Ok(Self { binary, folder, digest: printed.trim().to_owned() })
    }

    pub fn measure(&self, query: Query, runs: u32) -> Result<Measurement> {
        eprintln!("dfzk: {query}");
        let (sql, proof) = (query.sql(), format!("{query}.proof"));
        let time = |args: &[&str]| {
            // The warm-up makes and caches the public parameters.
            run(&self.binary, self.folder.path(), args)?;
            median_time(0..runs, |_| run(&self.binary, self.folder.path(), args))
        };
        let (prove, _) = time(&["prove", "db", "--sql", &sql, "--out", &proof, "--format", "csv"])?;
        let (verify, csv) =
            time(&["verify", "db/commitment.json", &proof, "--sql", &sql, "--trust", &self.digest, "--format", "csv"])?;
        let proof_bytes = fs::metadata(self.folder.path().join(&proof))?.len();
        Ok(Measurement { prove, verify, proof_bytes, rows: from_csv(&csv)? })
    }
}

/// Returns what the command wrote to standard output.
fn run(binary: &Path, folder: &Path, args: &[&str]) -> Result<String> {
    let output = Command::new(binary).current_dir(folder).args(args).output();
    let output = output.with_context(|| format!("can't run {}", binary.display()))?;
    let errors = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "`dfzk {}` failed ({}): {}", args.join(" "), output.status, errors.trim());
    Ok(String::from_utf8(output.stdout)?)
}

fn to_csv(table: &Table) -> String {
    let header = table.columns.iter().map(|(name, _)| *name).collect::<Vec<_>>().join(",");
    let lines = (0..table.row_count())
        .map(|row| table.columns.iter().map(|(_, values)| values[row].to_string()).collect::<Vec<_>>().join(","));
    std::iter::once(header).chain(lines).map(|line| line + "\n").collect()
}

fn from_csv(csv: &str) -> Result<Vec<Vec<i64>>> {
    let integer = |field: &str| field.parse::<i64>().with_context(|| format!("`{field}` is not an integer"));
    csv.lines().skip(1).map(|line| line.split(',').map(integer).collect()).collect()
}
