//! One `SELECT`: its items, their aliases, and its groups.

use super::scope::{Field, Output, Reference, Scope, Terms};
use super::syntax::{Expr, Level};
use super::types::{Family, Kind};
use super::{COLUMN_ALIASES, Generator, listed};

/// A query before its `ORDER BY`.
#[derive(Default)]
pub struct Body {
    pub sql: String,
    pub outputs: Vec<Output>,
    /// The expression of each output, where one is written.
    pub exprs: Vec<Option<Expr>>,
    /// What it can be sorted by beside its outputs.
    pub sort_terms: Option<Terms>,
}

impl Body {
    fn add(&mut self, sql: &str, columns: impl IntoIterator<Item = (Output, Option<Expr>)>) {
        self.sql += if self.outputs.is_empty() { "" } else { ", " };
        self.sql += sql;
        for (output, expr) in columns {
            self.outputs.push(output);
            self.exprs.push(expr);
        }
    }

    /// The output's name, if it means that output or only others with the same expression.
    pub fn own_name(&self, place: usize) -> Option<&'static str> {
        let (name, sql) = (self.outputs[place].name?, |at: usize| self.exprs[at].as_ref().map(|expr| &expr.sql));
        let mut others = (0..self.outputs.len()).filter(|&at| at != place && self.outputs[at].name == Some(name));
        others.all(|other| sql(other).is_some() && sql(other) == sql(place)).then_some(name)
    }
}

