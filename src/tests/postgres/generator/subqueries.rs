//! Subqueries in expressions. A correlated one uses the query just outside it, and only in its `WHERE`.

use super::conditions::COMPARISONS;
use super::scope::{Reference, Terms};
use super::syntax::{Expr, Level};
use super::types::Family;
use super::{Generator, listed};

impl Generator<'_> {
    /// With some chance, the outer columns for a subquery to be written here.
    pub(super) fn room_for_subquery<'t>(&mut self, terms: &'t Terms, chance: usize) -> Option<&'t [Reference]> {
        terms.exported.as_deref().filter(|_| self.spend(chance))
    }

    pub(super) fn scalar_subquery(&mut self, outer: &[Reference], family: Family) -> Expr {
        if self.dice.percent(20) {
            let query = self.inside_expression(|this| this.first_row(family));
            return Expr::atom(query.outputs[0].kind, format!("({})", query.sql));
        }
        let (rest, inner) = self.correlated_rows(outer);
        if self.dice.percent(25) {
            let (value, key) = (self.term(&inner, family), self.any_value(&inner, 0));
            let (key, skip) = (if key.is_literal() { "1".into() } else { key.sql }, self.dice.maybe(30, " OFFSET 1"));
            return Expr::atom(value.kind, format!("(SELECT {value} {rest} ORDER BY {key} DESC, 1 LIMIT 1{skip})"));
        }
        let total = self.aggregate(&inner, family);
        Expr::atom(total.kind, format!("(SELECT {total} {rest})"))
    }

    pub(super) fn subquery_test(&mut self, terms: &Terms, outer: &[Reference]) -> Expr {
        if self.dice.percent(35) {
            let (item, (rest, _)) = (self.dice.pick(&["1", "*"]), self.correlated_rows(outer));
            return match self.dice.percent(40) {
                true => Expr::test(Level::Not, format!("NOT EXISTS (SELECT {item} {rest})")),
                false => Expr::test(Level::Atom, format!("EXISTS (SELECT {item} {rest})")),
            };
        }
        let width = self.dice.pick(&[1, 1, 1, 2]);
        let tested: Vec<_> = (0..width).map(|_| self.any_value(terms, 0)).collect();
        let families: Vec<_> = tested.iter().map(|value| value.kind.family()).collect();
        let members = if self.dice.percent(45) {
            self.inside_expression(|this| this.query(Some(&families))).sql
        } else {
            let (rest, inner) = self.correlated_rows(outer);
            format!("SELECT {} {rest}", listed(families.iter().map(|&family| self.value(&inner, family, 1))))
        };
        let left = if width == 1 { tested[0].above(Level::Membership) } else { format!("({})", listed(tested)) };
        if width == 1 && self.dice.percent(25) {
            let (operator, quantifier) = (self.dice.pick(&COMPARISONS), self.dice.pick(&["ANY", "ALL"]));
            return Expr::test(Level::Comparison, format!("{left} {operator} {quantifier} ({members})"));
        }
        Expr::test(Level::Membership, format!("{left} {}IN ({members})", self.dice.maybe(35, "NOT ")))
    }

    /// A subquery's `FROM` and `WHERE`, and the terms for its select list.
    fn correlated_rows(&mut self, outer: &[Reference]) -> (String, Terms) {
        let (from, scope) = self.inside_expression(Self::sources);
        let inner = Terms::of(scope.references());
        let visible: Vec<_> = outer.iter().filter(|it| !scope.shadows(it)).map(Reference::expr).collect();
        let mut conditions = Vec::new();
        if let Some((own, outer)) = self.pair(&inner.values, &visible) {
            let equality = Expr::test(Level::Comparison, format!("{own} = {outer}"));
            conditions.push(if self.dice.percent(65) { equality } else { self.compare(&outer, &own) });
        }
        if self.dice.percent(20) {
            conditions
                .push(self.condition(&Terms { values: [&inner.values[..], &visible].concat(), exported: None }, 1));
        } else if self.dice.percent(20) {
            conditions.push(self.condition(&inner, 0));
        }
        let condition = conditions.into_iter().reduce(|left, right| left.infix("AND", Level::And, &right));
        let filter = condition.map_or(String::new(), |condition| format!(" WHERE {condition}"));
        (format!("FROM {from}{filter}"), inner.without_subqueries())
    }

    fn inside_expression<T>(&mut self, write: impl FnOnce(&mut Self) -> T) -> T {
        let had_outer_query = std::mem::replace(&mut self.has_outer_query, true);
        let written = write(self);
        self.has_outer_query = had_outer_query;
        written
    }
}
