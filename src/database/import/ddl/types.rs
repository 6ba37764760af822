//! Types as they are written, and those that `CREATE TYPE` and `CREATE DOMAIN` name.

use super::alter::unfollowed;
use super::column::at_clause;
use super::cursor::Cursor;
use super::lexer::Kind;
use super::statement::Script;
use super::table::Table;
use super::{Declarations, DeclaredColumn, DeclaredTable, Dialect, Mistake, Name};
use crate::database::import::sql_types::SqlType;

/// The later words of the types that have several.
const MORE_WORDS: &[&str] = &["PRECISION", "VARYING", "LARGE OBJECT", "WITH TIME ZONE", "WITHOUT TIME ZONE"];
/// The first words of those whose second word is a type's name too.
const FIRST_WORDS: &[&str] = &["NATIONAL", "NATIVE", "VARYING", "UNSIGNED", "UNSIGNED BIG"];

#[derive(Clone, Default)]
pub struct WrittenType {
    name: Name,
    /// All of them, in capitals, without the sign.
    words: String,
    arguments: Vec<String>,
    is_unsigned: bool,
    is_array: bool,
    shown: String,
}

pub enum NamedType {
    Enum(Vec<String>),
    /// What it says of a column, and its clauses that a commitment can't hold.
    Domain(DeclaredColumn<WrittenType>, Vec<String>),
    /// A composite, a range or an extension's own.
    Opaque,
}

impl WrittenType {
    pub const INTERVAL_FIELDS: &[&str] = &["YEAR", "MONTH", "DAY", "HOUR", "MINUTE", "SECOND", "TO"];

    pub fn is_missing(&self) -> bool {
        self.words.is_empty()
    }
}

impl Script {
    pub fn written_type(&self, cursor: &mut Cursor) -> Result<WrittenType, Mistake> {
        let (start, mut found) = (*cursor, WrittenType::default());
        if at_clause(*cursor) {
            return Ok(found);
        }
        found.name = self.name(cursor)?;
        found.words = found.name.own.to_uppercase();
        loop {
            let before = *cursor;
            // To SQLite, a type is any words.
            let is_open =
                self.dialect == Dialect::Sqlite && found.arguments.is_empty() || FIRST_WORDS.contains(&&*found.words);
            if let Some(list) = cursor.group() {
                let value = |item: Cursor| item.peek().map(|first| first.unescaped()).unwrap_or_default();
                found.arguments = list.items().into_iter().map(value).collect();
            } else if cursor.eat("ARRAY") || cursor.enclosed("[", "]").is_some() {
                found.is_array = true;
            } else if cursor.eat_any(&["UNSIGNED", "ZEROFILL", "SIGNED"]) {
                found.is_unsigned |= !before.at("SIGNED");
            } else if cursor.eat_any(MORE_WORDS)
                || is_open && cursor.at_kind(Kind::Word) && !at_clause(*cursor) && cursor.token().is_some()
            {
                found.words += &format!(" {}", cursor.since(before).written().to_uppercase());
            } else if found.words != "INTERVAL" || !cursor.eat_any(WrittenType::INTERVAL_FIELDS) {
                return Ok(WrittenType { shown: cursor.since(start).shown(), ..found });
            }
        }
    }

    pub fn create_type(&mut self, mut cursor: Cursor) -> Result<(), Mistake> {
        cursor.eat("IF NOT EXISTS");
        let name = self.name(&mut cursor)?;
        let named = if cursor.eat("AS ENUM") {
            let labels = cursor.names()?;
            cursor.expect_end("`;`")?;
            NamedType::Enum(labels)
        } else if cursor.is_empty() || cursor.at_any(&["(", "AS (", "AS RANGE"]) {
            NamedType::Opaque
        } else {
            return Err(cursor.expected("AS ENUM or the like after the type's name"));
        };
        self.types.retain(|(known, _)| known.among([&name].into_iter()).is_none());
        self.types.push((name, named));
        Ok(())
    }

    pub fn create_domain(&mut self, mut cursor: Cursor) -> Result<(), Mistake> {
        let name = self.name(&mut cursor)?;
        cursor.eat("AS");
        let mut checks = Table::new(name.clone());
        let column = self.column(&mut checks, String::new(), cursor)?;
        self.types.push((name, NamedType::Domain(column, checks.constraints.left_out)));
        Ok(())
    }

    pub fn alter_type(&mut self, mut cursor: Cursor) -> Result<(), Mistake> {
        let place = self.name(&mut cursor)?.referent(self.types.iter().map(|(name, _)| name));
        match place.map(|place| &mut self.types[place].1) {
            Some(NamedType::Enum(labels)) if cursor.eat_any(&["ADD VALUE IF NOT EXISTS", "ADD VALUE"]) => {
                labels.push(cursor.name()?);
            }
            Some(NamedType::Domain(_, checks)) if cursor.eat("ADD") => checks.push(cursor.shown()),
            Some(NamedType::Domain(column, _)) if cursor.at_any(&["SET NOT NULL", "DROP NOT NULL"]) => {
                column.nullable = Some(cursor.at("DROP"));
            }
            Some(_) if cursor.at_any(&["RENAME TO", "RENAME VALUE", "SET SCHEMA"]) => return Err(unfollowed(cursor)),
            _ => {}
        }
        Ok(())
    }

    /// Gives each type its meaning, which the last statement may have changed.
    pub fn finish(mut self) -> Declarations {
        let mut columns = self.tables.iter().flat_map(|table| &table.columns);
        if columns.any(|column| ["INTEGER", "TEXT", "DATETIME"].contains(&&*column.sql_type.words)) {
            self.dialect.mark(Some(Dialect::MaybeSqlite));
        }
        let tables = std::mem::take(&mut self.tables).into_iter();
        Declarations { dialect: self.dialect, tables: tables.map(|table| self.understood(table)).collect() }
    }

    fn understood(&self, Table { name, columns, constraints, options, unknown_types }: Table) -> DeclaredTable {
        let mut table = DeclaredTable { name, columns: Vec::new(), constraints, options, unknown_types };
        for DeclaredColumn { name, sql_type: written, mut nullable, is_generated } in columns {
            let sql_type =
                self.meaning(&written, &mut nullable, &mut table.constraints.left_out).unwrap_or_else(|| {
                    table.unknown_types.push((name.clone(), written.shown.clone()));
                    SqlType::INFERRED
                });
            table.columns.push(DeclaredColumn { name, sql_type, nullable, is_generated });
        }
        table
    }

    /// A domain adds its own constraints to the column's.
    fn meaning(
        &self,
        written: &WrittenType,
        nullable: &mut Option<bool>,
        left_out: &mut Vec<String>,
    ) -> Option<SqlType> {
        let (mut written, mut earlier) = (written, &self.types[..]);
        loop {
            if written.is_array || written.is_missing() {
                return Some(SqlType::INFERRED);
            }
            let Some(place) = written.name.referent(earlier.iter().map(|(name, _)| name)) else { break };
            match &earlier[place].1 {
                NamedType::Enum(labels) => return Some(SqlType::of_labels(labels)),
                NamedType::Opaque => return Some(SqlType::OPAQUE),
                NamedType::Domain(column, checks) => {
                    *nullable = nullable.or(column.nullable);
                    left_out.extend_from_slice(checks);
                    (written, earlier) = (&column.sql_type, &earlier[..place]);
                }
            }
        }
        if written.words.contains("SERIAL") {
            nullable.get_or_insert(false);
        }
        SqlType::named(&written.words, &written.arguments, written.is_unsigned, self.dialect)
    }
}
