//! Everything that a commitment discloses, for people to read.

use std::fmt;

use super::{Change, Commitment, file, types};
use crate::circuit::lane_rows;

impl fmt::Display for Commitment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let catalog = self.catalog();
        writeln!(f, "commitment:  {}", self.digest())?;
        writeln!(f, "format:      version {}", file::version(self))?;
        writeln!(f, "version:     {}", self.version())?;
        if let Some(step) = &self.body.step {
            writeln!(f, "previous:    {}", step.previous)?;
            writeln!(f, "change:      {}", step.change)?;
            writeln!(f, "proved by:   {}", step.circuits)?;
            if let Change::Update { join_rows: Some(rows), .. } = step.change {
                writeln!(f, "join rows:   {rows}")?;
            }
        }
        writeln!(f, "lanes:       {} rows each (k = {})", lane_rows(catalog.k), catalog.k)?;
        writeln!(f, "points:      {}, all blinded", self.points().values().map(Vec::len).sum::<usize>())?;
        match &self.certificate {
            Some(proofs) => write!(f, "certificate: present, in {}", counted(proofs.len(), "part"))?,
            None => write!(f, "certificate: none")?,
        }
        for table in &catalog.tables {
            let (capacity, lanes) = (table.lanes * lane_rows(catalog.k), counted(table.lanes, "lane"));
            write!(f, "\n\ntable {}: at most {capacity} rows, in {lanes}", table.name.escape_debug())?;
            if table.sealed > 0 {
                write!(f, " ({} sealed)", table.sealed)?;
            }
            if let Some(schema) = &table.schema {
                write!(f, ", in schema {}", schema.escape_debug())?;
            }
            for column in &table.columns {
                write!(f, "\n  {} {}", column.name.escape_debug(), types::name(&column.data_type))?;
                if !column.nullable {
                    write!(f, " not null")?;
                }
                if let Some(width) = column.width() {
                    write!(f, ", at most {}", counted(width, "byte"))?;
                }
            }
            for key in &table.keys {
                write!(f, "\n  unique {}", table.names(key))?;
            }
            for key in &table.foreign_keys {
                let parent = &catalog.tables[key.table];
                let (own, theirs) = (table.names(&key.columns), parent.names(&key.references));
                write!(f, "\n  foreign key {own} references {} {theirs}", parent.name.escape_debug())?;
            }
        }
        Ok(())
    }
}

fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}
