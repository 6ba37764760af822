//! The conditions `column = constant` of a filter. They are tested together, and then known to hold.

use arrow::datatypes::DataType;
use datafusion_common::DFSchema;
use datafusion_common::tree_node::TreeNode;
use datafusion_expr::{BinaryExpr, Expr, Operator};

use super::{Context, can_fail, is_subquery};
use crate::chips::link::Link;
use crate::chips::{compare, tuple};
use crate::circuit::{Builder, Flag, Int, Rows};
use crate::error::Result;
use crate::operators::expr::{plain, scale};
use crate::operators::relation::{Key, Relation, Slot};
use crate::operators::value::Value;

/// A column, and the constant that it must equal, which isn't NULL.
struct Equality {
    slot: Slot,
    constant: Value,
}

/// The rows that meet the predicate's equalities, and what is left of it. None of them can fail, so testing them
/// first only spares the rest some rows.
pub fn apply(
    context: &mut Context,
    relation: &Relation,
    schema: &DFSchema,
    predicate: &Expr,
) -> Result<(Relation, Option<Expr>)> {
    let mut equalities = Vec::new();
    let rest = extract(context, relation, schema, predicate, &mut equalities)?;
    let mut kept =
        Relation { rows: rows_meeting(&mut context.builder, &relation.rows, &equalities), ..relation.clone() };
    fix_columns(&mut kept, &equalities);
    Ok((kept, rest))
}

fn extract(
    context: &mut Context,
    relation: &Relation,
    schema: &DFSchema,
    condition: &Expr,
    found: &mut Vec<Equality>,
) -> Result<Option<Expr>> {
    match condition {
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::And, right }) => {
            let left = extract(context, relation, schema, left, found)?;
            let right = extract(context, relation, schema, right, found)?;
            return Ok(left.into_iter().chain(right).reduce(Expr::and));
        }
        Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq, right }) => {
            let (subject, constant) = if left.any_column_refs() { (left, right) } else { (right, left) };
            if let Some(slot) = column_behind(relation, schema, subject)
                && !constant.any_column_refs()
                && !constant.exists(|part| Ok(is_subquery(part)))?
                && !can_fail(relation, schema, condition, context.builder.version())
                && let Slot::Here(constant) = context.evaluate(relation, schema, constant)?
                && constant.valid.is(true)
                && constant.cells.iter().all(|cell| cell.as_constant().is_some())
                && slot.source().reads_as(&constant.data_type)
                && slot.source().is_text() == constant.is_text()
            {
                found.push(Equality { slot: slot.clone(), constant });
                return Ok(None);
            }
        }
        _ => {}
    }
    Ok(Some(condition.clone()))
}

/// The column whose very cells the expression has, if equal values have equal cells and no smaller home tests it for less.
fn column_behind<'r>(relation: &'r Relation, schema: &DFSchema, subject: &Expr) -> Option<&'r Slot> {
    let slot = match subject {
        Expr::Column(column) => &relation.columns[schema.maybe_index_of_column(column)?],
        Expr::Cast(cast) => {
            column_behind(relation, schema, &cast.expr).filter(|slot| slot.source().reads_as(cast.field.data_type()))?
        }
        _ => return None,
    };
    let data_type = plain(slot.data_type());
    let is_exact = data_type.is_integer()
        || (data_type.is_decimal() && scale(data_type).is_some())
        || slot.source().is_text()
        || matches!(data_type, DataType::Date32 | DataType::Boolean);
    let is_at_home = !slot.is_here() && relation.home_of(std::slice::from_ref(slot)).is_some();
    (is_exact && !is_at_home).then_some(slot)
}

/// # Soundness
/// `tuple::differences` packs the columns and the constants alike, within bounds that cover both, so its words are
/// all zero exactly where every pair is equal. A word is linear in the cells, so one that is made in a partner's row
/// and fetched is the same as if each cell had been fetched. The `valid` flag is compared too, unless a NULL's cells
/// are zero and the constant's are not.
fn rows_meeting(builder: &mut Builder, rows: &Rows, equalities: &[Equality]) -> Rows {
    let mut places: Vec<(Option<&Link>, Vec<Int>, Vec<Int>)> = Vec::new();
    for Equality { slot, constant } in equalities {
        let (link, value) = match slot {
            Slot::Here(value) => (None, value.clone()),
            Slot::Across(across) => (Some(&across.0), across.1.value(builder)),
        };
        let place = places.iter().position(|(known, ..)| *known == link).unwrap_or_else(|| {
            places.push((link, Vec::new(), Vec::new()));
            places.len() - 1
        });
        let (_, own, wanted) = &mut places[place];
        let [value, constant] = Value::align([&value, constant]);
        if !value.zero_if_null || constant.cells.iter().all(|cell| cell.min() == 0) {
            own.push(value.valid.int());
            wanted.push(Int::constant(1));
        }
        own.extend(value.cells);
        wanted.extend(constant.cells);
    }
    let mut rows = rows.clone();
    for (link, own, wanted) in places {
        for difference in tuple::differences(&own, &wanted) {
            let difference = link.map_or_else(|| difference.clone(), |link| link.fetch(builder, &difference));
            let equal = compare::is_zero(builder, &rows, &difference);
            rows = builder.narrow(&rows, &equal);
        }
    }
    rows
}

/// # Soundness
/// All live rows agree on the tested columns. So rows that differ on a key differ on the rest of it, and if nothing
/// is left of it there is at most one row.
fn fix_columns(relation: &mut Relation, equalities: &[Equality]) {
    let constant_of = |slot: &Slot| equalities.iter().find(|it| it.slot.same(slot)).map(|it| &it.constant);
    let mut shorter = Vec::new();
    relation.keys.retain(|key| {
        let slots = Vec::from_iter(key.slots.iter().filter(|slot| constant_of(slot).is_none()).cloned());
        let is_shorter = slots.len() < key.slots.len();
        shorter.extend(is_shorter.then_some(Key { slots, covers_nulls: key.covers_nulls, whole_sheet: None }));
        !is_shorter || key.whole_sheet.is_some()
    });
    if shorter.iter().any(|key| key.slots.is_empty()) {
        relation.rows.capacity = relation.rows.capacity.min(1);
    }
    relation.keys.extend(shorter);

    // Joins and the result recognize these by their cells.
    let named = relation.keys.iter().flat_map(|key| &key.slots).chain(relation.order.iter().map(|key| &key.slot));
    let named: Vec<_> = named.chain(relation.hops.iter().flat_map(|hop| &hop.equal).map(|(here, _)| here)).collect();
    for slot in relation.columns.iter_mut().filter(|slot| !named.iter().any(|named| named.same(slot))) {
        let own = slot.source();
        let Some(constant) = constant_of(slot).filter(|constant| constant.width <= own.width) else { continue };
        let cells = constant.widened(own.width).cells;
        if cells.iter().zip(&own.cells).all(|(cell, own)| (own.min()..=own.max()).contains(&cell.min())) {
            *slot = Slot::Here(Value { valid: Flag::constant(true), cells, zero_if_null: true, ..own.clone() });
        }
    }
}
