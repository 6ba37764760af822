//! Lies that are known from other systems, or that the sweep is unlikely to hit on.

mod arithmetic;
mod circuits;
mod clocks;
mod data;
mod floats;
mod groups;
mod joins;
mod plans;
mod rows;
mod strings;
mod values;
mod windows;

use std::panic::Location;

use super::database::Keys;
use super::liar::{Claim, Liar};
use super::necessity::without;
use super::proof::Committed;
use super::query::Query;
use super::sweep::Findings;
use crate::circuit::check::{self, Constraint};
use crate::prover;

/// Hears one family of lies.
pub struct Court {
    findings: Findings,
    surprises: Vec<String>,
    /// Whether the real verifier sits too.
    with_proofs: bool,
}

impl Court {
    /// The lie leads to a false claim, and breaks exactly these constraints.
    #[track_caller]
    fn refuses(&mut self, liar: &Liar, constraints: &[Constraint]) {
        if let Err(surprise) = self.hear(liar, constraints) {
            self.surprises.push(format!("{}: {liar} {surprise}", Location::caller()));
        }
    }

    fn hear(&mut self, liar: &Liar, constraints: &[Constraint]) -> Result<(), String> {
        let circuit = match liar.claim() {
            Claim::False(circuit) => circuit,
            Claim::True => return Err("ends in the truth".into()),
            Claim::Refused(reason) => return Err(format!("never reaches the constraints: {reason}")),
        };
        let (witness, broken) = (liar.witness_for(&circuit), liar.broken(&circuit));
        if broken != constraints.iter().copied().collect() {
            return Err(format!("breaks {broken:?}"));
        }
        self.findings.lies += 1;
        self.findings.record(liar, &check::faults(&circuit, &witness));
        if self.with_proofs {
            let committed = Committed::to(liar.target);
            if committed.verifies(prover::prove, &circuit, &witness) {
                return Err("passes the real verifier".into());
            }
            if !committed.verifies(prover::prove, &without(circuit, constraints), &witness) {
                return Err("fails the real verifier even without those constraints".into());
            }
        }
        Ok(())
    }

    fn sit(families: &[fn(&mut Self)], with_proofs: bool) -> Findings {
        let mut court = Self { findings: Findings::default(), surprises: Vec::new(), with_proofs };
        families.iter().for_each(|family| family(&mut court));
        assert!(court.surprises.is_empty(), "{}", court.surprises.join("\n"));
        court.findings
    }
}

fn query(sql: &str) -> Query {
    Query::new(Keys::Undeclared, sql)
}

fn keyed(sql: &str) -> Query {
    Query::new(Keys::Declared, sql)
}

fn unanswerable(sql: &str) -> Query {
    Query::without_answer(Keys::Undeclared, sql)
}

/// Makes each family a test with real proofs, and lists them all for [`findings`].
macro_rules! families {
    ($($module:ident: $($family:ident)*;)*) => {
        const FAMILIES: &[fn(&mut Court)] = &[$($($module::$family,)*)*];
        $($(
            #[test]
            fn $family() {
                Court::sit(&[$module::$family], true);
            }
        )*)*
    };
}

families! {
    circuits: values_cut_from_their_source oversized_limbs flags_that_are_not_boolean chosen_padding
        free_rows_in_a_table order_between_lanes false_multiplicities tuples_that_fold_alike;
    arithmetic: second_answers_to_a_division wrapping_the_field;
    joins: false_key_joins false_pairs false_subqueries;
    groups: false_groups false_extremes false_medians;
    rows: false_filters false_orders false_limits false_results;
    values: false_text false_dates false_roundings;
    data: ill_formed_data false_steps;
    clocks: false_clocks;
    floats: false_floats;
    plans: false_plans;
    strings: false_strings;
    windows: false_windows;
}

pub fn findings() -> Findings {
    Court::sit(FAMILIES, false)
}
