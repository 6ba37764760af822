use std::collections::HashMap;
use std::sync::Mutex;

use bytes::Bytes;
use halo2curves::ff::Field;

use super::*;
use crate::backend::{Point, proof_len};
use crate::circuit::{Cells, Num, RowOrder, number};
use crate::tests::sample::{Sample, constant, next};

type Alteration = fn(&mut Contribution);

/// Workers in this process, which keep nothing from round to round.
#[derive(Default)]
struct Forgetful {
    /// How many there are in each round.
    counts: [usize; 5],
    /// Alters the first worker's part in one round.
    fault: Option<(usize, Alteration)>,
    files: Mutex<HashMap<String, Bytes>>,
    rounds: Mutex<Vec<Vec<u8>>>,
}

impl Forgetful {
    fn new(counts: [usize; 5]) -> Self {
        Self { counts, ..Self::default() }
    }

    fn prove(&self, sample: &Sample) -> Result<Vec<u8>> {
        prove(self, &sample.params, &sample.statement(), &sample.secrets(), &Monitor::default())
    }

    fn manifest(&self) -> Manifest {
        Manifest::read(&self.files.lock().unwrap()[Manifest::NAME]).unwrap()
    }

    fn share(&self, portion: Portion) -> Result<Share> {
        let names = self.manifest().files(portion);
        let files = names.iter().map(|name| self.files.lock().unwrap()[name].clone()).collect();
        Share::new(self.manifest(), portion, files, &Monitor::default())
    }

    fn opened(&self, round: &[u8], answer: Vec<u8>) -> Contribution {
        let mut part: Contribution = wire::read(&seal::open(&self.manifest().seed, round, &answer).unwrap()).unwrap();
        part.commitments.sort_by_key(|&(index, _)| index);
        part
    }
}

impl Workers for Forgetful {
    fn put(&self, name: &str, bytes: Vec<u8>) -> Result<()> {
        self.files.lock().unwrap().insert(name.into(), bytes.into());
        Ok(())
    }

    fn run(&self, round: &[u8], _: usize) -> Result<Vec<Vec<u8>>> {
        let number = self.rounds.lock().unwrap().len();
        self.rounds.lock().unwrap().push(round.to_vec());
        let count = self.counts[number];
        let answer = |index| self.share(Portion { index, count })?.run(round, &Monitor::default());
        let mut answers = (0..count).map(answer).collect::<Result<Vec<_>>>()?;
        if let Some((_, alter)) = self.fault.filter(|&(faulty, _)| faulty == number) {
            let mut part = self.opened(round, answers.remove(0));
            alter(&mut part);
            answers.push(seal::seal(&self.manifest().seed, round, &wire::write(&part))?);
        }
        Ok(answers)
    }
}

#[test]
fn proofs_verify_however_the_lanes_are_shared_in_each_round() {
    let mut bare = Sample::empty(6);
    bare.sheet(0, RowOrder::Interleaved);
    let nothing = bare.witness("nothing", vec![1]);
    bare.gate(next(&nothing));
    bare.sheet(1, RowOrder::Stacked);
    bare.gate(constant(0));
    for sample in [Sample::query(6), Sample::wide(10, 3), Sample::wide(10, 700), bare] {
        for counts in [[1; 5], [2, 3, 6, 1, 9]] {
            let proof = Forgetful::new(counts).prove(&sample).unwrap();
            assert_eq!(proof.len(), proof_len(&sample.circuit));
            sample.verify(&proof).unwrap();
        }
    }
}

#[test]
fn a_retry_gives_the_same_part_under_another_seal_and_each_proof_is_fresh() {
    let (sample, portion) = (Sample::query(6), Portion { index: 1, count: 2 });
    let [first, second] = [(); 2].map(|()| {
        let workers = Forgetful::new([2; 5]);
        workers.prove(&sample).unwrap();
        let (mut kept, mut points) = (workers.share(portion).unwrap(), Vec::<Point>::new());
        for round in workers.rounds.lock().unwrap().iter() {
            let mut new = workers.share(portion).unwrap();
            let answers = [&mut kept, &mut new].map(|share| share.run(round, &Monitor::default()).unwrap());
            assert!(answers[0].chunks(8).zip(answers[1].chunks(8)).all(|(a, b)| a != b));
            let [tried, retried] = answers.map(|answer| workers.opened(round, answer));
            assert!(tried.commitments == retried.commitments && tried.sum == retried.sum);
            points.extend(tried.commitments.into_iter().map(|(_, point)| point));
        }
        points
    });
    assert!(!first.is_empty() && first.iter().all(|point| !second.contains(point)));
}

#[test]
fn a_wrong_answer_in_any_round_gives_no_proof() {
    let negated: Alteration = |part| part.commitments[0].1 = -part.commitments[0].1;
    let dropped: Alteration = |part| part.commitments.clear();
    let shifted: Alteration = |part| part.sum[1] += Scalar::ONE;
    let cut: Alteration = |part| part.sum.truncate(1);
    let faults =
        [(0, negated), (0, dropped), (1, negated), (1, shifted), (2, shifted), (2, cut), (3, shifted), (4, shifted)];
    for fault in faults {
        let outcome = Forgetful { fault: Some(fault), ..Forgetful::new([2; 5]) }.prove(&Sample::query(6));
        assert!(matches!(&outcome, Err(Error::Resources(why)) if why.contains("doesn't add up")), "{}", fault.0);
    }
}

#[test]
fn the_check_refuses_whatever_word_of_a_proof_is_changed() {
    let (sample, monitor) = (Sample::query(6), &Monitor::default());
    let shape = &Shape::of(&sample.circuit).unwrap();
    let setting =
        Setting { shape, committer: Committer { params: &sample.params, kernels: Kernels::chosen() }, monitor };
    let [proof, other] = [(); 2].map(|()| sample.prove(crate::prove_reference));
    assert!(check::holds(setting, &sample.statement(), &proof).unwrap());
    for word in (0..proof.len()).step_by(32) {
        let mixed = [&proof[..word], &other[word..word + 32], &proof[word + 32..]].concat();
        assert!(!check::holds(setting, &sample.statement(), &mixed).unwrap(), "{word}");
    }
}

#[test]
fn cells_of_every_width_come_back_and_damaged_files_do_not() {
    let narrow = [vec![], vec![0, 255, 0], vec![-1, 255], vec![65_536], vec![-(1 << 32)], vec![i64::MIN, i64::MAX]];
    for cells in narrow.map(Cells::from).into_iter().chain([[-number::LARGEST, Num::ONE].into_iter().collect()]) {
        let bytes = wire::write(&cells);
        let read: Cells = wire::read(&bytes).unwrap();
        assert!((0..4).all(|row| read.get(row) == cells.get(row)));
        assert!((0..bytes.len()).all(|length| wire::read::<Cells>(&bytes[..length]).is_none()));
        assert!(wire::read::<Cells>(&[&[VERSION as u8 + 1], &bytes[1..]].concat()).is_none());
    }
}
