//! `ORDER BY`, whose keys may be items of the select list or read columns that the list leaves out.

use std::sync::Arc;

use datafusion_common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion_common::{Column, TableReference};
use datafusion_expr::{Distinct, Expr, LogicalPlan, Projection, Sort, SortExpr};
use sqlparser::ast::{self, OrderByKind, SelectItem, Spanned};
use sqlparser::tokenizer::Span;

use super::super::analytics::has_window;
use super::super::refuse;
use super::expression::has_aggregate;
use super::names::{MATCHES, normalized, unnested};
use super::query::{SecondSort, limited};
use super::scope::{Clause, Scope};
use super::select::{Item, Naming};
use super::subquery::{has_subquery, outer_columns};
use super::{At, Reader, Rows, quoted};
use crate::error::Result;

/// Keys over a query's input, in which [`shown`] stands for an item.
pub struct Order {
    pub keys: Vec<(SortExpr, Span)>,
    /// How many of the first are those of a [`SecondSort`].
    outer: usize,
}

impl Order {
    pub fn before(self, outer: Self) -> Self {
        Self { outer: outer.keys.len(), keys: [outer.keys, self.keys].concat() }
    }

    pub fn computed(&self) -> impl Iterator<Item = &Expr> {
        self.keys.iter().map(|(key, _)| &key.expr)
    }

    pub fn computed_mut(&mut self) -> impl Iterator<Item = (&mut Expr, Span)> {
        self.keys.iter_mut().map(|(key, span)| (&mut key.expr, *span))
    }
}

/// No table of a query has a catalog of this name.
fn select_list() -> TableReference {
    TableReference::full("the", "select", "list")
}

/// A stand-in for the item at this place in the plan.
pub fn shown(place: usize) -> Expr {
    Expr::Column(Column::new(Some(select_list()), place.to_string()))
}

pub fn is_shown(column: &Column) -> bool {
    column.relation == Some(select_list())
}

pub fn directed(expr: Expr, options: &ast::OrderByOptions) -> SortExpr {
    let ascends = options.asc.unwrap_or(true);
    SortExpr::new(expr, ascends, options.nulls_first.unwrap_or(!ascends))
}

/// `key`, with `item` of each place that [`shown`] stands for.
pub fn with_items(key: Expr, item: impl Fn(usize) -> Expr) -> Result<Expr> {
    let filled = key.transform_up(|part| {
        let place = part.try_as_col().filter(|it| is_shown(it)).and_then(|it| it.name.parse::<usize>().ok());
        Ok(place.map_or(Transformed::no(part), |place| Transformed::yes(item(place))))
    });
    Ok(filled?.data)
}

fn number(key: &ast::Expr) -> Option<&str> {
    match unnested(key) {
        ast::Expr::Value(ast::ValueWithSpan { value: ast::Value::Number(digits, _), .. }) => Some(digits),
        _ => None,
    }
}

fn is_signed_number(key: &ast::Expr) -> bool {
    match unnested(key) {
        ast::Expr::UnaryOp { op: ast::UnaryOperator::Minus, expr } => is_signed_number(expr),
        other => number(other).is_some(),
    }
}

pub fn has_ordinal(order: Option<&ast::OrderBy>, group_keys: Option<&[ast::Expr]>) -> bool {
    let sorts_so = order.is_some_and(|order| match &order.kind {
        OrderByKind::Expressions(keys) => keys.iter().any(|key| number(&key.expr).is_some()),
        OrderByKind::All(_) => true,
    });
    sorts_so || group_keys.into_iter().flatten().any(|key| number(key).is_some())
}

