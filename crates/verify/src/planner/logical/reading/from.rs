//! `FROM`: its tables, their aliases, and the joins between them.

use std::collections::VecDeque;
use std::sync::Arc;

use datafusion_common::{Column, DFSchema, NullEquality, TableReference};
use datafusion_expr::{Expr, Join, JoinType, LogicalPlan, LogicalPlanBuilder, Projection, SubqueryAlias, lit};
use datafusion_sql::planner::object_name_to_table_reference;
use sqlparser::ast::{self, JoinConstraint, JoinOperator, TableFactor, TableWithJoins};

use super::super::{allowed, refuse};
use super::names::normalized;
use super::query::without_order;
use super::scope::{Attribute, Clause, Relation, Scope};
use super::{At, Reader, Rows, find_table, quoted};
use crate::error::{Error, Result};

/// The rows of a `FROM` clause, or of a part of one.
pub struct Joined {
    pub rows: Rows,
    pub relations: Vec<Relation>,
    /// Whether `*` must put shared columns first. After a simple `USING`, results have them in one table's place.
    pub has_standard_order: bool,
}

impl Joined {
    fn unnamed(rows: Rows) -> Self {
        Self { rows, relations: Vec::new(), has_standard_order: false }
    }

    fn named(rows: Rows, name: String) -> Self {
        let relation =
            Relation { name, is_committed: false, qualified: None, columns: rows.columns.clone(), keys: Vec::new() };
        Self { relations: vec![relation], ..Self::unnamed(rows) }
    }
}

