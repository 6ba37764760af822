//! Rows as a table, as CSV and as JSON.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, LargeStringArray, RecordBatch, RecordBatchOptions, StringArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Field, FieldRef, Int64Type, Schema, TimeUnit};
use arrow::error::ArrowError;
use arrow::json::writer::{Encoder, EncoderFactory, EncoderOptions, JsonArray, NullableEncoder};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use arrow::util::pretty::pretty_format_batches;
use datafusion_zk::{Error, Result};

use super::escape::escape;

/// A table pads every cell to its column's width, which one long value would make enormous.
const MAX_TABLE_BYTES: usize = 64 << 20;
/// About 250,000 years. A little further, Arrow fails to write a time, and panics if it has a zone.
const MAX_SECONDS: u64 = 8_000_000_000_000;

/// The same rows, with each time that no calendar or clock can show as its bare count.
pub fn showable(batch: &RecordBatch) -> Result<RecordBatch> {
    let column = |(field, array): (&FieldRef, &ArrayRef)| Ok((field.name().clone(), showable_column(array)?));
    let columns = batch.schema_ref().fields().iter().zip(batch.columns()).map(column);
    Ok(named(columns.collect::<Result<_>>()?, batch.num_rows())?)
}

fn showable_column(array: &ArrayRef) -> Result<ArrayRef> {
    use DataType::*;
    let unit = match array.data_type() {
        Dictionary(_, values) if values.is_temporal() => return showable_column(&cast(array, values)?),
        Timestamp(unit, _) | Time32(unit) | Time64(unit) | Duration(unit) => *unit,
        Date64 => TimeUnit::Millisecond,
        // Arrow would write a zero as `000`, which JSON doesn't allow.
        Decimal128(_, ..0) | Decimal256(_, ..0) => {
            let whole = cast(array, &Decimal256(76, 0)).ok().filter(|whole| whole.null_count() == array.null_count());
            return Ok(whole.unwrap_or_else(|| Arc::clone(array)));
        }
        _ => return Ok(Arc::clone(array)),
    };
    let per_second = match unit {
        TimeUnit::Second => 1,
        TimeUnit::Millisecond => 1_000,
        TimeUnit::Microsecond => 1_000_000,
        TimeUnit::Nanosecond => 1_000_000_000,
    };
    // An unknown zone has no formatter.
    let (counts, formatter) = (cast(array, &Int64)?, ArrayFormatter::try_new(array, &FormatOptions::new()).ok());
    let counts = counts.as_primitive::<Int64Type>();
    let shown = |row: usize| {
        let is_near = counts.value(row).unsigned_abs() / per_second <= MAX_SECONDS;
        formatter.as_ref().filter(|_| is_near)?.value(row).try_to_string().ok()
    };
    if formatter.is_some() && (0..array.len()).all(|row| counts.is_null(row) || shown(row).is_some()) {
        return Ok(Arc::clone(array));
    }
    let text = |(row, count): (usize, Option<i64>)| count.map(|count| shown(row).unwrap_or_else(|| count.to_string()));
    Ok(Arc::new(counts.iter().enumerate().map(text).collect::<LargeStringArray>()))
}

pub fn table(batch: &RecordBatch) -> Result<String> {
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

pub fn csv(batch: &RecordBatch, raw: bool) -> Result<String> {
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

pub fn json(batch: &RecordBatch) -> Result<String> {
    // An object's keys must differ, where two tables' columns needn't.
    let mut taken = BTreeSet::new();
    let columns = batch.schema_ref().fields().iter().zip(batch.columns()).map(|(field, array)| {
        let mut names = (1..).map(|n| if n == 1 { field.name().clone() } else { format!("{}:{n}", field.name()) });
        (names.find(|name| taken.insert(name.clone())).unwrap_or_default(), Arc::clone(array))
    });
    let batch = named(columns.collect(), batch.num_rows())?;
    let writer = arrow::json::WriterBuilder::new().with_explicit_nulls(true).with_encoder_factory(Arc::new(Floats));
    let mut writer = writer.build::<_, JsonArray>(Vec::new());
    writer.write(&batch)?;
    writer.finish()?;
    Ok(escape(&String::from_utf8_lossy(&writer.into_inner()), "") + "\n")
}

/// JSON has no number for NaN or an infinity, and Arrow would write them as null.
#[derive(Debug)]
struct Floats;

struct FloatColumn<'a>(ArrayFormatter<'a>);

impl EncoderFactory for Floats {
    fn make_default_encoder<'a>(
        &self,
        _: &'a FieldRef,
        array: &'a dyn Array,
        _: &'a EncoderOptions,
    ) -> Result<Option<NullableEncoder<'a>>, ArrowError> {
        if !array.data_type().is_floating() {
            return Ok(None);
        }
        let column = FloatColumn(ArrayFormatter::try_new(array, &FormatOptions::new())?);
        Ok(Some(NullableEncoder::new(Box::new(column), array.nulls().cloned())))
    }
}

impl Encoder for FloatColumn<'_> {
    fn encode(&mut self, row: usize, out: &mut Vec<u8>) {
        let text = self.0.value(row).to_string();
        let quote = if text.ends_with(|last: char| last.is_ascii_digit()) { "" } else { "\"" };
        out.extend(format!("{quote}{text}{quote}").bytes());
    }
}

fn named(columns: Vec<(String, ArrayRef)>, rows: usize) -> Result<RecordBatch, ArrowError> {
    let field = |(name, array): (String, ArrayRef)| (Field::new(name, array.data_type().clone(), true), array);
    let (fields, arrays): (Vec<_>, Vec<_>) = columns.into_iter().map(field).unzip();
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    RecordBatch::try_new_with_options(Arc::new(Schema::new(fields)), arrays, &options)
}
