//! Binds a relation to the public result.

use arrow::array::{Array, ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, FieldRef, SchemaRef};

use super::context::Context;
use super::expr::plain;
use super::order;
use super::relation::{Relation, Slot, SortKey};
use super::value::Value;
use crate::chips::{groups, relocate, tuple};
use crate::circuit::index::{RowIndex, compare};
use crate::circuit::{
    Builder, Cells, ColumnId, ColumnKind, Expr, Flag, Int, Num, RowOrder, Rows, Size, Witness, exprs,
};
use crate::database::encoding::{self, Encoded, Encoding};
use crate::diagnostic::sql_type;
use crate::error::{Error, Result};

/// The public columns that hold the result. The verifier fills them from the rows that it was shown.
#[derive(Debug)]
pub struct Output {
    schema: SchemaRef,
    capacity: usize,
    live: ColumnId,
    columns: Vec<OutputColumn>,
    /// The order that the verifier checks for itself: a column, and the signs of its parts.
    public_order: Vec<(usize, Vec<i64>)>,
    /// Columns on which the verifier checks for itself that no two rows agree.
    public_key: Option<Vec<usize>>,
}

#[derive(Debug)]
struct OutputColumn {
    encoding: Encoding,
    /// Absent where the circuit can't produce a NULL.
    valid: Option<ColumnId>,
    cells: Vec<ColumnId>,
}

impl Output {
    /// # Soundness
    /// The relation's live rows and the public rows are the same multiset. If the result shows every
    /// sort key, their order is checked in the clear. Otherwise the keys travel with the rows, hidden,
    /// and must ascend. Likewise for the keys of groups, which must be distinct. Values need no check
    /// against their types: the verifier has read them as values of those types.
    pub fn bind(context: &mut Context, relation: &Relation, schema: SchemaRef) -> Result<Self> {
        let builder = &mut context.builder;
        let all = builder.sheet(Size::OfResult(relation.rows.capacity), RowOrder::Interleaved);
        let public = |builder: &mut Builder| builder.column(all.sheet, "result", ColumnKind::Public(Vec::new().into()));
        let live = public(builder);
        let (mut sent, mut received, mut columns) = (Vec::new(), Vec::new(), Vec::new());
        for (slot, field) in relation.columns.iter().zip(schema.fields()) {
            let value = slot.value(builder);
            let encoding = encoding_of(field.data_type(), &value)?;
            let value = match encoding {
                Encoding::Text { width, .. } if width >= value.width => value.widened(width),
                Encoding::Text { .. } => {
                    return Err(Error::Unsupported(format!("`{}` in its fixed size", field.name())));
                }
                Encoding::Number { .. } => value,
            };
            let valid = (!value.valid.is(true)).then(|| public(builder));
            let cells: Vec<_> = value.cells.iter().map(|_| public(builder)).collect();
            sent.extend(value.identity().into_iter().skip(usize::from(valid.is_none())));
            received.extend(valid.iter().chain(&cells));
            columns.push(OutputColumn { encoding, valid, cells });
        }

        let place_of = |wanted: &Slot| relation.columns.iter().position(|slot| slot.same(wanted));
        let public_key = context.shown_groups.pop().and_then(|(shown, key)| {
            let places: Option<Vec<usize>> = shown.columns.iter().map(place_of).collect();
            // The result tells nothing of a group that it leaves out.
            let places = places.filter(|_| shown.rows == relation.rows);
            if places.is_none() {
                groups::assert_distinct(builder, &shown.rows, &key);
            }
            places
        });

        let shown = |key: &SortKey| {
            let place = place_of(&key.slot)?;
            Some((place, key.signs().take(columns[place].cells.len() + 1).collect()))
        };
        let public_order: Option<Vec<_>> = relation.order.iter().map(shown).collect();
        let sort_key = order::ascending_tuple(builder, &relation.order);
        let hidden = if public_order.is_some() { Vec::new() } else { tuple::pack(&[&sort_key]).remove(0) };
        let carried: Vec<_> =
            hidden.iter().map(|_| builder.column(all.sheet, "sort key", ColumnKind::Witness)).collect();
        sent.extend(hidden.iter().cloned());
        received.extend(&carried);

        let (source, sort_key, parts) = (relation.rows.clone(), exprs(&sort_key), exprs(&sent));
        builder.fill([&[live], &received[..]].concat(), move |witness| sorted(witness, &source, &sort_key, &parts));
        // HOLDS: The column is public, and `public_cells` fills it with a 1 for each row of the result. Every other row
        // is 0.
        let rows = Rows { live: Flag::trusted(live.into()), ..all };
        let received: Vec<Expr> = received.into_iter().map(Expr::from).collect();
        relocate::assert_same_rows(builder, "result", &[(&relation.rows, &sent)], (&rows, &received));
        if !hidden.is_empty() {
            let key: Vec<Int> =
                hidden.iter().zip(carried).map(|(word, column)| word.with_expr(column.into())).collect();
            tuple::assert_ascending(builder, &rows, &key, 0);
        }
        let (capacity, public_order) = (relation.rows.capacity, public_order.unwrap_or_default());
        Ok(Self { schema, capacity, live, columns, public_order, public_key })
    }

