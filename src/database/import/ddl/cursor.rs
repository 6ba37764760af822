//! A place in a statement's tokens.

use super::Mistake;
use super::lexer::{Kind, Token};
use crate::error::printable;

/// The most characters of a clause that a message repeats.
const SHOWN_CHARACTERS: usize = 120;

/// A phrase, in its methods, is words and symbols with spaces between them. It matches in any case, but not in quotes.
#[derive(Clone, Copy)]
pub struct Cursor<'a> {
    tokens: &'a [Token<'a>],
    /// Where to blame what is missing after the last token.
    end: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(tokens: &'a [Token<'a>]) -> Self {
        Self { tokens, end: tokens.last().map_or(0, |last| last.at) }
    }

    pub fn peek(&self) -> Option<&'a Token<'a>> {
        self.tokens.first()
    }

    pub fn is_empty(&self) -> bool {
        self.tokens.is_empty()
    }

    pub fn at_kind(&self, kind: Kind) -> bool {
        self.peek().is_some_and(|token| token.kind == kind)
    }

    pub fn at(&self, phrase: &str) -> bool {
        let mut tokens = self.tokens.iter();
        phrase.split(' ').all(|word| tokens.next().is_some_and(|token| token.written.eq_ignore_ascii_case(word)))
    }

    pub fn at_any(&self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.at(phrase))
    }

    /// This place and each later one, inside parentheses too.
    pub fn places(self) -> impl Iterator<Item = Self> {
        (0..self.tokens.len()).map(move |start| Self { tokens: &self.tokens[start..], ..self })
    }

    pub fn has_any(&self, phrases: &[&str]) -> bool {
        self.places().any(|place| place.at_any(phrases))
    }

    pub fn token(&mut self) -> Option<&'a Token<'a>> {
        self.tokens.split_off_first()
    }

    pub fn eat(&mut self, phrase: &str) -> bool {
        let is_here = self.at(phrase);
        if is_here {
            self.tokens = &self.tokens[phrase.split(' ').count()..];
        }
        is_here
    }

    pub fn eat_any(&mut self, phrases: &[&str]) -> bool {
        phrases.iter().any(|phrase| self.eat(phrase))
    }

    pub fn expect(&mut self, phrase: &str) -> Result<(), Mistake> {
        if self.eat(phrase) { Ok(()) } else { Err(self.expected(phrase)) }
    }

    pub fn expect_end(&self, or: &str) -> Result<(), Mistake> {
        if self.is_empty() { Ok(()) } else { Err(self.expected(or)) }
    }

    /// What is inside the parentheses that open here, if any do and are closed.
    pub fn group(&mut self) -> Option<Self> {
        self.enclosed("(", ")")
    }

    pub fn expect_group(&mut self) -> Result<Self, Mistake> {
        self.group()
            .ok_or_else(|| if self.at("(") { self.mistake("this `(` is never closed") } else { self.expected("`(`") })
    }

    pub fn enclosed(&mut self, open: &str, close: &str) -> Option<Self> {
        let mut depth = 0;
        let closes = |token: &Token| {
            depth += i64::from(token.written == open) - i64::from(token.written == close);
            depth == 0
        };
        let end = self.at(open).then(|| self.tokens.iter().position(closes))??;
        let inner = Self { tokens: &self.tokens[1..end], end: self.tokens[end].at };
        self.tokens = &self.tokens[end + 1..];
        Some(inner)
    }

    /// Passes one token, or all that it encloses.
    pub fn skip(&mut self) {
        if self.group().or_else(|| self.enclosed("[", "]")).is_none() {
            self.token();
        }
    }

    /// The rest, as parted by the commas outside parentheses. The last may be followed by one.
    pub fn items(mut self) -> Vec<Self> {
        let mut items = Vec::new();
        while !self.is_empty() {
            let start = self;
            while !self.is_empty() && !self.at(",") {
                self.skip();
            }
            items.push(self.since(start));
            self.token();
        }
        items
    }

    /// The tokens that were passed since `start`.
    pub fn since(&self, start: Self) -> Self {
        let end = self.peek().map_or(self.end, |next| next.at);
        Self { tokens: &start.tokens[..start.tokens.len() - self.tokens.len()], end }
    }

    /// SQLite takes a text for a name too.
    pub fn name(&mut self) -> Result<String, Mistake> {
        let name = self.peek().filter(|token| token.kind != Kind::Symbol).ok_or_else(|| self.expected("a name"))?;
        self.token();
        Ok(name.value())
    }

    /// `(a, b)`.
    pub fn names(&mut self) -> Result<Vec<String>, Mistake> {
        let name = |mut item: Self| item.name().and_then(|name| item.expect_end("`,` or `)`").map(|()| name));
        self.expect_group()?.items().into_iter().map(name).collect()
    }

    /// The rest on one line.
    pub fn written(&self) -> String {
        let (mut text, mut end) = (String::new(), None);
        for token in self.tokens {
            text.extend(end.is_some_and(|end| end < token.at).then_some(' '));
            text += token.written;
            end = Some(token.at + token.written.len());
        }
        text
    }

    /// The same, fit to print.
    pub fn shown(&self) -> String {
        shortened(&self.written())
    }

    pub fn mistake(&self, why: impl Into<String>) -> Mistake {
        Mistake { at: self.peek().map_or(self.end, |token| token.at), why: why.into() }
    }

    pub fn expected(&self, what: &str) -> Mistake {
        let found = self.peek().map_or("nothing more".into(), |token| shortened(token.written));
        self.mistake(format!("expected {what}, found: {found}"))
    }
}

fn shortened(text: &str) -> String {
    let start: String = text.chars().take(SHOWN_CHARACTERS).collect();
    printable(&start.replace('\n', " ")) + if start.len() < text.len() { "…" } else { "" }
}
