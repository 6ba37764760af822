//! Finds a file's delimiter and its header.

use super::split::{Cell, Row, Rows};
use super::{CsvOptions, DateOrder, Remark, date, number};

const DELIMITERS: [u8; 4] = *b",;\t|";
const SAMPLE_ROWS: usize = 100;
const SNIFFED_BYTES: usize = 1 << 16;

pub struct Layout {
    /// None for a file of one column.
    pub delimiter: Option<u8>,
    /// The header's line, or the first row's if there is no header.
    pub line: usize,
}

/// The first rows that aren't blank, as one delimiter splits them.
struct Sample<'a> {
    delimiter: Option<u8>,
    rows: Vec<Row<'a>>,
    after_blank: Vec<bool>,
    header: usize,
}

/// Finds the layout. `rows` is moved past a `sep=` line, and to the header's line if the options give that.
pub fn find(rows: &mut Rows, is_tsv: bool, options: &CsvOptions, remarks: &mut Vec<Remark>) -> Result<Layout, Remark> {
    let announced = announced_delimiter(rows.rest());
    if announced.is_some() {
        rows.skip_to(2);
    }
    if let Some(line) = options.header_line.filter(|&line| rows.skip_to(line)) {
        remarks.push(Remark::new(format!("what stands above the header on line {line} is left out")));
    }
    let sample = |delimiter| Sample::new(rows, delimiter, options.header_line.is_none());
    let chosen = match options.delimiter.map(|delimiter| delimiter as u8).or(announced) {
        Some(delimiter) => sample(Some(delimiter)),
        None => choose(DELIMITERS.map(|own| sample(Some(own))).into(), rows, is_tsv, remarks)?.unwrap_or(sample(None)),
    };
    // The sample has passed over any row that it couldn't split, and that may have been the header.
    let is_above = |row: &Row| chosen.rows.get(chosen.header).is_none_or(|header| row.line < header.line);
    for row in rows.split_at(chosen.delimiter).take_while(|row| row.as_ref().map_or(true, is_above)) {
        row.map_err(|why| why.help("if the header is further down", "header_line", "N"))?;
    }
    let Some(header) = chosen.rows.get(chosen.header) else {
        return Err(Remark::new("it is empty where its header should be"));
    };
    let line = header.line;
    if options.header_line.is_none() && is_data(header) {
        let why = Remark::new(format!("line {line} should name the columns, but has a number or a date"));
        let why = why.help("if it is the header all the same", "header_line", line);
        return Err(why.help("if there is no header", "header_line", 0).help(
            "if it is further down",
            "header_line",
            "N",
        ));
    }
    if chosen.header > 0 {
        let text = Remark::new(format!("what stands above the header on line {line} is left out as a title"));
        remarks.push(text.help("if the header is elsewhere", "header_line", "N"));
    }
    let is_split = |row: &Row| !row.cells[0].quoted && row.cells[0].text.bytes().any(|byte| DELIMITERS.contains(&byte));
    if let Some(row) = chosen.rows.iter().find(|row| chosen.delimiter.is_none() && is_split(row)) {
        let text = Remark::new(format!("it is read as one column, though line {} could be split", row.line));
        remarks.push(text.help("if it has more", "delimiter", "CHAR"));
    }
    if options.data_line.is_none() && options.header_line != Some(0) {
        chosen.refuse_units(options)?;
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

impl<'a> Sample<'a> {
    fn new(rows: &Rows<'a>, delimiter: Option<u8>, may_have_title: bool) -> Self {
        let (mut sample, mut blank) = (Self { delimiter, rows: Vec::new(), after_blank: Vec::new(), header: 0 }, false);
        for row in rows.split_at(delimiter).take(10 * SAMPLE_ROWS).flatten() {
            let is_blank = row.filled() == 0;
            if !is_blank && sample.rows.len() < SAMPLE_ROWS {
                sample.rows.push(row);
                sample.after_blank.push(blank);
            }
            blank = is_blank;
        }
        if may_have_title {
            sample.header = sample.find_header();
        }
        sample
    }

    fn find_header(&self) -> usize {
        let rows = &self.rows;
        let lengths = || rows.iter().map(|row| row.cells.len());
        let usual = lengths().max_by_key(|&length| (lengths().filter(|&other| other == length).count(), length));
        let is_title = |row: &Row| match &row.cells[..] {
            // A frame's index has no name.
            [first, _] if first.is_empty() => false,
            cells => row.filled() == 1 || is_comment(row) && Some(cells.len()) != usual,
        };
        let Some(first) = rows.iter().position(|row| !is_title(row)) else {
            // In one column, only a name between a blank line and numbers shows that a title came before.
            let is_header = |at: usize| self.after_blank[at] && rows.get(at + 1).is_some_and(is_data);
            return (1..rows.len()).take_while(|&at| !is_data(&rows[at])).find(|&at| is_header(at)).unwrap_or(0);
        };
        // Details of an export are narrower than the table, and set apart from it.
        let is_below_details = |&at: &usize| {
            self.after_blank[at] && !is_data(&rows[at]) && rows[..at].iter().all(|row| row.extent() < rows[at].filled())
        };
        let header = (first + 1..rows.len() - 1).find(is_below_details).unwrap_or(first);
        if is_data(&rows[header]) && rows[0].cells.len() > 1 && !is_comment(&rows[0]) { 0 } else { header }
    }

    fn width(&self) -> usize {
        self.rows[self.header].extent()
    }

    fn body(&self) -> &[Row<'a>] {
        &self.rows[self.header + 1..]
    }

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

    /// Refuses a first row that has nothing but words above columns of numbers.
    fn refuse_units(&self, options: &CsvOptions) -> Result<(), Remark> {
        let [first, rest @ ..] = self.body() else { return Ok(()) };
        let is_unit = |(column, cell): (usize, &Cell)| {
            let is_null = options.nulls.iter().any(|null| null == cell.value());
            cell.is_empty() || !is_null && !is_value(cell.value()) && is_data_column(rest, column)
        };
        if self.width() < 2
            || rest.len() < 2
            || !first.fits(self.width())
            || !first.cells.iter().enumerate().all(is_unit)
        {
            return Ok(());
        }
        let why = Remark::new(format!("line {} looks like a row of units, with words above numbers", first.line));
        Err(why.help("to leave it out", "data_line", rest[0].line).help("to keep it", "data_line", first.line))
    }

    fn delimiter_name(&self) -> String {
        self.delimiter.filter(|&own| own != b'\t').map_or("tab".into(), |own| char::from(own).into())
    }
}

fn is_comment(row: &Row) -> bool {
    row.cells[0].value().starts_with('#')
}

/// Whether it is a number or a date, however it may be spelled.
pub fn is_value(text: &str) -> bool {
    ['.', ','].into_iter().any(|mark| number::parse(text, mark).is_some())
        || [DateOrder::DayFirst, DateOrder::MonthFirst].into_iter().any(|order| date::parse(text, order).is_some())
}

/// Years are common as names of columns, though not of the first.
fn is_data(row: &Row) -> bool {
    let is_year = |text: &str| text.parse().is_ok_and(|year: u16| (1800..2200).contains(&year));
    row.cells.iter().enumerate().any(|(place, cell)| is_value(cell.value()) && (place == 0 || !is_year(cell.value())))
}

fn is_data_column(rows: &[Row], column: usize) -> bool {
    let mut cells = rows.iter().filter_map(|row| row.cells.get(column)).filter(|cell| !cell.is_empty()).peekable();
    cells.peek().is_some() && cells.all(|cell| is_value(cell.value()))
}