impl Reader<'_> {
    /// `has_wildcard` says that an ungrouped `*` will show these rows.
    pub(super) fn joined(&mut self, from: &[TableWithJoins], has_wildcard: bool) -> Result<Joined> {
        let mut tables = VecDeque::new();
        from.iter().try_for_each(|joined| self.tables_of(joined, &mut tables))?;
        tell_apart(tables.make_contiguous())?;
        let mut all = None;
        for joined in from {
            let right = self.join_tree(joined, &mut tables, has_wildcard)?;
            all = Some(match all {
                Some(left) => self.join(left, right, JoinType::Inner, &JoinConstraint::None, false)?,
                None => right,
            });
        }
        let one_row = LogicalPlanBuilder::empty(true).build()?;
        Ok(all.unwrap_or_else(|| Joined::unnamed(Rows { plan: one_row, columns: Vec::new() })))
    }

    /// Reads the tables in their written order. None of them sees another.
    fn tables_of(&mut self, joined: &TableWithJoins, tables: &mut VecDeque<Joined>) -> Result<()> {
        for factor in [&joined.relation].into_iter().chain(joined.joins.iter().map(|join| &join.relation)) {
            if let TableFactor::NestedJoin { table_with_joins, alias: None } = factor {
                self.tables_of(table_with_joins, tables)?;
                continue;
            }
            let table = self.table(factor)?;
            let mut earlier = tables.iter().flat_map(|earlier| &earlier.relations);
            if let Some(same) = earlier.find(|earlier| table.relations.iter().any(|own| own.name == earlier.name)) {
                let what = format!("two tables of one FROM are called {}", quoted(&same.name));
                return Err(self.mistake(factor, what, "give one of them another alias"));
            }
            tables.push_back(table);
        }
        Ok(())
    }

    fn table(&mut self, factor: &TableFactor) -> Result<Joined> {
        self.check_table(factor);
        let (table, alias) = match factor {
            TableFactor::Table { name, alias, args: None, .. } => (self.named_table(name)?, alias),
            TableFactor::Derived { lateral: false, subquery, alias, .. } => {
                (Joined::unnamed(self.query(subquery, true)?), alias)
            }
            TableFactor::NestedJoin { table_with_joins, alias } => {
                let rows = self.joined(std::slice::from_ref(&**table_with_joins), false)?.rows;
                (Joined::unnamed(as_columns(rows)?), alias)
            }
            TableFactor::Derived { .. } => return Err(self.located(factor, allowed::lateral())),
            TableFactor::UNNEST { .. } => return Err(self.located(factor, allowed::unnest())),
            TableFactor::Table { name, .. } | TableFactor::Function { name, .. } => {
                let help = "commit its rows as a table, or list them in VALUES";
                return Err(self.located(name, refuse(format!("the table function {}", quoted(name)), help)));
            }
            _ => return Err(self.located(factor, refuse(quoted(factor), "use tables, joins and subqueries"))),
        };
        let Some(alias) = alias else { return Ok(table) };
        let places = |key: &Vec<Column>| key.iter().map(|it| table.rows.plan.schema().index_of_column(it)).collect();
        let keys: Vec<Vec<usize>> =
            table.relations.iter().flat_map(|it| &it.keys).map(places).collect::<Result<_, _>>()?;
        let mut table = Joined::named(self.aliased(table.rows, alias)?, normalized(&alias.name));
        table.relations[0].keys = key_columns(&keys, table.rows.plan.schema());
        Ok(table)
    }

    fn named_table(&mut self, name: &ast::ObjectName) -> Result<Joined> {
        if let [ast::ObjectNamePart::Identifier(only)] = &name.0[..]
            && let Some(rows) = self.cte(only)
        {
            return Ok(Joined::named(rows, normalized(only)));
        }
        let table = find_table(name, self.setting.tables).map_err(|error| self.located(name, error))?;
        let source = table.source.clone().ok_or_else(|| Error::Internal("a table has no source".into()))?;
        // The result's names show a table's as it was written.
        let written = object_name_to_table_reference(name.clone(), true)?;
        let reference = if written.table() == table.name { written } else { TableReference::bare(&*table.name) };
        let plan = LogicalPlanBuilder::scan(reference, source, None)?.build()?;
        let column = |(name, place): &(String, usize)| {
            let (qualifier, field) = plan.schema().qualified_field(*place);
            let expr = Expr::Column(Column::new(qualifier.cloned(), field.name()));
            Attribute { name: name.clone(), expr, data_type: field.data_type().clone(), meant: None }
        };
        let columns: Vec<_> = table.columns.iter().map(column).collect();
        let keys = key_columns(&table.keys, plan.schema());
        let relation = Relation {
            name: table.name.clone(),
            is_committed: !table.is_view,
            qualified: table.qualified.clone(),
            columns: columns.clone(),
            keys,
        };
        Ok(Joined { relations: vec![relation], ..Joined::unnamed(Rows { plan, columns }) })
    }

    /// The rows under a table's name, and perhaps with new names for their first columns.
    pub(super) fn aliased(&mut self, mut rows: Rows, alias: &ast::TableAlias) -> Result<Rows> {
        let at = At(alias.name.span);
        if alias.columns.iter().any(|column| column.data_type.is_some()) || alias.at.is_some() {
            self.refuse(&at, refuse("a type in a list of column aliases", "use CAST"));
        }
        let (given, own) = (alias.columns.len(), rows.columns.len());
        if given > own {
            let what = format!("{} has {own} columns, and {given} names for them", quoted(&alias.name));
            return Err(self.mistake(&at, what, "give at most one name to each column"));
        }
        if given > 0 {
            rows.columns.iter_mut().zip(&alias.columns).for_each(|(column, new)| column.name = normalized(&new.name));
            rows = renamed(rows)?;
        }
        under_name(rows, &normalized(&alias.name))
    }

    fn join_tree(
        &mut self,
        joined: &TableWithJoins,
        tables: &mut VecDeque<Joined>,
        has_wildcard: bool,
    ) -> Result<Joined> {
        let mut next = |reader: &mut Self, factor: &TableFactor| match factor {
            TableFactor::NestedJoin { table_with_joins, alias: None } => {
                reader.join_tree(table_with_joins, tables, has_wildcard)
            }
            _ => tables.pop_front().ok_or_else(|| Error::Internal("a join lacks a table".into())),
        };
        let mut left = next(self, &joined.relation)?;
        for join in &joined.joins {
            let right = next(self, &join.relation)?;
            let (kind, constraint) = match &join.join_operator {
                JoinOperator::Join(on) | JoinOperator::Inner(on) => (JoinType::Inner, on),
                JoinOperator::CrossJoin(on @ JoinConstraint::None) => (JoinType::Inner, on),
                JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => (JoinType::Left, on),
                JoinOperator::Right(on) | JoinOperator::RightOuter(on) => (JoinType::Right, on),
                JoinOperator::FullOuter(on) => (JoinType::Full, on),
                JoinOperator::LeftSemi(on) => (JoinType::LeftSemi, on),
                JoinOperator::LeftAnti(on) => (JoinType::LeftAnti, on),
                JoinOperator::RightSemi(on) => (JoinType::RightSemi, on),
                JoinOperator::RightAnti(on) => (JoinType::RightAnti, on),
                _ => {
                    return Err(
                        self.located(join, refuse("this kind of join", "use an inner, left, right or full join"))
                    );
                }
            };
            if kind != JoinType::Inner && *constraint == JoinConstraint::None {
                return Err(self.mistake(join, "this join has no condition", "add ON or USING"));
            }
            left = self.join(left, right, kind, constraint, has_wildcard)?;
        }
        Ok(left)
    }

    fn join(
        &mut self,
        left: Joined,
        right: Joined,
        kind: JoinType,
        constraint: &JoinConstraint,
        has_wildcard: bool,
    ) -> Result<Joined> {
        let both = Arc::new(left.rows.plan.schema().join(right.rows.plan.schema())?);
        let mut columns = [left.rows.columns.clone(), right.rows.columns.clone()].concat();
        let mut relations = [left.relations.clone(), right.relations.clone()].concat();
        let mut has_standard_order = left.has_standard_order || right.has_standard_order;
        let (mut on, mut filter) = (Vec::new(), None);
        match constraint {
            JoinConstraint::On(condition) => {
                let scope = Scope::new(&both, columns.clone(), relations.clone(), Clause::Rows("ON"));
                filter = Some(self.within(scope, |reader| reader.condition(condition))?);
            }
            JoinConstraint::None => {}
            sharing => {
                let shared = self.shared_columns(&left, &right, kind, sharing, has_wildcard)?;
                has_standard_order |= shared.has_standard_order;
                filter = (shared.pairs.is_empty() && kind != JoinType::Inner).then(|| lit(true));
                (on, columns) = (shared.pairs, shared.columns);
            }
        }
        match kind {
            JoinType::LeftSemi | JoinType::LeftAnti => (columns, relations) = (left.rows.columns, left.relations),
            JoinType::RightSemi | JoinType::RightAnti => (columns, relations) = (right.rows.columns, right.relations),
            _ => {}
        }
        let (left, right) = (Arc::new(without_order(left.rows.plan)?), Arc::new(without_order(right.rows.plan)?));
        let (by, nulls) = (datafusion_common::JoinConstraint::On, NullEquality::NullEqualsNothing);
        let plan = LogicalPlan::Join(Join::try_new(left, right, on, filter, kind, by, nulls, false)?);
        Ok(Joined { rows: Rows { plan, columns }, relations, has_standard_order })
    }
}

