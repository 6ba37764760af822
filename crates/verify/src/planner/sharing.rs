//! Recognizes a part of a plan that has been lowered before, whatever it calls its tables and columns.

use arrow::datatypes::DataType;
use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_common::{DFSchema, JoinType, NullEquality};
use datafusion_expr::{Expr, LogicalPlan, ident};

use super::logical::{BagOperation, GroupedSets, Windows};
use crate::database::CommittedSource;
use crate::operators::grouping_sets::GroupingSet;
use crate::operators::relation::Relation;

/// The same number for parts of a plan that have the same rows.
pub type PartId = usize;

/// All that an operator's rows depend on.
#[derive(PartialEq)]
pub struct Signature {
    inputs: Vec<PartId>,
    operator: Operator,
    /// Whether a `DISTINCT` may be left undone.
    may_repeat: bool,
    /// Without aliases, and with each column called by its place.
    exprs: Vec<Expr>,
    /// Of its literals and its columns. DataFusion takes literals that differ only in their time zone for equal.
    types: Vec<DataType>,
}

/// What an operator's expressions leave unsaid.
#[derive(PartialEq)]
enum Operator {
    Scan {
        table: usize,
        columns: Option<Vec<usize>>,
    },
    Filter,
    Projection,
    Aggregate {
        keys: usize,
    },
    /// Its calls break ties in the order of their names.
    Windows {
        by_name: Vec<usize>,
    },
    GroupedSets {
        keys: usize,
        sets: Vec<GroupingSet>,
    },
    Join {
        kind: JoinType,
        nulls: NullEquality,
        keys: usize,
    },
    Bag {
        subtract: bool,
    },
    Union,
    Sort {
        directions: Vec<(bool, bool)>,
        fetch: Option<usize>,
    },
    Limit {
        skips: bool,
    },
    Values,
    Empty {
        has_row: bool,
    },
}

/// The relations that have been lowered so far.
#[derive(Default)]
pub struct SharedParts {
    known: Vec<(Signature, PartId, Relation)>,
    count: usize,
}

impl SharedParts {
    pub fn find(&self, signature: Option<&Signature>) -> Option<(PartId, &Relation)> {
        self.known.iter().find(|(known, ..)| Some(known) == signature).map(|(_, id, relation)| (*id, relation))
    }

    /// A part without a signature equals no other.
    pub fn add(&mut self, signature: Option<Signature>, relation: &Relation) -> PartId {
        self.count += 1;
        self.known.extend(signature.map(|signature| (signature, self.count, relation.clone())));
        self.count
    }
}

impl Signature {
    /// None for an operator that isn't known here, which is then never shared.
    pub fn of(plan: &LogicalPlan, inputs: Vec<PartId>, may_repeat: bool) -> Option<Self> {
        let mut types = Vec::from_iter(plan.schema().fields().iter().map(|field| field.data_type().clone()));
        let mut exprs = Vec::new();
        let mut add = |expr: &Expr, schema: &DFSchema| by_places(expr, schema, &mut types).map(|it| exprs.push(it));
        let operator = match plan {
            LogicalPlan::Join(join) => {
                for (left, right) in &join.on {
                    add(left, join.left.schema())?;
                    add(right, join.right.schema())?;
                }
                if let Some(filter) = &join.filter {
                    add(filter, &join.left.schema().join(join.right.schema()).ok()?)?;
                }
                Operator::Join { kind: join.join_type, nulls: join.null_equality, keys: join.on.len() }
            }
            _ if let Some(Windows(window)) = Windows::of(plan) => {
                window.window_expr.iter().try_for_each(|call| add(call, window.input.schema()))?;
                let calls = &window.schema.fields()[window.input.schema().fields().len()..];
                let mut by_name = Vec::from_iter(0..calls.len());
                by_name.sort_by_key(|&place| calls[place].name());
                Operator::Windows { by_name }
            }
            _ if let Some(GroupedSets { groups, sets, .. }) = GroupedSets::of(plan) => {
                groups
                    .group_expr
                    .iter()
                    .chain(&groups.aggr_expr)
                    .try_for_each(|expr| add(expr, groups.input.schema()))?;
                Operator::GroupedSets { keys: groups.group_expr.len(), sets: sets.clone() }
            }
            LogicalPlan::Extension(extension) => {
                let bag = extension.node.as_any().downcast_ref::<BagOperation>()?;
                for (row, input) in bag.rows.iter().zip(&bag.inputs) {
                    row.iter().try_for_each(|expr| add(expr, input.schema()))?;
                }
                Operator::Bag { subtract: bag.subtract }
            }
            _ => {
                let schema = plan.inputs().first().map_or(plan.schema(), |input| input.schema());
                plan.expressions().iter().try_for_each(|expr| add(expr, schema))?;
                Operator::of(plan)?
            }
        };
        Some(Self { inputs, operator, may_repeat, exprs, types })
    }
}

impl Operator {
    fn of(plan: &LogicalPlan) -> Option<Self> {
        Some(match plan {
            LogicalPlan::TableScan(scan) => Self::Scan {
                table: scan.source.downcast_ref::<CommittedSource>()?.table,
                columns: scan.projection.clone(),
            },
            LogicalPlan::Filter(_) => Self::Filter,
            LogicalPlan::Projection(_) => Self::Projection,
            LogicalPlan::Aggregate(groups) => Self::Aggregate { keys: groups.group_expr.len() },
            LogicalPlan::Union(_) => Self::Union,
            LogicalPlan::Sort(sort) => Self::Sort {
                directions: sort.expr.iter().map(|key| (key.asc, key.nulls_first)).collect(),
                fetch: sort.fetch,
            },
            LogicalPlan::Limit(limit) => Self::Limit { skips: limit.skip.is_some() },
            LogicalPlan::Values(_) => Self::Values,
            LogicalPlan::EmptyRelation(empty) => Self::Empty { has_row: empty.produce_one_row },
            _ => return None,
        })
    }
}

fn by_places(expr: &Expr, schema: &DFSchema, types: &mut Vec<DataType>) -> Option<Expr> {
    let restated = expr.clone().transform_up(|part| {
        Ok(match part {
            Expr::Alias(alias) => Transformed::yes(*alias.expr),
            Expr::Column(column) => Transformed::yes(ident(schema.index_of_column(&column)?.to_string())),
            Expr::Literal(ref value, _) => {
                types.push(value.data_type());
                Transformed::no(part)
            }
            other => Transformed::no(other),
        })
    });
    Some(restated.ok()?.data)
}
