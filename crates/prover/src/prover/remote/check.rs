//! The coordinator's check of a finished proof: the verifier's equations, on the prover's kernels.
//!
//! Halo2's verifier would first decompress all the parameters, which takes about as long as the proof.
//! This one guards against faulty workers only. No one else's proof is ever checked with it.

use std::io;

use halo2_proofs::transcript::TranscriptRead;
use halo2curves::ff::Field;
use halo2curves::group::Group;
use rayon::prelude::*;

use crate::backend::anchoring;
use crate::backend::shape::{BOUNDARY, ENDS, Halo2Column, SELECTOR, Shape};
use crate::backend::transcript::{self, TranscriptReader, challenge};
use crate::backend::{Point, Scalar, Statement, key};
use crate::circuit::layout::MAX_DEGREE;
use crate::commit::out_of_montgomery;
use crate::error::Result;
use crate::kernels::Term;
use crate::prover::domain::inverse;
use crate::prover::graph::{Graph, GraphNode, NodeSum};
use crate::prover::opening::fold_weights;
use crate::prover::round::{Challenges, is_rotated};
use crate::prover::{Setting, column};
use crate::tables::Basis;

type Terms = Vec<(Scalar, Point)>;

pub fn holds(setting: Setting, statement: &Statement, proof: &[u8]) -> Result<bool> {
    let (shape, params) = (setting.shape, setting.committer.params);
    let (anchors, key) = (anchoring::anchors(shape, statement)?, key::derive(params, shape)?);
    let hash = transcript::begin(statement, &anchors)?;
    let Some(mut reader) = TranscriptReader::new(hash, proof, shape.advice_count()) else { return Ok(false) };
    let mut read = || -> io::Result<bool> {
        key.hash_into(&mut reader)?;
        let claim = reduce(shape, key.fixed_commitments(), &mut reader)?;
        let opened = opens(setting, claim, &mut reader)?;
        let anchored = bool::from(total(anchoring::read(params, shape, &anchors, &mut reader)?).is_identity());
        Ok(opened && anchored && reader.is_finished())
    };
    Ok(read().unwrap_or(false))
}

/// The sum of `terms` commits to a polynomial that has this `value` at `x`.
struct Evaluation {
    terms: Terms,
    x: Scalar,
    value: Scalar,
}

/// Reads the proof up to its inner-product argument.
fn reduce(shape: &Shape, fixed: &[Point], reader: &mut TranscriptReader) -> io::Result<Evaluation> {
    let points =
        |reader: &mut TranscriptReader, count| (0..count).map(|_| reader.read_point()).collect::<io::Result<Vec<_>>>();
    let scalars =
        |reader: &mut TranscriptReader, count| (0..count).map(|_| reader.read_scalar()).collect::<io::Result<Vec<_>>>();
    let first_phase = points(reader, shape.first_phase_count())?;
    let challenges = [(); 3].map(|()| challenge(reader));
    let second_phase = points(reader, shape.advice_count() - shape.first_phase_count())?;
    let _unused = [(); 3].map(|()| challenge(reader));
    let (mask, y) = (reader.read_point()?, challenge(reader));
    let (pieces, x) = (points(reader, MAX_DEGREE)?, challenge(reader));

    let rotated_advice = shape.rotated.iter().filter(|slot| matches!(slot, Halo2Column::Advice(_))).count();
    let (advice, advice_below) = (scalars(reader, shape.advice_count())?, scalars(reader, rotated_advice)?);
    let public = scalars(reader, shape.fixed_count())?;
    let values = [advice, public, advice_below, scalars(reader, shape.rotated.len() - rotated_advice)?].concat();
    let (masked, level) = (reader.read_scalar()?, x.pow_vartime([1 << shape.circuit.k]));
    let h = constraints(shape, challenges, y, &values) * inverse(level - Scalar::ONE);

    // The polynomials that are opened at `x` alone, and those that are opened one row down as well.
    let [x1, x2] = [(); 2].map(|()| challenge(reader));
    let weights = fold_weights(shape, x1);
    let (mut sets, mut here) = ([vec![(Scalar::ONE, mask)], Vec::new()], [x1 * h + masked, Scalar::ZERO]);
    sets[0].extend(std::iter::successors(Some(x1), |weight| Some(weight * level)).zip(pieces));
    for (index, &point) in first_phase.iter().chain(&second_phase).chain(fixed).enumerate() {
        let set = usize::from(is_rotated(shape, index));
        sets[set].push((weights[index], point));
        here[set] += weights[index] * values[index];
    }
    let weighted =
        |&slot: &Halo2Column| weights[column::index(shape, slot, false)] * values[column::index(shape, slot, true)];
    let (below, x_below) =
        (shape.rotated.iter().map(weighted).sum::<Scalar>(), x * key::root_of_unity(shape.circuit.k));

    let (divided, x3) = (reader.read_point()?, challenge(reader));
    let (first, second) = if is_rotated(shape, 0) { (1, 0) } else { (0, 1) };
    let mut opened = [Scalar::ZERO; 2];
    (opened[first], opened[second]) = (reader.read_scalar()?, reader.read_scalar()?);
    let line = here[1] + (below - here[1]) * (x3 - x) * inverse(x_below - x);
    let quotients = [(opened[0] - here[0]) * inverse(x3 - x), (opened[1] - line) * inverse((x3 - x) * (x3 - x_below))];

    let x4 = challenge(reader);
    let mut terms = vec![(x4.square(), divided)];
    terms.extend(sets[first].iter().map(|&(weight, point)| (weight * x4, point)));
    terms.extend(&sets[second]);
    let value = opened[second] + x4 * opened[first] + x4.square() * (quotients[second] + x2 * quotients[first]);
    Ok(Evaluation { terms, x: x3, value })
}

