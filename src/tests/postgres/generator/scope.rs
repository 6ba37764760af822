//! Which names mean which columns, by PostgreSQL's rules.

use super::Name;
use super::syntax::{Expr, Level};
use super::types::{Family, Kind};

/// A column of a query's result.
#[derive(Clone, Copy)]
pub struct Output {
    pub name: Option<Name>,
    pub kind: Kind,
}

/// A column of a `FROM` clause.
#[derive(Clone, Copy)]
pub struct Field {
    pub table: Option<Name>,
    pub name: Option<Name>,
    pub kind: Kind,
    pub is_key: bool,
    /// `USING` has replaced it, so that neither `*` nor its bare name finds it.
    pub is_merged: bool,
}

/// One way to write a field.
#[derive(Clone, Copy)]
pub struct Reference {
    pub table: Option<Name>,
    pub name: Name,
    pub kind: Kind,
    /// Its place in the scope.
    pub field: usize,
}

#[derive(Clone, Default)]
pub struct Scope {
    pub fields: Vec<Field>,
}

/// What the expressions in one place can be made of.
#[derive(Clone, Default)]
pub struct Terms {
    pub values: Vec<Expr>,
    /// The outer columns of a subquery in this place, if it may have one.
    pub exported: Option<Vec<Reference>>,
}

impl Field {
    pub fn new(Output { name, kind }: Output) -> Self {
        Self { table: None, name, kind, is_key: false, is_merged: false }
    }

    pub fn output(&self) -> Output {
        Output { name: self.name, kind: self.kind }
    }
}

impl Reference {
    pub fn expr(&self) -> Expr {
        let sql = self.table.map_or(self.name.into(), |table| format!("{table}.{}", self.name));
        Expr { sql, kind: self.kind, level: Level::Atom, name: Some(self.name) }
    }
}

impl Scope {
    pub fn beside(&self, right: &Self) -> Self {
        Self { fields: [&self.fields[..], &right.fields].concat() }
    }

    pub fn has_table(&self, name: Name) -> bool {
        self.fields.iter().any(|field| field.table == Some(name))
    }

    /// The places of the fields that a name could mean.
    pub fn find(&self, table: Option<Name>, name: Name) -> Vec<usize> {
        let is_reached = |field: &Field| if table.is_some() { field.table == table } else { !field.is_merged };
        let places = 0..self.fields.len();
        places.filter(|&place| self.fields[place].name == Some(name) && is_reached(&self.fields[place])).collect()
    }

    /// Every name that means exactly one field.
    pub fn references(&self) -> Vec<Reference> {
        let mut references = Vec::new();
        for (field, &Field { table, name, kind, .. }) in self.fields.iter().enumerate() {
            let Some(name) = name else { continue };
            let tables = [None].into_iter().chain(table.map(Some));
            let unique = tables.filter(|&table| self.find(table, name) == [field]);
            references.extend(unique.map(|table| Reference { table, name, kind, field }));
        }
        references
    }

    /// Whether this scope, as a subquery's, hides a name of the outer query.
    pub fn shadows(&self, outer: &Reference) -> bool {
        outer.table.map_or_else(|| !self.find(None, outer.name).is_empty(), |table| self.has_table(table))
    }
}

impl Terms {
    pub fn of(references: Vec<Reference>) -> Self {
        Self { values: references.iter().map(Reference::expr).collect(), exported: Some(references) }
    }

    pub fn has(&self, family: Family) -> bool {
        self.values.iter().any(|value| family.has(value.kind))
    }

    /// Without any column of that one's name, since comparing a column with itself shows little.
    pub fn without(&self, column: &Expr) -> Self {
        let others = self.values.iter().filter(|value| value.name.is_none() || value.name != column.name);
        Self { values: others.cloned().collect(), exported: self.exported.clone() }
    }

    pub fn without_subqueries(&self) -> Self {
        Self { values: self.values.clone(), exported: None }
    }
}
