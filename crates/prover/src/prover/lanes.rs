//! The work on some lanes in each round: all of them on one machine, or a worker's share of them.

use std::sync::Arc;

use halo2curves::ff::Field;
use rayon::prelude::*;

use super::blinding::{self, Blinding};
use super::column::LaneColumns;
use super::domain::Domain;
use super::graph::Graph;
use super::round::{Challenges, Contribution, Round, Runner, is_fresh, is_opened_by_lanes};
use super::{Scalars, Setting, opening, quotient, sums};
use crate::backend::Scalar;
use crate::circuit::{Cells, SheetId};
use crate::error::Result;
use crate::tables::Basis;

/// A sheet, and the number of one of its lanes.
pub type Lane = (SheetId, usize);

/// Rounds may come in any order, and again. Each gives the same part every time.
pub struct Lanes<S: Scalars> {
    /// In order.
    lanes: Vec<Lane>,
    domain: Arc<Domain<S>>,
    blinding: Vec<Blinding>,
    columns: LaneColumns<S>,
    /// One for each lane.
    graphs: Vec<Graph>,
    /// The challenges that the graphs and the second-phase columns were made with.
    filled: Option<Challenges>,
}

impl<S: Scalars> Lanes<S> {
    /// Of the first-phase `cells`, only those that the lanes' constraints name are needed.
    pub fn new(
        setting: Setting,
        lanes: Vec<Lane>,
        cells: Vec<Cells>,
        blinding: Vec<Blinding>,
        domain: Arc<Domain<S>>,
    ) -> Self {
        let columns = LaneColumns::new(setting.shape, cells, &blinding);
        Self { lanes, domain, blinding, columns, graphs: Vec::new(), filled: None }
    }

    pub fn work(&mut self, setting: Setting, round: Round) -> Result<Contribution> {
        let sum = match round {
            Round::Witness => return self.commit_witness(setting),
            Round::Bus(challenges) => return self.fill(setting, challenges, true),
            Round::Quotient(challenges, y) => {
                self.recall(setting, challenges)?;
                let weights = quotient::last_weights(setting.shape, &self.lanes, y);
                let graphs: Vec<_> = self.graphs.iter().zip(weights).collect();
                quotient::of_lanes(&self.domain, &graphs, &self.columns, y, setting.monitor)?
            }
            Round::Evaluations(challenges, x) => {
                self.recall(setting, challenges)?;
                let (opened, mut values) = (self.opened(setting), vec![Scalar::ZERO; setting.shape.advice_count()]);
                for (&index, value) in opened.iter().zip(opening::evaluate(&self.domain, &self.columns, &opened, x)) {
                    values[index] = value;
                }
                values
            }
            Round::Combination(challenges, x1) => {
                self.recall(setting, challenges)?;
                let weights = opening::fold_weights(setting.shape, x1);
                let rows = opening::combine(&self.domain, &self.columns, &self.opened(setting), &weights)?;
                rows.iter().map(S::store).collect::<Vec<_>>().into_flattened()
            }
        };
        Ok(Contribution { sum, ..Contribution::default() })
    }

    fn commit_witness(&self, setting: Setting) -> Result<Contribution> {
        let Setting { shape, committer, monitor } = setting;
        let fresh: Vec<usize> = self.witnesses(setting).filter(|&index| is_fresh(shape, index)).collect();
        committer.bases(Basis::Lagrange);
        let commit = |index: usize| {
            let commitment = self.columns.all[index].commit(committer, self.blinding[index].blind, &[]);
            monitor.step().map(|()| (index, commitment))
        };
        let commitments = fresh.into_par_iter().with_max_len(1).map(commit).collect::<Result<Vec<_>>>()?;
        Ok(Contribution {
            commitments: blinding::finish(committer, &self.blinding, &commitments),
            ..Contribution::default()
        })
    }

    fn fill(&mut self, setting: Setting, challenges: Challenges, commits: bool) -> Result<Contribution> {
        self.filled = None;
        let graph = |&(sheet, lane): &Lane| Graph::new(setting.shape, sheet, lane, challenges);
        self.graphs = self.lanes.par_iter().map(graph).collect();
        let part = sums::fill(setting, &self.graphs, &mut self.columns, &self.blinding, commits)?;
        self.filled = Some(challenges);
        Ok(part)
    }

    /// Fills the second phase again if another worker committed to it.
    fn recall(&mut self, setting: Setting, challenges: Challenges) -> Result<()> {
        if self.filled != Some(challenges) {
            self.fill(Setting { monitor: &setting.monitor.quiet(), ..setting }, challenges, false)?;
        }
        Ok(())
    }

    /// The advice indexes of these lanes' first-phase columns.
    fn witnesses(&self, Setting { shape, .. }: Setting) -> impl Iterator<Item = usize> {
        (0..shape.witnesses.len()).filter(|&index| self.lanes.binary_search(&shape.lane_of(index)).is_ok())
    }

    fn opened(&self, setting: Setting) -> Vec<usize> {
        let sums = self.graphs.iter().flat_map(|graph| &graph.bus).map(|bus| bus.index);
        self.witnesses(setting).chain(sums).filter(|&index| is_opened_by_lanes(setting.shape, index)).collect()
    }
}

/// Runs every lane on this machine's threads.
pub struct Local<'a, S: Scalars>(pub Setting<'a>, pub Lanes<S>);

impl<S: Scalars> Runner for Local<'_, S> {
    fn run(&mut self, round: Round) -> Result<Contribution> {
        self.1.work(self.0, round)
    }
}
