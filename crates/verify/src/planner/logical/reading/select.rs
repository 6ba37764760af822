//! One `SELECT`: its list of items, and the order in which its clauses become nodes.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use datafusion_common::TableReference;
use datafusion_expr::expr::Alias;
use datafusion_expr::{Expr, Filter, LogicalPlan};
use sqlparser::ast::{self, Ident, SelectItem, SelectItemQualifiedWildcardKind, Spanned};
use sqlparser::tokenizer::Span;

use super::super::analytics::has_window;
use super::super::refuse;
use super::expression::has_aggregate;
use super::from::Joined;
use super::names::{self, Match, find_name, normalized, unnested};
use super::operation::Typed;
use super::query::{Demand, without_order};
use super::scope::{Attribute, Clause, Scope};
use super::windows::{follows_input, windowed};
use super::{At, Reader, Rows, quoted, sorting};
use crate::error::Result;

#[derive(Clone)]
pub struct Item {
    pub value: Typed,
    pub name: String,
    pub naming: Naming,
    pub span: Span,
    /// Its place in the plan, which differs from that in the list only after a `*` over `USING`.
    pub shown_at: usize,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Naming {
    Alias,
    /// It has the name of the column that it is.
    Column,
    /// It is computed, and named as by [`names::implied`].
    Implied,
}

impl Item {
    fn of_column(column: &Attribute, span: Span) -> Self {
        Self { value: column.value(), name: column.name.clone(), naming: Naming::Column, span, shown_at: 0 }
    }

    /// The item under the name that a result shows.
    pub fn named(&self) -> Expr {
        match (&self.value.expr, self.naming) {
            (Expr::Column(column), Naming::Alias) if column.name == self.name => self.value.expr.clone(),
            (Expr::Column(_) | Expr::OuterReferenceColumn(..), Naming::Column) | (_, Naming::Implied) => {
                self.value.expr.clone()
            }
            (expr, _) => expr.clone().alias(&self.name),
        }
    }
}

impl Reader<'_> {
    pub(super) fn select(&mut self, select: &ast::Select, demand: Demand) -> Result<Rows> {
        self.check_select(select)?;
        let has_wildcard = select.projection.iter().any(|item| matches!(item, SelectItem::Wildcard(_)));
        let written_keys = match &select.group_by {
            ast::GroupByExpr::Expressions(keys, _) => Some(&keys[..]),
            ast::GroupByExpr::All(_) => None,
        };
        let from = self.joined(&select.from, has_wildcard && written_keys.is_some_and(<[_]>::is_empty))?;
        let Joined { rows: Rows { plan, columns }, relations, has_standard_order } = from;
        self.within(Scope::new(plan.schema(), columns, relations, Clause::Rows("WHERE")), |reader| {
            let condition = select.selection.as_ref().map(|condition| reader.condition(condition)).transpose()?;
            let may_read_items = select.having.is_some()
                || select.distinct.is_some()
                || select.qualify.is_some()
                || written_keys != Some(&[])
                || demand.order.is_some();
            reader.scope().clause = if may_read_items { Clause::Items } else { demand.items };
            let outer_order = demand.again.map(|again| again.order);
            let by_place = has_standard_order
                || [demand.order, outer_order].iter().any(|&it| sorting::has_ordinal(it, written_keys));
            reader.name_windows(&select.named_window)?;
            reader.scope().items = reader.items(select, by_place)?;
            let keys = reader.group_keys(&select.group_by)?;
            reader.scope().clause = Clause::Having;
            let having = select.having.as_ref().map(|having| reader.condition(having).map(|it| (it, having.span())));
            let having = having.transpose()?;
            let is_distinct = select.distinct == Some(ast::Distinct::Distinct);
            let values: Vec<_> = reader.scope().items.iter().map(|item| item.value.expr.clone()).collect();
            let is_merging = is_distinct || !keys.all.is_empty() || values.iter().any(has_aggregate);
            let kept = is_merging.then_some(if is_distinct { &values[..] } else { &keys.all[..] });
            let outer = reader.sort_keys(outer_order, &select.projection, kept)?;
            let order = reader.sort_keys(demand.order, &select.projection, kept)?;
            let (choices, choosing) = reader.choices(select, &order)?;
            let mut order = order.before(outer);

            let items = std::mem::take(&mut reader.scope().items);
            let mut list: Vec<_> = items.iter().map(|item| (item.named(), item.span)).chain(choosing).collect();
            let is_grouped = written_keys.is_some_and(|keys| !keys.is_empty())
                || !keys.all.is_empty()
                || having.is_some()
                || list.iter().map(|(item, _)| item).chain(order.computed()).any(has_aggregate);
            let read = || list.iter().map(|(item, _)| item).chain(order.computed());
            let is_plain = select.distinct.as_ref().is_none_or(|it| *it == ast::Distinct::All)
                && demand.order.is_none()
                && !read().any(has_window);
            let is_first_of_each = matches!(select.distinct, Some(ast::Distinct::On(_))) && demand.order.is_none();
            let keeps_order = is_plain && demand.keeps_order || is_first_of_each || read().any(follows_input);
            let mut plan = if keeps_order && !is_grouped { plan } else { without_order(plan)? };
            if let Some(condition) = condition {
                plan = LogicalPlan::Filter(Filter::try_new(condition, Arc::new(plan))?);
            }
            if is_grouped {
                plan = reader.grouped(plan, keys, &mut list, having, &mut order)?;
            }
            let readers = list.iter_mut().map(|(item, _)| item).chain(order.computed_mut().map(|(key, _)| key));
            plan = choices.apply(windowed(plan, readers.collect(), items.len())?, list.split_off(items.len()))?;
            let mut shown: Vec<_> = items.iter().map(|item| item.shown_at).zip(list).collect();
            shown.sort_by_key(|(place, _)| *place);
            let shown = told_apart(shown.into_iter().map(|(_, (item, _))| item).collect());
            let plan = reader.sorted_items(plan, shown, order, demand.again, is_distinct, is_grouped)?;
            let column = |Item { value, name, shown_at, .. }: Item| {
                let expr = Expr::Column(plan.schema().qualified_field(shown_at).into());
                Attribute { name, expr, data_type: value.data_type, meant: value.meant }
            };
            Ok(Rows { columns: items.into_iter().map(column).collect(), plan })
        })
    }

