//! Calls of the functions of text, numbers and dates.

use super::Generator;
use super::scope::Terms;
use super::syntax::Expr;
use super::types::{Family, Kind};

/// In a template, `$t` is text, `$i` an integer, `$n` an exact number, `$d` a date and `$l` a length of time.
/// The server's locale knows the cases of ASCII alone.
const CALLS: [(Kind, &str); 22] = [
    (Kind::Text, "upper(replace($t, 'é', 'e'))"),
    (Kind::Text, "lower($t)"),
    (Kind::Text, "replace($t, 'a', 'xy')"),
    (Kind::Text, "trim(LEADING 'a' FROM $t)"),
    (Kind::Text, "lpad($t, 3, '-')"),
    (Kind::Text, "split_part($t, 'b', 1)"),
    (Kind::Text, "to_char($d, 'YYYY-MM')"),
    (Kind::Integer, "strpos($t, 'b')"),
    (Kind::Integer, "CAST(CAST($i AS TEXT) || '0' AS BIGINT)"),
    (Kind::Integer, "greatest($i, $i)"),
    (Kind::Whole, "extract(day FROM $l)"),
    (Kind::Whole, "extract(hour FROM $l)"),
    (Kind::Decimal, "least($n, 0.5, $n)"),
    (Kind::Decimal, "floor($n + 0.5)"),
    (Kind::Float, "($n::float8 * $n::float8 + $n::float8)"),
    (Kind::Float, "($n::float8 / 3 - $n::float8)"),
    (Kind::Float, "sqrt(abs($n::float8))"),
    (Kind::Boolean, "($t ILIKE '%B')"),
    (Kind::Boolean, "($t ~ '^(a|é)b')"),
    (Kind::Boolean, "($t SIMILAR TO '(a|B)_*')"),
    (Kind::Date, "make_date(2024, 2, CAST(abs($i % 29) + 1 AS INT))"),
    (Kind::Date, "least($d, $d)"),
];

impl Generator<'_> {
    pub(super) fn function(&mut self, terms: &Terms, family: Family) -> Expr {
        let (kind, template) = self.dice.try_pick(CALLS.into_iter().filter(|(kind, _)| family.has(*kind))).unwrap();
        let mut pieces = template.split('$');
        let mut sql = pieces.next().unwrap().to_owned();
        for (letter, rest) in pieces.map(|piece| piece.split_at(1)) {
            let operand = match letter {
                "t" => self.term(terms, Family::Text).sql,
                "i" => self.term(terms, Family::Integer).sql,
                "n" => self.term(terms, Family::Exact).sql,
                "d" => self.term(terms, Family::Date).sql,
                _ => self.duration(terms),
            };
            sql += &format!("({operand}){rest}");
        }
        Expr::atom(kind, sql)
    }
}