fn key_columns(keys: &[Vec<usize>], schema: &DFSchema) -> Vec<Vec<Column>> {
    keys.iter().map(|key| key.iter().map(|&place| schema.qualified_field(place).into()).collect()).collect()
}

fn under_name(rows: Rows, name: &str) -> Result<Rows> {
    let places = rows.columns.iter().map(|column| column.place(rows.plan.schema())).collect::<Result<Vec<_>>>()?;
    let plan = LogicalPlan::SubqueryAlias(SubqueryAlias::try_new(Arc::new(rows.plan), TableReference::bare(name))?);
    let columns = rows.columns.iter().zip(places).map(|(column, place)| column.at(plan.schema(), place)).collect();
    Ok(Rows { plan, columns })
}

/// A plan with just the columns that SQL sees, under the names that it knows them by.
fn renamed(rows: Rows) -> Result<Rows> {
    let items = rows.columns.iter().map(|column| column.expr.clone().alias(&column.name)).collect();
    let list = Projection::try_new(super::select::told_apart(items), Arc::new(rows.plan))?;
    let columns = rows.columns.iter().enumerate().map(|(place, column)| column.at(&list.schema, place)).collect();
    Ok(Rows { plan: LogicalPlan::Projection(list), columns })
}

/// The rows of a join, of which an alias hides the columns that `USING` has merged.
fn as_columns(rows: Rows) -> Result<Rows> {
    if rows.columns.len() == rows.plan.schema().fields().len() { Ok(rows) } else { renamed(rows) }
}

/// A subquery without an alias gets a fresh one, if its columns could pass for another table's.
fn tell_apart(tables: &mut [Joined]) -> Result<()> {
    for place in 0..tables.len() {
        let own = tables[place].rows.plan.schema();
        let clashes = |other: &Joined| {
            let is_alike = |(table, field): (Option<&TableReference>, &Arc<arrow::datatypes::Field>)| {
                let mut namesakes =
                    other.rows.plan.schema().qualified_fields_with_unqualified_name(field.name()).into_iter();
                namesakes.any(|(theirs, _)| table.zip(theirs).is_none_or(|(a, b)| a.table() == b.table()))
            };
            own.iter().any(is_alike)
        };
        let mut others = tables.iter().enumerate().filter(|(other, _)| *other != place);
        if tables[place].relations.is_empty() && others.any(|(_, other)| clashes(other)) {
            let is_free = |name: &String| {
                let mut taken = tables.iter().flat_map(|table| table.rows.plan.schema().iter());
                !taken.any(|(table, _)| table.is_some_and(|table| table.table() == name))
            };
            let name = (place + 1..).map(|number| format!("subquery {number}")).find(is_free).unwrap_or_default();
            tables[place].rows = under_name(tables[place].rows.clone(), &name)?;
        }
    }
    Ok(())
}
