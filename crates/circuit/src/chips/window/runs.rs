//! Values that pass from neighbour to neighbour within a run of sorted rows.

use std::ops::Range;

use crate::chips::{compare, tuple};
use crate::circuit::index::compare as compare_rows;
use crate::circuit::{Builder, Cells, ColumnId, ColumnKind, Expr, Flag, Int, Num, Rows, Witness, exprs, number};

/// The live rows, cut into runs of neighbours. "First", "last" and "preceding" go by the window's order.
#[derive(Clone)]
pub struct Runs {
    rows: Rows,
    /// The rows that have a preceding one in their run. This flag reads the next row, so it must not reach an
    /// expression that is itself read from there.
    pub continued: Rows,
    /// The rows that have a preceding one at all.
    followed: Rows,
}

/// The values on the preceding row.
pub fn preceding(values: &[Int]) -> Vec<Int> {
    values.iter().map(|value| value.with_expr(value.expr().next())).collect()
}

impl Runs {
    /// One run. The live rows must come first.
    pub fn whole(rows: &Rows) -> Self {
        // HOLDS: A live flag is 0 or 1 on every row, so the next row's is too. Past the last row, a column reads as zero.
        let followed = Rows { live: Flag::trusted(rows.live.expr().next()), ..rows.clone() };
        Self { rows: rows.clone(), continued: followed.clone(), followed }
    }

    /// Cuts the runs wherever a step to the preceding row isn't zero.
    pub fn split(&self, builder: &mut Builder, steps: &[Int]) -> Self {
        let continued = steps.iter().fold(self.continued.clone(), |continued, step| {
            let is_tied = compare::is_zero(builder, &self.followed, step);
            builder.narrow(&continued, &is_tied)
        });
        Self { continued, ..self.clone() }
    }

    /// For fillers: each run's rows in the sheet, where its last row comes first.
    pub fn ranges(&self, witness: &Witness) -> Vec<Range<usize>> {
        let (continued, mut ranges) = (witness.live(&self.continued), Vec::<Range<usize>>::new());
        for row in witness.live_rows(&self.rows) {
            match ranges.last_mut() {
                Some(run) if run.end == row && !continued.is_zero(row - 1) => run.end += 1,
                _ => ranges.push(row..row + 1),
            }
        }
        ranges
    }

    /// A column that `fill` makes, run by run, of the value's own cells, and that `constrain` then ties to them.
    fn column(
        &self,
        builder: &mut Builder,
        name: &'static str,
        value: &Int,
        fill: fn(&mut [Num]),
        constrain: impl FnOnce(&mut Builder, ColumnId),
    ) -> Expr {
        let key = vec![self.continued.live.expr().clone(), value.expr().clone()];
        let made = builder.once(self.rows.sheet, name, key, |builder| {
            let (runs, input) = (self.clone(), value.expr().clone());
            let column = builder.witness(self.rows.sheet, name, move |witness| {
                let own = witness.map_rows(&runs.rows, std::array::from_ref(&input), |[own]| own);
                let mut cells: Vec<Num> = own.iter().collect();
                runs.ranges(witness).into_iter().for_each(|run| fill(&mut cells[run]));
                cells.into_iter().collect()
            });
            constrain(builder, column);
            vec![value.with_expr(column.into())]
        });
        made[0].expr().clone()
    }

    /// The sum of `addend` over the run, up to and including this row.
    ///
    /// # Soundness
    /// The first row of a run has its own addend, and each other row adds its own to the preceding row's sum.
    pub fn running_sum(&self, builder: &mut Builder, addend: &Int) -> Int {
        if let Some(factor) = addend.as_constant().filter(|&factor| factor != 1) {
            return self.running_sum(builder, &Int::constant(1)) * factor;
        }
        let add_up =
            |run: &mut [Num]| (1..run.len()).rev().for_each(|row| run[row - 1] = number::add(run[row - 1], run[row]));
        let sum = self.column(builder, "running sum", addend, add_up, |builder, sum| {
            let (sum, own) = (Expr::from(sum), builder.mask(&self.rows, addend.expr()));
            let earlier = self.continued.live.expr() * &sum.next();
            builder.gate(self.rows.sheet, "running sum", &(&(&sum - &own) - &earlier));
        });
        // HOLDS: On live rows, `running sum` makes the column a sum of at least one addend, and at most one from each
        // live row. The expression here is a placeholder for their number.
        let bounds = Int::bounded(sum.clone(), 1, self.rows.capacity.max(1) as u64) * addend;
        builder.check_fits(&bounds);
        bounds.with_expr(sum)
    }

