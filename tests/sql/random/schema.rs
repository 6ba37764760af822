//! Random tables: keys and foreign keys that may or may not be declared, and awkward values.

use super::dice::Dice;

/// Types that mix in one expression.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Small enough that DataFusion's arithmetic doesn't wrap.
    Int,
    /// Integers out to their type's extremes.
    Wide,
    Decimal,
    Float,
    Text,
    Binary,
    Bool,
    Date,
    Timestamp,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub sql: String,
    pub kind: Kind,
    /// The table whose `id` this holds, if any. Columns that agree on it are worth joining.
    pub domain: Option<usize>,
    /// Whether it is a key, or half of a key or foreign key of two columns.
    pub unique: bool,
    pub paired: bool,
}

impl Column {
    pub fn new(sql: impl Into<String>, kind: Kind) -> Self {
        Self { sql: sql.into(), kind, domain: None, unique: false, paired: false }
    }
}

pub struct Table {
    pub name: String,
    pub columns: Vec<Column>,
    types: Vec<&'static str>,
    definitions: Vec<String>,
    constraints: Vec<String>,
    /// Literals, column by column.
    cells: Vec<Vec<String>>,
}

const NULL: &str = "NULL";
/// A lane holds 56 rows.
const SIZES: [usize; 20] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 14, 20, 55, 56, 56, 57, 113];

/// A type, with its values between bars.
const PAYLOADS: [(Kind, &str, &str); 18] = [
    (Kind::Wide, "TINYINT", "-128|127|0|-1|1"),
    (Kind::Wide, "INT", "-2147483648|2147483647|0|-1|1|127"),
    (Kind::Wide, "BIGINT", "-9223372036854775808|9223372036854775807|0|-1|1|2147483647"),
    (Kind::Wide, "SMALLINT UNSIGNED", "0|1|65535|127"),
    (Kind::Wide, "BIGINT UNSIGNED", "0|1|18446744073709551615|9223372036854775807"),
    (Kind::Decimal, "DECIMAL(7, 2)", "0|0.01|-0.01|1.50|-2.50|1|99999.99|-99999.99"),
    (Kind::Decimal, "DECIMAL(4, 1)", "0|0.5|-0.5|1.5|1|999.9|-999.9"),
    (Kind::Float, "DOUBLE", "0|1.5|-1.5|0.1|1e300|-1e300|5e-324"),
    (Kind::Float, "REAL", "0|1.5|-1.5|0.1|3.4e38"),
    (Kind::Text, "VARCHAR(2)", "|a|ab|b|é|a%|_"),
    (Kind::Text, "VARCHAR(3)", "|a|aa|aab|ab|ba|aéb|€"),
    (Kind::Text, "VARCHAR", "|a|ab|a line that is longer than one cell, a|a line that is longer than one cell, b"),
    (Kind::Binary, "BYTEA", "|00|0000|61|ff|ff00"),
    (Kind::Bool, "BOOLEAN", "true|false"),
    (Kind::Date, "DATE", "1970-01-01|1969-12-31|2000-02-29|2023-12-31|2024-01-31|0008-02-29|9990-12-31"),
    (Kind::Date, "DATE", "1970-01-01|1970-01-02|1900-03-01|2021-01-03|2024-02-29"),
    (Kind::Timestamp, "TIMESTAMP(0)", "1970-01-01 00:00:00|1969-12-31 23:59:59|2024-02-29 12:30:45"),
    (Kind::Timestamp, "TIMESTAMP(6)", "1970-01-01 00:00:00|1969-12-31 23:59:59.999999|2024-02-29 12:30:45.5"),
];

/// `t0` and `t1` have an `id`. `t2` pairs them, and `t3` refers to those pairs.
pub fn tables(dice: &mut Dice) -> Vec<Table> {
    let declared = dice.pick(&[0, 60, 100, 100, 100]);
    let mut tables: Vec<Table> = Vec::new();
    for index in 0..4 {
        let mut table = Table::with_id(dice, index);
        if index == 2 {
            table.pair(dice, &tables);
        }
        if index == 3 {
            table.refer(dice, &tables[2], &[(1, "x"), (2, "y")]);
        }
        if index > 0 {
            let parent = &tables[if dice.percent(70) { index - 1 } else { dice.below(index) }];
            table.refer(dice, parent, &[(0, "up")]);
        }
        if dice.percent(40) {
            table.refer_to_itself(dice);
        }
        table.payload(dice, "n".into(), (Kind::Int, "INT", "0|0|1|2|3|-1|-7"));
        for place in 0..3 {
            let payload = dice.pick(&PAYLOADS);
            table.payload(dice, format!("v{place}"), payload);
        }
        table.constraints.retain(|_| dice.percent(declared));
        tables.push(table);
    }
    // A foreign key can be declared only where the key that it refers to is.
    let keys: Vec<_> = tables.iter().flat_map(Table::declared_keys).collect();
    for table in &mut tables {
        table
            .constraints
            .retain(|it| it.split_once("REFERENCES ").is_none_or(|(_, to)| keys.iter().any(|key| key == to)));
    }
    tables
}

