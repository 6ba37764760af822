//! Ties a proof's advice columns to their anchors, which are points of the database's commitment.
//!
//! An advice commitment `A` and its anchor `C` agree on every data row exactly when `A − C` lies in
//! the span of the reserved rows' generators and `W`. A Schnorr proof shows that of `Σ ρⁱ·(Aᵢ − Cᵢ)`.

use std::collections::BTreeMap;
use std::io;

use halo2_proofs::transcript::TranscriptRead;
use halo2curves::ff::Field;

use super::shape::Shape;
use super::transcript::{TranscriptReader, challenge};
use super::{Params, Point, Scalar, Statement};
use crate::circuit::layout::RESERVED_ROWS;
use crate::circuit::{ColumnId, lane_rows};
use crate::error::{Error, Result};

const SPAN: usize = RESERVED_ROWS + 1;

/// The anchoring's share of a proof: one point, and one response per generator.
pub const WORDS: usize = 1 + SPAN;

/// `A − C` in the span: the advice column's reserved rows, then its blind less the anchor's.
pub type Difference = [Scalar; SPAN];

/// The anchor of each of [`Shape::committed`].
pub fn anchors(shape: &Shape, statement: &Statement) -> Result<Vec<Point>> {
    per_lane(shape, statement.anchors)
        .map_err(|name| Error::Rejected(format!("the commitment lacks one point per lane for a `{name}` column")))
}

/// One of `values` for each of [`Shape::committed`], or the name of a column that lacks some.
pub fn per_lane<T: Copy>(shape: &Shape, values: &BTreeMap<ColumnId, Vec<T>>) -> Result<Vec<T>, &'static str> {
    let found = shape.committed().map(|(_, place)| {
        let column = shape.circuit.column(place.column);
        let lanes = shape.circuit.sheets[column.sheet.0].lanes;
        values.get(&place.column).filter(|list| list.len() == lanes).map(|list| list[place.lane]).ok_or(column.name)
    });
    found.collect()
}

/// The generators that span a [`Difference`].
pub fn generators(params: &Params) -> Vec<Point> {
    params.lagrange()[lane_rows(params.k())..].iter().copied().chain([params.w()]).collect()
}

/// Reads the Schnorr proof, and returns terms that sum to the identity exactly when it holds.
pub fn read(
    params: &Params,
    shape: &Shape,
    anchors: &[Point],
    transcript: &mut TranscriptReader,
) -> io::Result<Vec<(Scalar, Point)>> {
    if anchors.is_empty() {
        return Ok(Vec::new());
    }
    let rho = challenge(transcript);
    let mut terms = vec![(Scalar::ONE, transcript.read_point()?)];
    let mut weight = challenge(transcript);
    for ((index, _), anchor) in shape.committed().zip(anchors) {
        terms.extend([(weight, transcript.commitments()[index]), (-weight, *anchor)]);
        weight *= rho;
    }
    for generator in generators(params) {
        terms.push((-transcript.read_scalar()?, generator));
    }
    Ok(terms)
}
