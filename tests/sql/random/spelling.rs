//! One text that holds two spellings of a query: the one that is proved, and an equivalent for
//! DataFusion that avoids what it is known to get wrong.

pub fn either(proved: &str, plain: &str) -> String {
    format!("⟦{proved}⦙{plain}⟧")
}

pub fn proved(text: &str) -> String {
    choose(text, 0)
}

pub fn plain(text: &str) -> String {
    choose(text, 1)
}

fn choose(text: &str, wanted: usize) -> String {
    let (mut chosen, mut branches) = (String::new(), Vec::new());
    for character in text.chars() {
        match character {
            '⟦' => branches.push(0),
            '⦙' => *branches.last_mut().unwrap() = 1,
            '⟧' => drop(branches.pop()),
            _ if branches.iter().all(|&branch| branch == wanted) => chosen.push(character),
            _ => {}
        }
    }
    chosen
}
