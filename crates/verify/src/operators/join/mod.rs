//! Joins of every type. The public facts choose the method, and never change the answer.
//!
//! The notes on soundness in this module and its parts use these terms:
//!
//! - A row is *live* if it belongs to the relation, and *dead* otherwise. A *dummy* is a dead row that pads a
//!   committed table. Its cells are zero, so its key looks like 0.
//! - A *sheet* is a run of rows that share their columns. Several relations can lie in one, each with its own
//!   live flag. A row's *position* is its number there, which the prover can't choose.
//! - A row's *key* is its side of the join's equalities, and its *partners* are the live rows of the other side
//!   with an equal key. A row and one of its partners are a *pair*. The *residual* is the rest of the condition.
//! - A `Key` is a public fact about a relation: no two of its live rows agree on certain columns.
//! - The *single row* is a sheet with one live row, which holds values such as an aggregate without `GROUP BY`.
//! - The *probe* is the side whose rows look for partners.
//! - A *bus* requires all that rows send on it to be received. Dead rows neither send nor receive.
//! - A [`Link`] is a bus on which each live row of one side sends its key, which some live row of the other must
//!   *offer*. A value *fetched* from that row travels in one tuple with the key, so it is that row's own. If no
//!   two rows offer one key, each also learns its exact *count* of senders, and sums over them.
//! - The *common keys* are a sheet with one live row, a *group*, for each key of either side. Both sides are
//!   linked to it, so no key is missing, and its keys ascend strictly, so none has two groups.
//! - The *certificate* is the proof, made with the commitment, that the tables' flags, cells and declared keys are
//!   as the schema says.

mod existence;
mod linking;
mod many;
mod matching;
mod outer;
mod room;
mod unique;

use arrow::datatypes::DataType;
use datafusion_common::{DFSchema, JoinType, NullEquality};
use datafusion_expr::{BinaryExpr, Expr, Join, Operator};

pub use self::matching::Side;
pub use self::room::Rooms;
use super::context::{Context, can_fail};
use super::relation::{Relation, Slot};
use super::value::Value;
use crate::chips::compare;
use crate::chips::link::Link;
use crate::circuit::{Flag, Rows, number};
use crate::error::{Error, Result};

const LEFT: usize = 0;
const RIGHT: usize = 1;

struct JoinInputs<'a> {
    plan: &'a Join,
    relations: [&'a Relation; 2],
    keys: [Vec<Slot>; 2],
    nulls_equal: bool,
}

/// The pairs that satisfy the whole join condition.
struct MatchedPairs {
    /// With the left columns, then the right.
    relation: Relation,
    /// The row number of each side's row.
    positions: [Slot; 2],
}

/// The join of two relations, of the plan's type.
///
/// # Soundness
/// The method follows from the plan, the schemas and the capacities, which are public bounds on the numbers
/// of live rows. The verifier builds the same circuit from them, so the prover has no say in it. The planner
/// guarantees that no join is null-aware: `NOT IN` has its three-valued logic spelled out already.
///
/// Inner joins rest on `JoinInputs::pairs`, outer joins on `JoinInputs::outer`, and the others on `JoinInputs::matched`.
/// That gives exactly the rows with a partner, as a live flag that is set only on live rows of their side. A
/// semi join keeps those rows, an anti join subtracts that flag from the side's own, and a mark join shows it
/// as a column. No row moves, so none appears twice however many partners it has, and no dead row wakes. A
/// row whose NULL key matches nothing stays in an anti join, and is marked false.
///
/// Keys are compared by their cells, so types whose cells mean different things are refused. `nulls_equal` is
/// dropped if no equality can have a NULL on both sides, which changes no answer.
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
    let mut relations = [left.clone(), right.clone()];
    for (relation, keys) in relations.iter_mut().zip(&keys).filter(|_| context.minds_cost()) {
        relation.add_shifted_keys(keys);
    }
    let inputs = JoinInputs { plan, relations: relations.each_ref(), keys, nulls_equal };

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
///
/// # Soundness
/// Of `m` equal left rows with `n` equal right rows, `existence::one_partner_each` flags exactly `min(m, n)`,
/// with NULL equal to NULL alone. They are live left rows, so subtracting their flag leaves exactly the other
/// `m − min(m, n)`. The prover chooses which are flagged. That can't show, because the planner makes every
/// left column a key, and refuses a cast that could make two different values equal.
pub fn cancel_equal_rows(context: &mut Context, probe: Side, partners: Side, subtract: bool) -> Relation {
    let left = probe.relation;
    let matched = existence::one_partner_each(context, probe, partners);
    let rows = if subtract { left.rows.without(&matched) } else { matched };
    Relation { rows, ..left.with_columns(left.columns.clone()) }
}

/// How a join with a unique side will be made.
#[derive(Clone, Copy)]
pub struct Forecast {
    pub probe: usize,
    /// Whether each of its rows is sure to find its key, so that no keys are sorted.
    pub is_certain: bool,
}

