//! Divides the constraints into the jobs whose sum is the quotient.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::column::LaneColumns;
use super::graph::{Graph, NodeSum};
use super::{ELEMENT_BYTES, Scalars, window};
use crate::backend::Scalar;

/// A job holds two expanded copies of each column that it multiplies, so it takes about this many.
const JOB_COLUMNS: usize = 48;
/// No more workers start than fit in this many bytes.
const BUDGET: u64 = 4 << 30;
/// A window costs about as much as this many expanded columns.
const WINDOW_COLUMNS: usize = 8;

/// Some of one lane's constraints, each with its weight in the sum of them all.
pub struct Job<'a> {
    pub graph: &'a Graph,
    pub constraints: Vec<(&'a NodeSum, Scalar)>,
    /// Whether its columns all end their heads within the window.
    pub is_short: bool,
    columns: BTreeSet<usize>,
}

pub struct JobQueue<'a> {
    /// The slowest first.
    pub jobs: Vec<Job<'a>>,
    /// The longest head in any short job.
    pub window: Option<usize>,
}

/// The memory of one worker, if no sheet has more columns than `widest`.
pub fn worker_bytes(k: u32, widest: usize) -> usize {
    ((2 * widest.min(JOB_COLUMNS) + 12) * ELEMENT_BYTES) << k
}

pub fn workers(k: u32) -> usize {
    rayon::current_num_threads().min((BUDGET / worker_bytes(k, JOB_COLUMNS) as u64) as usize)
}

impl<'a> JobQueue<'a> {
    /// Each graph comes with the weight of its last constraint, and each constraint has `y` times that of the next.
    pub fn new<S: Scalars>(lanes: &[(&'a Graph, Scalar)], columns: &LaneColumns<S>, k: u32, y: Scalar) -> Self {
        let head = |column: &usize| columns.all[*column].head_len();
        let divide_all = |is_short: &(dyn Fn(&usize) -> bool + Sync)| -> Vec<Job> {
            lanes.par_iter().flat_map_iter(|&(graph, last)| divide(graph, y, last, is_short)).collect()
        };
        let mut jobs = divide_all(&|column| window::fits(head(column), k));
        let short: Vec<&usize> = jobs.iter().filter(|job| job.is_short).flat_map(|job| &job.columns).collect();
        let mut window = short.iter().copied().map(head).max();
        if window.is_some() && short.len() < WINDOW_COLUMNS {
            (jobs, window) = (divide_all(&|_| false), None);
        }
        jobs.sort_by_key(|job| (job.is_short, std::cmp::Reverse(job.columns.len())));
        Self { jobs, window }
    }
}

fn divide<'a>(graph: &'a Graph, y: Scalar, last: Scalar, is_short: &dyn Fn(&usize) -> bool) -> Vec<Job<'a>> {
    let job = |is_short| Job { graph, constraints: Vec::new(), is_short, columns: BTreeSet::new() };
    let (mut short, mut long) = (job(true), vec![job(false)]);
    let mut weight = last;
    for constraint in graph.constraints.iter().rev() {
        let named = graph.columns(constraint.terms.iter().map(|&(node, _)| node));
        let (chosen, columns) = if graph.degree(constraint) < 2 {
            (&mut long[0], Vec::new())
        } else if named.iter().all(is_short) {
            (&mut short, named)
        } else {
            let (mut products, mut linear) = Default::default();
            graph.separate(constraint, weight, &mut products, &mut linear);
            let multiplied = graph.columns(products.terms.iter().map(|&(node, _)| node));
            // Join the job that has most of these columns already, if the rest still fit.
            let added = |job: &Job| multiplied.iter().filter(|column| !job.columns.contains(column)).count();
            let costs = long.iter().enumerate().map(|(index, job)| (added(job), index));
            let fitting =
                costs.filter(|&(added, index)| added == 0 || long[index].columns.len() + added <= JOB_COLUMNS);
            let index = fitting.min().map_or(long.len(), |(_, index)| index);
            long.resize_with(long.len().max(index + 1), || job(false));
            (&mut long[index], multiplied)
        };
        chosen.constraints.push((constraint, weight));
        chosen.columns.extend(columns);
        weight *= y;
    }
    long.into_iter().chain([short]).filter(|job| !job.constraints.is_empty()).collect()
}