    /// The value on the run's first row.
    pub fn first(&self, builder: &mut Builder, value: &Int) -> Int {
        if value.as_constant().is_some() {
            return value.clone();
        }
        let spread = |run: &mut [Num]| run.fill(run[run.len() - 1]);
        value.with_expr(self.column(builder, "first of a run", value, spread, |builder, first| {
            self.assert_carried(builder, &self.continued, first, value);
        }))
    }

    /// Requires the column to be the preceding row's on the `carrying` rows, and `own` on the other live ones.
    fn assert_carried(&self, builder: &mut Builder, carrying: &Rows, column: ColumnId, own: &Int) {
        let (cell, own) = (Expr::from(column), own.expr());
        let change = carrying.live.expr() * &(&cell.next() - own);
        builder.gate(self.rows.sheet, "carried", &(&(self.rows.live.expr() * &(&cell - own)) - &change));
    }

    /// The value on the run's last row.
    ///
    /// # Soundness
    /// The sheet's top row is the last of a run. Each row below it has the cell of the row above if that continues
    /// it, and otherwise is the last of a run too.
    pub fn last(&self, builder: &mut Builder, value: &Int) -> Int {
        if value.as_constant().is_some() {
            return value.clone();
        }
        let sheet = self.rows.sheet;
        let top = builder
            .once(sheet, "top row", Vec::new(), |builder| vec![builder.public(sheet, "top row", vec![1].into())]);
        let spread = |run: &mut [Num]| run.fill(run[0]);
        value.with_expr(self.column(builder, "last of a run", value, spread, |builder, last| {
            let (cell, own) = (Expr::from(last), value.expr());
            builder.gate(sheet, "the top row ends a run", &(top[0].expr() * &(self.rows.live.expr() * &(&cell - own))));
            let change = self.continued.live.expr() * &(&cell - &own.next());
            builder.gate(sheet, "last of a run", &(&(self.followed.live.expr() * &(&cell - own).next()) - &change));
        }))
    }

    /// The greatest tuple of the run, up to and including this row.
    ///
    /// # Soundness
    /// The first row of a run has its own tuple. So each later row compares its own with one that is within the
    /// tuple's bounds, and takes the greater.
    pub fn running_greatest(&self, builder: &mut Builder, own: &[Int]) -> Vec<Int> {
        let sheet = self.rows.sheet;
        let columns: Vec<_> =
            own.iter().map(|_| builder.column(sheet, "greatest so far", ColumnKind::Witness)).collect();
        let (runs, parts) = (self.clone(), exprs(own));
        builder.fill(columns.clone(), move |witness| {
            let (tuples, mut best) = (witness.evaluate_all(sheet, &parts), Vec::from_iter(0..witness.rows(sheet)));
            for run in runs.ranges(witness) {
                for row in (run.start..run.end - 1).rev() {
                    if compare_rows(&tuples, best[row + 1], &tuples, row).is_gt() {
                        best[row] = best[row + 1];
                    }
                }
            }
            tuples.iter().map(|part: &Cells| part.take(&best)).collect()
        });
        let greatest: Vec<_> = own.iter().zip(&columns).map(|(part, &column)| part.with_expr(column.into())).collect();
        let is_beaten = tuple::less_than(builder, &self.continued, own, &preceding(&greatest));
        let carrying = builder.narrow(&self.continued, &is_beaten);
        columns.into_iter().zip(own).for_each(|(column, part)| self.assert_carried(builder, &carrying, column, part));
        greatest
    }
}
