//! The columns that Hive keeps in the names of folders.

use std::sync::Arc;

use arrow::array::{ArrayRef, StringArray};
use arrow::datatypes::DataType;

use super::folder::DataFile;
use super::sheet::{RawColumn, RawTable, Wanted};
use crate::database::names::find;
use crate::error::Result;

/// Gives each file's sheet the columns of its path.
pub fn add(sheets: &mut [RawTable], files: &[DataFile], wanted: &Wanted, _notes: &mut Vec<String>) -> Result<()> {
    sheets.iter_mut().zip(files).for_each(|(sheet, file)| add_partitions(sheet, file, wanted));
    Ok(())
}

/// Adds a column of text for each `column=value` in the file's path, unless the file has that column.
fn add_partitions(sheet: &mut RawTable, file: &DataFile, wanted: &Wanted) {
    let known: Vec<&str> = wanted.columns.iter().map(|(name, _)| name.as_str()).collect();
    let outer = file.outer_partitions.iter().filter(|(name, _)| wanted.is_committed && find(&known, name).is_some());
    for (name, value) in file.partitions.iter().chain(outer.rev()) {
        if find(&sheet.names(), name).is_none() {
            let piece = |&rows: &usize| Arc::new(StringArray::from(vec![value.as_deref(); rows])) as ArrayRef;
            let arrays = sheet.lengths.iter().map(piece).collect();
            sheet.columns.push(RawColumn { name: name.clone(), data_type: DataType::Utf8, nullable: true, arrays });
        }
    }
}