    pub fn public_order(&self) -> &[(usize, Vec<i64>)] {
        &self.public_order
    }

    /// The public columns on which the verifier checks for itself that no two rows agree.
    pub fn public_key(&self) -> Option<Vec<ColumnId>> {
        let parts = |&place: &usize| self.columns[place].valid.iter().chain(&self.columns[place].cells).copied();
        self.public_key.as_ref().map(|places| places.iter().flat_map(parts).collect())
    }

    /// The result that a witness claims.
    pub fn read(&self, witness: &Witness) -> Result<RecordBatch> {
        let cells = |column: &ColumnId| witness.columns()[column.0].clone().unwrap_or_else(|| Vec::new().into());
        let rows = cells(&self.live).iter().take_while(|&live| live != 0).count();
        let array = |(column, field): (&OutputColumn, &FieldRef)| {
            let valid = column.valid.map_or_else(|| vec![1; rows].into(), |valid| cells(&valid).slice(0..rows));
            let encoded =
                Encoded { valid, cells: column.cells.iter().map(|part| cells(part).slice(0..rows)).collect() };
            decode(field, column.encoding, &encoded)
        };
        batch(&self.schema, self.columns.iter().zip(self.schema.fields()).map(array).collect::<Result<_>>()?, rows)
    }

    /// The public cells of a claimed result, unless it is plainly not this query's.
    pub fn public_cells(&self, result: &RecordBatch) -> Result<Vec<(ColumnId, Cells)>> {
        let reject = |why: &str| Error::Rejected(format!("the proof's result {why}"));
        let (claimed, planned) = (result.schema_ref().fields(), self.schema.fields());
        if !claimed.iter().map(|f| (f.name(), f.data_type())).eq(planned.iter().map(|f| (f.name(), f.data_type()))) {
            return Err(reject("doesn't have this query's columns"));
        }
        if result.num_rows() > self.capacity {
            return Err(reject("has more rows than this query can give"));
        }
        let mut cells = vec![(self.live, vec![1; result.num_rows()].into())];
        let mut identities = Vec::new();
        for (column, array) in self.columns.iter().zip(result.columns()) {
            let encoded = encoding::encode(array, column.encoding).ok();
            let encoded = encoded.filter(|_| column.valid.is_some() || array.logical_null_count() == 0);
            // The two zeros of a float share their cell, and only one of them is the answer.
            let is_canonical = |encoded: &Encoded| {
                !plain(array.data_type()).is_floating()
                    || encoding::decode(array.data_type(), column.encoding, encoded).is_ok_and(|own| &own == array)
            };
            let encoded =
                encoded.filter(is_canonical).ok_or_else(|| reject("holds a value that this query can't give"))?;
            cells.extend(column.valid.map(|valid| (valid, encoded.valid.clone())));
            cells.extend(column.cells.iter().copied().zip(encoded.cells.clone()));
            identities.push([vec![encoded.valid], encoded.cells].concat());
        }

        let order = self.public_order.iter().flat_map(|(place, signs)| identities[*place].iter().zip(signs));
        let order: Vec<Cells> = order.map(|(part, &sign)| signed(part, sign)).collect();
        if (1..result.num_rows()).any(|row| compare(&order, row - 1, &order, row).is_gt()) {
            return Err(reject("isn't in the query's order"));
        }
        if let Some(places) = &self.public_key {
            let key = places.iter().flat_map(|&place| identities[place].clone()).collect();
            if RowIndex::new(key, (0..result.num_rows()).collect()).key_count() < result.num_rows() {
                return Err(reject("has two rows for one group"));
            }
        }
        Ok(cells)
    }
}

