//! The certificate's parts over ill-formed data.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, LazyLock};

use arrow::datatypes::DataType;

use super::anchored::Falsehood;
use super::database::K;
use super::dice::Dice;
use super::liar::Liar;
use super::moves::other_value;
use super::sweep::{Effort, Findings};
use crate::chips::text::{self, RADIX};
use crate::circuit::check::Constraint::{self, Bus, Gate};
use crate::circuit::{Cells, Num, lane_rows};
use crate::database::anchored::Anchored;
use crate::database::certificate::claims;
use crate::database::contents::Contents;
use crate::database::encoding::Encoding;
use crate::database::scans::{Part, Stored};
use crate::database::schema::{Catalog, ColumnSchema, ForeignKey, TableSchema};

const LANE: usize = lane_rows(K);
const WIDTH: usize = 2;
const PARENT: usize = 0;
const CHILD: usize = 1;

/// `parent` has a number and a nullable text, both unique, and reaches into a second lane. `child` has
/// a nullable reference to that number, bytes of a fixed size, and a column of the null type.
static CATALOG: LazyLock<Catalog> = LazyLock::new(|| {
    let column = |data_type: DataType, nullable| {
        let encoding = Encoding::of(&data_type, WIDTH).unwrap();
        ColumnSchema { name: data_type.to_string(), data_type, nullable, encoding }
    };
    let parent = TableSchema {
        name: "parent".into(),
        schema: None,
        columns: vec![column(DataType::Int8, false), column(DataType::Utf8, true)],
        keys: vec![vec![0], vec![1]],
        foreign_keys: Vec::new(),
        lanes: 2,
        sealed: 0,
    };
    let bytes = DataType::FixedSizeBinary(WIDTH as i32);
    let child = TableSchema {
        name: "child".into(),
        schema: None,
        columns: vec![column(DataType::Int8, true), column(bytes, false), column(DataType::Null, true)],
        keys: Vec::new(),
        foreign_keys: vec![ForeignKey { columns: vec![0], table: PARENT, references: vec![0] }],
        lanes: 1,
        sealed: 0,
    };
    Catalog { k: K, tables: vec![parent, child] }
});

static CIRCUITS: LazyLock<Vec<Arc<Anchored>>> =
    LazyLock::new(|| claims(&CATALOG).iter().map(|claim| Arc::new(claim.circuit(&CATALOG).unwrap())).collect());

const fn present(table: usize) -> Stored {
    Stored { table, part: Part::Present }
}

const fn valid(table: usize, column: usize) -> Stored {
    Stored { table, part: Part::Valid { column } }
}

const fn cell(table: usize, column: usize) -> Stored {
    Stored { table, part: Part::Cell { column, index: 0 } }
}

fn text(bytes: &[u8]) -> Num {
    text::encode(bytes, WIDTH).next().unwrap()
}

/// Every committed cell, those of dummy rows included.
#[derive(Clone)]
struct Tables(BTreeMap<Stored, Vec<Num>>);

impl Tables {
    /// No parent has the key 0, though the dummies' cells do.
    fn well_formed() -> Self {
        let numbers = |values: &[i64]| values.iter().copied().map(Num::from).collect::<Vec<_>>();
        let ids: Vec<i64> = [-128, 127].into_iter().chain(1..=LANE as i64).collect();
        let columns = [
            (present(PARENT), numbers(&[1; LANE + 2])),
            (cell(PARENT, 0), numbers(&ids)),
            (valid(PARENT, 1), numbers(&[1; 4])),
            (cell(PARENT, 1), ["", "a", "ab", "é"].map(|name| text(name.as_bytes())).to_vec()),
            (present(CHILD), numbers(&[1; 4])),
            (valid(CHILD, 0), numbers(&[1, 1, 1, 0])),
            (cell(CHILD, 0), numbers(&[127, 56, 56, 0])),
            (cell(CHILD, 1), [[0, 0], [255, 255], [1, 0], [0, 1]].map(|bytes| text(&bytes)).to_vec()),
            (valid(CHILD, 2), Vec::new()),
            (cell(CHILD, 2), Vec::new()),
        ];
        let mut contents = BTreeMap::from(columns);
        contents
            .iter_mut()
            .for_each(|(stored, cells)| cells.resize(CATALOG.tables[stored.table].lanes * LANE, Num::ZERO));
        Self(contents)
    }

    fn with(mut self, stored: Stored, row: usize, value: impl Into<Num>) -> Self {
        self.0.get_mut(&stored).unwrap()[row] = value.into();
        self
    }

    /// The values of a column that aren't NULL, unless some cell is none that the column can hold.
    fn values(&self, table: usize, column: usize) -> Option<Vec<Num>> {
        let (schema, present) = (&CATALOG.tables[table].columns[column], &self.0[&present(table)]);
        let flags = self.0.get(&valid(table, column)).unwrap_or(present).iter().zip(present);
        let mut values = Vec::new();
        for (&value, (&valid, &present)) in self.0[&cell(table, column)].iter().zip(flags) {
            match (present, valid) {
                (Num::ZERO | Num::ONE, Num::ZERO) if value == 0 => {}
                (Num::ONE, Num::ONE) if is_value(&schema.data_type, value) => values.push(value),
                _ => return None,
            }
        }
        Some(values)
    }

