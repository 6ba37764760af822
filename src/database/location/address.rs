//! Reads a location's URL without losing any of its characters.

use url::Url;

use crate::error::{Error, Result};

/// The URL of a location. It has no query and no fragment: as in the AWS tools, `?` and `#` belong to the name.
pub fn location_url(name: &str) -> Result<Url> {
    // The parser would cut the name at the first two, trim spaces, and take a backslash for a slash.
    let escape = |c: char| match c {
        '?' | '#' | ' ' => format!("%{:02X}", c as u8),
        '\\' if !cfg!(windows) => "%5C".into(),
        _ => c.to_string(),
    };
    let url = Url::parse(&name.trim_start().chars().map(escape).collect::<String>());
    // Messages quote a location, so it must hold no secret.
    if name.contains('@') && !url.as_ref().is_ok_and(|url| url.password().is_none()) {
        return Err(Error::Input("a location's URL can't hold credentials".into()));
    }
    if name.contains(|c: char| c.is_ascii_control()) {
        return Err(unusable(&name.escape_debug().to_string(), "it holds a line break or another control character"));
    }
    let url = url.map_err(|why| unusable(name, why))?;
    let is_dots = |step: &str| matches!(step.to_ascii_lowercase().replace("%2e", ".").as_str(), "." | "..");
    if url.scheme() != "file" && name.split('/').any(is_dots) {
        tracing::warn!("`{name}` is taken for {url}, since `.` and `..` can't name a store's folders");
    }
    Ok(url)
}

pub fn unusable(name: &str, why: impl std::fmt::Display) -> Error {
    Error::Input(format!("`{name}` isn't a usable location: {why}"))
}
