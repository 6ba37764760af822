//! The commands and their flags.

use std::path::{Path, PathBuf};

use clap::{ArgGroup, Args, Parser};
use datafusion_zk::{AsOf, Commitment, Digest, Result, Verifier};

use super::csv::Csv;
use super::output::Format;
use super::{cluster, files, versions};

/// Commit to a private database, prove SQL answers about it in zero knowledge, and verify them.
#[derive(Parser)]
#[command(name = "dfzk", version)]
#[command(after_help = "Exit codes: 0 done or verified; 1 rejected; 2 bad usage, bad input or an unprovable query.")]
pub enum Command {
    /// Commit to TPC-H data, prove a query, verify it, and see a forged answer rejected
    Demo,
    /// Write the TPC-H tables as Parquet, with their schema and the 22 queries
    Tpch {
        /// The scale factor: 0.01 has 60,175 line items
        #[arg(long, default_value_t = 0.01)]
        scale: f64,
        /// The folder to write
        #[arg(long, value_name = "DIR")]
        out: PathBuf,
    },
    /// Snapshot and commit the tables in a folder or a file, and print the commitment's digest
    Commit(Commit),
    /// Add rows to a table as a new version, and print its digest
    Append(versions::Append),
    /// Apply INSERT, UPDATE and DELETE statements, which become public, as a new version, and print its digest
    Update(versions::Update),
    /// Check and list the versions, from the public files alone
    History {
        /// The database, or a copy of its commitment.json and history folder
        db: String,
    },
    /// Run a query, print its result and write its proof
    Prove(Prove),
    /// Check proofs against a commitment, and print their results
    Verify(Verify),
    /// Answer queries over Arrow Flight SQL, each with its proof
    Serve(super::serve::Serve),
    /// Ask a server, verify its answer, and only then print it
    Query(super::query::Ask),
    /// Get a commitment or the views from a server, without verifying them
    Fetch(super::query::Fetch),
    /// Show a query's proving plan, its cost, and what its proof would reveal
    Explain(Explain),
    /// Show everything that a commitment or a proof discloses, without verifying it
    Inspect {
        /// A commitment or a proof
        file: PathBuf,
        #[command(flatten)]
        format: Format,
    },
    /// Check the raw data against a commitment, and print the digest if all holds
    Audit {
        /// The public commitment.json
        commitment: PathBuf,
        /// The owner's database
        db: String,
    },
    /// Run the scheduler of a Ballista cluster, and print its URL (feature `ballista`)
    Scheduler(cluster::Scheduler),
    /// Run one of a cluster's workers, which sees the private data (feature `ballista`)
    Worker(cluster::Worker),
}

#[derive(Args)]
pub struct Commit {
    /// A Parquet, CSV, TSV, JSON Lines or xlsx file, or a folder or s3:// URL in which each file or sub-folder is a table
    pub data: String,
    /// The folder or s3:// URL for the new database
    #[arg(long, value_name = "DB")]
    pub out: String,
    /// CREATE TABLE statements or a database's dump, which declare types and keys [default: DATA/schema.sql, if it exists]
    #[arg(long, value_name = "FILE")]
    pub schema: Option<PathBuf>,
    /// Make a table look as if it could have this many rows; may be repeated
    #[arg(long, value_name = "TABLE=ROWS", value_parser = padding)]
    pub pad: Vec<(String, usize)>,
    /// Leave a column out, or with TABLE.* a whole table; may be repeated
    #[arg(long, value_name = "TABLE.COLUMN", value_parser = column)]
    pub exclude: Vec<(String, String)>,
    /// Leave it to an auditor to confirm that the data is well formed
    #[arg(long)]
    pub no_certificate: bool,
    #[command(flatten)]
    pub csv: Csv,
}

#[derive(Args)]
#[command(group(ArgGroup::new("query").args(["sql", "file"]).required(true)))]
pub struct Prove {
    /// The database that `commit` wrote
    pub db: String,
    #[command(flatten)]
    pub query: Query,
    /// Where to write the proof
    #[arg(long, value_name = "PROOF")]
    pub out: PathBuf,
    #[command(flatten)]
    pub room: JoinRoom,
    #[command(flatten)]
    pub clock: Clock,
    /// Refuse at once if proving would need more memory than this, such as 500M or 8G
    #[arg(long, value_name = "SIZE", value_parser = size)]
    pub memory_limit: Option<usize>,
    #[command(flatten)]
    pub on: cluster::OnCluster,
    #[command(flatten)]
    pub format: Format,
}

