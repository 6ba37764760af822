//! Everything that is printed. Data and proofs are not trusted with the terminal.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{ErrorKind, IsTerminal, Write, stderr, stdout};
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, LargeStringArray, RecordBatch, RecordBatchOptions, StringArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, FieldRef, Schema};
use arrow::error::ArrowError;
use arrow::json::writer::JsonArray;
use arrow::util::display::{ArrayFormatter, FormatOptions};
use arrow::util::pretty::pretty_format_batches;
use clap::{Args, ValueEnum};
use datafusion_zk::{Error, Result};

/// A table pads every cell to its column's width, which one long value would make enormous.
const MAX_TABLE_BYTES: usize = 64 << 20;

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

/// Prints a line on standard output.
pub fn line(text: impl Display) -> Result<()> {
    emit(&format!("{}\n", escape(&text.to_string(), "\n\t")))
}

pub fn rows(batch: &RecordBatch, format: Format) -> Result<()> {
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

/// Control characters, and the marks that reorder text on the screen.
fn is_dangerous(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Writes dangerous characters, but for those `kept`, as JSON would.
fn escape(text: &str, kept: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for c in text.chars() {
        if is_dangerous(c) && !kept.contains(c) {
            escaped.push_str(&format!("\\u{:04x}", u32::from(c)));
        } else {
            escaped.push(c);
        }
    }
    escaped
}

fn table(batch: &RecordBatch) -> Result<String> {
    let options = FormatOptions::new().with_null("NULL");
    let (mut columns, mut width) = (Vec::new(), 0);
    for (field, array) in batch.schema_ref().fields().iter().zip(batch.columns()) {
        let formatter = ArrayFormatter::try_new(array, &options)?;
        let name = escape(field.name(), "");
        let cells: Vec<_> = (0..array.len()).map(|row| escape(&formatter.value(row).to_string(), "")).collect();
        width += cells.iter().chain([&name]).map(String::len).max().unwrap_or(0) + 3;
        columns.push((name, Arc::new(StringArray::from(cells)) as ArrayRef));
    }
    if width > u16::MAX.into() || width.saturating_mul(batch.num_rows()) > MAX_TABLE_BYTES {
        return Err(Error::Input("the result is too large for a table\n  help: use --format csv or json".into()));
    }
    Ok(format!("{}\n", pretty_format_batches(&[named(columns, batch.num_rows())?])?))
}

fn csv(batch: &RecordBatch, raw: bool) -> Result<String> {
    let column = |(field, array): (&FieldRef, &ArrayRef)| Ok((defuse(field.name()), defuse_column(array)?));
    let columns = batch.schema_ref().fields().iter().zip(batch.columns()).map(column);
    let batch = if raw { batch.clone() } else { named(columns.collect::<Result<_>>()?, batch.num_rows())? };
    let mut bytes = Vec::new();
    arrow::csv::Writer::new(&mut bytes).write(&batch)?;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

/// Only text can be a formula: a negative number stays a number, and binary values are written in hexadecimal.
fn defuse_column(array: &ArrayRef) -> Result<ArrayRef> {
    let values = array.as_any_dictionary_opt().map_or(array, |dictionary| dictionary.values());
    if !values.data_type().is_string() {
        return Ok(Arc::clone(array));
    }
    let text = cast(array, &DataType::LargeUtf8)?;
    Ok(Arc::new(text.as_string::<i64>().iter().map(|cell| cell.map(defuse)).collect::<LargeStringArray>()))
}

/// Puts an apostrophe wherever a spreadsheet could begin a cell with a formula. One that is set to
/// split at semicolons or tabs begins cells there too, and ignores our quotes. Some trim spaces first.
fn defuse(text: &str) -> String {
    let mut defused = String::with_capacity(text.len());
    if text.starts_with(['\t', '\r']) {
        defused.push('\'');
    }
    for piece in text.split_inclusive([';', '\t', '\r', '\n']) {
        if piece.trim_start_matches(|c: char| c.is_whitespace() || c == '"').starts_with(['=', '+', '-', '@']) {
            defused.push('\'');
        }
        defused.push_str(piece);
    }
    defused
}

fn json(batch: &RecordBatch) -> Result<String> {
    // An object's keys must differ, where two tables' columns needn't.
    let mut taken = BTreeSet::new();
    let columns = batch.schema_ref().fields().iter().zip(batch.columns()).map(|(field, array)| {
        let mut names = (1..).map(|n| if n == 1 { field.name().clone() } else { format!("{}:{n}", field.name()) });
        (names.find(|name| taken.insert(name.clone())).unwrap_or_default(), Arc::clone(array))
    });
    let batch = named(columns.collect(), batch.num_rows())?;
    let mut writer = arrow::json::WriterBuilder::new().with_explicit_nulls(true).build::<_, JsonArray>(Vec::new());
    writer.write(&batch)?;
    writer.finish()?;
    Ok(escape(&String::from_utf8_lossy(&writer.into_inner()), "") + "\n")
}

fn named(columns: Vec<(String, ArrayRef)>, rows: usize) -> Result<RecordBatch, ArrowError> {
    let field = |(name, array): (String, ArrayRef)| (Field::new(name, array.data_type().clone(), true), array);
    let (fields, arrays): (Vec<_>, Vec<_>) = columns.into_iter().map(field).unzip();
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options)
}

/// A stage's name may come from a file.
pub fn one_line(text: &str) -> String {
    escape(text, "")
}
