//! Lies that no witness can tell: those in the second phase and in the reserved rows.

use super::*;
use crate::backend::shape::Halo2Column;
use crate::circuit::RowOrder;
use crate::tests::sample::{Sample, constant, next};

const K: u32 = 6;
const ROWS: usize = lane_rows(K);

/// Each sheet's sums and then the running sum, down to the first blinding row.
type SecondPhase = [Vec<Scalar>; 3];

/// Assigns first-phase cells in the reserved rows too, and lets `lie` rewrite the second phase.
struct Forged<'a> {
    honest: Assignment<'a>,
    lie: fn(&mut SecondPhase),
}

impl<'a> plonk::Circuit<Scalar> for Forged<'a> {
    type Config = Option<Halo2Columns>;
    type FloorPlanner = SimpleFloorPlanner;
    type Params = Option<&'a Shape<'a>>;

    fn without_witnesses(&self) -> Self {
        Self { honest: self.honest.without_witnesses(), lie: self.lie }
    }

    fn params(&self) -> Self::Params {
        self.honest.params()
    }

    fn configure_with_params(system: &mut ConstraintSystem<Scalar>, shape: Self::Params) -> Self::Config {
        Assignment::configure_with_params(system, shape)
    }

    fn configure(_: &mut ConstraintSystem<Scalar>) -> Self::Config {
        None
    }

    fn synthesize(&self, config: Self::Config, mut layouter: impl Layouter<Scalar>) -> Result<(), plonk::Error> {
        let config = config.unwrap();
        layouter.assign_region(
            || "circuit",
            |mut region| {
                self.assign(&config, &mut region);
                Ok(())
            },
        )
    }
}

impl Forged<'_> {
    fn assign(&self, config: &Halo2Columns, region: &mut Region<Scalar>) {
        let (shape, columns) = (self.honest.shape, self.honest.columns.unwrap());
        let assign = |region: &mut Region<Scalar>, index: usize, cells: Vec<Scalar>| {
            for (row, cell) in cells.into_iter().enumerate() {
                region.assign_advice(config.advice[index], row, Value::known(cell));
            }
        };
        for (index, cells) in columns.iter().flatten().enumerate() {
            assign(region, index, cells.iter().map(to_field).collect());
        }
        region.next_phase();
        let mut challenges = [Scalar::ZERO; 3];
        for (known, challenge) in challenges.iter_mut().zip(config.challenges) {
            region.get_challenge(challenge).map(|value| *known = value);
        }
        let [sent, received] = [0, 1].map(|sheet| {
            let rows = RowEvaluator { shape, columns, sheet: SheetId(sheet), challenges };
            [rows.sums(&shape.groups[sheet][0], 0), vec![Scalar::ZERO]].concat()
        });
        let mut running = vec![Scalar::ZERO];
        (0..=ROWS).for_each(|row| running.push(running[row] + sent[row] + received[row]));
        let mut second = [sent, received, running];
        (self.lie)(&mut second);
        (shape.first_phase_count()..).zip(second).for_each(|(index, cells)| assign(region, index, cells));
    }
}

/// A range check of `first` and of many zeros. The last row claims `beyond` as its next, and that is put there.
fn range_check(first: i64, beyond: i64) -> Sample {
    let mut sample = Sample::empty(K);
    sample.sheet(1, RowOrder::Interleaved);
    let value = sample.witness("value", [vec![first], vec![0; ROWS - 1], vec![beyond]].concat());
    let following = sample.witness("following", [vec![0; ROWS - 1], vec![beyond]].concat());
    sample.gate(&next(&value) - &following);
    sample.send(0, &[&value], &constant(1), &[&constant(1)]);
    sample.sheet(1, RowOrder::Stacked);
    let uses = (0..=ROWS as i64).map(|entry| i64::from(entry == first) + i64::from(entry == 0) * (ROWS as i64 - 1));
    let uses = sample.witness("uses", uses.collect::<Vec<_>>());
    sample.send(0, &[&Atom::Position.into()], &constant(-1), &[&uses]);
    sample
}

fn verifies(sample: &Sample, lie: fn(&mut SecondPhase)) -> bool {
    let (shape, stock) = (Shape::of(&sample.circuit).unwrap(), sample.params.stock().unwrap());
    let key = keygen_pk2(stock, &Assignment { shape: &shape, columns: None }, false).unwrap();
    let columns: Vec<_> = sample.columns.iter().map(Option::as_ref).collect();
    let forged = Forged { honest: Assignment { shape: &shape, columns: Some(&columns) }, lie };
    let (mut transcript, mut rng) = (transcript::begin(&sample.statement(), &[]).unwrap(), fresh_rng().unwrap());
    create_proof::<IPACommitmentScheme<Point>, ProverIPA<Point>, _, _, _, _>(
        stock,
        &key,
        &[forged],
        &[&[]],
        &mut rng,
        &mut transcript,
    )
    .unwrap();
    anchoring::prove(&sample.params, &[], rng, &mut transcript).unwrap();
    sample.verify(&transcript.finalize()).is_ok()
}

/// Takes the bus's excess off the running sum from the given row on, so that it ends at zero.
fn level(running: &mut [Scalar], from: usize) {
    let excess = running[ROWS];
    running[from..].iter_mut().for_each(|cell| *cell -= excess);
}

#[test]
fn the_second_phase_cannot_hide_an_unbalanced_bus() {
    let lies: [fn(&mut SecondPhase); 6] = [
        |_| {},
        // A shifted start, and a jump in the first or the last step.
        |[.., running]| level(running, 0),
        |[.., running]| level(running, 1),
        |[.., running]| level(running, ROWS),
        // A fraction left out of its sum.
        |[sent, _, running]| {
            sent[0] -= running[ROWS];
            level(running, 1);
        },
        // The missing entry, planted in the first reserved row.
        |[_, received, running]| {
            received[ROWS] = -running[ROWS];
            level(running, ROWS + 1);
        },
    ];
    for (index, lie) in lies.into_iter().enumerate() {
        assert!(verifies(&range_check(ROWS as i64 - 1, 0), lie), "lie {index} changes nothing on a balanced bus");
        assert!(!verifies(&range_check(ROWS as i64, 0), lie), "lie {index}");
    }
}

#[test]
fn the_last_row_cannot_be_given_a_next() {
    assert!(verifies(&range_check(0, 0), |_| {}));
    assert!(!verifies(&range_check(0, 1), |_| {}));
}

/// A tuple or a weight can name nothing but the circuit's own columns, so none can depend on a challenge.
#[test]
fn every_witness_is_committed_before_the_challenges() {
    let sample = Sample::query(K);
    let shape = Shape::of(&sample.circuit).unwrap();
    let columns = gates::configure(&mut ConstraintSystem::default(), &shape);
    for place in &shape.witnesses {
        let Halo2Column::Advice(index) = shape.cell(place.column, place.lane) else { panic!("a witness is advice") };
        let phase = columns.advice[index].column_type().phase();
        assert!(columns.challenges.iter().all(|challenge| phase <= challenge.phase()));
    }
}
