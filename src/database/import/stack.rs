//! Makes one table of the rows of several files.

use std::collections::BTreeSet;

use arrow::array::new_null_array;
use arrow::datatypes::DataType;
use datafusion::logical_expr::binary::comparison_coercion;

use super::convert;
use super::sheet::{RawColumn, RawTable, Wanted};
use super::sql_types::SqlType;
use crate::database::contents::{locate, map_pieces};
use crate::database::names::find;
use crate::database::validate::quoted;
use crate::error::{Error, Result};
use crate::parallel;

impl RawTable {
    /// The sheets one below the other, with columns matched by name and brought to their declared types.
    /// An excluded column keeps its place, so that keys can still name it, and holds only NULLs.
    pub fn stack(sheets: &[Self], wanted: &Wanted, notes: &mut Vec<String>) -> Result<Self> {
        let own: Vec<_> = sheets.iter().map(Self::names).collect();
        let (names, places) = align(&own);
        let (types, excluded) = (wanted.types(&names), wanted.excluded_among(&names));
        let lengths: Vec<usize> = sheets.iter().flat_map(|sheet| sheet.lengths.clone()).collect();
        let column = |(index, name): (usize, &&str)| {
            let mut notes = Vec::new();
            if excluded[index] {
                let arrays = lengths.iter().map(|&rows| new_null_array(&DataType::Null, rows)).collect();
                return Ok((
                    RawColumn { name: (*name).into(), data_type: DataType::Null, nullable: true, arrays },
                    notes,
                ));
            }
            let parts = sheets.iter().zip(&places).map(|(sheet, at)| (sheet, at[index].map(|at| &sheet.columns[at])));
            let column = stack_column(name, &parts.collect::<Vec<_>>(), types[index], wanted, &mut notes)?;
            Ok((column, notes))
        };
        let columns: Vec<Result<_>> = parallel::map(names.iter().enumerate(), column);

        let mut all = Self { lengths, ..Self::default() };
        for column in columns {
            let (column, own) = column?;
            all.columns.push(column);
            notes.extend(own);
        }
        for (name, data_type) in sheets.iter().flat_map(|sheet| &sheet.left_out) {
            let why = match data_type {
                DataType::Struct(_) | DataType::Map(..) => "it holds records, which can't be committed".into(),
                _ if data_type.is_nested() => "it holds lists, which can't be committed".into(),
                _ => format!("its type can't be committed: {data_type}"),
            };
            match names.iter().position(|own| own == name) {
                Some(place) if excluded[place] => continue,
                Some(_) => {
                    return Err(wanted.unreadable(format!("in some of its files, column {}: {why}", quoted(name))));
                }
                None => {}
            }
            if !all.left_out.iter().any(|(known, _)| known == name) {
                notes.push(wanted.note(format!("column {} is left out, as {why}", quoted(name))));
                all.left_out.push((name.clone(), data_type.clone()));
            }
        }
        Ok(all)
    }
}

/// The names of all the files' columns in the order of first appearance, and where each file has each.
pub fn align<'a>(files: &[Vec<&'a str>]) -> (Vec<&'a str>, Vec<Vec<Option<usize>>>) {
    let (mut all, mut places) = (Vec::new(), Vec::new());
    for own in files {
        let mut at = vec![None; all.len()];
        for (place, name) in own.iter().enumerate() {
            // A file that has both `a` and `A` means two columns.
            let is_free = |&known: &usize| at[known].is_none() && (all[known] == *name || !own.contains(&all[known]));
            match find(&all, name).filter(is_free) {
                Some(known) => at[known] = Some(place),
                None => {
                    all.push(*name);
                    at.push(Some(place));
                }
            }
        }
        places.push(at);
    }
    places.iter_mut().for_each(|at| at.resize(all.len(), None));
    (all, places)
}

