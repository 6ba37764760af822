//! The equalities that a join matches rows on.

use crate::chips::tuple;
use crate::circuit::{Builder, Flag, Int, Rows};
use crate::operators::relation::{Relation, Slot};
use crate::operators::value::Value;

/// One input of a join, with its side of each equality.
#[derive(Clone, Copy)]
pub struct Side<'a> {
    pub relation: &'a Relation,
    pub keys: &'a [Slot],
}

/// The rows of one side that can match at all, and a tuple that is equal exactly where they do.
pub struct Keyed {
    pub rows: Rows,
    pub tuple: Vec<Int>,
}

impl Keyed {
    pub fn as_ref(&self) -> (&Rows, &[Int]) {
        (&self.rows, &self.tuple)
    }
}

/// Both sides' keys in one layout. Unless `nulls_equal`, a row with a NULL key is left out.
pub fn keyed(builder: &mut Builder, sides: [(&Rows, &[Slot]); 2], nulls_equal: bool) -> [Keyed; 2] {
    let mut keyed = sides.map(|(rows, _)| Keyed { rows: rows.clone(), tuple: Vec::new() });
    for (a, b) in sides[0].1.iter().zip(sides[1].1) {
        for (side, value) in keyed.iter_mut().zip(Value::align([&a.value(builder), &b.value(builder)])) {
            if nulls_equal {
                side.tuple.extend(value.identity());
            } else {
                side.rows = builder.narrow(&side.rows, &value.valid);
                side.tuple.extend(value.cells);
            }
        }
    }
    keyed
}

/// The rows on which two slots of one relation are equal.
pub fn rows_where_equal(builder: &mut Builder, rows: &Rows, a: &Slot, b: &Slot, nulls_equal: bool) -> Rows {
    let [a, b] = Value::align([&a.value(builder), &b.value(builder)]);
    let rows = builder.narrow(rows, &if nulls_equal { Flag::constant(true) } else { a.valid.and(&b.valid) });
    let equal = match nulls_equal {
        true => tuple::equal(builder, &rows, &a.identity(), &b.identity()),
        false => tuple::equal(builder, &rows, &a.cells, &b.cells),
    };
    builder.narrow(&rows, &equal)
}
