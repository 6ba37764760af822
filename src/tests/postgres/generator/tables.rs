//! Random tables, whose names and values collide as often as they can.

use super::dice::Dice;
use super::types::Kind;
use super::{Name, listed};

/// `n` is a column's name too.
pub const TABLE_NAMES: [Name; 4] = ["t", "u", "v", "n"];
pub const DATES: [&str; 5] = ["2024-01-31", "2024-02-01", "2024-02-29", "2024-03-01", "2023-12-31"];
/// Some are on another day in another zone.
const TIMES: [&str; 6] = ["00:00:00", "00:00:00", "05:30:00", "09:00:00", "23:30:00", "12:00:00.5"];
const INTEGERS: [&str; 9] = ["0", "1", "1", "2", "2", "3", "5", "10", "-2"];
const FRACTIONS: [&str; 7] = ["1.0", "2.00", "0.5", "2.55", "-1.5", "3.25", "0.1"];
const TEXTS: [&str; 7] = ["a", "a", "b", "ab", "B", "", "é"];

type Type = (&'static str, Kind);

const SMALLINT: Type = ("SMALLINT", Kind::Integer);
const INT: Type = ("INT", Kind::Integer);
const BIGINT: Type = ("BIGINT", Kind::Integer);
const DECIMAL: Type = ("DECIMAL(6, 2)", Kind::Decimal);
const DOUBLE: Type = ("DOUBLE PRECISION", Kind::Float);
const DATE: Type = ("DATE", Kind::Date);
const TIMESTAMP: Type = ("TIMESTAMP", Kind::Timestamp);
const ZONED: Type = ("TIMESTAMPTZ", Kind::Zoned);

/// Each column's name, the percentage of tables that have it, and its types. Those are of one family, for `USING`.
const COLUMNS: [(Name, usize, &[Type]); 8] = [
    ("k", 100, &[SMALLINT, INT, INT, BIGINT]),
    ("n", 75, &[SMALLINT, INT, BIGINT, DECIMAL]),
    ("m", 40, &[SMALLINT, INT]),
    ("p", 45, &[DECIMAL, ("DECIMAL(9, 3)", Kind::Decimal), DOUBLE]),
    ("s", 45, &[("VARCHAR(2)", Kind::Text)]),
    ("b", 25, &[("BOOLEAN", Kind::Boolean)]),
    ("d", 50, &[DATE, DATE, TIMESTAMP]),
    ("z", 40, &[TIMESTAMP, ZONED, ZONED]),
];

pub struct Schema {
    pub tables: Vec<Table>,
    /// The offset of every zoned column, and of PostgreSQL's session.
    pub zone: &'static str,
}

pub struct Table {
    pub name: Name,
    pub columns: Vec<Column>,
}

pub struct Column {
    pub name: Name,
    pub kind: Kind,
    /// The places of a second that the product stores of a timestamp.
    pub second_places: u8,
    pub is_key: bool,
    pub values: Vec<Option<String>>,
    declaration: String,
}

impl Schema {
    /// A few tables have more than `lane_rows` rows.
    pub fn new(dice: &mut Dice, lane_rows: usize) -> Self {
        let mut tables = Vec::new();
        for name in TABLE_NAMES {
            let rows = match dice.below(40) {
                0 => 0,
                1 | 2 => lane_rows + 1 + dice.below(8),
                _ => 3 + dice.below(5),
            };
            let mut columns = Vec::new();
            for (name, chance, types) in COLUMNS {
                if dice.percent(chance) {
                    columns.push(Column::new(dice, name, types, rows, tables.first()));
                }
            }
            dice.shuffle(&mut columns);
            tables.push(Table { name, columns });
        }
        Self { tables, zone: dice.pick(&["+00:00", "+00:00", "+05:30", "-08:00"]) }
    }

    pub fn declarations(&self) -> String {
        let declare = |table: &Table| {
            format!("CREATE TABLE {} ({});\n", table.name, listed(table.columns.iter().map(|it| &it.declaration)))
        };
        self.tables.iter().map(declare).collect()
    }

    /// Makes and fills the tables in PostgreSQL.
    pub fn script(&self) -> String {
        let mut script = format!("SET TIME ZONE INTERVAL '{}' HOUR TO MINUTE;\n{}", self.zone, self.declarations());
        let quoted = |value: &Option<String>| value.as_ref().map_or("NULL".into(), |value| format!("'{value}'"));
        for Table { name, columns } in self.tables.iter().filter(|table| !table.columns[0].values.is_empty()) {
            let row = |row: usize| format!("({})", listed(columns.iter().map(|column| quoted(&column.values[row]))));
            script += &format!("INSERT INTO {name} VALUES {};\n", listed((0..columns[0].values.len()).map(row)));
        }
        script
    }
}

impl Column {
    fn new(dice: &mut Dice, name: Name, types: &[Type], rows: usize, first_table: Option<&Table>) -> Self {
        let (mut declared, kind) = dice.pick(types);
        let is_key = name == "k" && dice.percent(60);
        let parent = first_table.and_then(|table| table.columns.iter().find(|it| it.is_key && !it.values.is_empty()));
        let parent = parent.filter(|_| name == "m" && dice.percent(50));
        let mut values: Vec<_> = match parent {
            Some(parent) => (0..rows).map(|_| dice.pick(&parent.values)).collect(),
            None if is_key => (0..rows).map(|row| Some((row + row / 4).to_string())).collect(),
            None => (0..rows).map(|_| Some(value(dice, kind))).collect(),
        };
        dice.shuffle(&mut values);
        let mut constraints = String::new();
        if is_key {
            constraints += " NOT NULL PRIMARY KEY";
        } else if dice.percent(35) {
            constraints += " NOT NULL";
        } else {
            values.iter_mut().filter(|_| dice.percent(20)).for_each(|value| *value = None);
        }
        if let Some(parent) = parent {
            declared = parent.declaration.split(' ').nth(1).unwrap();
            constraints += &format!(" REFERENCES {} (k)", TABLE_NAMES[0]);
        }
        let declaration = format!("{name} {declared}{constraints}");
        Self { name, kind, second_places: dice.pick(&[3, 6, 9]), is_key, values, declaration }
    }
}

/// A timestamp has no offset, so it is local to the schema's zone.
pub fn value(dice: &mut Dice, kind: Kind) -> String {
    match kind {
        Kind::Integer | Kind::Whole => dice.pick(&INTEGERS).into(),
        Kind::Decimal | Kind::Float => dice.pick(&FRACTIONS).into(),
        Kind::Text => dice.pick(&TEXTS).into(),
        Kind::Boolean => dice.pick(&["true", "false"]).into(),
        Kind::Date => dice.pick(&DATES).into(),
        Kind::Timestamp | Kind::Zoned => format!("{} {}", dice.pick(&DATES), dice.pick(&TIMES)),
    }
}
