//! The names that a select list gives its columns, as far as its syntax shows them.

use std::collections::BTreeSet;

use datafusion_common::Column;
use sqlparser::ast::{self, SelectItem, SelectItemQualifiedWildcardKind};

use super::refuse;
use super::scopes::normalize;
use crate::error::{Error, Result};

/// It may have columns that a `*` leaves out.
pub type Columns = BTreeSet<Column>;

pub fn named<'a>(columns: &'a Columns, name: &'a str) -> impl Iterator<Item = &'a Column> {
    columns.iter().filter(move |column| column.name == name)
}

#[derive(Default)]
pub struct SelectList {
    pub outputs: Columns,
    /// Those that name anything but the input column of that name.
    pub aliases: BTreeSet<String>,
    /// The names that an item without an alias may get from the left side of a set operation.
    pub borrowed: BTreeSet<String>,
    /// The input columns that it selects by their table's name.
    pub qualified: Columns,
    /// Whether an item without an alias is a subquery, which is named like its own column.
    has_unnamed_subquery: bool,
    /// Whether it has a `*` without a table's name.
    pub has_wildcard: bool,
}

impl SelectList {
    pub fn new(items: &[SelectItem], from: &Columns, left: &Columns) -> Result<Self> {
        let (mut list, mut unnamed) = (Self::default(), Vec::new());
        for (place, item) in items.iter().enumerate() {
            match item {
                SelectItem::UnnamedExpr(expr) => match source(expr, from) {
                    Some(column) => list.column(column, expr),
                    None => {
                        // A cast is named like its operand, which a query can refer to if that is of no table.
                        let bare = source(uncast(expr), from).filter(|column| column.relation.is_none());
                        unnamed.push(bare.map_or_else(|| format!("item {place}"), |column| column.name.clone()));
                        list.has_unnamed_subquery |= matches!(uncast(expr), ast::Expr::Subquery(_));
                    }
                },
                SelectItem::ExprWithAlias { expr, alias } => match (source(expr, from), normalize(alias)) {
                    (Some(column), name) if column.name == name => list.column(column, expr),
                    (_, name) => list.alias(name),
                },
                SelectItem::Wildcard(options) => {
                    list.has_wildcard = true;
                    list.wildcard(from.clone(), options)?;
                }
                SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(name), options) => {
                    let table = name.0.last().and_then(|part| part.as_ident()).map(normalize).unwrap_or_default();
                    let columns: Columns = from.iter().filter(|column| is_of(column, &table)).cloned().collect();
                    list.qualified.extend(columns.clone());
                    list.wildcard(columns, options)?;
                }
                _ => {}
            }
        }
        if !unnamed.is_empty() {
            let is_free = |name: &String| named(&list.outputs, name).next().is_none();
            list.borrowed = left.iter().map(|column| column.name.clone()).filter(is_free).collect();
        }
        list.outputs.extend(unnamed.into_iter().map(Column::from_name));
        Ok(list)
    }

    /// Whether DataFusion may know an item by this name, other than the input column of that name.
    pub fn computes(&self, name: &str) -> bool {
        self.aliases.contains(name) || self.borrowed.contains(name) || self.has_unnamed_subquery
    }

    pub fn clash(&self, name: &str, clause: &str) -> Error {
        let help = match self.borrowed.contains(name) {
            true => "give each item on the right of the set operation an alias of its own",
            false if self.aliases.contains(name) => "choose another alias",
            false => "give each subquery in the select list an alias",
        };
        refuse(format!("`{name}` in {clause}, where it names both an input column and an output"), help)
    }

    fn column(&mut self, column: &Column, written: &ast::Expr) {
        self.outputs.insert(column.clone());
        if matches!(uncast(written), ast::Expr::CompoundIdentifier(_)) {
            self.qualified.insert(column.clone());
        }
    }

    fn alias(&mut self, name: String) {
        self.outputs.insert(Column::from_name(&name));
        self.aliases.insert(name);
    }

    fn wildcard(&mut self, mut columns: Columns, options: &ast::WildcardAdditionalOptions) -> Result<()> {
        for item in options.opt_replace.iter().flat_map(|replace| &replace.items) {
            // DataFusion compares the name as it is written, and ignores one that it doesn't find.
            let (name, count) = (&item.column_name.value, columns.len());
            columns.retain(|column| column.name != *name);
            if columns.len() == count {
                return Err(refuse(format!("REPLACE of `{name}`"), "write each column once, in its own case"));
            }
            self.alias(name.clone());
        }
        self.outputs.extend(columns);
        Ok(())
    }
}

pub fn is_of(column: &Column, table: &str) -> bool {
    column.relation.as_ref().is_some_and(|own| own.table() == table)
}

/// The input column that `expr` is, if any.
fn source<'a>(expr: &ast::Expr, from: &'a Columns) -> Option<&'a Column> {
    let (table, name) = match expr {
        ast::Expr::Nested(inner) => return source(inner, from),
        ast::Expr::Identifier(name) => (None, normalize(name)),
        ast::Expr::CompoundIdentifier(parts) if let [.., table, name] = &parts[..] => {
            (Some(normalize(table)), normalize(name))
        }
        _ => return None,
    };
    from.iter().find(|column| column.name == name && table.as_ref().is_none_or(|table| is_of(column, table)))
}

fn uncast(expr: &ast::Expr) -> &ast::Expr {
    match expr {
        ast::Expr::Nested(inner) | ast::Expr::Cast { expr: inner, .. } => uncast(inner),
        other => other,
    }
}
