//! The equalities that a join matches rows on.

use crate::chips::tuple;
use crate::circuit::{Builder, Flag, Int, Rows};
use crate::operators::context::Context;
use crate::operators::relation::codes::{self, Path};
use crate::operators::relation::{Relation, Slot, values};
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

/// [`keyed`], for keys that will be sorted. Those that both sides read from one dictionary become its codes.
///
/// # Soundness
/// The keys are the same cells of one sheet on both sides, and cover a `Key` that holds of that whole sheet. So they are
/// equal exactly where both sides reach the same row of it. Unless `nulls_equal`, the code is NULL where any of them is.
pub fn keyed_briefly(context: &mut Context, sides: [Side; 2], nulls_equal: bool) -> [Keyed; 2] {
    let mut keys = sides.map(|side| side.keys.iter().cloned().map(Some).collect::<Vec<_>>());
    let bundles =
        if context.minds_cost() { codes::bundles(context, sides[0].relation, sides[0].keys) } else { Vec::new() };
    for bundle in bundles {
        let theirs = bundle.places.iter().map(|&place| Path::to(context, sides[1].relation, &sides[1].keys[place]));
        let theirs: Vec<_> = theirs.collect();
        let paths = [&bundle.path, &theirs[0].0];
        let homes = [0, 1].map(|side| paths[side].home(sides[side].relation));
        let is_wide = bundle.slots.iter().map(|slot| slot.source().cells.len()).sum::<usize>() > 1
            || bundle.slots[0].source().is_text();
        let is_shared = homes[0].rows.sheet == homes[1].rows.sheet
            && theirs.iter().zip(&bundle.slots).all(|((path, theirs), own)| path == paths[1] && theirs.same(own))
            && homes[0].keys_within(&bundle.slots, nulls_equal).any(|key| key.whole_sheet.is_some());
        if !is_wide || !is_shared {
            continue;
        }
        let mut code = codes::code(context, &homes[0].rows);
        for value in values(&mut context.builder, &bundle.slots).iter().filter(|_| !nulls_equal) {
            code.valid = context.builder.tidy_flag(homes[0].rows.sheet, &code.valid.and(&value.valid));
        }
        for side in [0, 1] {
            bundle.places.iter().for_each(|&place| keys[side][place] = None);
            keys[side][bundle.places[0]] = Some(paths[side].reach(sides[side].relation, Slot::Here(code.clone())));
        }
    }
    let keys = keys.map(|keys| keys.into_iter().flatten().collect::<Vec<_>>());
    keyed(&mut context.builder, [0, 1].map(|side| (&sides[side].relation.rows, &keys[side][..])), nulls_equal)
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
