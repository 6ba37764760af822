//! Chooses the order of inner joins, from the keys and lanes of the relations that have been lowered so far.
//!
//! # Soundness
//! Every order gives the same rows: each condition is tested once, as soon as its columns meet or just after. What is
//! foreseen here only ranks the choices. The join itself finds its method again, from the relations that it is given.

use std::ops::Range;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion_common::{Column, JoinType, NullEquality};
use datafusion_expr::{BinaryExpr, Expr, LogicalPlan, Operator, Projection};

use super::{Fate, Lowering, Part};
use crate::error::Result;
use crate::operators::join::{self, Forecast, Side};
use crate::operators::relation::Slot;
use crate::operators::value::Value;
use crate::planner::join_graph::JoinGraph;
use crate::planner::logical::{build_join, filtered};

/// Some of a graph's inputs, joined.
struct Piece {
    /// With the graph's names.
    plan: LogicalPlan,
    part: Part,
    /// Conditions on its own columns that aren't tested yet, as a smaller sheet may fetch those.
    waiting: Vec<Expr>,
    /// From its first input to its last.
    span: Range<usize>,
}

/// The kinds of join, the most welcome first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Class {
    /// Through a foreign key, in the rows of a side with this many lanes.
    Certain(usize),
    /// In the rows of one side too, but the keys are sorted.
    InPlace(usize),
    /// These may overfill, and which of them has the fewest rows is private. So they keep their written order.
    ManyToMany,
    Inequality,
    Cross,
}

#[derive(Clone, Copy)]
struct Choice {
    class: Class,
    pieces: [usize; 2],
    /// Only the first piece's rows are kept.
    is_semi: bool,
    /// The side whose rows hold the pairs, if the other is found through a foreign key.
    certain_probe: Option<usize>,
}

struct Ordering {
    pieces: Vec<Piece>,
    /// Those that span several pieces.
    conditions: Vec<Expr>,
    /// The columns that are read afterwards, if it doesn't matter how often a row occurs.
    needed_once: Option<Vec<Expr>>,
    /// The room of each written join, the innermost first, and the inputs that it covers.
    rooms: Vec<(usize, Range<usize>)>,
}

