//! Mistakes in a policy file, none of which may show a token.

use datafusion_zk::{Error, Policy};

use super::{COMMITMENT, TOKEN, admit, policy, policy_text};

#[track_caller]
fn is_error(text: &str, why: &str) {
    match Policy::from_toml(text).and_then(|policy| admit(&policy, "SELECT 1")) {
        Err(Error::Input(said)) => assert!(said.contains(why) && !said.contains(&TOKEN[4..14]), "{text}\n{said}"),
        other => panic!("{text}\n{other:?}"),
    }
}

#[test]
fn the_format_has_a_version() {
    is_error("", "must begin with `version = 1`");
    is_error("version = 2\nnovelty = true", "has version 2");
    is_error("version = 1", "there is no client");
}

#[test]
fn unknown_keys_and_contradictions_are_errors() {
    let view = "views = 'CREATE VIEW v AS SELECT 1'";
    for (settings, rules, why) in [
        ("time_step = 5", "", "line 2: unknown key, expected one of"),
        ("time_step_ms = 0", "", "line 2: the value is out of range"),
        ("", "min_group = 5", "line 5: unknown key"),
        ("", "tables = 'ward'", "line 5: the value has the wrong type"),
        ("", "min_group_size = -5", "out of range"),
        ("", "queries_per_minute = 0", "out of range"),
        ("", "min_group_size = 1", "at least 2"),
        ("", "min_group_size = 5\nmin_group_size = 2", "line 6: the key is given twice"),
        ("", "min_group_size = 5\naggregates_only = false", "contradicts"),
        ("", "columns = { patient = ['age'] }", "isn't in `tables`"),
        ("", "views = ['v']", "doesn't define"),
        (view, "tables = ['v']", "is a view's name"),
        ("", "[clients.other]", "has no `token`"),
    ] {
        is_error(&policy_text(settings, rules), why);
    }
}

#[test]
fn every_name_must_exist_in_the_commitment() {
    for (settings, rules, why) in [
        ("", "tables = ['patients']", "no committed table `patients`"),
        ("", "tables = ['patient']\ncolumns = { patient = ['Age'] }", "no column `Age`"),
        ("unprotected = ['wards']", "", "`wards`, which is no table or view"),
        ("views = 'CREATE VIEW v AS SELECT salary FROM patient'", "", "in the view `v`"),
        ("views = 'CREATE VIEW v AS SELECT sum(ln(age)) FROM patient'", "", "in the view `v`: can't prove"),
        ("views = 'CREATE VIEW ward AS SELECT 1'", "", "has a table's name"),
    ] {
        is_error(&policy_text(settings, rules), why);
    }
}

#[test]
fn tokens_must_be_strong_and_different() {
    let with = |token: &str| policy_text("", &format!("[clients.other]\ntoken = '{token}'"));
    for weak in ["", "password", &TOKEN[..19], &"abc".repeat(20)] {
        is_error(&with(weak), "line 6: the token is too easy to guess");
    }
    is_error(&with(&format!("{TOKEN} ")), "without spaces");
    is_error(&with(TOKEN), "two clients have this token");
}

#[test]
fn a_token_in_the_wrong_place_is_not_shown() {
    for (settings, rules) in [
        (String::new(), format!("[clients.other]\ntoken = {TOKEN}")),
        (String::new(), format!("[clients.other]\ntoken = '{TOKEN}")),
        (String::new(), format!("[clients.other]\ntoken = '{TOKEN}' x")),
        (String::new(), format!("[clients.other]\ntoken = \"{TOKEN}\\q\"")),
        (String::new(), format!("[clients.other]\ntoken = ['{TOKEN}']")),
        (String::new(), format!("[clients.{TOKEN}]\ntoken = 'other'")),
        (String::new(), format!("[clients]\nother = '{TOKEN}'")),
        (String::new(), format!("token = '{TOKEN}'")),
        (String::new(), format!("{TOKEN} = true")),
        (String::new(), format!("{TOKEN} = 1\n{TOKEN}.a = 2")),
        (String::new(), format!("min_group_size = ', expected {TOKEN}'")),
        (String::new(), format!("tables = ['{TOKEN}']")),
        (format!("views = 'CREATE {TOKEN}'"), String::new()),
    ] {
        is_error(&policy_text(&settings, &rules), "in the policy, line ");
    }
    let policy = policy("", "");
    let unknown = policy.admit(&COMMITMENT, TOKEN, "SELECT 1", 0).unwrap_err();
    assert!(!format!("{policy:?} {unknown:?}").contains(TOKEN));
}
