//! Follows the columns that are in scope through a query, and refuses the names that DataFusion would resolve to
//! something else than SQL does. A plan no longer shows what was written, so this works on the syntax.

use std::collections::BTreeSet;

use datafusion_common::{Column, TableReference};
use datafusion_sql::planner::{IdentNormalizer, object_name_to_table_reference};
use sqlparser::ast::{self, JoinConstraint, JoinOperator, SelectItem, Visit};

use super::refuse;
use super::select_list::{Columns, SelectList, is_of, named};
use super::sql::Tables;
use super::uses::Uses;
use crate::error::{Error, Result};

/// Pairs of a left and a right column that `USING` or `NATURAL` makes one.
type Shared = BTreeSet<[Column; 2]>;

/// With `by_place`, the caller takes the query's columns in their order, whatever their names.
pub fn check(query: &ast::Query, tables: &Tables, by_place: bool) -> Result<()> {
    let mut scopes = Scopes { tables, by_place, ..Scopes::default() };
    scopes.query(query, &Columns::new())?;
    if scopes.by_place && scopes.has_own_order { Err(wildcard_beside_using()) } else { Ok(()) }
}

pub fn normalize(name: &ast::Ident) -> String {
    IdentNormalizer::new(true).normalize(name.clone())
}

#[derive(Default)]
struct Scopes<'a> {
    tables: &'a Tables,
    ctes: Vec<(String, Columns)>,
    /// The columns that the enclosing queries offer.
    outer: Vec<Column>,
    /// Those of every join so far.
    shared: Shared,
    /// The right ones of those pairs that an outer join may leave unequal.
    padded: Columns,
    /// Whether a `*` has shared columns, which DataFusion doesn't put first.
    has_own_order: bool,
    /// Whether anything takes a column by its place.
    by_place: bool,
}