/// The live flag and the `parts` of the live rows, in the order of `key` and then of their own values.
fn sorted(witness: &Witness, rows: &Rows, key: &[Expr], parts: &[Expr]) -> Vec<Cells> {
    let parts = witness.evaluate_all(rows.sheet, parts);
    let order = [witness.evaluate_all(rows.sheet, key), parts.clone()].concat();
    let mut live = witness.live_rows(rows);
    live.sort_unstable_by(|&a, &b| compare(&order, a, &order, b));
    [vec![1; live.len()].into()].into_iter().chain(parts.iter().map(|part| part.take(&live))).collect()
}

fn encoding_of(data_type: &DataType, value: &Value) -> Result<Encoding> {
    let encoding = Encoding::of(data_type, value.width);
    let encoding = encoding.ok_or_else(|| Error::Unsupported(format!("a result of type {}", sql_type(data_type))))?;
    if encoding != Encoding::of(&value.data_type, value.width).unwrap_or(encoding) && !value.valid.is(false) {
        return Err(Error::Internal(format!("a column planned as {data_type} was computed as {}", value.data_type)));
    }
    Ok(encoding)
}

/// The live rows of any relation, as they lie in its sheet.
pub fn rows_of(relation: &Relation, schema: &SchemaRef, witness: &Witness) -> Result<RecordBatch> {
    take_rows(relation, schema, witness, witness.live_rows(&relation.rows))
}

/// The same in the order that they are owed, for whoever runs a node of the plan by itself.
pub fn ordered_rows_of(relation: &Relation, schema: &SchemaRef, witness: &Witness) -> Result<RecordBatch> {
    let parts = |key: &SortKey| key.slot.read(witness, relation.rows.sheet).into_iter().zip(key.signs());
    let order: Vec<Cells> = relation.order.iter().flat_map(parts).map(|(part, sign)| signed(&part, sign)).collect();
    let mut live = witness.live_rows(&relation.rows);
    live.sort_by(|&a, &b| compare(&order, a, &order, b));
    take_rows(relation, schema, witness, live)
}

fn signed(part: &Cells, sign: i64) -> Cells {
    part.iter().map(|value| value * Num::from(sign)).collect()
}

fn take_rows(relation: &Relation, schema: &SchemaRef, witness: &Witness, live: Vec<usize>) -> Result<RecordBatch> {
    let arrays = relation.columns.iter().zip(schema.fields()).map(|(slot, field)| {
        let mut cells: Vec<_> = slot.read(witness, relation.rows.sheet).iter().map(|part| part.take(&live)).collect();
        let encoded = Encoded { valid: cells.remove(0), cells };
        decode(field, encoding_of(field.data_type(), slot.source())?, &encoded)
    });
    batch(schema, arrays.collect::<Result<_>>()?, live.len())
}

fn decode(field: &FieldRef, encoding: Encoding, encoded: &Encoded) -> Result<ArrayRef> {
    encoding::decode(field.data_type(), encoding, encoded).map_err(|_| {
        // DataFusion's name for a computed column spells out Arrow's types.
        let name = if field.name().contains('(') { "a computed column".into() } else { format!("`{}`", field.name()) };
        let help = match field.data_type() {
            DataType::Timestamp(..) => "cast it to TIMESTAMP(6), which holds every year",
            _ => "cast it to a wider type",
        };
        let own = sql_type(field.data_type());
        Error::NoAnswer(format!("overflow: a value of {name} doesn't fit in {own}\n  help: {help}"))
    })
}

fn batch(schema: &SchemaRef, arrays: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(schema.clone(), arrays, &options)?)
}
