//! Functions that are given by a constant table.

use std::collections::HashMap;
use std::sync::Arc;

use crate::circuit::{Builder, Int, Num, Rows, exprs};

/// The last `OUT` parts of the entry whose first `IN` parts are `key`. Without one there is no proof,
/// so the key needs no constraint of its own.
///
/// # Soundness
/// No two entries share a key.
pub fn image<const IN: usize, const OUT: usize>(
    builder: &mut Builder,
    rows: &Rows,
    name: &'static str,
    key: [&Int; IN],
    entries: &[impl AsRef<[Num]>],
) -> [Int; OUT] {
    let split = |entry: &[Num]| (std::array::from_fn(|at| entry[at]), std::array::from_fn(|at| entry[IN + at]));
    let images: HashMap<[Num; IN], [Num; OUT]> = entries.iter().map(|entry| split(entry.as_ref())).collect();
    if key.iter().all(|part| part.as_constant().is_some())
        && let Some(image) = images.get(&key.map(|part| part.expr().offset()))
    {
        return image.map(Int::constant);
    }

    let images = Arc::new(images);
    let image = std::array::from_fn(|at| {
        let parts = || images.values().map(|image| image[at]);
        let (min, max) = (parts().min().unwrap_or_default(), parts().max().unwrap_or_default());
        let images = Arc::clone(&images);
        let column = builder.choose(rows, name, key, move |key| images.get(&key).map_or(Num::ZERO, |image| image[at]));
        // HOLDS: On live rows, the lookup below makes the column this part of some entry, and the bounds cover every
        // entry's.
        Int::bounded(column.into(), min, max)
    });
    let table = builder.table(name, entries.iter().map(|entry| entry.as_ref().to_vec()).collect());
    builder.look_up(rows, table, [exprs(&key.map(Int::clone)), exprs(&image)].concat());
    image
}

/// A number that the prover chooses row by row, unless the inputs are constants. The caller must
/// constrain it to `min..=max`.
pub fn choice<const N: usize>(
    builder: &mut Builder,
    rows: &Rows,
    name: &'static str,
    inputs: [&Int; N],
    (min, max): (Num, Num),
    value: impl Fn([Num; N]) -> Num + Send + Sync + 'static,
) -> Int {
    if inputs.iter().all(|input| input.as_constant().is_some()) {
        return Int::constant(value(inputs.map(|input| input.expr().offset())));
    }
    // HOLDS: Each caller forces these bounds on live rows, by a lookup or by range checks on the number or on what it
    // leaves of the input. Nothing here does.
    Int::bounded(builder.choose(rows, name, inputs, value).into(), min, max)
}