impl Table {
    fn with_id(dice: &mut Dice, index: usize) -> Self {
        let (kind, sql_type) = match dice.below(8) {
            0 => (Kind::Text, "VARCHAR(3)"),
            1 => (Kind::Int, "BIGINT"),
            2 => (Kind::Int, "SMALLINT"),
            _ => (Kind::Int, "INT"),
        };
        let first = dice.pick(&[0, 0, 0, 1, -2]);
        let id = |row: usize| match (kind, first + row as i64) {
            (Kind::Text, 0) => "''".to_string(),
            (_, id) => format!("'{id}'"),
        };
        let mut ids: Vec<_> = (0..dice.pick(&SIZES)).map(id).collect();
        dice.shuffle(&mut ids);
        let nullable = dice.percent(15);
        ids.iter_mut().filter(|_| nullable && dice.percent(25)).for_each(|id| *id = NULL.into());
        let constraints = vec![if nullable { "UNIQUE (id)" } else { "PRIMARY KEY (id)" }.into()];
        let name = format!("t{index}");
        let mut table = Self { name, columns: vec![], types: vec![], definitions: vec![], constraints, cells: vec![] };
        table.add(Column { domain: Some(index), unique: true, ..Column::new("id", kind) }, sql_type, nullable, ids);
        table
    }

    fn add(&mut self, column: Column, sql_type: &'static str, nullable: bool, cells: Vec<String>) {
        let nullable = nullable || cells.iter().any(|cell| cell == NULL);
        self.definitions.push(format!("{} {sql_type}{}", column.sql, if nullable { "" } else { " NOT NULL" }));
        self.columns.push(column);
        self.types.push(sql_type);
        self.cells.push(cells);
    }

    fn rows(&self) -> usize {
        self.cells[0].len()
    }

    fn declared_keys(&self) -> Vec<String> {
        let columns = |it: &String| it.strip_prefix("UNIQUE").or(it.strip_prefix("PRIMARY KEY")).map(str::to_owned);
        self.constraints.iter().filter_map(columns).map(|columns| format!("{}{columns}", self.name)).collect()
    }

    /// Copies of the parent's columns, each given by its place there and its name here.
    fn refer(&mut self, dice: &mut Dice, parent: &Self, parts: &[(usize, &str)]) {
        let (nullable, popular) = (dice.percent(40), dice.pick(&[3, 1000, 1000]));
        let whole = |row: &usize| parts.iter().all(|(place, _)| parent.cells[*place][*row] != NULL);
        let offered: Vec<usize> = (0..parent.rows()).filter(whole).take(popular).collect();
        let chosen: Vec<_> = (0..self.rows()).map(|_| dice.try_pick(offered.iter().copied())).collect();
        for &(place, name) in parts {
            let mut cell = |row: &Option<usize>| match row.filter(|_| !(nullable && dice.percent(20))) {
                Some(row) => parent.cells[place][row].clone(),
                None => NULL.into(),
            };
            let column = Column { sql: name.into(), unique: false, ..parent.columns[place].clone() };
            self.add(column, parent.types[place], nullable, chosen.iter().map(&mut cell).collect());
        }
        let (own, theirs): (Vec<_>, Vec<_>) = parts.iter().map(|&(at, name)| (name, &*parent.columns[at].sql)).unzip();
        let (own, theirs) = (own.join(", "), theirs.join(", "));
        self.constraints.push(format!("FOREIGN KEY ({own}) REFERENCES {} ({theirs})", parent.name));
    }

    /// A key of two foreign keys.
    fn pair(&mut self, dice: &mut Dice, parents: &[Self]) {
        self.refer(dice, &parents[0], &[(0, "a")]);
        self.refer(dice, &parents[1], &[(0, "b")]);
        for row in (0..self.rows()).rev() {
            let pair = |row: usize| [&self.cells[1][row], &self.cells[2][row]];
            if pair(row).iter().all(|cell| *cell != NULL) && (0..row).any(|earlier| pair(earlier) == pair(row)) {
                self.cells.iter_mut().for_each(|cells| drop(cells.remove(row)));
            }
        }
        self.columns[1..].iter_mut().for_each(|column| column.paired = true);
        self.constraints.push("UNIQUE (a, b)".into());
    }

    /// A permutation of the ids, and so a second key.
    fn refer_to_itself(&mut self, dice: &mut Dice) {
        let (mut cells, nullable) = (self.cells[0].clone(), dice.percent(60));
        dice.shuffle(&mut cells);
        cells.iter_mut().filter(|_| nullable && dice.percent(30)).for_each(|cell| *cell = NULL.into());
        self.add(Column { sql: "twin".into(), ..self.columns[0].clone() }, self.types[0], nullable, cells);
        self.constraints.extend(["UNIQUE (twin)".into(), format!("FOREIGN KEY (twin) REFERENCES {} (id)", self.name)]);
    }

    fn payload(&mut self, dice: &mut Dice, name: String, (kind, sql_type, values): (Kind, &'static str, &str)) {
        let (nulls, values) = (dice.pick(&[0, 0, 20, 20, 20, 60, 100]), values.split('|').collect::<Vec<_>>());
        let cell = |_| match (dice.percent(nulls), kind) {
            (true, _) => NULL.into(),
            (_, Kind::Binary) => format!("X'{}'", dice.pick(&values)),
            _ => format!("'{}'", dice.pick(&values)),
        };
        let cells = (0..self.rows()).map(cell).collect();
        self.add(Column::new(name, kind), sql_type, nulls > 0, cells);
    }

    pub fn statements(&self) -> Vec<String> {
        let create =
            format!("CREATE TABLE {} ({})", self.name, [&self.definitions[..], &self.constraints].concat().join(", "));
        let row = |row: usize| self.cells.iter().map(|cells| &*cells[row]).collect::<Vec<_>>().join(", ");
        let rows: Vec<_> = (0..self.rows()).map(row).collect();
        let insert = (!rows.is_empty()).then(|| format!("INSERT INTO {} VALUES ({})", self.name, rows.join("), (")));
        [create].into_iter().chain(insert).collect()
    }
}
