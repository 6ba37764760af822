//! PostgreSQL's answers, through one long-lived `psql`.

use std::io::{BufRead, BufReader, Write};
use std::path::Path;
use std::process::{Child, ChildStdout, Command, Stdio};

use super::generator::Schema;
use super::rows::{NULL, Row};

/// No value has either.
const SEPARATOR: &str = "|";
const END: &str = "#end ";

pub struct Psql {
    process: Child,
    output: BufReader<ChildStdout>,
}

#[derive(Debug)]
pub struct Refusal {
    pub sqlstate: String,
    pub message: String,
}

impl Psql {
    pub fn connect(socket_folder: &Path) -> Self {
        // Anything else would be taken for a host's name.
        assert!(socket_folder.is_absolute(), "{} isn't the folder of a socket", socket_folder.display());
        let mut command = Command::new("psql");
        // These could send it to another server, or change how values are written.
        for (name, _) in std::env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("PG")) {
            command.env_remove(name);
        }
        command.env("PGCLIENTENCODING", "UTF8").arg("--host").arg(socket_folder);
        command.args(["--username=postgres", "--no-password", "--no-psqlrc", "--quiet", "--no-align", "--tuples-only"]);
        command.args([format!("--field-separator={SEPARATOR}"), format!("--pset=null={NULL}")]);
        let process = command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn();
        let mut process = process.expect("psql must be on the PATH");
        let mut psql = Self { output: BufReader::new(process.stdout.take().unwrap()), process };
        // Tables are then temporary, so each connection has its own. Compiling takes longer than any query here.
        for setting in ["SET search_path = pg_temp", "SET jit = off"] {
            psql.run(setting).unwrap();
        }
        psql
    }

    /// Replaces all the tables.
    pub fn load(&mut self, schema: &Schema) {
        for statement in ["DISCARD TEMP"].into_iter().chain(schema.script().lines()) {
            let loaded = self.run(statement.trim_end_matches(';'));
            loaded.unwrap_or_else(|refusal| panic!("{statement}: {}", refusal.message));
        }
    }

    pub fn run(&mut self, sql: &str) -> Result<Vec<Row>, Refusal> {
        let gone = "psql can't reach the server that DFZK_TEST_POSTGRES names";
        let request = format!("{sql};\n\\echo '{END}':SQLSTATE :LAST_ERROR_MESSAGE\n");
        self.process.stdin.as_mut().unwrap().write_all(request.as_bytes()).expect(gone);
        let mut rows = Vec::new();
        loop {
            let line = (&mut self.output).lines().next().expect(gone).unwrap();
            match line.strip_prefix(END).map(|status| status.split_at(5)) {
                None => rows.push(line.split(SEPARATOR).map(String::from).collect()),
                Some(("00000", _)) => return Ok(rows),
                Some((code, message)) => return Err(Refusal { sqlstate: code.into(), message: message.trim().into() }),
            }
        }
    }
}

impl Drop for Psql {
    /// Waiting closes its input, which ends it.
    fn drop(&mut self) {
        let _ = self.process.wait();
    }
}
