//! Finds a file's delimiter, as the one under which it is most like a table.

use super::Remark;
use super::header::{Sample, is_comment, is_data, is_data_column};
use super::split::{Row, Rows};
use crate::database::import::sheet::Wanted;

const DELIMITERS: [u8; 4] = *b",;\t|";
const SNIFFED_BYTES: usize = 1 << 16;

pub struct Layout {
    /// None for a file of one column.
    pub delimiter: Option<u8>,
    /// The header's line, or the first row's if there is no header.
    pub line: usize,
}

/// Finds the layout. `rows` is moved past a `sep=` line, and to the header's line if the options give that.
pub fn find(rows: &mut Rows, is_tsv: bool, wanted: &Wanted, remarks: &mut Vec<Remark>) -> Result<Layout, Remark> {
    let options = &wanted.csv;
    let announced = announced_delimiter(rows.rest());
    if announced.is_some() {
        rows.skip_to(2);
    }
    if let Some(line) = options.header_line.filter(|&line| rows.skip_to(line)) {
        remarks.push(Remark::new(format!("what stands above the header on line {line} is left out")));
    }
    let sample = |delimiter| Sample::new(rows.split_at(delimiter).flatten(), delimiter, wanted);
    let chosen = match options.delimiter.map(|delimiter| delimiter as u8).or(announced) {
        Some(delimiter) => sample(Some(delimiter)),
        None => choose(DELIMITERS.map(|own| sample(Some(own))).into(), rows, is_tsv, remarks)?
            .unwrap_or_else(|| sample(None)),
    };
    // The sample has passed over any row that it couldn't split, and that may have been the header.
    let mut above = rows.split_at(chosen.delimiter);
    while chosen.rows.get(chosen.header).is_none_or(|header| above.line() < header.line) {
        let (line, is_comment) = (above.line(), above.rest().starts_with("# "));
        match above.next() {
            None => break,
            Some(Ok(_)) => {}
            Some(Err(_)) if is_comment => remarks.push(Remark::new(format!("line {line} is left out as a comment"))),
            Some(Err(why)) => return Err(why.help("if the header is further down", "header_line", "N")),
        }
    }
    let line = chosen.header_line(wanted, remarks)?;
    let is_split = |row: &Row| !row.cells[0].quoted && row.cells[0].text.bytes().any(|byte| DELIMITERS.contains(&byte));
    if let Some(row) = chosen.rows.iter().find(|row| chosen.delimiter.is_none() && is_split(row)) {
        let text = Remark::new(format!("it is read as one column, though line {} could be split", row.line));
        remarks.push(text.help("if it has more", "delimiter", "CHAR"));
    }
    Ok(Layout { delimiter: chosen.delimiter, line })
}

/// Excel's `sep=;`, which Excel itself may have quoted or padded with that delimiter since.
fn announced_delimiter(text: &str) -> Option<u8> {
    let line = text.split(['\r', '\n']).next()?.trim_matches('"');
    let (word, rest) = line.split_at_checked(4)?;
    let delimiter = *rest.as_bytes().first()?;
    let is_only = rest.trim_end_matches(' ').bytes().all(|byte| byte == delimiter);
    (word.eq_ignore_ascii_case("sep=") && is_only && (delimiter == b'\t' || delimiter.is_ascii_punctuation()))
        .then_some(delimiter)
}

/// The sample that is most like a table of several columns, if any is.
fn choose<'a>(
    mut samples: Vec<Sample<'a>>,
    rows: &Rows,
    is_tsv: bool,
    remarks: &mut Vec<Remark>,
) -> Result<Option<Sample<'a>>, Remark> {
    samples.retain(Sample::is_table);
    let best = samples.iter().map(Sample::score).max();
    samples.retain(|sample| Some(sample.score()) == best);
    if is_tsv && samples.iter().any(|sample| sample.delimiter == Some(b'\t')) {
        samples.retain(|sample| sample.delimiter == Some(b'\t'));
    }
    if samples.len() > 1 {
        let all =
            samples.iter().map(|sample| format!("`{}`", sample.delimiter_name())).collect::<Vec<_>>().join(" and ");
        let start = &rows.rest()[..rows.rest().floor_char_boundary(SNIFFED_BYTES)];
        let sniffed = csv_nose::Sniffer::new().sniff_bytes(start.as_bytes()).ok().map(|found| found.dialect.delimiter);
        let Some(place) = samples.iter().position(|sample| sample.delimiter == sniffed) else {
            let why = Remark::new(format!("{all} split it equally well"));
            return Err(why.help("to choose one", "delimiter", samples[0].delimiter_name()));
        };
        let sample = samples.swap_remove(place);
        let text = Remark::new(format!("{all} split it equally well, and `{}` is taken", sample.delimiter_name()));
        remarks.push(text.help("if not", "delimiter", samples[0].delimiter_name()));
        samples = vec![sample];
    }
    match samples.pop() {
        Some(sample) if !sample.has_clear_title() => {
            let (first, header) = (sample.rows[0].line, sample.rows[sample.header].line);
            if !sample.body().iter().all(|row| row.fits(sample.width())) {
                return Ok(None);
            }
            let why = Remark::new(format!("line {first} may be a title, or the header of the only column"));
            let why = why.help("if it is a title", "header_line", header);
            Err(why.help("if it is the header", "header_line", first))
        }
        sample => Ok(sample),
    }
}

impl Sample<'_> {
    fn is_table(&self) -> bool {
        let Some(header) = self.rows.get(self.header) else { return false };
        let has_rows = self.body().iter().any(|row| row.fits(self.width()));
        let is_set_apart = self.after_blank[self.header] || is_comment(&self.rows[0]) || self.rows[0].cells.len() > 1;
        header.cells.len() > 1 && (self.header == 0 || is_set_apart || has_rows && !is_data(header))
    }

    /// The rows that are as wide as the header, less those that aren't.
    fn score(&self) -> (isize, bool) {
        let fits = |row: &Row| if row.fits(self.width()) { 1 } else { -1 };
        (self.body().iter().map(fits).sum(), self.width() > 1)
    }

    /// Whether the lines above the header can't be the start of one column whose values hold the delimiter.
    fn has_clear_title(&self) -> bool {
        let (top, header) = (&self.rows[0], &self.rows[self.header]);
        let is_prose = header.cells.iter().any(|cell| cell.text.starts_with(' '));
        let fits = self.body().iter().all(|row| row.fits(self.width()));
        self.header == 0
            || top.cells.len() > 1
            || is_comment(top)
            || self.after_blank[self.header] && (fits || self.score().0 > 0)
            || self.score().0 > 0 && (0..self.width()).any(|column| is_data_column(self.body(), column))
            || self.header == 1 && fits && matches!(self.delimiter, Some(b',' | b'\t')) && !is_prose
    }

    fn delimiter_name(&self) -> String {
        self.delimiter.filter(|&own| own != b'\t').map_or("tab".into(), |own| char::from(own).into())
    }
}
