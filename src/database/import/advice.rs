//! Keeps, beside a refusal, the notes that may explain it.

use crate::error::Error;

/// The options that change which cells are equal, and which are NULL.
const OPTIONS: [&str; 2] = ["--null", "--verbatim"];
const MOST_NOTES: usize = 3;

/// A key or a `NOT NULL` may fail only for how cells were read, and a commit that fails shows no notes of its own.
pub fn with_notes(error: Error, notes: &[String]) -> Error {
    let Error::Input(mut why) = error else { return error };
    // Each note begins with its table.
    let is_about_its_table = |note: &&String| note.split_once(": ").is_some_and(|(table, _)| why.contains(table));
    let offers_option = |note: &&String| OPTIONS.iter().any(|option| note.contains(option));
    let related: Vec<_> = notes.iter().filter(is_about_its_table).filter(offers_option).take(MOST_NOTES).collect();
    why.extend(related.into_iter().map(|note| format!("\n  note: {note}")));
    Error::Input(why)
}
