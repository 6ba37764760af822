//! Lies about groups and their aggregates.

use std::sync::Arc;

use arrow::datatypes::{Field, Schema};

use super::{Court, query};
use crate::circuit::check::Constraint::{Bus, Gate};
use crate::error::{Error, Result};
use crate::forgery::database::{Fixture, Keys};
use crate::forgery::liar::{Claim, Liar};
use crate::operators::aggregate::grouping;
use crate::operators::context::Context;
use crate::operators::order::{self, Ties};
use crate::operators::output::Output;
use crate::operators::scan;

pub fn false_groups(court: &mut Court) {
    // Teams 0, 1 and 2. Player 0 is in team 1, and a partner is a row number plus one.
    let sums = query("SELECT team + 1, sum(id) FROM player GROUP BY team");
    let (liar, key, partner) = (Liar::new(&sums), ("group key", 0), ("partner", 0));
    let split = liar.rearrange(key, |order| order.insert(1, 1));
    court.refuses(&split.set(partner, 4, 3), &[Bus("range")]);
    let merged = liar.set(("group is live", 0), 2, 0).set(partner, 3, 2).set(partner, 6, 2);
    court.refuses(&merged, &[Bus("group")]);
    let invented = liar.rearrange(key, |order| order.insert(2, 2)).set(key, 3, 8);
    court.refuses(&invented, &[Bus("range")]);
    court.refuses(&liar.add(("sum", 0), 0, 1).add(("sum", 0), 1, -1), &[Bus("group")]);

    // If the result shows the keys, the verifier sees a split for itself.
    let shown = query("SELECT team, sum(id) FROM player GROUP BY team");
    let claim = Liar::new(&shown).rearrange(key, |order| order.insert(1, 1)).set(partner, 4, 3).claim();
    assert!(matches!(claim, Claim::Refused(reason) if reason.contains("two rows for one group")));

    // A dead row with a small key lets the order start again, and so a group be split.
    let count = query("SELECT count(*) FROM (SELECT DISTINCT team FROM player)");
    let restarted = Liar::new(&count).rearrange(key, |order| order[4] = 1);
    court.refuses(&restarted.set(partner, 4, 5), &[Gate("live groups come first")]);

    // A key that is all constants has no column, and still only one group.
    let constant = query("SELECT count(*) FROM (SELECT DISTINCT 1 FROM player)");
    let halved = Liar::new(&constant).set(("group is live", 0), 1, 1).replace(("link count", 0), &[4, 4]);
    court.refuses(&halved, &[Bus("range")]);

    // The sum of nothing is NULL, and not 0.
    let nothing = query("SELECT sum(n) FROM nobody");
    court.refuses(&Liar::new(&nothing).set(("zero", 0), 0, 0), &[Gate("non-zero flag")]);
    court.refuses(&Liar::new(&nothing).set(("link count", 0), 0, 1), &[Bus("group")]);
}

/// The planner may be wrong that all groups are shown, and that must not let one be split.
#[test]
fn groups_are_sorted_unless_the_result_shows_them_all() {
    let is_sorted = |groupings: usize, fetch: Option<usize>| -> Result<bool> {
        let mut context = Context::new(
            Fixture::get(Keys::Undeclared).commitment().catalog(),
            crate::forgery::database::VERSION,
            None,
        );
        let mut relation = scan::scan(&mut context, 0, &[0]);
        for _ in 0..groupings {
            relation = grouping::group(&mut context, &relation, &relation.columns, true).groups;
        }
        let shown = order::limit(&mut context, &relation, 0, fetch, &Ties::Open);
        let schema = Schema::new(vec![Field::new("key", shown.columns[0].data_type().clone(), true)]);
        Output::bind(&mut context, &shown, Arc::new(schema))?;
        let (blueprint, _) = context.finish()?;
        let mut gates = blueprint.outline().sheets.iter().flat_map(|sheet| &sheet.gates);
        Ok(gates.any(|gate| gate.name == "live groups come first"))
    };
    assert!(!is_sorted(1, None).unwrap());
    assert!(is_sorted(1, Some(2)).unwrap());
    assert!(matches!(is_sorted(2, None), Err(Error::Internal(why)) if why.contains("distinct")));
}

pub fn false_extremes(court: &mut Court) {
    // The ids are 1, 0, 2, 5 and 7.
    let least = query("SELECT min(id + 1) FROM team");
    let (liar, chosen) = (Liar::new(&least), ("is extreme", 0));
    // Members, but no bounds.
    court.refuses(&liar.replace(chosen, &[1]), &[Bus("range")]);
    // Bounds, but no members.
    court.refuses(&liar.add(("sum", 1), 0, -1), &[Bus("group")]);
    court.refuses(&liar.replace(chosen, &[]), &[Gate("one extreme a group")]);
    court.refuses(&liar.replace(chosen, &[-1, 2]), &[Gate("is extreme")]);
}

pub fn false_medians(court: &mut Court) {
    // The ids are 1, 0, 2, 5 and 7.
    let median = query("SELECT median(id) FROM team");
    let (liar, low) = (Liar::new(&median), ("in lower half", 0));
    court.refuses(&liar.replace(low, &[1, 1, 1, 1]), &[Gate("halves are even")]);
    court.refuses(&liar.replace(low, &[1, 1, 0, 1]), &[Bus("range")]);
    // One of the ones counts three times in the lower half, and minus twice in the upper.
    let repeats = query("SELECT median(n) FROM (VALUES (1), (1), (1), (5), (6), (7), (8)) AS v(n)");
    court.refuses(&Liar::new(&repeats).replace(low, &[1, 0, 3]), &[Gate("in lower half")]);
}
