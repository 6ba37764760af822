//! The Halo2 constraint system of a circuit.
//!
//! The order of queries and constraints is part of the proof's format. Advice columns are queried
//! in order, then the rotated ones, and likewise the fixed columns. The constraints are each lane's
//! gates and sums, the running sum's step, its ends, and the boundary of each rotated witness.

use std::collections::BTreeMap;

use halo2_proofs::plonk::Expression::{Constant, Negated, Product, Scaled, Sum};
use halo2_proofs::plonk::{self, Advice, Challenge, Column, ConstraintSystem, FirstPhase, Fixed, SecondPhase};
use halo2_proofs::poly::Rotation;

use super::Scalar;
use super::shape::{BOUNDARY, ENDS, Halo2Column, ROW, SELECTOR, Shape};
use crate::circuit::layout::{Fraction, MAX_DEGREE};
use crate::circuit::number::to_field;
use crate::circuit::{Atom, Expr, Num, SheetId};

type Expression = plonk::Expression<Scalar>;

/// The degree of the constraint system: that of a gate, and its selector.
pub const DEGREE: usize = MAX_DEGREE + 1;

#[derive(Clone)]
pub struct Halo2Columns {
    pub advice: Vec<Column<Advice>>,
    pub fixed: Vec<Column<Fixed>>,
    /// The bus's α, β and γ.
    pub challenges: [Challenge; 3],
}

pub fn configure(system: &mut ConstraintSystem<Scalar>, shape: &Shape) -> Halo2Columns {
    // Halo2 would otherwise cap the degree at the value of an environment variable.
    system.set_minimum_degree(DEGREE);
    let mut advice: Vec<_> = (0..shape.first_phase_count()).map(|_| system.advice_column_in(FirstPhase)).collect();
    let challenges = [(); 3].map(|()| system.challenge_usable_after(FirstPhase));
    advice.extend((advice.len()..shape.advice_count()).map(|_| system.advice_column_in(SecondPhase)));
    let fixed: Vec<_> = (0..shape.fixed_count()).map(|_| system.fixed_column()).collect();

    system.create_gate("circuit", |cells| {
        let mut query = |slot, rotation| match slot {
            Halo2Column::Advice(index) => cells.query_advice(advice[index], rotation),
            Halo2Column::Fixed(index) => cells.query_fixed(fixed[index], rotation),
        };
        let queries = Queries {
            shape,
            advice: (0..advice.len()).map(|index| query(Halo2Column::Advice(index), Rotation::cur())).collect(),
            fixed: (0..fixed.len()).map(|index| query(Halo2Column::Fixed(index), Rotation::cur())).collect(),
            below: shape.rotated.iter().map(|&slot| (slot, query(slot, Rotation::next()))).collect(),
            challenges: challenges.map(Expression::Challenge),
        };
        queries.constraints()
    });
    Halo2Columns { advice, fixed, challenges }
}

struct Queries<'a> {
    shape: &'a Shape<'a>,
    advice: Vec<Expression>,
    fixed: Vec<Expression>,
    below: BTreeMap<Halo2Column, Expression>,
    challenges: [Expression; 3],
}

impl Queries<'_> {
    fn constraints(&self) -> Vec<Expression> {
        let shape = self.shape;
        let on = |selector: usize, zero| times(self.fixed[selector].clone(), zero);
        let mut constraints = Vec::new();
        for (sheet, lane) in shape.lanes() {
            let lane = LaneQueries { queries: self, sheet, lane };
            let gates = shape.circuit.sheets[sheet.0].gates.iter().map(|gate| lane.expr(&gate.zero));
            let sums = (0..shape.groups[sheet.0].len()).map(|group| lane.sum_gate(group));
            constraints.extend(gates.chain(sums).map(|zero| on(SELECTOR, zero)));
        }

        // The running sum grows by every sum in its row, and starts and ends at zero.
        let running = Halo2Column::Advice(shape.running_sum());
        let after = total(self.advice[shape.first_phase_count()..].to_vec());
        constraints.push(on(SELECTOR, minus(after, self.below[&running].clone())));
        constraints.push(on(ENDS, self.here(running)));

        // A sheet's last row sees zero as its next. Fixed columns are zero there already.
        let witnesses = shape.rotated.iter().filter(|&&slot| slot < running);
        constraints.extend(witnesses.map(|&slot| on(BOUNDARY, self.here(slot))));
        constraints
    }

    fn here(&self, slot: Halo2Column) -> Expression {
        match slot {
            Halo2Column::Advice(index) => self.advice[index].clone(),
            Halo2Column::Fixed(index) => self.fixed[index].clone(),
        }
    }
}

