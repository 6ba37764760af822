//! Text that is a sequence of words, each from a public list, as a formatted date is.

use std::collections::{BTreeMap, BTreeSet};

use crate::chips::lookup;
use crate::chips::text::{self, DIGITS_PER_CELL, Text, cell_size};
use crate::circuit::{Builder, Int, Num, Rows};

/// For each number, the word at that place of its list, one after another. No word is empty or longer than a cell.
///
/// # Soundness
/// A lookup gives each word's digits and how much shorter it is than its list's longest. The rest is arithmetic.
pub fn write(builder: &mut Builder, rows: &Rows, words: &[(Int, &[Vec<u8>])]) -> Text {
    let mut texts: Vec<Text> = Vec::new();
    for (number, list) in words.iter().rev() {
        let width = list.iter().map(Vec::len).max().unwrap_or(1);
        let entry = |(place, word): (usize, &Vec<u8>)| {
            vec![Num::from(place as u64), text::encode(word, width).sum(), cell_size(width - word.len())]
        };
        let entries: Vec<_> = list.iter().enumerate().map(entry).collect();
        let [word, shift] = if list.iter().all(|word| word.len() == width) {
            let entries = Vec::from_iter(entries.iter().map(|entry| &entry[..2]));
            let [word] = lookup::image(builder, rows, "words of a date", [number], &entries);
            [word, Int::constant(1)]
        } else {
            lookup::image(builder, rows, "words of a date", [number], &entries)
        };
        match texts.last_mut() {
            Some(rest) if rest.width + width <= DIGITS_PER_CELL => {
                let cell = word * cell_size(rest.width) + shift * &rest.cells[0];
                rest.width += width;
                // The rest moves up to the word's end, so the two share no digit.
                rest.cells[0] = builder.tidy(rows.sheet, &cell).narrowed(0, cell_size(rest.width) - 1);
            }
            _ => texts.push(Text { width, cells: vec![word] }),
        }
    }
    texts.reverse();
    match &texts[..] {
        [] => Text::constant(b""),
        [whole] => whole.clone(),
        parts => text::concat(builder, rows, parts),
    }
}

/// The words that may stand in one place, in lower case, and what each is worth.
pub type Choices = BTreeMap<Vec<u8>, i64>;

/// Where a reading is.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
enum State {
    /// At this place, with these bytes of its word read.
    Within(usize, Vec<u8>),
    /// Past the last word, in text that is ignored.
    Beyond,
    Ended,
}

/// The total worth of the text's words: one for each place, in any case, and each as long as it can be. One of
/// `breaks` after the last word ends the reading. Any other text has no proof, and gives the message.
///
/// # Soundness
/// Each digit is one lookup of `(state, digit, next state, worth)`, from a constant first state, and no two entries
/// share a state and a digit. A last step reads a zero, for which only a complete reading has an entry.
pub fn read(
    builder: &mut Builder,
    rows: &Rows,
    text: &Text,
    places: &[Choices],
    breaks: &[u8],
    message: String,
) -> Int {
    // No state has the number 0, which the fillers give where there is no entry.
    let (mut states, mut entries) = (vec![State::Ended, State::Within(0, Vec::new())], Vec::new());
    let bytes: BTreeSet<u8> = places.iter().flat_map(Choices::keys).flatten().chain(breaks).copied().collect();
    let mut done = 0;
    while let Some(state) = states.get(done).cloned() {
        done += 1;
        let may_follow = |byte: &u8| state == State::Beyond || bytes.contains(&byte.to_ascii_lowercase());
        for byte in (0..=u8::MAX).filter(may_follow).map(Some).chain([None]) {
            let Some((next, worth)) = step(places, breaks, &state, byte) else { continue };
            let place = states.iter().position(|known| *known == next).unwrap_or_else(|| {
                states.push(next);
                states.len() - 1
            });
            let digit = byte.map_or(0, |byte| i64::from(byte) + 1);
            entries.push([done as i64, digit, place as i64 + 1, worth].map(Num::from));
        }
    }

    let (mut state, mut total) = (Int::constant(2), Int::constant(0));
    for digit in text::digits(builder, rows, text, false).into_iter().chain([Int::constant(0)]) {
        // Constant text needs no table. The entries are in the order of their states.
        let known = state.as_constant().zip(digit.as_constant()).and_then(|(state, digit)| {
            let of_state = &entries[entries.partition_point(|entry| entry[0] < state)..];
            of_state.iter().take_while(|entry| entry[0] == state).find(|entry| entry[1] == digit)
        });
        let [next, worth] = match known {
            Some(&[_, _, next, worth]) => [next, worth].map(Int::constant),
            None => lookup::image(builder, rows, "reading of a date", [&state, &digit], &entries),
        };
        (state, total) = (next, total + worth);
    }
    if state.as_constant().is_none() {
        builder.require(rows, message, [&state], |[state]| state == 1);
    }
    total
}

/// `byte` is `None` past the text's end.
fn step(places: &[Choices], breaks: &[u8], state: &State, byte: Option<u8>) -> Option<(State, i64)> {
    let (place, begun) = match (state, byte) {
        (State::Ended | State::Beyond, None) => return Some((State::Ended, 0)),
        (State::Beyond, Some(_)) => return Some((State::Beyond, 0)),
        (State::Ended, Some(_)) => return None,
        (State::Within(place, begun), _) => (*place, begun),
    };
    let Some(choices) = places.get(place) else {
        return byte.map_or(Some((State::Ended, 0)), |byte| breaks.contains(&byte).then_some((State::Beyond, 0)));
    };
    let after = State::Within(place + 1, Vec::new());
    if let Some(byte) = byte {
        let longer = [&begun[..], &[byte.to_ascii_lowercase()]].concat();
        let mut fitting = choices.range(longer.clone()..).take_while(|(word, _)| word.starts_with(&longer));
        match (fitting.next(), fitting.next()) {
            (Some((word, &worth)), None) if *word == longer => return Some((after, worth)),
            (Some(_), _) => return Some((State::Within(place, longer), 0)),
            (None, _) => {}
        }
    }
    let worth = choices.get(begun)?;
    step(places, breaks, &after, byte).map(|(next, more)| (next, worth + more))
}
