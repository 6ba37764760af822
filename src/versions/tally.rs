//! Counts the rows that a step changes, for its owner alone.

use std::collections::HashMap;

use arrow::array::RecordBatch;
use arrow::row::{RowConverter, SortField};
use datafusion::common::utils::normalize_float_zero;

use super::refill::Refill;
use crate::database::Database;
use crate::database::summary::{count, rows};
use crate::database::validate::quoted;
use crate::error::Result;
use crate::progress::{Monitor, Offload};

/// A line for each table that the step could change.
pub async fn summary(database: &Database, refills: &[Refill]) -> Result<String> {
    let mut lines = Vec::new();
    for Refill { table, first_lane, batches, kept } in refills {
        let (schema, lanes) = (&database.commitment().catalog().tables[*table], &database.private().tables[*table]);
        let changes = match kept {
            Some(kept) => format!("{} added", rows(count(batches) - kept)),
            None => {
                let mut before = Vec::new();
                for lane in *first_lane..schema.lanes {
                    before.push(database.lane(*table, lane, (0..schema.columns.len()).collect()).await?);
                }
                let after = batches.clone();
                Monitor::default().run(move |_| changes(&before, &after)).await?
            }
        };
        let all = lanes[..*first_lane].iter().map(|lane| lane.rows).sum::<usize>() + count(batches);
        lines.push(format!("table {}: {changes}; it now has {}", quoted(&schema.name), rows(all)));
    }
    Ok(lines.join("\n"))
}

/// The first batch `after` is what the statements left of the rows `before`, and any others were inserted.
fn changes(before: &[RecordBatch], after: &[RecordBatch]) -> Result<String> {
    let (left, inserted) = after.split_at(after.len().min(1));
    let same = shared_rows(before, left)?;
    let (gone, new) = (count(before) - same, count(left) - same);
    let changed = gone.min(new);
    Ok(format!("{} changed, {} added, {} removed", rows(changed), new - changed + count(inserted), gone - changed))
}

/// How many rows are in both, with repeated ones counted as often as both have them.
fn shared_rows(before: &[RecordBatch], after: &[RecordBatch]) -> Result<usize> {
    let Some(first) = before.first().filter(|batch| batch.num_columns() > 0) else {
        return Ok(count(before).min(count(after)));
    };
    let types = first.columns().iter().map(|array| SortField::new(array.data_type().clone()));
    let converter = RowConverter::new(types.collect())?;
    // A statement gives −0 back as 0, even in the rows that it doesn't touch.
    let convert = |batch: &RecordBatch| {
        converter.convert_columns(&Vec::from_iter(batch.columns().iter().map(normalize_float_zero)))
    };
    let [before, after] = [before, after].map(|all| all.iter().map(convert).collect::<Result<Vec<_>, _>>());
    let (before, after, mut unmatched) = (before?, after?, HashMap::new());
    before.iter().flatten().for_each(|row| *unmatched.entry(row).or_insert(0usize) += 1);
    let is_matched = |row: &_| unmatched.get_mut(row).filter(|left| **left > 0).map(|left| *left -= 1).is_some();
    Ok(after.iter().flatten().filter(is_matched).count())
}
