//! `dfzk append`, `update` and `history`.

use std::fs;

use crate::common::dfzk;

const SUM: &str = "SELECT sum(cost) AS total FROM visit";

#[test]
fn versions_are_made_listed_and_checked() {
    let folder = tempfile::tempdir().unwrap();
    let at = folder.path();
    fs::create_dir(at.join("data")).unwrap();
    fs::write(at.join("data/visit.csv"), "id,cost\n1,10.00\n2,2.50\n").unwrap();
    fs::write(at.join("more.csv"), "cost,id\n0.25,3\n").unwrap();
    let digest = |arguments: &[&str]| dfzk(at, 0, arguments).stdout.trim().to_owned();
    let first = digest(&["commit", "data", "--out", "db"]);
    dfzk(at, 0, &["prove", "db", "--sql", SUM, "--out", "old"]);
    let second = digest(&["append", "db", "--table", "visit", "more.csv"]);
    let third = digest(&["update", "db", "--sql", "-- \u{1b}[2J\nDELETE FROM visit WHERE id = 1"]);

    assert_eq!(digest(&["prove", "db", "--sql", SUM, "--out", "new", "--format", "csv"]), "total\n2.75");
    assert_eq!(digest(&["verify", "db/commitment.json", "new", "--format", "csv"]), "total\n2.75");
    assert_eq!(digest(&["verify", "db/history/000001.json", "old", "--format", "csv"]), "total\n12.50");
    dfzk(at, 1, &["verify", "db/commitment.json", "old"]);
    assert_eq!(digest(&["audit", "db/commitment.json", "db"]), third);
    assert!(dfzk(at, 1, &["audit", "db/history/000001.json", "db"]).stderr.contains("only the newest version"));
    assert!(digest(&["inspect", "db/commitment.json"]).contains(&format!("previous:    {second}")));
    assert!(dfzk(at, 2, &["append", "db", "--table", "ward", "more.csv"]).stderr.contains("the tables are: `visit`"));

    fs::remove_dir_all(at.join("db/private")).unwrap();
    let change = r"-- \u{1b}[2J\nDELETE FROM visit WHERE id = 1";
    let listed = format!("1  {first}  first commit\n2  {second}  append to visit\n3  {third}  {change}");
    assert_eq!(digest(&["history", "db"]), listed);

    let read = |name: &str| fs::read_to_string(at.join("db").join(name)).unwrap();
    let damages = [
        ("history/000002.json", None, "lacks history/000002.json"),
        ("history/000002.json", Some("{".into()), "000002.json"),
        ("history/000002.json", Some(read("history/000001.json")), "holds version 1"),
        ("history/000002.json", Some(read("history/000002.json").replace(&first, &third)), "doesn't follow version 1"),
        ("history/000003.json", Some(read("history/000003.json").replace("id = 1", "id = 2")), "differ"),
        ("commitment.json", Some(read("history/000002.json")), "the history goes on"),
    ];
    for (name, contents, phrase) in damages {
        let (path, whole) = (at.join("db").join(name), read(name));
        fs::remove_file(&path).unwrap();
        contents.into_iter().for_each(|contents: String| fs::write(&path, contents).unwrap());
        let refusal = dfzk(at, 1, &["history", "db"]).stderr;
        assert!(refusal.contains(phrase), "{name}: {refusal}");
        fs::write(path, whole).unwrap();
    }
    dfzk(at, 2, &["history", "data"]);
}