/// `left` is always the left side of the set operations on whose right a query stands. DataFusion gives those names
/// to the query's items, before it reads the other clauses.
impl Scopes<'_> {
    fn query(&mut self, query: &ast::Query, left: &Columns) -> Result<Columns> {
        let known = self.ctes.len();
        for cte in query.with.iter().flat_map(|with| &with.cte_tables) {
            if !left.is_empty() {
                return Err(refuse("a WITH on the right of a set operation", "put it at the start of the query"));
            }
            let columns = self.query(&cte.query, left)?;
            let columns = self.aliased(columns, Some(&cte.alias))?;
            self.ctes.push((normalize(&cte.alias.name), columns));
        }
        let keys = match query.order_by.as_ref().map(|order| &order.kind) {
            Some(ast::OrderByKind::Expressions(keys)) => &keys[..],
            _ => &[],
        };
        let columns = match &*query.body {
            ast::SetExpr::Select(select) => self.select(select, keys, left)?,
            _ if self.uses(&query.order_by, left)?.has_subquery => return Err(subquery_as_sort_key()),
            body => {
                self.by_place |= keys.iter().any(|key| is_place(&key.expr));
                self.body(body, left)?
            }
        };
        self.uses(&query.limit_clause, left)?;
        self.ctes.truncate(known);
        Ok(columns)
    }

    fn body(&mut self, body: &ast::SetExpr, left: &Columns) -> Result<Columns> {
        Ok(match body {
            ast::SetExpr::Select(select) => self.select(select, &[], left)?,
            ast::SetExpr::Query(query) => self.query(query, left)?,
            ast::SetExpr::SetOperation { op, set_quantifier, left: first, right: second } => {
                use ast::SetQuantifier::{AllByName, ByName, DistinctByName};
                self.by_place = true;
                let mut columns = self.body(first, left)?;
                if matches!(set_quantifier, ByName | AllByName | DistinctByName) {
                    columns.extend(self.body(second, left)?);
                } else {
                    self.body(second, &if columns.len() > 1 { &columns | left } else { left.clone() })?;
                }
                match op {
                    ast::SetOperator::Union => columns.into_iter().map(|it| Column::from_name(it.name)).collect(),
                    _ => columns,
                }
            }
            ast::SetExpr::Values(values) => {
                self.uses(values, left)?;
                let width = values.rows.first().map_or(0, |row| row.len());
                (1..=width).map(|place| Column::from_name(format!("column{place}"))).collect()
            }
            _ => Columns::new(),
        })
    }

    fn select(&mut self, select: &ast::Select, keys: &[ast::OrderByExpr], left: &Columns) -> Result<Columns> {
        let (mut from, mut shared) = (Columns::new(), Shared::new());
        for table in &select.from {
            from.extend(self.joined(table, &mut shared)?);
        }
        let list = SelectList::new(&select.projection, &from, left)?;
        self.within(&select.projection, &from)?;
        self.within(&select.selection, &from)?;

        let visible = from.iter().cloned().chain(list.aliases.iter().map(Column::from_name)).collect::<Columns>();
        for name in self.within(&select.group_by, &from)?.names {
            self.check_shared(&name, &list)?;
            if list.borrowed.contains(&name) && named(&from, &name).next().is_none() {
                return Err(list.clash(&name, "GROUP BY"));
            }
        }
        for name in self.within_both(&select.having, &from, &visible)?.names {
            self.check_shared(&name, &list)?;
            // Only a column of a named table takes precedence over an alias.
            let alias_wins = match named(&from, &name).collect::<Vec<_>>()[..] {
                [] => self.is_outer(&name) || list.borrowed.contains(&name),
                [only] => only.relation.is_none(),
                _ => true,
            };
            if alias_wins && list.computes(&name) {
                return Err(list.clash(&name, "HAVING"));
            }
        }

        let group_keys = match &select.group_by {
            ast::GroupByExpr::Expressions(keys, _) => Some(&keys[..]),
            ast::GroupByExpr::All(_) => None,
        };
        let is_wildcard = |item: &_| matches!(item, SelectItem::Wildcard(_) | SelectItem::QualifiedWildcard(..));
        let mut all_keys = group_keys.into_iter().flatten().chain(keys.iter().map(|key| &key.expr));
        self.by_place |= select.projection.iter().any(is_wildcard) && all_keys.any(is_place);
        let is_grouped = group_keys.is_none_or(|keys| !keys.is_empty());
        let has_bare_names = is_grouped || from.iter().any(|column| column.relation.is_none());
        for key in keys {
            let uses = self.within_both(&key.expr, &Columns::new(), &visible)?;
            // DataFusion takes a subquery, or a cast, for any input column that is named like it.
            if has_bare_names && uses.has_subquery {
                return Err(subquery_as_sort_key());
            } else if has_bare_names && uses.has_cast_of_cast {
                return Err(refuse("a cast of a cast in this ORDER BY", SELECT_THE_KEY));
            }
            for name in uses.names.iter().chain(&uses.inner_names) {
                // A name by itself means the output. Inside an expression, most engines take it for the input.
                let means_input = !matches!(key.expr, ast::Expr::Identifier(_)) && named(&from, name).count() > 0;
                if means_input {
                    self.check_shared(name, &list)?;
                }
                if list.borrowed.contains(name) || (list.computes(name) && means_input) {
                    return Err(list.clash(name, "ORDER BY"));
                }
            }
        }
        if list.has_wildcard {
            self.check_wildcard(&from, &shared)?;
        }
        Ok(list.outputs)
    }

    /// Once the right column of a pair is selected, DataFusion takes the shared name for that one.
    fn check_shared(&self, name: &str, list: &SelectList) -> Result<()> {
        match named(&list.qualified, name).find(|column| self.padded.contains(column)) {
            Some(right) => Err(refuse(format!("`{name}` beside `{right}` after USING"), NAME_THE_TABLE)),
            None => Ok(()),
        }
    }

    /// Of each pair, `*` keeps the column whose table's name sorts first, and it also applies a subquery's pairs.
    /// It may keep both if a third table shares the name, or if the join has an alias.
    fn check_wildcard(&mut self, from: &Columns, own: &Shared) -> Result<()> {
        let is_here = |pair: &[Column; 2]| pair.iter().all(|column| from.contains(column));
        let loses = |pair: &[Column; 2]| is_here(pair) && (pair[0] > pair[1] || !own.contains(pair));
        let names: BTreeSet<_> = own.iter().map(|pair| &pair[0].name).collect();
        if self.shared.iter().any(loses) || names.len() < own.len() || !own.iter().all(is_here) {
            return Err(wildcard_beside_using());
        }
        self.has_own_order |= !own.is_empty();
        Ok(())
    }

    fn is_outer(&self, name: &str) -> bool {
        self.outer.iter().any(|column| column.name == name)
    }

    fn joined(&mut self, table: &ast::TableWithJoins, shared: &mut Shared) -> Result<Columns> {
        use JoinOperator::{FullOuter, Inner, Join, Left, LeftAnti, LeftOuter, LeftSemi};
        use JoinOperator::{Right, RightAnti, RightOuter, RightSemi};
        let mut left = self.table(&table.relation, shared)?;
        for join in &table.joins {
            let right = self.table(&join.relation, shared)?;
            let both = &left | &right;
            self.within(&join.join_operator, &both)?;
            let (constraint, columns) = match &join.join_operator {
                Join(on) | Inner(on) => (on, both),
                Left(on) | LeftOuter(on) | Right(on) | RightOuter(on) | FullOuter(on) => (not_natural(on)?, both),
                LeftSemi(on) | LeftAnti(on) => (not_natural(on)?, left.clone()),
                RightSemi(on) | RightAnti(on) => (not_natural(on)?, right.clone()),
                _ => (&JoinConstraint::None, both),
            };
            let is_shared = |column: &&Column| match constraint {
                JoinConstraint::Using(names) => {
                    names.iter().filter_map(|name| name.0.last()?.as_ident()).any(|it| normalize(it) == column.name)
                }
                other => matches!(other, JoinConstraint::Natural),
            };
            for column in right.iter().filter(is_shared) {
                for mut pair in named(&left, &column.name).map(|own| [own.clone(), column.clone()]) {
                    // An inner join makes the two equal, so `*` may keep either.
                    if matches!(join.join_operator, Join(_) | Inner(_)) {
                        pair.sort();
                    } else {
                        self.padded.insert(column.clone());
                    }
                    shared.insert(pair.clone());
                    self.shared.insert(pair);
                }
            }
            left = columns;
        }
        Ok(left)
    }

    fn table(&mut self, table: &ast::TableFactor, shared: &mut Shared) -> Result<Columns> {
        match table {
            ast::TableFactor::Table { name, alias, .. } => {
                let name = object_name_to_table_reference(name.clone(), true)?;
                let committed = self.tables.iter().find(|(table, _)| table == name.table()).map(|(_, table)| {
                    table.schema().fields().iter().map(|field| Column::new(Some(name.clone()), field.name())).collect()
                });
                let cte = self.ctes.iter().find(|(cte, _)| *cte == name.to_string());
                let columns = cte.map(|(_, columns)| columns.clone()).or(committed).unwrap_or_default();
                self.aliased(columns, alias.as_ref())
            }
            ast::TableFactor::Derived { subquery, alias, .. } => {
                let columns = self.query(subquery, &Columns::new())?;
                // Without an alias, its columns keep their table's name, and would pass for the outer query's.
                let hides = |own: &Column| {
                    let table = own.relation.as_ref().map(TableReference::table);
                    table.is_some_and(|table| self.outer.iter().any(|it| it.name == own.name && is_of(it, table)))
                };
                if alias.is_none() && columns.iter().any(hides) {
                    return Err(refuse("an unnamed subquery over a table of the outer query", "give it an alias"));
                }
                self.aliased(columns, alias.as_ref())
            }
            ast::TableFactor::NestedJoin { table_with_joins, alias } => {
                let columns = self.joined(table_with_joins, shared)?;
                self.aliased(columns, alias.as_ref())
            }
            _ => Ok(Columns::new()),
        }
    }

    fn within(&mut self, clause: &impl Visit, from: &Columns) -> Result<Uses> {
        self.within_both(clause, from, from)
    }

    /// Checks a clause that reads `from`, and whose subqueries see the `visible` names.
    fn within_both(&mut self, clause: &impl Visit, from: &Columns, visible: &Columns) -> Result<Uses> {
        let known = self.outer.len();
        self.outer.extend(visible.iter().cloned());
        let uses = self.uses(clause, &Columns::new())?;
        self.outer.truncate(known);
        // Where two tables have a name, even by USING, DataFusion goes on to the outer query.
        let is_doubtful = |name: &&String| named(from, name).count() > 1 && self.is_outer(name);
        match uses.names.iter().chain(&uses.inner_names).find(is_doubtful) {
            Some(name) => Err(refuse(
                format!("`{name}` in a subquery where two tables have it, and so does the outer query"),
                NAME_THE_TABLE,
            )),
            None => Ok(uses),
        }
    }

    fn uses(&mut self, clause: &impl Visit, left: &Columns) -> Result<Uses> {
        Uses::of(clause, &mut |subquery| self.query(subquery, left).map(drop))
    }

    fn aliased(&mut self, columns: Columns, alias: Option<&ast::TableAlias>) -> Result<Columns> {
        let Some(alias) = alias else { return Ok(columns) };
        if alias.columns.iter().any(|column| column.data_type.is_some()) {
            return Err(refuse("a type in a list of column aliases", "use CAST"));
        }
        self.by_place |= !alias.columns.is_empty();
        let table = TableReference::bare(normalize(&alias.name));
        let column = |name: String| Column::new(Some(table.clone()), name);
        Ok(match alias.columns.is_empty() {
            true => columns.into_iter().map(|old| column(old.name)).collect(),
            false => alias.columns.iter().map(|new| column(normalize(&new.name))).collect(),
        })
    }
}

fn is_place(key: &ast::Expr) -> bool {
    matches!(key, ast::Expr::Value(_))
}

/// Without a common column, DataFusion makes any natural join an inner one.
fn not_natural(constraint: &JoinConstraint) -> Result<&JoinConstraint> {
    match constraint {
        JoinConstraint::Natural => Err(refuse("NATURAL in any but an inner join", "use ON")),
        other => Ok(other),
    }
}

const NAME_THE_TABLE: &str = "put its table's name before it";
const SELECT_THE_KEY: &str = "select the sort key under an alias, and order by that";

fn subquery_as_sort_key() -> Error {
    refuse("a subquery in this ORDER BY", SELECT_THE_KEY)
}

fn wildcard_beside_using() -> Error {
    refuse("this * beside a join with USING or NATURAL", "list the columns")
}
