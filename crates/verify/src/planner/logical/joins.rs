//! Finds each join's keys, and orders inner joins so that none is a cross join needlessly.

use std::sync::Arc;

use datafusion_common::{JoinConstraint, NullEquality};
use datafusion_expr::{Expr, Join, JoinType, LogicalPlan, Operator, Projection, binary_expr};

use super::predicates::{JoinSide, conjunction, conjuncts, may_fail};
use super::pushdown::{self, columns, filtered};
use crate::error::Result;

/// A plan for the rows of `join` that meet all the `conditions`, with the same columns.
pub fn push(mut join: Join, conditions: Vec<Expr>) -> Result<LogicalPlan> {
    join.join_type = narrowed(&join, &conditions);
    if join.join_type == JoinType::Inner { push_inner(join, conditions) } else { push_other(join, conditions) }
}

fn left_side<'a>(left: &'a LogicalPlan, right: &'a LogicalPlan) -> JoinSide<'a> {
    JoinSide { own: left.schema(), other: right.schema() }
}

/// An outer join needn't pad a side with NULLs if the conditions above it drop those rows.
fn narrowed(join: &Join, conditions: &[Expr]) -> JoinType {
    let left = left_side(&join.left, &join.right);
    let required = |side: JoinSide| conditions.iter().any(|condition| side.is_required_by(condition));
    match (join.join_type, required(left), required(left.flip())) {
        (JoinType::Left, _, true) | (JoinType::Right, true, _) | (JoinType::Full, true, true) => JoinType::Inner,
        (JoinType::Full, true, false) => JoinType::Left,
        (JoinType::Full, false, true) => JoinType::Right,
        (unchanged, ..) => unchanged,
    }
}

/// Joins the inputs of a tree of inner joins in their written order, except that the next one is
/// always the first that shares a key with those before it.
fn push_inner(join: Join, above: Vec<Expr>) -> Result<LogicalPlan> {
    let plan = LogicalPlan::Join(join);
    let (wanted, schema) = (columns(&plan), Arc::clone(plan.schema()));
    let (mut inputs, mut conditions) = (Vec::new(), Vec::new());
    flatten(plan, &above, &mut inputs, &mut conditions);
    conditions.extend(above);
    let (risky, mut conditions): (Vec<_>, Vec<_>) = conditions.into_iter().partition(|it| may_fail(it, &schema));

    let mut pushed = Vec::new();
    for input in inputs {
        let decides = |condition: &mut Expr| condition.column_refs().iter().all(|c| input.schema().has_column(c));
        let own = conditions.extract_if(.., decides).collect();
        pushed.push(pushdown::push(input, own)?);
    }
    let mut joined = pushed.remove(0);
    while !pushed.is_empty() {
        let shares_key = |next: &LogicalPlan| {
            conditions.iter().any(|condition| left_side(&joined, next).key_pair(condition, Operator::Eq).is_some())
        };
        let next = pushed.remove(pushed.iter().position(shares_key).unwrap_or(0));
        let known = |column| joined.schema().has_column(column) || next.schema().has_column(column);
        let (own, rest): (Vec<_>, Vec<_>) = conditions.iter().partition(|c| c.column_refs().into_iter().all(known));
        let own = own.into_iter().cloned().collect();
        conditions = rest.into_iter().cloned().collect();
        joined = build(joined, next, JoinType::Inner, Vec::new(), NullEquality::NullEqualsNothing, own)?;
    }
    let joined = filtered(joined, [conditions, risky].concat())?;
    if columns(&joined) == wanted {
        return Ok(joined);
    }
    Ok(LogicalPlan::Projection(Projection::try_new(wanted, Arc::new(joined))?))
}

#[recursive::recursive]
fn flatten(plan: LogicalPlan, above: &[Expr], inputs: &mut Vec<LogicalPlan>, conditions: &mut Vec<Expr>) {
    match plan {
        LogicalPlan::Join(join) if narrowed(&join, above) == JoinType::Inner => {
            flatten(Arc::unwrap_or_clone(join.left), above, inputs, conditions);
            flatten(Arc::unwrap_or_clone(join.right), above, inputs, conditions);
            let equals = equality(join.null_equality);
            conditions.extend(join.on.into_iter().map(|(left, right)| binary_expr(left, equals, right)));
            conditions.extend(join.filter.into_iter().flat_map(|filter| conjuncts(filter, &join.schema)));
        }
        input => inputs.push(input),
    }
}

