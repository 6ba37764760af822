use std::collections::BTreeSet;

use halo2curves::bn256::Fq;
use halo2curves::ff::{Field, PrimeField};
use halo2curves::group::GroupEncoding;
use rand_core::OsRng;
use rayon::prelude::*;

use super::sample::{Prover, Sample, constant, next};
use crate::backend::shape::{BLINDING_ROWS, Shape};
use crate::backend::{Accumulator, Params, Point, Scalar, Statement, decode_point, encode_point, key, proof_len};
use crate::circuit::layout::RESERVED_ROWS;
use crate::circuit::{Atom, Cells, ColumnId, ColumnKind, Expr, Num, RowOrder, lane_rows, number};
use crate::error::{Error, Result};
use crate::kernels::Kernels;
use crate::progress::Monitor;
use crate::{Secrets, commit_lane, prove, prove_reference, prover};

const K: u32 = 6;
const ROWS: usize = lane_rows(K);
/// Ours on the kernels that run anywhere and on the fastest here, and Halo2's.
const PROVERS: [Prover; 3] = [prove_portably, prove, prove_reference];

fn prove_portably(params: &Params, statement: &Statement, secrets: &Secrets, monitor: &Monitor) -> Result<Vec<u8>> {
    prover::prove(Kernels::all().next().unwrap(), params, statement, secrets, monitor)
}

#[track_caller]
fn assert_rejected(outcome: Result<()>) {
    assert!(matches!(outcome, Err(Error::Rejected(_))), "{outcome:?}");
}

#[track_caller]
fn assert_proves(sample: &Sample) {
    for prover in PROVERS {
        let proof = sample.prove(prover);
        assert_eq!(proof.len(), proof_len(&sample.circuit));
        sample.verify(&proof).unwrap();
    }
}

#[track_caller]
fn assert_unprovable(sample: &Sample) {
    for prover in PROVERS {
        assert_rejected(sample.verify(&sample.prove(prover)));
    }
}

#[test]
fn true_witnesses_verify() {
    assert_proves(&Sample::query(K));
    assert_proves(&Sample::query(K + 3));
}

#[test]
fn wide_sheets_verify_however_few_of_their_rows_vary() {
    const TALL: u32 = 10;
    for varied in [0, 3, 56, 57, 700, lane_rows(TALL)] {
        let sample = Sample::wide(TALL, varied);
        let own = if varied == 3 { &PROVERS[..] } else { &PROVERS[..2] };
        for &prover in own {
            sample.verify(&sample.prove(prover)).unwrap();
        }
        for row in [1, lane_rows(TALL) - 1] {
            let mut sample = sample.clone();
            sample.alter("fourth", row, 1);
            assert_rejected(sample.verify(&sample.prove(prove)));
        }
    }
}

#[test]
fn sums_of_lookups_with_few_values_each_verify() {
    // Each column has few values, yet few rows are alike, so the sums are committed by their parts.
    let mut sample = Sample::empty(10);
    let (rows, one) = (sample.sheet(2, RowOrder::Stacked) as i64, constant(1));
    let mut uses = vec![0; 20];
    for period in [13, 17, 19] {
        let digits: Vec<i64> = (0..rows).map(|row| if row < rows - 300 { row % period } else { 7 }).collect();
        digits.iter().for_each(|&digit| uses[digit as usize] += 1);
        let digit = sample.witness("digit", digits);
        sample.send(0, &[&digit], &one, &[&one]);
    }
    sample.sheet(1, RowOrder::Stacked);
    let uses = sample.witness("uses", uses);
    sample.send(0, &[&Atom::Position.into()], &-&uses, &[&one]);
    assert_proves(&sample);
}

#[test]
fn a_lane_is_committed_as_halo2curves_would() {
    for k in [K, 10] {
        let (params, rows) = (crate::load_params(k, &Monitor::default()).unwrap(), lane_rows(k));
        let columns: [&dyn Fn(usize) -> Num; 5] = [
            &|row| Num::from(row as i64 - 9),
            &|row| Num::from(row % 7 != 0),
            &|row| if row < 3 { Num::from(i64::MIN) } else { Num::from(-5) },
            &|row| if row % 3 == 0 { -number::LARGEST } else { number::LARGEST },
            &|row| number::LARGEST / (row as i128 + 1),
        ];
        for (column, length) in
            columns.iter().flat_map(|column| [0, 5, rows - 1, rows + 9].map(|length| (column, length)))
        {
            let (cells, blind): (Cells, _) = ((0..length).map(column).collect(), Scalar::random(OsRng));
            let values: Vec<Scalar> = (0..rows).map(|row| number::to_field(cells.get(row))).collect();
            let expected = key::multiply(&values, &params.lagrange()[..rows]) + params.w() * blind;
            assert_eq!(commit_lane(&params, &cells, blind), expected.into());
            assert_eq!(key::commit_lane(&params, &cells.slice(0..rows), blind), expected.into());
        }
    }
}

