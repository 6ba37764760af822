//! Lies about which rows the result has, and in what order.

use std::sync::Arc;

use arrow::array::{Float64Array, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use datafusion::logical_expr::{self, LogicalPlanBuilder, col};

use super::{Court, query};
use crate::circuit::check::Constraint::{Bus, Gate};
use crate::error::Error;
use crate::forgery::corpus::tied_at_a_limit;
use crate::forgery::database::{Fixture, Keys};
use crate::forgery::liar::{Claim, Liar};

const RESULT: (&str, usize) = ("result", 0);

pub fn false_filters(court: &mut Court) {
    // Player 0 has a score of 7, player 1 of 3, and player 2 a NULL.
    let equal = query("SELECT id FROM player WHERE score = 7");
    let liar = Liar::new(&equal);
    court.refuses(&liar.set(("zero", 0), 0, 0), &[Gate("non-zero flag")]);
    court.refuses(&liar.set(("zero", 0), 1, 1), &[Gate("zero flag")]);
    court.refuses(&liar.set(RESULT, 2, 1).set(("result", 1), 2, 6), &[Bus("result")]);

    let less = query("SELECT id FROM player WHERE score < 5");
    court.refuses(&Liar::new(&less).set(("stored", 0), 2, 1), &[Gate("stored")]);
}

pub fn false_orders(court: &mut Court) {
    let hidden = query("SELECT id FROM player ORDER BY score, id");
    let liar = Liar::new(&hidden);
    court.refuses(&liar.rearrange(RESULT, |order| order.swap(0, 1)), &[Bus("range")]);
    // The same, with the hidden keys left in their order.
    let [first, second] = [0, 1].map(|row| liar.get(("result", 1), row));
    court.refuses(&liar.set(("result", 1), 0, second).set(("result", 1), 1, first), &[Bus("result")]);

    let shown = query("SELECT id, score FROM player ORDER BY score, id");
    for row in 0..7 {
        let claim = Liar::new(&shown).rearrange(RESULT, |order| order.swap(row, row + 1)).claim();
        assert!(matches!(claim, Claim::Refused(reason) if reason.contains("isn't in the query's order")));
    }
}

pub fn false_limits(court: &mut Court) {
    let limit = query("SELECT id FROM player ORDER BY id LIMIT 3");
    let (liar, kept) = (Liar::new(&limit), ("kept", 0));
    let better_left_out = liar.replace(kept, &[1, 1, 0, 1]);
    court.refuses(&better_left_out, &[Bus("range")]);
    court.refuses(&better_left_out.set(("threshold", 0), 0, 2), &[Bus("range")]);
    court.refuses(&better_left_out.set(("fetched", 0), 2, 2), &[Bus("limit")]);
    court.refuses(&liar.replace(kept, &[1, 1]), &[Gate("a short result leaves no row out")]);
    court.refuses(&liar.replace(kept, &[]), &[Gate("a short result leaves no row out")]);

    let all = query("SELECT count(*) FROM (SELECT id FROM player ORDER BY id LIMIT 3)");
    court.refuses(&Liar::new(&all).replace(kept, &[1; 8]), &[Bus("range")]);

    // One row too few is skipped, and then one too many.
    let offset = query("SELECT id FROM player ORDER BY id LIMIT 9 OFFSET 2");
    let (liar, skipped) = (Liar::new(&offset), ("kept", 1));
    court.refuses(&liar.replace(skipped, &[1]), &[Gate("a short result leaves no row out")]);
    court.refuses(&liar.replace(skipped, &[1, 1, 1]), &[Gate("a short result leaves no row out"), Bus("range")]);

    // The outermost limit may take either of the tied players, but an inner one has no choice.
    let (outer, other_choice) = (tied_at_a_limit(), [0, 0, 0, 0, 1, 1]);
    assert!(matches!(Liar::new(&outer).replace(kept, &other_choice).claim(), Claim::True));
    let inner = query("SELECT sum(id) FROM (SELECT id FROM player ORDER BY score DESC NULLS LAST LIMIT 2)");
    court.refuses(&Liar::new(&inner).replace(kept, &other_choice), &[Bus("range")]);
}

pub fn false_results(court: &mut Court) {
    // Results that end within a lane, fill it exactly, and spill one row into the next.
    for rows in [3, 56, 57] {
        let first = query(&format!("SELECT id FROM game WHERE id < {rows}"));
        let liar = Liar::new(&first);
        court.refuses(&liar.add(("result", 1), rows - 1, 1), &[Bus("result")]);
        court.refuses(&liar.set(RESULT, rows - 1, 0), &[Bus("result")]);
        court.refuses(&liar.set(RESULT, rows, 1), &[Bus("result")]);
    }

    // A NULL is not a zero.
    let budgets = query("SELECT budget FROM team");
    let liar = Liar::new(&budgets);
    court.refuses(&liar.flip(("result", 1), 0), &[Bus("result")]);

    let column = Arc::clone(budgets.plan.result(liar.witness()).unwrap().column(0));
    let shown = |columns: &[_]| budgets.plan.circuit(&RecordBatch::try_from_iter(columns.to_vec()).unwrap());
    assert!(shown(&[("budget", column.clone())]).is_ok());
    for columns in [
        vec![("debt", column.clone())],
        vec![("budget", cast(&column, &DataType::Int32).unwrap())],
        vec![("budget", column.clone()), ("budget", column)],
    ] {
        assert!(matches!(shown(&columns), Err(Error::Rejected(reason)) if reason.contains("this query's columns")));
    }
}

/// The two zeros of a float share their cell, so the constraints can't tell them apart.
#[test]
fn a_negative_zero_is_no_answer() {
    let fixture = Fixture::get(Keys::Undeclared);
    // A data frame can ask for a dictionary, though SQL can't.
    for data_type in [DataType::Float64, DataType::Dictionary(DataType::Int8.into(), DataType::Float64.into())] {
        let ratios = LogicalPlanBuilder::from(fixture.parse("SELECT ratio FROM sample").unwrap());
        let typed = ratios.project([logical_expr::cast(col("ratio"), data_type.clone()).alias("typed")]).unwrap();
        let plan = fixture.plan(typed.build().unwrap()).unwrap();
        let shown = |zero: f64| {
            let column = cast(&Float64Array::from(vec![Some(zero), None]), &data_type).unwrap();
            plan.circuit(&RecordBatch::try_from_iter([("typed", column)]).unwrap())
        };
        assert!(shown(0.0).is_ok(), "{data_type}");
        assert!(matches!(shown(-0.0), Err(Error::Rejected(why)) if why.contains("can't give")), "{data_type}");
    }
}
