//! Finds the file of each declared table, and the name under which it is committed.

use super::listed;
use crate::database::import::ddl::{Declarations, DeclaredTable, Name, invalid};
use crate::database::import::source::Source;
use crate::database::names::{find, plain};
use crate::database::validate::quoted;
use crate::error::{Error, Result};

/// How many tables one note names.
const NAMED_TABLES: usize = 20;

pub struct Matching<'a> {
    sources: &'a [Source],
    declared: &'a Declarations,
    /// For each source, the place of its declaration.
    places: Vec<Option<usize>>,
}

impl<'a> Matching<'a> {
    pub fn new(sources: &'a [Source], declared: &'a Declarations, notes: &mut Vec<String>) -> Result<Self> {
        let mut matching = Self { sources, declared, places: vec![None; sources.len()] };
        let own: Vec<_> = sources.iter().map(|source| source.name().to_owned()).collect();
        let full = |name: &Name| format!("{}.{}", name.schema(), name.own);
        matching.pair(&sources.iter().map(Source::full_name).collect::<Vec<_>>(), |_, name| Some(full(name)))?;
        let short = |all: &Self, name: &Name| (!all.needs_schema(name)).then(|| name.own.clone());
        matching.pair(&own, short)?;
        // A file may have a dash where its table has an underscore.
        let free =
            own.iter().zip(&matching.places).map(|(name, place)| place.map_or_else(|| plain(name), |_| String::new()));
        matching.pair(&free.collect::<Vec<_>>(), |all, name| short(all, name).map(|own| plain(&own)))?;
        matching.account_for_the_rest(notes)?;
        Ok(matching)
    }

    /// Gives each declaration that has no source yet the one of the name that is `wanted`.
    fn pair(&mut self, names: &[String], wanted: impl Fn(&Self, &Name) -> Option<String>) -> Result<()> {
        let names: Vec<_> = names.iter().map(String::as_str).collect();
        for (place, table) in self.unpaired() {
            let found = wanted(self, &table.name).filter(|name| !name.is_empty()).and_then(|name| find(&names, &name));
            if found.is_some_and(|source| self.places[source].replace(place).is_some()) {
                return Err(invalid(format!("table {} is declared twice", quoted(&table.name.to_string()))));
            }
        }
        Ok(())
    }

    fn unpaired(&self) -> Vec<(usize, &'a DeclaredTable)> {
        self.declared.tables.iter().enumerate().filter(|(place, _)| !self.places.contains(&Some(*place))).collect()
    }

    /// Whether another schema has a table of this name. The default schema's keeps the short name.
    fn needs_schema(&self, name: &Name) -> bool {
        let is_namesake = |other: &Name| other.schema() != name.schema() && is_alike(&other.own, &name.own);
        name.other_schema().is_some() && self.declared.tables.iter().any(|table| is_namesake(&table.name))
    }

    /// A dump declares more than is committed. But where nothing matches, the names or the folder are wrong.
    fn account_for_the_rest(&self, notes: &mut Vec<String>) -> Result<()> {
        let sources = self.sources.iter().zip(&self.places);
        let undeclared: Vec<_> =
            sources.filter(|(_, place)| place.is_none()).map(|(source, _)| source.name()).collect();
        let mut unpaired: Vec<_> = self.unpaired().into_iter().map(|(_, table)| table).collect();
        unpaired.retain(|table| !table.name.own.starts_with("sqlite_"));
        for name in &undeclared {
            let meant = unpaired.iter().filter(|table| is_alike(&table.name.own, name));
            if let meant @ [first, ..] = &meant.map(|table| table.name.to_string()).collect::<Vec<_>>()[..] {
                let help = format!("help: name its file with the schema, as in {}", quoted(&format!("{first}.csv")));
                return Err(invalid(format!(
                    "table {} could be {}, among others\n  {help}",
                    quoted(name),
                    listed(meant)
                )));
            }
        }
        let is_needed = |table: &&&DeclaredTable| {
            undeclared.len() == self.sources.len() || !table.options.is_empty() && !self.declared.dialect.is_dump()
        };
        if let Some(table) = unpaired.iter().find(is_needed) {
            return Err(self.missing(&table.name));
        }
        if !unpaired.is_empty() {
            let names = some_of(unpaired.iter().map(|table| table.name.to_string()).collect());
            notes.push(format!("schema.sql declares tables that have no file, and so aren't committed: {names}"));
        }
        if !undeclared.is_empty() && (!unpaired.is_empty() || self.declared.dialect.is_dump()) {
            notes.push(format!(
                "schema.sql doesn't declare these tables, so they have no keys: {}",
                some_of(undeclared)
            ));
        }
        Ok(())
    }

    fn missing(&self, name: &Name) -> Error {
        let known = some_of(self.sources.iter().map(Source::name).collect());
        invalid(format!("table {} isn't among those being committed, which are {known}", quoted(&name.to_string())))
    }

    pub fn declaration(&self, source: usize) -> Option<&'a DeclaredTable> {
        self.places[source].map(|place| &self.declared.tables[place])
    }

    /// The source's own name, with the schema's before it exactly if it would otherwise stand for two tables.
    pub fn name(&self, source: usize) -> String {
        let name = self.sources[source].name();
        let Some(DeclaredTable { name: declared, .. }) = self.declaration(source) else { return name.into() };
        let prefix = format!("{}.", declared.schema().to_lowercase());
        let own = name.strip_prefix(&prefix).filter(|_| !is_alike(name, &declared.own)).unwrap_or(name);
        let is_taken = self.sources.iter().enumerate().any(|(place, other)| place != source && other.name() == own);
        match declared.other_schema() {
            Some(schema) if is_taken || self.needs_schema(declared) => format!("{schema}.{own}"),
            _ => own.into(),
        }
    }

    /// The source of the table that a foreign key refers to, if that is committed.
    pub fn parent(&self, name: &Name) -> Result<Option<usize>> {
        if let Some(place) = name.referent(self.declared.tables.iter().map(|table| &table.name)) {
            return Ok(self.places.iter().position(|own| *own == Some(place)));
        }
        let found = find(&self.sources.iter().map(Source::name).collect::<Vec<_>>(), &name.own);
        match found.filter(|&source| self.places[source].is_none()) {
            _ if self.declared.dialect.is_dump() => Ok(None),
            found => found.map(Some).ok_or_else(|| self.missing(name)),
        }
    }
}

fn is_alike(name: &str, other: &str) -> bool {
    plain(name) == plain(other)
}

fn some_of(names: Vec<impl AsRef<str>>) -> String {
    let more =
        names.len().checked_sub(NAMED_TABLES + 1).map_or(String::new(), |more| format!(" and {} more", more + 1));
    listed(names.into_iter().take(NAMED_TABLES)) + &more
}
