//! What a name can mean at one place in a query, and the search for it.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion_common::tree_node::{Transformed, TreeNode};
use datafusion_common::{Column, DFSchema, DFSchemaRef, ScalarValue};
use datafusion_expr::Expr;
use sqlparser::ast::Ident;
use sqlparser::tokenizer::Span;

use super::super::correlation::unsupported;
use super::names::{MATCHES, Match, normalized};
use super::operation::Typed;
use super::select::Item;
use super::tables::{Qualified, without_schema};
use super::window_specs::Windows;
use super::{At, Reader, quoted};
use crate::error::{Error, Result};

/// A column as SQL knows it.
#[derive(Clone)]
pub struct Attribute {
    pub name: String,
    /// A column of the plan. Only the shared column of a `FULL` join is computed.
    pub expr: Expr,
    /// Once it is coerced. Until then, the plan gives a `CASE` or a `UNION` the type of its first branch.
    pub data_type: DataType,
    /// As [`Typed::meant`].
    pub meant: Option<DataType>,
}

impl Attribute {
    /// The same column, at this place in another plan.
    pub fn at(&self, schema: &DFSchema, place: usize) -> Self {
        Self { expr: Expr::Column(schema.qualified_field(place).into()), ..self.clone() }
    }

    pub fn place(&self, schema: &DFSchema) -> Result<usize> {
        let column = self.expr.try_as_col().ok_or_else(|| Error::Internal("a computed column has no place".into()))?;
        Ok(schema.index_of_column(column)?)
    }

    pub fn value(&self) -> Typed {
        Typed { meant: self.meant.clone(), ..Typed::new(self.expr.clone(), self.data_type.clone()) }
    }

    pub fn is_called(&self, name: &Ident, by: Match) -> bool {
        match by {
            Match::Shown => self.expr.try_as_col().is_some_and(|column| by.holds(name, &column.name)),
            _ => by.holds(name, &self.name),
        }
    }
}

/// A table of a `FROM` clause, by the name that qualifies its columns.
#[derive(Clone)]
pub struct Relation {
    pub name: String,
    /// Whether that is a committed table's own name, which may follow its schema's.
    pub is_committed: bool,
    pub qualified: Option<Qualified>,
    pub columns: Vec<Attribute>,
    pub keys: Vec<Vec<Column>>,
}

impl Relation {
    fn is_called(&self, parts: &[Ident], by: Match) -> bool {
        let by_schema = |full: &Qualified| match parts {
            [only] => by.holds(only, &full.name),
            _ => full.is_written(parts, by),
        };
        without_schema(parts).is_some_and(|own| by.holds(own, &self.name) && (parts.len() == 1 || self.is_committed))
            || self.qualified.as_ref().is_some_and(by_schema)
    }
}

