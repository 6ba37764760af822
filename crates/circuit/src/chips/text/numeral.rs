//! Writes numbers in decimal.

use super::Text;
use super::place::place;
use crate::chips::{compare, lookup};
use crate::circuit::{Builder, Int, Num, Rows};

/// The value's sign and figures, with a point before the last `scale` of them and at least `least`
/// figures before the point.
///
/// # Soundness
/// The figures sum to the magnitude, and the table holds each in `0..=9`, so they are its own. The
/// table also marks each figure as shown exactly if it or one before it isn't zero.
pub fn numeral(builder: &mut Builder, rows: &Rows, value: &Int, least: usize, scale: usize) -> Text {
    let negative = compare::is_negative(builder, rows, value);
    let count = value.magnitude().to_string().len().max(least + scale);
    builder.check_fits(&(0..count).fold(Int::constant(1), |size, _| size * 10));
    if count > 76 {
        return Text::constant(b"");
    }
    let shows = |[before, figure]: [i64; 2]| [before, figure, i64::from(before + figure > 0)].map(Num::from);
    let entries: Vec<_> = (0..20).map(|at| shows([at / 10, at % 10])).collect();

    let (mut rest, mut shown) = (negative.select(-value, value), Int::constant(0));
    let (mut digits, mut hidden) = (Vec::new(), Int::constant(0));
    for after in (0..count).rev() {
        let weight = Num::new(10).pow(after as u32);
        let figure = match after {
            // HOLDS: On live rows, the `figures` lookup below takes only a figure in `0..=9`.
            0 => Int::bounded(rest.expr().clone(), 0, 9),
            _ => {
                lookup::choice(builder, rows, "figure", [&rest], (Num::ZERO, Num::new(9)), move |[rest]| rest / weight)
            }
        };
        // HOLDS: On live rows this is the weighted sum of the `after` figures to come, since the last is all that
        // remains. The `figures` lookup keeps each of them in `0..=9`.
        rest = Int::bounded(rest.expr() - &figure.expr().scaled(weight), 0, weight - 1);
        [shown] = lookup::image(builder, rows, "figures", [&shown, &figure], &entries);
        let visible = if after < least + scale { Int::constant(1) } else { shown.clone() };
        digits.push(figure + &visible * digit(b'0'));
        hidden = hidden + 1 - visible;
        if after == scale && scale > 0 {
            digits.push(Int::constant(digit(b'.')));
        }
    }

    let start = builder.tidy(rows.sheet, &(negative.int() - hidden));
    let width = digits.len() + usize::from(!negative.is(false));
    let sign = (Int::constant(0), negative.int() * digit(b'-'));
    let pieces: Vec<_> = (0..).zip(digits).map(|(at, digit)| (&start + at, digit)).chain([sign]).collect();
    place(builder, rows, &pieces, width)
}

fn digit(byte: u8) -> i64 {
    i64::from(byte) + 1
}
