//! Follows the columns that are in scope through a query, and refuses the names that DataFusion would resolve to
//! something else than SQL does. A plan no longer shows what was written, so this works on the syntax.

use std::collections::BTreeSet;
use std::ops::ControlFlow;

use datafusion::common::{Column, TableReference};
use datafusion::sql::planner::{IdentNormalizer, object_name_to_table_reference};
use datafusion::sql::sqlparser::ast::{self, JoinConstraint, JoinOperator, Visit, Visitor};

use super::select_list::{Columns, SelectList, named};
use super::sql::Tables;
use super::{refuse, walk};
use crate::error::{Error, Result};

/// Pairs of a left and a right column that `USING` or `NATURAL` makes one.
type Shared = BTreeSet<[Column; 2]>;

pub fn check(query: &ast::Query, tables: &Tables) -> Result<()> {
    let mut scopes = Scopes { tables, ctes: Vec::new(), outer: Vec::new(), shared: Shared::new() };
    scopes.query(query, &Columns::new()).map(drop)
}

pub fn normalize(name: &ast::Ident) -> String {
    IdentNormalizer::new(true).normalize(name.clone())
}

struct Scopes<'a> {
    tables: &'a Tables,
    ctes: Vec<(String, Columns)>,
    /// The names that the enclosing queries offer.
    outer: Vec<String>,
    /// Those of every join so far.
    shared: Shared,
}

/// `left` is always the left side of the set operations on whose right a query stands. DataFusion gives those names
/// to the query's items, before it reads the other clauses.
impl Scopes<'_> {
    fn query(&mut self, query: &ast::Query, left: &Columns) -> Result<Columns> {
        let known = self.ctes.len();
        for cte in query.with.iter().flat_map(|with| &with.cte_tables) {
            let columns = aliased(self.query(&cte.query, left)?, Some(&cte.alias))?;
            self.ctes.push((normalize(&cte.alias.name), columns));
        }
        let keys = match query.order_by.as_ref().map(|order| &order.kind) {
            Some(ast::OrderByKind::Expressions(keys)) => &keys[..],
            _ => &[],
        };
        let columns = match &*query.body {
            ast::SetExpr::Select(select) => self.select(select, keys, left)?,
            _ if self.uses(&query.order_by, left)?.has_scalar_subquery => return Err(subquery_as_sort_key()),
            body => self.body(body, left)?,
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
            if list.borrowed.contains(&name) && named(&from, &name).next().is_none() {
                return Err(list.clash(&name, "GROUP BY"));
            }
        }
        for name in self.within_both(&select.having, &from, &visible)?.names {
            // Only a column of a named table takes precedence over an alias.
            let alias_wins = match named(&from, &name).collect::<Vec<_>>()[..] {
                [] => self.outer.contains(&name) || list.borrowed.contains(&name),
                [only] => only.relation.is_none(),
                _ => true,
            };
            if alias_wins && list.computes(&name) {
                return Err(list.clash(&name, "HAVING"));
            }
        }

        // DataFusion takes a subquery for any input column that is named like the subquery's own.
        let is_grouped = !matches!(&select.group_by, ast::GroupByExpr::Expressions(keys, _) if keys.is_empty());
        let has_bare_names = is_grouped || from.iter().any(|column| column.relation.is_none());
        for key in keys {
            let uses = self.within_both(&key.expr, &Columns::new(), &visible)?;
            if uses.has_scalar_subquery && has_bare_names {
                return Err(subquery_as_sort_key());
            }
            // A name by itself means the output. Inside an expression, most engines take it for the input.
            let means_input =
                |name: &str| !matches!(key.expr, ast::Expr::Identifier(_)) && named(&from, name).count() > 0;
            let clashes = |name: &&String| list.borrowed.contains(*name) || (list.computes(name) && means_input(name));
            if let Some(name) = uses.names.iter().find(clashes) {
                return Err(list.clash(name, "ORDER BY"));
            }
        }

        // Of each pair, `*` keeps the column whose table's name sorts first, and it also applies a subquery's pairs.
        let loses = |pair: &[Column; 2]| {
            pair.iter().all(|column| from.contains(column)) && (pair[0] > pair[1] || !shared.contains(pair))
        };
        if list.has_wildcard && self.shared.iter().any(loses) {
            return Err(refuse("this * beside a join with USING or NATURAL", "list the columns"));
        }
        Ok(list.outputs)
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
                aliased(cte.map(|(_, columns)| columns.clone()).or(committed).unwrap_or_default(), alias.as_ref())
            }
            ast::TableFactor::Derived { subquery, alias, .. } => {
                aliased(self.query(subquery, &Columns::new())?, alias.as_ref())
            }
            ast::TableFactor::NestedJoin { table_with_joins, alias } => {
                aliased(self.joined(table_with_joins, shared)?, alias.as_ref())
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
        self.outer.extend(visible.iter().map(|column| column.name.clone()));
        let uses = self.uses(clause, &Columns::new())?;
        self.outer.truncate(known);
        // Where two tables have a name, even by USING, DataFusion goes on to the outer query.
        match uses.names.iter().find(|name| named(from, name).count() > 1 && self.outer.contains(name)) {
            Some(name) => Err(refuse(
                format!("`{name}` in a subquery where two tables have it, and so does the outer query"),
                "put its table's name before it",
            )),
            None => Ok(uses),
        }
    }

    fn uses(&mut self, clause: &impl Visit, left: &Columns) -> Result<Uses> {
        let mut check = |subquery: &ast::Query| self.query(subquery, left).map(drop);
        let mut reader = Reader { check: &mut check, depth: 0, uses: Uses::default() };
        walk(clause, &mut reader)?;
        Ok(reader.uses)
    }
}

