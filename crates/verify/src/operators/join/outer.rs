//! Left, right and full joins.

use super::{JoinInputs, LEFT, MatchedPairs};
use crate::circuit::Rows;
use crate::error::Result;
use crate::operators::context::Context;
use crate::operators::relation::{Relation, Slot};
use crate::operators::union;
use crate::operators::value::Value;

impl JoinInputs<'_> {
    /// The pairs, and the rows of the `kept` sides that are in none, padded with NULLs.
    ///
    /// # Soundness
    /// It relies on `pairs` for exactly the true pairs, the residual included, so the prover has no choice of
    /// which rows to pad. A row whose NULL key matches nothing is in no pair, and is padded.
    ///
    /// - If the pairs lie in a kept side's own rows, each live row of that side appears once, and the pairs'
    ///   live flag says whether it has a partner. Where it has none, nothing ties what it fetched to a true
    ///   partner, so `or_null` multiplies the cells and the `valid` flag by zero. The padding is thus NULL,
    ///   and never a dummy's 0 or a value of the prover's.
    /// - For any other kept side, the padded rows are its live rows less those that `paired` finds, and the
    ///   NULLs are constants. So a row is padded once if it is in no pair, and otherwise never. A dummy isn't
    ///   live, so it is never padded.
    ///
    /// Where that makes several parts, the `move` bus of `union::concat` carries each live row over exactly
    /// once.
    pub(super) fn outer(&self, context: &mut Context, kept: &[usize]) -> Result<Relation> {
        let mut pairs = self.pairs(context)?;
        let split = self.relations[LEFT].columns.len();
        let mut in_place = kept.iter().copied().find(|&side| self.holds(&pairs, side));
        if let (None, &[side]) = (in_place, kept)
            && context.minds_cost()
            && self.relations[1 - side].is_unique_on(&self.keys[1 - side], self.nulls_equal)
        {
            pairs.relation = self.brought_back(context, &pairs, side);
            in_place = Some(side);
        }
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

    /// The pairs in the rows of a side that has at most one for each row, as when sales are joined to their returns.
    ///
    /// # Soundness
    /// `paired` finds exactly the rows that are in a pair. Each is linked by its position to a live pair that has it,
    /// and the other side is unique on its keys, so there is no second.
    fn brought_back(&self, context: &mut Context, pairs: &MatchedPairs, side: usize) -> Relation {
        context.note("pairs brought back");
        let rows = self.paired(context, pairs, side);
        let (named, position) = (pairs.positions[side].value(&mut context.builder).cells, [context.builder.position()]);
        let link = context.link("own pair", (&rows, &position), (&pairs.relation.rows, &named));
        Relation::across(link, &pairs.relation)
    }
}
