//! Reads regular expressions as DataFusion does, and refuses what means something else in PostgreSQL.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use regex_syntax::ast::{self, AssertionKind, Ast, ClassSetItem, Flag, FlagsItemKind, GroupKind};
use regex_syntax::hir::{self, Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Look};

use super::super::unsupported;
use crate::chips::text::{Regular, Substitution};
use crate::error::{Error, Result};

const MAX_BYTES: usize = 4_096;
const MAX_NESTING: u32 = 50;

/// The most classes of very many characters, such as `\w` between brackets. Each is slow to fold to one case.
const MAX_WIDE_CLASSES: usize = 16;

/// For each character, the first that is the same but for case, if that is another. It never has more bytes.
pub static FOLDS: LazyLock<BTreeMap<char, Option<char>>> = LazyLock::new(|| {
    let cased = parse(r"\p{Changes_When_Casemapped}", "").ok().and_then(|hir| class(&hir)).expect("it is a class");
    let first = |character| spellings(character, true).ranges()[0].start();
    let folds = cased.into_iter().flat_map(|(first, last)| first..=last).map(|it| (it, Some(first(it))));
    folds.filter(|(character, first)| Some(*character) != *first).collect()
});

/// A character, or all that are the same but for case.
pub fn character(character: char, ignores_case: bool) -> Regular {
    Regular::OneOf(ranges(&spellings(character, ignores_case)))
}

fn spellings(character: char, ignores_case: bool) -> ClassUnicode {
    let mut class = ClassUnicode::new([ClassUnicodeRange::new(character, character)]);
    if ignores_case {
        class.case_fold_simple();
    }
    class
}

/// The texts that have a match somewhere in them.
pub fn search(pattern: &str, flags: &str) -> Result<Regular> {
    Ok(Regular::Sequence(vec![Regular::Anything, regular(&parse(pattern, flags)?)?, Regular::Anything]))
}

/// What `regexp_replace` does, if the pattern is one class of characters with or without a `+`, and the replacement is
/// at most one plain ASCII character.
pub fn substitution(pattern: &str, replacement: &str, flags: &str) -> Result<Option<Substitution>> {
    let hir = parse(pattern, &flags.replace('g', ""))?;
    let (class, takes_runs) = match hir.kind() {
        HirKind::Repetition(hir::Repetition { min: 1, max: None, greedy, sub }) => (class(sub), *greedy),
        _ => (class(&hir), false),
    };
    let is_plain = replacement.len() <= 1 && !replacement.contains(['\\', '$']);
    let (is_first_only, by) = (!flags.contains('g'), replacement.bytes().next());
    Ok(class.filter(|_| is_plain).map(|class| Substitution { class, takes_runs, is_first_only, by }))
}

/// The ranges of an expression that is a single character.
fn class(hir: &Hir) -> Option<Vec<(char, char)>> {
    match &regular(hir).ok()? {
        Regular::OneOf(ranges) => Some(ranges.clone()),
        Regular::Sequence(parts) if let [Regular::OneOf(ranges)] = &parts[..] => Some(ranges.clone()),
        _ => None,
    }
}

/// The texts that match as a whole. `%` and `_` are as in LIKE, `| * + ? {} () []` as in a regular expression, and
/// all else is literal.
pub fn similar(pattern: &str, escape: char) -> Result<Regular> {
    let (mut translated, mut characters) = (String::new(), pattern.chars().peekable());
    let literal = |character: char| regex_syntax::escape(&character.to_string());
    // Where the members of the open brackets begin, and whether a name such as `[:alpha:]` is open in them.
    let (mut members, mut is_in_name) = (None, false);
    while let Some(character) = characters.next() {
        let is_first = members == Some(translated.len());
        translated += &match (character, members) {
            _ if character == escape => match characters.next() {
                Some(letter @ ('d' | 's' | 'w' | 'D' | 'S' | 'W' | 'n' | 'r' | 't')) => format!("\\{letter}"),
                Some(other) if !other.is_ascii_alphanumeric() && other != '"' => literal(other),
                _ => return Err(unsupported("this escape in a SIMILAR TO pattern", "leave it out, or double it")),
            },
            ('[', None) => {
                let opening = if characters.next_if_eq(&'^').is_some() { "[^" } else { "[" };
                members = Some(translated.len() + opening.len());
                opening.into()
            }
            ('[', Some(_)) if matches!(characters.peek(), Some(':' | '.' | '=')) => {
                is_in_name = true;
                "[".into()
            }
            (']', Some(_)) if !is_first => {
                members = members.filter(|_| std::mem::take(&mut is_in_name));
                "]".into()
            }
            ('%', None) => ".*".into(),
            ('_', None) => ".".into(),
            ('(', None) => "(?:".into(),
            ('-', _) | ('^', Some(_)) | ('|' | '*' | '+' | '?' | '{' | '}' | ')', None) => character.into(),
            _ => literal(character),
        };
    }
    regular(&parse(&translated, "s")?)
}

