//! Links and groups that the circuit has already, and that another operator can use as they are.

use super::Context;
use crate::chips::groups::{self, Groups};
use crate::chips::link::Link;
use crate::circuit::{Int, Rows, SheetId, Size};

/// Some rows, and a tuple on each.
type Keyed = (Rows, Vec<Int>);

#[derive(Default)]
pub struct Made {
    links: Vec<((&'static str, [Keyed; 2]), Link)>,
    groups: Vec<(Keyed, Groups)>,
}

impl Context<'_> {
    /// [`Link::new`], unless the same rows are linked by the same keys already.
    ///
    /// # Soundness
    /// A link's constraints depend on nothing but those rows and keys. What one user fetches or sums only lengthens
    /// its tuples, and takes nothing from another. Links of different names stay apart: a value that holds only on a
    /// grouping's rows must not pass for one that holds on all of some [`Hop`](super::super::relation::Hop)'s home.
    pub fn link(&mut self, name: &'static str, from: (&Rows, &[Int]), to: (&Rows, &[Int])) -> Link {
        let ends = (name, [from, to].map(|(rows, key)| (rows.clone(), key.to_vec())));
        if let Some((_, link)) = self.made.links.iter().find(|(known, _)| self.minds_cost() && *known == ends) {
            return link.clone();
        }
        let link = Link::new(&mut self.builder, name, from, to);
        self.made.links.push((ends, link.clone()));
        link
    }

    /// [`groups::distinct`], unless the same rows are grouped by the same key already.
    pub fn distinct(&mut self, rows: &Rows, key: &[Int], capacity: usize) -> Groups {
        let source = (rows.clone(), key.to_vec());
        if let Some((_, found)) = self.made.groups.iter().find(|(known, _)| self.minds_cost() && *known == source) {
            return found.clone();
        }
        let found = groups::distinct(&mut self.builder, &[(rows, key)], Size::Fixed(capacity));
        self.made.groups.push((source, found.clone()));
        found
    }

    /// Whether the sheet holds groups whose key is this tuple, so that it ascends strictly with the row number.
    pub fn ascends(&self, sheet: SheetId, tuple: &[Int]) -> bool {
        fn varying(tuple: &[Int]) -> impl Iterator<Item = &Int> {
            tuple.iter().filter(|part| part.as_constant().is_none())
        }
        self.made.groups.iter().any(|(_, found)| found.rows.sheet == sheet && varying(&found.key).eq(varying(tuple)))
    }
}
