//! Keys and other constraints, of a column, of a table, or from a unique index.

use super::cursor::Cursor;
use super::lexer::Kind;
use super::statement::Script;
use super::table::Table;
use super::{DeclaredReference, Dialect, Mistake};

/// What may follow a constraint, and changes nothing about rows that are already there.
#[rustfmt::skip]
const TRAITS: &[&str] = &[
    "DEFERRABLE", "NOT DEFERRABLE", "INITIALLY DEFERRED", "INITIALLY IMMEDIATE", "ENFORCED", "NOT ENFORCED", "NO INHERIT",
    "NULLS DISTINCT", "MATCH SIMPLE", "CLUSTERED", "NONCLUSTERED", "VISIBLE", "INVISIBLE",
];

/// The same, with one word or list after them.
const VALUED_TRAITS: &[&str] =
    &["ON CONFLICT", "INCLUDE", "USING INDEX TABLESPACE", "TABLESPACE", "COMMENT", "KEY_BLOCK_SIZE =", "ALGORITHM ="];

const ACTIONS: &[&str] = &["CASCADE", "RESTRICT", "NO ACTION", "SET NULL", "SET DEFAULT"];

impl Script {
    /// Whether an element of a table is no column. Most of these words can name one, too.
    pub fn is_constraint(&self, mut cursor: Cursor) -> bool {
        let plain =
            ["CONSTRAINT", "PRIMARY KEY", "FOREIGN KEY", "UNIQUE", "CHECK", "EXCLUDE USING", "EXCLUDE (", "PERIOD FOR"];
        if cursor.at_any(&plain) {
            return true;
        }
        let is_special = cursor.eat_any(&["FULLTEXT", "SPATIAL", "VECTOR KEY", "VECTOR INDEX"]);
        if !cursor.eat_any(&["KEY", "INDEX"]) && !is_special || self.dialect == Dialect::Postgres {
            return false;
        }
        if !cursor.at_any(&["(", "USING"]) && !super::column::at_clause(cursor) {
            cursor.token();
        }
        // An index lists columns, where a type has numbers or texts.
        let lists_columns = |list: Cursor| list.at_kind(Kind::Word) || list.at_kind(Kind::Quoted) || list.at("(");
        cursor.at("USING") || !cursor.at("( MAX )") && cursor.group().is_some_and(lists_columns)
    }

    /// SQLite needs no commas between them.
    pub fn table_constraints(&self, table: &mut Table, mut cursor: Cursor) -> Result<(), Mistake> {
        if !cursor.at_any(&["CONSTRAINT", "PRIMARY", "FOREIGN", "UNIQUE", "CHECK", "EXCLUDE"]) {
            // A plain index or a period, which mustn't take a key along.
            let key = cursor.places().find(|place| place.at_any(&["PRIMARY KEY", "UNIQUE", "REFERENCES"]));
            return key.map_or(Ok(()), |key| Err(key.expected("`,`")));
        }
        while !cursor.is_empty() {
            if cursor.eat("CONSTRAINT") && !cursor.at_any(&["PRIMARY KEY", "FOREIGN KEY", "UNIQUE", "CHECK"]) {
                table.constraints.names.push(cursor.name()?.to_lowercase());
            }
            if cursor.at("EXCLUDE") {
                table.constraints.left_out.push(cursor.shown());
                break;
            } else if cursor.eat("NOT NULL") {
                let name = cursor.name()?;
                let is_valid = !cursor.eat("NOT VALID");
                table
                    .columns
                    .iter_mut()
                    .filter(|it| is_valid && it.name == name)
                    .for_each(|it| it.nullable = Some(false));
            } else if !self.constraint(table, None, &mut cursor)? {
                return Err(cursor.expected("`,` or a constraint such as PRIMARY KEY"));
            }
        }
        Ok(())
    }

