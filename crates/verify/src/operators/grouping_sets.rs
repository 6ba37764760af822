//! `GROUPING SETS`: the groups of each set, one after another.

use arrow::datatypes::DataType;
use datafusion_expr::{Aggregate, Expr};

use super::aggregate::{grouping, members};
use super::context::Context;
use super::expr::since_v2;
use super::relation::codes::{self, Purpose};
use super::relation::{Relation, Slot};
use super::union;
use super::value::Value;
use crate::circuit::{Flag, Int};
use crate::error::{Error, Result};

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Hash)]
pub struct GroupingSet {
    /// Places among all the keys.
    pub keys: Vec<usize>,
    /// The value of each call of `grouping`.
    pub labels: Vec<i32>,
}

/// One row for each group of each set: all of `plan`'s keys, its aggregates, and the set's labels.
///
/// # Soundness
/// Each set groups the input itself, so a NULL key is never taken for one that the set lacks. The empty set has the
/// single row, which is there even if the input has none. A wide key travels as its code, and a set that lacks it has
/// the code of NULL.
pub fn grouping_sets(
    context: &mut Context,
    input: &Relation,
    plan: &Aggregate,
    sets: &[GroupingSet],
) -> Result<Relation> {
    since_v2(&context.builder, "grouping sets")?;
    let (schema, mut parts) = (plan.input.schema(), Vec::new());
    let mut keys = context.evaluate_all(input, schema, &plan.group_expr)?;
    let dictionaries = encode_wide_keys(context, input, &mut keys);
    let absent = |(key, dictionary): (&Slot, &Option<Relation>)| match dictionary {
        Some(_) => Slot::Here(Value::number(key.data_type().clone(), Flag::constant(true), Int::constant(0))),
        None => Slot::Here(Value::null(key.data_type().clone())),
    };
    for set in sets {
        let own: Vec<Slot> = set.keys.iter().map(|&place| keys[place].clone()).collect();
        let grouping = grouping::group(context, input, &own, false);
        let mut columns: Vec<Slot> = keys.iter().zip(&dictionaries).map(absent).collect();
        for (&place, key) in set.keys.iter().zip(&grouping.groups.columns) {
            columns[place] = Slot::Here(Value { origin: None, ..key.value(&mut context.builder) });
        }
        for (total, field) in plan.aggr_expr.iter().zip(&plan.schema.fields()[keys.len()..]) {
            let Expr::AggregateFunction(call) = total.clone().unalias_nested().data else {
                return Err(Error::Unsupported(format!("the aggregate {total}")));
            };
            columns.push(Slot::Here(members::of_groups(context, input, schema, &grouping, &call, field)?));
        }
        let label =
            |&label: &i32| Slot::Here(Value::number(DataType::Int32, Flag::constant(true), Int::constant(label)));
        columns.extend(set.labels.iter().map(label));
        parts.push(grouping.groups.with_columns(columns));
    }
    context.notes.dedup();
    let mut all = union::concat(context, &parts);
    for (place, dictionary) in dictionaries.iter().enumerate() {
        let Some(dictionary) = dictionary else { continue };
        let hop = codes::decode(context, &all.rows, &all.columns[place], dictionary);
        all.columns[place] = hop.reach(&dictionary.columns[0]);
        all.hops.push(hop);
    }
    Ok(all)
}

/// Replaces each key that is cheaper as a code, and gives its dictionary.
fn encode_wide_keys(context: &mut Context, input: &Relation, keys: &mut [Slot]) -> Vec<Option<Relation>> {
    // If all the groups fit in few lanes, they can hold their keys.
    let has_many = context.builder.lanes_for(grouping::capacity(context, input, keys)) > 2;
    let encode = |key: &mut Slot| {
        let bundle = codes::bundles(context, input, std::slice::from_ref(key)).remove(0);
        (has_many && bundle.is_worth_a_code(context, input, Purpose::Sorting)).then(|| {
            let (code, dictionary) = codes::encode_with_null(context, input, key);
            *key = code;
            dictionary
        })
    };
    keys.iter_mut().map(encode).collect()
}
