//! Everything that is printed. Data and proofs are not trusted with the terminal.

use std::fmt::Display;
use std::io::{ErrorKind, IsTerminal, Write, stderr, stdout};

use arrow::array::RecordBatch;
use clap::{Args, ValueEnum};
use datafusion_zk::{Error, Proof, Result};

use super::escape::escape;
use super::formats::{csv, json, showable, table};

/// The flags of every command that prints rows.
#[derive(Args, Clone, Copy, Default)]
pub struct Format {
    /// How to print rows
    #[arg(long = "format", value_name = "FORMAT", value_enum, default_value_t)]
    pub style: Style,
    /// In CSV, leave text as it is even where a spreadsheet would run it as a formula
    #[arg(long)]
    raw: bool,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum Style {
    #[default]
    Table,
    Csv,
    /// One array of objects, with explicit nulls and exact decimals
    Json,
}

/// Prints a line for people, on standard error.
pub fn note(text: impl Display) {
    // There is nowhere left to report a failure.
    drop(writeln!(stderr(), "{}", escape(&text.to_string(), "\n\t")));
}

/// Says which instant the rows are for, if their query reads the clock.
pub fn instant(proof: &Proof) {
    proof.as_of().iter().for_each(|as_of| note(format!("as of {as_of}")));
}

/// Prints a line on standard output.
pub fn line(text: impl Display) -> Result<()> {
    emit(&format!("{}\n", escape(&text.to_string(), "\n\t")))
}

pub fn rows(batch: &RecordBatch, format: Format) -> Result<()> {
    let batch = &showable(batch)?;
    emit(&match format.style {
        Style::Table => table(batch)?,
        Style::Csv if stdout().is_terminal() => escape(&csv(batch, format.raw)?, "\n"),
        Style::Csv => csv(batch, format.raw)?,
        Style::Json => json(batch)?,
    })
}

fn emit(text: &str) -> Result<()> {
    let mut out = stdout().lock();
    match out.write_all(text.as_bytes()).and_then(|()| out.flush()) {
        // A reader such as `head` has seen all that it wants.
        Err(error) if error.kind() != ErrorKind::BrokenPipe => {
            Err(Error::Input(format!("can't write to standard output: {error}")))
        }
        _ => Ok(()),
    }
}
