//! The second phase: each group of fractions as a column, and the running sum of them all.

use halo2curves::ff::Field;

use super::blinding::{self, Blinding};
use super::column::{LaneColumn, LaneColumns, add_packs, add_to_each};
use super::graph::{BusColumn, Graph};
use super::program::{InputCost, Program};
use super::round::Contribution;
use super::threads::{buffers, share};
use super::{Scalars, Setting};
use crate::backend::Scalar;
use crate::circuit::lane_rows;
use crate::commit::{Committer, Unfinished};
use crate::error::Result;
use crate::kernels::{WIDTH, divide_all};

struct SumWorker<S> {
    inputs: Vec<Vec<S>>,
    outputs: Vec<Vec<S>>,
    /// What the finished columns add to the running sum in each row, beyond `common`.
    steps: Vec<S>,
    common: S,
    finished: Vec<(usize, LaneColumn<S>, Option<Unfinished>)>,
}

/// Fills some lanes' second-phase columns, sums them on each data row, and perhaps `commits` to them.
pub fn fill<S: Scalars>(
    Setting { shape, committer, monitor }: Setting,
    graphs: &[Graph],
    columns: &mut LaneColumns<S>,
    blinding: &[Blinding],
    commits: bool,
) -> Result<Contribution> {
    let packs = lane_rows(shape.circuit.k) / WIDTH;
    let jobs: Vec<_> = graphs.iter().flat_map(|graph| graph.bus.iter().map(move |bus| (graph, bus))).collect();
    let start = || SumWorker {
        inputs: Vec::new(),
        outputs: Vec::new(),
        steps: vec![S::zero(); packs],
        common: S::zero(),
        finished: Vec::new(),
    };
    let work = |worker: &mut SumWorker<S>, &(graph, bus): &(&Graph, &BusColumn)| {
        worker.add_column(graph, bus, columns, commits.then_some(committer), blinding[bus.index]);
        monitor.step()
    };
    let workers = share(&jobs, rayon::current_num_threads(), start, work)?;

    let (mut commitments, mut steps) = (Vec::new(), vec![S::zero(); packs]);
    for worker in workers {
        add_packs(&mut steps, &worker.steps);
        add_to_each(&mut steps, &worker.common);
        for (index, column, commitment) in worker.finished {
            columns.all[index] = column;
            commitments.extend(commitment.map(|commitment| (index, commitment)));
        }
    }
    let sum = steps.iter().map(S::store).collect::<Vec<_>>().into_flattened();
    Ok(Contribution { commitments: blinding::finish(committer, blinding, &commitments), sum })
}

/// The column that starts at zero, and grows by each data row's step.
pub fn running<S: Scalars>(steps: Vec<Scalar>, blinding: Blinding) -> LaneColumn<S> {
    let mut total = Scalar::ZERO;
    let pack = |steps: &[Scalar; WIDTH]| {
        S::load(&steps.map(|step| {
            let before = total;
            total += step;
            before
        }))
    };
    LaneColumn::of_packs(&steps.as_chunks().0.iter().map(pack).collect::<Vec<_>>(), blinding.reserved)
}

impl<S: Scalars> SumWorker<S> {
    fn add_column(
        &mut self,
        graph: &Graph,
        bus: &BusColumn,
        columns: &LaneColumns<S>,
        committer: Option<Committer>,
        blinding: Blinding,
    ) {
        let outputs = [0, 1].into_iter().flat_map(|side| bus.fractions.iter().map(move |sums| (sums[side].clone(), 1)));
        let program = Program::new(graph, &outputs.collect::<Vec<_>>(), InputCost::Cheap);
        // Past the longest head every row is alike, so one more pack stands for them all.
        let terms = program.inputs.iter().flat_map(|(form, _)| &form.terms);
        let head = terms.map(|&(column, _)| columns.all[column].head_len()).max().unwrap_or(0);
        let packs = self.steps.len().min(head + 1);

        let inputs = buffers(&mut self.inputs, program.inputs.len(), packs + 1);
        for ((form, _), rows) in program.inputs.iter().zip(inputs.iter_mut()) {
            form.fill(columns, Scalar::ONE, rows);
        }
        let outputs = buffers(&mut self.outputs, 2 * bus.fractions.len() + 1, packs);
        outputs.iter_mut().for_each(|output| output.fill(S::zero()));
        let (total, outputs) = outputs.split_at_mut(1);
        program.run(0, inputs, &mut outputs.iter_mut().map(Vec::as_mut_slice).collect::<Vec<_>>());
        let (total, (fractions, denominators)) = (&mut total[0], outputs.split_at_mut(bus.fractions.len()));
        for (fraction, denominators) in fractions.iter_mut().zip(denominators) {
            divide_all(fraction, denominators);
            add_packs(total, fraction);
        }

        add_packs(&mut self.steps, total);
        if packs < self.steps.len() {
            let tail = total[packs - 1];
            self.common = self.common.add(&tail);
            add_to_each(&mut self.steps[..packs], &S::zero().sub(&tail));
        }
        let column = LaneColumn::of_packs(total, blinding.reserved);
        let commitment = committer.map(|committer| column.commit(committer, blinding.blind, fractions));
        self.finished.push((bus.index, column, commitment));
    }
}