impl Lowering<'_> {
    /// The rows of `plan`, whose graph this is.
    pub(super) fn joins(&mut self, plan: &LogicalPlan, graph: JoinGraph, fate: Fate) -> Result<Part> {
        self.has_ordered_joins = true;
        let JoinGraph { inputs, mut conditions, output, written, .. } = graph;
        let mut pieces = Vec::new();
        for (place, input) in inputs.into_iter().enumerate() {
            let waiting = conditions.extract_if(.., |condition| reads_only(condition, &[&input.renamed])).collect();
            let part = self.node(input.plan, Fate::Hidden)?;
            pieces.push(Piece { part, plan: input.renamed, waiting, span: place..place + 1 });
        }
        let rooms = written.into_iter().map(|(join, span)| (self.context.rooms.of(join), span)).collect();
        let needed_once = (fate == Fate::Set).then(|| output.clone());
        let mut order = Ordering { pieces, conditions, needed_once, rooms };
        let choices = self.choices(&order);
        for place in 0..order.pieces.len() {
            if !choices.iter().any(|choice| self.fetches_first(&order, choice) == Some(place)) {
                self.catch_up(&mut order.pieces[place])?;
            }
        }
        while let Some(choice) = self.choices(&order).into_iter().min_by_key(|choice| choice.class) {
            self.merge(&mut order, choice)?;
        }
        let Piece { plan: joined, part, .. } = order.pieces.remove(0);
        let list = Projection::try_new_with_schema(output, Arc::new(joined), Arc::clone(plan.schema()))?;
        self.apply(&LogicalPlan::Projection(list), vec![part], fate)
    }

    /// The pairs of pieces that a condition connects, in the order of the conditions, and the first two pieces.
    fn choices(&self, order: &Ordering) -> Vec<Choice> {
        let mut pairs: Vec<([usize; 2], Vec<&Expr>)> = Vec::new();
        for condition in &order.conditions {
            let read = (0..order.pieces.len()).filter(|&place| reads(condition, &order.pieces[place].plan));
            let Ok(pair) = <[usize; 2]>::try_from(read.collect::<Vec<_>>()) else { continue };
            match pairs.iter_mut().find(|(known, _)| *known == pair) {
                Some((_, conditions)) => conditions.push(condition),
                None => pairs.push((pair, vec![condition])),
            }
        }
        let mut choices: Vec<_> =
            pairs.iter().map(|(pair, conditions)| self.choice(order, *pair, conditions)).collect();
        if order.pieces.len() > 1 {
            choices.push(Choice { class: Class::Cross, ..self.choice(order, [0, 1], &[]) });
        }
        choices
    }

    fn choice(&self, order: &Ordering, pair: [usize; 2], conditions: &[&Expr]) -> Choice {
        let pieces = pair.map(|place| &order.pieces[place]);
        let (equalities, residual): (Vec<&Expr>, Vec<&Expr>) =
            conditions.iter().partition(|condition| operands(condition, pieces).is_some());
        let mut keys = [Vec::new(), Vec::new()];
        for [left, right] in equalities.iter().filter_map(|condition| operands(condition, pieces)) {
            let unknown = || Slot::Here(Value::null(DataType::Null));
            keys[0].push(pieces[0].column_behind(left).unwrap_or_else(unknown));
            keys[1].push(pieces[1].column_behind(right).unwrap_or_else(unknown));
        }
        let sides = [0, 1].map(|side| Side { relation: &pieces[side].part.node.relation, keys: &keys[side] });
        let lanes = sides.map(|side| self.context.lanes(&side.relation.rows));
        let forecast = join::forecast(&self.context, sides, false);
        let class = match forecast {
            Some(Forecast { probe, is_certain: true }) => Class::Certain(lanes[probe]),
            Some(Forecast { probe, .. }) => Class::InPlace(lanes[probe]),
            None if equalities.is_empty() => Class::Inequality,
            None => Class::ManyToMany,
        };
        let certain_probe = forecast.filter(|it| it.is_certain).map(|it| it.probe);
        let inner = Choice { class, pieces: pair, is_semi: false, certain_probe };

        // A piece that nothing else reads decides only whether a row of the other is kept.
        let is_spent = |side: usize| {
            let others = order.conditions.iter().filter(|condition| !reads_only(condition, &pieces.map(|it| &it.plan)));
            let needed = order.needed_once.as_ref();
            needed.is_some_and(|needed| !others.chain(needed).any(|expr| reads(expr, &pieces[side].plan)))
        };
        let needs_no_pairs = match residual[..] {
            [] => true,
            [Expr::BinaryExpr(BinaryExpr { op: Operator::NotEq, .. })] => forecast.is_none(),
            _ => false,
        };
        let is_better = |kept: usize| forecast.is_none_or(|it| it.probe != kept && needs_no_pairs);
        let Some(kept) = [0, 1].into_iter().find(|&kept| is_spent(1 - kept) && is_better(kept)) else { return inner };
        let class = if needs_no_pairs { class.min(Class::InPlace(lanes[kept])) } else { class };
        Choice { class, pieces: [pair[kept], pair[1 - kept]], is_semi: true, certain_probe: None }
    }

    /// The piece, if any, that is so much larger than its probe that its conditions are cheaper after the join.
    fn fetches_first(&self, order: &Ordering, choice: &Choice) -> Option<usize> {
        let probe = choice.certain_probe?;
        let [probe, partner] = [choice.pieces[probe], choice.pieces[1 - probe]];
        let lanes = |place: usize| self.context.lanes(&order.pieces[place].part.node.relation.rows);
        (lanes(partner) >= 2 * lanes(probe)).then_some(partner)
    }

    fn catch_up(&mut self, piece: &mut Piece) -> Result<()> {
        if !piece.waiting.is_empty() {
            piece.plan = filtered(piece.plan.clone(), std::mem::take(&mut piece.waiting))?;
            piece.part = self.apply(&piece.plan, vec![piece.part.clone()], Fate::Hidden)?;
        }
        Ok(())
    }

    fn merge(&mut self, order: &mut Ordering, choice: Choice) -> Result<()> {
        let (later, [first, second]) = (self.fetches_first(order, &choice), choice.pieces);
        let waiting = later.map(|place| std::mem::take(&mut order.pieces[place].waiting)).unwrap_or_default();
        choice.pieces.iter().try_for_each(|&place| self.catch_up(&mut order.pieces[place]))?;
        let [left, right] = choice.pieces.map(|place| &order.pieces[place]);
        let on = order.conditions.extract_if(.., |condition| reads_only(condition, &[&left.plan, &right.plan]));
        let kind = if choice.is_semi { JoinType::LeftSemi } else { JoinType::Inner };
        let nulls = NullEquality::NullEqualsNothing;
        let plan = build_join(left.plan.clone(), right.plan.clone(), kind, Vec::new(), nulls, on.collect())?;
        let span = left.span.start.min(right.span.start)..left.span.end.max(right.span.end);
        let covering = order.rooms.iter().find(|(_, written)| written.start <= span.start && span.end <= written.end);
        if let (LogicalPlan::Join(join), Some(&(room, _))) = (&plan, covering) {
            self.context.rooms.add(join, room);
        }
        let part = self.apply(&plan, vec![left.part.clone(), right.part.clone()], Fate::Hidden)?;
        let mut joined = Piece { plan, part, waiting, span };
        self.catch_up(&mut joined)?;
        order.pieces[first.min(second)] = joined;
        order.pieces.remove(first.max(second));
        Ok(())
    }
}

impl Piece {
    /// The column of which a key is a copy, or differs by a constant.
    fn column_behind(&self, key: &Expr) -> Option<Slot> {
        match key {
            Expr::Column(column) => {
                Some(self.part.node.relation.columns[self.plan.schema().maybe_index_of_column(column)?].clone())
            }
            Expr::Cast(cast) => self.column_behind(&cast.expr),
            Expr::BinaryExpr(BinaryExpr { left, op: Operator::Plus | Operator::Minus, right })
                if !right.any_column_refs() =>
            {
                self.column_behind(left)
            }
            _ => None,
        }
    }
}

/// The halves of an equality between two pieces, in their order.
fn operands<'e>(condition: &'e Expr, pieces: [&Piece; 2]) -> Option<[&'e Expr; 2]> {
    let Expr::BinaryExpr(BinaryExpr { left, op: Operator::Eq | Operator::IsNotDistinctFrom, right }) = condition else {
        return None;
    };
    let spans = |halves: &[&Expr; 2]| halves.iter().zip(pieces).all(|(half, piece)| reads_only(half, &[&piece.plan]));
    [[&**left, &**right], [right, left]].into_iter().find(spans)
}

fn has(plan: &LogicalPlan, column: &Column) -> bool {
    plan.schema().has_column(column)
}

fn reads(expr: &Expr, plan: &LogicalPlan) -> bool {
    expr.column_refs().into_iter().any(|column| has(plan, column))
}

fn reads_only(expr: &Expr, plans: &[&LogicalPlan]) -> bool {
    expr.column_refs().into_iter().all(|column| plans.iter().any(|plan| has(plan, column)))
}
