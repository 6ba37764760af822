//! Joins in which neither side is known to be unique.

use datafusion_expr::{Expr, Join, LogicalPlan};

use super::matching::{self, Side};
use super::{LEFT, RIGHT};
use crate::chips::pairs::{self, Room};
use crate::operators::RESERVED_PREFIX;
use crate::operators::context::Context;
use crate::operators::relation::Relation;

/// The pairs in a sheet of their own. Its capacity is the sum of the inputs', which is enough whenever
/// one side is in fact unique, unless the statement or the plan's [`Rooms`](super::Rooms) grant more.
///
/// # Soundness
/// It relies on no declared key, only on the inputs' live flags and bounds. `pairs::matching` takes four
/// steps. First, the common keys give each key's exact number `n` of right rows. Second, the `members` bus
/// numbers those rows `0..n`. Third, each left row fetches its key's `n`, and the `copies` bus gives it
/// exactly `n` live rows of the new sheet, its *copies*, also numbered `0..n`. Fourth, the `original` link
/// ties each copy to its left row, and the `pair` link to the right row with the same group and number.
///
/// Both numberings pass a token. The *owner*, a group or a left row, sends 0 and receives `n`. Each row that
/// names it receives its own number and sends the next. The bus balances only if those rows form one path
/// from 0 to `n`, because a row off the path would need a cycle as long as the field's order.
///
/// - No partner claimed where there is one: `n` is the count of the key's only group, to which every right
///   row with that key must send. So a left row can't fetch a smaller one.
/// - A wrong partner: a copy fetches its group from its left row, and a right row offers only the group of
///   its own key. One right row has that group and number, so all the fetched columns are that row's.
/// - A dummy as the partner of key 0: dead rows aren't counted, and offer nothing. A copy that names a dead
///   left row has no token to receive, and no row to link to.
/// - A pair twice: no two copies of a left row share a number, so they reach different right rows.
/// - A pair left out: the path skips no number, so each of the `n` right rows is reached. If the sheet is too
///   small for all the pairs, there is no proof, rather than a shorter answer.
/// - NULL matching NULL or 0: `matching::keyed` leaves NULL keys out on both sides, or where NULLs are equal,
///   puts the `valid` flag in the key.
pub fn many_to_many(context: &mut Context, sides: [Side; 2], nulls_equal: bool, plan: &Join) -> Relation {
    let [left, right] = sides.map(|side| side.relation.rows.capacity);
    let granted = context.join_rows.unwrap_or(0).max(if context.minds_cost() { context.rooms.of(plan) } else { 0 });
    let capacity = left.saturating_add(right).max(granted).min(left.saturating_mul(right));
    context.note("many to many");
    context.risky_joins += usize::from(capacity < left.saturating_mul(right));
    let [left, right] = matching::keyed_briefly(context, sides, nulls_equal);
    let room = Room { capacity, name: name(plan) };
    let pairs = pairs::matching(&mut context.builder, left.as_ref(), right.as_ref(), room);
    let mut joined = Relation::across(pairs.left, sides[LEFT].relation);
    let right = Relation::across(pairs.right, sides[RIGHT].relation);
    joined.columns.extend(right.columns);
    joined.hops.extend(right.hops);
    joined
}

/// What an error calls the join: by its condition, or else by a column of each side.
fn name(plan: &Join) -> String {
    fn bare(expr: &Expr) -> String {
        if let Expr::Cast(cast) = expr { bare(&cast.expr) } else { expr.human_display().to_string() }
    }
    let equalities: Vec<_> = plan.on.iter().map(|(left, right)| format!("{} = {}", bare(left), bare(right))).collect();
    let side = |side: &LogicalPlan| match side.schema().columns().first() {
        Some(column) => format!("the rows of `{column}`"),
        None => "other rows".into(),
    };
    let name = match &plan.filter {
        _ if !equalities.is_empty() => format!("on `{}`", equalities.join(" AND ")),
        Some(filter) => format!("on `{}`, which pairs all rows first,", bare(filter)),
        None => format!("of {} with {}", side(&plan.left), side(&plan.right)),
    };
    // The planner's own names would mean nothing to whoever wrote the query.
    if name.contains(RESERVED_PREFIX) { "that a subquery needs".into() } else { name }
}
