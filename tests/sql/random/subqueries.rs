//! Random subqueries of each kind.

use super::queries::Generator;
use super::schema::{Column, Kind};
use super::spelling::either;

impl Generator<'_> {
    /// A condition on `outer`, for a `WHERE`.
    pub fn subquery_condition(&mut self, outer: &[Column], depth: usize) -> String {
        let test = match self.dice.below(10) {
            0..4 => {
                format!("{}EXISTS (SELECT 1 {})", self.dice.pick(&["", "NOT "]), self.rows(outer, depth, 90, true).0)
            }
            4..8 => self.membership(outer, depth),
            _ => {
                let kind = self.kind(outer);
                let (value, op) = (self.expression(outer, kind, 0).sql, self.dice.pick(&["=", "<", ">=", "<>"]));
                format!("{value} {op} {}", self.scalar(outer, kind, depth).sql)
            }
        };
        match self.dice.below(10) {
            0 | 1 => format!("({test} OR {})", self.condition(outer)),
            2 => format!("(({test}) IS NOT {})", self.dice.pick(&["TRUE", "FALSE", "NULL"])),
            _ => test,
        }
    }

    pub fn scalar(&mut self, outer: &[Column], kind: Kind, depth: usize) -> Column {
        if self.dice.percent(15) {
            let (rows, inner) = self.rows(outer, depth, 0, false);
            let value = self.expression(&inner, kind, 0).sql;
            return Column::new(format!("(SELECT {value} AS only {rows} ORDER BY 1 LIMIT 1)"), kind);
        }
        let (rows, inner) = self.rows(outer, depth, 60, false);
        Column::new(format!("(SELECT {} {rows})", self.aggregate(&inner, kind).sql), kind)
    }

    /// `IN`, `ANY` or `ALL`. DataFusion loses their NULLs in many places, so it gets their definition.
    fn membership(&mut self, outer: &[Column], depth: usize) -> String {
        let (form, op, negated) = self.dice.pick(&[
            ("IN", "=", ""),
            ("IN", "=", ""),
            ("IN", "=", ""),
            ("NOT IN", "=", "NOT "),
            ("NOT IN", "=", "NOT "),
            ("> ANY", ">", ""),
            ("<> ANY", "<>", ""),
            ("<= ALL", ">", "NOT "),
        ]);
        let (rows, inner) = self.rows(outer, depth, 25, op == "=");
        let (value, member) = self.comparable(outer, &inner);
        let (value, member) = (value.sql, member.sql);
        let exists = |condition: String| format!("EXISTS (SELECT 1 {rows} AND {condition})");
        let (found, unknown) =
            (exists(format!("{value} {op} {member}")), exists(format!("({value} {op} {member}) IS NULL")));
        let definition = format!("({negated}(CASE WHEN {found} THEN true WHEN {unknown} THEN NULL ELSE false END))");
        either(&format!("{value} {form} (SELECT {member} {rows})"), &definition)
    }

    /// `FROM … WHERE …` and its columns. Only with `residual` may more than equalities tie it to `outer`.
    fn rows(&mut self, outer: &[Column], depth: usize, correlated: usize, residual: bool) -> (String, Vec<Column>) {
        let tables = self.dice.pick(&[1, 1, 1, 2]);
        let (from, inner) = self.from(tables, depth);
        let mut conditions = vec![if self.dice.percent(40) { self.condition(&inner) } else { "true".into() }];
        if self.dice.percent(correlated) {
            conditions.push(self.equalities(outer, &inner));
            if residual && self.dice.percent(45) {
                conditions.push(self.residual(outer, &inner));
            }
        }
        if depth > 0 && self.dice.percent(15) {
            conditions.push(self.subquery_condition(&inner, depth - 1));
        }
        (format!("FROM {from} WHERE {}", conditions.join(" AND ")), inner)
    }
}
