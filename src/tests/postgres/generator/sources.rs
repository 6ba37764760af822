//! The `FROM` clause: tables, subqueries, their aliases, and joins.

use super::scope::{Field, Output, Scope, Terms};
use super::syntax::{Expr, Level};
use super::tables::TABLE_NAMES;
use super::types::Family;
use super::{COLUMN_ALIASES, Generator, Name, listed};

const TABLE_ALIASES: [Name; 10] = ["t", "u", "v", "n", "a", "c", "k", "x", "e", "g"];

impl Generator<'_> {
    pub(super) fn sources(&mut self) -> (String, Scope) {
        let (sql, scope) = self.joins(&Scope::default());
        if !self.spend(6) {
            return (sql, scope);
        }
        let (right_sql, right) = self.joins(&scope);
        (format!("{sql}, {right_sql}"), scope.beside(&right))
    }

    /// The tables in `earlier` have taken their names.
    fn joins(&mut self, earlier: &Scope) -> (String, Scope) {
        let (mut sql, mut scope) = self.source(earlier);
        while self.spend(38) {
            let taken = earlier.beside(&scope);
            let (mut right_sql, mut right) = self.source(&taken);
            if self.spend(10) {
                let (third_sql, third) = self.source(&taken.beside(&right));
                let (join, joined) = self.join(&right, &third_sql, &third);
                (right_sql, right) = (format!("({right_sql} {join})"), joined);
            }
            let (join, joined) = self.join(&scope, &right_sql, &right);
            (sql, scope) = (format!("{sql} {join}"), joined);
        }
        (sql, scope)
    }

    /// What follows the left side.
    fn join(&mut self, left: &Scope, right_sql: &str, right: &Scope) -> (String, Scope) {
        let join = self.dice.pick(&["JOIN", "INNER JOIN", "LEFT JOIN", "LEFT OUTER JOIN", "RIGHT JOIN", "FULL JOIN"]);
        let names = left.fields.iter().filter(|field| !field.is_merged).filter_map(|field| field.name);
        let shared: Vec<_> = names.filter(|name| !right.find(None, name).is_empty()).collect();
        let can_merge = |name: &Name| match (&left.find(None, name)[..], &right.find(None, name)[..]) {
            (&[a], &[b]) => left.fields[a].kind.family() == right.fields[b].kind.family(),
            _ => false,
        };
        // PostgreSQL gives computed columns names such as `max`, which NATURAL would match.
        let is_named = |side: &Scope| side.fields.iter().all(|field| field.name.is_some());
        let can_be_natural = shared.iter().all(can_merge) && (is_named(left) || is_named(right));
        if can_be_natural && self.dice.percent(if (1..3).contains(&shared.len()) { 30 } else { 6 }) {
            return (format!("NATURAL {join} {right_sql}"), merged(left, right, &shared));
        }
        let mut usable: Vec<_> = shared.into_iter().filter(can_merge).collect();
        if !usable.is_empty() && self.dice.percent(55) {
            self.dice.shuffle(&mut usable);
            usable.truncate(self.dice.pick(&[1, 1, 1, 2]));
            return (format!("{join} {right_sql} USING ({})", listed(&usable)), merged(left, right, &usable));
        }
        let both = left.beside(right);
        let (of_left, of_right) = both.references().into_iter().partition(|it| it.field < left.fields.len());
        let Some((a, b)) = self.pair(&Terms::of(of_left).values, &Terms::of(of_right).values) else {
            return (format!("CROSS JOIN {right_sql}"), both);
        };
        // PostgreSQL has no FULL JOIN without an equality.
        let mut on = match join == "FULL JOIN" || self.dice.percent(80) {
            true => Expr::test(Level::Comparison, format!("{a} = {b}")),
            false => self.compare(&a, &b),
        };
        if self.dice.percent(20) {
            on = on.infix("AND", Level::And, &self.condition(&Terms::of(both.references()).without_subqueries(), 1));
        }
        (format!("{join} {right_sql} ON {on}"), both)
    }

    fn source(&mut self, taken: &Scope) -> (String, Scope) {
        let is_values = self.dice.percent(6);
        let (mut sql, mut name, mut fields) = if is_values || self.spend(25) {
            let (sql, outputs) = if is_values { self.constant_rows() } else { self.subquery_rows() };
            (format!("({sql})"), None, outputs.into_iter().map(Field::new).collect())
        } else {
            let (name, fields) = self.named_rows();
            (name.to_owned(), Some(name), fields)
        };
        let needs_alias = name.map_or(is_values, |name| taken.has_table(name));
        if needs_alias || self.dice.percent(if name.is_some() { 30 } else { 65 }) {
            let alias = self.dice.try_pick(TABLE_ALIASES.into_iter().filter(|alias| !taken.has_table(alias))).unwrap();
            sql += &format!(" {}{alias}", self.dice.maybe(50, "AS "));
            name = Some(alias);
            if is_values || self.dice.percent(18) {
                sql += &self.rename(fields.iter_mut().map(|field| &mut field.name).collect(), is_values);
            }
        } else if name.is_none() {
            self.unnamed_subqueries += 1;
            sql += &format!("{{ AS unnamed{}}}", self.unnamed_subqueries);
        }
        (sql, Scope { fields: fields.into_iter().map(|field| Field { table: name, ..field }).collect() })
    }

    /// A list of column aliases, for all the columns or for the first few.
    pub(super) fn rename(&mut self, names: Vec<&mut Option<Name>>, all: bool) -> String {
        let count = if all || self.dice.percent(65) { names.len() } else { 1 + self.dice.below(names.len()) };
        let mut aliases = COLUMN_ALIASES.to_vec();
        self.dice.shuffle(&mut aliases);
        aliases.truncate(count);
        names.into_iter().zip(&aliases).for_each(|(name, alias)| *name = Some(alias));
        format!(" ({})", listed(aliases))
    }

    /// A table, or the innermost CTE of its name.
    fn named_rows(&mut self) -> (Name, Vec<Field>) {
        let name = match self.dice.try_pick(&self.ctes) {
            Some((name, _)) if self.dice.percent(70) => *name,
            _ => self.dice.pick(&TABLE_NAMES),
        };
        if let Some((_, outputs)) = self.ctes.iter().rfind(|(cte, _)| *cte == name) {
            return (name, outputs.iter().copied().map(Field::new).collect());
        }
        let table = self.schema.tables.iter().find(|table| table.name == name).unwrap();
        let fields = table.columns.iter().map(|column| Field {
            is_key: column.is_key,
            ..Field::new(Output { name: Some(column.name), kind: column.kind })
        });
        (name, fields.collect())
    }

    fn subquery_rows(&mut self) -> (String, Vec<Output>) {
        let query = self.query(None);
        (query.sql, query.outputs)
    }

    fn constant_rows(&mut self) -> (String, Vec<Output>) {
        let (nothing, mut rows, mut outputs) = (Terms::default(), vec![Vec::new(); 1 + self.dice.below(3)], Vec::new());
        for _ in 0..1 + self.dice.below(2) {
            let family = self.dice.pick(&[Family::Number, Family::Number, Family::Number, Family::Time, Family::Text]);
            let first = self.value(&nothing, family, 1);
            let mut column: Vec<_> = (1..rows.len()).map(|_| self.partner(&nothing, &first, family, 1)).collect();
            // A time written as text was chosen to suit the first value's type.
            if family == Family::Time && column.iter().any(Expr::is_literal) {
                column.iter_mut().filter(|value| value.kind > first.kind).for_each(|value| *value = first.clone());
            }
            column.push(first);
            self.dice.shuffle(&mut column);
            outputs.push(Output { name: None, kind: column.iter().map(|value| value.kind).max().unwrap() });
            rows.iter_mut().zip(column).for_each(|(row, value)| row.push(value));
        }
        (format!("VALUES {}", listed(rows.iter().map(|row| format!("({})", listed(row))))), outputs)
    }
}

/// The scope of a join `USING` the names, whose merged columns come first.
fn merged(left: &Scope, right: &Scope, names: &[Name]) -> Scope {
    let (mut both, mut shared) = (left.beside(right), Scope::default());
    for name in names {
        let places = both.find(None, name);
        let kind = places.iter().map(|&place| both.fields[place].kind).max().unwrap();
        places.into_iter().for_each(|place| both.fields[place].is_merged = true);
        shared.fields.push(Field::new(Output { name: Some(name), kind }));
    }
    shared.beside(&both)
}
