//! Ties each row of one sheet to the row of another that has its key.

use crate::circuit::index::RowIndex;
use crate::circuit::{Builder, Bus, Cells, ColumnId, ColumnKind, Expr, Flag, Int, Num, Port, Rows, SheetId, Witness};
use crate::circuit::{CircuitVersion, exprs, number};

/// Every live row of `from` has a partner among the live rows of `to`. Values can be fetched from
/// the partner or summed into it, and all of them share one fraction on each side.
///
/// # Soundness
/// `from` sends its key and what it fetched, and `to` receives its own key and values. A tuple that
/// no row offers can't balance, because senders all count +1. If the keys of `to` are distinct,
/// which the caller must ensure to use counts and sums, each row receives exactly what was sent to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Link {
    pub from: Rows,
    pub to: Rows,
    bus: Bus,
    sender: Port,
    receiver: Port,
    /// The partner's row number plus one, or zero. It guides the fillers and proves nothing.
    partner: ColumnId,
    count: ColumnId,
}

impl Link {
    pub fn new(builder: &mut Builder, name: &'static str, from: (&Rows, &[Int]), to: (&Rows, &[Int])) -> Self {
        let ((from, from_key), (to, to_key)) = (from, to);
        assert_eq!(from_key.len(), to_key.len(), "linked keys have one length");
        from_key.iter().chain(to_key).for_each(|part| builder.check_fits(part));
        let [from_key, to_key] = [(from, from_key), (to, to_key)]
            .map(|(rows, key)| exprs(key).iter().map(|part| builder.lower(rows.sheet, part, 1)).collect::<Vec<_>>());

        let partner = builder.column(from.sheet, "partner", ColumnKind::Scratch);
        let sides = (from.clone(), from_key.clone(), to.clone(), to_key.clone());
        builder.fill(vec![partner], move |witness| {
            let (from, from_key, to, to_key) = &sides;
            let index = RowIndex::of(witness, to, to_key);
            vec![witness.by_chunks(from.sheet, |chunk| {
                let live = witness.evaluate_rows(from.live.expr(), chunk.clone());
                let keys: Vec<_> = from_key.iter().map(|part| witness.evaluate_rows(part, chunk.clone())).collect();
                let find = |row| if live.is_zero(row) { None } else { index.find(&keys, row) };
                (0..chunk.len()).map(|row| find(row).map_or(0, |found| found as i64 + 1)).collect::<Vec<_>>().into()
            })]
        });

        let count = total(builder, "link count", from, to.sheet, partner, Expr::constant(1));
        let bus = builder.bus(name);
        let sender = builder.send(from, bus, &from_key);
        let receiver = builder.receive(to, bus, &to_key, &count.into());
        // The partner's key is the row's own, so fetching it needs no column.
        for (own, partners) in from_key.into_iter().zip(to_key) {
            // HOLDS: These bounds are placeholders that nothing reads. `fetch` takes only the expression from the
            // cache, and gives it the bounds of the value that was asked for.
            builder.once(from.sheet, "fetched", vec![bus.id(), partners], |_| vec![Int::bounded(own, 0, 0)]);
        }
        Self { from: from.clone(), to: to.clone(), bus, sender, receiver, partner, count }
    }

    /// A link from all of `rows` to the circuit's single row.
    pub fn to_single_row(builder: &mut Builder, name: &'static str, rows: &Rows) -> Self {
        let single = builder.single_row();
        Self::new(builder, name, (rows, &[]), (&single, &[]))
    }

    /// On `to`: how many rows have this one as their partner.
    pub fn count(&self) -> Int {
        // HOLDS: On live rows of `to`, whose keys the caller keeps distinct, the bus makes it the number of live rows
        // of `from` with that key. On dead rows the prover chooses it freely.
        Int::bounded(self.count.into(), 0, self.from.capacity as u64)
    }

    /// On `from`: the partner's value.
    pub fn fetch(&self, builder: &mut Builder, value: &Int) -> Int {
        if value.expr().as_constant().is_some() {
            return value.clone();
        }
        let key = vec![self.bus.id(), value.expr().clone()];
        let fetched = builder.once(self.from.sheet, "fetched", key, |builder| {
            let (link, source) = (self.clone(), value.expr().clone());
            let column = builder.witness(self.from.sheet, "fetched", move |witness| {
                link.gather(witness, &witness.evaluate(link.to.sheet, &source))
            });
            builder.extend_tuple(self.sender, &column.into());
            builder.extend_tuple(self.receiver, value.expr());
            vec![value.with_expr(column.into())]
        });
        value.with_expr(fetched[0].expr().clone())
    }