impl Reader<'_> {
    /// The place in the select list that `key` is the number of, if it is a number.
    pub(super) fn ordinal(&mut self, key: &ast::Expr, clause: &str) -> Result<Option<usize>> {
        if let ast::Expr::UnaryOp { op: ast::UnaryOperator::Minus, expr } = unnested(key)
            && is_signed_number(expr)
        {
            return Err(self.mistake(
                key,
                format!("{clause} {} has a sign", quoted(key)),
                "write the item's number alone",
            ));
        }
        let (Some(digits), count) = (number(key), self.scope().items.len()) else { return Ok(None) };
        let place = digits.parse::<usize>().ok().filter(|place| (1..=count).contains(place));
        let what = || format!("{clause} {} isn't the number of an item", quoted(digits));
        place.map(|place| Some(place - 1)).ok_or_else(|| self.mistake(key, what(), format!("use 1 to {count}")))
    }

    /// If rows are merged, only the `kept` values of the input are left to sort by.
    pub(super) fn sort_keys(
        &mut self,
        order: Option<&ast::OrderBy>,
        written: &[SelectItem],
        kept: Option<&[Expr]>,
    ) -> Result<Order> {
        self.scope().clause = Clause::Order;
        let mut keys = Vec::new();
        match order.map(|order| &order.kind) {
            Some(OrderByKind::Expressions(all)) => {
                for key in all {
                    if key.with_fill.is_some() || order.is_some_and(|order| order.interpolate.is_some()) {
                        self.refuse(key, refuse("WITH FILL or INTERPOLATE", "leave it out"));
                    }
                    keys.push((directed(self.sort_key(&key.expr, written, kept)?, &key.options), key.expr.span()));
                }
            }
            Some(OrderByKind::All(options)) => {
                keys.extend(self.scope().items.iter().map(|item| (directed(shown(item.shown_at), options), item.span)));
            }
            None => {}
        }
        Ok(Order { keys, outer: 0 })
    }

    pub(super) fn sort_key(&mut self, key: &ast::Expr, written: &[SelectItem], kept: Option<&[Expr]>) -> Result<Expr> {
        if let Some(place) = self.ordinal(key, "ORDER BY")? {
            let item = &self.scope().items[place];
            let value = &item.value.expr;
            let is_call = matches!(value.clone().unalias(), Expr::AggregateFunction(_));
            // Circuits have such a key as if it were written out.
            let is_spelled = item.naming == Naming::Implied && has_aggregate(value) && !is_call && !has_subquery(value);
            return Ok(if is_spelled { value.clone() } else { shown(item.shown_at) });
        }
        // A name alone means an item first. Within an expression, it means a column first.
        if let ast::Expr::Identifier(name) = unnested(key) {
            for by in MATCHES {
                if let Some(place) = self.item_called(name, by)? {
                    return Ok(shown(self.scope().items[place].shown_at));
                } else if self.scopes.iter().any(|scope| scope.has(name, by)) {
                    break;
                }
            }
        }
        let value = self.clause(key)?.expr;
        // `SELECT day::date … GROUP BY 1 ORDER BY day` can mean only the item.
        if let (ast::Expr::Identifier(name), Some(kept)) = (unnested(key), kept)
            && let [only] = Vec::from_iter(self.scope().items.iter().filter(|it| it.name == normalized(name)))[..]
            && !kept.contains(&value)
        {
            return Ok(shown(only.shown_at));
        }
        let is_written_so =
            written.iter().any(|item| matches!(item, SelectItem::ExprWithAlias { expr, .. } if expr == key));
        let same = self.scope().items.iter().find(|item| item.naming == Naming::Alias && item.value.expr == value);
        Ok(same.filter(|_| is_written_so && value.try_as_col().is_none()).map_or(value, |item| shown(item.shown_at)))
    }

    /// The `ORDER BY` of a set operation or the like, which sees only the outputs.
    pub(super) fn sorted_outputs(&mut self, rows: Rows, order: &ast::OrderBy) -> Result<Rows> {
        let schema = rows.plan.schema();
        let mut scope = Scope::new(schema, rows.columns.clone(), Vec::new(), Clause::Order);
        for column in &rows.columns {
            let (value, name, shown_at) = (column.value(), column.name.clone(), column.place(schema)?);
            scope.items.push(Item { value, name, naming: Naming::Column, span: Span::empty(), shown_at });
        }
        let Order { keys, .. } = self.within(scope, |reader| reader.sort_keys(Some(order), &[], None))?;
        if let Some((_, span)) = keys.iter().find(|(key, _)| has_aggregate(&key.expr) || has_window(&key.expr)) {
            return Err(self.mistake(
                &At(*span),
                "this ORDER BY can't have an aggregate or a window function",
                "order by an item's name or number",
            ));
        }
        let keys = keys.into_iter().map(|(key, _)| key).collect();
        Ok(Rows { plan: sort(rows.plan, keys)?, ..rows })
    }

    /// The `items` of `input`'s rows, in order.
    pub(super) fn sorted_items(
        &mut self,
        input: LogicalPlan,
        items: Vec<Expr>,
        Order { keys, outer }: Order,
        again: Option<&SecondSort>,
        is_distinct: bool,
        is_grouped: bool,
    ) -> Result<LogicalPlan> {
        let mut list = SortedList { shown: items.len(), items };
        let (mut restated, mut outer_items) = (Vec::new(), list.shown);
        for (key, span) in keys {
            let whole = list.items[..list.shown]
                .iter()
                .position(|item| matches!(item, Expr::Alias(alias) if *alias.expr == key.expr.clone().unalias()));
            let over_items = match whole {
                Some(place) if is_grouped && !is_distinct => shown(place),
                _ if is_distinct => list.over_shown(&key.expr)?.ok_or_else(|| {
                    let what = "with DISTINCT, a sort key must follow from the select list";
                    self.mistake(&At(span), what, "select the key too, or use GROUP BY and order by its min()")
                })?,
                _ => list.over_any(&key.expr)?,
            };
            restated.push(key.with_expr(over_items));
            if restated.len() == outer {
                outer_items = list.items.len();
            }
        }
        let mut plan = LogicalPlan::Projection(Projection::try_new(list.items, Arc::new(input))?);
        if is_distinct {
            plan = LogicalPlan::Distinct(Distinct::All(Arc::new(plan)));
        }
        let own = restated.split_off(outer);
        plan = first_columns(if own.is_empty() { plan } else { sort(plan, own)? }, outer_items)?;
        let Some(SecondSort { skip, fetch, .. }) = again else { return Ok(plan) };
        first_columns(sort(limited(plan, skip.clone(), fetch.clone())?, restated)?, list.shown)
    }
}

