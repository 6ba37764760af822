//! Whole queries: CTEs, set operations, `ORDER BY` and `LIMIT`.

use super::scope::Output;
use super::select::Body;
use super::types::Family;
use super::{Generator, Name, listed};

/// Most are the names of tables too.
const CTE_NAMES: [Name; 5] = ["c", "c", "t", "u", "n"];
const LIMITS: [&str; 8] = [
    " LIMIT 1",
    " LIMIT 2",
    " LIMIT 4",
    " LIMIT 3 OFFSET 1",
    " OFFSET 1",
    " FETCH FIRST 3 ROWS ONLY",
    " FETCH FIRST ROW ONLY",
    " OFFSET 1 ROW FETCH NEXT 2 ROWS ONLY",
];

pub struct Rows {
    pub sql: String,
    pub outputs: Vec<Output>,
    /// Rows that differ are never tied.
    pub is_ordered: bool,
    pub is_ordered_by_ordinal: bool,
}

impl Generator<'_> {
    pub(super) fn outermost(&mut self) -> Rows {
        if self.dice.percent(6) {
            return self.over_sorted_subquery();
        }
        self.with_ctes(|this| {
            let body = this.body(None, true);
            if !this.dice.percent(55) {
                return unordered(body);
            }
            let limit = this.limit(35);
            this.sorted(body, limit)
        })
    }

    /// With `wanted`, it has one column of each family.
    pub(super) fn query(&mut self, wanted: Option<&[Family]>) -> Rows {
        self.with_ctes(|this| {
            let body = this.body(wanted, false);
            if !this.dice.percent(18) {
                return unordered(body);
            }
            let limit = this.limit(80);
            this.sorted(body, limit)
        })
    }

    pub(super) fn first_row(&mut self, family: Family) -> Rows {
        let body = self.body(Some(&[family]), false);
        self.sorted(body, " LIMIT 1")
    }

    /// A plain `SELECT` keeps its subquery's order, in PostgreSQL's practice if not by the standard.
    fn over_sorted_subquery(&mut self) -> Rows {
        let (body, limit) = (self.body(None, false), self.limit(20));
        let name = self.dice.try_pick((0..body.outputs.len()).filter_map(|place| {
            let name = body.outputs[place].name?;
            (body.outputs.iter().filter(|output| output.name == Some(name)).count() == 1).then_some(name)
        }));
        let inner = self.sorted(body, limit);
        let (item, limit) = (name.filter(|_| self.dice.percent(60)).unwrap_or("*"), self.limit(65));
        let sql = match self.dice.below(3) {
            0 => format!("WITH c AS ({}) SELECT {item} FROM c{limit}", inner.sql),
            1 => format!("SELECT {item} FROM ({}) c{limit}", inner.sql),
            _ => format!("SELECT {item} FROM ({}){{ AS unnamed}}{limit}", inner.sql),
        };
        Rows { sql, is_ordered_by_ordinal: false, ..inner }
    }

    fn with_ctes(&mut self, write: impl FnOnce(&mut Self) -> Rows) -> Rows {
        let (outer, mut definitions) = (self.ctes.len(), Vec::new());
        while definitions.len() < 2 && self.spend(18) {
            let Rows { sql, mut outputs, .. } = self.query(None);
            let is_free = |name: &Name| self.ctes[outer..].iter().all(|(taken, _)| taken != name);
            let name = self.dice.try_pick(CTE_NAMES.into_iter().filter(is_free)).unwrap();
            let columns = match self.dice.percent(25) {
                true => self.rename(outputs.iter_mut().map(|output| &mut output.name).collect(), false),
                false => String::new(),
            };
            definitions.push(format!("{name}{columns} AS ({sql})"));
            self.ctes.push((name, outputs));
        }
        let mut rows = write(self);
        self.ctes.truncate(outer);
        if !definitions.is_empty() {
            rows.sql = format!("WITH {} {}", listed(definitions), rows.sql);
        }
        rows
    }

    fn body(&mut self, wanted: Option<&[Family]>, is_result: bool) -> Body {
        if !self.spend(15) {
            let body = self.select(wanted, is_result);
            return if self.dice.percent(4) { Body { sql: format!("({})", body.sql), ..body } } else { body };
        }
        let (mut sql, mut outputs) = self.operand(wanted);
        let families: Vec<_> = match wanted {
            Some(families) => families.to_vec(),
            None => outputs.iter().map(|output| output.kind.family()).collect(),
        };
        loop {
            let operator = self.dice.pick(&["UNION", "UNION", "UNION", "EXCEPT", "EXCEPT", "INTERSECT"]);
            let (right_sql, right) = self.operand(Some(&families));
            sql += &format!(" {operator}{} {right_sql}", self.dice.maybe(35, " ALL"));
            outputs.iter_mut().zip(right).for_each(|(left, right)| left.kind = left.kind.max(right.kind));
            if !self.spend(30) {
                return Body { sql, exprs: vec![None; outputs.len()], outputs, sort_terms: None };
            }
        }
    }

    fn operand(&mut self, wanted: Option<&[Family]>) -> (String, Vec<Output>) {
        if self.dice.percent(30) {
            let query = self.query(wanted);
            return (format!("({})", query.sql), query.outputs);
        }
        let body = self.select(wanted, false);
        (body.sql, body.outputs)
    }

    fn limit(&mut self, chance: usize) -> &'static str {
        let limit = self.dice.pick(&LIMITS);
        self.dice.maybe(chance, limit)
    }

    /// Any key may come first, and then all the outputs follow, so that the answer is settled.
    fn sorted(&mut self, body: Body, limit: &str) -> Rows {
        let (mut keys, mut is_ordered_by_ordinal) = (Vec::new(), false);
        if let Some(terms) = body.sort_terms.as_ref().filter(|_| self.dice.percent(55)) {
            keys.extend(Some(self.any_value(terms, 1)).filter(|key| !key.is_literal()).map(|key| key.sql));
        }
        let mut places: Vec<_> = (0..body.outputs.len()).collect();
        self.dice.shuffle(&mut places);
        for place in places {
            // A bare name would mean an output before an input.
            let is_safe = |sql: &String| !sql.chars().all(char::is_alphabetic) && !sql.contains("SELECT");
            let expr = body.exprs[place].as_ref().filter(|it| !it.is_literal() && is_safe(&it.sql));
            keys.push(match (self.dice.below(20), body.own_name(place), expr) {
                (0..11, Some(name), _) => name.into(),
                (8..16, _, Some(expr)) => expr.sql.clone(),
                (choice, ..) => {
                    is_ordered_by_ordinal = true;
                    if choice == 19 && self.dice.percent(8) {
                        format!("({})", place + 1)
                    } else {
                        (place + 1).to_string()
                    }
                }
            });
        }
        let directions = ["", "", "", "", " ASC", " DESC", " DESC", " NULLS FIRST", " DESC NULLS LAST"];
        let keys = listed(keys.into_iter().map(|key| key + self.dice.pick(&directions)));
        let sql = format!("{} ORDER BY {keys}{limit}", body.sql);
        Rows { sql, outputs: body.outputs, is_ordered: true, is_ordered_by_ordinal }
    }
}

fn unordered(body: Body) -> Rows {
    Rows { sql: body.sql, outputs: body.outputs, is_ordered: false, is_ordered_by_ordinal: false }
}
