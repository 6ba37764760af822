//! A machine's run, in a circuit.

use super::{Edge, Machine, TOTALS};
use crate::chips::text::digits::split;
use crate::chips::text::slice::truncated;
use crate::chips::text::{DIGITS_PER_CELL, RADIX, Text};
use crate::circuit::{Builder, Cells, ColumnKind, Expr, Int, Num, Rows, Witness, exprs, number};

/// So many steps of making a machine count as one row against a circuit's limit on constants.
const WORK_PER_ROW: usize = 16;

/// The parts of a step: the next state, the written digit, and the totals.
const PARTS: usize = 2 + TOTALS;

/// What a machine has read and done, digit by digit.
pub struct Run {
    pub digits: Vec<Int>,
    pub written: Vec<Int>,
    /// Before each digit, and after the last.
    pub totals: [Vec<Int>; TOTALS],
    pub verdict: Int,
}

impl Run {
    pub fn total(&self, which: usize) -> &Int {
        &self.totals[which][self.digits.len()]
    }

    /// For a machine that has no run on some texts, and so leaves no proof: tells an honest prover why.
    pub fn or_fail(self, builder: &mut Builder, rows: &Rows, message: &str) -> Self {
        if self.verdict.as_constant().is_none() {
            builder.require(rows, message, [&self.verdict], |[verdict]| verdict >= 0);
        }
        self
    }
}

impl Edge {
    fn parts(&self) -> [i64; PARTS] {
        [self.next as i64, self.written.into(), self.adds[0].into(), self.adds[1].into()]
    }
}

impl Machine {
    /// The run on a text, which must be UTF-8.
    ///
    /// # Soundness
    /// Each `(state, digit, next, written, what the totals gain)` is a row of the table, which has no digit outside
    /// `0..=256`. The first state and totals are constants, and a last step reads a zero, which leads to a verdict.
    /// So the columns are a run that reads the whole text, and a machine has at most one.
    pub(in crate::chips::text) fn run(&self, builder: &mut Builder, rows: &Rows, text: &Text) -> Run {
        builder.count_constants(self.work / WORK_PER_ROW + text.width);
        let text = truncated(builder, rows, text, self.bytes_to_read(text.width));
        let digits = split(builder, rows, &text);
        let steps = self.constant_steps(&digits).unwrap_or_else(|| self.proved_steps(builder, rows, &digits));
        let part = |part: usize| steps.chunks(PARTS).take(digits.len()).map(move |step| step[part].clone());
        let totals = std::array::from_fn(|which| [Int::constant(0)].into_iter().chain(part(2 + which)).collect());
        let verdict = (&steps[digits.len() * PARTS] - 1).narrowed(0, self.verdicts as u64 - 1);
        Run { written: part(1).collect(), totals, verdict, digits }
    }

    /// Cutting a cell costs about as much as reading two fifths of its digits, so a cell that is mostly needed is read
    /// to its end.
    fn bytes_to_read(&self, width: usize) -> usize {
        let needed = self.horizon.clamp(1, width);
        let before = (needed - 1) / DIGITS_PER_CELL * DIGITS_PER_CELL;
        let in_cell = DIGITS_PER_CELL.min(width - before);
        if 5 * (needed - before) < 3 * in_cell { needed } else { before + in_cell }
    }

    /// The parts of each step along a path, with the totals summed up.
    fn steps<'a>(&'a self, path: &'a [(usize, usize)]) -> impl Iterator<Item = [i64; PARTS]> + 'a {
        path.iter().scan([0; PARTS], |step, &(state, index)| {
            let [next, written, first, second] = self.edges[state][index].parts();
            *step = [next, written, step[2] + first, step[3] + second];
            Some(*step)
        })
    }

    fn constant_steps(&self, digits: &[Int]) -> Option<Vec<Int>> {
        let digits = digits.iter().map(|digit| digit.as_constant().map(as_digit)).collect::<Option<Vec<_>>>()?;
        let mut path = Vec::new();
        self.find_run(&digits, &mut path);
        (!path.is_empty()).then(|| self.steps(&path).flatten().map(Int::constant).collect())
    }

