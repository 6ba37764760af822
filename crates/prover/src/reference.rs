//! Halo2's stock prover on the same circuit: slow, and the standard that ours is held to.

#[cfg(test)]
mod lies;

use halo2_proofs::circuit::{Layouter, Region, SimpleFloorPlanner, Value};
use halo2_proofs::plonk::{self, ConstraintSystem, create_proof, keygen_pk2};
use halo2_proofs::poly::ipa::commitment::IPACommitmentScheme;
use halo2_proofs::poly::ipa::multiopen::ProverIPA;
use halo2_proofs::transcript::TranscriptWriterBuffer;
use halo2curves::ff::{BatchInvert, Field};
use rand_chacha::ChaCha20Rng;

use crate::Secrets;
use crate::anchoring::{self, Difference};
use crate::backend::gates::{self, Halo2Columns};
use crate::backend::shape::{BLINDING_ROWS, BOUNDARY, BUILT_IN_FIXED, ENDS, ROW, SELECTOR, Shape};
use crate::backend::transcript::{self, unwritable};
use crate::backend::{Params, Point, Scalar, Statement, fresh_rng, key};
use crate::circuit::layout::{Fraction, RESERVED_ROWS};
use crate::circuit::number::to_field;
use crate::circuit::{Atom, Cells, ColumnKind, Expr, SheetId, lane_rows};
use crate::error::{Error, Result};
use crate::parallel;
use crate::progress::Monitor;

/// Like [`super::prove`], but by Halo2's own key generation and `create_proof`. It commits to every
/// column afresh, so a witness that isn't the committed data fails at the link alone.
pub fn prove_reference(
    params: &Params,
    statement: &Statement,
    secrets: &Secrets,
    monitor: &Monitor,
) -> Result<Vec<u8>> {
    let shape = Shape::of(statement.circuit)?;
    key::check_fit(params, &shape)?;
    let anchor_blinds = anchoring::anchor_blinds(&shape, secrets)?;
    let mut transcript = transcript::begin(statement, &anchoring::anchors(&shape, statement)?)?;
    let mut columns = vec![None; shape.circuit.columns.len()];
    for place in shape.witnesses.iter().chain(&shape.publics) {
        columns[place.column.0] = Some(match &shape.circuit.column(place.column).kind {
            ColumnKind::Public(cells) => cells,
            _ => secrets.cells(place.column)?,
        });
    }
    let failed = |error: plonk::Error| Error::Internal(format!("Halo2's prover failed: {error}"));

    monitor.begin("proving with the stock prover", 2);
    let stock = params.stock()?;
    let proving_key = keygen_pk2(stock, &Assignment { shape: &shape, columns: None }, false).map_err(failed)?;
    monitor.step()?;
    let mut rng = fresh_rng()?;
    let mut differences = replay_blinding(&shape, rng.clone());
    create_proof::<IPACommitmentScheme<Point>, ProverIPA<Point>, _, _, _, _>(
        stock,
        &proving_key,
        &[Assignment { shape: &shape, columns: Some(&columns) }],
        &[&[]],
        &mut rng,
        &mut transcript,
    )
    .map_err(failed)?;
    for (difference, blind) in differences.iter_mut().zip(anchor_blinds) {
        difference[RESERVED_ROWS] -= blind;
    }
    anchoring::prove(params, &differences, rng, &mut transcript).map_err(unwritable)?;
    monitor.step()?;
    Ok(transcript.finalize())
}

/// The reserved rows and the blind of each committed column. They are Halo2's first draws: every
/// first-phase column's blinding rows, and then every such column's blind.
fn replay_blinding(shape: &Shape, mut rng: ChaCha20Rng) -> Vec<Difference> {
    let mut drawn = vec![Difference::default(); shape.first_phase_count()];
    for column in &mut drawn {
        column[RESERVED_ROWS - BLINDING_ROWS..RESERVED_ROWS].fill_with(|| Scalar::random(&mut rng));
    }
    for column in &mut drawn {
        column[RESERVED_ROWS] = Scalar::random(&mut rng);
    }
    shape.committed().map(|(index, _)| drawn[index]).collect()
}

/// The circuit as Halo2 wants it. Key generation has no `columns`.
struct Assignment<'a> {
    shape: &'a Shape<'a>,
    columns: Option<&'a [Option<&'a Cells>]>,
}

impl<'a> plonk::Circuit<Scalar> for Assignment<'a> {
    type Config = Option<Halo2Columns>;
    type FloorPlanner = SimpleFloorPlanner;
    type Params = Option<&'a Shape<'a>>;

    fn without_witnesses(&self) -> Self {
        Self { shape: self.shape, columns: None }
    }

    fn params(&self) -> Self::Params {
        Some(self.shape)
    }

    fn configure_with_params(system: &mut ConstraintSystem<Scalar>, shape: Self::Params) -> Self::Config {
        shape.map(|shape| gates::configure(system, shape))
    }

    fn configure(_: &mut ConstraintSystem<Scalar>) -> Self::Config {
        None
    }

