//! Shows that the forgery tests can fail: without any one constraint, some lie would be accepted.

use std::collections::BTreeSet;

use super::database::Keys;
use super::liar::{Claim, Target};
use super::query::Query;
use super::sweep::{Effort, Findings, sweep};
use super::{named, source, swept, targets};
use crate::circuit::check::{Constraint, Site};
use crate::circuit::{Blueprint, Cells, Circuit, ColumnId, Witness};

/// How many further sweeps may look for a lie that the first one happened to miss.
const RETRIES: u64 = 8;

fn constraints(circuit: &Circuit) -> BTreeSet<Constraint> {
    let gates = circuit.sheets.iter().flat_map(|sheet| &sheet.gates).map(|gate| Constraint::Gate(gate.name));
    let buses = circuit.sheets.iter().flat_map(|sheet| &sheet.fractions).map(|port| Constraint::Bus(port.name));
    gates.chain(buses).collect()
}

/// The circuit with some constraints switched off.
pub fn without(mut circuit: Circuit, constraints: &[Constraint]) -> Circuit {
    for sheet in &mut circuit.sheets {
        sheet.gates.retain(|gate| !constraints.contains(&Constraint::Gate(gate.name)));
        sheet.fractions.retain(|fraction| !constraints.contains(&Constraint::Bus(fraction.name)));
    }
    circuit
}

fn sites(circuit: &Circuit) -> BTreeSet<Site> {
    circuit.sheets.iter().flat_map(|sheet| &sheet.fractions).filter_map(|fraction| fraction.site).collect()
}

/// The target's constraints and range checks that no lie has needed yet.
fn unproven(target: &dyn Target, findings: &Findings) -> Vec<String> {
    let outline = target.blueprint().outline();
    let (constraints, sites) = (&constraints(outline) - &findings.needed, &sites(outline) - &findings.needed_sites);
    let sites = sites.into_iter().map(|site| format!("the range check at {site}"));
    constraints.into_iter().map(|constraint| format!("{constraint:?}")).chain(sites).collect()
}

#[test]
fn the_sweep_reaches_every_constraint_in_the_source() {
    // This column is in a circuit that is built only to see whether an expression can fail.
    let mut names = BTreeSet::from(["input".to_owned()]);
    let (files, mut lines) = (source::files(), BTreeSet::new());
    for outline in targets().into_iter().map(|target| target.blueprint().outline()) {
        let constraints = constraints(outline).into_iter().map(|(Constraint::Gate(name) | Constraint::Bus(name))| name);
        names.extend(constraints.chain(outline.columns.iter().map(|column| column.name)).map(str::to_owned));
        lines.extend(sites(outline).into_iter().map(|site| (site.file().replace('\\', "/"), site.line())));
    }
    let advice = "add a query that does to the corpus";
    assert_eq!(&source::names(&files) - &names, [].into(), "no query has these gates, buses or columns: {advice}");
    assert_eq!(source::range_checks(&files), lines, "no query makes some of these range checks: {advice}");
}

/// A false claim that breaks one constraint alone is a forgery once that constraint is switched off.
#[test]
fn every_constraint_is_needed() {
    let (mut findings, effort) = (named::findings().merge(swept().clone()), Effort::from_environment());
    let mut targets = targets();
    targets.sort_by_key(|target| target.blueprint().steps().len());
    for retry in 1..=RETRIES {
        let mut sought = BTreeSet::new();
        for &target in &targets {
            // Each round gives each constraint one more sweep, of the smallest circuit that has it.
            if unproven(target, &findings).into_iter().filter(|missing| sought.insert(missing.clone())).count() > 0 {
                findings = findings.merge(sweep(target, Effort { seed: effort.seed.wrapping_add(retry), ..effort }));
            }
        }
    }
    assert_eq!(findings.forgeries, [""; 0]);
    let missing: BTreeSet<_> = targets.iter().flat_map(|&target| unproven(target, &findings)).collect();
    assert!(missing.is_empty(), "no lie needs these: write one in `named`, or remove them: {missing:#?}");
    println!("{} constraints and {} range checks are needed", findings.needed.len(), findings.needed_sites.len());
}

/// A query whose verifier has forgotten one constraint.
struct Weakened(Query, Constraint);

impl Target for Weakened {
    fn label(&self) -> String {
        self.0.label()
    }

    fn blueprint(&self) -> &Blueprint {
        self.0.blueprint()
    }

    fn data(&self) -> &[(ColumnId, Cells)] {
        self.0.data()
    }

    fn claim(&self, witness: &Witness) -> Claim {
        match self.0.claim(witness) {
            Claim::False(circuit) => Claim::False(without(circuit, &[self.1])),
            other => other,
        }
    }
}

#[test]
fn the_sweep_finds_a_hole_that_is_left_for_it() {
    let query = || Query::new(Keys::Undeclared, "SELECT count(*) FROM player WHERE id BETWEEN 2 AND 5");
    // Only a flipped flag and then a fraction, which must be solved for, get through without `under`.
    for constraint in constraints(query().plan.outline()) {
        let findings = sweep(&Weakened(query(), constraint), Effort { seed: 0, rounds: 200 });
        assert!(!findings.forgeries.is_empty(), "{constraint:?}");
    }
}
