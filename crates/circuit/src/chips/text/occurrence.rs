//! Finds one text in another, where both vary from row to row. Each function gives `None` if they are too wide.

use super::slice::{Unit, tally};
use super::{DIGITS_PER_CELL, MAX_TERMS, Text, cell_size};
use crate::chips::compare;
use crate::circuit::{Builder, Expr, Flag, Int, Rows};

/// Where a part must lie.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Anchor {
    Start,
    End,
    Anywhere,
}

pub fn has_part(builder: &mut Builder, rows: &Rows, text: &Text, part: &Text, anchor: Anchor) -> Option<Flag> {
    let count: Int = occurrences(builder, rows, text, part, anchor)?.iter().map(Flag::int).sum();
    let count = builder.tidy(rows.sheet, &count);
    Some(!&compare::is_zero(builder, rows, &count))
}

/// The number of the character at which the part first begins, from 1, or 0 if it never does.
pub fn position_of_part(builder: &mut Builder, rows: &Rows, text: &Text, part: &Text) -> Option<Int> {
    let found = occurrences(builder, rows, text, part, Anchor::Anywhere)?;
    let counts = tally(builder, rows, text, Unit::Characters).into_iter().map(|(_, count)| count);
    let before: Vec<_> = [Int::constant(0)].into_iter().chain(counts).collect();
    let earlier =
        |later: Int, (is_here, before): (&Flag, &Int)| builder.tidy(rows.sheet, &is_here.select(before + 1, later));
    Some(found.iter().zip(&before).rev().fold(Int::constant(0), earlier))
}

/// For each place in the text that the anchor allows, whether the part begins there.
///
/// # Soundness
/// The tallies fix the digits of both, and which of the part's aren't zero. The text's digits from the place on are
/// masked by those, summed into cells, and compared with the part's cells, which are too small to wrap the field. At
/// the end nothing is masked and one more digit is compared, so the text must stop where the part does.
fn occurrences(builder: &mut Builder, rows: &Rows, text: &Text, part: &Text, anchor: Anchor) -> Option<Vec<Flag>> {
    builder.count_constants(Some(text.width.saturating_mul(part.width)).filter(|&terms| terms <= MAX_TERMS)?);
    let digits: Vec<_> = tally(builder, rows, text, Unit::Characters).into_iter().map(|(digit, _)| digit).collect();
    let (part, masks, places) = if anchor == Anchor::End {
        (part.widened(part.width + 1), vec![Int::constant(1); part.width + 1], text.width + 1)
    } else {
        let mut length = Int::constant(0);
        let counts = tally(builder, rows, part, Unit::Bytes).into_iter();
        let masks = counts.map(|(_, count)| &count - std::mem::replace(&mut length, count.clone())).collect();
        (part.clone(), masks, if anchor == Anchor::Start { 1 } else { text.width })
    };
    let begins_at = |place: usize| {
        let mut digits = digits[place..].iter();
        masks.chunks(DIGITS_PER_CELL).zip(&part.cells).fold(Flag::constant(true), |so_far, (masks, wanted)| {
            let weighed = masks.iter().zip((0..masks.len()).rev()).zip(digits.by_ref());
            let cell: Expr =
                weighed.map(|((mask, at), digit)| (mask.expr() * digit.expr()).scaled(cell_size(at))).sum();
            let is_equal = compare::is_field_zero(builder, rows, &(&cell - wanted.expr()));
            builder.tidy_flag(rows.sheet, &so_far.and(&is_equal))
        })
    };
    Some((0..places).map(begins_at).collect())
}
