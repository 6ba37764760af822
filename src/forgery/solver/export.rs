//! Circuits and witnesses as JSON. It leaves out the builder's bounds, which are under test.

use std::collections::{BTreeMap, BTreeSet};

use serde_json::{Value, json};

use super::subject::{Built, Subject};
use crate::circuit::check::{self, Constraint, Site};
use crate::circuit::layout::{Fraction, Sheet};
use crate::circuit::number::MODULUS;
use crate::circuit::witness::Step;
use crate::circuit::{Atom, Cells, ColumnId, ColumnKind, Expr, Num, SheetId};
use crate::database::scans::{Part, Stored};
use crate::planner::Node;

pub fn circuit(subject: &Subject) -> Value {
    let circuit = subject.blueprint().outline();
    let columns = circuit.columns.iter().map(|column| {
        let public = if let ColumnKind::Public(cells) = &column.kind { Some(numbers(cells)) } else { None };
        json!({ "name": column.name, "sheet": column.sheet.0, "public": public })
    });
    let sheets = circuit.sheets.iter().enumerate().map(|(id, own)| sheet(own, circuit.rows(SheetId(id))));
    let (mut operators, mut public_key) = (BTreeSet::new(), None);
    if let Built::Query(plan) = &subject.circuit {
        add_operators(plan.root(), &mut operators);
        public_key = plan.output().public_key().map(|key| key.iter().map(|column| column.0).collect::<Vec<_>>());
    }
    json!({
        "modulus": MODULUS.to_string(),
        "columns": columns.collect::<Vec<_>>(),
        "sheets": sheets.collect::<Vec<_>>(),
        "committed": subject.committed().into_iter().map(|linked| committed(subject, linked)).collect::<Vec<_>>(),
        "public_key": public_key,
        "operators": operators,
    })
}

/// Fills a witness around the given columns, and checks it against the whole circuit.
pub fn witness(subject: &Subject, given: &BTreeMap<String, Vec<String>>) -> Value {
    let column = |(id, cells): (&String, &Vec<String>)| -> (ColumnId, Cells) {
        (ColumnId(id.parse().unwrap()), cells.iter().map(|cell| cell.parse::<Num>().unwrap()).collect())
    };
    let (given, blueprint): (BTreeMap<_, _>, _) = (given.iter().map(column).collect(), subject.blueprint());
    let mut witness = blueprint.loaded_witness(given.clone());
    for step in blueprint.steps() {
        let Step::Fill { outputs, filler } = step else { continue };
        for (column, cells) in outputs.iter().zip(filler(&witness)) {
            witness.set(*column, given.get(column).cloned().unwrap_or(cells));
        }
    }
    let broken: BTreeSet<_> = check::faults(blueprint.outline(), &witness)
        .iter()
        .map(|fault| {
            let (Constraint::Gate(name) | Constraint::Bus(name)) = fault.constraint;
            (name, fault.site().map(located))
        })
        .collect();
    let cells = witness.columns().iter().map(|cells| cells.as_ref().map(numbers).unwrap_or_default());
    json!({ "cells": cells.collect::<Vec<_>>(), "broken": broken })
}

pub fn site(file: &str, line: u32) -> String {
    format!("{}:{line}", file.replace('\\', "/"))
}

fn located(location: Site) -> String {
    site(location.file(), location.line())
}

fn add_operators(node: &Node, operators: &mut BTreeSet<String>) {
    operators.insert(format!("{:?}: {}", node.kind, node.details));
    node.inputs.iter().for_each(|input| add_operators(input, operators));
}

fn committed(subject: &Subject, (Stored { table, part }, id, is_next): (Stored, ColumnId, bool)) -> Value {
    let (part, column, (min, max)) = match part {
        Part::Present => ("present", None, (Num::ZERO, Num::ONE)),
        Part::Valid { column } => ("valid", Some(column), (Num::ZERO, Num::ONE)),
        Part::Cell { column, index } => {
            ("cell", Some(column), subject.catalog.tables[table].columns[column].encoding.cell_bounds()[index])
        }
    };
    let bounds = [min.to_string(), max.to_string()];
    json!({ "id": id.0, "table": table, "part": part, "column": column, "bounds": bounds, "next": is_next })
}

fn sheet(sheet: &Sheet, rows: usize) -> Value {
    let gates = sheet.gates.iter().map(|gate| json!({ "name": gate.name, "zero": expression(&gate.zero) }));
    let fractions = sheet.fractions.iter().map(|Fraction { name, bus, tuple, scale, amounts, site }| {
        let [tuple, amounts] = [tuple, amounts].map(|parts| parts.iter().map(expression).collect::<Vec<_>>());
        let (scale, site) = (expression(scale), site.map(located));
        json!({ "name": name, "bus": bus, "tuple": tuple, "scale": scale, "amounts": amounts, "site": site })
    });
    json!({ "rows": rows, "gates": gates.collect::<Vec<_>>(), "fractions": fractions.collect::<Vec<_>>() })
}

fn expression(expr: &Expr) -> Value {
    let terms = expr.terms().iter().map(|(atom, factor)| {
        let atom = match atom {
            Atom::Position => json!(["position"]),
            Atom::Cell(column) => json!(["cell", column.0]),
            Atom::Next(column) => json!(["next", column.0]),
            Atom::Product(a, b) => json!(["product", expression(a), expression(b)]),
        };
        json!([atom, factor.to_string()])
    });
    json!([expr.offset().to_string(), terms.collect::<Vec<_>>()])
}

/// Without the zeros at the end.
fn numbers(cells: &Cells) -> Vec<String> {
    let used = (0..cells.len()).rfind(|&row| !cells.is_zero(row)).map_or(0, |last| last + 1);
    cells.iter().take(used).map(|cell| cell.to_string()).collect()
}
