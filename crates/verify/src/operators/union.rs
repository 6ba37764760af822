//! `UNION ALL` and `VALUES`: relations made of the rows of several sources.

use super::context::Context;
use super::relation::{Relation, Slot, values};
use super::scan;
use super::value::{Origin, Value};
use crate::chips::relocate;
use crate::circuit::{Cells, Flag, Int, RowOrder, Rows, Size};

/// The rows of all the parts, whose columns have the same types. There is at least one part.
pub fn concat(context: &mut Context, parts: &[Relation]) -> Relation {
    let mut parts: Vec<&Relation> = parts.iter().collect();
    if context.minds_cost() {
        let first = parts[0];
        parts.retain(|part| !part.rows.live.is(false));
        if parts.len() <= 1 {
            let only = parts.pop().unwrap_or(first);
            return only.with_columns(only.columns.clone());
        }
    }
    let rows_of_parts: Vec<Vec<Value>> = parts.iter().map(|part| values(&mut context.builder, &part.columns)).collect();
    let (mut kinds, tuples) = align(&rows_of_parts);
    for (place, kind) in kinds.iter_mut().enumerate() {
        if context.minds_cost() && kind.origin.is_none() {
            kind.origin = common_reference(context, &parts, place);
        }
    }
    let builder = &mut context.builder;
    let sources: Vec<_> = parts.iter().zip(&tuples).map(|(part, tuple)| (&part.rows, &tuple[..])).collect();
    let capacity = parts.iter().map(|part| part.rows.capacity).fold(0, usize::saturating_add);
    let (rows, moved) = relocate::concat(builder, &sources, capacity);
    Relation::new(rows, unflatten(&kinds, &moved).into_iter().map(Slot::Here).collect())
}

/// The key that a column refers to in every part, if there is one.
///
/// # Soundness
/// By the certificate, each value that isn't NULL equals that key's cell in some row. Nothing says that it is the same
/// row as another column's, so the origin has a scan of its own.
fn common_reference(context: &mut Context, parts: &[&Relation], place: usize) -> Option<Origin> {
    let columns =
        parts.iter().map(|part| &part.columns[place..=place]).filter(|slot| !slot[0].source().valid.is(false));
    let referenced: Vec<_> = columns.map(|slot| scan::referenced_keys(context, slot)).collect();
    let (table, key) = referenced.first()?.iter().rfind(|key| referenced.iter().all(|keys| keys.contains(key)))?;
    context.scan_count += 1;
    Some(Origin { scan: context.scan_count - 1, table: *table, column: key[0] })
}

/// The given rows, each computed in the single row. There is at least one.
pub fn literal_rows(context: &mut Context, rows: Vec<Vec<Value>>) -> Relation {
    let builder = &mut context.builder;
    let (kinds, tuples) = align(&rows);
    let constants = |place: usize| tuples.iter().map(|tuple| tuple[place].as_constant()).collect::<Option<Cells>>();
    let Some(columns) = (0..tuples[0].len()).map(constants).collect::<Option<Vec<_>>>() else {
        let single = |row: Vec<Value>| Relation::single_row(builder, row.into_iter().map(Slot::Here).collect());
        let parts: Vec<_> = rows.into_iter().map(single).collect();
        return concat(context, &parts);
    };
    let sheet = builder.sheet(Size::Fixed(rows.len()), RowOrder::Stacked).sheet;
    // HOLDS: The column is public: 1 in the listed rows and 0 in every other.
    let live = Flag::trusted(builder.public(sheet, "listed row", vec![1; rows.len()].into()).expr().clone());
    let column = |cells: Cells| match (1..cells.len()).all(|row| cells.get(row) == cells.get(0)) {
        true => Int::constant(cells.get(0)),
        false => builder.public(sheet, "listed value", cells),
    };
    let columns: Vec<Int> = columns.into_iter().map(column).collect();
    let columns = unflatten(&kinds, &columns).into_iter().map(Slot::Here).collect();
    Relation::new(Rows { sheet, live, capacity: rows.len() }, columns)
}

/// One layout for each column, and each source's values in those layouts as one flat tuple.
pub fn align(sources: &[Vec<Value>]) -> (Vec<Value>, Vec<Vec<Int>>) {
    let kind = |place: usize| {
        let column = || sources.iter().map(|values| &values[place]);
        let width = column().map(|value| value.width).max().unwrap_or(0);
        // An outer join's two parts copy one scan, or have NULLs in its place.
        let mut origins = column().filter(|value| !value.valid.is(false)).map(|value| value.origin);
        let first = origins.next().flatten();
        Value { origin: first.filter(|_| origins.all(|origin| origin == first)), ..sources[0][place].widened(width) }
    };
    let kinds: Vec<Value> = (0..sources[0].len()).map(kind).collect();
    let flatten = |values: &Vec<Value>| {
        values.iter().zip(&kinds).flat_map(|(value, kind)| value.widened(kind.width).identity()).collect()
    };
    let tuples = sources.iter().map(flatten).collect();
    (kinds, tuples)
}

/// Values of the given kinds, from their identities laid end to end.
pub fn unflatten(kinds: &[Value], mut tuple: &[Int]) -> Vec<Value> {
    let value = |kind: &Value| {
        let (own, rest) = tuple.split_at(kind.cells.len() + 1);
        tuple = rest;
        kind.with_identity(own)
    };
    kinds.iter().map(value).collect()
}
