//! Random expressions and aggregates, none of which can fail or wrap.
//!
//! In a template, `$` and a letter stands for an expression of a kind (see [`Generator::fill`]), and
//! `$1` repeats the first of them.

use super::queries::Generator;
use super::schema::{Column, Kind};

const ANY_KIND: &[&str] = &[
    "CASE WHEN $b THEN $= ELSE $= END",
    "CASE WHEN $b THEN $= END",
    "CASE $a WHEN $a THEN $= WHEN $a THEN $= ELSE $= END",
    "coalesce($=, $=)",
    "nullif($=, $=)",
];

fn templates(kind: Kind) -> &'static [&'static str] {
    match kind {
        Kind::Int => &[
            "CAST($i AS BIGINT) + $i",
            "$i + 1",
            "CAST($i AS BIGINT) - $i",
            "($i % 10) * $i",
            "$i / nullif($i, 0)",
            "CASE WHEN $i <> 0 THEN $i % $1 END",
            "CASE WHEN $i = 0 THEN 0 ELSE 60 / $1 END",
            "$i / -2",
            "$i % 3",
            "abs($i)",
            "- $i",
            "CAST($w % 7 AS INT)",
            "TRY_CAST($w AS TINYINT) + 0",
            "CAST($n AS BIGINT)",
            "CAST($b AS INT)",
            "length($t)",
            "extract(year FROM $d)",
            "extract(month FROM $d)",
            "extract(day FROM $s)",
            "date_part('dow', $d)",
            "date_part('week', $d)",
            "date_part('hour', $s)",
            "$d - $d",
        ],
        Kind::Decimal => &[
            "$n + $n",
            "$n - $i",
            "CAST($n * $n AS DECIMAL(24, 2))",
            "CAST($n / nullif($n, 0) AS DECIMAL(24, 3))",
            "$n % 0.7",
            "abs($n)",
            "- $n",
            "round($n)",
            "round($n, 1)",
            "CAST($n AS DECIMAL(24, 0))",
            "CAST($i AS DECIMAL(20, 1))",
            "TRY_CAST($n AS DECIMAL(3, 1))",
        ],
        Kind::Wide => &["$w / 2", "TRY_CAST($w AS INT)", "TRY_CAST($w AS INT UNSIGNED)"],
        Kind::Text => &[
            "$t || $t",
            "concat($t, '-')",
            "substr($t, 2)",
            "substr($t, $i + 0, 2)",
            "left($t, $i + 0)",
            "right($t, 1)",
        ],
        Kind::Date => {
            &["$d + INTERVAL '1 day'", "$d - INTERVAL '1 month'", "$d + CAST($i % 40 AS INT)", "CAST($s AS DATE)"]
        }
        Kind::Timestamp => {
            &["date_trunc('month', $s)", "date_trunc('week', $s)", "date_trunc('day', $s)", "$s + INTERVAL '36 hours'"]
        }
        Kind::Bool => &[
            "$a = $a",
            "$a <> $a",
            "$a < $a",
            "$a <= $a",
            "$a > $a",
            "$a >= $a",
            "$i < $i",
            "$i <> $i",
            "$i >= $n",
            "$w > $i",
            "CAST($w AS DECIMAL(22, 0)) + $w > 0",
            "$a IS NULL",
            "$a IS NOT NULL",
            "$a IS DISTINCT FROM $a",
            "$a IS NOT DISTINCT FROM $a",
            "$a BETWEEN $a AND $a",
            "$a NOT BETWEEN $a AND $a",
            "$a IN ($a, $a, $a)",
            "$a NOT IN ($a, $a)",
            "$i IN (0, 1, 2, 5)",
            "$b AND $b",
            "$b OR $b",
            "$b OR $b",
            "NOT $b",
            "$b IS TRUE",
            "$b IS NOT FALSE",
            "$t LIKE 'a%'",
            "$t NOT LIKE '%a_'",
            r"$t LIKE '%\%'",
        ],
        Kind::Float | Kind::Binary => ANY_KIND,
    }
}

fn literals(kind: Kind) -> &'static [&'static str] {
    match kind {
        Kind::Int => &["0", "1", "2", "3", "5", "(-1)", "56", "CAST(NULL AS INT)"],
        Kind::Wide => &["0", "127", "(-1)", "2147483647", "9223372036854775807"],
        Kind::Decimal => &["0.0", "1.5", "(-0.01)", "0.505", "999.9"],
        Kind::Float => &["CAST('1.5' AS DOUBLE)", "CAST('0' AS DOUBLE)", "CAST('-1e300' AS DOUBLE)"],
        Kind::Text => &["''", "'a'", "'ab'", "'é'", "'1'", "CAST(NULL AS VARCHAR)"],
        Kind::Binary => &["X'00'", "X'ff'"],
        Kind::Bool => &["true", "false", "CAST(NULL AS BOOLEAN)"],
        Kind::Date => &["DATE '1970-01-01'", "DATE '2024-01-31'", "DATE '1969-12-31'"],
        Kind::Timestamp => &["TIMESTAMP '1970-01-01 00:00:00'", "TIMESTAMP '2024-02-29 12:30:45'"],
    }
}

