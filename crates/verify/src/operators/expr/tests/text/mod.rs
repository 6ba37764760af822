mod casts;
mod editing;
mod patterns;

use super::sample::Sample;

const SHORT: &str = "'aab', '', 'ab', 'a%b', 'añb', 'a_b', 'a\\b', '𝄞€ñ', 'abab', 'b', NULL";
const LONG: &str = "'one long line of text that runs past a single field element: A', \
    'one long line of text that runs past a single field element: B', 'one long line of text that run', \
    'one long line of text that ru', 'one long line of text that ru€€', 'ab', '', NULL";

#[test]
fn text_compares_by_bytes() {
    for (data_type, values) in [("Utf8View", SHORT), ("LargeUtf8", LONG), ("Dictionary(Int32, Utf8)", SHORT)] {
        Sample::product(&[("s", data_type, values), ("t", "Utf8", LONG)]).agrees(&[
            "s < t",
            "s = t",
            "s IS DISTINCT FROM t",
            "s >= 'ab'",
            "s <> ''",
            "t > 'one long line of text that run'",
            "t = 'one long line of text that ru'",
            "s BETWEEN 'a' AND 'b'",
            "s IN ('ab', '', 'longer than the column', 'one long line of text that ru', 'one long line of text that run')",
            "coalesce(s, t)",
            "CAST(s AS VARCHAR)",
        ]);
    }
}

#[test]
fn patterns_match_characters() {
    let patterns = [
        "",
        "%",
        "%%",
        "ab",
        "a%",
        "añ%",
        "%ab",
        "%a%b%",
        "a_b",
        "___",
        "%_",
        "_%_",
        "%_b",
        "%€_",
        "ab%ab",
        "a\\%b",
        "a\\_b",
        "a\\\\b",
        "%\\",
        "one long line of text that run%",
        "one long line of text that runs%",
        "%field%: B",
    ];
    for values in [SHORT, LONG] {
        let sample = Sample::product(&[("s", "Utf8", values)]);
        for pattern in patterns {
            sample.agrees(&[&format!("s LIKE '{pattern}'")]);
        }
        sample.agrees(&[
            "s NOT LIKE '%b'",
            "s LIKE NULL",
            "starts_with(s, 'a%')",
            "ends_with(s, '_b')",
            "contains(s, 'ñ')",
        ]);
    }
    let sample = Sample::product(&[("s", "Utf8", "'a%b', 'a\\b', 'a!b'")]);
    assert_eq!(sample.answers("s LIKE 'a!%b' ESCAPE '!' OR s LIKE '_\\_' ESCAPE '!'"), "true, true, false");
    let sample = Sample::product(&[("s", "Utf8", LONG)]);
    sample.refuses(&[("s LIKE '%a____________'", "states"), ("s LIKE s", "constant")]);
}

#[test]
fn large_automata_are_limited_together() {
    let patterns: Vec<String> =
        (0..60).map(|number| format!("s LIKE '%{}______'", char::from(b'A' + number % 26))).collect();
    let many = [patterns.join(" OR "), patterns.join(" OR ")].map(|half| format!("({half})")).join(" AND ");
    Sample::product(&[("s", "Utf8", "'some text'")]).refuses(&[(&many, "rows of constants")]);
}

#[test]
fn text_is_cut_and_joined_by_characters() {
    for values in [SHORT, LONG] {
        Sample::product(&[("s", "Utf8", values)]).agrees(&[
            "length(s)",
            "octet_length(s)",
            "substr(s, 1, 2)",
            "substr(s, 2, 1) || '!'",
            "substr(s, 0, 2)",
            "substr(s, -3)",
            "substr(s, 3)",
            "substr(s, 29, 4)",
            "substr(s, 2, 0)",
            "substring(s FROM 1 FOR 2) IN ('ab', 'añ', 'on')",
            "left(s, 2)",
            "left(s, -1)",
            "right(s, 2)",
            "right(s, -2)",
            "'<' || s || '|' || s",
            "s || NULL",
            "concat(s, NULL, '-', s)",
        ]);
    }
    Sample::product(&[("s", "Utf8View", SHORT), ("n", "Int64", "-1, 0, 2, 9223372036854775807, NULL")]).agrees(&[
        "substr(s, n)",
        "substr(s, 2, n)",
        "substr(s, n, 2)",
        "left(s, n)",
        "right(s, n)",
        "s || n",
        "concat(n, s)",
    ]);
}

#[test]
fn bytes_become_text_only_if_they_are_utf8() {
    let values = "X'00', X'', X'0000', X'FF', X'C3B1', X'C3', X'C080', X'EDA080', X'F4908080', X'F09D849E', NULL";
    Sample::product(&[("x", "Binary", values), ("y", "LargeBinary", values)]).agrees(&[
        "x < y",
        "x = X'00'",
        "x || y",
        "CAST(x AS VARCHAR)",
        "TRY_CAST(x AS VARCHAR)",
    ]);
}

/// A seeded source of choices.
struct Dice(u64);

impl Dice {
    fn below(&mut self, sides: usize) -> usize {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
        (self.0 >> 33) as usize % sides
    }

    fn pick<'a>(&mut self, choices: &[&'a str]) -> &'a str {
        choices[self.below(choices.len())]
    }

    /// Up to `most` of the pieces, one after another.
    fn text(&mut self, pieces: &[&str], most: usize) -> String {
        (0..self.below(most + 1)).map(|_| self.pick(pieces)).collect()
    }
}

/// A column `s` of the texts and a NULL.
fn texts(texts: impl IntoIterator<Item = impl AsRef<str>>) -> Sample {
    let quoted = texts.into_iter().map(|text| format!("'{}'", text.as_ref().replace('\'', "''").replace(", ", ",")));
    Sample::product(&[("s", "Utf8", &quoted.chain(["NULL".into()]).collect::<Vec<_>>().join(", "))])
}

fn agree(sample: &Sample, expressions: impl IntoIterator<Item = String>) {
    sample.agrees(&expressions.into_iter().collect::<Vec<_>>().iter().map(String::as_str).collect::<Vec<_>>());
}
