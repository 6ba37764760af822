//! Reads a committed table, and applies its declared keys.

use super::context::Context;
use super::relation::{Key, Relation, Slot};
use super::value::{Origin, Value};
use crate::database::encoding::Encoding;

/// The table's present rows, with the given columns.
pub fn scan(context: &mut Context, table: usize, columns: &[usize]) -> Relation {
    let (catalog, scan) = (context.catalog, context.scan_count);
    context.scan_count += 1;
    let rows = context.scans.rows(&mut context.builder, catalog, table);
    let slots: Vec<Slot> = columns
        .iter()
        .map(|&column| {
            let (valid, cells) = context.scans.column(&mut context.builder, catalog, table, column);
            let schema = &catalog.tables[table].columns[column];
            let width = if let Encoding::Text { width, .. } = schema.encoding { width } else { 0 };
            let origin = Some(Origin { scan, table, column });
            Slot::Here(Value { data_type: schema.data_type.clone(), valid, cells, width, zero_if_null: true, origin })
        })
        .collect();

    let slot_of = |column: &usize| columns.iter().position(|scanned| scanned == column).map(|at| slots[at].clone());
    let keys = catalog.tables[table].keys.iter().filter_map(|key| {
        Some(Key {
            slots: key.iter().map(slot_of).collect::<Option<_>>()?,
            covers_nulls: false,
            whole_sheet: Some(rows.clone()),
        })
    });
    Relation { keys: keys.collect(), ..Relation::new(rows.clone(), slots.clone()) }
}

/// The table and the columns of one of its rows that the slots are copies of, if they are.
pub fn origin(slots: &[Slot]) -> Option<(usize, Vec<usize>)> {
    let first = slots.first()?.source().origin?;
    let column = |slot: &Slot| slot.source().origin.filter(|origin| origin.scan == first.scan).map(|o| o.column);
    Some((first.table, slots.iter().map(column).collect::<Option<_>>()?))
}

/// The tables in which the certificate guarantees a row for these slots unless one is NULL, each with
/// the key's columns in the slots' order. A copy of a table's own key counts.
pub fn referenced_keys(context: &Context, slots: &[Slot]) -> Vec<(usize, Vec<usize>)> {
    let Some((table, columns)) = origin(slots) else { return Vec::new() };
    let schema = &context.catalog.tables[table];
    let own = schema.keys.iter().map(|key| (key, table, key));
    let foreign = schema.foreign_keys.iter().map(|key| (&key.columns, key.table, &key.references));
    let exact = own.chain(foreign).filter(|(from, ..)| from.iter().all(|column| columns.contains(column)));
    exact
        .filter_map(|(from, table, to)| {
            let target = |column| from.iter().position(|part| part == column).map(|place| to[place]);
            Some((table, columns.iter().map(target).collect::<Option<_>>()?))
        })
        .collect()
}
