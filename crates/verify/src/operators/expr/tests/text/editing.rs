use super::{Dice, Sample, agree, texts};

const PIECES: &[&str] = &["a", "a", "b", "ab", " ", " ", "é", "è", "€", "𝄞", "-"];

/// Short texts, and then some that take several cells.
fn samples(seed: u64) -> [Sample; 2] {
    let dice = &mut Dice(seed);
    [5, 24].map(|most| texts((0..40).map(|_| dice.text(PIECES, most))))
}

#[test]
fn case_changes_as_in_rust() {
    let keeps_length = |it: &char| {
        [it.to_lowercase().to_string(), it.to_uppercase().to_string()].iter().all(|image| image.len() == it.len_utf8())
    };
    let has_case = |it: &char| it.to_lowercase().ne(it.to_uppercase());
    let letters: Vec<char> = ('\0'..='\u{1FFFF}').filter(has_case).filter(keeps_length).collect();
    if char::UNICODE_VERSION == (17, 0, 0) {
        texts(letters.chunks(12).map(String::from_iter)).agrees(&["lower(s)", "upper(s)"]);
    }
    let dice = &mut Dice(3);
    let pieces = ["Σ", "Σ", "Α", "ς", "a", "Ж", "р", "ß", "Ÿ", "ệ", ".", "'", "\u{301}", "’", " ", "1", "€"];
    let sample = texts((0..200).map(|_| dice.text(&pieces, 6)));
    sample.agrees(&["lower(s)", "upper(s)", "initcap(s)", "length(upper(s))", "upper(lower(s)) = upper(s)"]);
    texts(["中A𝄞b", "中ΣΑ"]).agrees(&["lower(s)", "upper(s)"]);
}

#[test]
fn a_case_that_cant_be_proved_has_no_answer() {
    for (text, function) in [("ΑΣ中", "lower"), ("ΐ", "upper"), ("中a", "initcap")] {
        assert!(texts([text]).answers(&format!("{function}(s)")).contains("a change of case met"), "{text}");
        assert_eq!(texts([text]).answers(&format!("{function}(nullif(s, '{text}'))")), "NULL, NULL");
    }
}

#[test]
fn text_is_trimmed_and_rewritten() {
    for sample in samples(4) {
        sample.agrees(&[
            "trim(s)",
            "ltrim(s)",
            "rtrim(s)",
            "btrim(s, 'aé𝄞')",
            "ltrim(s, ' è€')",
            "rtrim(s, 'baè')",
            "btrim(s, '')",
            "btrim(s, NULL)",
            "trim(LEADING 'a' FROM s)",
            "translate(s, 'aéa𝄞€', 'xèyz')",
            "translate(s, 'ab', 'ba')",
            "reverse(s)",
            "upper(trim(s)) LIKE 'A%'",
            "length(trim(s)) + bit_length(s)",
        ]);
    }
    texts(["a"]).refuses(&[("translate(s, 'a', 'é')", "more bytes"), ("btrim(s, s)", "constant")]);
}

#[test]
fn constants_are_found_in_text() {
    for sample in samples(5) {
        for sought in ["a", "aa", "aba", "é", "€a", " ", ""] {
            let forms = [
                "strpos(s, '@')",
                "replace(s, '@', '')",
                "replace(s, '@', 'è')",
                "replace(s, '@', 'a𝄞')",
                "split_part(s, '@', 1)",
                "split_part(s, '@', 3)",
            ];
            agree(&sample, forms.map(|form| form.replace('@', sought)));
        }
        sample.agrees(&[
            "position('b' IN s)",
            "split_part(s, 'ab', -1)",
            "split_part(s, 'a', -2)",
            "split_part(s, 'a', 0)",
        ]);
    }
    let numbers = ("n", "Int64", "-9223372036854775807, -3, -1, 0, 1, 2, 4, 9223372036854775807, NULL");
    Sample::product(&[("s", "Utf8View", "'a--é--', '', 'b', NULL"), numbers])
        .agrees(&["split_part(s, '--', n)", "split_part(s, '', n)"]);
    // As in PostgreSQL, the parts are the same from either end.
    assert_eq!(texts(["baaa"]).answers("split_part(s, 'aa', -1)"), "a, NULL");
}

#[test]
fn classes_of_characters_are_replaced() {
    for sample in samples(9) {
        sample.agrees(&[
            "regexp_replace(s, '[^a-z]', '', 'g')",
            "regexp_replace(s, '\\s+', '_', 'g')",
            "regexp_replace(s, '[aé]+', '.')",
            "regexp_replace(s, 'A+?', 'x', 'gi')",
            "regexp_replace(s, '€', 'E')",
        ]);
    }
    let refused = ["'a*', ''", "'ab', ''", "'^a', ''", "'a', 'é'", "'(a)', '\\1'", "'a', '$'"];
    for arguments in refused {
        texts(["a"]).refuses(&[(&format!("regexp_replace(s, {arguments})"), "this pattern or replacement")]);
    }
}

#[test]
fn one_column_is_found_in_another() {
    let long = "'a line that runs past a single cell: é', 'line that runs past a single cell', 'line that runs past a single cel!'";
    let short = "'', 'a', 'aab', 'ab', 'é', 'Éa', 'ſ\u{212A}ς', 'SkΣ', 'a b', NULL";
    for values in [short, &format!("{long}, '', 'é', NULL")] {
        let sample = Sample::product(&[("s", "Utf8", values), ("t", "Utf8View", values)]);
        sample.agrees(&[
            "contains(s, t)",
            "starts_with(s, t)",
            "ends_with(s, t)",
            "strpos(s, t)",
            "strpos('xaébé', t)",
            "s LIKE '%' || t || '%'",
            "s NOT LIKE t || '%'",
            "s LIKE '% ' || t",
            "s LIKE concat('%', t, 'b%')",
            "s ILIKE '%' || t || '%'",
        ]);
        assert!(sample.can_fail("s LIKE t || '%'") && !sample.can_fail("contains(s, t)"));
        sample.refuses(&[("s LIKE '%' || t || '_%'", "constant"), ("s LIKE t || '%' ESCAPE '%'", "constant")]);
    }
    for text in ["a%", "a_", "a\\"] {
        assert!(texts([text]).answers("'ab' LIKE s || '%'").contains("from a column"), "{text}");
    }
}

#[test]
fn text_is_padded_and_joined() {
    for sample in samples(6) {
        sample.agrees(&[
            "lpad(s, 4)",
            "lpad(s, 7, 'é0')",
            "rpad(s, 3, '€')",
            "rpad(s, 33, 'xy')",
            "lpad(s, 3, '')",
            "lpad(s, 0)",
            "concat_ws('-', s, NULL, nullif(s, 'a'), 'z')",
            "concat_ws(s, 'x', 'y')",
            "concat_ws(NULL, s)",
            "repeat(s, 2) || chr(233) || repeat(s, -1)",
            "'' || s || ''",
        ]);
    }
    let sample = Sample::product(&[("s", "Utf8", "'aé', '', NULL"), ("n", "Int8", "0, 1, 5, NULL")]);
    sample.agrees(&["lpad(s, n, 'xy')", "concat_ws('.', n, s, n)", "lpad(CAST(n AS VARCHAR), 3, '0')"]);
    assert_eq!(texts(["a"]).answers("rpad(s, -1)"), ", NULL");
    sample.refuses(&[("lpad(s, 2000)", "could exceed"), ("repeat(s, 1000000000000)", "bytes"), ("chr(n)", "constant")]);
}
