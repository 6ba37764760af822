//! A circuit of a certificate or of a step, over data of which its claim is false. It has no result, so any
//! witness that satisfies it is a forgery.

use std::sync::Arc;

use super::liar::{Claim, Liar, Target};
use crate::circuit::{Blueprint, Cells, ColumnId, Witness};
use crate::database::anchored::Anchored;
use crate::database::contents::Contents;
use crate::database::opening;

pub struct Falsehood {
    label: String,
    circuit: Arc<Anchored>,
    data: Vec<(ColumnId, Cells)>,
}

impl Falsehood {
    /// `None` if the claim is true of these contents, as far as the circuit can tell from an honest witness.
    pub fn new(label: String, circuit: Arc<Anchored>, contents: [&Contents; 2]) -> Option<Self> {
        let data = opening::cells(&circuit, contents);
        let target = Self { label, circuit, data };
        let is_true = Liar::new(&target).broken(target.blueprint().outline()).is_empty();
        (!is_true).then_some(target)
    }
}

impl Target for Falsehood {
    fn label(&self) -> String {
        self.label.clone()
    }

    fn blueprint(&self) -> &Blueprint {
        &self.circuit.blueprint
    }

    fn data(&self) -> &[(ColumnId, Cells)] {
        &self.data
    }

    fn claim(&self, _: &Witness) -> Claim {
        Claim::False(self.blueprint().outline().clone())
    }
}
