//! Joins of every type. The public facts choose the method, and never change the answer.

mod existence;
mod matching;
mod unique;

use arrow::datatypes::DataType;
use datafusion::common::{DFSchema, JoinType, NullEquality};
use datafusion::logical_expr::{BinaryExpr, Expr, Join, Operator};

pub use self::matching::Side;
use super::context::{Context, can_fail};
use super::relation::{Relation, Slot};
use super::union;
use super::value::Value;
use crate::chips::link::Link;
use crate::chips::{compare, pairs};
use crate::circuit::{Flag, Rows, number};
use crate::error::{Error, Result};

const LEFT: usize = 0;
const RIGHT: usize = 1;

struct Inputs<'a> {
    plan: &'a Join,
    relations: [&'a Relation; 2],
    keys: [Vec<Slot>; 2],
    nulls_equal: bool,
}

/// The pairs that satisfy the whole join condition.
struct Pairs {
    /// With the left columns, then the right.
    relation: Relation,
    /// The row number of each side's row.
    positions: [Slot; 2],
}

pub fn join(context: &mut Context, left: &Relation, right: &Relation, plan: &Join) -> Result<Relation> {
    let keys = [
        context.evaluate_all(left, plan.left.schema(), plan.on.iter().map(|(left, _)| left))?,
        context.evaluate_all(right, plan.right.schema(), plan.on.iter().map(|(_, right)| right))?,
    ];
    let is_comparable =
        |(a, b): (&Slot, &Slot)| a.source().reads_as(b.data_type()) || b.source().reads_as(a.data_type());
    if !keys[LEFT].iter().zip(&keys[RIGHT]).all(is_comparable) {
        return Err(Error::Unsupported("a join on values of different types\n  help: cast them to one".into()));
    }
    let both_nullable = keys[LEFT].iter().zip(&keys[RIGHT]).any(|(a, b)| a.is_nullable() && b.is_nullable());
    let nulls_equal = plan.null_equality == NullEquality::NullEqualsNull && both_nullable;
    let inputs = Inputs { plan, relations: [left, right], keys, nulls_equal };

    use JoinType::*;
    let side = if matches!(plan.join_type, RightSemi | RightAnti | RightMark) { RIGHT } else { LEFT };
    let mut output = inputs.relations[side].with_columns(inputs.relations[side].columns.clone());
    match plan.join_type {
        Inner => return Ok(inputs.pairs(context)?.relation),
        Left => return inputs.outer(context, &[LEFT]),
        Right => return inputs.outer(context, &[RIGHT]),
        Full => return inputs.outer(context, &[LEFT, RIGHT]),
        LeftSemi | RightSemi => output.rows = inputs.matched(context, side)?,
        LeftAnti | RightAnti => {
            let matched = inputs.matched(context, side)?;
            output.rows = output.rows.without(&matched);
        }
        LeftMark | RightMark => {
            let matched = inputs.matched(context, side)?;
            output.columns.push(Slot::Here(Value::boolean(Flag::constant(true), &matched.live)));
        }
    }
    Ok(output)
}

/// `INTERSECT ALL`, or with `subtract` `EXCEPT ALL`: each right row cancels one equal left row.
pub fn cancel_equal_rows(context: &mut Context, probe: Side, partners: Side, subtract: bool) -> Relation {
    let left = probe.relation;
    let matched = existence::one_partner_each(context, probe, partners);
    let rows = if subtract { left.rows.without(&matched) } else { matched };
    Relation { rows, ..left.with_columns(left.columns.clone()) }
}