fn parse(pattern: &str, flags: &str) -> Result<Hir> {
    if let Some(flag) = flags.chars().find(|flag| !"is".contains(*flag)) {
        return Err(other_flag(format_args!("`{}`", flag.escape_debug())));
    }
    if pattern.len() > MAX_BYTES {
        return Err(unsupported(format!("a pattern of over {MAX_BYTES} bytes"), "split it into several"));
    }
    let invalid = |why: String| Error::Input(format!("a pattern is no valid regular expression: {why}"));
    let parsed = ast::parse::ParserBuilder::new().nest_limit(MAX_NESTING).build().parse(pattern);
    let parsed = parsed.map_err(|error| invalid(error.kind().to_string()))?;
    ast::visit(&parsed, Screen { wide_classes: 0 })?;
    let mut translator = hir::translate::TranslatorBuilder::new();
    translator.case_insensitive(flags.contains('i')).dot_matches_new_line(flags.contains('s'));
    translator.build().translate(pattern, &parsed).map_err(|error| invalid(error.kind().to_string()))
}

fn regular(hir: &Hir) -> Result<Regular> {
    let all = |parts: &[Hir]| parts.iter().map(regular).collect::<Result<Vec<_>>>();
    let unexpected = || Error::Unsupported("this regular expression".into());
    Ok(match hir.kind() {
        HirKind::Empty => Regular::literal(""),
        HirKind::Literal(literal) => Regular::literal(str::from_utf8(&literal.0).map_err(|_| unexpected())?),
        HirKind::Class(Class::Unicode(class)) => Regular::OneOf(ranges(class)),
        HirKind::Class(Class::Bytes(class)) => {
            Regular::OneOf(ranges(&class.to_unicode_class().ok_or_else(unexpected)?))
        }
        HirKind::Look(Look::Start) => Regular::Start,
        HirKind::Look(Look::End) => Regular::End,
        HirKind::Look(_) => return Err(unexpected()),
        HirKind::Repetition(it) => Regular::Repeat { part: regular(&it.sub)?.into(), least: it.min, most: it.max },
        HirKind::Capture(capture) => regular(&capture.sub)?,
        HirKind::Concat(parts) => Regular::Sequence(all(parts)?),
        HirKind::Alternation(parts) => Regular::Choice(all(parts)?),
    })
}

fn ranges(class: &ClassUnicode) -> Vec<(char, char)> {
    class.iter().map(|range| (range.start(), range.end())).collect()
}

fn other_flag(flag: impl std::fmt::Display) -> Error {
    unsupported(format!("a regular expression with {flag} as a flag"), "use only `i` and `s`")
}

/// Stops at what engines read differently, and at what would take long to translate.
struct Screen {
    wide_classes: usize,
}

impl Screen {
    fn count_wide_class(&mut self) -> Result<()> {
        self.wide_classes += 1;
        match self.wide_classes {
            ..=MAX_WIDE_CLASSES => Ok(()),
            _ => Err(unsupported(
                format!("a pattern with over {MAX_WIDE_CLASSES} large classes of characters"),
                "write ranges, such as [A-Za-z]",
            )),
        }
    }

    fn nested_brackets() -> Error {
        unsupported(
            "a pattern with `[`, `&&`, `--` or `~~` between brackets, which engines read differently",
            "put a backslash before each of those characters",
        )
    }
}

impl ast::Visitor for Screen {
    type Output = ();
    type Err = Error;

    fn finish(self) -> Result<()> {
        Ok(())
    }

    fn visit_pre(&mut self, node: &Ast) -> Result<()> {
        use AssertionKind::{EndLine, EndText, StartLine, StartText};
        let flags = match node {
            Ast::Assertion(it) if !matches!(it.kind, StartLine | EndLine | StartText | EndText) => {
                let help = r"write (^|\W) before a word, and (\W|$) after it";
                return Err(unsupported(r"a word boundary such as \b, which engines read differently", help));
            }
            Ast::ClassUnicode(_) => return self.count_wide_class(),
            Ast::Flags(set) => &set.flags,
            Ast::Group(group) if let GroupKind::NonCapturing(flags) = &group.kind => flags,
            _ => return Ok(()),
        };
        let is_known = |item: &ast::FlagsItem| {
            matches!(
                item.kind,
                FlagsItemKind::Negation | FlagsItemKind::Flag(Flag::CaseInsensitive | Flag::DotMatchesNewLine)
            )
        };
        if flags.items.iter().all(is_known) { Ok(()) } else { Err(other_flag("another letter")) }
    }

    fn visit_class_set_item_pre(&mut self, item: &ClassSetItem) -> Result<()> {
        match item {
            ClassSetItem::Bracketed(_) => Err(Self::nested_brackets()),
            ClassSetItem::Unicode(_) | ClassSetItem::Perl(_) => self.count_wide_class(),
            ClassSetItem::Ascii(class) if class.negated => self.count_wide_class(),
            ClassSetItem::Range(it) if u32::from(it.end.c) > u32::from(it.start.c) + 0x400 => self.count_wide_class(),
            _ => Ok(()),
        }
    }

    fn visit_class_set_binary_op_pre(&mut self, _: &ast::ClassSetBinaryOp) -> Result<()> {
        Err(Self::nested_brackets())
    }
}
