//! Random queries, biased towards the joins and groupings that declared keys make cheaper.

use super::dice::Dice;
use super::schema::{Column, Kind, Table};
use super::spelling::either;

pub struct Generator<'a> {
    pub dice: Dice,
    tables: &'a [Table],
    aliases: usize,
    ctes: Vec<(String, Select)>,
}

/// Its columns are named `c0`, `c1` and so on.
#[derive(Clone)]
struct Select {
    sql: String,
    columns: Vec<Column>,
}

pub struct Query {
    pub sql: String,
    /// Every column and every row, in order: the query before it hides columns, skips and limits.
    pub whole: String,
    pub shown: Vec<usize>,
    pub sort_keys: Vec<usize>,
    pub skip: usize,
    pub fetch: usize,
}

impl<'a> Generator<'a> {
    pub fn new(dice: Dice, tables: &'a [Table]) -> Self {
        Self { dice, tables, aliases: 0, ctes: Vec::new() }
    }

    pub fn query(&mut self) -> Query {
        self.ctes.clear();
        let mut with = String::new();
        if self.dice.percent(8) {
            let (name, select) = (self.alias(), self.select(0, None, false));
            with = format!("WITH {name} AS ({}) ", select.sql);
            self.ctes.push((name, select));
        }
        let (depth, rounded) = (self.dice.pick(&[0, 1, 1, 1, 2]), self.dice.percent(8));
        let body = if rounded { self.select(depth, None, true) } else { self.body(depth) };
        let mut shown: Vec<usize> = (0..body.columns.len()).collect();
        let mut sort_keys = shown[..shown.len() - usize::from(rounded)].to_vec();
        self.dice.shuffle(&mut sort_keys);
        sort_keys.truncate(self.dice.pick(&[0, 0, 1, 2, 9]));
        let order = self.order_by(&sort_keys);
        let whole = format!("{with}{}{order}", body.sql);
        let mut sql = whole.clone();
        if shown.len() > 1 && self.dice.percent(20) {
            shown.remove(self.dice.below(shown.len()));
            sql = format!("{with}SELECT {} FROM ({}){order}", names(shown.iter().copied()), body.sql);
        }
        let (clause, skip, fetch) = if self.dice.percent(25) { self.limit() } else { (String::new(), 0, usize::MAX) };
        Query { sql: sql + &clause, whole, shown, sort_keys, skip, fetch }
    }

    fn alias(&mut self) -> String {
        self.aliases += 1;
        format!("r{}", self.aliases)
    }

    fn order_by(&mut self, keys: &[usize]) -> String {
        let key = |key| format!("c{key}{}", self.dice.pick(&["", " DESC", " NULLS FIRST", " DESC NULLS LAST"]));
        let keys: Vec<_> = keys.iter().map(key).collect();
        if keys.is_empty() { String::new() } else { format!(" ORDER BY {}", keys.join(", ")) }
    }

    fn limit(&mut self) -> (String, usize, usize) {
        let (skip, fetch) = (self.dice.pick(&[0, 0, 0, 1, 3, 56]), self.dice.pick(&[0, 1, 1, 2, 3, 5, 8, 56, 57]));
        match skip {
            0 => (format!(" LIMIT {fetch}"), 0, fetch),
            _ if self.dice.percent(30) => (format!(" OFFSET {skip}"), skip, usize::MAX),
            _ => (format!(" LIMIT {fetch} OFFSET {skip}"), skip, fetch),
        }
    }

    /// A `SELECT`, or a set operation on two.
    fn body(&mut self, depth: usize) -> Select {
        if self.dice.percent(85) {
            return self.select(depth, None, false);
        }
        let left = self.select(depth.saturating_sub(1), None, false);
        let right = self.select(0, Some(&left.columns), false).sql;
        let (op, all) = (self.dice.pick(&["UNION", "INTERSECT", "EXCEPT"]), self.dice.pick(&["", " ALL"]));
        let mut sql = format!("({}) {op}{all} ({right})", left.sql);
        if op != "UNION" && !all.is_empty() {
            // DataFusion miscounts duplicates, so they are numbered for it.
            let names = names(0..left.columns.len());
            let numbered = |sql| format!("SELECT *, row_number() OVER (PARTITION BY {names}) AS copy FROM ({sql})");
            sql = either(&sql, &format!("SELECT {names} FROM ({} {op} {})", numbered(&left.sql), numbered(&right)));
        }
        Select { sql, ..left }
    }