pub struct Scope {
    pub schema: DFSchemaRef,
    /// Those that a name alone can mean, in the order of `*`.
    pub columns: Vec<Attribute>,
    pub relations: Vec<Relation>,
    /// The select list, once it has been read. A name that means no column may mean one of its aliases.
    pub items: Vec<Item>,
    pub clause: Clause,
    pub is_in_aggregate: bool,
    pub windows: Windows,
    /// Its columns that subqueries name where its groups would be, even in a part that the plan drops.
    pub exported: Vec<(Column, Span)>,
    /// The names by which its columns have been found loosely. They go on meaning those, as declared names would.
    spellings: Vec<String>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Clause {
    /// One that can have no aggregate, by its name.
    Rows(&'static str),
    Items,
    /// The select list of `EXISTS`, which is never computed.
    UnreadItems,
    Having,
    Qualify,
    Order,
}

impl Scope {
    pub fn new(schema: &DFSchemaRef, columns: Vec<Attribute>, relations: Vec<Relation>, clause: Clause) -> Self {
        let (schema, items, spellings) = (Arc::clone(schema), Vec::new(), Vec::new());
        Self {
            schema,
            columns,
            relations,
            items,
            clause,
            is_in_aggregate: false,
            windows: Windows::default(),
            exported: Vec::new(),
            spellings,
        }
    }

    pub fn empty(clause: &'static str) -> Self {
        Self::new(&Arc::new(DFSchema::empty()), Vec::new(), Vec::new(), Clause::Rows(clause))
    }

    pub fn has(&self, name: &Ident, by: Match) -> bool {
        self.columns.iter().any(|column| column.is_called(name, by))
    }

    /// Whether the query has already used `name` for one of these columns, which is declared otherwise.
    pub fn spells(&self, name: &Ident) -> bool {
        name.quote_style.is_none() && self.spellings.contains(&normalized(name))
    }

    pub fn attribute(&self, column: &Column) -> Option<&Attribute> {
        let mut all = self.columns.iter().chain(self.relations.iter().flat_map(|table| &table.columns));
        all.find(|known| known.expr.try_as_col() == Some(column))
    }

    /// A column's field once it is coerced.
    fn field(&self, column: &Column) -> datafusion_common::Result<FieldRef> {
        let (field, known) = (self.schema.qualified_field_from_column(column)?.1, self.attribute(column));
        Ok(Arc::new(Field::clone(field).with_data_type(known.map_or(field.data_type(), |it| &it.data_type).clone())))
    }

    pub fn coerced_schema(&self) -> Result<DFSchemaRef> {
        let fields =
            self.schema.columns().into_iter().map(|column| Ok((column.relation.clone(), self.field(&column)?)));
        Ok(Arc::new(DFSchema::new_with_metadata(fields.collect::<Result<_>>()?, HashMap::new())?))
    }

    /// `value` as a subquery refers to it.
    pub fn seen_from_subquery(&self, mut value: Typed) -> Result<Typed> {
        let seen = std::mem::take(&mut value.expr).transform_up(|part| match part {
            Expr::Column(column) => Ok(Transformed::yes(Expr::OuterReferenceColumn(self.field(&column)?, column))),
            other => Ok(Transformed::no(other)),
        });
        Ok(Typed { expr: seen?.data, ..value })
    }
}

impl Reader<'_> {
    pub(super) fn within<T>(&mut self, scope: Scope, read: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.scopes.push(scope);
        let outcome = read(self);
        self.scopes.pop();
        outcome
    }

    /// Every expression is read within one.
    pub(super) fn scope(&mut self) -> &mut Scope {
        self.scopes.last_mut().expect("an expression has a scope")
    }

    /// The value of a name such as `day` or `sale.day`, and the name that its column declares.
    pub(super) fn name(&mut self, parts: &[Ident]) -> Result<(Typed, String)> {
        let at = At(Span::union_iter(parts.iter().map(|part| part.span)));
        let written = quoted(&parts.iter().map(Ident::to_string).collect::<Vec<_>>().join("."));
        let Some((name, table)) = parts.split_last() else { return Err(Error::Internal("a name is empty".into())) };
        let owner = if table.is_empty() { None } else { self.relation(table)? };
        for by in MATCHES {
            for (level, scope) in self.scopes.iter().enumerate().rev() {
                let candidates = match owner {
                    Some((own_level, place)) if own_level == level => &scope.relations[place].columns,
                    Some(_) => continue,
                    None => &scope.columns,
                };
                let is_meant = |column: &&Attribute| {
                    column.is_called(name, by)
                        && (owner.is_some() || table.is_empty() || shows_table(scope, column, table))
                };
                match candidates.iter().filter(is_meant).collect::<Vec<_>>()[..] {
                    [] => {}
                    [only] => {
                        let only = only.clone();
                        self.scopes[level].spellings.extend((by == Match::Loose).then(|| normalized(name)));
                        return self.reach(level, &only, &at);
                    }
                    ref several => {
                        return Err(self.mistake(&at, format!("{written} is ambiguous"), choices(scope, several)));
                    }
                }
            }
            if table.is_empty()
                && !self.scopes.last().is_some_and(|scope| scope.spells(name))
                && let Some(value) = self.alias(name, by)?
            {
                return Ok((value, name.value.clone()));
            }
        }
        Err(match (table, owner) {
            ([.., table], None) => self.no_relation(table),
            (_, Some((level, place))) => {
                let columns = &self.scopes[level].relations[place].columns;
                self.mistake(&at, format!("there is no column {written}"), columns_help(columns.iter(), name))
            }
            _ => {
                let columns = self.scopes.iter().rev().flat_map(|scope| &scope.columns);
                self.mistake(&at, format!("there is no column {written}"), columns_help(columns, name))
            }
        })
    }

    /// The scope, and the place in it, of the nearest table of this name.
    pub(super) fn relation(&self, parts: &[Ident]) -> Result<Option<(usize, usize)>> {
        let Some(name) = parts.last() else { return Ok(None) };
        for by in MATCHES {
            for (level, scope) in self.scopes.iter().enumerate().rev() {
                let is_meant = |table: &Relation| table.is_called(parts, by);
                match Vec::from_iter((0..scope.relations.len()).filter(|&place| is_meant(&scope.relations[place])))[..]
                {
                    [] => {}
                    [place] => return Ok(Some((level, place))),
                    _ => {
                        let what = format!("{} could mean several tables", quoted(name));
                        let help = "put the table's exact name in double quotes, or give it an alias";
                        return Err(self.mistake(&At(name.span), what, help));
                    }
                }
            }
        }
        Ok(None)
    }

    pub(super) fn no_relation(&self, name: &Ident) -> Error {
        let known = self.scopes.iter().rev().flat_map(|scope| &scope.relations).map(|table| quoted(&table.name));
        let help = match &known.collect::<Vec<_>>()[..] {
            [] => "name it in FROM".into(),
            known => format!("use {}; a table with an alias goes by that alone", known.join(", ")),
        };
        self.mistake(&At(name.span), format!("no table is called {} here", quoted(name)), help)
    }

    /// A column of the scope at `level`, as the current one sees it.
    pub(super) fn reach(&mut self, level: usize, column: &Attribute, at: &At) -> Result<(Typed, String)> {
        let distance = self.scopes.len() - 1 - level;
        let owner = &mut self.scopes[level];
        if distance > 0 && !owner.is_in_aggregate && !matches!(owner.clause, Clause::Rows(_)) {
            owner.exported.extend(column.expr.try_as_col().map(|column| (column.clone(), at.0)));
        }
        // A plan doesn't say which outer query a reference is to, so it could be taken for the nearer one's.
        if distance > 1 && self.scope().clause == Clause::UnreadItems && !self.scope().is_in_aggregate {
            return Ok((Typed::literal(ScalarValue::Null).cast(column.data_type.clone()), column.name.clone()));
        } else if distance > 1 {
            self.refuse(at, unsupported(format!("a subquery that uses {} from two levels out", quoted(&column.name))));
        }
        let value =
            if distance == 0 { column.value() } else { self.scopes[level].seen_from_subquery(column.value())? };
        Ok((value, column.name.clone()))
    }
}

/// Whether `column` belongs to no named table here, but came from `table` through a subquery or a set operation.
fn shows_table(scope: &Scope, column: &Attribute, table: &[Ident]) -> bool {
    let origin = column.expr.try_as_col().and_then(|own| own.relation.as_ref());
    let is_named = scope.relations.iter().flat_map(|table| &table.columns).any(|named| named.expr == column.expr);
    !is_named
        && origin.zip(without_schema(table)).is_some_and(|(origin, table)| Match::Exact.holds(table, origin.table()))
}

fn choices(scope: &Scope, several: &[&Attribute]) -> String {
    let owner = |column: &&Attribute| {
        let table = scope.relations.iter().find(|table| table.columns.iter().any(|own| own.expr == column.expr))?;
        Some(quoted(&format!("{}.{}", as_written(&table.name), as_written(&column.name))))
    };
    match several.iter().map(owner).collect::<Option<Vec<_>>>() {
        Some(names) if names.windows(2).all(|pair| pair[0] != pair[1]) => format!("write {}", names.join(" or ")),
        _ => "give each of those columns an alias of its own, in the subquery that selects it".into(),
    }
}

fn as_written(name: &str) -> String {
    let is_plain = name.chars().all(|it| it.is_ascii_lowercase() || it.is_ascii_digit() || it == '_');
    if is_plain && !name.starts_with(|it: char| it.is_ascii_digit()) {
        name.into()
    } else {
        Ident::with_quote('"', name).to_string()
    }
}

fn columns_help<'c>(columns: impl Iterator<Item = &'c Attribute>, written: &Ident) -> String {
    let names: Vec<_> = columns.take(40).map(|column| quoted(&as_written(&column.name))).collect();
    let listed =
        if names.is_empty() { "no column is in scope here".into() } else { format!("use one of {}", names.join(", ")) };
    if written.quote_style == Some('"') { format!("{listed}; text goes in single quotes") } else { listed }
}
