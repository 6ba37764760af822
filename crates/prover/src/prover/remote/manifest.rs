//! The file that tells a worker what is being proved, and which lanes are its own.

use std::cmp::Reverse;

use super::{damaged, wire};
use crate::backend::shape::{Halo2Column, Shape};
use crate::circuit::{Cells, Circuit};
use crate::commit::split_tail;
use crate::error::Result;
use crate::kernels::WIDTH;
use crate::prover::blinding::Seed;
use crate::prover::lanes::Lane;
use crate::prover::round::is_rotated;
use crate::prover::window;

/// One of `count` portions of about equal work, which between them hold each lane once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Portion {
    pub index: usize,
    pub count: usize,
}

pub struct Manifest {
    pub(super) circuit: Circuit,
    pub(super) seed: Seed,
    /// About how long each lane takes, which depends on the data.
    costs: Vec<usize>,
}

impl Manifest {
    pub const NAME: &str = "manifest";

    pub(super) fn write(shape: &Shape, seed: Seed, cells: &[Cells]) -> Vec<u8> {
        let k = shape.circuit.k;
        let cost = |((sheet, _), indexes): (Lane, Vec<usize>)| {
            let varied = indexes.iter().map(|&index| split_tail(&cells[index], k).0.len()).max().unwrap_or(0);
            // A second-phase column costs about five others in the quotient, and as much again to commit if it is full.
            let sums = shape.groups[sheet.0].len() * (80 + ((80 * varied) >> k));
            1 + if window::fits(varied / WIDTH, k) { 0 } else { 16 * indexes.len() + sums }
        };
        let costs: Vec<usize> = shape.lanes().zip(columns_by_lane(shape)).map(cost).collect();
        wire::write(&(shape.circuit.clone(), (seed, costs)))
    }

    pub fn read(bytes: &[u8]) -> Result<Self> {
        let (circuit, (seed, costs)) = wire::read(bytes).ok_or_else(damaged)?;
        Ok(Self { circuit, seed, costs })
    }

    /// The names of the files that a portion needs.
    pub fn files(&self, portion: Portion) -> Vec<String> {
        self.lanes(portion).into_iter().map(lane_name).collect()
    }

    /// A portion's places in [`Shape::lanes`], in order. Each lane, from the dearest, goes to the lightest portion.
    pub(super) fn lanes(&self, Portion { index, count }: Portion) -> Vec<usize> {
        let mut dearest: Vec<usize> = (0..self.costs.len()).collect();
        dearest.sort_by_key(|&lane| Reverse(self.costs[lane]));
        let mut loads = vec![0; count.min(dearest.len())];
        dearest.retain(|&lane| {
            let lightest = loads.iter_mut().enumerate().min_by_key(|(_, load)| **load);
            lightest.is_some_and(|(portion, load): (usize, &mut usize)| {
                *load += self.costs[lane];
                portion == index
            })
        });
        dearest.sort_unstable();
        dearest
    }
}

pub fn lane_name(lane: usize) -> String {
    format!("lane-{lane}")
}

/// The first-phase columns that each lane's constraints name: its own, and those that it sees as its next row.
pub fn columns_by_lane(shape: &Shape) -> Vec<Vec<usize>> {
    let lanes: Vec<Lane> = shape.lanes().collect();
    let mut columns = vec![Vec::new(); lanes.len()];
    for (index, place) in shape.witnesses.iter().enumerate() {
        let own = &mut columns[lanes.partition_point(|&lane| lane < shape.lane_of(index))];
        own.push(index);
        if is_rotated(shape, index - place.lane)
            && let (Halo2Column::Advice(next), _) = shape.next(place.column, place.lane)
            && next != index
        {
            own.push(next);
        }
    }
    columns
}
