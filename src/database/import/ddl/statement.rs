//! Tells the statements that declare something from those that are passed over.

use super::cursor::Cursor;
use super::name::schema_name;
use super::types::{NamedType, WrittenType};
use super::{DeclaredTable, Dialect, Mistake, Name};

/// How the statements begin that declare no table, type or key. A body between `BEGIN` and `END` is made of such too.
#[rustfmt::skip]
const PASSED_OVER: &[&str] = &[
    "ALTER", "ANALYZE", "ATTACH", "BEGIN", "CALL", "CHANGE", "CLUSTER", "COMMENT", "COMMIT", "COPY", "DELETE", "DROP",
    "END", "FLUSH", "GRANT", "INSERT", "LOCK", "MERGE", "NOTIFY", "PRAGMA", "REFRESH", "REINDEX", "RELEASE", "REPLACE",
    "RESET", "RETURN", "REVOKE", "SAVEPOINT", "SECURITY", "SELECT", "SET", "SHOW", "START", "TRUNCATE", "UNLOCK",
    "UPDATE", "VACUUM", "VALUES", "WITH",
];

/// What else can follow `CREATE`.
#[rustfmt::skip]
const OTHER_OBJECTS: &[&str] = &[
    "ACCESS METHOD", "AGGREGATE", "ALGORITHM", "CAST", "COLLATION", "CONSTRAINT TRIGGER", "CONVERSION", "DATA WRAPPER",
    "DATABASE", "DEFAULT CONVERSION", "DEFINER", "EVENT", "EXTENSION", "FULLTEXT", "FUNCTION", "GROUP", "INDEX",
    "LANGUAGE", "MATERIALIZED VIEW", "OPERATOR", "POLICY", "PROCEDURAL", "PROCEDURE", "PUBLICATION", "RECURSIVE VIEW",
    "ROLE", "RULE", "SCHEMA", "SEQUENCE", "SERVER", "SPATIAL", "SQL SECURITY", "STATISTICS", "SUBSCRIPTION",
    "TABLESPACE", "TEXT SEARCH", "TRANSFORM", "TRIGGER", "TRUSTED", "USER", "VIEW",
];

#[rustfmt::skip]
const MODIFIERS: &[&str] = &[
    "OR REPLACE", "OR ALTER", "GLOBAL", "LOCAL", "TEMP", "TEMPORARY", "UNLOGGED", "FOREIGN", "EXTERNAL", "TRANSIENT",
];

/// The commands of psql and sqlite3 that read another file.
const INCLUDES: &[&str] = &["\\i", "\\ir", "\\include", "\\include_relative", ".read", "SOURCE"];

/// What the statements so far have declared.
pub struct Script {
    pub dialect: Dialect,
    pub tables: Vec<DeclaredTable<WrittenType>>,
    pub types: Vec<(Name, NamedType)>,
    /// The schema of a name that has none.
    pub schema: Option<String>,
    /// Statements that may declare something, and aren't followed.
    pub unread: Vec<Mistake>,
}

impl Script {
    pub fn new(dialect: Dialect) -> Self {
        Self { dialect, tables: Vec::new(), types: Vec::new(), schema: None, unread: Vec::new() }
    }

    pub fn statement(&mut self, mut cursor: Cursor) -> Result<(), Mistake> {
        if cursor.at_any(INCLUDES) {
            self.unread.push(cursor.mistake(format!("the file of `{}` isn't read", cursor.shown())));
            return Ok(());
        } else if cursor.peek().is_some_and(|first| first.written.starts_with(['\\', '.'])) {
            return Ok(());
        }
        check_ends(cursor)?;
        if cursor.eat("CREATE") {
            return self.create(cursor);
        } else if cursor.eat_any(&["ALTER TABLE", "ALTER FOREIGN TABLE"]) {
            return self.alter_table(cursor);
        } else if cursor.eat_any(&["ALTER TYPE", "ALTER DOMAIN"]) {
            return self.alter_type(cursor);
        } else if cursor.eat_any(&["DROP TABLE", "DROP FOREIGN TABLE"]) {
            return self.drop_tables(cursor);
        } else if cursor.eat("DROP INDEX") {
            return self.drop_indexes(cursor);
        } else if cursor.eat("USE") {
            self.schema = Some(schema_name(&mut cursor)?);
        } else if cursor.eat_any(&["SET search_path =", "SET search_path TO"]) {
            // Rails writes the path as one text.
            let names = cursor.items().into_iter().map(|mut item| schema_name(&mut item));
            let path = names.collect::<Result<Vec<_>, _>>()?.join(",");
            let mut schemas = path.split(',').map(|schema| schema.trim().trim_matches('"'));
            self.schema =
                schemas.find(|schema| !["", "$user", "default", "pg_catalog"].contains(schema)).map(Into::into);
        } else if cursor.at("DO") {
            let body = cursor.written().to_uppercase();
            if ["CREATE", "ALTER"].iter().any(|word| body.contains(word)) {
                self.unread.push(cursor.mistake("a DO block isn't run, so what it declares is left out"));
            }
        } else if cursor.eat(")") {
            // The end of a rule's list of statements.
            cursor.expect_end("`;`")?;
        } else if !cursor.at_any(PASSED_OVER) {
            return Err(cursor.expected("a statement such as CREATE TABLE"));
        }
        Ok(())
    }

    fn create(&mut self, mut cursor: Cursor) -> Result<(), Mistake> {
        while cursor.eat_any(MODIFIERS) {}
        if cursor.eat("TABLE") {
            self.create_table(cursor)
        } else if cursor.eat("UNIQUE INDEX") {
            self.create_unique_index(cursor)
        } else if cursor.eat("TYPE") {
            self.create_type(cursor)
        } else if cursor.eat("DOMAIN") {
            self.create_domain(cursor)
        } else if cursor.eat("VIRTUAL TABLE") {
            cursor.eat("IF NOT EXISTS");
            let why =
                format!("the virtual table `{}` declares no types or keys", self.name(&mut cursor)?.own.escape_debug());
            self.unread.push(cursor.mistake(why));
            Ok(())
        } else if cursor.at_any(OTHER_OBJECTS) {
            Ok(())
        } else {
            Err(cursor.expected("TABLE or the like after CREATE"))
        }
    }

    pub fn name(&self, cursor: &mut Cursor) -> Result<Name, Mistake> {
        Name::read(cursor, self.schema.as_deref())
    }

    pub fn table_named(&self, name: &Name) -> Option<usize> {
        name.referent(self.tables.iter().map(|table| &table.name))
    }
}

/// Without its `;`, a statement would take the declaration after it along.
fn check_ends(statement: Cursor) -> Result<(), Mistake> {
    // Only a routine, under another delimiter, holds statements of its own.
    if statement.has_any(&[";"]) && statement.has_any(&["BEGIN"]) {
        return Ok(());
    }
    let declares = |mut place: Cursor| {
        let creates = place.eat("CREATE");
        while creates && place.eat_any(MODIFIERS) {}
        if creates { place.at_any(&["TABLE", "UNIQUE", "TYPE", "DOMAIN"]) } else { place.at("ALTER TABLE") }
    };
    statement.places().skip(1).find(|place| declares(*place)).map_or(Ok(()), |place| Err(place.expected("`;`")))
}
