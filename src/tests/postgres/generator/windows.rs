//! Window functions, percentiles and grouping sets.

use super::scope::Terms;
use super::syntax::Expr;
use super::types::{Family, Kind};
use super::{Generator, listed};

const DIRECTIONS: [&str; 5] = ["", "", " DESC", " NULLS FIRST", " DESC NULLS LAST"];

impl Generator<'_> {
    /// PostgreSQL breaks ties as it likes. So a call that tells peers apart is sorted by all that the terms could
    /// show, and a `SELECT` has at most one.
    pub(super) fn window(&mut self, terms: &Terms) -> Expr {
        let terms = &terms.without_subqueries();
        let [partition, order] =
            [0, 1].map(|least| Vec::from_iter((0..least + self.dice.below(2)).map(|_| self.any_value(terms, 0))));
        let mut keys: Vec<_> = order.iter().map(|key| format!("{key}{}", self.dice.pick(&DIRECTIONS))).collect();
        let (value, choice) = (self.any_value(terms, 0), self.dice.below(12));
        let tells_peers_apart = choice < 6 && terms.values.len() < 14;
        let frame =
            if tells_peers_apart { self.frame("ROWS", &["0", "1", "2", "70"]) } else { self.peer_frame(&order) };
        if tells_peers_apart {
            keys.extend(terms.values.iter().map(|term| term.sql.clone()));
        }
        let count = self.dice.pick(&[1, 1, 2, 3, 60]);
        let (kind, call) = match choice {
            0 if tells_peers_apart => {
                (Kind::Integer, self.dice.pick(&["row_number()".into(), format!("ntile({count})")]))
            }
            1 | 2 if tells_peers_apart => {
                let default = self.value(terms, value.kind.family(), 0);
                let name = self.dice.pick(&["lag", "lead"]);
                match self.dice.percent(40) {
                    true => (value.kind.max(default.kind), format!("{name}({value}, {count}, {})", typed(&default))),
                    false => (value.kind, format!("{name}({}, {count})", typed(&value))),
                }
            }
            3 if tells_peers_apart => {
                let [first, last] = ["first_value", "last_value"].map(|name| format!("{name}({})", typed(&value)));
                (value.kind, self.dice.pick(&[first, last, format!("nth_value({}, {count})", typed(&value))]))
            }
            6 | 7 => (Kind::Integer, self.dice.pick(&["rank()", "dense_rank()"]).into()),
            8 => (Kind::Float, self.dice.pick(&["percent_rank()", "cume_dist()"]).into()),
            _ => self.windowed_aggregate(
                terms,
                tells_peers_apart || !frame.contains("BETWEEN") || frame.contains("UNBOUNDED PRE"),
            ),
        };
        let partition =
            if partition.is_empty() { String::new() } else { format!("PARTITION BY {} ", listed(partition)) };
        Expr::atom(kind, format!("{call} OVER ({partition}ORDER BY {}{frame})", listed(keys)))
    }

    fn windowed_aggregate(&mut self, terms: &Terms, may_be_extreme: bool) -> (Kind, String) {
        let (number, value) = (self.term(terms, Family::Exact), self.any_value(terms, 0));
        // PostgreSQL takes no aggregate in a FILTER.
        let filter = if terms.values.iter().all(|term| term.name.is_some()) && self.dice.percent(20) {
            format!(" FILTER (WHERE {})", self.condition(terms, 0))
        } else {
            String::new()
        };
        let (kind, call) = match self.dice.below(6) {
            0 => (Kind::Integer, "count(*)".into()),
            1 => (Kind::Integer, format!("count({})", typed(&value))),
            2 | 3 if may_be_extreme && value.kind != Kind::Boolean => {
                (value.kind, format!("{}({value})", self.dice.pick(&["min", "max"])))
            }
            _ => (number.kind.max(Kind::Whole), format!("sum({number})")),
        };
        (kind, call + &filter)
    }

    fn peer_frame(&mut self, order: &[Expr]) -> String {
        match (self.dice.below(3), order) {
            (0, _) => self.frame("GROUPS", &["0", "1", "2"]),
            (_, [key]) if key.kind == Kind::Integer => self.frame("RANGE", &["0", "1", "3"]),
            (_, [key]) if key.kind == Kind::Decimal => self.frame("RANGE", &["0.25", "1", "2.5"]),
            (_, [key]) if key.kind.family() == Family::Time => {
                self.frame("RANGE", &["INTERVAL '1 day'", "INTERVAL '9 hours'"])
            }
            _ => self.frame("RANGE", &[]),
        }
    }

    fn frame(&mut self, units: &str, offsets: &[&str]) -> String {
        if self.dice.percent(30) {
            return String::new();
        }
        let places = if offsets.is_empty() { &[0, 2, 4][..] } else { &[0, 1, 2, 3, 4] };
        let start = self.dice.pick(&places[..places.len() - 1]);
        let end = self.dice.try_pick(places.iter().copied().filter(|&end| end >= start.max(1))).unwrap();
        let [start, end] = [start, end].map(|place| match place {
            0 => "UNBOUNDED PRECEDING".into(),
            1 => format!("{} PRECEDING", self.dice.pick(offsets)),
            2 => "CURRENT ROW".into(),
            3 => format!("{} FOLLOWING", self.dice.pick(offsets)),
            _ => "UNBOUNDED FOLLOWING".to_string(),
        });
        format!(" {units} BETWEEN {start} AND {end}")
    }

    /// PostgreSQL multiplies the fraction as a float, so these are all exact in binary.
    pub(super) fn percentile(&mut self, terms: &Terms) -> Expr {
        let (value, fraction) = (self.term(terms, Family::Exact), self.dice.pick(&["0", "0.25", "0.5", "0.875", "1"]));
        let (name, kind) = self.dice.pick(&[("percentile_cont", Kind::Float), ("percentile_disc", value.kind)]);
        Expr::atom(kind, format!("{name}({fraction}) WITHIN GROUP (ORDER BY {value}{})", self.dice.pick(&DIRECTIONS)))
    }

    /// Each key is in some set.
    pub(super) fn grouping_sets(&mut self, keys: &[String]) -> String {
        // The parser takes a key's first parenthesis for that of a list.
        let keys =
            Vec::from_iter(keys.iter().map(|key| if key.starts_with('(') { format!("({key})") } else { key.clone() }));
        let (first, rest) = (&keys[0], listed(&keys[1..]));
        match self.dice.below(4) {
            0 => format!("CUBE ({})", listed(&keys)),
            1 => format!("GROUPING SETS (({first}), ({rest}), ({first}))"),
            2 if keys.len() > 1 => format!("{first}, ROLLUP ({rest})"),
            _ => format!("ROLLUP ({})", listed(&keys)),
        }
    }
}

/// PostgreSQL finds no type for a text literal by itself.
fn typed(value: &Expr) -> String {
    if value.kind == Kind::Text && value.is_literal() { format!("{value}::text") } else { value.sql.clone() }
}