    /// What the certificate claims, checked without any of its code.
    fn is_well_formed(&self) -> bool {
        let columns = [(PARENT, 0), (PARENT, 1), (CHILD, 0), (CHILD, 1), (CHILD, 2)];
        let [Some(ids), Some(names), Some(references), Some(_), Some(_)] = columns.map(|(t, c)| self.values(t, c))
        else {
            return false;
        };
        let is_unique = |values: &[Num]| BTreeSet::from_iter(values).len() == values.len();
        is_unique(&ids) && is_unique(&names) && references.iter().all(|reference| ids.contains(reference))
    }

    /// The parts that have no honest proof.
    fn failing_parts(&self, label: &str) -> Vec<Falsehood> {
        let mut contents = Contents::default();
        for (&stored, cells) in &self.0 {
            let lanes = cells.chunks(LANE).map(|lane| lane.iter().copied().collect::<Cells>());
            contents.0.extend(lanes.enumerate().map(|(lane, cells)| ((stored, lane), cells)));
        }
        let part = |circuit: &Arc<Anchored>| {
            Falsehood::new(format!("the certificate of {label}"), Arc::clone(circuit), [&contents; 2])
        };
        CIRCUITS.iter().filter_map(part).collect()
    }
}

fn is_value(data_type: &DataType, cell: Num) -> bool {
    let digits = [cell / Num::from(RADIX), cell % Num::from(RADIX)];
    let bytes: Vec<u8> = digits.into_iter().map_while(|digit| u8::try_from(digit - 1).ok()).collect();
    match data_type {
        DataType::Int8 => i8::try_from(cell).is_ok(),
        DataType::Utf8 => text(&bytes) == cell && str::from_utf8(&bytes).is_ok(),
        DataType::FixedSizeBinary(_) => text(&bytes) == cell && bytes.len() == WIDTH,
        _ => false,
    }
}

/// The one part of a certificate that stands between some ill-formed data and a verifier's trust, and the
/// constraint that catches it.
pub static SPOILED: LazyLock<Vec<(Falsehood, Constraint)>> = LazyLock::new(|| {
    let with = |stored, row, value: Num| Tables::well_formed().with(stored, row, value);
    let number = |stored, row, value: i64| with(stored, row, value.into());
    let spoiled = [
        ("a row present twice", number(present(PARENT), LANE + 2, 2), Gate("present is a flag")),
        ("a value in a dummy", number(cell(PARENT, 0), 2 * LANE - 1, 5), Gate("absent cells are zero")),
        ("a value under a NULL", number(cell(CHILD, 0), 3, 5), Gate("absent cells are zero")),
        (
            "a valid dummy",
            number(valid(CHILD, 0), 4, 1).with(cell(CHILD, 0), 4, 1),
            Gate("valid is a flag of present rows"),
        ),
        ("a value of the null type", number(valid(CHILD, 2), 0, 1), Gate("the null type has no value")),
        ("a number too large", number(cell(PARENT, 0), LANE, 128), Bus("range")),
        ("a number too small", number(cell(PARENT, 0), 0, -129), Bus("range")),
        ("bytes short of their size", with(cell(CHILD, 1), 0, text(b"a")), Bus("range")),
        ("a byte after the end", number(cell(PARENT, 1), 0, 98), Bus("well-formed text")),
        ("half a character", with(cell(PARENT, 1), 0, text(b"a\xC3")), Bus("well-formed text")),
        ("a key in both lanes", number(cell(PARENT, 0), LANE, 1), Gate("a key has one row")),
        ("a reference to a dummy's zero", number(cell(CHILD, 0), 0, 0), Bus("foreign key")),
    ];
    let part = |(label, contents, constraint): (&str, Tables, Constraint)| {
        assert!(!contents.is_well_formed(), "{label}");
        (contents.failing_parts(label).into_iter().next().expect(label), constraint)
    };
    spoiled.into_iter().map(part).collect()
});

#[test]
fn the_certificate_holds_of_well_formed_data_alone() {
    let effort = Effort::from_environment();
    let (mut dice, mut findings, mut well_formed) = (Dice::new(effort.seed, "data"), Findings::default(), 0);
    let start = Tables::well_formed();
    let columns: Vec<Stored> = start.0.keys().copied().collect();
    for _ in 0..effort.rounds * 32 {
        let (mut contents, mut label) = (start.clone(), String::new());
        let table = dice.below(CATALOG.tables.len());
        let rows = [0, 1, 2, 3, 4, LANE - 1, LANE, LANE + 2, 2 * LANE - 1];
        let [row, other] = [(); 2].map(|()| dice.pick(&rows).unwrap() % start.0[&present(table)].len());
        for &stored in
            columns.iter().filter(|stored| stored.table == table).filter(|_| dice.below(3) == 0).collect::<Vec<_>>()
        {
            let value = other_value(start.0[&stored][row], start.0[&stored][other], &mut dice);
            label += &format!("{stored:?} with {value} in row {row}; ");
            contents = contents.with(stored, row, value);
        }
        let failing = contents.failing_parts(&label);
        assert_eq!(failing.is_empty(), contents.is_well_formed(), "{label}");
        well_formed += usize::from(failing.is_empty());
        if let [part] = &failing[..] {
            findings.pursue(Liar::new(part), &mut dice);
        }
    }
    println!("{well_formed} well-formed databases, and {} false claims about others", findings.false_claims);
    assert!(well_formed > 0 && findings.false_claims > 0);
    assert_eq!(findings.forgeries, [""; 0]);
}
