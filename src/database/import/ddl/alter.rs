//! `ALTER TABLE` and `DROP`: how dumps add keys, and clear the way for their tables.

use super::cursor::Cursor;
use super::statement::Script;
use super::table::Table;
use super::{Constraints, Mistake, Name};
use crate::database::names::find;
use crate::database::validate::quoted;

/// Actions that change no column's type and no key.
#[rustfmt::skip]
const PASSED_OVER: &[&str] = &[
    "ALGORITHM", "ALTER CONSTRAINT", "ALTER INDEX", "ATTACH", "AUTO_INCREMENT", "CHARACTER SET", "CLUSTER", "COLLATE",
    "COMMENT", "CONVERT TO", "DEFAULT", "DETACH", "DISABLE", "ENABLE", "ENGINE", "FORCE", "INHERIT", "LOCK", "NO", "OPTIONS",
    "OWNER TO", "RENAME CONSTRAINT", "RENAME INDEX", "REPLICA IDENTITY", "RESET", "ROW_FORMAT", "SET", "VALIDATE",
];

impl Script {
    /// A table that no statement has created gets only what is said of it here.
    pub fn change_table(
        &mut self,
        name: Name,
        change: impl FnOnce(&mut Self, &mut Table) -> Result<(), Mistake>,
    ) -> Result<(), Mistake> {
        let place = self.table_named(&name);
        let mut table = place.map_or_else(|| Table::new(name), |place| self.tables.remove(place));
        change(self, &mut table).map_err(|mistake| mistake.about(&table))?;
        self.tables.insert(place.unwrap_or(self.tables.len()), table);
        Ok(())
    }

    pub fn alter_table(&mut self, mut cursor: Cursor) -> Result<(), Mistake> {
        cursor.eat("IF EXISTS");
        cursor.eat("ONLY");
        let name = self.name(&mut cursor)?;
        for action in cursor.items() {
            // Dumps alter views and sequences as tables, and drop what an earlier load has left.
            let is_moot = self.table_named(&name).is_none()
                && action.at_any(&["ALTER", "DROP", "RENAME"])
                && !action.has_any(&["SET NOT NULL"]);
            if !is_moot && (action.at("SET SCHEMA") || !action.at_any(PASSED_OVER)) {
                self.change_table(name.clone(), |script, table| script.action(table, action))?;
            }
        }
        Ok(())
    }

    fn action(&mut self, table: &mut Table, mut cursor: Cursor) -> Result<(), Mistake> {
        let action = cursor;
        if cursor.eat_any(&["ADD COLUMN IF NOT EXISTS", "ADD COLUMN", "ADD"]) {
            let items = cursor.group().map_or_else(|| vec![cursor], Cursor::items);
            return items.into_iter().try_for_each(|item| self.element(table, item, false));
        } else if cursor.eat_any(&["MODIFY COLUMN", "MODIFY"]) {
            let place = column_named(table, &mut cursor)?;
            let name = table.columns[place].name.clone();
            table.columns[place] = self.column(table, name, cursor)?;
            return Ok(());
        } else if cursor.eat("DROP CONSTRAINT IF EXISTS") {
            // Scripts say so before they add it. A key that was given no name has one that ends like this.
            let name = cursor.name()?.to_lowercase();
            let Constraints { primary_key, unique, foreign_keys, names, .. } = &table.constraints;
            let has_unnamed = primary_key.iter().len() + unique.len() + foreign_keys.len() > names.len();
            let exists = names.contains(&name) || has_unnamed && name.ends_with("key");
            return if exists { Err(unfollowed(action)) } else { Ok(()) };
        } else if !cursor.eat_any(&["ALTER COLUMN", "ALTER"]) {
            return Err(unfollowed(action));
        }
        let mut named = cursor;
        cursor.name()?;
        if cursor.at_any(&["SET NOT NULL", "DROP NOT NULL"]) {
            let place = column_named(table, &mut named)?;
            table.columns[place].nullable = Some(cursor.at("DROP"));
        } else if cursor.eat_any(&["TYPE", "SET DATA TYPE"]) {
            let place = column_named(table, &mut named)?;
            table.columns[place].sql_type = self.written_type(&mut cursor)?;
        } else if !cursor.at_any(&["SET", "RESET", "DROP", "ADD GENERATED", "RESTART", "OPTIONS"]) {
            return Err(unfollowed(action));
        }
        Ok(())
    }

    pub fn drop_tables(&mut self, mut cursor: Cursor) -> Result<(), Mistake> {
        cursor.eat("IF EXISTS");
        for mut item in cursor.items() {
            let name = self.name(&mut item)?;
            if let Some(place) = name.among(self.tables.iter().map(|table| &table.name)) {
                self.tables.remove(place);
            }
        }
        Ok(())
    }

    pub fn drop_indexes(&self, mut cursor: Cursor) -> Result<(), Mistake> {
        cursor.eat("CONCURRENTLY");
        cursor.eat("IF EXISTS");
        for mut item in cursor.items() {
            let name = self.name(&mut item)?.own.to_lowercase();
            if self.tables.iter().any(|table| table.constraints.names.contains(&name)) {
                return Err(cursor.mistake(format!("a unique index is dropped, which isn't followed\n  {DUMP_AGAIN}")));
            }
        }
        Ok(())
    }
}

const DUMP_AGAIN: &str = "help: declare the table as it is in the end, as a dump of the database does";

pub fn unfollowed(action: Cursor) -> Mistake {
    action.mistake(format!("`{}` isn't followed\n  {DUMP_AGAIN}", action.shown()))
}

fn column_named(table: &Table, cursor: &mut Cursor) -> Result<usize, Mistake> {
    let names: Vec<_> = table.columns.iter().map(|column| column.name.as_str()).collect();
    let name = cursor.name()?;
    find(&names, &name).ok_or_else(|| cursor.mistake(format!("no column {} is declared", quoted(&name))))
}