/// The constraints of [`crate::backend::gates`], summed by powers of `y`. `values` are by [`column::index`].
fn constraints(shape: &Shape, challenges: Challenges, y: Scalar, values: &[Scalar]) -> Scalar {
    let of_lane = |(sheet, lane)| {
        let graph = Graph::new(shape, sheet, lane, challenges);
        let value = |sum: &NodeSum, nodes: &[Scalar]| {
            sum.terms.iter().fold(sum.constant, |total, &(node, weight)| total + nodes[node] * weight)
        };
        let mut nodes = Vec::new();
        for node in &graph.nodes {
            nodes.push(match node {
                GraphNode::Column(index) => values[*index],
                GraphNode::Sum(sum) => value(sum, &nodes),
                GraphNode::Product(a, b) => nodes[*a] * nodes[*b],
            });
        }
        graph.constraints.iter().map(|constraint| value(constraint, &nodes)).collect::<Vec<_>>()
    };
    let mut gates: Vec<Scalar> = shape.lanes().collect::<Vec<_>>().into_par_iter().flat_map_iter(of_lane).collect();
    let (running, at) = (Halo2Column::Advice(shape.running_sum()), |slot| values[column::index(shape, slot, false)]);
    let after: Scalar = values[shape.first_phase_count()..shape.advice_count()].iter().sum();
    gates.push(after - values[column::index(shape, running, true)]);

    let gates = gates.into_iter().map(|gate| gate * at(Halo2Column::Fixed(SELECTOR)));
    let bounded =
        shape.rotated.iter().filter(|&&slot| slot < running).map(|&slot| at(slot) * at(Halo2Column::Fixed(BOUNDARY)));
    let all = gates.chain([at(running) * at(Halo2Column::Fixed(ENDS))]).chain(bounded);
    all.fold(Scalar::ZERO, |total, constraint| total * y + constraint)
}

/// Reads and checks the inner-product argument.
fn opens(
    setting: Setting,
    Evaluation { mut terms, x, value }: Evaluation,
    reader: &mut TranscriptReader,
) -> io::Result<bool> {
    let (committer, params) = (setting.committer, setting.committer.params);
    let (mask, xi, mut scale) = (reader.read_point()?, challenge(reader), challenge(reader));
    terms.extend([(xi, mask), (-value, params.monomial()[0])]);
    let mut folds = Vec::new();
    for round in (0..params.k()).rev() {
        let (left, right, u) = (reader.read_point()?, reader.read_point()?, challenge(reader));
        terms.extend([(inverse(u), left), (u, right)]);
        scale *= Scalar::ONE + u * x.pow_vartime([1 << round]);
        folds.push(u);
    }
    let (last, blind) = (reader.read_scalar()?, reader.read_scalar()?);
    terms.extend([(-last * scale, params.u()), (-blind, params.w())]);

    let mut weights = vec![last * out_of_montgomery()];
    for u in folds {
        weights = weights.iter().flat_map(|&weight| [weight, weight * u]).collect();
    }
    let generator = weights.iter().enumerate().map(|(base, weight)| Term::in_limbs(base, weight)).collect();
    let (folded, claimed) =
        rayon::join(|| committer.multiply_all(committer.bases(Basis::Monomial), &[generator]), || total(terms));
    Ok(folded == [claimed])
}

fn total(terms: Terms) -> halo2curves::bn256::G1 {
    let (scalars, points): (Vec<_>, Vec<_>) = terms.into_iter().unzip();
    key::multiply(&scalars, &points)
}
