//! Says which limit some tables pass, which column is to blame, and what to do about it.

use super::certificate::{Claim, check_size, claims};
use super::limits::{MAX_COLUMNS, MAX_LANES, MAX_PART_COLUMNS, MAX_POINTS, MAX_TABLES};
use super::schema::Catalog;
use super::validate::quoted;
use crate::circuit::lane_rows;
use crate::error::{Error, Result};

/// What a number or a date takes of a certificate, in bytes of text.
const NUMBER_BYTES: usize = 5;

/// Refuses too many tables, columns or rows. The other functions here assume that it didn't.
pub fn check_counts(catalog: &Catalog) -> Result<()> {
    let refuse = |why: String, help: String| Err(Error::Input(format!("{why}\n  help: {help}")));
    if let Some(table) = catalog.tables.get(MAX_TABLES) {
        let why = format!("table {} is beyond the {MAX_TABLES} tables of a database", quoted(&table.name));
        return refuse(why, "put the files of one table in one sub-folder, or make several databases".into());
    }
    for table in &catalog.tables {
        let name = quoted(&table.name);
        if let Some(column) = table.columns.get(MAX_COLUMNS) {
            let why = format!("table {name}: column {} is beyond the {MAX_COLUMNS} of a table", quoted(&column.name));
            return refuse(why, format!("leave out some columns, as with {}", exclude_flag(&table.name, &column.name)));
        }
        if table.lanes > MAX_LANES {
            let rows = MAX_LANES * lane_rows(catalog.k);
            let why = format!("table {name}: the number of lanes is at most {MAX_LANES}, which hold {rows} rows");
            return refuse(why, "pad it less, split it, or commit it afresh with higher lanes".into());
        }
    }
    Ok(())
}

/// The limit on the size of a commitment that the tables pass, if any.
pub fn passed_limit(catalog: &Catalog, certified: bool) -> Option<String> {
    if catalog.tables.iter().map(|table| table.part_count() * table.lanes).sum::<usize>() > MAX_POINTS {
        return Some(format!("the commitment passes its limit of {MAX_POINTS} points"));
    }
    let why = certified.then(|| check_size(catalog, &claims(catalog)).err()).flatten()?;
    // It begins with the table at which the sum passed the limit, which need not be the one to blame.
    Some(why.rsplit("`, ").next().unwrap_or(&why).into())
}

/// For a first commit that passes the `limit`.
pub fn first_refusal(catalog: &Catalog, limit: &str) -> Error {
    let (blame, remedy) = blame(catalog);
    let other = if passed_limit(catalog, false).is_none() { ", or commit with --no-certificate" } else { "" };
    Error::Input(format!("{limit}{blame}\n  help: {remedy}{other}"))
}

/// For a later version that does.
pub fn later_refusal(catalog: &Catalog, limit: &str) -> Error {
    let (blame, remedy) = blame(catalog);
    Error::Input(format!(
        "{limit}{blame}\n  help: commit the data afresh, which chooses higher lanes; or then {remedy}"
    ))
}

/// The flag as a shell takes it.
pub fn exclude_flag(table: &str, column: &str) -> String {
    let name = format!("{table}.{column}");
    match name.chars().all(|letter| letter.is_alphanumeric() || "._".contains(letter)) {
        true => format!("--exclude {name}"),
        false => format!("--exclude '{}'", name.replace('\'', r"'\''")),
    }
}

/// The key that is too large for one part of a certificate or else the largest column, and how to be rid of it.
fn blame(catalog: &Catalog) -> (String, String) {
    let key = |claim: Claim| match claim {
        _ if claim.cost(catalog) <= MAX_PART_COLUMNS => None,
        Claim::Unique { table, key } => Some((table, catalog.tables[table].names(&catalog.tables[table].keys[key]))),
        Claim::Foreign { table, key } => {
            Some((table, catalog.tables[table].names(&catalog.tables[table].foreign_keys[key].columns)))
        }
        Claim::Types { .. } => None,
    };
    if let Some((table, key)) =
        claims(catalog).into_iter().find_map(key).filter(|_| passed_limit(catalog, false).is_none())
    {
        let blame =
            format!(": the key {key} of table {} is too wide for its rows", quoted(&catalog.tables[table].name));
        return (blame, "take that key out of schema.sql".into());
    }
    let columns = catalog.tables.iter().flat_map(|table| table.columns.iter().map(move |column| (table, column)));
    let largest = columns.max_by_key(|(table, column)| table.lanes * column.width().unwrap_or(NUMBER_BYTES));
    let Some((table, column)) = largest else { return (String::new(), "commit fewer tables".into()) };
    let (rows, flag) = (table.lanes * lane_rows(catalog.k), exclude_flag(&table.name, &column.name));
    let bytes = column.width().map_or(String::new(), |width| format!(" of {width} bytes"));
    let (column, table) = (quoted(&column.name), quoted(&table.name));
    let blame = format!(": the largest column is {column} of table {table}, with room for {rows} rows{bytes}");
    (blame, format!("leave out columns, as with {flag}"))
}
