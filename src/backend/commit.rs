//! The hiding commitment to one lane of a column.

use halo2curves::group::Curve;

use super::key::multiply;
use super::{Params, Point, Scalar};
use crate::circuit::number::to_field;
use crate::circuit::{Cells, lane_rows};

/// `Σ vᵢ·Lᵢ + blind·W` over the lane's data rows. Cells past them are ignored.
pub fn commit_lane(params: &Params, cells: &Cells, blind: Scalar) -> Point {
    let terms = cells.iter().zip(&params.lagrange()[..lane_rows(params.k())]).filter(|(value, _)| *value != 0);
    let small = terms.map(|(value, base)| (to_field(value.abs()), if value < 0 { -base } else { *base }));
    let (scalars, bases): (Vec<_>, Vec<_>) = small.unzip();
    (multiply(&scalars, &bases) + params.w() * blind).to_affine()
}
