//! Cuts the text into statements of tokens, without its comments, its clients' commands and the rows of a `COPY`.

use super::cursor::Cursor;
use super::{Dialect, Mistake};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Word,
    /// A name in double quotes, backticks or brackets.
    Quoted,
    Text,
    /// Text in which a backslash escapes.
    Escaped,
    Number,
    Symbol,
}

pub struct Token<'a> {
    pub kind: Kind,
    pub written: &'a str,
    /// Its first byte's place in the text.
    pub at: usize,
}

impl Token<'_> {
    pub fn is_text(&self) -> bool {
        matches!(self.kind, Kind::Text | Kind::Escaped)
    }

    /// Without its quotes. Backslashes stay.
    pub fn value(&self) -> String {
        if self.kind != Kind::Quoted && !self.is_text() {
            return self.written.into();
        }
        let quoted = self.written.trim_start_matches(char::is_alphabetic);
        let open = if let Some(rest) = quoted.strip_prefix('$') { rest.find('$').map_or(1, |end| end + 2) } else { 1 };
        let (inner, close) = quoted[open..].split_at(quoted.len() - 2 * open);
        inner.replace(&close.repeat(2), close)
    }

    /// As [`Self::value`], with what its backslashes stand for.
    pub fn unescaped(&self) -> String {
        let value = self.value();
        let (mut letters, mut plain) = (value.chars(), String::new());
        while let Some(letter) = letters.next() {
            let escaped = if letter == '\\' && self.kind == Kind::Escaped { letters.next() } else { None };
            plain.push(match escaped {
                Some('n') => '\n',
                Some('r') => '\r',
                Some('t') => '\t',
                other => other.unwrap_or(letter),
            });
        }
        plain
    }
}

struct Lexer<'a> {
    text: &'a str,
    at: usize,
    /// What ends a statement. MySQL's client can change it.
    delimiter: &'a str,
    dialect: Dialect,
}

/// None of the statements is empty.
pub fn statements(text: &str) -> Result<(Vec<Vec<Token<'_>>>, Dialect), Mistake> {
    let mut lexer = Lexer { text, at: 0, delimiter: ";", dialect: Dialect::Standard };
    let mut statements = Vec::new();
    while !lexer.rest().is_empty() {
        let tokens = lexer.statement()?;
        let statement = Cursor::new(&tokens);
        lexer.dialect.mark(Dialect::of_statement(statement));
        if statement.at_any(&["COPY", "\\copy"]) && statement.has_any(&["FROM stdin"]) {
            lexer.skip_rows()?;
        }
        statements.extend((!tokens.is_empty()).then_some(tokens));
    }
    Ok((statements, lexer.dialect))
}

