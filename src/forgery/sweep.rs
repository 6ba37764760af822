//! Finds every column that the prover fills, and lies about each in many ways.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::dice::Dice;
use super::liar::{Claim, Liar, Target, steps};
use super::mend::mend;
use super::moves::{Terrain, perturb};
use crate::circuit::check::{self, Constraint, Site, Violation};
use crate::circuit::{ColumnId, SheetId};

/// A column gets no more lies than this for as long as none of them has changed the claim.
const PROBES: usize = 6;
/// How many times a lie is covered by another.
const MENDS: usize = 3;

#[derive(Clone, Copy)]
pub struct Effort {
    pub seed: u64,
    /// Lies for each column that can change the claim.
    pub rounds: usize,
}

impl Effort {
    /// `FORGERY_SEED` and `FORGERY_ROUNDS` make for another sweep, or a longer one.
    pub fn from_environment() -> Self {
        let number = |name| std::env::var(name).ok().map(|text| text.parse::<u64>().expect(name));
        Self { seed: number("FORGERY_SEED").unwrap_or(0), rounds: number("FORGERY_ROUNDS").unwrap_or(20) as usize }
    }
}

#[derive(Clone, Default)]
pub struct Findings {
    pub columns: usize,
    pub lies: usize,
    /// The lies that ended in a false claim, which only the constraints could stop.
    pub false_claims: usize,
    pub forgeries: Vec<String>,
    /// Each of these was all that stood in the way of some false claim.
    pub needed: BTreeSet<Constraint>,
    pub needed_sites: BTreeSet<Site>,
}

impl Findings {
    pub fn merge(mut self, other: Self) -> Self {
        self.columns += other.columns;
        self.lies += other.lies;
        self.false_claims += other.false_claims;
        self.forgeries.extend(other.forgeries);
        self.needed.extend(other.needed);
        self.needed_sites.extend(other.needed_sites);
        self
    }

    /// Notes what stopped a false claim.
    pub fn record(&mut self, liar: &Liar, faults: &[Violation]) {
        self.false_claims += 1;
        let Some(first) = faults.first() else { return self.forgeries.push(liar.to_string()) };
        if faults.iter().all(|fault| fault.constraint == first.constraint) {
            self.needed.insert(first.constraint);
        }
        if faults.iter().all(|fault| fault.site() == first.site()) {
            self.needed_sites.extend(first.site());
        }
    }

    /// Tries a lie, and then to cover it up. Returns whether it led to any claim but a true one.
    pub fn pursue(&mut self, mut liar: Liar, dice: &mut Dice) -> bool {
        for mends in 0..=MENDS {
            self.lies += 1;
            let circuit = match liar.claim() {
                Claim::True => return mends > 0,
                Claim::Refused(_) => break,
                Claim::False(circuit) => circuit,
            };
            let faults = check::faults(&circuit, &liar.witness_for(&circuit));
            self.record(&liar, &faults);
            let edits = mend(&liar, &faults, dice);
            if edits.is_empty() {
                break;
            }
            liar = liar.telling(&edits);
        }
        true
    }
}

pub fn sweep_all(targets: &[&dyn Target], effort: Effort) -> Findings {
    targets.par_iter().with_max_len(1).map(|target| sweep(*target, effort)).reduce(Findings::default, Findings::merge)
}

pub fn sweep(target: &dyn Target, effort: Effort) -> Findings {
    let (honest, mut dice) = (Liar::new(target), Dice::new(effort.seed, &target.label()));
    let (outline, mut findings) = (honest.outline(), Findings::default());
    let terrains: Vec<_> = (0..outline.sheets.len()).map(|sheet| Terrain::of(&honest, SheetId(sheet))).collect();
    let columns = steps(target.blueprint()).flat_map(|step| step.iter().map(move |&column| (step, column)));
    let lie = |liar: &Liar, (step, column): (&[ColumnId], ColumnId), near: Option<usize>, dice: &mut Dice| {
        let mut row = || terrains[outline.column(column).sheet.0].row(liar, column, dice);
        let rows = [near.unwrap_or_else(&mut row), row()];
        (perturb(liar, step, column, rows, dice), rows[0])
    };

    findings.pursue(honest.clone(), &mut dice);
    let mut telling = Vec::new();
    for place in columns {
        findings.columns += 1;
        let mut tells = false;
        for round in 0..effort.rounds {
            if round >= PROBES.max(effort.rounds / 8) && !tells {
                break;
            }
            let (edits, _) = lie(&honest, place, None, &mut dice);
            tells |= findings.pursue(honest.telling(&edits), &mut dice);
        }
        telling.extend(tells.then_some(place));
    }

    // Two lies at once: the second about a column that soon follows, and on the same row if it can be.
    for _ in 0..telling.len() * effort.rounds / 4 {
        let at = dice.below(telling.len());
        let (first, second) = (telling[at], telling[(at + dice.below(4)).min(telling.len() - 1)]);
        let (edits, row) = lie(&honest, first, None, &mut dice);
        let liar = honest.telling(&edits);
        let shares_rows = first.1 != second.1 && outline.column(first.1).sheet == outline.column(second.1).sheet;
        let (edits, _) = lie(&liar, second, shares_rows.then_some(row), &mut dice);
        findings.pursue(liar.telling(&edits), &mut dice);
    }
    findings
}
