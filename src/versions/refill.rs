//! The rows that a step writes, and the shape that they give the next version.

use std::collections::BTreeMap;

use arrow::array::RecordBatch;

use crate::circuit::lane_rows;
use crate::database::schema::Catalog;
use crate::database::validate::quoted;
use crate::error::{Error, Result};

/// The new rows of one table's changed lanes.
pub struct Refill {
    pub table: usize,
    pub first_lane: usize,
    pub batches: Vec<RecordBatch>,
    /// After how many of them the appended rows begin. A statement's rows have no order to count in.
    pub kept: Option<usize>,
}

/// Makes room for the rows. The shape shows nothing of them until a table outgrows its lanes, and then only
/// how many lanes it needs.
pub fn make_room(
    catalog: &mut Catalog,
    refills: &[Refill],
    padding: &[(String, usize)],
    notes: &mut Vec<String>,
) -> Result<()> {
    let (height, mut room) = (lane_rows(catalog.k), BTreeMap::new());
    for (name, rows) in padding {
        let table = catalog.find(name)?;
        if !refills.iter().any(|refill| refill.table == table) {
            return Err(Error::Input(format!("can't pad {}: this version doesn't change it", quoted(name))));
        }
        room.insert(table, *rows);
    }
    for refill in refills {
        let (table, rows) = (&mut catalog.tables[refill.table], refill.batches.iter().map(RecordBatch::num_rows));
        let (needed, name) = (refill.first_lane + rows.sum::<usize>().div_ceil(height), quoted(&table.name));
        if let Some(&room) = room.get(&refill.table) {
            table.lanes = table.lanes.max(room.div_ceil(height));
            if needed > table.lanes {
                return Err(Error::Input(format!("can't pad {name} to {room} rows: it needs more room")));
            }
        } else if needed > table.lanes {
            if table.sealed + 1 < table.lanes {
                notes.push(format!("table {name} outgrew its padding, so its size now shows to within one lane"));
            }
            (table.lanes, table.sealed) = (needed, needed - 1);
        }
    }
    Ok(())
}

/// Names rows for the owner's errors, by their place in the appended file where they have one.
pub fn row_names(k: u32, refills: &[Refill]) -> impl Fn(usize, usize) -> String + Clone + Send + Sync + use<> {
    let appended =
        refills.iter().find_map(|refill| Some((refill.table, refill.first_lane * lane_rows(k) + refill.kept?)));
    move |table, row| match appended {
        Some((own, first)) if own == table && row >= first => format!("new row {}", row - first + 1),
        Some(_) => "an earlier row".into(),
        None => "a row".into(),
    }
}
