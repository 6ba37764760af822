//! Tells the owner what was committed.

use arrow::array::RecordBatch;
use arrow::datatypes::DataType;
use datafusion_zk_verify::diagnostic::sql_type;

use super::schema::{ColumnSchema, TableSchema};
use super::validate::quoted;

/// A line for the table, and one for each column.
pub fn of_table(table: &TableSchema, batches: &[RecordBatch]) -> String {
    let names: Vec<_> = table.columns.iter().map(|column| column.name.escape_debug().to_string()).collect();
    let width = names.iter().map(|name| name.chars().count()).max().unwrap_or(0);
    let line = |(name, column)| format!("\n  {name:width$}  {}", type_of(column));
    let columns: String = names.iter().zip(&table.columns).map(line).collect();
    format!("table {}: {}{columns}", quoted(&table.name), rows(count(batches)))
}

pub fn count(batches: &[RecordBatch]) -> usize {
    batches.iter().map(RecordBatch::num_rows).sum()
}

pub fn rows(count: usize) -> String {
    format!("{count} row{}", if count == 1 { "" } else { "s" })
}

fn type_of(column: &ColumnSchema) -> String {
    let name = sql_type(&column.data_type);
    match (&column.data_type, column.width()) {
        (DataType::Timestamp(_, Some(zone)), _) => format!("{name}, in {zone}"),
        (_, Some(width)) => format!("{name}, at most {width} bytes"),
        _ => name,
    }
}