#[derive(Args)]
pub struct Verify {
    /// The public commitment.json
    pub commitment: PathBuf,
    /// The proofs. Without --sql or --file, each is checked against the query that it holds
    #[arg(required = true, value_name = "PROOF")]
    pub proofs: Vec<PathBuf>,
    #[command(flatten)]
    pub query: Query,
    /// CREATE VIEW statements. A proof that uses one of these names must have this definition
    #[arg(long, value_name = "FILE")]
    pub views: Option<PathBuf>,
    /// Require this instant of now() and current_date [default: accept each proof's, and show it]
    #[arg(long, value_name = "TIME")]
    pub as_of: Option<AsOf>,
    #[command(flatten)]
    pub pin: Pin,
    #[command(flatten)]
    pub format: Format,
}

#[derive(Args)]
#[command(group(ArgGroup::new("query").args(["sql", "file"]).required(true)))]
pub struct Explain {
    /// The public commitment.json
    pub commitment: PathBuf,
    #[command(flatten)]
    pub query: Query,
    #[command(flatten)]
    pub room: JoinRoom,
    #[command(flatten)]
    pub clock: Clock,
    /// Ask as a client of this policy, to see whether a server would refuse
    #[arg(long, value_name = "FILE", requires = "client")]
    pub policy: Option<PathBuf>,
    /// The client's name in the policy
    #[arg(long, value_name = "NAME", requires = "policy")]
    pub client: Option<String>,
}

#[derive(Args)]
#[group(multiple = false)]
pub struct Pin {
    /// Require this digest, such as one from a ledger, and still check the certificate
    #[arg(long, value_name = "DIGEST")]
    expect: Option<Digest>,
    /// Require this digest, which you or an auditor have checked, and skip the certificate
    #[arg(long, value_name = "DIGEST")]
    pub trust: Option<Digest>,
}

impl Pin {
    /// `is_checked` says that this commitment's certificate is known to hold.
    pub fn verifier(&self, commitment: Commitment, is_checked: bool) -> Result<Verifier> {
        let digest = commitment.digest();
        match (self.trust, self.expect) {
            (Some(trusted), _) => Verifier::trusting(commitment, trusted),
            (None, Some(expected)) if !is_checked || expected != digest => Verifier::expecting(commitment, expected),
            _ if is_checked => Verifier::trusting(commitment, digest),
            _ => Verifier::new(commitment),
        }
    }
}

#[derive(Args)]
pub struct Clock {
    /// The instant of now() and current_date, such as 2024-06-15 or 2024-06-15T09:30:00+02:00 [default: the present]
    #[arg(long, value_name = "TIME")]
    pub as_of: Option<AsOf>,
}

#[derive(Args)]
pub struct JoinRoom {
    /// Make room for at least this many rows in each many-to-many join; the proof discloses the number
    #[arg(long, value_name = "N")]
    pub join_rows: Option<usize>,
}

#[derive(Args)]
#[group(multiple = false)]
pub struct Query {
    /// The query
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    sql: Option<String>,
    /// A file that holds the query
    #[arg(long, value_name = "FILE")]
    file: Option<PathBuf>,
}

impl Query {
    pub fn file(&self) -> Option<&Path> {
        self.file.as_deref()
    }

    pub fn text(&self) -> Result<Option<String>> {
        self.file.as_deref().map_or_else(|| Ok(self.sql.clone()), |file| files::read_sql(file).map(Some))
    }
}

pub fn padding(text: &str) -> Result<(String, usize), &'static str> {
    let parsed = text.rsplit_once('=').and_then(|(table, rows)| Some((table.to_owned(), rows.parse().ok()?)));
    parsed.ok_or("expected a table and a number of rows, such as orders=100000")
}

fn column(text: &str) -> Result<(String, String), &'static str> {
    let parsed = text.rsplit_once('.').map(|(table, column)| (table.to_owned(), column.to_owned()));
    parsed.ok_or("expected a table and a column, such as orders.comment")
}

pub fn size(text: &str) -> Result<usize, &'static str> {
    let text = text.to_uppercase();
    let (number, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let unit = unit.strip_suffix("IB").or(unit.strip_suffix('B')).unwrap_or(unit);
    match (number.trim().parse::<f64>(), (0..).zip(["", "K", "M", "G", "T"]).find(|(_, name)| *name == unit)) {
        (Ok(number), Some((power, _))) if number > 0.0 => Ok((number * 1024f64.powi(power)) as usize),
        _ => Err("expected a size such as 500M or 8G"),
    }
}