fn push_other(join: Join, mut above: Vec<Expr>) -> Result<LogicalPlan> {
    use JoinType::{Left, LeftAnti, LeftMark, LeftSemi, Right, RightAnti, RightMark, RightSemi};
    let kind = join.join_type;
    let both = join.left.schema().join(join.right.schema());
    let mut on: Vec<_> =
        join.filter.into_iter().flat_map(|filter| conjuncts(filter, both.as_ref().unwrap_or(&join.schema))).collect();
    let mut take = |side: JoinSide, is_output: bool, only_matches_count: bool| -> Vec<Expr> {
        let movable = |condition: &mut Expr| side.covers(condition) && !may_fail(condition, side.own);
        // A mark is named like a column of the right side, but no condition above can move there.
        let mut taken: Vec<_> = above.extract_if(.., |condition| is_output && movable(condition)).collect();
        taken.extend(on.extract_if(.., |condition| only_matches_count && movable(condition)));
        taken
    };
    let side = left_side(&join.left, &join.right);
    let from_left = matches!(kind, Left | LeftSemi | LeftAnti | LeftMark);
    let from_right = matches!(kind, Right | RightSemi | RightAnti | RightMark);
    let left = take(side, from_left, from_right || kind == LeftSemi);
    let right = take(side.flip(), from_right, from_left || kind == RightSemi);
    let left = pushdown::push(Arc::unwrap_or_clone(join.left), left)?;
    let right = pushdown::push(Arc::unwrap_or_clone(join.right), right)?;
    filtered(sink(build(left, right, kind, join.on, join.null_equality, on)?)?, above)
}

/// A semi or anti join is a filter, so it moves below an inner join to the side that it tests.
#[recursive::recursive]
fn sink(plan: LogicalPlan) -> Result<LogicalPlan> {
    let LogicalPlan::Join(test @ Join { join_type: JoinType::LeftSemi | JoinType::LeftAnti, .. }) = &plan else {
        return Ok(plan);
    };
    let LogicalPlan::Join(inner @ Join { join_type: JoinType::Inner, .. }) = &*test.left else { return Ok(plan) };
    let tested = || test.on.iter().map(|(key, _)| key).chain(&test.filter);
    let Ok(both) = test.left.schema().join(test.right.schema()) else { return Ok(plan) };
    let avoids = |side: &LogicalPlan| {
        tested().all(|expr| !may_fail(expr, &both) && expr.column_refs().iter().all(|c| !side.schema().has_column(c)))
    };
    let moved = |side: &Arc<LogicalPlan>| {
        let moved = Join { left: Arc::clone(side), schema: Arc::clone(side.schema()), ..test.clone() };
        sink(LogicalPlan::Join(moved)).map(Arc::new)
    };
    Ok(if avoids(&inner.right) {
        LogicalPlan::Join(Join { left: moved(&inner.left)?, ..inner.clone() })
    } else if avoids(&inner.left) {
        LogicalPlan::Join(Join { right: moved(&inner.right)?, ..inner.clone() })
    } else {
        plan
    })
}

pub fn equality(nulls: NullEquality) -> Operator {
    match nulls {
        NullEquality::NullEqualsNothing => Operator::Eq,
        NullEquality::NullEqualsNull => Operator::IsNotDistinctFrom,
    }
}

/// Adds to `keys` the `conditions` that equate the two sides. The others are the join's filter.
pub fn build(
    left: LogicalPlan,
    right: LogicalPlan,
    kind: JoinType,
    mut keys: Vec<(Expr, Expr)>,
    mut nulls: NullEquality,
    conditions: Vec<Expr>,
) -> Result<LogicalPlan> {
    let side = left_side(&left, &right);
    if keys.is_empty() {
        let has = |equals| conditions.iter().any(|condition| side.key_pair(condition, equals).is_some());
        let null_safe = !has(Operator::Eq) && has(Operator::IsNotDistinctFrom);
        nulls = if null_safe { NullEquality::NullEqualsNull } else { NullEquality::NullEqualsNothing };
    }
    let mut rest = Vec::new();
    for condition in conditions {
        match side.key_pair(&condition, equality(nulls)) {
            Some(pair) if keys.contains(&pair) => {}
            Some(pair) => keys.push(pair),
            None => rest.push(condition),
        }
    }
    let (left, right) = (Arc::new(left), Arc::new(right));
    Ok(LogicalPlan::Join(Join::try_new(left, right, keys, conjunction(rest), kind, JoinConstraint::On, nulls, false)?))
}