    /// With `by_place`, each `*` shows its columns in SQL's order, and otherwise in the plan's.
    fn items(&mut self, select: &ast::Select, by_place: bool) -> Result<Vec<Item>> {
        let mut items = Vec::new();
        for written in &select.projection {
            let mut own = match written {
                SelectItem::UnnamedExpr(expr) => vec![(0, self.item(expr, None)?)],
                SelectItem::ExprWithAlias { expr, alias } => vec![(0, self.item(expr, Some(alias))?)],
                SelectItem::Wildcard(options) => {
                    let columns = self.scope().columns.clone();
                    self.wildcard(&columns, options)?
                }
                SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(name), options) => {
                    let columns = self.columns_of(name)?;
                    self.wildcard(&columns, options)?
                }
                other => return Err(self.located(other, refuse(quoted(other), "list the columns"))),
            };
            let mut places = Vec::from_iter(0..own.len());
            places.sort_by_key(|&place| if by_place { place } else { own[place].0 });
            places.into_iter().enumerate().for_each(|(shown, place)| own[place].1.shown_at = items.len() + shown);
            items.extend(own.into_iter().map(|(_, item)| item));
        }
        if items.is_empty() {
            return Err(self.mistake(
                &At(select.select_token.0.span),
                "this SELECT has no column",
                "select at least one",
            ));
        }
        Ok(items)
    }

    fn item(&mut self, expr: &ast::Expr, alias: Option<&Ident>) -> Result<Item> {
        let ((value, name), naming) = match unnested(expr) {
            ast::Expr::Identifier(name) => (self.name(std::slice::from_ref(name))?, Naming::Column),
            ast::Expr::CompoundIdentifier(parts) => (self.name(parts)?, Naming::Column),
            _ => ((self.clause(expr)?, names::implied(expr)), Naming::Implied),
        };
        let (name, naming) = alias.map_or((name, naming), |alias| (normalized(alias), Naming::Alias));
        Ok(Item { value, name, naming, span: expr.span(), shown_at: 0 })
    }

    /// The columns of `table.*`.
    fn columns_of(&mut self, table: &ast::ObjectName) -> Result<Vec<Attribute>> {
        let parts: Vec<_> = table.0.iter().filter_map(|part| part.as_ident().cloned()).collect();
        let unknown = Ident::new(table.to_string());
        let (level, place) =
            self.relation(&parts)?.ok_or_else(|| self.no_relation(parts.last().unwrap_or(&unknown)))?;
        let (columns, at) = (self.scopes[level].relations[place].columns.clone(), At(table.span()));
        columns
            .into_iter()
            .map(|column| Ok(Attribute { expr: self.reach(level, &column, &at)?.0.expr, ..column }))
            .collect()
    }

    /// Each item comes with its column's place in the plan.
    fn wildcard(
        &mut self,
        columns: &[Attribute],
        options: &ast::WildcardAdditionalOptions,
    ) -> Result<Vec<(usize, Item)>> {
        let span = options.wildcard_token.0.span;
        if options.opt_ilike.is_some() || options.opt_rename.is_some() || options.opt_alias.is_some() {
            self.refuse(&At(span), refuse("a * with ILIKE, RENAME or an alias", "list the columns"));
        }
        let schema = Arc::clone(&self.scope().schema);
        let placed = |column: &Attribute| (column.place(&schema).unwrap_or(0), Item::of_column(column, span));
        let mut items: Vec<_> = columns.iter().map(placed).collect();
        let excluded = match &options.opt_exclude {
            Some(ast::ExcludeSelectItem::Single(name)) => std::slice::from_ref(name),
            Some(ast::ExcludeSelectItem::Multiple(names)) => names,
            None => &[],
        };
        for name in excluded {
            let parts: Vec<_> = name.0.iter().filter_map(|part| part.as_ident().cloned()).collect();
            let (column, _) = self.name(&parts)?;
            items.retain(|(_, item)| item.value.expr != column.expr);
        }
        for name in
            options.opt_except.iter().flat_map(|it| [&it.first_element].into_iter().chain(&it.additional_elements))
        {
            items.remove(self.only_item(&items, name)?);
        }
        for replaced in options.opt_replace.iter().flat_map(|replace| &replace.items) {
            let place = self.only_item(&items, &replaced.column_name)?;
            items[place].1 = self.item(&replaced.expr, Some(&Ident::with_quote('"', &items[place].1.name)))?;
        }
        Ok(items)
    }

    fn only_item(&self, items: &[(usize, Item)], name: &Ident) -> Result<usize> {
        let names: Vec<_> = items.iter().map(|(_, item)| item.name.as_str()).collect();
        let what = || format!("{} isn't the name of just one of the columns of *", quoted(name));
        find_name(name, &names).ok_or_else(|| self.mistake(&At(name.span), what(), "list the columns"))
    }

    /// The place in the select list of the item that has this name. Several may, if they are one expression.
    pub(super) fn item_called(&self, name: &Ident, by: Match) -> Result<Option<usize>> {
        let Some(scope) = self.scopes.last() else { return Ok(None) };
        let is_meant = |item: &Item| match item.naming {
            // An item without an alias doesn't hide the column that it is computed from.
            Naming::Implied if scope.has(name, by) || scope.spells(name) => false,
            Naming::Implied if by == Match::Shown => by.holds(name, &item.value.expr.qualified_name().1),
            _ => by.holds(name, &item.name),
        };
        let mut found = (0..scope.items.len()).filter(|&place| is_meant(&scope.items[place]));
        let Some(first) = found.next() else { return Ok(None) };
        if found.any(|other| scope.items[other].value.expr != scope.items[first].value.expr) {
            let what = format!("{} is ambiguous, as several items of the select list have that name", quoted(name));
            return Err(self.mistake(&At(name.span), what, "give each an alias of its own, or use the item's number"));
        }
        Ok(Some(first))
    }

    /// The value of an item, for its name within an expression. PostgreSQL would refuse that.
    pub(super) fn alias(&mut self, name: &Ident, by: Match) -> Result<Option<Typed>> {
        let Some(place) = self.item_called(name, by)? else { return Ok(None) };
        let scope = self.scope();
        let item = scope.items[place].clone();
        let is_late = matches!(scope.clause, Clause::Qualify | Clause::Order) && !scope.is_in_aggregate;
        let takes_aggregates = is_late || scope.clause == Clause::Having && !scope.is_in_aggregate;
        let takes_windows = is_late && !scope.windows.is_inside;
        Ok(match has_aggregate(&item.value.expr) {
            true if !takes_aggregates => None,
            _ if has_window(&item.value.expr) && !takes_windows => None,
            _ if scope.clause == Clause::Order && takes_windows => {
                Some(Typed { expr: sorting::shown(item.shown_at), ..item.value })
            }
            _ => Some(item.value),
        })
    }
}

