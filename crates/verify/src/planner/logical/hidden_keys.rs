//! Gives a fixed order to the columns that a sort reads and the select list leaves out.
//!
//! For `SELECT id FROM t ORDER BY a / b`, DataFusion appends `a` and `b` to the select list in the order of a hash
//! set, which differs from run to run. A prover and a verifier would then reach different plans.

use std::sync::Arc;

use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_expr::{Expr, LogicalPlan, Projection, Sort};

use crate::error::Result;

/// One of the orders that DataFusion could have chosen. The default is that in which the keys name the columns.
#[derive(Clone, Copy)]
pub struct Arrangement {
    number: usize,
    count: usize,
}

impl Default for Arrangement {
    fn default() -> Self {
        Self::nth(0)
    }
}

impl Arrangement {
    pub fn nth(number: usize) -> Self {
        Self { number, count: 1 }
    }

    /// How many arrangements the plans that have been given this one have together.
    pub fn count(self) -> usize {
        self.count
    }

    /// Takes the next digit of its number, in this radix.
    fn pick(&mut self, choices: usize) -> usize {
        let picked = self.number / self.count % choices;
        self.count = self.count.saturating_mul(choices);
        picked
    }
}

pub fn arrange(plan: LogicalPlan, arrangement: &mut Arrangement) -> Result<LogicalPlan> {
    // The projection above such a sort takes the columns away again, so their order shows nowhere.
    let arranged = plan.transform_up_with_subqueries(|mut node| {
        if let LogicalPlan::Projection(Projection { expr: shown, input, .. }) = &mut node
            && let LogicalPlan::Sort(sort) = &**input
            && let Some(hidden) = hidden_order(sort, shown, arrangement)?
            && let Some(list) = with_tail(&sort.input, shown.len(), &hidden)?
        {
            *input = Arc::new(LogicalPlan::Sort(Sort { input: Arc::new(list), ..sort.clone() }));
            return Ok(Transformed::yes(node));
        }
        Ok(Transformed::no(node))
    });
    Ok(arranged?.data)
}

/// The hidden columns, key by key. It is `None` unless some key brings several, and they end the sort's input.
fn hidden_order(sort: &Sort, shown: &[Expr], arrangement: &mut Arrangement) -> Result<Option<Vec<Expr>>> {
    let columns: Vec<_> = sort.input.schema().columns().into_iter().map(Expr::Column).collect();
    let Some(tail) = columns.strip_prefix(shown) else { return Ok(None) };
    let mut by_key: Vec<Vec<Expr>> = Vec::new();
    for key in &sort.expr {
        let mut own = Vec::new();
        key.expr.apply(|part| {
            if tail.contains(part) && !by_key.iter().flatten().chain(&own).any(|known| known == part) {
                own.push(part.clone());
            }
            Ok(TreeNodeRecursion::Continue)
        })?;
        by_key.push(own);
    }
    if by_key.iter().all(|own| own.len() < 2) || by_key.iter().map(Vec::len).sum::<usize>() != tail.len() {
        return Ok(None);
    }
    let mut hidden = Vec::new();
    for mut own in by_key {
        while !own.is_empty() {
            hidden.push(own.remove(arrangement.pick(own.len())));
        }
    }
    Ok(Some(hidden))
}

/// `plan` with its select list ending in `hidden`, if that ends in these columns in some order.
fn with_tail(plan: &LogicalPlan, shown: usize, hidden: &[Expr]) -> Result<Option<LogicalPlan>> {
    Ok(match (plan, &plan.inputs()[..]) {
        (LogicalPlan::Projection(list), _) => {
            let Some((head, tail)) = list.expr.split_at_checked(shown) else { return Ok(None) };
            let is_same = tail.len() == hidden.len() && hidden.iter().all(|column| tail.contains(column));
            let arranged = is_same.then(|| Projection::try_new([head, hidden].concat(), Arc::clone(&list.input)));
            arranged.transpose()?.map(LogicalPlan::Projection)
        }
        (LogicalPlan::Filter(_) | LogicalPlan::Limit(_) | LogicalPlan::Sort(_), [input]) => {
            let arranged = with_tail(input, shown, hidden)?;
            arranged.map(|input| plan.with_new_exprs(plan.expressions(), vec![input])).transpose()?
        }
        _ => None,
    })
}
