//! The columns that Hive keeps in the names of folders.

use arrow::array::{ArrayRef, UInt32Array};
use arrow::compute::take;

use super::csv;
use super::folder::DataFile;
use super::sheet::{RawColumn, RawTable, Wanted};
use super::stack::align;
use crate::database::names::find;
use crate::error::Result;

/// Gives each file's sheet a column for each `column=value` in its path, unless the file has that column.
pub fn add(sheets: &mut [RawTable], files: &[DataFile], wanted: &Wanted, notes: &mut Vec<String>) -> Result<()> {
    let found: Vec<_> = sheets.iter().zip(files).map(|(sheet, file)| lacking(sheet, file, wanted)).collect();
    let own: Vec<Vec<&str>> = found.iter().map(|own| own.iter().map(|(name, _)| *name).collect()).collect();
    let (names, places) = align(&own);
    for (index, name) in names.into_iter().enumerate() {
        let holders: Vec<_> =
            (0..files.len()).filter_map(|file| Some((file, found[file][places[file][index]?].1))).collect();
        let values: Vec<_> = holders.iter().map(|&(file, value)| (files[file].name.as_str(), value)).collect();
        // Other files may have the column themselves, and text beside numbers would have no common type.
        let is_text =
            |sheet: &RawTable| find(&sheet.names(), name).is_some_and(|at| sheet.columns[at].data_type.is_string());
        let typed = csv::read_partition(name, &values, sheets.iter().any(is_text), wanted, notes)?;
        let cells = typed.arrays.iter().flat_map(|array| (0..array.len()).map(|row| array.slice(row, 1)));
        for (&(file, _), cell) in holders.iter().zip(cells) {
            let arrays = sheets[file].lengths.iter().map(|&rows| repeated(&cell, rows)).collect::<Result<_>>()?;
            let data_type = typed.data_type.clone();
            sheets[file].columns.push(RawColumn { name: name.into(), data_type, nullable: true, arrays });
        }
    }
    Ok(())
}

/// The partitions that the file has no column for. Those above the table's folder count only in an append.
fn lacking<'a>(sheet: &RawTable, file: &'a DataFile, wanted: &Wanted) -> Vec<(&'a str, Option<&'a str>)> {
    let known: Vec<&str> = wanted.columns.iter().map(|(name, _)| name.as_str()).collect();
    let outer = file.outer_partitions.iter().filter(|(name, _)| wanted.is_committed && find(&known, name).is_some());
    let (mut names, mut lacking) = (sheet.names(), Vec::new());
    for (name, value) in file.partitions.iter().chain(outer.rev()) {
        if find(&names, name).is_none() {
            names.push(name);
            lacking.push((name.as_str(), value.as_deref()));
        }
    }
    lacking
}

fn repeated(cell: &ArrayRef, rows: usize) -> Result<ArrayRef> {
    Ok(take(cell, &UInt32Array::from(vec![0; rows]), None)?)
}
