//! Comparisons and logic, where precedence matters most.

use super::scope::Terms;
use super::syntax::{Expr, Level};
use super::types::{Family, Kind};
use super::values::INTERVALS;
use super::{Generator, listed};

pub const COMPARISONS: [&str; 8] = ["=", "=", "<>", "!=", "<", "<=", ">", ">="];

impl Generator<'_> {
    pub(super) fn condition(&mut self, terms: &Terms, depth: usize) -> Expr {
        if let Some(outer) = self.room_for_subquery(terms, 25) {
            return self.subquery_test(terms, outer);
        }
        if depth == 0 || self.dice.percent(45) {
            return self.comparison(terms, depth);
        }
        let left = self.condition(terms, depth - 1);
        match self.dice.below(10) {
            0 | 1 => left.infix("AND", Level::And, &self.condition(terms, depth - 1)),
            2..5 => left.infix("OR", Level::Or, &self.condition(terms, depth - 1)),
            5 | 6 => Expr::test(Level::Not, format!("NOT {}", left.at(Level::Not))),
            7 => {
                let (not, what) = (self.dice.maybe(60, "NOT "), self.dice.pick(&["NULL", "TRUE", "FALSE", "UNKNOWN"]));
                // The one `IS` with a right operand can't be followed by another.
                let operand =
                    if left.sql.contains("DISTINCT FROM") { left.above(Level::Is) } else { left.at(Level::Is) };
                Expr::test(Level::Is, format!("{operand} IS {not}{what}"))
            }
            _ => {
                let right = self.condition(terms, depth - 1);
                self.compare(&left, &right)
            }
        }
    }

    pub(super) fn compare(&mut self, left: &Expr, right: &Expr) -> Expr {
        let (operator, level) = match self.dice.below(10) {
            0 | 1 => ("IS DISTINCT FROM", Level::Is),
            2 => ("IS NOT DISTINCT FROM", Level::Is),
            _ => (self.dice.pick(&COMPARISONS), Level::Comparison),
        };
        Expr::test(level, format!("{} {operator} {}", left.above(level), right.above(level)))
    }

    fn comparison(&mut self, terms: &Terms, depth: usize) -> Expr {
        let family = self.family(terms);
        let left = self.value(terms, family, depth);
        let (operand, not) = (left.above(Level::Membership), self.dice.maybe(40, "NOT "));
        let membership = |rest: String| Expr::test(Level::Membership, format!("{operand} {not}{rest}"));
        match self.dice.below(20) {
            0 | 1 => {
                let test = if self.dice.percent(5) { "ISNULL" } else { self.dice.pick(&["IS NULL", "IS NOT NULL"]) };
                Expr::test(Level::Is, format!("{} {test}", left.above(Level::Is)))
            }
            2 | 3 => {
                let [low, high] = [(); 2].map(|()| self.partner(terms, &left, family, 0).above(Level::Membership));
                membership(format!("BETWEEN {low} AND {high}"))
            }
            4 | 5 => membership(format!("IN ({})", self.members(terms, &left))),
            6 | 7 => self.row_comparison(terms),
            8..14 if family == Family::Text => {
                membership(format!("LIKE '{}'", self.dice.pick(&["a%", "%b", "_", "%", "a_", "%1"])))
            }
            8..11 if family == Family::Time => {
                let (duration, operator) = (self.duration(terms), self.dice.pick(&COMPARISONS));
                Expr::test(Level::Comparison, format!("{duration} {operator} {}", self.dice.pick(&INTERVALS)))
            }
            11 | 12 if family == Family::Time => {
                let far = ["'9999-12-31'", "DATE '9999-12-31'", "TIMESTAMP '9999-12-31 23:59:59'", "'0001-01-01'"];
                let far = Expr::atom(left.kind, self.dice.pick(&far).into());
                self.compare(&left, &far)
            }
            _ => {
                let right = self.partner(terms, &left, family, depth);
                if self.dice.percent(80) { self.compare(&left, &right) } else { self.compare(&right, &left) }
            }
        }
    }

    /// In PostgreSQL a text literal takes the common type of the list's constants, or else the tested value's.
    /// So a list that has such a time has no other type.
    fn members(&mut self, terms: &Terms, tested: &Expr) -> String {
        let count = 1 + self.dice.below(3);
        let mut members: Vec<_> = (0..count).map(|_| self.partner(terms, tested, tested.kind.family(), 0)).collect();
        if tested.kind.family() == Family::Time && members.iter().any(Expr::is_literal) {
            members.retain(|member| member.kind == tested.kind);
        }
        listed(members)
    }

    fn row_comparison(&mut self, terms: &Terms) -> Expr {
        let width = self.dice.pick(&[2, 2, 2, 3]);
        let left: Vec<_> = (0..width).map(|_| self.any_value(terms, 0)).collect();
        let [first, second] =
            [(); 2].map(|()| listed(left.iter().map(|part| self.partner(terms, part, part.kind.family(), 0))));
        let (left, not) = (listed(left), self.dice.maybe(50, "NOT "));
        let (level, sql) = match self.dice.below(8) {
            0..3 => (Level::Membership, format!("({left}) {not}IN (({first}), ({second}))")),
            3 => (Level::Is, format!("({left}) IS {not}DISTINCT FROM ({first})")),
            _ => (Level::Comparison, format!("({left}) {} ({first})", self.dice.pick(&COMPARISONS))),
        };
        Expr::new(Kind::Boolean, level, sql)
    }

    /// Two terms that can be compared, one of each side.
    pub(super) fn pair(&mut self, left: &[Expr], right: &[Expr]) -> Option<(Expr, Expr)> {
        let pairs = left.iter().flat_map(|a| right.iter().map(move |b| (a, b)));
        // Integers are equal more often than the rest.
        let wants_integers = self.dice.percent(50);
        let pairs: Vec<_> = pairs.filter(|(a, b)| a.kind.family() == b.kind.family()).collect();
        let integers = pairs.iter().filter(|(a, b)| wants_integers && a.kind.max(b.kind) == Kind::Integer);
        let (a, b) = self.dice.try_pick(integers).or_else(|| self.dice.try_pick(&pairs))?;
        Some(((*a).clone(), (*b).clone()))
    }
}
