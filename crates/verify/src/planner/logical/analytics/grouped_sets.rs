//! The node of `ROLLUP`, `CUBE` and `GROUPING SETS`.

use std::cmp::Reverse;
use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field};
use datafusion_common::{DFSchema, DFSchemaRef, Result as DataFusionResult};
use datafusion_expr::utils::grouping_set_to_exprlist;
use datafusion_expr::{
    Aggregate, Expr, Extension, GroupingSet as Written, LogicalPlan, Projection, UserDefinedLogicalNodeCore, ident,
};

use super::super::correlation::FreshNames;
use super::super::limits::too_many;
use super::super::refuse;
use super::percentiles::is_percentile;
use crate::error::{Error, Result};
use crate::operators::grouping_sets::GroupingSet;

pub const MOST_SETS: usize = 256;
/// So many bits fit the `INT` that `grouping` gives.
const MOST_ARGUMENTS: usize = 31;

/// Its columns are the keys, the aggregates, and a label for each call of `grouping`.
#[derive(Debug, PartialEq, Eq, Hash)]
pub struct GroupedSets {
    /// By all the keys.
    pub groups: Aggregate,
    pub sets: Vec<GroupingSet>,
    labels: Vec<String>,
    schema: DFSchemaRef,
}

pub fn rollup<T: Clone>(parts: &[T]) -> Result<Vec<Vec<T>>> {
    if parts.len() >= MOST_SETS {
        return Err(too_many(MOST_SETS, "grouping sets"));
    }
    Ok((0..=parts.len()).rev().map(|count| parts[..count].to_vec()).collect())
}

pub fn cube<T: Clone>(parts: &[T]) -> Result<Vec<Vec<T>>> {
    if parts.len() > MOST_SETS.ilog2() as usize {
        return Err(too_many(MOST_SETS, "grouping sets"));
    }
    let subset = |left_out: usize| {
        Vec::from_iter((0..parts.len()).filter(|at| left_out >> at & 1 == 0).map(|at| parts[at].clone()))
    };
    Ok((0..1 << parts.len()).map(subset).collect())
}

fn bare(expr: &Expr) -> Expr {
    expr.clone().unalias_nested().data
}

fn grouping_arguments(total: &Expr) -> Option<Vec<Expr>> {
    match bare(total) {
        Expr::AggregateFunction(call) if call.func.name() == "grouping" => Some(call.params.args),
        _ => None,
    }
}

pub fn has_sets(groups: &Aggregate) -> bool {
    groups.group_expr.iter().any(|key| matches!(key, Expr::GroupingSet(_)))
        || groups.aggr_expr.iter().any(|total| grouping_arguments(total).is_some())
}

impl GroupedSets {
    /// A plan with the columns of `written`, but for the one in which DataFusion numbers the sets.
    pub fn node(written: Aggregate, names: &mut FreshNames) -> Result<LogicalPlan> {
        let keys: Vec<Expr> = grouping_set_to_exprlist(&written.group_expr)?.into_iter().cloned().collect();
        let sets = match &written.group_expr[..] {
            [Expr::GroupingSet(Written::Rollup(parts))] => rollup(parts)?,
            [Expr::GroupingSet(Written::Cube(parts))] => cube(parts)?,
            [Expr::GroupingSet(Written::GroupingSets(sets))] => sets.clone(),
            plain => vec![plain.to_vec()],
        };
        if !(1..=MOST_SETS).contains(&sets.len()) {
            return Err(too_many(MOST_SETS, "grouping sets"));
        } else if written.aggr_expr.iter().any(is_percentile) {
            return Err(refuse("a percentile beside grouping sets", "use median(), or a UNION ALL of plain GROUP BYs"));
        }
        let bare_keys: Vec<Expr> = keys.iter().map(bare).collect();
        let places = |set: &Vec<Expr>| {
            Vec::from_iter((0..keys.len()).filter(|&at| set.iter().any(|key| bare(key) == bare_keys[at])))
        };
        let mut sets: Vec<_> = sets.iter().map(|set| GroupingSet { keys: places(set), labels: Vec::new() }).collect();
        sets.sort_by_key(|set| (Reverse(set.keys.len()), set.keys.clone()));

        let columns = written.schema.columns();
        let mut outputs: Vec<Expr> = columns[..keys.len()].iter().cloned().map(Expr::Column).collect();
        let (mut totals, mut labels) = (Vec::new(), Vec::new());
        for (total, column) in written.aggr_expr.iter().zip(&columns[columns.len() - written.aggr_expr.len()..]) {
            let Some(arguments) = grouping_arguments(total) else {
                totals.push(total.clone());
                outputs.push(column.clone().into());
                continue;
            };
            let asked: Option<Vec<_>> = arguments.iter().map(|it| bare_keys.iter().position(|key| key == it)).collect();
            let Some(asked) = asked.filter(|asked| asked.len() <= MOST_ARGUMENTS) else {
                return Err(Error::Input(format!("grouping() takes up to {MOST_ARGUMENTS} keys of its GROUP BY")));
            };
            for set in &mut sets {
                set.labels.push(asked.iter().fold(0, |bits, key| bits << 1 | i32::from(!set.keys.contains(key))));
            }
            labels.push(names.fresh("label"));
            outputs.push(ident(&labels[labels.len() - 1]).alias_qualified(column.relation.clone(), &column.name));
        }
        let node = Self::new(Aggregate::try_new(written.input, keys, totals)?, sets, labels)?;
        let node = LogicalPlan::Extension(Extension { node: Arc::new(node) });
        Ok(LogicalPlan::Projection(Projection::try_new(outputs, Arc::new(node))?))
    }