    pub fn fetch_all(&self, builder: &mut Builder, values: &[Int]) -> Vec<Int> {
        values.iter().map(|value| self.fetch(builder, value)).collect()
    }

    pub fn fetch_flag(&self, builder: &mut Builder, flag: &Flag) -> Flag {
        if *flag == self.to.live {
            return Flag::constant(true);
        }
        // HOLDS: On live rows of `from`, the bus makes it the flag of a live row of `to`. It is 0 or 1 wherever the
        // flag was made for that partner, as a live flag always is. Dead rows are left free.
        Flag::trusted(self.fetch(builder, &flag.int()).expr().clone())
    }

    /// The rows of `from` whose partner is among `partners`, which are some of the rows of `to`.
    ///
    /// # Soundness
    /// The bus says nothing about dead rows, so `(1 − live)·flag = 0` keeps them dead.
    pub fn rows_with_partner_in(&self, builder: &mut Builder, partners: &Rows) -> Rows {
        let flag = self.fetch_flag(builder, &partners.live);
        // Only a column that the link added is its own to constrain: a key is older.
        let Some(column) = flag.expr().as_column().filter(|&column| column > self.count) else {
            return builder.narrow(&self.from, &flag);
        };
        let woken = (!&self.from.live).and(&flag);
        let forbid = |builder: &mut Builder| {
            builder.gate(self.from.sheet, "dead rows have no partner", woken.expr());
            Vec::new()
        };
        // Joins that share the link share the gate.
        match builder.version() {
            CircuitVersion::V1 => forbid(builder),
            _ => builder.once(self.from.sheet, "dead rows have no partner", vec![woken.expr().clone()], forbid),
        };
        Rows { live: builder.as_masked_flag(&self.from, column), ..self.from.clone() }
    }

    /// On `to`: the sum of `value` over the rows that have this one as their partner.
    pub fn sum(&self, builder: &mut Builder, value: &Int) -> Int {
        if value.as_constant().is_some() {
            return self.count() * value;
        }
        if value.expr() == self.from.live.expr() {
            return self.count();
        }
        self.sum_within(builder, value, self.count() * value)
    }

    /// [`Self::sum`] of a value that the caller constrains to zero on all but one row of each partner.
    pub fn sum_of_one(&self, builder: &mut Builder, value: &Int) -> Int {
        if value.as_constant() == Some(Num::ZERO) {
            return value.clone();
        }
        let (min, max) = Int::hull([value, &Int::constant(0)]);
        // HOLDS: On live rows of `to`, the bus makes the sum that takes these bounds exact. The caller leaves it at
        // most one term other than zero, so it is one of the values or zero.
        self.sum_within(builder, value, Int::bounded(value.expr().clone(), min, max))
    }

    fn sum_within(&self, builder: &mut Builder, value: &Int, bounds: Int) -> Int {
        builder.check_fits(&bounds);
        let key = vec![self.bus.id(), value.expr().clone()];
        let sum = builder.once(self.to.sheet, "sum", key, |builder| {
            builder.add_amount(self.sender, value.expr());
            let column = total(builder, "sum", &self.from, self.to.sheet, self.partner, value.expr().clone());
            builder.add_amount(self.receiver, &column.into());
            vec![bounds.with_expr(column.into())]
        });
        bounds.with_expr(sum[0].expr().clone())
    }

    /// For fillers: each row's partner.
    pub fn partners(&self, witness: &Witness) -> Vec<Option<usize>> {
        partners(witness, self.from.sheet, self.partner, self.to.sheet)
    }

    /// For fillers: a column of `to`, as the rows of `from` see it.
    pub fn gather(&self, witness: &Witness, cells: &Cells) -> Cells {
        self.partners(witness).into_iter().map(|partner| partner.map_or(Num::ZERO, |row| cells.get(row))).collect()
    }
}

fn partners(witness: &Witness, from: SheetId, partner: ColumnId, to: SheetId) -> Vec<Option<usize>> {
    let rows = witness.rows(to);
    let row = |partner: Num| number::index(partner - 1).filter(|&row| row < rows);
    witness.evaluate(from, &partner.into()).iter().map(row).collect()
}

fn total(builder: &mut Builder, name: &'static str, from: &Rows, to: SheetId, partner: ColumnId, of: Expr) -> ColumnId {
    let (sheet, amount) = (from.sheet, from.live.expr() * &of);
    builder.witness(to, name, move |witness| {
        let amounts = witness.evaluate(sheet, &amount);
        let mut totals = vec![Num::ZERO; witness.rows(to)];
        for (row, partner) in partners(witness, sheet, partner, to).into_iter().enumerate() {
            if let Some(partner) = partner {
                totals[partner] = number::add(totals[partner], amounts.get(row));
            }
        }
        totals.into_iter().collect()
    })
}
