//! Numbers, text and times, and the aggregates of them.

use super::Generator;
use super::scope::Terms;
use super::syntax::{Expr, Level};
use super::tables::{DATES, value};
use super::types::{Family, Kind};

pub const INTERVALS: [&str; 7] = [
    "INTERVAL '1 day'",
    "INTERVAL '30 days'",
    "INTERVAL '1' DAY",
    "INTERVAL '9 hours'",
    "INTERVAL '1 day 30 minutes'",
    "INTERVAL '-1 day'",
    "INTERVAL '0 seconds'",
];

impl Generator<'_> {
    /// The family of one of the terms, so that most expressions use a column.
    pub(super) fn family(&mut self, terms: &Terms) -> Family {
        self.dice.try_pick(&terms.values).map_or(Family::Number, |term| term.kind.family())
    }

    pub(super) fn any_value(&mut self, terms: &Terms, depth: usize) -> Expr {
        let family = if depth > 0 && self.dice.percent(12) { Family::Boolean } else { self.family(terms) };
        self.value(terms, family, depth)
    }

    pub(super) fn value(&mut self, terms: &Terms, family: Family, depth: usize) -> Expr {
        if depth == 0 || self.dice.percent(35) {
            return self.term(terms, family);
        }
        if self.dice.percent(22) {
            return self.choice(terms, family, depth - 1);
        }
        if self.dice.percent(10) {
            return self.function(terms, family);
        }
        if let Some(outer) = self.room_for_subquery(terms, 12) {
            return self.scalar_subquery(outer, family);
        }
        match family {
            Family::Integer => self.integer(terms, depth - 1),
            Family::Exact | Family::Number => self.number(terms, family, depth - 1),
            Family::Text => self.text(terms, depth - 1),
            Family::Boolean => self.condition(terms, depth - 1),
            Family::Date | Family::Time => self.time(terms, family, depth - 1),
        }
    }

    pub(super) fn term(&mut self, terms: &Terms, family: Family) -> Expr {
        match self.dice.try_pick(terms.values.iter().filter(|term| family.has(term.kind))) {
            Some(term) if self.dice.percent(90) => term.clone(),
            _ => self.literal(family),
        }
    }

    pub(super) fn literal(&mut self, family: Family) -> Expr {
        use Kind::*;
        // The product has no session, so a zoned literal that meets no zoned column is in UTC.
        let zoned = if self.is_in_utc() { Zoned } else { Timestamp };
        let kinds = [Integer, Integer, Decimal, Text, Boolean, Date, Date, Timestamp, zoned];
        let kind = self.dice.try_pick(kinds.into_iter().filter(|&kind| family.has(kind))).unwrap();
        let value = value(&mut self.dice, kind);
        match kind {
            Text => Expr::atom(kind, format!("'{value}'")),
            Date => Expr::atom(kind, format!("DATE '{value}'")),
            Timestamp => Expr::atom(kind, format!("TIMESTAMP '{value}'")),
            Zoned => Expr::atom(kind, format!("TIMESTAMPTZ '{value}{}'", self.offset())),
            _ => Expr::new(kind, if value.starts_with('-') { Level::Sign } else { Level::Atom }, value),
        }
    }

    /// Something to compare or merge with `other`. It may be a literal that takes its type from `other`.
    pub(super) fn partner(&mut self, terms: &Terms, other: &Expr, family: Family, depth: usize) -> Expr {
        match self.dice.below(100) {
            0..3 => Expr::atom(other.kind, "NULL".into()),
            3..35 if other.kind.family() == Family::Time => Expr::atom(other.kind, self.time_as_text(other.kind)),
            3..45 => self.literal(family),
            45..55 => self.value(terms, family, depth),
            _ => self.value(&terms.without(other), family, depth),
        }
    }

    fn time_as_text(&mut self, beside: Kind) -> String {
        let (date, timestamp) = (self.dice.pick(&DATES), value(&mut self.dice, Kind::Timestamp));
        match self.dice.below(6) {
            0 | 1 => format!("'{date}'"),
            2 => format!("'{date} 09:00'"),
            // PostgreSQL ignores the offset beside a timestamp without a zone, where docs/sql.md has it count.
            3 | 4 if beside != Kind::Timestamp => format!("'{}{}'", timestamp.replace(' ', "T"), self.offset()),
            _ => format!("'{timestamp}'"),
        }
    }

    fn offset(&mut self) -> &'static str {
        self.dice.pick(&["+00:00", "-05:00", "+05:30", "Z"])
    }

    fn is_in_utc(&self) -> bool {
        self.schema.zone == "+00:00"
    }

    fn choice(&mut self, terms: &Terms, family: Family, depth: usize) -> Expr {
        let first = self.value(terms, family, depth);
        let second = self.partner(terms, &first, family, depth);
        let sql = match self.dice.below(7) {
            0 | 1 => format!("CASE WHEN {} THEN {first} ELSE {second} END", self.condition(terms, 0)),
            2 => {
                let (a, b) = (self.condition(terms, 0), self.condition(terms, 0));
                format!("CASE WHEN {a} THEN {second} WHEN {b} THEN {first} END")
            }
            3 => {
                let (tested, wanted) = (self.term(terms, Family::Number), self.literal(Family::Number));
                format!("CASE {tested} WHEN {wanted} THEN {first} ELSE {second} END")
            }
            // Its type is not always the common one.
            4 if first.kind == second.kind => format!("nullif({first}, {second})"),
            _ => format!("coalesce({first}, {second})"),
        };
        Expr::atom(first.kind.max(second.kind), sql)
    }

    pub(super) fn cast(&mut self, value: &Expr, to: &str, kind: Kind) -> Expr {
        match self.dice.percent(50) {
            true => Expr::atom(kind, format!("CAST({value} AS {to})")),
            false => Expr::atom(kind, format!("{}::{}", value.at(Level::Atom), to.to_lowercase())),
        }
    }

    fn arithmetic(&mut self, terms: &Terms, family: Family, depth: usize) -> Expr {
        let left = self.value(terms, family, depth);
        let right = if self.dice.percent(40) { self.literal(family) } else { self.value(terms, family, depth) };
        match self.dice.below(7) {
            0 | 1 => left.infix("+", Level::Sum, &right),
            2 | 3 => left.infix("-", Level::Sum, &right),
            4 if !left.is_literal() => Expr::new(left.kind, Level::Sign, format!("-{}", left.above(Level::Sign))),
            _ => left.infix("*", Level::Product, &right),
        }
    }

    fn integer(&mut self, terms: &Terms, depth: usize) -> Expr {
        let value = self.term(terms, Family::Integer);
        match self.dice.below(16) {
            0..3 => {
                let divisor = match self.dice.percent(70) {
                    true => self.dice.pick(&["2", "3"]).into(),
                    false => format!("nullif({}, 0)", self.term(terms, Family::Integer)),
                };
                value.infix(self.dice.pick(&["/", "%"]), Level::Product, &Expr::atom(Kind::Integer, divisor))
            }
            3 | 4 => {
                let to = self.dice.pick(&["INT", "BIGINT"]);
                self.cast(&value, to, Kind::Integer)
            }
            5 => Expr::atom(Kind::Integer, format!("abs({value})")),
            6 if terms.has(Family::Text) => {
                Expr::atom(Kind::Integer, format!("length({})", self.term(terms, Family::Text)))
            }
            7 if terms.has(Family::Date) => {
                let later = self.term(terms, Family::Date);
                let earlier = self.term(&terms.without(&later), Family::Date);
                Expr { kind: Kind::Integer, ..later.infix("-", Level::Sum, &earlier) }
            }
            _ => self.arithmetic(terms, Family::Integer, depth),
        }
    }

    fn number(&mut self, terms: &Terms, family: Family, depth: usize) -> Expr {
        let value = self.term(terms, Family::Exact);
        match self.dice.below(16) {
            0..4 => self.integer(terms, depth),
            4 => self.cast(&value, "NUMERIC(12, 1)", Kind::Decimal),
            5 if family == Family::Number => self.cast(&value, "DOUBLE PRECISION", Kind::Float),
            // A quotient that is cut off at four places or more rounds to two as the exact one does.
            6 | 7 if value.kind == Kind::Decimal => {
                let (divisor, places) = (self.dice.pick(&["", " / 3", " / 0.4"]), self.dice.below(3));
                Expr::atom(Kind::Decimal, format!("round({}{divisor}, {places})", value.at(Level::Product)))
            }
            8 if terms.has(Family::Time) => {
                let (part, time) = (self.dice.pick(&["year", "month", "day"]), self.term(terms, Family::Time));
                let part = if time.kind != Kind::Date && self.dice.percent(40) { "hour" } else { part };
                Expr::atom(Kind::Whole, format!("extract({part} FROM {time})"))
            }
            9 if family == Family::Number && terms.has(Family::Time) => {
                Expr::atom(Kind::Float, format!("extract(epoch FROM {})", self.duration(terms)))
            }
            _ => self.arithmetic(terms, Family::Exact, depth),
        }
    }

    /// The difference of two times, which aren't both dates.
    pub(super) fn duration(&mut self, terms: &Terms) -> String {
        let later = self.term(terms, Family::Time);
        let mut earlier = self.term(&terms.without(&later), Family::Time);
        if later.kind.max(earlier.kind) == Kind::Date {
            earlier = self.cast(&earlier, "TIMESTAMP", Kind::Timestamp);
        }
        later.infix("-", Level::Sum, &earlier).sql
    }

    fn text(&mut self, terms: &Terms, depth: usize) -> Expr {
        let text = self.term(terms, Family::Text);
        let joined = |right: Expr| text.infix("||", Level::Concatenation, &right);
        match self.dice.below(8) {
            0 | 1 => {
                let number = self.term(terms, Family::Integer);
                self.cast(&number, "TEXT", Kind::Text)
            }
            2 => Expr::atom(Kind::Text, format!("left({text}, 1)")),
            3 | 4 => joined(self.value(terms, Family::Integer, 1)),
            _ => joined(self.value(terms, Family::Text, depth)),
        }
    }

    fn time(&mut self, terms: &Terms, family: Family, depth: usize) -> Expr {
        let (time, sign) = (self.value(terms, family, depth), self.dice.pick(&["+", "-"]));
        // A cast that loses the zone gives the time in UTC, and one that adds a zone can't know which.
        let can_cast = time.kind != Kind::Zoned || self.is_in_utc();
        match self.dice.below(8) {
            0 if can_cast => self.cast(&time, "DATE", Kind::Date),
            1 if can_cast && family == Family::Time => self.cast(&time, "TIMESTAMP", Kind::Timestamp),
            2 if time.kind != Kind::Date => {
                Expr::atom(time.kind, format!("date_trunc('{}', {time})", self.dice.pick(&["month", "day", "hour"])))
            }
            choice if family == Family::Date || choice < 4 && time.kind == Kind::Date => {
                time.infix(sign, Level::Sum, &self.literal(Family::Integer))
            }
            _ => {
                let interval = if self.dice.percent(15) { "INTERVAL '1 month'" } else { self.dice.pick(&INTERVALS) };
                time.infix(sign, Level::Sum, &Expr::atom(Kind::Timestamp, interval.into()))
            }
        }
    }

    pub(super) fn aggregate(&mut self, terms: &Terms, family: Family) -> Expr {
        let is_number = family.has(Kind::Integer);
        let (choice, depth) = (if is_number { self.dice.below(10) } else { 9 }, usize::from(self.dice.percent(35)));
        let filter = match self.dice.percent(8) {
            true => format!(" FILTER (WHERE {})", self.condition(&terms.without_subqueries(), 0)),
            false => String::new(),
        };
        let distinct = self.dice.maybe(12, "DISTINCT ");
        let call = |name: &str, kind, value: &Expr| Expr::atom(kind, format!("{name}({distinct}{value}){filter}"));
        match choice {
            0 | 1 => Expr::atom(Kind::Integer, format!("count(*){filter}")),
            2 => call("count", Kind::Integer, &self.any_value(terms, depth)),
            3..6 if family != Family::Integer => {
                let value = self.value(terms, Family::Exact, depth);
                call("sum", value.kind.max(Kind::Whole), &value)
            }
            6 | 7 if family != Family::Integer => {
                let value = self.value(terms, Family::Exact, depth);
                let average = call("avg", Kind::Float, &value);
                if value.kind != Kind::Decimal && family == Family::Number && self.dice.percent(40) {
                    return average;
                }
                let exact = self.cast(&average, "NUMERIC", Kind::Decimal);
                Expr::atom(Kind::Decimal, format!("round({exact}, {})", self.dice.below(4)))
            }
            _ => {
                let value = self.value(terms, family, depth);
                let names = if family == Family::Boolean { ["bool_and", "bool_or"] } else { ["min", "max"] };
                call(self.dice.pick(&names), value.kind, &value)
            }
        }
    }
}
