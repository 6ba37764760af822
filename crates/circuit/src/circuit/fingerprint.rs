//! A short hash of a circuit, by which a verifier that derives another one can say so.
//!
//! No soundness rests on it: Halo2 hashes the whole verifying key. Proofs and steps carry it, so the way in which
//! it is computed is part of their formats.

use std::collections::BTreeMap;
use std::fmt;

use super::expr::{Atom, ColumnId, Expr};
use super::layout::{Circuit, ColumnKind, RowOrder};
use super::number::Num;

/// Written as 16 hexadecimal digits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Fingerprint(pub [u8; 8]);

impl fmt::Display for Fingerprint {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:016x}", u64::from_be_bytes(self.0))
    }
}

/// Every list goes in after its length, so that no two circuits hash the same bytes.
pub struct Fingerprinter(blake2b_simd::State);

impl Default for Fingerprinter {
    fn default() -> Self {
        Self(blake2b_simd::Params::new().hash_length(8).personal(b"dfzk circuit").to_state())
    }
}

impl Fingerprinter {
    /// Adds all that shapes the circuit's verifying key. Names, and columns that no constraint names, are left
    /// out. `origins` say which part of a commitment each committed column is.
    pub fn circuit(&mut self, circuit: &Circuit, origins: &BTreeMap<ColumnId, Vec<usize>>) {
        let is_constrained = circuit.constrained_columns();
        let constrained: Vec<_> = (0..circuit.columns.len()).filter(|&id| is_constrained[id]).map(ColumnId).collect();
        let sheets: Vec<_> = circuit.sheets.iter().filter(|sheet| sheet.expressions().next().is_some()).collect();
        self.counts(&[circuit.k as usize, constrained.len(), sheets.len()]);
        for &id in &constrained {
            match &circuit.column(id).kind {
                ColumnKind::Witness | ColumnKind::Scratch => self.counts(&[0]),
                ColumnKind::Committed => {
                    let origin = origins.get(&id).map_or(&[][..], Vec::as_slice);
                    self.counts(&[&[1, origin.len()], origin].concat());
                }
                ColumnKind::Public(cells) => {
                    let length = (0..cells.len()).rfind(|&row| !cells.is_zero(row)).map_or(0, |last| last + 1);
                    self.counts(&[2, length]);
                    cells.iter().take(length).for_each(|cell| self.number(cell));
                }
            }
        }
        for sheet in sheets {
            let is_interleaved = sheet.order == RowOrder::Interleaved;
            self.counts(&[sheet.lanes, is_interleaved.into(), sheet.gates.len(), sheet.fractions.len()]);
            for fraction in &sheet.fractions {
                self.counts(&[fraction.bus, fraction.tuple.len(), fraction.amounts.len()]);
            }
            sheet.expressions().for_each(|expr| self.expr(expr, &constrained));
        }
    }

    pub fn finish(self) -> Fingerprint {
        let hash = self.0.finalize();
        Fingerprint(std::array::from_fn(|index| hash.as_bytes()[index]))
    }

    fn expr(&mut self, expr: &Expr, constrained: &[ColumnId]) {
        let rank = |column: &ColumnId| constrained.partition_point(|other| other < column);
        self.number(expr.offset());
        self.counts(&[expr.terms().len()]);
        for (atom, factor) in expr.terms() {
            self.number(*factor);
            match atom {
                Atom::Position => self.counts(&[0]),
                Atom::Cell(column) => self.counts(&[1, rank(column)]),
                Atom::Next(column) => self.counts(&[2, rank(column)]),
                Atom::Product(a, b) => {
                    self.counts(&[3]);
                    self.expr(a, constrained);
                    self.expr(b, constrained);
                }
            }
        }
    }

    fn counts(&mut self, counts: &[usize]) {
        for &count in counts {
            self.0.update(&(count as u64).to_le_bytes());
        }
    }

    fn number(&mut self, number: Num) {
        self.0.update(&number.to_le_bytes());
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashSet;

    use super::*;
    use crate::circuit::{Builder, CircuitVersion, Size};

    fn sample(with_scratch: bool) -> Circuit {
        let mut builder = Builder::new(6, CircuitVersion::NEWEST);
        let rows = builder.sheet(Size::Fixed(1), RowOrder::Interleaved);
        if with_scratch {
            builder.column(rows.sheet, "notes", ColumnKind::Scratch);
        }
        let [a, b] = [ColumnKind::Committed, ColumnKind::Witness].map(|kind| builder.column(rows.sheet, "x", kind));
        let (a, b, known) = (Expr::from(a), Expr::from(b), builder.public(rows.sheet, "known", vec![4, 5].into()));
        builder.gate(rows.sheet, "product", &(&(&a * &b) - known.expr()));
        let bus = builder.bus("bus");
        builder.send(&rows, bus, &[a]);
        builder.receive(&rows, bus, &[b], &Expr::constant(1));
        builder.circuit().clone()
    }

    fn fingerprint(circuit: &Circuit, origin: usize) -> String {
        let mut hash = Fingerprinter::default();
        hash.circuit(circuit, &[(ColumnId(0), vec![origin]), (ColumnId(1), vec![origin])].into());
        hash.finish().to_string()
    }

    #[test]
    fn what_is_no_part_of_a_proof_is_left_out() {
        let mut other = sample(true);
        other.sheets[0].gates[0].name = "renamed";
        other.columns[3].kind = ColumnKind::Public(vec![4, 5, 0].into());
        assert_eq!(fingerprint(&other, 0), fingerprint(&sample(false), 0));
    }

    #[test]
    fn all_that_shapes_a_proof_is_covered() {
        let changes: [fn(&mut Circuit); 13] = [
            |_| {},
            |circuit| circuit.k += 1,
            |circuit| circuit.columns[0].kind = ColumnKind::Witness,
            |circuit| circuit.columns[2].kind = ColumnKind::Public(vec![4, 6].into()),
            |circuit| circuit.sheets[0].lanes += 1,
            |circuit| circuit.sheets[0].order = RowOrder::Stacked,
            |circuit| circuit.sheets[0].gates[0].zero = -&circuit.sheets[0].gates[0].zero,
            |circuit| circuit.sheets[0].gates[0].zero = &circuit.sheets[0].gates[0].zero + &Expr::constant(1),
            |circuit| circuit.sheets[0].fractions.reverse(),
            |circuit| circuit.sheets[0].fractions[0].bus += 1,
            |circuit| circuit.sheets[0].fractions[0].tuple[0] = Atom::Next(ColumnId(0)).into(),
            |circuit| circuit.sheets[0].fractions[0].tuple[0] = ColumnId(1).into(),
            |circuit| circuit.sheets[0].fractions[0].amounts[0] = Atom::Position.into(),
        ];
        let mut seen = HashSet::from([fingerprint(&sample(false), 1)]);
        for (index, change) in changes.into_iter().enumerate() {
            let mut circuit = sample(false);
            change(&mut circuit);
            assert!(seen.insert(fingerprint(&circuit, 0)), "change {index}");
        }
    }
}
