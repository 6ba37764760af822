//! The rounds that are sums over lanes, and what runs them.

use super::column;
use crate::backend::shape::Shape;
use crate::backend::{Point, Scalar};
use crate::circuit::ColumnKind;
use crate::error::Result;

/// The bus's α, β and γ.
pub type Challenges = [Scalar; 3];

/// A round, with every challenge that it depends on. Anyone can derive those from the proof.
#[derive(Clone, Copy)]
pub enum Round {
    /// Commits to the first-phase columns that the database hasn't committed to already.
    Witness,
    /// Commits to the second-phase columns, and sums them on the data rows.
    Bus(Challenges),
    /// Sums the gates by powers of `y`, and divides by `Xⁿ − 1`.
    Quotient(Challenges, Scalar),
    /// Evaluates at `x` each advice column that [`is_opened_by_lanes`], and gives zero for the others.
    Evaluations(Challenges, Scalar),
    /// Sums the same columns by powers of `x₁`, on all rows.
    Combination(Challenges, Scalar),
}

/// What some lanes contribute to a round. The commitments of all lanes are listed, and their sums added.
#[derive(Default)]
pub struct Contribution {
    /// With their advice indexes, in any order.
    pub commitments: Vec<(usize, Point)>,
    pub sum: Vec<Scalar>,
}

pub trait Runner: Send {
    /// Runs a round over every lane, and takes [`Round::steps`] steps of progress.
    fn run(&mut self, round: Round) -> Result<Contribution>;
}

impl Round {
    pub fn steps(self, shape: &Shape) -> usize {
        match self {
            Self::Witness => (0..shape.first_phase_count()).filter(|&index| is_fresh(shape, index)).count(),
            Self::Bus(_) => shape.running_sum() - shape.first_phase_count(),
            // The number of the quotient's jobs depends on the data, so progress counts constraints.
            Self::Quotient(..) => shape.lanes().map(|(sheet, _)| shape.constraint_count(sheet)).sum(),
            Self::Evaluations(..) | Self::Combination(..) => 0,
        }
    }
}

/// Whether a first-phase column is a witness that has no anchor.
pub fn is_fresh(shape: &Shape, index: usize) -> bool {
    let kind = shape.witnesses.get(index).map(|place| &shape.circuit.column(place.column).kind);
    matches!(kind, Some(ColumnKind::Witness))
}

/// The others are few whatever the number of lanes, or public, and the coordinator opens them itself.
pub fn is_opened_by_lanes(shape: &Shape, index: usize) -> bool {
    let is_sum = (shape.first_phase_count()..shape.running_sum()).contains(&index);
    is_sum || index < shape.witnesses.len() && !is_rotated(shape, index)
}

/// Whether a column, by its [`column::index`], is also opened one row down.
pub fn is_rotated(shape: &Shape, index: usize) -> bool {
    shape.rotated.binary_search_by_key(&index, |&slot| column::index(shape, slot, false)).is_ok()
}
