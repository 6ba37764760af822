//! The one argument for everything between rows: what is sent on a bus must be received.

use std::collections::BTreeSet;

use super::builder::{Builder, Rows};
use super::expr::{Atom, Expr};
use super::layout::{Fraction, MAX_DEGREE, SheetId};

/// A channel whose tuples never mix with another's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bus {
    name: &'static str,
    pub(super) tag: usize,
}

/// One sheet's connection to a bus. It can carry more until the circuit is finished.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Port {
    sheet: SheetId,
    index: usize,
}

impl Bus {
    /// A constant that no other bus shares, for the keys of [`Builder::once`].
    pub fn id(self) -> Expr {
        Expr::constant(self.tag as u64)
    }
}

impl Builder {
    pub fn bus(&mut self, name: &'static str) -> Bus {
        self.buses += 1;
        Bus { name, tag: self.buses }
    }

    /// Each live row puts `tuple` on the bus once.
    pub fn send(&mut self, rows: &Rows, bus: Bus, tuple: &[Expr]) -> Port {
        self.connect(rows.sheet, bus, rows.live.expr().clone(), tuple, &Expr::constant(1))
    }

    /// Each live row takes `tuple` off the bus `count` times.
    pub fn receive(&mut self, rows: &Rows, bus: Bus, tuple: &[Expr], count: &Expr) -> Port {
        self.connect(rows.sheet, bus, -rows.live.expr(), tuple, count)
    }

    fn connect(&mut self, sheet: SheetId, bus: Bus, scale: Expr, tuple: &[Expr], count: &Expr) -> Port {
        let fractions = &mut self.circuit.sheets[sheet.0].fractions;
        let port = Port { sheet, index: fractions.len() };
        fractions.push(Fraction {
            name: bus.name,
            bus: bus.tag,
            tuple: Vec::new(),
            scale,
            amounts: Vec::new(),
            site: None,
        });
        for part in tuple {
            self.extend_tuple(port, part);
        }
        self.add_amount(port, count);
        port
    }

    /// Lengthens the port's tuple. Every port of the bus must do the same.
    pub fn extend_tuple(&mut self, port: Port, part: &Expr) {
        let part = self.lower(port.sheet, part, 1);
        self.fraction(port).tuple.push(part);
    }

    /// Carries one more amount, which balances by tuple just as the count does.
    pub fn add_amount(&mut self, port: Port, amount: &Expr) {
        let amount = self.lower(port.sheet, amount, MAX_DEGREE - 2);
        self.fraction(port).amounts.push(amount);
    }

    /// Stores the products in a sheet's amounts wherever each stored column saves a second-phase one,
    /// which costs several times as much.
    pub(super) fn lighten_amounts(&mut self) {
        for index in 0..self.circuit.sheets.len() {
            let (sheet, mut lighter) = (SheetId(index), self.circuit.sheets[index].clone());
            let (before, mut products) = (lighter.fraction_groups().len(), BTreeSet::new());
            for amount in lighter.fractions.iter_mut().flat_map(|fraction| &mut fraction.amounts) {
                if amount.degree() > 1 {
                    products.insert(std::mem::replace(amount, Atom::Position.into()));
                }
            }
            let new_columns = products.iter().filter(|product| !self.is_stored(sheet, product)).count();
            if before < lighter.fraction_groups().len() + new_columns.max(1) {
                continue;
            }
            for port in (0..lighter.fractions.len()).map(|index| Port { sheet, index }) {
                let amounts = std::mem::take(&mut self.fraction(port).amounts);
                self.fraction(port).amounts = amounts.iter().map(|amount| self.lower(sheet, amount, 1)).collect();
            }
        }
    }

    fn fraction(&mut self, port: Port) -> &mut Fraction {
        &mut self.circuit.sheets[port.sheet.0].fractions[port.index]
    }
}