    fn new(groups: Aggregate, sets: Vec<GroupingSet>, labels: Vec<String>) -> DataFusionResult<Self> {
        let is_left_out = |place| place < groups.group_expr.len() && sets.iter().any(|set| !set.keys.contains(&place));
        let fields = groups.schema.iter().enumerate().map(|(place, (table, field))| {
            (table.cloned(), Field::clone(field).with_nullable(field.is_nullable() || is_left_out(place)).into())
        });
        let label = |name: &String| (None, Field::new(name, DataType::Int32, false).into());
        let schema = DFSchema::new_with_metadata(fields.chain(labels.iter().map(label)).collect(), HashMap::new())?;
        Ok(Self { groups, sets, labels, schema: Arc::new(schema) })
    }

    pub fn of(plan: &LogicalPlan) -> Option<&Self> {
        if let LogicalPlan::Extension(extension) = plan { extension.node.as_any().downcast_ref() } else { None }
    }
}

impl PartialOrd for GroupedSets {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        (&self.groups, &self.sets, &self.labels).partial_cmp(&(&other.groups, &other.sets, &other.labels))
    }
}

impl UserDefinedLogicalNodeCore for GroupedSets {
    fn name(&self) -> &str {
        "GroupedSets"
    }

    fn inputs(&self) -> Vec<&LogicalPlan> {
        vec![&self.groups.input]
    }

    fn schema(&self) -> &DFSchemaRef {
        &self.schema
    }

    fn expressions(&self) -> Vec<Expr> {
        [&self.groups.group_expr[..], &self.groups.aggr_expr].concat()
    }

    fn fmt_for_explain(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let list = |exprs: Vec<&Expr>| Vec::from_iter(exprs.into_iter().map(|expr| bare(expr).to_string())).join(", ");
        let set =
            |set: &GroupingSet| format!("({})", list(set.keys.iter().map(|&at| &self.groups.group_expr[at]).collect()));
        let sets = Vec::from_iter(self.sets.iter().map(set)).join(", ");
        write!(f, "sets=[{sets}], aggregates=[{}]", list(self.groups.aggr_expr.iter().collect()))
    }

    fn with_exprs_and_inputs(&self, mut keys: Vec<Expr>, mut inputs: Vec<LogicalPlan>) -> DataFusionResult<Self> {
        let totals = keys.split_off(self.groups.group_expr.len());
        Self::new(Aggregate::try_new(Arc::new(inputs.remove(0)), keys, totals)?, self.sets.clone(), self.labels.clone())
    }

    /// It reads only the columns of its expressions.
    fn necessary_children_exprs(&self, _: &[usize]) -> Option<Vec<Vec<usize>>> {
        Some(vec![Vec::new()])
    }
}
