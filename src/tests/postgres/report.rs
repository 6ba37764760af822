//! The tally of a run, with its shortest failures of each kind.

use std::collections::BTreeMap;
use std::time::Duration;

use super::outcome::Outcome;
use super::product::Rigor;

const EXAMPLES_PER_KIND: usize = 3;
/// Of a message, to tell its kind.
const GIST_WORDS: usize = 7;

pub struct Case {
    pub number: u64,
    pub sql: String,
    pub outcome: Outcome,
    pub why: String,
    /// How far an answer was taken, and the time that took.
    pub effort: Option<(Rigor, Duration)>,
}

#[derive(Default)]
pub struct Report {
    outcomes: BTreeMap<Outcome, u64>,
    efforts: BTreeMap<Rigor, (u32, Duration)>,
    /// For each outcome and gist, how often it came, and its shortest cases.
    kinds: BTreeMap<(Outcome, String), (u64, Vec<Case>)>,
}

impl Report {
    pub fn add(&mut self, case: Case) {
        *self.outcomes.entry(case.outcome).or_default() += 1;
        if let Some((rigor, time)) = case.effort {
            let (count, total) = self.efforts.entry(rigor).or_default();
            (*count, *total) = (*count + 1, *total + time);
        }
        if !case.outcome.is_agreement() {
            let (count, shortest) = self.kinds.entry((case.outcome, gist(&case.why))).or_default();
            *count += 1;
            shortest.push(case);
            shortest.sort_by_key(|case| (case.sql.len(), case.number));
            shortest.truncate(EXAMPLES_PER_KIND);
        }
    }

    pub fn count(&self, is_counted: fn(Outcome) -> bool) -> u64 {
        self.outcomes.iter().filter(|(outcome, _)| is_counted(**outcome)).map(|(_, count)| count).sum()
    }

    /// `tables` gives the script that makes a case's tables. It is shown for the shortest failure of each kind.
    pub fn print(&self, tables: impl Fn(u64) -> String) {
        for ((outcome, gist), (count, shortest)) in &self.kinds {
            println!("==== {outcome:?}, {count} times: {gist}");
            if outcome.is_failure() {
                println!("-- the tables of case {}\n{}", shortest[0].number, tables(shortest[0].number));
            }
            for Case { number, sql, why, .. } in shortest {
                println!("-- case {number}\n{sql};\n-- {}\n", why.replace('\n', "\n-- "));
            }
        }
        for ((outcome, gist), (count, _)) in &self.kinds {
            println!("{count:>7} {outcome:?}: {gist}");
        }
        for (rigor, (count, total)) in &self.efforts {
            println!("{rigor:?}: {count} answers, {:.1?} each", *total / *count);
        }
        println!("{:?}", self.outcomes);
    }
}

/// The first words of a message, without those that may be names or values.
fn gist(why: &str) -> String {
    let words = why.lines().next().unwrap_or("").split(' ').map(|word| word.trim_end_matches([':', ',', '.']));
    let is_prose = |word: &&str| word.len() > 1 && word.chars().all(|c| c.is_alphabetic() || c == '\'');
    words.filter(is_prose).take(GIST_WORDS).collect::<Vec<_>>().join(" ")
}
