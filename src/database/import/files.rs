//! Reads the files of one table, whatever their formats.

use arrow::array::new_null_array;
use arrow::datatypes::DataType;
use bytes::Bytes;

use super::csv::{self, Content};
use super::folder::{DataFile, Format};
use super::sheet::{RawColumn, RawTable, Wanted};
use super::{json, parquet, partitions, workbook};
use crate::database::names::{find_column, plain};
use crate::database::validate::quoted;
use crate::error::Result;
use crate::parallel;

/// One table of them all. `sheet` is the one to read of a workbook, if that is settled.
pub fn read(
    fetched: Vec<(DataFile, Bytes)>,
    sheet: Option<&str>,
    wanted: &Wanted,
    notes: &mut Vec<String>,
) -> Result<RawTable> {
    let files: Vec<_> = fetched.iter().map(|(file, _)| file.clone()).collect();
    let first = |is_parquet: bool| files.iter().find(|file| (file.format == Format::Parquet) == is_parquet);
    let mut sheets = match (first(true), first(false)) {
        (None, _) => read_cells(fetched, sheet, wanted, notes)?,
        (_, None) => parquet::read(fetched, wanted, notes)?,
        (Some(one), Some(other)) => {
            let (one, other) = (quoted(&one.name), quoted(&other.name));
            let why = format!("its folder mixes Parquet and CSV or other files, such as {one} and {other}");
            return Err(wanted.unreadable(format!("{why}\n  help: convert them to one format, or move some away")));
        }
    };
    partitions::add(&mut sheets, &files, wanted, notes)?;
    let mut table = RawTable::stack(&sheets, wanted, notes)?;
    if files.iter().all(|file| matches!(file.format, Format::Json | Format::JsonLines)) {
        add_absent_keys(&mut table, wanted, notes)?;
    }
    Ok(table)
}

/// The formats whose columns have no types of their own.
fn read_cells(
    fetched: Vec<(DataFile, Bytes)>,
    sheet: Option<&str>,
    wanted: &Wanted,
    notes: &mut Vec<String>,
) -> Result<Vec<RawTable>> {
    let read = |(file, bytes): (DataFile, Bytes)| {
        let mut remarks = Vec::new();
        let read = match file.format {
            Format::Json | Format::JsonLines => json::read(&bytes, wanted),
            Format::Workbook => sheet
                .map_or_else(|| workbook::choose(&bytes, &wanted.table, &mut remarks), |sheet| Ok(sheet.into()))
                .and_then(|sheet| Ok((workbook::read(&bytes, &sheet, &mut remarks)?, Vec::new()))),
            format => Ok((Content::Text { bytes, is_tsv: format == Format::Tsv }, Vec::new())),
        };
        (file.name, read, remarks)
    };
    let (mut contents, mut nested) = (Vec::new(), Vec::new());
    for (name, read, remarks) in parallel::map(fetched, read) {
        let (content, own) = read.map_err(|why| wanted.unreadable(format!("{}: {why}", quoted(&name))))?;
        notes.extend(remarks.iter().map(|remark| wanted.note(format!("{}: {remark}", quoted(&name)))));
        contents.push((name, content));
        nested.extend(own);
    }
    let mut sheets = csv::read_contents(contents, wanted, notes)?;
    // A key that holds a list in one file may hold only nulls in another.
    for sheet in &mut sheets {
        for (name, data_type) in &nested {
            let names = sheet.names();
            if let Some(place) = names.iter().position(|own| own == name || *own == plain(name)) {
                sheet.left_out.push((sheet.columns.remove(place).name, data_type.clone()));
            }
        }
    }
    Ok(sheets)
}

/// Writers of JSON leave out the keys of NULLs, so a declared or committed column may be in no row at all.
fn add_absent_keys(table: &mut RawTable, wanted: &Wanted, notes: &mut Vec<String>) -> Result<()> {
    for (name, sql_type) in &wanted.columns {
        let known: Vec<_> = table.names().into_iter().chain(table.left_out.iter().map(|(own, _)| &**own)).collect();
        if find_column(&known, name).is_none() && !wanted.excluded.contains(name) {
            let data_type = sql_type.resolve(&DataType::Utf8);
            let arrays = table.lengths.iter().map(|&rows| new_null_array(&data_type, rows)).collect();
            table.columns.push(RawColumn { name: name.clone(), data_type, nullable: true, arrays });
            notes.push(wanted.note(format!("column {} is NULL, as no row has that key", quoted(name))));
        }
    }
    match table.columns.is_empty() && table.left_out.is_empty() && !wanted.is_committed {
        true => Err(wanted.unreadable("it is empty, so nothing names its columns\n  help: declare them in schema.sql")),
        false => Ok(()),
    }
}
