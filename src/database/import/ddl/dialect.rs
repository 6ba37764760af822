//! Which database wrote `schema.sql`. They differ in how they quote, and in what a type's name means.

use super::cursor::Cursor;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Dialect {
    Standard,
    /// It has no database's marks, but SQLite's names for types. SQLite keeps each statement as it was typed.
    MaybeSqlite,
    Postgres,
    MySql,
    Sqlite,
}

impl Dialect {
    /// Whether a database wrote it, so that it has no slips of the pen, and its owner didn't choose what is in it.
    pub fn is_dump(self) -> bool {
        !matches!(self, Self::Standard | Self::MaybeSqlite)
    }

    /// The first mark counts.
    pub(super) fn mark(&mut self, found: Option<Self>) {
        *self = found.filter(|_| !self.is_dump()).unwrap_or(*self);
    }

    pub(super) fn of_comment(comment: &str) -> Option<Self> {
        let begins = |starts: &[&str]| starts.iter().any(|start| comment.starts_with(start));
        if begins(&["-- PostgreSQL database ", "-- Dumped by pg_dump"]) {
            return Some(Self::Postgres);
        }
        begins(&["-- MySQL dump", "-- MariaDB dump", "-- phpMyAdmin", "/*!", "/*M!", "#"]).then_some(Self::MySql)
    }

    pub(super) fn of_statement(statement: Cursor) -> Option<Self> {
        let has = |phrases: &[&str]| statement.has_any(phrases);
        if statement.at_any(&["SET standard_conforming_strings", "SELECT pg_catalog"]) {
            Some(Self::Postgres)
        } else if statement.at_any(&["PRAGMA", "CREATE VIRTUAL TABLE", "CREATE TABLE sqlite_sequence"]) {
            Some(Self::Sqlite)
        } else if statement.at("CREATE TRIGGER") {
            // MySQL's client would need another delimiter for such a body.
            (has(&["BEGIN"]) && !has(&[";"])).then_some(Self::Sqlite)
        } else if !statement.at("CREATE TABLE") {
            None
        } else if has(&[") ENGINE", "AUTO_INCREMENT"]) {
            Some(Self::MySql)
        } else {
            has(&["KEY AUTOINCREMENT", "AUTOINCREMENT )", "WITHOUT ROWID", ") STRICT", "ON CONFLICT"])
                .then_some(Self::Sqlite)
        }
    }
}
