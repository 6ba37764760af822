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
///
/// # Soundness
/// The cells of a NULL can equal those of a value: in a table they are zero, and after an expression they may
/// be anything in bounds. Only the `valid` flag tells them apart. The certificate vouches for a table's, and
/// the constraints that compute a value fix its own.
///
/// Unless `nulls_equal`, the live flag is multiplied by every `valid` flag, so a row with a NULL key neither
/// asks nor offers, and no other row drops out. With `nulls_equal`, each part of the key is the flag and the
/// cells, made zero under a NULL. NULL is then `(0, 0)` and zero is `(1, 0)`, so NULL matches NULL and
/// nothing else. Either way the rows only narrow, so a dummy stays dead.
///
/// The caller guarantees that both sides' cells mean the same. Text is brought to one width, so equal strings
/// have equal cells.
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
///
/// # Soundness
/// The zero flags of `tuple::equal` are exact both ways on live rows, where the caller guarantees both slots'
/// bounds. So an equal row can't be dropped, nor an unequal one kept. NULLs are treated as in [`keyed`]:
/// their rows are left out first, or with `nulls_equal` the `valid` flags are compared too.
pub fn rows_where_equal(builder: &mut Builder, rows: &Rows, a: &Slot, b: &Slot, nulls_equal: bool) -> Rows {
    let [a, b] = Value::align([&a.value(builder), &b.value(builder)]);
    let rows = builder.narrow(rows, &if nulls_equal { Flag::constant(true) } else { a.valid.and(&b.valid) });
    let equal = match nulls_equal {
        true => tuple::equal(builder, &rows, &a.identity(), &b.identity()),
        false => tuple::equal(builder, &rows, &a.cells, &b.cells),
    };
    builder.narrow(&rows, &equal)
}