impl Inputs<'_> {
    fn side(&self, side: usize) -> Side<'_> {
        Side { relation: self.relations[side], keys: &self.keys[side] }
    }

    fn schema(&self, side: usize) -> &DFSchema {
        [&self.plan.left, &self.plan.right][side].schema()
    }

    /// The side whose rows can hold the pairs, because each has at most one partner.
    fn probe(&self, context: &Context) -> Option<usize> {
        let has_unique_partners =
            |&side: &usize| self.relations[1 - side].is_unique_on(&self.keys[1 - side], self.nulls_equal);
        [LEFT, RIGHT].into_iter().filter(has_unique_partners).min_by_key(|&side| {
            let certain = unique::certain_places(context, self.side(side), self.side(1 - side), self.nulls_equal);
            (certain.is_none(), self.relations[side].rows.capacity)
        })
    }

    fn pairs(&self, context: &mut Context) -> Result<Pairs> {
        let position = Slot::Here(Value::number(DataType::UInt64, Flag::constant(true), context.builder.position()));
        let numbered =
            self.relations.map(|side| side.with_columns([&side.columns[..], std::slice::from_ref(&position)].concat()));
        let sides = [LEFT, RIGHT].map(|side| Side { relation: &numbered[side], keys: &self.keys[side] });
        let mut relation = match self.probe(context) {
            Some(LEFT) => unique::join(context, sides[LEFT], sides[RIGHT], self.nulls_equal),
            Some(_) => {
                let mut joined = unique::join(context, sides[RIGHT], sides[LEFT], self.nulls_equal);
                joined.columns.rotate_left(numbered[RIGHT].columns.len());
                joined
            }
            None => many_to_many(context, sides, self.nulls_equal),
        };
        let right_position = relation.columns.remove(relation.columns.len() - 1);
        let positions = [relation.columns.remove(self.relations[LEFT].columns.len()), right_position];
        if let Some(filter) = &self.plan.filter {
            relation = context.filter(&relation, &self.schema(LEFT).join(self.schema(RIGHT))?, filter)?;
        }
        Ok(Pairs { relation, positions })
    }

    /// The rows of one side that have a partner.
    fn matched(&self, context: &mut Context, side: usize) -> Result<Rows> {
        let (probe, partners) = (self.side(side), self.side(1 - side));
        if self.plan.filter.is_none() {
            return Ok(existence::any_partner(context, probe, partners, self.nulls_equal));
        }
        if self.probe(context).is_none()
            && let Some([own, theirs]) = self.inequality(context, side)?
        {
            return Ok(existence::differing_partner(context, probe, partners, &own, &theirs));
        }
        let pairs = self.pairs(context)?;
        Ok(self.paired(context, &pairs, side))
    }

    /// The operands of a residual `a <> b` between numbers of the two sides, this side's first.
    fn inequality(&self, context: &mut Context, side: usize) -> Result<Option<[Slot; 2]>> {
        let Some(Expr::BinaryExpr(BinaryExpr { left, op: Operator::NotEq, right })) = &self.plan.filter else {
            return Ok(None);
        };
        let belongs = |operand: &Expr, side: usize| {
            let schema = self.schema(side);
            operand.column_refs().iter().all(|column| schema.has_column(column))
                && !can_fail(self.relations[side], schema, operand)
        };
        let mut orders = [(left, right), (right, left)].into_iter();
        let Some((own, theirs)) = orders.find(|(a, b)| belongs(a, side) && belongs(b, 1 - side) && !self.nulls_equal)
        else {
            return Ok(None);
        };
        let own = context.evaluate(self.relations[side], self.schema(side), own)?;
        let theirs = context.evaluate(self.relations[1 - side], self.schema(1 - side), theirs)?;
        let can_be_squared =
            |slot: &Slot| !slot.source().is_text() && number::bits(slot.source().as_number().magnitude()) <= 96;
        Ok((can_be_squared(&own) && can_be_squared(&theirs)).then_some([own, theirs]))
    }

    /// Whether the pairs lie in the very rows of this side.
    fn holds(&self, pairs: &Pairs, side: usize) -> bool {
        pairs.relation.rows.sheet == self.relations[side].rows.sheet && pairs.positions[side].is_here()
    }

    /// The rows of one side that are in some pair.
    fn paired(&self, context: &mut Context, pairs: &Pairs, side: usize) -> Rows {
        let (builder, rows) = (&mut context.builder, &self.relations[side].rows);
        if self.holds(pairs, side) {
            return pairs.relation.rows.clone();
        }
        let (partner, position) = (pairs.positions[side].value(builder).cells, [builder.position()]);
        let link = Link::new(builder, "paired", (&pairs.relation.rows, &partner), (rows, &position));
        let alone = compare::is_zero(builder, rows, &link.count());
        builder.narrow(rows, &!&alone)
    }

    /// The pairs, and the rows of the `kept` sides that are in none, padded with NULLs.
    fn outer(&self, context: &mut Context, kept: &[usize]) -> Result<Relation> {
        let pairs = self.pairs(context)?;
        let split = self.relations[LEFT].columns.len();
        let in_place = kept.iter().copied().find(|&side| self.holds(&pairs, side));
        let with_other = |side: usize, rows: &Rows, other: Vec<Slot>| {
            let own = self.relations[side].columns.clone();
            let columns = if side == LEFT { [own, other] } else { [other, own] }.concat();
            Relation { rows: rows.clone(), ..self.relations[side].with_columns(columns) }
        };
        let others = |side: usize| {
            if side == LEFT { &pairs.relation.columns[split..] } else { &pairs.relation.columns[..split] }
        };

        let mut parts = vec![match in_place {
            Some(side) => {
                let matched = &pairs.relation.rows.live;
                let padded = |slot: &Slot| Slot::Here(slot.value(&mut context.builder).or_null(matched));
                with_other(side, &self.relations[side].rows, others(side).iter().map(padded).collect())
            }
            None => pairs.relation.clone(),
        }];
        for &side in kept.iter().filter(|&&side| Some(side) != in_place) {
            let alone = self.relations[side].rows.without(&self.paired(context, &pairs, side));
            let nulls = others(side).iter().map(|slot| Slot::Here(Value::null(slot.data_type().clone())));
            parts.push(with_other(side, &alone, nulls.collect()));
        }
        Ok(if parts.len() == 1 { parts.remove(0) } else { union::concat(context, &parts) })
    }
}

/// The pairs in a sheet of their own. Its capacity is the sum of the inputs', which is enough whenever
/// one side is in fact unique, unless the statement grants more.
fn many_to_many(context: &mut Context, sides: [Side; 2], nulls_equal: bool) -> Relation {
    let [left, right] = sides.map(|side| side.relation.rows.capacity);
    let capacity = left.saturating_add(right).max(context.join_rows.unwrap_or(0)).min(left.saturating_mul(right));
    context.note("many to many");
    let builder = &mut context.builder;
    let [left, right] = matching::keyed(builder, sides.map(|side| (&side.relation.rows, side.keys)), nulls_equal);
    let pairs = pairs::matching(builder, left.as_ref(), right.as_ref(), capacity);
    let mut joined = Relation::across(pairs.left, sides[LEFT].relation);
    let right = Relation::across(pairs.right, sides[RIGHT].relation);
    joined.columns.extend(right.columns);
    joined.hops.extend(right.hops);
    joined
}