    /// With columns of the kinds in `like`, if given, and with `rounded` a float aggregate as the last.
    fn select(&mut self, depth: usize, like: Option<&[Column]>, rounded: bool) -> Select {
        let tables = self.dice.pick(if depth == 0 { &[1, 1, 1, 2, 2, 3] } else { &[1, 1, 2, 2, 3, 4] });
        let (from, scope) = self.from(tables, depth);
        let mut conditions: Vec<_> = (0..self.dice.pick(&[0, 0, 1])).map(|_| self.condition(&scope)).collect();
        if depth > 0 && self.dice.percent(35) {
            conditions.push(self.subquery_condition(&scope, depth - 1));
        }
        let filter = if conditions.is_empty() { String::new() } else { format!(" WHERE {}", conditions.join(" AND ")) };
        let (mut columns, mut grouping) = (Vec::new(), String::new());
        if let Some(like) = like {
            for column in like {
                let kin =
                    self.dice.try_pick(scope.iter().filter(|it| it.domain.is_some() && it.domain == column.domain));
                columns.push(kin.cloned().unwrap_or_else(|| self.expression(&scope, column.kind, 0)));
            }
        } else if rounded || self.dice.percent(40) {
            (columns, grouping) = self.grouped(&scope, rounded);
        } else {
            columns.extend((0..1 + self.dice.below(3)).map(|_| self.output(&scope)));
            if self.dice.percent(15) {
                columns.push(self.window(&scope));
            }
            if depth > 0 && self.dice.percent(12) {
                let kind = self.kind(&scope);
                columns.push(self.scalar(&scope, kind, depth - 1));
            }
        }
        let list: Vec<_> = columns.iter().enumerate().map(|(at, column)| format!("{} AS c{at}", column.sql)).collect();
        let distinct = if !rounded && self.dice.percent(12) { "DISTINCT " } else { "" };
        columns.iter_mut().enumerate().for_each(|(at, column)| column.sql = format!("c{at}"));
        Select { sql: format!("SELECT {distinct}{} FROM {from}{filter}{grouping}", list.join(", ")), columns }
    }

    /// Often a key, so that the query above has something to join on.
    fn output(&mut self, scope: &[Column]) -> Column {
        let key = self.dice.try_pick(scope.iter().filter(|column| column.domain.is_some()));
        match (self.dice.below(10), key) {
            (0..4, Some(key)) => key.clone(),
            (0..7, _) => self.dice.pick(scope),
            _ => {
                let (kind, depth) = (self.kind(scope), self.dice.pick(&[1, 1, 2]));
                self.compound(scope, kind, depth)
            }
        }
    }

    /// A window function that treats peers alike, as DataFusion breaks their ties by where rows lie.
    fn window(&mut self, scope: &[Column]) -> Column {
        let [partition, order, value] = [(); 3].map(|()| self.expression(scope, Kind::Int, 0).sql);
        let [sum, count] = ["sum", "count"].map(|name| format!("{name}({value})"));
        let call = self.dice.pick(&["rank()", "dense_rank()", &sum, &count]);
        let direction = self.dice.pick(&["", " DESC", " NULLS FIRST"]);
        let window = format!("PARTITION BY {partition} % 3 ORDER BY {order}{direction}");
        Column::new(format!("CAST({call} OVER ({window}) AS BIGINT)"), Kind::Int)
    }

    /// The keys and aggregates, and the `GROUP BY` and `HAVING` clauses.
    fn grouped(&mut self, scope: &[Column], rounded: bool) -> (Vec<Column>, String) {
        let (one_table, mut columns) = (self.narrowed(scope, 70), Vec::<Column>::new());
        for _ in 0..self.dice.pick(&[0, 1, 1, 1, 2, 2, 3]) {
            let key = self.output(&one_table);
            // A constant would be read as a position.
            let varies = one_table.iter().any(|column| key.sql.contains(&column.sql));
            if varies && columns.iter().all(|column| column.sql != key.sql) {
                columns.push(key);
            }
        }
        let keys: Vec<_> = columns.iter().map(|key| key.sql.clone()).collect();
        let mut clauses = if keys.is_empty() { String::new() } else { format!(" GROUP BY {}", keys.join(", ")) };
        if let [only] = &mut columns[..] {
            only.unique = true;
        }
        if self.dice.percent(30) {
            let (total, op) = (self.aggregate(scope, Kind::Int).sql, self.dice.pick(&[">", "<=", "<>"]));
            clauses += &format!(" HAVING {total} {op} {}", self.dice.below(3));
        }
        for _ in 0..self.dice.pick(&[1, 1, 2]) {
            let kind = self.kind(scope);
            columns.push(self.aggregate(scope, kind));
        }
        columns.extend(rounded.then(|| self.rounded_aggregate(scope)));
        (columns, clauses)
    }

