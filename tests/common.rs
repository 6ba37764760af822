//! A small database for the library's tests, and a way to run `dfzk`.

use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::Command;

use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::execution::SessionStateBuilder;
use datafusion::prelude::SessionContext;
use datafusion_zk::{Commitment, Database, Error, ProvingContext, Result, Verifier, WithProving};
use tempfile::TempDir;

/// `visit (id, ward, cost)`, with a NULL in each column that may have one.
pub const VISITS: &str =
    "(1, 'north', 10.00), (2, 'north', -4.50), (3, 'south', 7.25), (4, NULL, 1.00), (5, 'east', NULL)";
pub const TOTALS: &str = "SELECT ward, sum(cost) AS total FROM visit WHERE id < 4 GROUP BY ward ORDER BY ward";
pub const TOTALS_ANSWER: &str = "north 5.50, south 7.25";

pub struct Owner {
    pub context: SessionContext,
    pub database: Database,
    pub folder: TempDir,
}

impl Owner {
    pub async fn new() -> Self {
        Self::with(SessionStateBuilder::new(), VISITS).await
    }

    pub async fn with(state: SessionStateBuilder, visits: &str) -> Self {
        let context = SessionContext::from(state.with_default_features().with_proving().build());
        let columns = "(id INT NOT NULL, ward VARCHAR, cost DECIMAL(12, 2))";
        context.sql(&format!("CREATE TABLE visit {columns} AS VALUES {visits}")).await.unwrap();
        let keys = "CREATE TABLE visit (id INT NOT NULL PRIMARY KEY, ward VARCHAR(16), cost DECIMAL(12, 2))";
        let folder = tempfile::tempdir().unwrap();
        let builder = Database::builder().table("visit").schema_sql(keys).lane_bits(7);
        let database = builder.commit(&context, &folder.path().join("db").to_string_lossy()).await.unwrap();
        context.register_database(&database).unwrap();
        Self { context, database, folder }
    }

    pub fn commitment_json(&self) -> Vec<u8> {
        std::fs::read(self.folder.path().join("db/commitment.json")).unwrap()
    }

    /// A verifier that has only what was published.
    pub fn verifier(&self) -> Verifier {
        Verifier::new(Commitment::from_json(&self.commitment_json()).unwrap()).unwrap()
    }

    pub async fn run(&self, sql: &str) -> Result<String> {
        Ok(text(&self.context.sql(sql).await?.collect().await?))
    }
}

/// Spaces between values, and commas between rows.
pub fn text(batches: &[RecordBatch]) -> String {
    let (options, mut rows) = (FormatOptions::new().with_null("NULL"), Vec::new());
    for batch in batches {
        let columns: Vec<_> =
            batch.columns().iter().map(|array| ArrayFormatter::try_new(array, &options).unwrap()).collect();
        let row = |row| columns.iter().map(|column| column.value(row).to_string()).collect::<Vec<_>>().join(" ");
        rows.extend((0..batch.num_rows()).map(row));
    }
    rows.join(", ")
}

#[track_caller]
pub fn rejection<T: std::fmt::Debug>(outcome: Result<T>) -> String {
    match outcome {
        Err(Error::Rejected(why)) => why,
        other => panic!("expected a rejection, not {other:?}"),
    }
}

/// An empty folder that lasts, for what several tests share.
pub fn shared_folder(name: &str) -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    if folder.exists() {
        std::fs::remove_dir_all(&folder).unwrap();
    }
    std::fs::create_dir_all(&folder).unwrap();
    folder
}

pub struct Printed {
    pub stdout: String,
    pub stderr: String,
}

pub fn command(folder: &Path, arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_dfzk"));
    command.current_dir(folder).args(arguments);
    command
}

/// Runs `dfzk` in `folder`, and requires the exit `code`.
#[track_caller]
pub fn dfzk(folder: &Path, code: i32, arguments: &[&str]) -> Printed {
    run(&mut command(folder, arguments), code)
}

#[track_caller]
pub fn run(command: &mut Command, code: i32) -> Printed {
    let (output, arguments) = (command.output().unwrap(), Vec::from_iter(command.get_args()));
    let (stdout, stderr) = (String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap());
    assert_eq!(output.status.code(), Some(code), "dfzk {arguments:?}\n{stdout}{stderr}");
    assert!(!stderr.contains("panicked"), "dfzk {arguments:?}\n{stderr}");
    assert!(code == 0 || stdout.is_empty(), "dfzk {arguments:?} failed, yet printed\n{stdout}");
    Printed { stdout, stderr }
}

/// The Python that has the packages of `.ci/requirements.txt`. Without one, the calling test is skipped.
pub fn python() -> Option<Command> {
    let python = std::env::var_os("DFZK_TEST_PYTHON").map(Command::new);
    if python.is_none() {
        // Not `eprintln!`, whose text is shown only for tests that fail.
        let test = std::thread::current().name().unwrap_or("a test").to_owned();
        drop(writeln!(std::io::stderr(), "skipped {test}: DFZK_TEST_PYTHON isn't set"));
    }
    python
}
