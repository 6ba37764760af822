//! Reads the workspace's own source for constraints, so that one which no test reaches can't hide.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

/// These take a name too, but only to remember what they made.
const MEMOS: [&str; 2] = ["once", "flag_once"];
const RANGE_CHECKS: [&str; 5] = ["below", "clamp", "exactly", "non_negative", "roughly"];

pub struct File {
    /// From the workspace's root.
    pub path: String,
    /// Without comments and tests, but with every line in its place.
    pub code: String,
}

pub fn files() -> Vec<File> {
    let (root, mut files) = (Path::new(env!("CARGO_MANIFEST_DIR")), Vec::new());
    let mut pending = vec!["src".to_owned(), "crates".to_owned()];
    while let Some(path) = pending.pop() {
        if root.join(&path).is_dir() {
            let names = fs::read_dir(root.join(&path)).unwrap().map(|entry| entry.unwrap().file_name());
            let names = names.map(|name| name.into_string().unwrap());
            let shipped = names.filter(|name| !["forgery", "tests", "tests.rs"].contains(&name.as_str()));
            pending.extend(shipped.map(|name| format!("{path}/{name}")));
        } else if path.ends_with(".rs") {
            files.push(File::new(&path, &fs::read_to_string(root.join(&path)).unwrap()));
        }
    }
    files
}

impl File {
    pub fn new(path: &str, text: &str) -> Self {
        let lines = text.lines().take_while(|line| *line != "mod tests {");
        let code = lines.map(|line| if line.trim_start().starts_with("//") { "" } else { line });
        Self { path: path.into(), code: code.collect::<Vec<_>>().join("\n") }
    }

    /// Each use of `name(` that doesn't end a longer name: what comes before it, and the rest.
    fn mentions<'a>(&'a self, name: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
        self.code.match_indices(name).filter_map(move |(at, _)| {
            let (before, after) = (&self.code[..at], self.code[at + name.len()..].strip_prefix('(')?);
            (!before.ends_with(is_word)).then_some((before, after))
        })
    }
}

/// Every string that is passed as the name of a gate, a bus or a column.
pub fn names(files: &[File]) -> BTreeSet<String> {
    let mut names = BTreeSet::new();
    for function in functions_that_take_names(files) {
        for (before, after) in files.iter().flat_map(|file| file.mentions(function)) {
            let arguments = arguments(after);
            let receiver = before.trim_end_matches('.').trim_end();
            if receiver.ends_with("builder") || receiver.ends_with("self") || arguments.contains("builder") {
                names.extend(arguments.split('"').skip(1).step_by(2).map(str::to_owned));
            }
        }
    }
    names
}

/// The builder's methods and the chips that have a parameter `name: &'static str`.
fn functions_that_take_names(files: &[File]) -> BTreeSet<&str> {
    let declarations = files.iter().flat_map(|file| file.code.split("fn ").skip(1).map(move |rest| (file, rest)));
    let named = declarations.filter(|(file, rest)| {
        let parameters = rest.split_once('(').map_or(String::new(), |(_, rest)| arguments(rest));
        parameters.contains("name: &'static str")
            && (parameters.contains("Builder") || file.code.contains("impl Builder"))
    });
    named.filter_map(|(_, rest)| rest.split(|c| !is_word(c)).next()).filter(|name| !MEMOS.contains(name)).collect()
}

/// The file and line of every call of the range chip from outside it.
pub fn range_checks(files: &[File]) -> BTreeSet<(String, u32)> {
    let mut sites = BTreeSet::new();
    for file in files.iter().filter(|file| !file.path.ends_with("chips/range.rs")) {
        for (before, _) in RANGE_CHECKS.iter().flat_map(|check| file.mentions(check)) {
            if before.ends_with("range::") || file.code.contains("range::{") && !before.ends_with('.') {
                sites.insert((file.path.clone(), before.matches('\n').count() as u32 + 1));
            }
        }
    }
    sites
}

/// The text up to the closing parenthesis, without whatever is nested in further brackets.
fn arguments(rest: &str) -> String {
    let (mut depth, mut quoted, mut outermost) = (0, false, String::new());
    for c in rest.chars() {
        quoted ^= c == '"';
        match c {
            '(' | '[' | '{' if !quoted => depth += 1,
            ')' if !quoted && depth == 0 => break,
            ')' | ']' | '}' if !quoted => depth -= 1,
            _ if depth == 0 => outermost.push(c),
            _ => {}
        }
    }
    outermost
}

fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The lines that call `Flag::trusted` or `Int::bounded` without a `// HOLDS:` comment just above.
fn unexplained_claims(text: &str) -> Vec<usize> {
    let lines: Vec<_> = text.lines().take_while(|line| *line != "mod tests {").map(str::trim).collect();
    let calls = ["Flag::trusted", "Int::bounded", "Self::trusted", "Self::bounded"];
    let claims = |line: &str| !line.starts_with("//") && calls.iter().any(|call| line.contains(call));
    let is_explained = |at: usize| {
        let mut above = lines[..at].iter().rev().take(7).take_while(|line| !line.is_empty() && !claims(line));
        above.any(|line| line.starts_with("// HOLDS: "))
    };
    (0..lines.len()).filter(|&at| claims(lines[at]) && !is_explained(at)).map(|at| at + 1).collect()
}

#[test]
fn every_unchecked_claim_says_why_it_holds() {
    let sample =
        "// HOLDS: a gate.\nlet a = Flag::trusted(a);\nlet b = Int::bounded(b, 0, 9);\n\nall.map(Flag::trusted)";
    assert_eq!(unexplained_claims(sample), [3, 5]);
    for File { path, .. } in files() {
        let text = fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(&path)).unwrap();
        assert_eq!(unexplained_claims(&text), [0; 0], "these lines of {path} need a `// HOLDS:` comment");
    }
}

#[test]
fn a_new_chip_is_noticed() {
    let chip = r#"
        fn chip(builder: &mut Builder, rows: &Rows) {
            // builder.gate(rows.sheet, "in a comment", &zero);
            builder
                .assert_zero(rows, "a new (gate)", &make("nested"));
            let link = Link::new(builder, "a new bus", from, to);
            builder.once(rows.sheet, "a memo", key, |builder| range::exactly(builder, rows, value, min, max));
        }"#;
    let mut files = files();
    let (known_names, known_checks) = (names(&files), range_checks(&files));
    files.push(File::new("src/chips/new.rs", chip));
    assert_eq!(Vec::from_iter(&names(&files) - &known_names), ["a new (gate)", "a new bus"]);
    assert_eq!(Vec::from_iter(&range_checks(&files) - &known_checks), [("src/chips/new.rs".into(), 7)]);
}