struct LaneQueries<'a> {
    queries: &'a Queries<'a>,
    sheet: SheetId,
    lane: usize,
}

impl LaneQueries<'_> {
    /// `h·Π dᵢ − Σ nᵢ·Π_{j≠i} dⱼ`, nested as `((h·d₁ − n₁)·d₂ − n₂·d₁)·d₃ − n₃·d₁·d₂` to stay short.
    fn sum_gate(&self, group: usize) -> Expression {
        let shape = self.queries.shape;
        let mut gate = self.queries.advice[shape.sum(self.sheet, self.lane, group)].clone();
        let mut earlier = Vec::new();
        for fraction in &shape.groups[self.sheet.0][group] {
            let denominator = self.denominator(fraction);
            let share = earlier.iter().cloned().fold(self.numerator(fraction), times);
            gate = minus(times(gate, denominator.clone()), share);
            earlier.push(denominator);
        }
        gate
    }

    fn numerator(&self, fraction: &Fraction) -> Expression {
        let amounts = self.fold(&fraction.amounts, &self.queries.challenges[0]);
        match (fraction.scale.as_constant(), fraction.amounts.as_slice()) {
            (Some(scale), _) => scaled(amounts, scale),
            (_, [only]) if only.as_constant() == Some(Num::ONE) => self.expr(&fraction.scale),
            _ => times(self.expr(&fraction.scale), amounts),
        }
    }

    fn denominator(&self, fraction: &Fraction) -> Expression {
        let [_, beta, gamma] = &self.queries.challenges;
        let tag = plus(gamma.clone(), Constant(Scalar::from(fraction.bus as u64)));
        plus(tag, times(beta.clone(), self.fold(&fraction.tuple, beta)))
    }

    /// `parts[0] + challenge·parts[1] + …`
    fn fold(&self, parts: &[Expr], challenge: &Expression) -> Expression {
        let backwards = parts.iter().rev().map(|part| self.expr(part));
        backwards.reduce(|rest, part| plus(part, times(challenge.clone(), rest))).unwrap_or(Constant(Scalar::zero()))
    }

    fn expr(&self, expr: &Expr) -> Expression {
        let terms = expr.terms().iter().map(|(atom, factor)| scaled(self.atom(atom), *factor));
        total(terms.chain((expr.offset() != 0).then(|| Constant(to_field(expr.offset())))).collect())
    }

    fn atom(&self, atom: &Atom) -> Expression {
        let Queries { shape, fixed, below, .. } = self.queries;
        match atom {
            Atom::Position => {
                let (first, step) = shape.positions(self.sheet, self.lane);
                plus(scaled(fixed[ROW].clone(), Num::from(step as u64)), Constant(Scalar::from(first as u64)))
            }
            Atom::Cell(column) => self.queries.here(shape.cell(*column, self.lane)),
            Atom::Next(column) => match shape.next(*column, self.lane) {
                (slot, true) => below[&slot].clone(),
                (slot, false) => self.queries.here(slot),
            },
            Atom::Product(a, b) => times(self.expr(a), self.expr(b)),
        }
    }
}

// Halo2's own operators walk both operands, which makes long sums quadratic.
fn plus(a: Expression, b: Expression) -> Expression {
    Sum(Box::new(a), Box::new(b))
}

fn minus(a: Expression, b: Expression) -> Expression {
    plus(a, Negated(Box::new(b)))
}

fn times(a: Expression, b: Expression) -> Expression {
    Product(Box::new(a), Box::new(b))
}

fn scaled(expression: Expression, factor: Num) -> Expression {
    match factor {
        Num::ONE => expression,
        Num::MINUS_ONE => Negated(Box::new(expression)),
        _ => Scaled(Box::new(expression), to_field(factor)),
    }
}

/// The sum as a balanced tree, since Halo2 walks expressions recursively.
fn total(mut terms: Vec<Expression>) -> Expression {
    if terms.len() > 1 {
        let rest = terms.split_off(terms.len() / 2);
        return plus(total(terms), total(rest));
    }
    terms.pop().unwrap_or(Constant(Scalar::zero()))
}