impl<'a> Lexer<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn take(&mut self, bytes: usize) -> &'a str {
        let taken = &self.rest()[..bytes];
        self.at += bytes;
        taken
    }

    fn line(&mut self) -> &'a str {
        self.take(self.rest().find('\n').unwrap_or(self.rest().len()))
    }

    fn unclosed(&self, what: &str) -> Mistake {
        Mistake { at: self.at, why: format!("{what} that begins here never ends") }
    }

    fn statement(&mut self) -> Result<Vec<Token<'a>>, Mistake> {
        let mut tokens = Vec::new();
        loop {
            self.skip_blanks()?;
            let (rest, at) = (self.rest(), self.at);
            let begins_with = |word: &str| rest.get(..word.len()).is_some_and(|it| it.eq_ignore_ascii_case(word));
            if rest.is_empty() {
                return Ok(tokens);
            } else if rest.starts_with(self.delimiter) {
                self.take(self.delimiter.len());
                return Ok(tokens);
            } else if tokens.is_empty() && (rest.starts_with(['\\', '.']) || begins_with("SOURCE ")) {
                // A command of psql, sqlite3 or mysql, which ends with its line.
                let word = |written| Token { kind: Kind::Word, written, at };
                return Ok(self.line().split_whitespace().map(word).collect());
            } else if tokens.is_empty() && begins_with("DELIMITER ") {
                self.delimiter = self.line().split_whitespace().nth(1).unwrap_or(";");
            } else {
                let (kind, bytes) = self.token()?;
                tokens.push(Token { kind, written: self.take(bytes), at });
            }
        }
    }

    fn skip_blanks(&mut self) -> Result<(), Mistake> {
        loop {
            self.take(self.rest().len() - self.rest().trim_start().len());
            let rest = self.rest();
            let begins_line =
                || self.text[..self.at].trim_end_matches([' ', '\t']).bytes().next_back().is_none_or(|it| it == b'\n');
            let is_hash = rest.starts_with('#')
                && match self.dialect {
                    Dialect::Postgres | Dialect::Sqlite => false,
                    Dialect::MySql => true,
                    _ => begins_line() && !rest[1..].starts_with(char::is_alphanumeric),
                };
            if !is_hash && !rest.starts_with("--") && !rest.starts_with("/*") {
                return Ok(());
            }
            self.dialect.mark(Dialect::of_comment(rest));
            match rest.starts_with("/*") {
                true => self.take(self.comment().ok_or_else(|| self.unclosed("the comment"))?),
                false => self.line(),
            };
        }
    }

    /// The length of a `/* comment */`. In MySQL only the conditional ones hold others, and in SQLite none do.
    fn comment(&self) -> Option<usize> {
        let rest = self.rest().as_bytes();
        let nests = rest.starts_with(b"/*!") || !matches!(self.dialect, Dialect::MySql | Dialect::Sqlite);
        let (mut depth, mut at) = (1, 2);
        while depth > 0 {
            match rest.get(at..at + 2)? {
                b"*/" => (depth, at) = (depth - 1, at + 2),
                b"/*" if nests => (depth, at) = (depth + 1, at + 2),
                // The statements in a conditional comment have texts, which may hold those marks.
                [b'\'', _] if rest.starts_with(b"/*!") => {
                    let line = rest[at..].split(|&byte| byte == b'\n').next()?;
                    at += quoted(line, b'\'', true).unwrap_or(1);
                }
                _ => at += 1,
            }
        }
        Some(at)
    }

    fn skip_rows(&mut self) -> Result<(), Mistake> {
        let rest = self.rest();
        let end = rest.find("\n\\.\n").or_else(|| rest.strip_suffix("\n\\.").map(str::len));
        self.take(end.ok_or_else(|| self.unclosed("the data of the COPY"))? + 3);
        Ok(())
    }

    /// The kind and the length of the next token.
    fn token(&mut self) -> Result<(Kind, usize), Mistake> {
        let (rest, is_mysql) = (self.rest(), self.dialect == Dialect::MySql);
        let text = |escapes| if escapes { Kind::Escaped } else { Kind::Text };
        let (kind, bytes) = match rest.as_bytes() {
            all @ [b'\'', ..] => (text(is_mysql), quoted(all, b'\'', is_mysql)),
            [b'E' | b'e', b'\'', ..] => (Kind::Escaped, quoted(&rest.as_bytes()[1..], b'\'', true).map(|it| it + 1)),
            all @ [b'"', ..] => (Kind::Quoted, quoted(all, b'"', is_mysql)),
            all @ [b'`', ..] => (Kind::Quoted, quoted(all, b'`', false)),
            [b'[', ..] if let Some(bytes) = self.bracketed() => {
                self.dialect.mark(Some(Dialect::Sqlite));
                (Kind::Quoted, Some(bytes))
            }
            [b'$', ..] if let Some(tag) = dollar_tag(rest).filter(|_| !is_mysql) => {
                (Kind::Text, rest[tag.len()..].find(tag).map(|inner| inner + 2 * tag.len()))
            }
            [b':', b':', ..] => (Kind::Symbol, Some(2)),
            _ => return Ok(self.unquoted()),
        };
        Ok((kind, bytes.ok_or_else(|| self.unclosed("the quotation"))?))
    }

    fn unquoted(&self) -> (Kind, usize) {
        let rest = self.rest();
        let is_inside = |letter: char| {
            letter.is_alphanumeric() || "_$#@".contains(letter) || !letter.is_ascii() && !letter.is_whitespace()
        };
        let mut letters = rest.char_indices();
        let end = letters.find(|&(at, letter)| !is_inside(letter) || rest[at..].starts_with(self.delimiter));
        match end.map_or(rest.len(), |(at, _)| at) {
            0 => (Kind::Symbol, rest.chars().next().map_or(0, char::len_utf8)),
            end if rest.starts_with(|it: char| it.is_ascii_digit()) => (Kind::Number, end),
            end => (Kind::Word, end),
        }
    }

    /// The length of a `[name]`, as opposed to the brackets of an array.
    fn bracketed(&self) -> Option<usize> {
        let before = &self.text[..self.at];
        let follows_value = before.ends_with(|it: char| it.is_alphanumeric() || "_[])\"".contains(it))
            || before.trim_end().rsplit(|it: char| !it.is_alphabetic()).next()?.eq_ignore_ascii_case("array");
        let end = self.rest().find([']', '\n']).filter(|&end| self.rest()[end..].starts_with(']'))?;
        let is_name = self.rest()[..end].contains(char::is_alphabetic) && !self.rest()[1..].starts_with('\'');
        (is_name && !follows_value && self.dialect != Dialect::Postgres).then_some(end + 1)
    }
}

/// The length of a quotation that begins `text`.
fn quoted(text: &[u8], quote: u8, escapes: bool) -> Option<usize> {
    let mut at = 1;
    loop {
        at += match text.get(at..)? {
            [] => return None,
            [b'\\', ..] if escapes => 2,
            // No dialect ends a text inside a word, as in 'it\'s'.
            [b'\\', next, after, ..] if *next == quote && after.is_ascii_alphabetic() => 2,
            [first, second, ..] if *first == quote && *second == quote => 2,
            [first, ..] if *first == quote => return Some(at + 1),
            _ => 1,
        };
    }
}

/// `$$` or `$name$`.
fn dollar_tag(text: &str) -> Option<&str> {
    let end = 1 + text[1..].find(|it: char| !it.is_alphanumeric() && it != '_')?;
    text[end..].starts_with('$').then(|| &text[..=end])
}