fn aliased(columns: Columns, alias: Option<&ast::TableAlias>) -> Result<Columns> {
    let Some(alias) = alias else { return Ok(columns) };
    if alias.columns.iter().any(|column| column.data_type.is_some()) {
        return Err(refuse("a type in a list of column aliases", "use CAST"));
    }
    let table = TableReference::bare(normalize(&alias.name));
    let column = |name: String| Column::new(Some(table.clone()), name);
    Ok(match alias.columns.is_empty() {
        true => columns.into_iter().map(|old| column(old.name)).collect(),
        false => alias.columns.iter().map(|new| column(normalize(&new.name))).collect(),
    })
}

/// Without a common column, DataFusion makes any natural join an inner one.
fn not_natural(constraint: &JoinConstraint) -> Result<&JoinConstraint> {
    match constraint {
        JoinConstraint::Natural => Err(refuse("NATURAL in any but an inner join", "use ON")),
        other => Ok(other),
    }
}

fn subquery_as_sort_key() -> Error {
    refuse("a subquery in this ORDER BY", "select the sort key under an alias, and order by that")
}

/// What a clause has outside its subqueries.
#[derive(Default)]
struct Uses {
    /// The columns that it names without their table.
    names: BTreeSet<String>,
    has_scalar_subquery: bool,
}

struct Reader<'a> {
    check: &'a mut dyn FnMut(&ast::Query) -> Result<()>,
    /// How many subqueries enclose the current place.
    depth: usize,
    uses: Uses,
}

impl Visitor for Reader<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &ast::Query) -> ControlFlow<Error> {
        self.depth += 1;
        let checked = if self.depth == 1 { (self.check)(query) } else { Ok(()) };
        checked.map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }

    fn post_visit_query(&mut self, _: &ast::Query) -> ControlFlow<Error> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &ast::Expr) -> ControlFlow<Error> {
        match expr {
            ast::Expr::Identifier(name) if self.depth == 0 => self.uses.names.extend([normalize(name)]),
            ast::Expr::Subquery(_) if self.depth == 0 => self.uses.has_scalar_subquery = true,
            _ => {}
        }
        ControlFlow::Continue(())
    }
}
