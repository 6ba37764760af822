use super::case::{TO_CAPITALS, TO_LOWER, TO_UPPER};
use super::edit::trimmer;
use super::machine::{Machine, Move, Work, Writes};
use super::{Case, Ends, Matcher, Regular};

/// A prover could choose between two runs of one text.
#[test]
fn no_machine_that_guesses_has_two_runs() {
    let trimmers = [Ends::Left, Ends::Right, Ends::Both].map(|ends| trimmer(" xé€𝄞", ends).unwrap());
    assert!([&*TO_LOWER, &*TO_UPPER, &*TO_CAPITALS].into_iter().chain(&trimmers).all(Machine::is_unambiguous));

    let either = |_: &(), _| vec![Move::to(()), Move::to(()).writing(Writes::Same)];
    assert!(!Machine::new((), [], either, |_| Some(0), Work::default()).unwrap().is_unambiguous());
}

#[test]
fn expressions_of_one_language_have_one_table() {
    let repeat = |text, least| Regular::Repeat { part: Regular::literal(text).into(), least, most: None };
    let ways = [
        Regular::Sequence(vec![Regular::literal("é"), repeat("bé", 0)]),
        Regular::Sequence(vec![Regular::Start, repeat("éb", 0), Regular::literal("é"), Regular::End]),
        Regular::Choice(vec![Regular::literal("é"), Regular::Sequence(vec![repeat("éb", 1), Regular::literal("é")])]),
    ];
    let tables = ways.map(|way| {
        let described = format!("{:?}", Matcher::new(&way, None).unwrap());
        described.split_once("work").unwrap().0.to_owned()
    });
    assert!(tables[0] == tables[1] && tables[0] == tables[2]);
}

#[test]
fn constants_change_case_as_in_rust() {
    for text in ["İstanbul ẞ ıſ ﬁ ΐ", "ΟΔΟΣ", "Σ", "ΑΣ. ΑΣ'Α ΣΣΣ 1Σ Α\u{301}Σ\u{301}", "中ΣΑ", ""]
    {
        assert_eq!(Case::Lower.apply(text), Some(text.to_lowercase()));
        assert_eq!(Case::Upper.apply(text), Some(text.to_uppercase()));
    }
    assert_eq!(Case::Lower.apply("ΑΣ中"), None);
}
