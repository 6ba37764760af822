//! The keys of a `GROUP BY`, and the sets that `ROLLUP`, `CUBE` and `GROUPING SETS` make of them.

use datafusion_expr::Expr;
use sqlparser::ast::{self, GroupByWithModifier};

use super::super::analytics::{MOST_SETS, cube, has_window, rollup};
use super::super::limits::too_many;
use super::expression::has_aggregate;
use super::grouping::bare;
use super::names::{MATCHES, unnested};
use super::scope::Clause;
use super::{Reader, quoted};
use crate::error::Result;

#[derive(Default)]
pub struct Keys {
    /// Each key once.
    pub all: Vec<Expr>,
    /// Places in `all`. A plain `GROUP BY` has one set.
    pub sets: Vec<Vec<usize>>,
}

impl Keys {
    fn place(&mut self, key: Expr) -> usize {
        self.all.iter().position(|known| bare(known) == bare(&key)).unwrap_or_else(|| {
            self.all.push(key);
            self.all.len() - 1
        })
    }

    /// The keys that every set has.
    pub fn common(&self) -> Vec<Expr> {
        let is_common = |place: &usize| self.sets.iter().all(|set| set.contains(place));
        (0..self.all.len()).filter(is_common).map(|place| self.all[place].clone()).collect()
    }

    pub fn add_to_all_sets(&mut self, key: Expr) {
        let place = self.place(key);
        self.sets.iter_mut().for_each(|set| set.push(place));
    }

    /// Puts the keys in the order in which they first appear in the sets, as a plan's columns are.
    pub fn order_as_sets_do(&mut self) {
        let Self { all, sets } = std::mem::take(self);
        for set in sets {
            let mut places: Vec<_> = set.into_iter().map(|place| self.place(all[place].clone())).collect();
            places.sort_unstable();
            places.dedup();
            self.sets.push(places);
        }
    }

    /// Pairs each set so far with each of these.
    fn combine(&mut self, others: &[Vec<usize>]) -> Result<()> {
        if self.sets.len() * others.len() > MOST_SETS {
            return Err(too_many(MOST_SETS, "grouping sets"));
        }
        let paired = |own: &Vec<usize>| Vec::from_iter(others.iter().map(|other| [&own[..], other].concat()));
        self.sets = self.sets.iter().flat_map(paired).collect();
        Ok(())
    }
}

fn flattened(sets: Vec<Vec<Vec<usize>>>) -> Vec<Vec<usize>> {
    sets.into_iter().map(|parts| parts.concat()).collect()
}

impl Reader<'_> {
    /// For `GROUP BY ALL`, they are the items that have no aggregate.
    pub(super) fn group_keys(&mut self, written: &ast::GroupByExpr) -> Result<Keys> {
        self.scope().clause = Clause::Rows("GROUP BY");
        let mut keys = Keys { all: Vec::new(), sets: vec![Vec::new()] };
        let ast::GroupByExpr::Expressions(written, modifiers) = written else {
            let items = self.scope().items.iter().map(|item| item.value.expr.clone());
            items.filter(|it| !has_aggregate(it) && !has_window(it)).for_each(|key| keys.add_to_all_sets(key));
            return Ok(keys);
        };
        let each = || written.iter().map(|key| vec![key.clone()]).collect();
        let modified = match &modifiers[..] {
            [GroupByWithModifier::Rollup] => Some([ast::Expr::Rollup(each())]),
            [GroupByWithModifier::Cube] => Some([ast::Expr::Cube(each())]),
            _ => None,
        };
        for element in modified.as_ref().map_or(&written[..], |only| only) {
            let sets = match element {
                ast::Expr::Rollup(lists) => flattened(rollup(&self.lists(lists, &mut keys)?)?),
                ast::Expr::Cube(lists) => flattened(cube(&self.lists(lists, &mut keys)?)?),
                ast::Expr::GroupingSets(lists) => self.lists(lists, &mut keys)?,
                key => vec![self.places(std::slice::from_ref(key), &mut keys)?],
            };
            keys.combine(&sets)?;
        }
        Ok(keys)
    }

    fn lists(&mut self, lists: &[Vec<ast::Expr>], keys: &mut Keys) -> Result<Vec<Vec<usize>>> {
        lists.iter().map(|list| self.places(list, keys)).collect()
    }

    fn places(&mut self, list: &[ast::Expr], keys: &mut Keys) -> Result<Vec<usize>> {
        let mut places = Vec::new();
        for key in list {
            match unnested(key) {
                ast::Expr::Tuple(parts) => places.extend(self.places(parts, keys)?),
                _ => places.push(keys.place(self.group_key(key)?)),
            }
        }
        Ok(places)
    }

    fn group_key(&mut self, key: &ast::Expr) -> Result<Expr> {
        let mut item = self.ordinal(key, "GROUP BY")?;
        // A name alone means an input column first, then an item, and then an outer query's column.
        if let ast::Expr::Identifier(name) = unnested(key) {
            for by in MATCHES {
                if self.scope().has(name, by) || self.scope().spells(name) {
                    break;
                }
                item = self.item_called(name, by)?;
                if item.is_some() || self.scopes.iter().any(|scope| scope.has(name, by)) {
                    break;
                }
            }
        }
        let value = match item {
            Some(place) => self.scope().items[place].value.clone(),
            None => self.clause(key)?,
        };
        if has_aggregate(&value.expr) || has_window(&value.expr) {
            let kind = if has_window(&value.expr) { "a window function" } else { "an aggregate" };
            let what = format!("GROUP BY {} would group by {kind}", quoted(key));
            return Err(self.mistake(key, what, "compute it in a subquery, and group that"));
        }
        Ok(value.expr)
    }
}
