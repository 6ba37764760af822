//! Expressions as text, with only the parentheses that PostgreSQL needs.

use std::fmt;

use super::Name;
use super::types::Kind;

/// How tightly an expression's outermost operator binds in PostgreSQL.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    Or,
    And,
    Not,
    Is,
    Comparison,
    /// `IN`, `BETWEEN` and `LIKE`.
    Membership,
    Concatenation,
    Sum,
    Product,
    Sign,
    Atom,
}

#[derive(Clone)]
pub struct Expr {
    pub sql: String,
    pub kind: Kind,
    pub level: Level,
    /// Only a plain column has one.
    pub name: Option<Name>,
}

impl Expr {
    pub fn new(kind: Kind, level: Level, sql: String) -> Self {
        Self { sql, kind, level, name: None }
    }

    pub fn atom(kind: Kind, sql: String) -> Self {
        Self::new(kind, Level::Atom, sql)
    }

    pub fn test(level: Level, sql: String) -> Self {
        Self::new(Kind::Boolean, level, sql)
    }

    /// As the operand of an operator that takes its own level on that side.
    pub fn at(&self, level: Level) -> String {
        if self.level >= level { self.sql.clone() } else { format!("({self})") }
    }

    /// As the operand of an operator that doesn't.
    pub fn above(&self, level: Level) -> String {
        if self.level > level { self.sql.clone() } else { format!("({self})") }
    }

    /// For an operator that associates to the left.
    pub fn infix(&self, operator: &str, level: Level, right: &Self) -> Self {
        Self::new(self.kind.max(right.kind), level, format!("{} {operator} {}", self.at(level), right.above(level)))
    }

    /// `ORDER BY` and `GROUP BY` take such a one for an ordinal, or refuse it.
    pub fn is_literal(&self) -> bool {
        let is_text = self.level == Level::Atom && self.sql.starts_with('\'') && self.sql.ends_with('\'');
        is_text || self.sql.parse::<f64>().is_ok() || self.sql.parse::<bool>().is_ok()
    }

    /// PostgreSQL can name these after a column inside them, where the product doesn't.
    pub fn may_borrow_a_name(&self) -> bool {
        self.level == Level::Atom && ["CAST(", "::", "CASE", "SELECT"].iter().any(|word| self.sql.contains(word))
    }
}

impl fmt::Display for Expr {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.sql)
    }
}
