//! Runs the Python package `solver`, which asks z3 for forgeries, and answers its questions about the real circuits.
//!
//! The two exchange one line of JSON at a time. The cases are in `solver/cases/`, and `SOLVER_ONLY` narrows them to
//! those whose name has one of its parts, which are separated by `;`.

mod export;
mod subject;

use std::collections::{BTreeMap, BTreeSet};
use std::io::{BufRead, BufReader, Write};
use std::process::{Command, Stdio};

use serde::Deserialize;
use serde_json::{Value, json};

use super::{source, targets};
use subject::{Description, Subject};

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Request {
    /// The constraints of a circuit, which the later requests are about.
    Circuit(Description),
    /// The witness that has the given cells, by column, and what the fillers make of them in its other columns.
    Witness(BTreeMap<String, Vec<String>>),
    /// Every gate, bus and range check in the source, and every method that a plan can name.
    Source,
}

fn run(command: &str) {
    let Some(python) = std::env::var_os("DFZK_TEST_PYTHON") else {
        // Not `eprintln!`, whose text is shown only for tests that fail.
        return drop(writeln!(std::io::stderr(), "skipped the solver's `{command}`: DFZK_TEST_PYTHON isn't set"));
    };
    let mut solver = Command::new(python);
    let solver = solver.args(["-B", "-m", "solver", command]).stdin(Stdio::piped()).stdout(Stdio::piped());
    let mut solver = solver.spawn().unwrap();
    let (mut replies, mut subject) = (solver.stdin.take().unwrap(), None);
    for request in BufReader::new(solver.stdout.take().unwrap()).lines() {
        let reply = match serde_json::from_str(&request.unwrap()).unwrap() {
            Request::Circuit(description) => Subject::new(&description).map(|new| export::circuit(subject.insert(new))),
            Request::Witness(cells) => Ok(export::witness(subject.as_ref().unwrap(), &cells)),
            Request::Source => Ok(constraints_in_the_source()),
        };
        let reply = reply.unwrap_or_else(|error| json!({ "error": error.to_string() }));
        replies.write_all(format!("{reply}\n").as_bytes()).unwrap();
    }
    assert!(solver.wait().unwrap().success(), "the solver's report is above");
}

/// The source doesn't tell a constraint's name from a column's, but the circuits of the sweep do.
fn constraints_in_the_source() -> Value {
    let (mut columns, mut constraints) = (BTreeSet::from(["input"]), BTreeSet::new());
    for circuit in targets().into_iter().map(|target| target.blueprint().outline()) {
        columns.extend(circuit.columns.iter().map(|column| column.name));
        for sheet in &circuit.sheets {
            constraints.extend(sheet.gates.iter().map(|gate| gate.name));
            constraints.extend(sheet.fractions.iter().map(|fraction| fraction.name));
        }
    }
    let files = source::files();
    let mut names = source::names(&files);
    names.retain(|name| !columns.contains(name.as_str()));
    names.extend(constraints.into_iter().map(str::to_owned));
    let sites = source::range_checks(&files).into_iter().map(|(file, line)| export::site(&file, line));
    let notes = files.iter().flat_map(|file| file.code.lines()).filter(|line| line.contains("context.note("));
    let methods: BTreeSet<_> = notes.flat_map(|line| line.split('"').skip(1).step_by(2)).collect();
    json!({ "names": names, "sites": sites.collect::<Vec<_>>(), "methods": methods })
}

#[test]
fn the_quick_cases_have_no_forgery() {
    run("quick");
}

#[test]
#[ignore = "it takes many minutes"]
fn no_case_has_a_forgery() {
    run("all");
}

#[test]
fn every_constraint_is_in_a_case_or_listed_as_undecided() {
    run("coverage");
}