fn first_columns(plan: LogicalPlan, count: usize) -> Result<LogicalPlan> {
    if plan.schema().fields().len() == count {
        return Ok(plan);
    }
    let kept = plan.schema().columns().into_iter().take(count).map(Expr::Column).collect();
    Ok(LogicalPlan::Projection(Projection::try_new(kept, Arc::new(plan))?))
}

fn sort(input: LogicalPlan, keys: Vec<SortExpr>) -> Result<LogicalPlan> {
    let columns = input.schema().columns();
    let filled =
        |key: SortExpr| Ok(key.with_expr(with_items(key.expr.clone(), |place| columns[place].clone().into())?));
    let expr = keys.into_iter().map(filled).collect::<Result<_>>()?;
    Ok(LogicalPlan::Sort(Sort { expr, input: Arc::new(input), fetch: None }))
}

/// A select list, and after it the hidden items that only its sort reads.
struct SortedList {
    items: Vec<Expr>,
    shown: usize,
}

impl SortedList {
    /// Whether the list has an input column under its own name, so that a key can go on using that.
    fn passes_on(&self, column: &Column) -> bool {
        self.items.iter().any(|item| item.try_as_col() == Some(column))
    }

    fn as_item(&self, part: Expr) -> Transformed<Expr> {
        let is_part = |item: &Expr| if let Expr::Alias(alias) = item { *alias.expr == part } else { *item == part };
        match self.items[..self.shown].iter().position(is_part) {
            Some(place) if self.items[place].try_as_col().is_none() && part.as_literal().is_none() => {
                Transformed::yes(shown(place))
            }
            _ => Transformed::no(part),
        }
    }

    /// The input columns that `key` reads and the list lacks, each once, and whether a subquery reads any.
    fn missing(&self, key: &Expr) -> Result<(Vec<Column>, bool)> {
        let (mut found, mut in_subquery) = (Vec::new(), false);
        key.apply(|part| {
            let own = part.try_as_col().filter(|it| !is_shown(it) && !self.passes_on(it) && !found.contains(*it));
            found.extend(own.cloned());
            in_subquery |= outer_columns(part).any(|column| !self.passes_on(column));
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok((found, in_subquery))
    }

    /// `key` in terms of the shown items, if it can be.
    fn over_shown(&self, key: &Expr) -> Result<Option<Expr>> {
        let is_whole = |key: &Expr| self.missing(key).map(|(found, in_subquery)| found.is_empty() && !in_subquery);
        if is_whole(key)? {
            return Ok(Some(key.clone()));
        }
        let matched = key.clone().transform_down(|part| Ok(self.as_item(part)))?.data;
        Ok(is_whole(&matched)?.then_some(matched))
    }

    /// `key` in terms of the items, which gain what it needs.
    fn over_any(&mut self, key: &Expr) -> Result<Expr> {
        let matched = key.clone().transform_up(|part| Ok(self.as_item(part)))?.data;
        let (missing, in_subquery) = self.missing(&matched)?;
        let names: Vec<_> = self.items.iter().map(Expr::qualified_name).collect();
        let clashes = |column: &Column| {
            let mut namesakes = names.iter().filter(|(_, name)| *name == column.name);
            namesakes.any(|(table, _)| table.as_ref().zip(column.relation.as_ref()).is_none_or(|(a, b)| a == b))
        };
        if !in_subquery && !missing.iter().any(clashes) {
            self.items.extend(missing.into_iter().map(Expr::Column));
            return Ok(matched);
        }
        // Its columns can't keep their names, so the whole key is computed before the sort.
        let whole = with_items(key.clone(), |place| self.items[place].clone().unalias())?;
        let is_free = |name: &String| names.iter().all(|(_, taken)| taken != name);
        let name = (1..).map(|number| format!("sort key {number}")).find(is_free).unwrap_or_default();
        self.items.push(whole.alias_qualified(Some(TableReference::bare("hidden")), name));
        Ok(shown(self.items.len() - 1))
    }
}