#[test]
fn circuits_without_witnesses_gates_or_lanes_verify() {
    let mut sample = Sample::empty(K);
    assert_proves(&sample);
    sample.sheet(0, RowOrder::Interleaved);
    let nothing = sample.witness("nothing", vec![1]);
    sample.gate(next(&nothing));
    sample.sheet(1, RowOrder::Stacked);
    let zero = sample.public("zero", vec![]);
    sample.gate(zero.clone());
    sample.gate(constant(0));
    sample.send(0, &[&zero], &constant(1), &[]);
    assert_proves(&sample);
    sample.gate(constant(1));
    assert_unprovable(&sample);
}

#[test]
fn a_false_cell_is_refused_on_every_edge_of_a_lane() {
    let honest = Sample::query(K);
    let lies = [
        ("cube", 0),
        ("cube", ROWS - 1),
        ("cube", ROWS),
        ("cube", 2 * ROWS - 1),
        ("square", 1),
        ("live", 1),
        ("live", 5),
        ("tail", 2),
        ("tail", 3 * ROWS - 1),
        ("count", 0),
        ("uses", ROWS - 1),
    ];
    for (name, row) in lies {
        let mut sample = honest.clone();
        sample.alter(name, row, 1);
        assert_unprovable(&sample);
    }
}

#[test]
fn the_last_row_sees_zero_as_its_next() {
    // Only a non-zero cell past the sheet's end could satisfy this.
    let mut sample = Sample::empty(K);
    let rows = sample.sheet(2, RowOrder::Interleaved);
    let ones = sample.witness("ones", vec![1; rows + 4]);
    let last = sample.public("last", (0..rows).map(|row| i64::from(row == rows - 1)).collect::<Vec<_>>());
    sample.gate(&(&ones - &next(&ones)) - &last);
    assert_proves(&sample);
    sample.gate(&ones - &next(&ones));
    assert_unprovable(&sample);
}

#[test]
fn a_true_proof_over_other_data_fails_the_link() {
    let mut honest = Sample::empty(K);
    let rows = honest.sheet(2, RowOrder::Stacked);
    for (name, period) in [("a", 3), ("b", 5)] {
        let flag = honest.committed(name, (0..rows).map(|row| i64::from(row % period == 2)).collect::<Vec<_>>());
        honest.gate(&(&flag * &flag) - &flag);
    }
    assert_proves(&honest);
    let (a, b) = (honest.id("a"), honest.id("b"));
    let lies: [&dyn Fn(&mut Sample); 5] = [
        &|sample| sample.alter("a", 0, 1),
        &|sample| sample.alter("b", rows - 1, 1),
        &|sample| sample.columns.swap(a.0, b.0),
        &|sample| sample.blinds.get_mut(&b).unwrap()[1] += Scalar::ONE,
        &|sample| {
            sample.anchors.get_mut(&a).unwrap().reverse();
            sample.blinds.get_mut(&a).unwrap().reverse();
        },
    ];
    for lie in lies {
        let mut sample = honest.clone();
        lie(&mut sample);
        assert_unprovable(&sample);
    }
}

#[test]
fn a_proof_holds_for_its_own_statement_only() {
    let honest = Sample::query(K);
    let proof = honest.prove(prove);
    let (price, total) = (honest.id("price"), honest.id("total"));
    let changes: [&dyn Fn(&mut Sample); 7] = [
        &|sample| sample.digest[0] ^= 1,
        &|sample| sample.digest[31] ^= 0x80,
        &|sample| sample.anchors.get_mut(&price).unwrap()[1] = Point::generator(),
        &|sample| sample.anchors.get_mut(&price).unwrap()[0] = Point::default(),
        &|sample| sample.anchors.get_mut(&price).unwrap().truncate(1),
        &|sample| sample.circuit.columns[total.0].kind = ColumnKind::Public(vec![1].into()),
        &|sample| sample.gate(constant(0)),
    ];
    for change in changes {
        let mut sample = honest.clone();
        change(&mut sample);
        assert_rejected(sample.verify(&proof));
    }
    let mut spare = honest.clone();
    spare.anchors.insert(honest.id("unused"), vec![Point::generator()]);
    spare.verify(&proof).unwrap();
}

