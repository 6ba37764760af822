//! Turns each `INSERT`, `UPDATE` and `DELETE` into a query, whose rows the table gains or becomes.

use std::sync::Arc;

use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion_common::{DFSchema, ScalarValue};
use datafusion_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Values, ident, when};
use sqlparser::ast;

use super::pushdown::columns;
use super::reading::{Typed, find_name, stored};
use super::{Arrangement, Setting, Table, check_syntax, optimize_arranged, parse_query, parse_text, refuse};
use crate::circuit::CircuitVersion;
use crate::diagnostic::in_sql_terms;
use crate::error::{Error, Result};

/// What one statement does to a table.
pub struct Edit {
    /// Its place among the given tables.
    pub table: usize,
    /// Whether the rows are added to the table's own, rather than taking their place.
    pub adds: bool,
    /// An optimized query with the table's columns and types. It reads the tables as they were before.
    pub rows: LogicalPlan,
}

/// Plans a batch, without running any part of it.
pub fn parse_statements(
    text: &str,
    tables: &[Table],
    version: CircuitVersion,
    arrangement: &mut Arrangement,
) -> Result<Vec<Edit>> {
    let statements = parse_text(text)?;
    if statements.is_empty() {
        return Err(Error::Input("there is no statement to apply".into()));
    }
    // Before anything copies or prints a tree, and with one budget for the whole batch.
    check_syntax(&statements, tables)?;
    let setting = Setting { text, tables, version };
    statements.iter().map(|statement| plan(statement, setting, arrangement).map_err(in_sql_terms)).collect()
}

fn plan(statement: &ast::Statement, setting: Setting, arrangement: &mut Arrangement) -> Result<Edit> {
    // The parser knows dozens of further clauses. Any of them makes the statement print differently.
    let only = |understood: String, form: &str| match statement.to_string() == understood {
        true => Ok(()),
        false => Err(refuse("a statement with such a clause", &format!("write it as {form}"))),
    };
    let filter = |selection: &Option<ast::Expr>| selection.as_ref().map_or(String::new(), |is| format!(" WHERE {is}"));
    let (table, adds, rows) = match statement {
        ast::Statement::Insert(ast::Insert {
            table: ast::TableObject::TableName(name),
            columns,
            source: Some(source),
            ..
        }) => {
            let list = if columns.is_empty() { String::new() } else { format!("({}) ", listed(columns)) };
            only(format!("INSERT INTO {name} {list}{source}"), "INSERT INTO table (columns) VALUES … or SELECT …")?;
            let target = EditTarget::named(name, setting)?;
            (target.table, true, target.insert(columns, source, setting)?)
        }
        ast::Statement::Update(ast::Update { table, assignments, selection, .. }) => {
            let understood = format!("UPDATE {table} SET {}{}", listed(assignments), filter(selection));
            only(understood, "UPDATE table SET column = value, … WHERE …, with subqueries if need be")?;
            let values = assignments.iter().map(|assignment| &assignment.value);
            let target = EditTarget::new(table, selection, values, setting)?;
            (target.table, false, target.update(assignments)?)
        }
        ast::Statement::Delete(ast::Delete { from: ast::FromTable::WithFromKeyword(from), selection, .. })
            if let [table] = &from[..] =>
        {
            only(format!("DELETE FROM {table}{}", filter(selection)), "DELETE FROM table WHERE …")?;
            let EditTarget { table, input, condition, .. } = EditTarget::new(table, selection, [], setting)?;
            (table, false, LogicalPlanBuilder::from(input).filter(condition.is_not_true())?.build()?)
        }
        _ => return Err(refuse("a change by such a statement", "use INSERT INTO, UPDATE and DELETE FROM")),
    };
    Ok(Edit { table, adds, rows: optimize_arranged(rows, setting.version, arrangement)? })
}

fn listed(items: &[impl ToString]) -> String {
    items.iter().map(ToString::to_string).collect::<Vec<_>>().join(", ")
}

/// The table that a statement changes, and the statement's expressions over its rows.
struct EditTarget {
    table: usize,
    schema: SchemaRef,
    input: Arc<LogicalPlan>,
    condition: Expr,
    values: Vec<Typed>,
    version: CircuitVersion,
}