fn stack_column(
    name: &str,
    parts: &[(&RawTable, Option<&RawColumn>)],
    declared: Option<&SqlType>,
    wanted: &Wanted,
    notes: &mut Vec<String>,
) -> Result<RawColumn> {
    let mut arrays = Vec::new();
    for (sheet, column) in parts {
        match column {
            Some(column) => arrays.extend(column.arrays.iter().cloned()),
            None => arrays.extend(sheet.lengths.iter().map(|&rows| new_null_array(&DataType::Null, rows))),
        }
    }
    let lacking: Vec<_> = parts.iter().filter(|(_, column)| column.is_none()).collect();
    if let Some((first, _)) = lacking.first() {
        let (name, count, first) = (quoted(name), lacking.len(), quoted(&first.origin));
        notes.push(wanted.note(format!("column {name} is NULL for the files that lack it: {count}, from {first} on")));
    }
    let columns = || parts.iter().filter_map(|(_, column)| *column);
    let nullable = !lacking.is_empty() || columns().any(|column| column.nullable);

    let types: Vec<_> = columns().map(|column| &column.data_type).filter(|own| !own.is_null()).collect();
    let first = types.first().map_or(DataType::Null, |&first| first.clone());
    let common = types.iter().try_fold(first.clone(), |common, own| wider(&common, own));
    let data_type = match (declared, common) {
        (Some(declared), common) => declared.resolve(&common.unwrap_or(DataType::Null)),
        (None, Some(common)) => common,
        (None, None) => {
            let other = types.iter().find(|own| ***own != first).unwrap_or(&&first).to_string();
            let help = "help: declare its type in schema.sql";
            let why = format!("column {} is {first} in one file and {other} in another\n  {help}", quoted(name));
            return Err(wanted.unreadable(why));
        }
    };
    if declared.is_none() && types.iter().any(|own| **own != data_type) {
        notes.push(wanted.note(format!("column {} has several types, and all become {data_type}", quoted(name))));
    }
    let converted = map_pieces(&arrays, |array| convert::declared(array, &data_type));
    let converted = converted.map_err(|bad| Error::Input(locate(&wanted.table, name, &bad)))?;
    let rounded = converted.iter().map(|(_, rounded)| rounded).sum();
    if rounded > 0 || types.iter().any(|own| own.is_floating()) && convert::is_decimal(&data_type) {
        notes.push(wanted.rounding_note(name, rounded, &data_type));
    }
    notes.extend(BTreeSet::from_iter(types.iter().filter_map(|own| time_note(name, own, &data_type, wanted))));
    let arrays = converted.into_iter().map(|(array, _)| array).collect();
    Ok(RawColumn { name: name.into(), data_type, nullable, arrays })
}

/// What is assumed of values that become dates or times.
fn time_note(name: &str, from: &DataType, to: &DataType, wanted: &Wanted) -> Option<String> {
    use DataType::*;
    let unit = match (from, to) {
        (Timestamp(_, zone), _) => return wanted.zone_note(name, zone.is_some(), to),
        _ if !from.is_numeric() => return None,
        (_, Date32) => "day".into(),
        (_, Date64) => "millisecond".into(),
        (_, Timestamp(unit, _) | Time32(unit) | Time64(unit) | Duration(unit)) => format!("{unit:?}").to_lowercase(),
        _ => return None,
    };
    let may_declare = matches!(to, Timestamp(..)) && !wanted.is_committed;
    let help = if may_declare { "\n  help: TIMESTAMP(0) declares seconds, and TIMESTAMP(3) milliseconds" } else { "" };
    Some(wanted.note(format!("column {} has numbers, which are read as counts of {unit}s{help}", quoted(name))))
}

/// A type for the values of both, if they are of one kind.
fn wider(a: &DataType, b: &DataType) -> Option<DataType> {
    use DataType::*;
    match (a, b) {
        _ if a == b => Some(a.clone()),
        (Timestamp(a, zone), Timestamp(b, other)) if zone.is_some() == other.is_some() => {
            Some(Timestamp(*a.max(b), zone.clone()))
        }
        _ if a.is_floating() && convert::is_decimal(b) || b.is_floating() && convert::is_decimal(a) => None,
        _ if a.is_numeric() && b.is_numeric() || a.is_string() && b.is_string() => comparison_coercion(a, b),
        _ => None,
    }
}
