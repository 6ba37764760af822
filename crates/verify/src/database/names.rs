//! Matches names as people write them.

/// The place of a name: as written, or else the only one that differs from it in case alone, or else
/// the only one that is the same once both are [`spaceless`].
pub fn find(names: &[&str], name: &str) -> Option<usize> {
    let only = |form: fn(&str) -> String| {
        let wanted = form(name);
        let mut alike = (0..names.len()).filter(|&index| !wanted.is_empty() && form(names[index]) == wanted);
        alike.next().filter(|_| alike.next().is_none())
    };
    names.iter().position(|known| *known == name).or_else(|| only(str::to_lowercase)).or_else(|| only(spaceless))
}

/// As [`find`], for a column that may have had its name made [`plain`].
pub fn find_column(names: &[&str], name: &str) -> Option<usize> {
    find(names, name).or_else(|| names.iter().position(|known| *known == plain(name)))
}

/// A name that SQL needn't quote: `Price (EUR)` becomes `price_eur`.
pub fn plain(name: &str) -> String {
    joined(name, |letter| letter.is_whitespace() || letter.is_ascii_punctuation() && letter != '_')
}

/// In lower case, with underscores between its words.
pub fn spaceless(name: &str) -> String {
    joined(name, char::is_whitespace)
}

fn joined(name: &str, is_gap: fn(char) -> bool) -> String {
    name.split(is_gap).filter(|word| !word.is_empty()).collect::<Vec<_>>().join("_").to_lowercase()
}
