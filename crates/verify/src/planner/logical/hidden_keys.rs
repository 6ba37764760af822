//! Gives a fixed order to the columns that a sort reads and the select list leaves out.
//!
//! For `SELECT id FROM t ORDER BY a / b`, DataFusion appends `a` and `b` to the select list in the order of a hash
//! set, which differs from run to run. A prover and a verifier would then reach different plans.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion_common::Column;
use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_expr::{Distinct, Expr, LogicalPlan, Projection, Sort};

use crate::error::Result;

/// One of the orders that DataFusion could have chosen. The default is that in which the keys name the columns.
#[derive(Clone, Copy)]
pub struct Arrangement {
    /// `None` leaves a plan as it is.
    number: Option<usize>,
    count: usize,
}

impl Default for Arrangement {
    fn default() -> Self {
        Self::nth(0)
    }
}

impl Arrangement {
    pub const AS_GIVEN: Self = Self { number: None, count: 1 };

    pub fn nth(number: usize) -> Self {
        Self { number: Some(number), count: 1 }
    }

    /// How many arrangements the plans that have been given this one have together.
    pub fn count(self) -> usize {
        self.count
    }

    /// Whether those plans can be arranged in no other way.
    pub fn is_the_only_one(self) -> bool {
        self.number.is_some() && self.count == 1
    }

    /// Picks the items one by one, each by the next digit of the number.
    fn permute<T>(&mut self, mut items: Vec<T>) -> Vec<T> {
        let mut picked = Vec::new();
        while !items.is_empty() {
            let digit = self.number.unwrap_or(0) / self.count % items.len();
            self.count = self.count.saturating_mul(items.len());
            picked.push(items.remove(digit));
        }
        picked
    }
}

/// # Soundness
/// Columns change places only beneath a projection, which reads them by name, and only through nodes that do so
/// too. So no row changes, except that an inner `LIMIT` may break its ties on the columns in another order.
pub fn arrange(plan: LogicalPlan, arrangement: &mut Arrangement) -> Result<LogicalPlan> {
    if arrangement.number.is_none() {
        return Ok(plan);
    }
    let arranged = plan.transform_up_with_subqueries(|mut node| {
        if let LogicalPlan::Projection(Projection { expr: shown, input, .. }) = &mut node
            && let LogicalPlan::Sort(sort) = &**input
            && let hidden = hidden_by_key(sort, shown)?
            && hidden.iter().any(|columns| columns.len() > 1)
            && let Some(sort) = with_tail(input, &hidden, arrangement)?
        {
            *input = Arc::new(sort);
            return Ok(Transformed::yes(node));
        }
        Ok(Transformed::no(node))
    });
    Ok(arranged?.data)
}

/// For each key, the hidden columns that no earlier key reads, in the order in which it names them.
fn hidden_by_key(sort: &Sort, shown: &[Expr]) -> Result<Vec<Vec<Column>>> {
    let mut seen: HashSet<&Column> = shown.iter().filter_map(Expr::try_as_col).collect();
    let mut by_key = Vec::new();
    for key in &sort.expr {
        let mut own = Vec::new();
        key.expr.apply(|part| {
            own.extend(part.try_as_col().filter(|column| seen.insert(column)).cloned());
            Ok(TreeNodeRecursion::Continue)
        })?;
        by_key.push(own);
    }
    Ok(by_key)
}

/// `plan` with the first select list that ends in the hidden columns arranged, if it has one.
fn with_tail(plan: &LogicalPlan, hidden: &[Vec<Column>], arrangement: &mut Arrangement) -> Result<Option<LogicalPlan>> {
    use LogicalPlan::{Filter, Join, Limit, Sort, SubqueryAlias};
    match plan {
        LogicalPlan::Projection(list) => {
            let Some((head, tail)) = split_list(&list.expr, hidden) else { return Ok(None) };
            let items = head.iter().chain(tail.into_iter().flat_map(|items| arrangement.permute(items)));
            Ok(Some(LogicalPlan::Projection(Projection::try_new(items.cloned().collect(), Arc::clone(&list.input))?)))
        }
        // An alias numbers repeated names by their places.
        SubqueryAlias(alias) if alias.schema.fields() != alias.input.schema().fields() => Ok(None),
        Filter(_) | Join(_) | Limit(_) | Sort(_) | SubqueryAlias(_) | LogicalPlan::Distinct(Distinct::All(_)) => {
            let mut is_found = false;
            let arranged = plan.clone().map_children(|input| {
                let arranged = if is_found { None } else { with_tail(&input, hidden, arrangement)? };
                is_found |= arranged.is_some();
                Ok(Transformed::yes(arranged.unwrap_or(input)))
            })?;
            Ok(is_found.then(|| arranged.data.recompute_schema()).transpose()?)
        }
        _ => Ok(None),
    }
}

/// The items that are shown, and for each key those that were appended for it, in the key's order.
fn split_list<'a>(items: &'a [Expr], hidden: &[Vec<Column>]) -> Option<(&'a [Expr], Vec<Vec<&'a Expr>>)> {
    let (head, mut tail) = items.split_at(items.len().checked_sub(hidden.iter().map(Vec::len).sum())?);
    let appended = |columns: &Vec<Column>| {
        let mut left = Vec::from_iter(tail.split_off(..columns.len())?);
        let take = |wanted: &Column| {
            // Above an alias, a column has that for its table.
            let is_named = |item: &&Expr| item.try_as_col().is_some_and(|column| column.name == wanted.name);
            let same = left.iter().position(|item| item.try_as_col() == Some(wanted));
            Some(left.remove(same.or_else(|| left.iter().position(is_named))?))
        };
        columns.iter().map(take).collect()
    };
    Some((head, hidden.iter().map(appended).collect::<Option<_>>()?))
}
