//! A prover who changes one choice, and computes all that follows from it.

use super::sample::Sample;
use crate::chips::text::{self, Text};
use crate::circuit::check::{Constraint, broken};
use crate::circuit::{Builder, CircuitVersion, Int, Num, Witness, exprs};

/// Requires every lie about the sample's one row either to break a constraint or to keep the answer.
fn cannot_lie(sample: &Sample, sql: &str) {
    let compiled = sample.compile(sql, 7).unwrap();
    let (blueprint, sheet) = (&compiled.blueprint, compiled.rows.sheet);
    let finish = |mut witness: Witness, after: Option<usize>| {
        for (step, _) in compiled.fillers().filter(|(step, _)| Some(*step) > after) {
            blueprint.run(step..step + 1, &mut witness).unwrap();
        }
        witness
    };
    let answer = |witness: &Witness| -> Vec<Num> {
        witness.evaluate_all(sheet, &exprs(&compiled.value.identity())).iter().map(|cells| cells.get(0)).collect()
    };
    let honest = finish(compiled.start(&[0]), None);

    let mut refused = 0;
    for (step, columns) in compiled.fillers() {
        for &column in columns.iter().filter(|&&column| blueprint.outline().column(column).name != "limb") {
            for change in [-1, 1] {
                let mut witness = honest.clone();
                let lie = witness.evaluate(sheet, &column.into()).get(0) + change;
                witness.set(column, [lie].into_iter().collect());
                let witness = finish(witness, Some(step));
                if answer(&witness) != answer(&honest) {
                    let name = blueprint.outline().column(column).name;
                    assert!(!broken(blueprint.outline(), &witness).is_empty(), "{sql}: {name} can be {lie}");
                    refused += 1;
                }
            }
        }
    }
    assert!(refused > 0, "{sql}: no lie changes the answer");
}

#[test]
fn no_choice_changes_an_answer() {
    let long: Vec<String> = (0..40).map(|item| (item * 3).to_string()).collect();
    for n in ["2", "3", "9", "10"] {
        let sample = Sample::product(&[("n", "Int8", n)]);
        for sql in
            ["n BETWEEN 3 AND 9", "n IN (3, 5, 10)", &format!("n IN ({})", long.join(", ")), "CAST(-n AS VARCHAR)"]
        {
            cannot_lie(&sample, sql);
        }
    }
    for day in ["'2000-01-01'", "'1999-12-31'"] {
        cannot_lie(&Sample::product(&[("d", "Date32", day)]), "extract(year FROM d)");
        cannot_lie(&Sample::product(&[("d", "Date32", day)]), "d + INTERVAL '2' MONTH");
    }
    for sql in ["s LIKE '%_b'", "s LIKE 'añ%'", "length(s)", "substr(s, 2, 1)", "s || s"] {
        cannot_lie(&Sample::product(&[("s", "Utf8", "'añb'")]), sql);
    }
    for n in ["9007199254740993", "9007199254740995", "-4"] {
        cannot_lie(&Sample::product(&[("n", "Int64", n)]), "CAST(n AS DOUBLE)");
    }
}

/// Whether a cell of four digits passes for well-formed text.
fn passes(cell: Num, utf8: bool) -> bool {
    let mut builder = Builder::new(8, CircuitVersion::NEWEST);
    let rows = builder.single_row();
    let cell = builder.public(rows.sheet, "input", [cell].into_iter().collect());
    text::digits(&mut builder, &rows, &Text { width: 4, cells: vec![Int::bounded(cell.expr().clone(), 0, 0)] }, utf8);
    let blueprint = builder.finish().unwrap();
    let mut witness = blueprint.empty_witness();
    blueprint.run(0..blueprint.steps().len(), &mut witness).unwrap();
    let broken = broken(blueprint.outline(), &witness);
    assert!(broken.iter().all(|constraint| *constraint == Constraint::Bus("well-formed text")));
    broken.is_empty()
}

#[test]
fn only_well_formed_cells_have_digits() {
    let strings: [&[u8]; 9] =
        [b"", b"\0a", b"abcd", "𝄞".as_bytes(), b"abc\xC3", b"\xC3", b"\x80", b"\xED\xA0\x80", b"\xE0\x9F\xBF"];
    for bytes in strings {
        let cell = text::encode(bytes, 4).next().unwrap();
        assert!(passes(cell, false));
        assert_eq!(passes(cell, true), str::from_utf8(bytes).is_ok(), "{bytes:?}");
    }
    for cell in [Num::ONE, Num::MINUS_ONE, text::cell_size(4), text::cell_size(3) + 1] {
        assert!(!passes(cell, false), "{cell}");
    }
}
