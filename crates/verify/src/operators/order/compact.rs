//! Moves the few rows that a limit has kept to a sheet of their own.

use crate::chips::link::Link;
use crate::chips::relocate;
use crate::operators::context::Context;
use crate::operators::relation::{Relation, Slot};

/// The same relation on as few lanes as its capacity needs. It has no hops: its home is the larger sheet, so nothing is
/// worth computing there.
pub fn compact(context: &mut Context, relation: &Relation) -> Relation {
    context.note("compacted");
    let link = relocate::compact(&mut context.builder, &relation.rows);
    let rows = link.from.clone();
    let route = Route::new(context, link, &relation.columns.iter().collect::<Vec<_>>());
    let reach = |slot: &Slot| route.reach(slot);
    let mut compacted = Relation::new(rows, relation.columns.iter().map(reach).collect());
    compacted.take_facts_of(relation, reach);
    compacted
}

/// A link, and shortcuts past the rows that it leads to: for some of their links, one straight to the same partners.
struct Route {
    link: Link,
    shortcuts: Vec<(Link, Self)>,
}

impl Route {
    /// A value that is fetched twice takes a column in each lane of the sheet between. A shortcut takes one for all.
    ///
    /// # Soundness
    /// A row fetches the position of its partner's partner, and is linked to the row at that position, which no other
    /// row has.
    fn new(context: &mut Context, link: Link, wanted: &[&Slot]) -> Self {
        let mut onward: Vec<(&Link, Vec<&Slot>)> = Vec::new();
        for slot in wanted.iter().filter(|_| context.minds_cost()) {
            let Slot::Across(across) = slot else { continue };
            match onward.iter_mut().find(|(known, _)| **known == across.0) {
                Some((_, slots)) => slots.push(&across.1),
                None => onward.push((&across.0, vec![&across.1])),
            }
        }
        let mut shortcuts = Vec::new();
        for (next, slots) in onward {
            let parts = slots.iter().flat_map(|slot| slot.source().identity());
            let cells = parts.filter(|part| part.as_constant().is_none()).count();
            let [near, between, far] = [&link.from, &link.to, &next.to].map(|rows| context.lanes(rows));
            if cells.saturating_sub(1) * between > 2 * (near + far) {
                let position = context.builder.position();
                let partner = next.fetch(&mut context.builder, &position);
                let partner = link.fetch(&mut context.builder, &partner);
                let direct = context.link("shortcut", (&link.from, &[partner]), (&next.to, &[position]));
                shortcuts.push((next.clone(), Self::new(context, direct, &slots)));
            }
        }
        Self { link, shortcuts }
    }

    fn reach(&self, slot: &Slot) -> Slot {
        if let Slot::Across(across) = slot
            && let Some((_, shortcut)) = self.shortcuts.iter().find(|(next, _)| *next == across.0)
        {
            return shortcut.reach(&across.1);
        }
        Slot::Across(Box::new((self.link.clone(), slot.clone())))
    }
}
