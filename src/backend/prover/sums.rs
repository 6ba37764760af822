//! The second phase: each group of fractions as a column, and the running sum of them all.

use halo2curves::ff::Field;

use super::column::{Column, Columns, add_packs, add_to_each};
use super::graph::{BusColumn, Graph};
use super::program::{Inputs, Program};
use super::workers::{buffers, share};
use super::{Blinding, Prover, Scalars};
use crate::backend::Scalar;
use crate::backend::commit::{Basis, Committer, Unfinished};
use crate::backend::kernels::{WIDTH, divide_all};
use crate::circuit::lane_rows;
use crate::error::Result;

struct Worker<S> {
    inputs: Vec<Vec<S>>,
    outputs: Vec<Vec<S>>,
    /// What the finished columns add to the running sum in each row, beyond `common`.
    steps: Vec<S>,
    common: S,
    finished: Vec<(usize, Column<S>, Unfinished)>,
}

/// Fills the second-phase columns, and commits to their data rows.
pub fn commit<S: Scalars>(
    prover: &Prover,
    graphs: &[Graph],
    columns: &mut Columns<S>,
    blinding: &[Blinding],
) -> Result<Vec<Unfinished>> {
    let (shape, committer) = (prover.shape, prover.committer);
    let packs = lane_rows(shape.circuit.k) / WIDTH;
    let jobs: Vec<_> = graphs.iter().flat_map(|graph| graph.bus.iter().map(move |bus| (graph, bus))).collect();
    let start = || Worker {
        inputs: Vec::new(),
        outputs: Vec::new(),
        steps: vec![S::zero(); packs],
        common: S::zero(),
        finished: Vec::new(),
    };
    let work = |worker: &mut Worker<S>, &(graph, bus): &(&Graph, &BusColumn)| {
        worker.add_column(graph, bus, columns, committer, blinding[bus.index]);
        prover.monitor.step()
    };
    // Later rounds would all wait for this table, so it is loaded beside this one.
    let (workers, _) =
        rayon::join(|| share(&jobs, rayon::current_num_threads(), start, work), || committer.bases(Basis::Monomial));

    let mut commitments = vec![Unfinished::default(); jobs.len()];
    let mut steps = vec![S::zero(); packs];
    for worker in workers? {
        add_packs(&mut steps, &worker.steps);
        add_to_each(&mut steps, &worker.common);
        for (index, column, commitment) in worker.finished {
            (columns.all[index], commitments[index - shape.first_phase_count()]) = (column, commitment);
        }
    }
    let mut running = Scalar::ZERO;
    for pack in &mut steps {
        *pack = S::load(&pack.store().map(|step| {
            let before = running;
            running += step;
            before
        }));
    }
    let Blinding { reserved, blind } = blinding[shape.running_sum()];
    columns.all[shape.running_sum()] = Column::of_packs(&steps, reserved);
    commitments.push(columns.all[shape.running_sum()].commit(committer, blind, &[]));
    Ok(commitments)
}

impl<S: Scalars> Worker<S> {
    fn add_column(
        &mut self,
        graph: &Graph,
        bus: &BusColumn,
        columns: &Columns<S>,
        committer: Committer,
        blinding: Blinding,
    ) {
        let outputs = [0, 1].into_iter().flat_map(|side| bus.fractions.iter().map(move |sums| (sums[side].clone(), 1)));
        let program = Program::new(graph, &outputs.collect::<Vec<_>>(), Inputs::Cheap);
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
        let column = Column::of_packs(total, blinding.reserved);
        let commitment = column.commit(committer, blinding.blind, fractions);
        self.finished.push((bus.index, column, commitment));
    }
}