impl EditTarget {
    /// Plans `SELECT condition, values FROM table`, so that names and subqueries mean what they do in a query.
    fn new<'a>(
        table: &ast::TableWithJoins,
        condition: &Option<ast::Expr>,
        values: impl IntoIterator<Item = &'a ast::Expr>,
        setting: Setting,
    ) -> Result<Self> {
        let written = condition;
        let condition = condition.clone().unwrap_or_else(|| ast::Expr::value(ast::Value::Boolean(true)));
        let item = |(place, expr): (usize, ast::Expr)| ast::SelectItem::ExprWithAlias {
            expr,
            alias: ast::Ident::with_quote('"', format!("value {place} of the statement")),
        };
        let mut query = parse_query("SELECT 1")?;
        if let ast::SetExpr::Select(select) = &mut *query.body {
            select.projection =
                [condition].into_iter().chain(values.into_iter().cloned()).enumerate().map(item).collect();
            select.from = vec![table.clone()];
        }
        // As an item, the condition could have any type.
        let mut filtered = query.clone();
        if let ast::SetExpr::Select(select) = &mut *filtered.body {
            select.projection.truncate(1);
            select.selection.clone_from(written);
        }
        setting.query(&filtered)?;
        let not_one_table =
            || refuse("a change with a join or an aggregate of its own", "name one table, and use subqueries");
        let rows = setting.query(&query)?;
        let mut values = rows.values();
        let LogicalPlan::Projection(projection) = rows.plan else { return Err(not_one_table()) };
        let source = match &*projection.input {
            LogicalPlan::SubqueryAlias(alias) => &*alias.input,
            other => other,
        };
        let LogicalPlan::TableScan(scan) = source else { return Err(not_one_table()) };
        let table =
            setting.tables.iter().position(|table| table.name == scan.table_name.table()).ok_or_else(not_one_table)?;
        values.iter_mut().zip(projection.expr).for_each(|(value, item)| value.expr = item.unalias());
        let (schema, condition) = (scan.source.schema(), values.remove(0).expr);
        Ok(Self { table, schema, input: projection.input, condition, values, version: setting.version })
    }

    fn named(name: &ast::ObjectName, setting: Setting) -> Result<Self> {
        let ast::SetExpr::Select(mut template) = *parse_query("SELECT 1 FROM t")?.body else {
            return Err(Error::Internal("a SELECT parsed as something else".into()));
        };
        if let ast::TableFactor::Table { name: own, .. } = &mut template.from[0].relation {
            *own = name.clone();
        }
        Self::new(&template.from[0], &None, [], setting)
    }

    /// For each of the table's columns, its place among the names, if it has one.
    fn places<'a>(&self, names: impl IntoIterator<Item = &'a ast::ObjectName>) -> Result<Vec<Option<usize>>> {
        let declared: Vec<_> = self.schema.fields().iter().map(|field| field.name().as_str()).collect();
        let mut places = vec![None; self.schema.fields().len()];
        for (place, name) in names.into_iter().enumerate() {
            let column = match &name.0[..] {
                [ast::ObjectNamePart::Identifier(only)] => find_name(only, &declared),
                _ => None,
            };
            let column = column.ok_or_else(|| Error::Input(format!("the table has no column `{name}`")))?;
            if places[column].replace(place).is_some() {
                return Err(Error::Input(format!("a statement sets the column `{name}` twice")));
            }
        }
        Ok(places)
    }

    /// Every row, with its new values where the condition is true. Only those rows evaluate them.
    fn update(self, assignments: &[ast::Assignment]) -> Result<LogicalPlan> {
        let names = assignments.iter().map(|assignment| match &assignment.target {
            ast::AssignmentTarget::ColumnName(name) => Ok(name),
            ast::AssignmentTarget::Tuple(_) => Err(refuse("an assignment to several columns", "set each by itself")),
        });
        let places = self.places(names.collect::<Result<Vec<_>>>()?)?;
        let columns = columns(&self.input);
        let mut touched = String::from("touched");
        while self.schema.index_of(&touched).is_ok() {
            touched.push('_');
        }
        let marked = columns.iter().cloned().chain([self.condition.is_true().alias(&touched)]);
        let marked = LogicalPlanBuilder::from(Arc::clone(&self.input)).project(marked)?;

        let mut row = Vec::new();
        for ((column, field), place) in columns.into_iter().zip(self.schema.fields()).zip(places) {
            row.push(match place {
                None => column,
                Some(place) => {
                    let value = stored(self.values[place].clone(), field, self.version)?;
                    when(ident(&touched), value).otherwise(column)?.alias(field.name())
                }
            });
        }
        Ok(marked.project(row)?.build()?)
    }

    /// The new rows. A column that isn't named is NULL.
    fn insert(&self, names: &[ast::ObjectName], source: &ast::Query, setting: Setting) -> Result<LogicalPlan> {
        let all = || (0..self.schema.fields().len()).map(Some).collect();
        let places = if names.is_empty() { all() } else { self.places(names)? };
        let row = |given: Vec<Typed>| -> Result<Vec<Expr>> {
            let (found, wanted) = (given.len(), places.iter().flatten().count());
            if found != wanted {
                return Err(Error::Input(format!("an INSERT has {found} values for {wanted} columns")));
            }
            let null = Typed::literal(ScalarValue::Null);
            let values = places.iter().map(|place| place.map_or(&null, |place| &given[place]));
            values.zip(self.schema.fields()).map(|(value, field)| stored(value.clone(), field, self.version)).collect()
        };
        match &*source.body {
            // Each value goes straight to its column's type. As a query, VALUES would first give them a common one.
            ast::SetExpr::Values(values) if values.to_string() == source.to_string() => {
                let rows = setting.values(source, values)?.into_iter().map(row);
                let fields = self.schema.fields().iter().map(|field| Field::clone(field).with_nullable(true));
                let schema = Arc::new(DFSchema::try_from(Schema::new(fields.collect::<Vec<_>>()))?);
                Ok(LogicalPlan::Values(Values { schema, values: rows.collect::<Result<_>>()? }))
            }
            _ => {
                let (query, given) = setting.source(source)?;
                let row = row(given)?;
                let named = row.into_iter().enumerate().map(|(place, value)| value.alias(format!("inserted {place}")));
                Ok(LogicalPlanBuilder::from(query).project(named)?.build()?)
            }
        }
    }
}
