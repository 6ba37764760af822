//! Honest proofs about the wrong data.

use super::{Court, query};
use crate::circuit::{Cells, ColumnId, Num, check, lane_rows};
use crate::forgery::certificate::SPOILED;
use crate::forgery::database::K;
use crate::forgery::liar::Liar;
use crate::forgery::query::execute;
use crate::forgery::steps::FALSE_STEPS;
use crate::prover::{prove, prove_reference};

pub fn ill_formed_data(court: &mut Court) {
    for (part, constraint) in SPOILED.iter() {
        court.refuses(&Liar::new(part), &[*constraint]);
    }
}

pub fn false_steps(court: &mut Court) {
    for (step, constraint) in FALSE_STEPS.iter() {
        court.refuses(&Liar::new(step), &[*constraint]);
    }
}

#[test]
fn data_that_was_not_committed() {
    const LANE: usize = lane_rows(K);
    let query = query("SELECT sum(player), max(points) FROM game");
    let (plan, fixture) = (&query.plan, query.fixture());
    let committed = fixture.committed(plan.scans());
    // The columns are `present`, `player` and `points`.
    let verifies = |change: &dyn Fn(&mut [Vec<Num>])| {
        let mut data = fixture.load(plan.scans());
        data.sort_by_key(|(column, _)| *column);
        let (ids, cells): (Vec<ColumnId>, Vec<Cells>) = data.into_iter().unzip();
        let mut columns: Vec<Vec<Num>> = cells.iter().map(|cells| cells.slice(0..2 * LANE).iter().collect()).collect();
        change(&mut columns);
        let data = ids.into_iter().zip(columns.into_iter().map(Cells::from_iter)).collect();
        let (result, witness) = execute(plan, data).unwrap();
        let circuit = plan.circuit(&result).unwrap();
        assert_eq!(check::broken(&circuit, &witness), [].into(), "only the link can object");
        [prove, prove_reference].map(|prover| committed.verifies(prover, &circuit, &witness))
    };
    assert_eq!(verifies(&|_| {}), [true; 2]);
    for row in [0, LANE - 1, LANE] {
        assert_eq!(verifies(&|columns| columns[1][row] += 1), [false; 2], "a cell altered in row {row}");
    }
    assert_eq!(verifies(&|columns| columns[0][2 * LANE - 1] = Num::ONE), [false; 2], "a row added");
    let swap_lanes = |columns: &mut [Vec<Num>]| columns.iter_mut().for_each(|column| column.rotate_left(LANE));
    assert_eq!(verifies(&swap_lanes), [false; 2], "lanes swapped");
    assert_eq!(verifies(&|columns| columns.swap(1, 2)), [false; 2], "columns swapped");
}
