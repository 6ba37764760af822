//! `CREATE TABLE`.

use super::cursor::Cursor;
use super::statement::Script;
use super::types::WrittenType;
use super::{DeclaredColumn, DeclaredTable, Dialect, Mistake};
use crate::database::validate::quoted;

pub type Table = DeclaredTable<WrittenType>;

/// How what follows the columns may begin, unless it is `name = value`.
#[rustfmt::skip]
const TABLE_OPTIONS: &[&str] = &[
    "AUTO_INCREMENT", "CHARACTER", "CHARSET", "CLUSTER", "CLUSTERED", "COLLATE", "COMMENT", "DEFAULT", "DISTKEY",
    "DISTSTYLE", "ENGINE", "FOR VALUES", "INHERITS", "LOCATION", "ON", "OPTIONS", "ORDER BY", "PARTITION", "PARTITIONED",
    "PRIMARY KEY", "ROW", "SERVER", "SORTKEY", "STORED", "STRICT", "TABLESPACE", "TBLPROPERTIES", "USING", "WITH",
    "WITHOUT", "AS",
];

impl Script {
    pub fn create_table(&mut self, mut cursor: Cursor) -> Result<(), Mistake> {
        cursor.eat("IF NOT EXISTS");
        let mut table = Table::new(self.name(&mut cursor)?);
        let same = |other: &Table| other.name.own == table.name.own && other.name.schema() == table.name.schema();
        if self.tables.iter().any(same) {
            return Err(cursor.mistake(format!("table {} is declared twice", quoted(&table.name.to_string()))));
        }
        self.table_body(&mut table, cursor).map_err(|mistake| mistake.about(&table))?;
        self.tables.push(table);
        Ok(())
    }

    fn table_body(&mut self, table: &mut Table, mut cursor: Cursor) -> Result<(), Mistake> {
        // Such a table has another's columns, and lists only what it adds to them.
        let mut borrows = true;
        if cursor.eat("PARTITION OF") {
            self.inherit(table, &mut cursor)?;
        } else if cursor.eat("OF") {
            self.name(&mut cursor)?;
            self.unread.push(cursor.mistake("the types of a table that is OF a type aren't read"));
        } else {
            borrows = false;
        }
        if cursor.at("(") {
            cursor.expect_group()?.items().into_iter().try_for_each(|item| self.element(table, item, borrows))?;
        }
        let is_setting = cursor.places().nth(1).is_some_and(|second| second.at("="));
        if !is_setting && !cursor.at_any(TABLE_OPTIONS) {
            cursor.expect_end("the table's columns and then `;`")?;
        }
        while !cursor.is_empty() {
            if cursor.at("AS") {
                return Err(cursor.mistake("it is made by a query\n  help: list its columns instead"));
            } else if cursor.eat("INHERITS") {
                let parents = cursor.expect_group()?.items();
                parents.into_iter().rev().try_for_each(|mut parent| self.inherit(table, &mut parent))?;
            } else if cursor.at("WITH (") && cursor.eat("WITH") {
                cursor.expect_group()?.items().into_iter().for_each(|option| read_option(table, option));
            } else if cursor.at_any(&["PRIMARY KEY", "UNIQUE", "FOREIGN KEY"]) {
                table.constraints.left_out.push(cursor.shown());
                cursor.skip();
            } else {
                cursor.skip();
            }
        }
        Ok(())
    }

    /// A column, a constraint or an index.
    pub fn element(&mut self, table: &mut Table, mut cursor: Cursor, borrows: bool) -> Result<(), Mistake> {
        if cursor.at("LIKE") && cursor.places().nth(1).is_some_and(|next| self.is_table(next)) {
            return Err(cursor.mistake("it is LIKE another table\n  help: list its columns instead"));
        } else if self.is_constraint(cursor) {
            return self.table_constraints(table, cursor);
        }
        let name = cursor.name()?;
        let column = self.column(table, name, cursor)?;
        match table.columns.iter_mut().find(|known| borrows && known.name == column.name) {
            Some(known) => known.nullable = column.nullable.or(known.nullable),
            None => {
                // Only SQLite lets a column go without a type.
                self.dialect.mark((!borrows && column.sql_type.is_missing()).then_some(Dialect::Sqlite));
                table.columns.push(column);
            }
        }
        Ok(())
    }

    fn is_table(&self, mut cursor: Cursor) -> bool {
        self.name(&mut cursor).is_ok_and(|name| self.table_named(&name).is_some())
    }

    /// Puts a parent's columns first. A dump may lack the parent, and its columns then stay undeclared.
    fn inherit(&self, table: &mut Table, parent: &mut Cursor) -> Result<(), Mistake> {
        let Some(parent) = self.table_named(&self.name(parent)?) else { return Ok(()) };
        let mut own = std::mem::take(&mut table.columns);
        for column in &self.tables[parent].columns {
            let repeated = own.extract_if(.., |own| own.name == column.name).next();
            let nullable = column.nullable.or(repeated.and_then(|own| own.nullable));
            table.columns.push(DeclaredColumn { nullable, ..column.clone() });
        }
        table.columns.extend(own);
        Ok(())
    }
}

fn read_option(table: &mut Table, option: Cursor) {
    let Some(mut value) = option.places().find(|place| place.at("=")) else {
        return table.constraints.left_out.push(option.shown());
    };
    let name = value.since(option);
    value.token();
    let [name, text] = [name, value].map(|part| match part.peek() {
        Some(_) if part.places().count() > 1 => part.written(),
        // These options are this project's own, so MySQL's escapes don't apply to them.
        Some(only) if only.written.starts_with('\'') => only.value(),
        only => only.map(|only| only.unescaped()).unwrap_or_default(),
    });
    table.options.push((name.to_lowercase(), text));
}

impl Mistake {
    pub fn about(self, table: &Table) -> Self {
        Self { why: format!("table {}: {}", quoted(&table.name.to_string()), self.why), ..self }
    }
}
