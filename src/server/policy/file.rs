//! The policy file. Its errors give a line's number and never its text, which may hold a token.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::num::{NonZeroU32, NonZeroUsize};
use std::ops::Range;
use std::time::Duration;

use serde::Deserialize;
use toml::Spanned;

use super::token::{self, Token};
use super::{ClientRules, Policy};
use crate::Views;
use crate::error::{Error, Result};

const VERSION: u32 = 1;

/// Read first, so that a later format is named as such, whatever its keys.
#[derive(Deserialize)]
struct Versioned {
    version: Option<u32>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "version")]
    _version: u32,
    time_step_ms: Option<NonZeroU32>,
    #[serde(default)]
    unprotected: BTreeSet<String>,
    #[serde(default)]
    views: String,
    #[serde(default)]
    clients: BTreeMap<String, Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    token: Spanned<String>,
    #[serde(default)]
    tables: BTreeSet<String>,
    #[serde(default)]
    columns: BTreeMap<String, BTreeSet<String>>,
    #[serde(default)]
    views: BTreeSet<String>,
    aggregates_only: Option<bool>,
    min_group_size: Option<u32>,
    max_circuit_columns: Option<NonZeroUsize>,
    #[serde(default)]
    max_join_rows: usize,
    queries_per_minute: Option<NonZeroU32>,
}

pub fn read(text: &str) -> Result<Policy> {
    let malformed = |error: toml::de::Error| at(text, error.span(), without_values(error.message()));
    match toml::from_str::<Versioned>(text).map_err(malformed)?.version {
        Some(VERSION) => {}
        Some(other) => return Err(at(text, None, format!("it has version {other}, and only {VERSION} can be read"))),
        None => return Err(at(text, None, format!("it must begin with `version = {VERSION}`"))),
    }
    let file: File = toml::from_str(text).map_err(malformed)?;
    if file.clients.is_empty() {
        return Err(at(text, None, "there is no client: add a `[clients.NAME]` with a `token`"));
    }
    file.check_tokens(text)?;

    // From here on, no name holds a token.
    let views = Views::parse(&file.views)?;
    let client = |(name, entry): (String, Entry)| {
        entry.check(&views).map_err(|why| Error::Input(format!("in the policy for `{name}`: {why}")))?;
        Ok(ClientRules {
            name,
            token: Token::new(entry.token.get_ref()),
            granted: &entry.tables | &entry.views,
            columns: entry.columns,
            views: views.needed_by(entry.views),
            min_group_size: entry.min_group_size.or((entry.aggregates_only == Some(true)).then_some(1)),
            unprotected: file.unprotected.clone(),
            max_circuit_columns: entry.max_circuit_columns.map(NonZeroUsize::get),
            max_join_rows: entry.max_join_rows,
            rate: entry.queries_per_minute,
        })
    };
    let clients = file.clients.into_iter().map(client).collect::<Result<_>>()?;
    let time_step = file.time_step_ms.map(|step| Duration::from_millis(step.get().into()));
    Ok(Policy { clients, views, unprotected: file.unprotected, time_step })
}

impl File {
    fn check_tokens(&self, text: &str) -> Result<()> {
        let mut seen = BTreeSet::new();
        for token in self.clients.values().map(|entry| &entry.token) {
            let (secret, line) = (token.get_ref(), Some(token.span()));
            if let Some(weakness) = token::weakness(secret) {
                return Err(at(text, line, weakness));
            }
            if !seen.insert(secret) {
                return Err(at(text, line, "two clients have this token"));
            }
            if self.shown().any(|shown| shown.contains(secret)) {
                return Err(at(text, line, "this token is also in a name or a view, and those aren't kept secret"));
            }
        }
        Ok(())
    }

    /// All the text that may reach a log, an error or a client.
    fn shown(&self) -> impl Iterator<Item = &String> {
        let of_clients = self.clients.iter().flat_map(|(name, entry)| {
            let columns = entry.columns.keys().chain(entry.columns.values().flatten());
            [name].into_iter().chain(&entry.tables).chain(&entry.views).chain(columns)
        });
        of_clients.chain(&self.unprotected).chain([&self.views])
    }
}

impl Entry {
    fn check(&self, views: &Views) -> Result<(), String> {
        if let Some(view) = self.views.iter().find(|name| views.get(name).is_none()) {
            return Err(format!("`views` names `{view}`, which the policy's `views` doesn't define"));
        }
        if let Some(view) = self.tables.iter().find(|name| views.get(name).is_some()) {
            return Err(format!("`tables` names `{view}`, which is a view's name"));
        }
        if let Some(table) = self.columns.keys().find(|table| !self.tables.contains(*table)) {
            return Err(format!("`columns` names `{table}`, which isn't in `tables`"));
        }
        match (self.min_group_size, self.aggregates_only) {
            (Some(0 | 1), _) => Err("`min_group_size` must be at least 2".into()),
            (Some(_), Some(false)) => Err("`min_group_size` contradicts `aggregates_only = false`".into()),
            _ => Ok(()),
        }
    }
}

fn at(text: &str, span: Option<Range<usize>>, why: impl Display) -> Error {
    let line = |span: Range<usize>| 1 + text.bytes().take(span.start).filter(|&byte| byte == b'\n').count();
    Error::Input(match span.map(line) {
        Some(line) => format!("in the policy, line {line}: {why}"),
        None => format!("in the policy: {why}"),
    })
}

/// The parser's messages quote keys and values. What follows their last "expected" is the parser's own.
fn without_values(message: &str) -> String {
    let kinds = [
        ("unknown field", "unknown key"),
        ("missing field `token`", "the client has no `token`"),
        ("duplicate key", "the key is given twice"),
        ("invalid type", "the value has the wrong type"),
        ("invalid value", "the value is out of range"),
    ];
    let kind = kinds.iter().find(|(start, _)| message.starts_with(start)).map_or("this isn't TOML", |(_, kind)| kind);
    match message.rsplit_once(", expected ") {
        Some((_, expected)) => format!("{kind}, expected {expected}"),
        None => kind.into(),
    }
}