impl Generator<'_> {
    /// `is_result` says that no other part of the query computes with the items.
    pub(super) fn select(&mut self, wanted: Option<&[Family]>, is_result: bool) -> Body {
        let (from, scope) = self.sources();
        let (rows, is_grouped) = (Terms::of(scope.references()), self.dice.percent(30));
        let keys = if is_grouped { self.group_keys(&rows) } else { Vec::new() };
        // A primary key settles nothing in a subtotal.
        let has_sets = !keys.is_empty() && !self.has_outer_query && self.dice.percent(20);
        // PostgreSQL's subtotals go wrong on keys that it simplifies, or that WHERE fixes. docs/windows.md lists them.
        let reads_column = |key: &Expr| {
            key.sql
                .split(|it: char| !it.is_alphanumeric())
                .any(|word| scope.fields.iter().any(|it| it.name == Some(word)))
        };
        let may_be_simplified = |key: &Expr| {
            key.name.is_none() && key.kind == Kind::Boolean
                || ["'", "CAST", "::", "CASE"].iter().any(|word| key.sql.contains(word))
        };
        let has_sets = has_sets && keys.iter().all(|key| reads_column(key) && !may_be_simplified(key));
        let terms = if is_grouped { self.group_terms(&scope, &keys, wanted, has_sets) } else { rows.clone() };
        let window = (!terms.values.is_empty() && self.dice.percent(15)).then(|| self.window(&terms));

        let mut body = Body::default();
        match wanted {
            Some(families) => families.iter().for_each(|&family| {
                let item = window
                    .clone()
                    .filter(|window| family.has(window.kind))
                    .unwrap_or_else(|| self.value(&terms, family, 1));
                self.add_item(&mut body, &scope, item);
            }),
            None if is_grouped => self.add_grouped_items(&mut body, &scope, &keys, &terms, is_result),
            None => self.add_plain_items(&mut body, &scope, &terms),
        }
        // A `*` would show the order of ties on columns that no sort key can name.
        let is_named = |field| scope.references().iter().any(|reference| reference.field == field);
        if let Some(window) = window.filter(|_| wanted.is_none() && (0..scope.fields.len()).all(is_named)) {
            self.add_item(&mut body, &scope, window);
        }
        // A shared column may be a key, which settles its table's columns even where PostgreSQL doesn't see that.
        let shares_a_key = scope.fields.iter().any(|field| field.is_key && field.is_merged);
        let ungrouped = if is_grouped && !shares_a_key { self.ungrouped_column(&rows, &terms) } else { None };
        let mut having = (is_grouped && self.dice.percent(30)).then(|| self.condition(&terms, 1));
        match ungrouped {
            Some(column) if wanted.is_none() && self.dice.percent(60) => self.add_item(&mut body, &scope, column),
            Some(column) => having = Some(Expr::test(Level::Is, format!("{column} IS NOT NULL"))),
            None => {}
        }

        let is_distinct = self.dice.percent(12);
        let mut sql = format!("SELECT {}{} FROM {from}", if is_distinct { "DISTINCT " } else { "" }, body.sql);
        if let Some(name) = self.bad_name(&scope, &body) {
            sql += &format!(" WHERE {name} IS NOT NULL");
        } else if self.dice.percent(38) && !has_sets {
            let depth = self.dice.pick(&[0, 1, 1, 2]);
            sql += &format!(" WHERE {}", self.condition(&rows, depth));
        }
        if !keys.is_empty() {
            let keys = self.group_by(&body, &scope, &keys, has_sets);
            sql += &format!(" GROUP BY {}", if has_sets { self.grouping_sets(&keys) } else { listed(keys) });
        }
        if let Some(having) = having {
            sql += &format!(" HAVING {having}");
        }
        Body { sql, sort_terms: (!is_distinct).then_some(terms), ..body }
    }

    fn add_item(&mut self, body: &mut Body, scope: &Scope, item: Expr) {
        let (mut sql, mut name) = (item.sql.clone(), item.name);
        if item.may_borrow_a_name() || self.dice.percent(if name.is_some() { 30 } else { 75 }) {
            // Half of the aliases hide an input.
            let input = self.dice.pick(&scope.fields).name.filter(|_| self.dice.percent(50));
            let alias = input.unwrap_or_else(|| self.dice.pick(&COLUMN_ALIASES));
            sql += &match self.dice.below(20) {
                0 => format!(" {alias}"),
                1 => format!(" AS \"{alias}\""),
                2 => format!(" AS {}", alias.to_uppercase()),
                _ => format!(" AS {alias}"),
            };
            name = Some(alias);
        }
        body.add(&sql, [(Output { name, kind: item.kind }, Some(item))]);
    }

    fn add_plain_items(&mut self, body: &mut Body, scope: &Scope, terms: &Terms) {
        for _ in 0..self.dice.pick(&[1, 1, 2, 2, 3]) {
            if body.outputs.len() > 4 || !self.dice.percent(18) {
                self.add_computed_items(body, scope, terms);
                continue;
            }
            let table = self.dice.pick(&scope.fields).table.filter(|_| self.dice.percent(40));
            let is_shown = |field: &&Field| if table.is_some() { field.table == table } else { !field.is_merged };
            self.has_star_over_using |= table.is_none() && scope.fields.iter().any(|field| field.is_merged);
            let columns = scope.fields.iter().filter(is_shown).map(|field| (field.output(), None));
            body.add(&table.map_or("*".into(), |table| format!("{table}.*")), columns);
        }
    }

    fn add_grouped_items(&mut self, body: &mut Body, scope: &Scope, keys: &[Expr], terms: &Terms, is_result: bool) {
        let rows = Terms::of(scope.references());
        let mut items: Vec<_> = keys.iter().filter(|_| self.dice.percent(75)).cloned().collect();
        if is_result && self.dice.percent(10) {
            // The second is cut off at 14 places, which only the tolerance of the final comparison hides.
            let value = self.term(&rows, Family::Integer).at(Level::Atom);
            items.extend(["", "::numeric"].map(|cast| Expr::atom(Kind::Float, format!("avg({value}{cast})"))));
        } else if items.is_empty() || self.dice.percent(60) {
            let family = if self.dice.percent(60) { Family::Number } else { self.family(&rows) };
            items.push(self.aggregate(&rows, family));
        }
        self.dice.shuffle(&mut items);
        items.into_iter().for_each(|item| self.add_item(body, scope, item));
        if self.dice.percent(55) {
            self.add_computed_items(body, scope, terms);
        }
    }

    /// One item, or two that could be taken for each other.
    fn add_computed_items(&mut self, body: &mut Body, scope: &Scope, terms: &Terms) {
        let depth = self.dice.pick(&[0, 0, 1, 1, 1, 2]);
        let items = match self.dice.below(25) {
            0 | 1 => vec![self.any_value(&terms.without_subqueries(), depth); 2],
            2 => {
                let [a, b, c] = [(); 3].map(|()| self.term(terms, Family::Exact));
                let (operator, level) = self.dice.pick(&[("*", Level::Product), ("-", Level::Sum)]);
                let first = a.infix("-", Level::Sum, &b.infix(operator, level, &c));
                vec![first, a.infix("-", Level::Sum, &b).infix(operator, level, &c)]
            }
            3 => {
                let value = self.term(terms, Family::Integer);
                let (to, kind) = self.dice.pick(&[("TEXT", Kind::Text), ("NUMERIC(12, 1)", Kind::Decimal)]);
                vec![self.cast(&value, to, kind), value]
            }
            _ => vec![self.any_value(terms, depth)],
        };
        items.into_iter().for_each(|item| self.add_item(body, scope, item));
    }

    fn group_keys(&mut self, rows: &Terms) -> Vec<Expr> {
        let (rows, count) = (rows.without_subqueries(), self.dice.pick(&[0, 1, 1, 1, 2]));
        let key = |_| {
            let depth = usize::from(self.dice.percent(40));
            self.any_value(&rows, depth)
        };
        // PostgreSQL flattens chains of AND and of OR, and then no longer finds the key in them.
        (0..count).map(key).filter(|key| !key.is_literal() && key.level > Level::And).collect()
    }

    /// The keys, the columns that they settle, and some aggregates.
    fn group_terms(&mut self, scope: &Scope, keys: &[Expr], wanted: Option<&[Family]>, has_sets: bool) -> Terms {
        let references = scope.references();
        let grouped: Vec<_> = references.iter().filter(|it| keys.iter().any(|key| key.sql == it.expr().sql)).collect();
        let is_settled = |column: &&Reference| {
            grouped.iter().any(|key| {
                let field = scope.fields[key.field];
                key.field == column.field
                    || field.is_key && !has_sets && field.table == scope.fields[column.field].table
            })
        };
        let mut terms = Terms::of(references.iter().filter(is_settled).copied().collect());
        terms.values.extend(keys.iter().filter(|key| key.name.is_none()).cloned());
        let rows = Terms::of(references).without_subqueries();
        match self.dice.try_pick(keys).filter(|_| has_sets) {
            Some(key) => terms.values.push(Expr::atom(Kind::Integer, format!("grouping({key})"))),
            None if self.dice.percent(15) => terms.values.push(self.percentile(&rows)),
            None => {}
        }
        for &family in wanted.unwrap_or(&[Family::Number; 2]) {
            terms.values.push(self.aggregate(&rows, family));
        }
        terms
    }

    fn group_by(&mut self, body: &Body, scope: &Scope, keys: &[Expr], has_sets: bool) -> Vec<String> {
        let constants = body.exprs.iter().flatten().filter(|item| item.is_literal() && !has_sets);
        let spell = |key: &Expr| {
            let place = body.exprs.iter().position(|item| item.as_ref().is_some_and(|item| item.sql == key.sql));
            let Some(place) = place.filter(|_| key.is_literal() || !has_sets && self.dice.percent(65)) else {
                return key.sql.clone();
            };
            // Here an input comes before an alias.
            let alias = body.own_name(place).filter(|name| scope.find(None, name).is_empty() && self.dice.percent(75));
            alias.map_or((place + 1).to_string(), String::from)
        };
        keys.iter().chain(constants).map(spell).collect()
    }
}
