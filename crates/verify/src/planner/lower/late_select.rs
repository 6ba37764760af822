//! Computes a dear select list after the outer `LIMIT`, on the few rows that are shown.

use std::sync::Arc;

use datafusion_common::tree_node::TreeNode;
use datafusion_expr::{Expr, Limit, LogicalPlan, Projection, Sort};

use super::{Fate, Lowering, Part};
use crate::error::Result;
use crate::operators::context::{is_dear, is_subquery};
use crate::operators::order::{Preview, Ties};
use crate::planner::logical::{is_safe, restate};

const MAX_SORT_KEYS: usize = 32;

/// A limit over a select list, with perhaps a sort and a choice of columns between them.
pub struct LimitedSelect<'p> {
    limit: &'p Limit,
    /// The nodes as they stand, from the select list up.
    written: Vec<&'p LogicalPlan>,
    input: &'p Arc<LogicalPlan>,
    /// The sort and the limit's columns, over that input.
    sort: Option<Sort>,
    items: Vec<Expr>,
    /// If so it is late however few the lanes, or padding a table would decide whether the query has an answer.
    may_fail: bool,
}

impl<'p> LimitedSelect<'p> {
    pub fn of(plan: &'p LogicalPlan) -> Option<Self> {
        let LogicalPlan::Limit(limit @ Limit { fetch: Some(_), .. }) = plan else { return None };
        let (mut written, mut below) = (vec![plan], &*limit.input);
        let (mut shown, mut sort) = (None, None);
        if let LogicalPlan::Projection(upper) = below
            && matches!(*upper.input, LogicalPlan::Sort(_))
        {
            written.insert(0, below);
            (shown, below) = (Some(&upper.expr), &upper.input);
        }
        if let LogicalPlan::Sort(order @ Sort { fetch: None, .. }) = below {
            written.insert(0, below);
            (sort, below) = (Some(order.clone()), &order.input);
        }
        let LogicalPlan::Projection(list) = below else { return None };
        written.insert(0, below);

        let behind = |expr: &Expr| match expr.clone().unalias() {
            Expr::Column(column) => Some(list.expr[list.schema.maybe_index_of_column(&column)?].clone().unalias()),
            other => restate(&other, &list.schema, &list.expr).ok()?,
        };
        let items: Vec<Expr> = match shown {
            Some(shown) if shown.len() <= list.expr.len() => shown.iter().map(behind).collect::<Option<_>>()?,
            Some(_) => return None,
            None => list.expr.iter().map(|item| item.clone().unalias()).collect(),
        };
        if let Some(sort) = &mut sort {
            sort.input = Arc::clone(&list.input);
            (sort.expr.len() <= MAX_SORT_KEYS).then_some(())?;
            sort.expr.iter_mut().try_for_each(|key| behind(&key.expr).map(|expr| key.expr = expr))?;
        }
        let is_key = |item: &Expr| sort.iter().flat_map(|sort| &sort.expr).any(|key| key.expr == *item);
        let late = || items.iter().filter(|item| !is_key(item));
        let may_fail = late().any(|item| !is_safe(item, list.input.schema()));
        let gains = may_fail || late().any(is_dear);
        let mut exprs = items.iter().chain(limit.skip.as_deref()).chain(limit.fetch.as_deref());
        let has_subquery = exprs.any(|expr| expr.exists(|part| Ok(is_subquery(part))).unwrap_or(true));
        (gains && !has_subquery).then_some(Self { limit, written, input: &list.input, sort, items, may_fail })
    }
}

impl Lowering<'_> {
    /// # Soundness
    /// The same rows are sorted by the same keys. They go straight to the result, so ties are the prover's to break
    /// either way.
    pub(super) fn limited_select(&mut self, select: LimitedSelect) -> Result<Part> {
        let LimitedSelect { limit, written, input, sort, items, may_fail } = select;
        let mut part = self.node(input, Fate::Hidden)?;
        let (skip, fetch) = self.row_counts(limit)?;
        let lanes = self.context.builder.lanes_for(fetch.unwrap_or(usize::MAX));
        if !may_fail && lanes >= self.context.lanes(&part.node.relation.rows) {
            let last = written.len() - 1;
            for (place, plan) in written.into_iter().enumerate() {
                part = self.apply(plan, vec![part], if place == last { Fate::Result } else { Fate::Hidden })?;
            }
            return Ok(part);
        }

        let mut rows = Arc::clone(input);
        if let Some(sort) = sort {
            rows = Arc::new(LogicalPlan::Sort(sort));
            part = self.apply(&rows, vec![part], Fate::Hidden)?;
        }
        let ties = Ties::Before(Preview { schema: Arc::clone(input.schema()), items: items.clone() });
        let (before, limited) = (self.mark(), LogicalPlan::Limit(Limit { input: rows, ..limit.clone() }));
        let operator = self.limit(&part.node.relation, skip, fetch, &ties);
        let id = self.shared.add(None, &operator.2);
        let part = Part { node: self.finish_node(operator, &limited, vec![part.node], before)?, id };
        let list = Projection::try_new_with_schema(items, Arc::new(limited), Arc::clone(limit.input.schema()))?;
        self.apply(&LogicalPlan::Projection(list), vec![part], Fate::Result)
    }
}