    /// A chain of joins, and the columns that it leaves in scope.
    pub fn from(&mut self, tables: usize, depth: usize) -> (String, Vec<Column>) {
        let (mut sql, mut scope) = self.source(depth);
        for _ in 1..tables {
            let (source, columns) = self.source(depth);
            let kind = match self.dice.below(40) {
                0..20 => "INNER",
                20..27 => "LEFT",
                27..30 => "RIGHT",
                30..33 => "FULL",
                33..39 => self.dice.pick(&["LEFT SEMI", "LEFT ANTI", "RIGHT SEMI", "RIGHT ANTI"]),
                _ => "CROSS",
            };
            sql += &format!(" {kind} JOIN {source}");
            sql += &match self.dice.below(20) {
                _ if kind == "CROSS" => String::new(),
                0 => format!(" ON {}", self.residual(&scope, &columns)),
                1..6 => format!(" ON {} AND {}", self.equalities(&scope, &columns), self.residual(&scope, &columns)),
                _ => format!(" ON {}", self.equalities(&scope, &columns)),
            };
            match kind {
                "LEFT SEMI" | "LEFT ANTI" => {}
                "RIGHT SEMI" | "RIGHT ANTI" => scope = columns,
                _ => scope.extend(columns),
            }
        }
        (sql, scope)
    }

    fn source(&mut self, depth: usize) -> (String, Vec<Column>) {
        let (sql, mut columns) = if !self.ctes.is_empty() && self.dice.percent(50) {
            (self.ctes[0].0.clone(), self.ctes[0].1.columns.clone())
        } else if depth > 0 && self.dice.percent(30) {
            let Select { mut sql, columns } = self.body(depth - 1);
            if self.dice.percent(25) {
                // Ordered by every column, so that there is one answer.
                sql = sql + &self.order_by(&Vec::from_iter(0..columns.len())) + &self.limit().0;
            }
            (format!("({sql})"), columns)
        } else if self.dice.percent(3) {
            let columns = vec![Column::new("column1", Kind::Int), Column::new("column2", Kind::Text)];
            ("(VALUES (0, 'a'), (1, NULL), (1, ''), (NULL, 'a'))".into(), columns)
        } else {
            let table = &self.tables[self.dice.below(self.tables.len())];
            (table.name.clone(), table.columns.clone())
        };
        let alias = self.alias();
        columns.iter_mut().for_each(|column| column.sql = format!("{alias}.{}", column.sql));
        (format!("{sql} {alias}"), columns)
    }

    /// A value of each side, of one kind. Most often one is a key and the other refers to it.
    pub fn comparable(&mut self, left: &[Column], right: &[Column]) -> (Column, Column) {
        let pairs = || left.iter().flat_map(|a| right.iter().map(move |b| (a, b))).filter(|(a, b)| a.kind == b.kind);
        let kin = || pairs().filter(|(a, b)| a.domain.is_some() && a.domain == b.domain);
        let keyed = self.dice.try_pick(kin().filter(|(a, b)| a.unique || b.unique || (a.paired && b.paired)));
        let found = keyed.filter(|_| self.dice.percent(80)).or_else(|| self.dice.try_pick(kin()));
        let found = found.filter(|_| self.dice.percent(90)).or_else(|| self.dice.try_pick(pairs()));
        match found {
            Some((a, b)) => (a.clone(), b.clone()),
            None => (self.compound(left, Kind::Int, 1), self.compound(right, Kind::Int, 1)),
        }
    }

    pub fn equalities(&mut self, left: &[Column], right: &[Column]) -> String {
        let (a, b) = self.comparable(left, right);
        let op = if self.dice.percent(8) { "IS NOT DISTINCT FROM" } else { "=" };
        let shift = if a.kind == Kind::Int && self.dice.percent(5) { " + 1" } else { "" };
        let mut sql = format!("({}{shift} {op} {})", a.sql, b.sql);
        let other_half = |half: &Column, scope: &[Column]| {
            let alias = |column: &Column| column.sql.split('.').next().map(str::to_owned);
            scope
                .iter()
                .find(|it| half.paired && it.paired && it.domain != half.domain && alias(it) == alias(half))
                .cloned()
        };
        let halves = other_half(&a, left).zip(other_half(&b, right)).filter(|(a, b)| a.kind == b.kind);
        let second = halves.filter(|_| self.dice.percent(85));
        if let Some((a, b)) = second.or_else(|| self.dice.percent(10).then(|| self.comparable(left, right))) {
            sql += &format!(" AND ({} {op} {})", a.sql, b.sql);
        }
        sql
    }

    pub fn residual(&mut self, left: &[Column], right: &[Column]) -> String {
        if self.dice.percent(40) {
            return self.condition(&[left, right].concat());
        }
        let kind = self.kind(right);
        let (a, b) = (self.expression(left, kind, 0).sql, self.expression(right, kind, 0).sql);
        format!("{a} {} {b}", self.dice.pick(&["<>", "<>", "<", ">="]))
    }
}

fn names(places: impl Iterator<Item = usize>) -> String {
    places.map(|place| format!("c{place}")).collect::<Vec<_>>().join(", ")
}