/// The side whose rows can hold the pairs, because each has at most one partner.
///
/// # Soundness
/// A side is the probe only if the other is unique on its keys, or the prover could pick one of two
/// partners and leave the other pair out. `Relation::is_unique_on` knows that from a capacity of at most
/// one, or from a `Key`: one that the certificate proves, that a grouping's constraints make distinct, or
/// that an operator has kept true. A `UNIQUE` column may hold many NULLs, so a nullable one doesn't count
/// where NULLs are equal. If both sides qualify, either is sound, and cost decides.
pub fn forecast(context: &Context, sides: [Side; 2], nulls_equal: bool) -> Option<Forecast> {
    let has_unique_partners = |&side: &usize| sides[1 - side].relation.is_unique_on(sides[1 - side].keys, nulls_equal);
    let forecast = |probe: usize| Forecast {
        probe,
        is_certain: unique::certain_places(context, sides[probe], sides[1 - probe], nulls_equal).is_some(),
    };
    let possible = [LEFT, RIGHT].into_iter().filter(has_unique_partners).map(forecast);
    possible.min_by_key(|it| (!it.is_certain, sides[it.probe].relation.rows.capacity))
}

impl JoinInputs<'_> {
    fn side(&self, side: usize) -> Side<'_> {
        Side { relation: self.relations[side], keys: &self.keys[side] }
    }

    fn schema(&self, side: usize) -> &DFSchema {
        [&self.plan.left, &self.plan.right][side].schema()
    }

    fn probe(&self, context: &Context) -> Option<usize> {
        forecast(context, [self.side(LEFT), self.side(RIGHT)], self.nulls_equal).map(|forecast| forecast.probe)
    }

    /// Every pair that satisfies the whole condition, once.
    ///
    /// # Soundness
    /// `unique::join` is used only where `probe` finds a unique side, and `many_to_many` needs no such fact.
    /// Either gives each pair with equal keys exactly once. The residual then filters them, and its flag is
    /// constrained on every live pair, so it can neither drop a true pair nor keep a false one. Each side's
    /// position travels as one more of its columns, so it names the very row that the pair's values come
    /// from.
    fn pairs(&self, context: &mut Context) -> Result<MatchedPairs> {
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
            None => many::many_to_many(context, sides, self.nulls_equal, self.plan),
        };
        if !context.minds_cost() {
            context.rooms.add(self.plan, relation.rows.capacity);
        }
        let right_position = relation.columns.remove(relation.columns.len() - 1);
        let positions = [relation.columns.remove(self.relations[LEFT].columns.len()), right_position];
        if let Some(filter) = &self.plan.filter {
            relation = context.filter(&relation, &self.schema(LEFT).join(self.schema(RIGHT))?, filter)?;
        }
        Ok(MatchedPairs { relation, positions })
    }

    /// The rows of one side that have a partner.
    ///
    /// # Soundness
    /// A partner must satisfy the residual too. So a count of equal keys decides only where there is no
    /// residual, and sums decide only where it is one `a <> b`. For those, `inequality` requires operands
    /// that each read one side and can't fail, since they are evaluated on rows that are in no pair as well.
    /// Any other residual needs all the pairs, and `paired` finds the rows that are in one. Each way gives a
    /// flag that is exact in both directions, and set only on live rows of this side.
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
        let version = context.builder.version();
        let belongs = |operand: &Expr, side: usize| {
            let schema = self.schema(side);
            operand.column_refs().iter().all(|column| schema.has_column(column))
                && !can_fail(self.relations[side], schema, operand, version)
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
    fn holds(&self, pairs: &MatchedPairs, side: usize) -> bool {
        pairs.relation.rows.sheet == self.relations[side].rows.sheet && pairs.positions[side].is_here()
    }

    /// The rows of one side that are in some pair.
    ///
    /// # Soundness
    /// It relies on `pairs` for exactly the true pairs. If they lie in this side's own rows, each row is at
    /// most one pair, and the pairs' live flag is the answer. Sharing a sheet doesn't show that, since a
    /// self-join's partner is another row of the same sheet, so `holds` also asks that the position wasn't
    /// fetched.
    ///
    /// Otherwise each live pair is linked to the row at its position. Positions are distinct, so each live
    /// row's count is exactly its number of pairs. A pair can't withhold its share, or give it to another row
    /// or to a dummy, and a dead pair has none to give. The test of the count for zero is exact both ways.
    fn paired(&self, context: &mut Context, pairs: &MatchedPairs, side: usize) -> Rows {
        let (builder, rows) = (&mut context.builder, &self.relations[side].rows);
        if self.holds(pairs, side) {
            return pairs.relation.rows.clone();
        }
        let (partner, position) = (pairs.positions[side].value(builder).cells, [builder.position()]);
        let link = Link::new(builder, "paired", (&pairs.relation.rows, &partner), (rows, &position));
        let alone = compare::is_zero(builder, rows, &link.count());
        builder.narrow(rows, &!&alone)
    }
}