const MADE_UP: &str = "item ";

/// Whether [`told_apart`] has given the item a table.
pub fn has_made_up_table(item: &Expr) -> bool {
    matches!(item, Expr::Alias(Alias { relation: Some(table), .. }) if table.table().starts_with(MADE_UP))
}

/// A plan can't have a name twice, unless after different tables' names. So where one is repeated, this makes up
/// a table for it, and the name itself stays.
pub fn told_apart(items: Vec<Expr>) -> Vec<Expr> {
    let names: Vec<_> = items.iter().map(Expr::qualified_name).collect();
    let (mut counts, mut tables, mut seen) = (HashMap::new(), HashSet::new(), HashSet::new());
    for (table, name) in &names {
        *counts.entry(name).or_insert(0) += 1;
        tables.extend(table.as_ref().map(TableReference::table));
    }
    let mut free = (1..).map(|number| format!("{MADE_UP}{number}")).filter(|table| !tables.contains(table.as_str()));
    let own_name = |(item, (table, name)): (Expr, &(Option<TableReference>, String))| {
        if counts[name] == 1
            || table.as_ref().is_some_and(|table| seen.insert((table.table().to_owned(), name.clone())))
        {
            return item;
        }
        let relation = free.next().map(TableReference::bare);
        match item {
            Expr::Alias(alias) => Expr::Alias(Alias { relation, ..alias }),
            other => other.alias_qualified(relation, name),
        }
    };
    items.into_iter().zip(&names).map(own_name).collect()
}
