//! Finds what the owner means to leave out.

use super::source::Source;
use crate::database::validate::quoted;
use crate::error::{Error, Result};

/// In place of a column, it stands for the whole table.
const ALL: &str = "*";

/// The sources that remain, each with its excluded columns. An exclusion is written `table.column`.
pub fn apply(sources: &[Source], exclusions: &[String], notes: &mut Vec<String>) -> Result<Vec<Source>> {
    let mut sources = sources.to_vec();
    for exclusion in exclusions {
        // Both names may hold dots.
        let mut splits = exclusion.rmatch_indices('.').map(|(dot, _)| (&exclusion[..dot], &exclusion[dot + 1..]));
        let Some((table, column)) = splits.find_map(|(name, own)| Some((Source::find(&sources, name)?, own))) else {
            let all = Vec::from_iter(sources.iter().map(|source| quoted(source.name()))).join(", ");
            return Err(Error::Input(format!("can't exclude {}: the tables are {all}", quoted(exclusion))));
        };
        sources[table].excluded.push(column.to_owned());
    }
    let whole = sources.extract_if(.., |source| source.excluded.iter().any(|column| column == ALL));
    notes.extend(whole.map(|source| format!("table {} is left out, as it is excluded", quoted(source.name()))));
    Ok(sources)
}