#[test]
fn every_word_of_a_proof_is_checked() {
    let mut sample = Sample::empty(K);
    sample.sheet(1, RowOrder::Stacked);
    let flag = sample.committed("flag", vec![1, 0, 1]);
    sample.gate(&(&flag * &flag) - &flag);
    let proof = sample.prove(prove);
    sample.verify(&proof).unwrap();

    // In each word: the bits of a point's flags, the lowest, and four that between them cover the rest.
    let words = (0..proof.len() / 32).into_par_iter();
    words.for_each(|word| {
        for bit in [0, 254, 255].into_iter().chain((0..4).map(|part| (word + 64 * part) % 256)) {
            let mut flipped = proof.clone();
            flipped[32 * word + bit / 8] ^= 1 << (bit % 8);
            assert_rejected(sample.verify(&flipped));
        }
    });
    for length in 0..proof.len() {
        assert_rejected(sample.verify(&proof[..length]));
    }
    for extra in [1, 32] {
        assert_rejected(sample.verify(&[proof.clone(), vec![0; extra]].concat()));
    }
    for byte in [0, 0xff] {
        assert_rejected(sample.verify(&vec![byte; proof.len()]));
    }
}

#[test]
fn points_have_one_encoding() {
    for point in [Point::generator(), -Point::generator(), Point::random(OsRng)] {
        let bytes = encode_point(&point);
        assert_eq!(decode_point(&bytes), Some(point));
        for bit in 0..256 {
            let mut encoding = point.to_bytes();
            encoding.as_mut()[bit / 8] ^= 1 << (bit % 8);
            // halo2curves ignores the top bit.
            let expected = Option::from(Point::from_bytes(&encoding)).filter(|_| bit != 255);
            assert_eq!(decode_point(encoding.as_ref().try_into().unwrap()), expected);
        }
    }
    assert_eq!(decode_point(&encode_point(&Point::default())), None);
    // The generator's x is 1, and so is p + 1.
    let beyond = Num::from_str_hex(Fq::MODULUS).unwrap() + 1_i128;
    assert_eq!(decode_point(&beyond.to_le_bytes()), None);
}

#[test]
fn two_proofs_share_no_word() {
    let sample = Sample::query(K);
    for prover in PROVERS {
        let (first, second) = (sample.prove(prover), sample.prove(prover));
        assert!(first.chunks(32).collect::<BTreeSet<_>>().is_disjoint(&second.chunks(32).collect()));
    }
}

#[test]
fn columns_have_more_blinding_rows_than_openings() {
    let sample = Sample::query(K);
    let key = key::derive(&sample.params, &Shape::of(&sample.circuit).unwrap()).unwrap();
    assert_eq!(key.cs().blinding_factors() + 1, BLINDING_ROWS);
    // The multi-point argument opens each column once more, and one reserved row is the boundary.
    let openings = key.cs().num_advice_queries().iter().max().unwrap() + 1;
    assert!((openings + 1..RESERVED_ROWS).contains(&BLINDING_ROWS));
}

#[test]
fn one_false_proof_fails_its_batch() {
    let honest = Sample::query(K);
    let mut false_gate = honest.clone();
    false_gate.alter("cube", 3, 1);
    let mut false_link = honest.clone();
    false_link.blinds.get_mut(&honest.id("note")).unwrap()[0] += Scalar::ONE;
    let batch = |samples: &[&Sample]| {
        let mut accumulator = Accumulator::new(&honest.params);
        for sample in samples {
            accumulator.add(&sample.statement(), &sample.prove(prove)).unwrap();
        }
        accumulator.finish()
    };
    batch(&[&honest, &Sample::empty(K), &honest]).unwrap();
    assert_rejected(batch(&[&false_gate, &honest]));
    assert_rejected(batch(&[&honest, &false_link, &honest]));
}

#[test]
fn malformed_circuits_are_errors() {
    let honest = Sample::query(K);
    let proof = honest.prove(prove);
    let (count, price) = (Expr::from(honest.id("count")), Expr::from(honest.id("price")));
    let (square, one) = (&count * &count, constant(1));
    let faults: [&dyn Fn(&mut Sample); 9] = [
        &|sample| sample.gate(&(&square * &square) * &Atom::Position.into()),
        &|sample| sample.gate(price.clone()),
        &|sample| sample.gate(next(&count)),
        &|sample| sample.gate(ColumnId(99).into()),
        &|sample| sample.send(0, &[&count, &count], &one, &[&one]),
        &|sample| sample.send(0, &[&square], &one, &[&one]),
        &|sample| sample.send(0, &[&count], &square, &[&square]),
        &|sample| sample.circuit.columns[0].kind = ColumnKind::Scratch,
        &|sample| sample.circuit.k = 40,
    ];
    for fault in faults {
        let mut sample = honest.clone();
        fault(&mut sample);
        assert!(matches!(sample.verify(&proof), Err(Error::Internal(_))));
        for prover in PROVERS {
            let outcome = prover(&sample.params, &sample.statement(), &sample.secrets(), &Monitor::default());
            assert!(matches!(outcome, Err(Error::Internal(_))));
        }
    }
}