    fn synthesize(&self, config: Self::Config, mut layouter: impl Layouter<Scalar>) -> Result<(), plonk::Error> {
        let config = config.ok_or(plonk::Error::Synthesis)?;
        layouter.assign_region(
            || "circuit",
            |mut region| {
                match self.columns {
                    None => self.assign_fixed(&config, &mut region),
                    Some(columns) => self.assign_advice(columns, &config, &mut region),
                }
                Ok(())
            },
        )
    }
}

impl Assignment<'_> {
    fn assign_fixed(&self, config: &Halo2Columns, region: &mut Region<Scalar>) {
        let k = self.shape.circuit.k;
        let (selector, omega) = (key::selector_coefficients(k), key::root_of_unity(k));
        let mut point = Scalar::ONE;
        for row in 0..lane_rows(k) {
            let value = selector.iter().rfold(Scalar::ZERO, |sum, coefficient| sum * point + coefficient);
            region.assign_fixed(config.fixed[SELECTOR], row, value);
            region.assign_fixed(config.fixed[ROW], row, Scalar::from(row as u64));
            point *= omega;
        }
        for (column, row) in [(ENDS, 0), (ENDS, lane_rows(k)), (BOUNDARY, lane_rows(k))] {
            region.assign_fixed(config.fixed[column], row, Scalar::ONE);
        }
        for (column, cells) in config.fixed[BUILT_IN_FIXED..].iter().zip(self.shape.public_cells()) {
            for (row, value) in cells.iter().enumerate() {
                region.assign_fixed(*column, row, to_field(value));
            }
        }
    }

    fn assign_advice(&self, columns: &[Option<&Cells>], config: &Halo2Columns, region: &mut Region<Scalar>) {
        let shape = self.shape;
        for (column, &place) in config.advice.iter().zip(&shape.witnesses) {
            let cells = columns[place.column.0].map(|cells| shape.lane_cells(place, cells));
            for (row, value) in cells.iter().flat_map(Cells::iter).enumerate() {
                region.assign_advice(*column, row, Value::known(to_field(value)));
            }
        }
        region.next_phase();
        let mut challenges = [Scalar::ZERO; 3];
        for (known, challenge) in challenges.iter_mut().zip(config.challenges) {
            region.get_challenge(challenge).map(|value| *known = value);
        }

        let mut steps = vec![Scalar::ZERO; lane_rows(shape.circuit.k)];
        for (sheet, lane) in shape.lanes() {
            let rows = RowEvaluator { shape, columns, sheet, challenges };
            let sums = parallel::map(&shape.groups[sheet.0], |group| rows.sums(group, lane));
            for (group, sums) in sums.into_iter().enumerate() {
                for (row, sum) in sums.into_iter().enumerate() {
                    region.assign_advice(config.advice[shape.sum(sheet, lane, group)], row, Value::known(sum));
                    steps[row] += sum;
                }
            }
        }
        let mut running = Scalar::ZERO;
        for (row, step) in steps.into_iter().enumerate() {
            running += step;
            region.assign_advice(config.advice[shape.running_sum()], row + 1, Value::known(running));
        }
    }
}

/// Evaluates a sheet's expressions one row at a time, straight from their definition.
struct RowEvaluator<'a> {
    shape: &'a Shape<'a>,
    columns: &'a [Option<&'a Cells>],
    sheet: SheetId,
    challenges: [Scalar; 3],
}

impl RowEvaluator<'_> {
    fn sums(&self, group: &[&Fraction], lane: usize) -> Vec<Scalar> {
        let [alpha, beta, gamma] = self.challenges;
        let (first, step) = self.shape.positions(self.sheet, lane);
        let positions = || (first..).step_by(step).take(lane_rows(self.shape.circuit.k));
        let fold =
            |parts: &[Expr], by: Scalar, at| parts.iter().rfold(Scalar::ZERO, |sum, e| sum * by + self.at(e, at));
        let mut sums = vec![Scalar::ZERO; lane_rows(self.shape.circuit.k)];
        for fraction in group {
            let tag = gamma + Scalar::from(fraction.bus as u64);
            let mut inverses: Vec<Scalar> =
                positions().map(|at| tag + beta * fold(&fraction.tuple, beta, at)).collect();
            inverses.iter_mut().batch_invert();
            for ((sum, inverse), at) in sums.iter_mut().zip(inverses).zip(positions()) {
                *sum += self.at(&fraction.scale, at) * fold(&fraction.amounts, alpha, at) * inverse;
            }
        }
        sums
    }

    fn at(&self, expr: &Expr, position: usize) -> Scalar {
        let cell = |column: usize, position| match self.columns[column] {
            Some(cells) if position < self.shape.circuit.rows(self.sheet) => to_field(cells.get(position)),
            _ => Scalar::ZERO,
        };
        expr.terms().iter().fold(to_field(expr.offset()), |sum, (atom, factor)| {
            let value = match atom {
                Atom::Position => Scalar::from(position as u64),
                Atom::Cell(column) => cell(column.0, position),
                Atom::Next(column) => cell(column.0, position + 1),
                Atom::Product(a, b) => self.at(a, position) * self.at(b, position),
            };
            sum + if *factor == 1 { value } else { value * to_field(*factor) }
        })
    }
}