    fn proved_steps(&self, builder: &mut Builder, rows: &Rows, digits: &[Int]) -> Vec<Int> {
        let all = || self.edges.iter().flatten().map(Edge::parts);
        let bounds: [(i64, i64); PARTS] = std::array::from_fn(|part| {
            all().fold((0, 0), |(min, max), parts| (parts[part].min(min), parts[part].max(max)))
        });
        // What is zero on every edge takes no column.
        let used: Vec<usize> = (0..PARTS).filter(|&part| bounds[part] != (0, 0)).collect();
        let entry = |state: usize, edge: &Edge| {
            let parts = used.iter().map(|&part| edge.parts()[part]);
            [state as i64, edge.digit.into()].into_iter().chain(parts).map(Num::from).collect()
        };
        let entries = self.edges.iter().enumerate().flat_map(|(state, edges)| edges.iter().map(move |it| (state, it)));
        let table = builder.table("text machine", entries.map(|(state, edge)| entry(state, edge)).collect());

        let shape = [self.start()].into_iter().chain(used.iter().copied()).map(|it| Expr::constant(it as u64));
        let key = [rows.live.expr().clone(), table.id()].into_iter().chain(shape).chain(exprs(digits)).collect();
        builder.once(rows.sheet, "run", key, |builder| {
            let mut before = [self.start() as i64, 0, 0, 0].map(Int::constant);
            let (mut steps, mut columns, mut places, mut tuples) = (Vec::new(), Vec::new(), Vec::new(), Vec::new());
            for (at, digit) in digits.iter().chain([&Int::constant(0)]).enumerate() {
                let mut step = before.clone();
                step[1] = Int::constant(0);
                for &part in used.iter().filter(|&&part| part == 0 || at < digits.len()) {
                    let (min, max) = bounds[part];
                    let (column, times) = match part {
                        0 => (builder.column(rows.sheet, "machine state", ColumnKind::Witness), 1),
                        1 => (builder.column(rows.sheet, "written digit", ColumnKind::Witness), 1),
                        _ => (builder.column(rows.sheet, "running total", ColumnKind::Witness), at as i64 + 1),
                    };
                    // HOLDS: On live rows, the `text machine` lookup below makes it a part of some edge, or for a
                    // total, the sum of `times` of them. The bounds cover every edge's.
                    step[part] = Int::bounded(column.into(), min * times, max * times);
                    columns.push(column);
                    places.push((at, part));
                }
                let shown = |&part: &usize| if part < 2 { step[part].clone() } else { &step[part] - &before[part] };
                let tuple: Vec<_> =
                    [before[0].clone(), digit.clone()].into_iter().chain(used.iter().map(shown)).collect();
                tuples.push(exprs(&tuple));
                steps.extend(step.clone());
                before = step;
            }
            let (machine, owned, sources) = (self.clone(), rows.clone(), exprs(digits));
            builder.fill(columns, move |witness| machine.fill(witness, &owned, &sources, &places));
            tuples.into_iter().for_each(|tuple| builder.look_up(rows, table, tuple));
            steps
        })
    }

    /// A column for each `(step, part)`. A row that has no run is left at zero.
    fn fill(&self, witness: &Witness, rows: &Rows, digits: &[Expr], places: &[(usize, usize)]) -> Vec<Cells> {
        witness.columns_by_chunks(rows.sheet, places.len(), |chunk| {
            let live = witness.evaluate_rows(rows.live.expr(), chunk.clone());
            let digits: Vec<_> = digits.iter().map(|digit| witness.evaluate_rows(digit, chunk.clone())).collect();
            let mut columns = vec![vec![0_i64; live.len()]; places.len()];
            let (mut read, mut path, mut steps) = (Vec::new(), Vec::new(), Vec::new());
            for row in (0..live.len()).filter(|&row| !live.is_zero(row)) {
                read.clear();
                read.extend(digits.iter().map(|digit| as_digit(digit.get(row))));
                self.find_run(&read, &mut path);
                steps.clear();
                steps.extend(self.steps(&path));
                for (column, &(at, part)) in columns.iter_mut().zip(places) {
                    column[row] = steps.get(at).map_or(0, |step| step[part]);
                }
            }
            columns.into_iter().map(Cells::from).collect()
        })
    }
}

/// A number that is no digit becomes one that no edge reads.
fn as_digit(number: Num) -> u16 {
    number::index(number).map_or(RADIX as usize, |digit| digit.min(RADIX as usize)) as u16
}
