//! Settles whether `1,234` is a fraction or a thousand and more.

use super::Remark;
use super::number::NumberStyle;
use super::spelling::{Part, Readings};

/// Fewer cells such as `2,4` may well be lists.
const CONVINCING_CELLS: usize = 3;

/// What the columns that can be read in only one way show of a file.
struct Evidence {
    point: bool,
    comma: bool,
    /// Whether the commas can't be those of lists.
    surely_comma: bool,
}

impl Part<'_> {
    fn delimiter(&self) -> u8 {
        self.file.delimiter.unwrap_or(b',')
    }

    fn evidence(&self) -> Evidence {
        let showing = |mark: char| {
            self.neighbours().filter_map(move |column: &Readings| match column.numbers[..] {
                [(own, style)] if own == mark && style.fractions > 0 && !column.cells.has_numbers => {
                    Some((style, column.declared.is_some()))
                }
                _ => None,
            })
        };
        let (point, has_commas) = (showing('.').next().is_some(), self.delimiter() == b',');
        let surely_comma = showing(',')
            .any(|(style, declared)| declared || style.has_unit || style.separator.is_some())
            || !has_commas && showing(',').map(|(style, _)| style.fractions).sum::<usize>() >= CONVINCING_CELLS;
        Evidence { point, comma: surely_comma || showing(',').next().is_some() && !(has_commas && point), surely_comma }
    }

    /// Whether it has cells such as `2,4` in a file whose numbers have decimal points.
    pub fn may_be_lists(&self) -> bool {
        matches!(self.readings.numbers[..], [(',', style)] if style.fractions > 0) && {
            let shown = self.evidence();
            shown.point && !shown.comma
        }
    }

    /// The decimal mark. Remarks continue a sentence that begins with the column's name.
    pub fn mark(&self, remarks: &mut Vec<Remark>) -> Result<(char, NumberStyle), Remark> {
        let is_given = self.options().decimal_mark.is_some();
        let (mark, mut style) = match self.readings.numbers[..] {
            [] => ('.', NumberStyle::default()),
            [only] => only,
            [point, comma, ..] => match self.likelier_mark(point.1, comma.1, remarks)? {
                '.' => point,
                _ => comma,
            },
        };
        // Network addresses have groups of three between points too.
        style.like_code |= style.separator == Some('.') && !is_given && !self.evidence().comma;
        style.like_code &= !style.has_unit && !self.cells.has_numbers;
        if !is_given && mark == ',' && (style.fractions > 0 || style.separator.is_some()) {
            let thousands = if style.separator.is_some() { " and separated thousands" } else { "" };
            remarks.push(Remark::new(format!("is read as numbers with decimal commas{thousands}")));
        } else if !is_given && style.separator.is_some() {
            remarks.push(Remark::new("is read as numbers with decimal points and separated thousands"));
        }
        Ok((mark, style))
    }

    /// Chooses for a column that has only whole numbers and the like of `1.234`, or of `1,234`.
    fn likelier_mark(&self, point: NumberStyle, comma: NumberStyle, remarks: &mut Vec<Remark>) -> Result<char, Remark> {
        let (shown, delimiter, has_points) = (self.evidence(), self.delimiter(), point.fractions > 0);
        if !has_points && comma.fractions == 0 || shown.point && (!shown.comma || has_points && delimiter == b',') {
            return Ok('.');
        }
        let follows_commas = match (has_points, delimiter) {
            (true, b',') => false,
            (true, b';') => shown.comma,
            _ => shown.surely_comma,
        };
        if follows_commas && !shown.point {
            return Ok(',');
        }
        if has_points && delimiter != b';' && !shown.comma && !point.has_other_currency {
            if delimiter != b',' || point.has_point_currency {
                let text = Remark::new("is read with decimal points, so that 1.234 is a little over 1");
                remarks.push(text.help("if points separate thousands", "decimal_mark", ','));
            }
            return Ok('.');
        }
        if self.readings.declared.as_ref().is_some_and(|declared| declared.is_integer()) {
            return Ok(if has_points { ',' } else { '.' });
        }
        if !has_points && point.has_point_currency && delimiter != b';' && !shown.surely_comma {
            return Ok('.');
        }
        let (example, place) = (if has_points { "1.234" } else { "1,234" }, self.place_with(&['.', ',']));
        let why = Remark::new(format!("is ambiguous on {place}: a number such as {example} may be 1234 or a fraction"));
        let why = why.help("if points mark decimals and commas thousands", "decimal_mark", '.');
        Err(why.help("if commas mark decimals and points thousands", "decimal_mark", ','))
    }
}