    /// Reads a constraint if one is here. That of a `column` doesn't list its columns.
    pub fn constraint(&self, table: &mut Table, column: Option<&str>, cursor: &mut Cursor) -> Result<bool, Mistake> {
        let start = *cursor;
        let columns = |table: &mut Table, cursor: &mut Cursor| match column {
            Some(column) => Ok(Some(vec![column.to_owned()])),
            None => listed_columns(table, cursor),
        };
        let is_held = if cursor.eat_any(&["PRIMARY KEY", "KEY"]) {
            let key = columns(table, cursor)?;
            let is_held = traits(table, cursor)? && key.is_some();
            if is_held && std::mem::replace(&mut table.constraints.primary_key, key).is_some() {
                return Err(start.mistake("it has two primary keys"));
            }
            is_held
        } else if cursor.eat_any(&["UNIQUE KEY", "UNIQUE INDEX", "UNIQUE"]) {
            let key = columns(table, cursor)?;
            let is_held = traits(table, cursor)? && key.is_some();
            table.constraints.unique.extend(key.filter(|_| is_held));
            is_held
        } else if cursor.eat("FOREIGN KEY") || column.is_some() && cursor.at("REFERENCES") {
            let columns = columns(table, cursor)?.ok_or_else(|| start.mistake("a foreign key must list columns"))?;
            cursor.expect("REFERENCES")?;
            let parent = self.name(cursor)?;
            let references = if cursor.at("(") { cursor.names()? } else { Vec::new() };
            let (key, is_held) = (DeclaredReference { columns, table: parent, references }, traits(table, cursor)?);
            table.constraints.foreign_keys.extend(is_held.then_some(key));
            is_held
        } else if cursor.eat("CHECK") {
            cursor.expect_group()?;
            traits(table, cursor)?;
            false
        } else {
            traits(table, cursor)?;
            return Ok(!cursor.since(start).is_empty());
        };
        if !is_held {
            table.constraints.left_out.push(cursor.since(start).shown());
        }
        Ok(true)
    }

    /// After `CREATE UNIQUE INDEX`.
    pub fn create_unique_index(&mut self, mut cursor: Cursor) -> Result<(), Mistake> {
        cursor.eat("CONCURRENTLY");
        cursor.eat("IF NOT EXISTS");
        let start = cursor;
        let index = if cursor.at("ON") { None } else { Some(self.name(&mut cursor)?) };
        eat_method(&mut cursor);
        cursor.expect("ON")?;
        cursor.eat("ONLY");
        let name = self.name(&mut cursor)?;
        self.change_table(name, |_, table| {
            table.constraints.names.extend(index.map(|index| index.own.to_lowercase()));
            let key = listed_columns(table, &mut cursor)?;
            traits(table, &mut cursor)?;
            let is_partial = cursor.at("WHERE");
            if !is_partial {
                cursor.expect_end("`;`")?;
            }
            match key.filter(|_| !is_partial) {
                Some(key) => table.constraints.unique.push(key),
                None => table.constraints.left_out.push(format!("UNIQUE INDEX {}", start.shown())),
            }
            Ok(())
        })
    }
}

/// A key's list, after its index's name and method, unless it has expressions.
fn listed_columns(table: &mut Table, cursor: &mut Cursor) -> Result<Option<Vec<String>>, Mistake> {
    // Before the list, that word is the index's name.
    if !cursor.at("INCLUDE") {
        traits(table, cursor)?;
    }
    if !cursor.at("(") {
        cursor.name()?;
        traits(table, cursor)?;
    }
    let column = |mut item: Cursor| {
        let name = item.name().ok().filter(|_| !item.has_any(&["WITHOUT OVERLAPS"]))?;
        // The length of a prefix, an order, a collation or an operator class may follow. Values that differ under those
        // differ in their bytes.
        let mut after = item;
        if after
            .group()
            .is_some_and(|mut length| length.at_kind(Kind::Number) && length.token().is_some() && length.is_empty())
        {
            item = after;
        }
        let is_plain = |place: Cursor| place.at_kind(Kind::Word) || place.at_kind(Kind::Quoted) || place.at(".");
        let is_operation = item.at(".") || item.has_any(&["IS", "AND", "OR", "ISNULL", "NOTNULL", "END"]);
        (item.places().all(is_plain) && !is_operation && !name.eq_ignore_ascii_case("not")).then_some(name)
    };
    Ok(cursor.expect_group()?.items().into_iter().map(column).collect())
}

fn eat_method(cursor: &mut Cursor) -> bool {
    !cursor.at("USING INDEX") && cursor.eat("USING") && cursor.token().is_some()
}

/// Passes what may follow a constraint, and says whether the rows that are there must meet it.
fn traits(table: &mut Table, cursor: &mut Cursor) -> Result<bool, Mistake> {
    let mut is_valid = true;
    loop {
        let start = *cursor;
        let mut action = start;
        if action.eat_any(&["ON DELETE", "ON UPDATE"]) && action.eat_any(ACTIONS) {
            action.group();
            *cursor = action;
        } else if cursor.eat_any(&["NULLS NOT DISTINCT", "MATCH FULL", "MATCH PARTIAL"]) {
            table.constraints.left_out.push(cursor.since(start).shown());
        } else if cursor.eat("NOT VALID") {
            is_valid = false;
        } else if cursor.at("WITH (") && cursor.eat("WITH") {
            cursor.expect_group()?;
        } else if cursor.eat_any(VALUED_TRAITS) {
            cursor.skip();
        } else if !cursor.eat_any(TRAITS) && !eat_method(cursor) {
            return Ok(is_valid);
        }
    }
}
