use std::time::{Duration, Instant};

use super::{Dice, agree, texts};

const LETTERS: &[&str] =
    &["a", "A", "b", "k", "\u{212A}", "é", "É", "ß", "İ", "i", "σ", "Σ", "€", "𝄞", "1", "٣", " ", "\n"];

fn sample(dice: &mut Dice) -> super::Sample {
    texts((0..100).map(|row| dice.text(if row % 2 == 0 { LETTERS } else { &LETTERS[..3] }, 5)))
}

#[test]
fn patterns_that_ignore_case_agree() {
    let dice = &mut Dice(1);
    let sample = sample(dice);
    let pieces = ["%", "%", "_", "a", "B", "K", "É", "ẞ", "ss", "i", "I", "𝄞", "\\%"];
    let forms = ["s ILIKE", "s NOT ILIKE", "lower(s) LIKE", "upper(s) LIKE", "lower(s) ILIKE"];
    agree(&sample, (0..40).map(|case| format!("{} '{}'", forms[case % forms.len()], dice.text(&pieces, 4))));
    sample.agrees(&[
        "s ILIKE '%ς%'",
        "s ILIKE NULL",
        "s ILIKE '%' || lower('İ') || upper('a') || '%'",
        "lower(s) = 'ab'",
        "'SS' <> upper(s)",
        "lower(s) IN ('', 'k', 'i\u{307}', 'A')",
        "upper(s) NOT IN ('A', 'Σ')",
        "lower(s) ~ '^a+k?$'",
    ]);
    assert!(!sample.can_fail("lower(s) LIKE '%a%' OR upper(s) = 'A' OR s ~ 'a'") && sample.can_fail("lower(s) = 'σ'"));
    texts(["ΟΔΟΣ", "ΟΔΟΣΑ", "οδοσ"]).agrees(&["lower(s) = 'οδος'", "lower(s) LIKE '%σ%'"]);
}

#[test]
fn a_match_reads_no_further_than_it_must() {
    let sample = texts(["é€ and a long line of text that runs past a single cell", "É", "éx", "É𝄞", "e€"]);
    sample.agrees(&["s ILIKE 'é€%'", "s ILIKE 'é_'", "s ~ '^.x'", "s ~ ''", "lower(s) = 'é'"]);
    assert!(2 * sample.cost("s ILIKE 'é%'").0 < sample.cost("s ILIKE '%é'").0);
}

fn expression(dice: &mut Dice, depth: usize) -> String {
    let atoms = ["a", "A", "b", "k", "é", "€", ".", "[^a]", "[a-ké]", "[[:upper:]]", "\\d", "\\s", "^", "$", "()"];
    match dice.below(if depth == 0 { 1 } else { 5 }) {
        0 => dice.pick(&atoms).into(),
        1 => format!("({}|{})", expression(dice, depth - 1), expression(dice, depth - 1)),
        2 => format!("({}){}", expression(dice, depth - 1), dice.pick(&["*", "+", "?", "{2}", "{1,2}", "{2,}", "*?"])),
        _ => expression(dice, depth - 1) + &expression(dice, depth - 1),
    }
}

#[test]
fn regular_expressions_agree() {
    let dice = &mut Dice(2);
    let sample = sample(dice);
    let forms = ["s ~ '@'", "s ~* '@'", "s !~ '^@$'", "s !~* '^@'", "regexp_like(s, '@$', 'is')"];
    agree(&sample, (0..60).map(|case| forms[case % forms.len()].replace('@', &expression(dice, 3))));
    sample.agrees(&["s ~ '^\\w+$'", "regexp_like(s, '(?i)\\p{Greek}')", "s ~ '\\A(?s:.)\\z'", "s ~ '[^\\s\\S]'"]);
}

/// The answers are PostgreSQL's.
#[test]
fn similar_to_matches_whole_texts() {
    let sample = texts(["abc", "a.c", "a%", "a\nc", "]", "^ab$", "12"]);
    for (pattern, matching) in [
        ("'a'", "0000000"),
        ("'a.c'", "0100000"),
        ("'a_c'", "1101000"),
        ("'%(b|d)%'", "1000010"),
        ("'abc|12'", "1000001"),
        ("'^%$'", "0000010"),
        ("'a\\%'", "0010000"),
        ("'a#%' ESCAPE '#'", "0010000"),
        ("'[a%]+'", "0010000"),
        ("'[]_]'", "0000100"),
        ("'[^]a]%'", "0000011"),
        ("'[[:alpha:]]_%'", "1111000"),
        ("'\\d{2}'", "0000001"),
    ] {
        let answers: Vec<_> = matching.chars().map(|it| (it == '1').to_string()).chain(["NULL".into()]).collect();
        assert_eq!(sample.answers(&format!("s SIMILAR TO {pattern}")), answers.join(", "), "{pattern}");
    }
}

#[test]
fn what_engines_read_differently_is_refused() {
    let sample = texts(["a"]);
    sample.refuses(&[
        ("s ~ '\\ba'", "word boundary"),
        ("s ~ '\\<a'", "word boundary"),
        ("s ~ '(?m)^a'", "flag"),
        ("regexp_like(s, 'a', 'x')", "flag"),
        ("s ~ '[a&&b]'", "between brackets"),
        ("s ~ '[[=a=]]'", "between brackets"),
        ("s SIMILAR TO 'a\\b'", "escape"),
        ("s ~ s", "constant"),
        ("s ILIKE s", "constant"),
    ]);
    assert!(sample.answers("s ~ '(a'").contains("no valid regular expression"));
    assert!(sample.answers("s ~ '(a)\\1'").contains("backreferences"));
}

#[test]
fn hostile_patterns_are_refused_soon() {
    let (sample, began) = (texts(["a"]), Instant::now());
    let many: Vec<_> = (0..200).map(|number| format!("s ~ '^(a|b)*a(a|b){{9}}{number}|'")).collect();
    sample.refuses(&[
        ("s ~ 'a.{40}$'", "too many states"),
        ("s ~ '((a{1000}){1000}){1000}'", "too many states"),
        ("s ~ '((a|$){4000000000}){4000000000}'", "too many states"),
        ("s ~ '^\\w{100}$'", "too many states"),
        ("s ~ '^(.?){3000}$'", "too many states"),
        ("s ILIKE '%a' || repeat('_', 30)", "too many states"),
        ("s ILIKE repeat('ab', 8000)", "too many states"),
        ("s ~* repeat('[\\S]', 900)", "large classes"),
        ("s ~ repeat('a', 9000)", "4096 bytes"),
        ("replace(repeat(s, 1600), repeat('𝄞', 256), repeat('€', 256))", "long arguments"),
        (&many.join(" AND ").replace("|'", "$'"), "rows of constants"),
    ]);
    assert!(sample.answers("s ~ repeat('(', 999)").contains("no valid regular expression"));
    assert!(began.elapsed() < Duration::from_secs(120));
}
