//! The name of a table or a type, and what it refers to.

use std::fmt;

use super::Mistake;
use super::cursor::Cursor;
use super::lexer::Kind;
use crate::database::names::find;
use crate::planner::logical;

#[derive(Clone, Default)]
pub struct Name {
    /// The one that is written, or else the one that `USE` or `SET search_path` has chosen.
    schema: Option<String>,
    is_qualified: bool,
    pub own: String,
}

impl Name {
    /// Of `database.schema.name`, the last two parts count.
    pub(super) fn read(cursor: &mut Cursor, current: Option<&str>) -> Result<Self, Mistake> {
        let mut name = Self { schema: current.map(Into::into), ..Self::default() };
        loop {
            let mut part = *cursor;
            name.own = cursor.name()?;
            if !cursor.eat(".") {
                return Ok(name);
            }
            (name.schema, name.is_qualified) = (Some(schema_name(&mut part)?), true);
        }
    }

    pub fn schema(&self) -> &str {
        self.schema.as_deref().unwrap_or(&logical::options().catalog.default_schema)
    }

    /// Its schema, unless that is the default one.
    pub fn other_schema(&self) -> Option<&str> {
        self.schema.as_deref().filter(|schema| **schema != logical::options().catalog.default_schema)
    }

    /// The place of the declared name that this one is.
    pub fn among<'a>(&self, declared: impl Iterator<Item = &'a Self> + Clone) -> Option<usize> {
        self.within(declared, |other| other.schema() == self.schema())
    }

    /// The place of the declared name that this one refers to. Either of the two may leave its schema unsaid.
    pub fn referent<'a>(&self, declared: impl Iterator<Item = &'a Self> + Clone) -> Option<usize> {
        self.among(declared.clone())
            .or_else(|| self.within(declared, |other| !self.is_qualified || other.schema.is_none()))
    }

    fn within<'a>(&self, declared: impl Iterator<Item = &'a Self>, may_be: impl Fn(&Self) -> bool) -> Option<usize> {
        let candidates = declared.enumerate().filter(|(_, other)| may_be(other));
        let (places, names): (Vec<_>, Vec<_>) = candidates.map(|(place, other)| (place, other.own.as_str())).unzip();
        let found = find(&names, &self.own)?;
        (names.iter().filter(|name| **name == names[found]).count() == 1).then(|| places[found])
    }
}

/// As a query will compare it.
pub fn schema_name(cursor: &mut Cursor) -> Result<String, Mistake> {
    let is_word = cursor.at_kind(Kind::Word);
    cursor.name().map(|name| if is_word { name.to_ascii_lowercase() } else { name })
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.other_schema().iter().try_for_each(|schema| write!(f, "{schema}."))?;
        f.write_str(&self.own)
    }
}
