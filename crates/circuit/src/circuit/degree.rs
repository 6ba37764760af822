//! Keeps expressions within the degree that gates allow, so that chips needn't count it.

use super::bounded::{Flag, Int};
use super::builder::{Builder, Rows};
use super::expr::{Atom, ColumnId, Expr};
use super::layout::{MAX_DEGREE, SheetId};

/// Beyond this many cells, repeating an expression in every gate costs more than a column for it.
const MAX_SIZE: usize = 48;

impl Builder {
    /// An equal expression of at most the given degree, made by storing parts of it in columns.
    pub fn lower(&mut self, sheet: SheetId, expr: &Expr, degree: usize) -> Expr {
        if expr.degree() <= degree {
            return expr.clone();
        }
        if degree == 1 {
            return self.store(sheet, expr);
        }
        expr.map_atoms(|atom| match atom {
            Atom::Product(a, b) if atom.degree() > degree => {
                let (low, high) = if a.degree() <= b.degree() { (a, b) } else { (b, a) };
                let high = self.store(sheet, high);
                &self.lower(sheet, low, degree - 1) * &high
            }
            other => other.clone().into(),
        })
    }

    /// A column that equals `expr` on every row.
    pub fn store(&mut self, sheet: SheetId, expr: &Expr) -> Expr {
        let stored = self.once(sheet, "stored", vec![expr.clone()], |builder| {
            let value = builder.lower(sheet, expr, MAX_DEGREE);
            let input = value.clone();
            let column = builder.witness(sheet, "stored", move |witness| witness.evaluate(sheet, &input));
            builder.gate(sheet, "stored", &(&Expr::from(column) - &value));
            // HOLDS: These bounds are placeholders that nothing reads. Only the expression leaves the cache.
            vec![Int::bounded(column.into(), 0, 0)]
        });
        stored[0].expr().clone()
    }

    /// An equal value that is small enough to build on. Whoever nests expressions to a depth that
    /// the query decides calls this at each level.
    pub fn tidy(&mut self, sheet: SheetId, value: &Int) -> Int {
        let expr = value.expr();
        if expr.degree() > MAX_DEGREE || expr.size() > MAX_SIZE {
            value.with_expr(self.store(sheet, expr))
        } else {
            value.clone()
        }
    }

    pub fn tidy_flag(&mut self, sheet: SheetId, flag: &Flag) -> Flag {
        // HOLDS: It is the same expression, or a column that the `stored` gate equates with it on every row.
        Flag::trusted(self.tidy(sheet, &flag.int()).expr().clone())
    }

    /// The live rows on which `keep` is set.
    pub fn narrow(&mut self, rows: &Rows, keep: &Flag) -> Rows {
        let masked = self.mask(rows, keep.expr());
        let live = self.lower(rows.sheet, &masked, 1);
        if let (2.., Some(column)) = (masked.degree(), live.as_column()) {
            self.masks.entry(column).or_insert_with(|| rows.live.expr().clone());
        }
        // HOLDS: On live rows it equals `keep`, which is 0 or 1 there, and on dead rows `mask` makes it zero. Any
        // column that `lower` adds is tied by `stored` on every row.
        Rows { live: Flag::trusted(live), ..rows.clone() }
    }

    /// `live · expr`, without the product for terms that are zero on dead rows already.
    pub fn mask(&self, rows: &Rows, expr: &Expr) -> Expr {
        let live = rows.live.expr();
        if expr == live {
            return live.clone();
        }
        let masked = expr.terms().iter().filter(|(atom, _)| self.atom_vanishes(atom, live));
        let masked = Expr::new(0.into(), masked.cloned().collect());
        &masked + &(live * &(expr - &masked))
    }

    /// Whether the constraints make `expr` zero wherever `live` is.
    fn vanishes(&self, expr: &Expr, live: &Expr) -> bool {
        expr == live || (expr.offset() == 0 && expr.terms().iter().all(|(atom, _)| self.atom_vanishes(atom, live)))
    }

    fn atom_vanishes(&self, atom: &Atom, live: &Expr) -> bool {
        match atom {
            Atom::Cell(column) => self.column_vanishes(*column, live),
            Atom::Product(a, b) => self.vanishes(a, live) || self.vanishes(b, live),
            Atom::Next(_) | Atom::Position => false,
        }
    }

    /// Follows the chain of masks for as long as each is a single column.
    fn column_vanishes(&self, mut column: ColumnId, live: &Expr) -> bool {
        loop {
            if live.as_column() == Some(column) {
                return true;
            }
            match self.masks.get(&column).map(|mask| (mask, mask.as_column())) {
                Some((mask, _)) if mask == live => return true,
                Some((_, Some(outer))) if outer < column => column = outer,
                _ => return false,
            }
        }
    }
}