fn aggregates(kind: Kind) -> &'static [&'static str] {
    match kind {
        Kind::Int => &[
            "count(*)",
            "count(*)",
            "count($a)",
            "count(DISTINCT $a)",
            "sum($i)",
            "sum($i)",
            "sum(DISTINCT $i)",
            "min($i)",
            "max($i)",
        ],
        Kind::Decimal => &["sum($n)", "avg($n)", "median($n)", "sum(DISTINCT $n)", "min($n)", "max($n)"],
        Kind::Bool => &["bool_and($b)", "bool_or($b)"],
        _ => &["min($=)", "max($=)"],
    }
}

/// DataFusion rounds these at each step, so they can only be shown and compared loosely.
const ROUNDED: &[&str] = &[
    "avg($i)",
    "avg(DISTINCT $i)",
    "median($i)",
    "median(DISTINCT $i)",
    "stddev($i)",
    "stddev_pop($n)",
    "var_samp($n)",
    "var_pop($i)",
];

impl Generator<'_> {
    pub fn kind(&mut self, scope: &[Column]) -> Kind {
        self.dice.pick(scope).kind
    }

    pub fn expression(&mut self, scope: &[Column], kind: Kind, depth: usize) -> Column {
        let column = self.dice.try_pick(scope.iter().filter(|column| column.kind == kind));
        if depth > 0 && self.dice.percent(if column.is_some() { 40 } else { 85 }) {
            return self.compound(scope, kind, depth);
        }
        let column = column.filter(|_| self.dice.percent(80)).cloned();
        column.unwrap_or_else(|| Column::new(self.dice.pick(literals(kind)), kind))
    }

    /// An expression that is neither a column nor a literal, often of one table's columns.
    pub fn compound(&mut self, scope: &[Column], kind: Kind, depth: usize) -> Column {
        let scope = &self.narrowed(scope, 50);
        let choices =
            if scope.iter().any(|it| it.kind == kind) && self.dice.percent(20) { ANY_KIND } else { templates(kind) };
        // Three tries at a template whose operands can be columns.
        let has =
            |letter| kind_of(letter).is_none_or(|kind| kind == Kind::Bool || scope.iter().any(|it| it.kind == kind));
        let tries = [(); 3].map(|()| self.dice.pick(choices));
        let fits = |template: &&str| template.split('$').skip(1).all(|rest| has(rest.as_bytes()[0]));
        let template = tries.into_iter().find(fits).unwrap_or(tries[0]);
        Column::new(format!("({})", self.fill(template, scope, kind, depth - 1)), kind)
    }

    pub fn condition(&mut self, scope: &[Column]) -> String {
        let depth = self.dice.pick(&[1, 1, 2]);
        self.compound(scope, Kind::Bool, depth).sql
    }

    /// With the given chance, the columns of just one table.
    pub fn narrowed(&mut self, scope: &[Column], chance: usize) -> Vec<Column> {
        let table = self.dice.percent(chance).then(|| self.dice.pick(scope));
        let alias = |column: &Column| column.sql.split('.').next().map(str::to_owned);
        scope.iter().filter(|column| table.as_ref().is_none_or(|it| alias(it) == alias(column))).cloned().collect()
    }

    pub fn aggregate(&mut self, scope: &[Column], kind: Kind) -> Column {
        Column::new(self.call(aggregates(kind), scope, kind), kind)
    }

    pub fn rounded_aggregate(&mut self, scope: &[Column]) -> Column {
        Column::new(self.call(ROUNDED, scope, Kind::Float), Kind::Float)
    }

    fn call(&mut self, choices: &[&str], scope: &[Column], kind: Kind) -> String {
        let (template, depth) = (self.dice.pick(choices), self.dice.pick(&[0, 0, 1]));
        let call = self.fill(template, scope, kind, depth);
        if self.dice.percent(15) { format!("{call} FILTER (WHERE {})", self.condition(scope)) } else { call }
    }

    /// `$=` has the kind of the whole, and every `$a` has one kind that is chosen here.
    fn fill(&mut self, template: &str, scope: &[Column], own: Kind, depth: usize) -> String {
        let (any, mut parts) = (self.kind(scope), template.split('$'));
        let (mut sql, mut operands) = (parts.next().unwrap().to_owned(), Vec::<String>::new());
        for part in parts {
            operands.push(match part.as_bytes()[0] {
                b'1' => operands[0].clone(),
                b'=' => self.expression(scope, own, depth).sql,
                letter => self.expression(scope, kind_of(letter).unwrap_or(any), depth).sql,
            });
            sql = format!("{sql}{}{}", operands[operands.len() - 1], &part[1..]);
        }
        sql
    }
}

fn kind_of(letter: u8) -> Option<Kind> {
    Some(match letter {
        b'i' => Kind::Int,
        b'w' => Kind::Wide,
        b'n' => Kind::Decimal,
        b't' => Kind::Text,
        b'b' => Kind::Bool,
        b'd' => Kind::Date,
        b's' => Kind::Timestamp,
        _ => return None,
    })
}
