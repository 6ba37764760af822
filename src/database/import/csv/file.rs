//! One file's table, as columns of text.

use std::borrow::Cow;

use arrow::array::{Array, LargeStringArray};
use icu_normalizer::ComposingNormalizerBorrowed;

use super::body::Body;
use super::content::{self, Cell, Content};
use super::header::{Sample, has_row_names};
use super::split::{Row, Rows};
use super::{CsvOptions, Remark, decode, layout};
use crate::database::import::sheet::Wanted;
use crate::database::limits::MAX_COLUMNS;
use crate::database::names::{plain, spaceless};
use crate::database::validate::quoted;

pub const PIECE_ROWS: usize = 8192;

#[derive(Default)]
pub struct File {
    pub name: String,
    pub delimiter: Option<u8>,
    pub names: Vec<String>,
    pub columns: Vec<Cells>,
    /// The line on which each row begins.
    pub lines: Vec<usize>,
    /// For the values of a partition, the file that each row stands for.
    pub paths: Vec<String>,
    /// A writer that quotes every cell has no way to write NULL but `""`.
    pub quotes_all: bool,
    /// Whether its writer told text from numbers, and could leave out a column that had no values.
    pub is_of_records: bool,
}

pub struct Cells {
    pub texts: LargeStringArray,
    /// The first line on which padding was taken from a value.
    pub trimmed: Option<usize>,
    /// Whether a program wrote numbers into it, whose decimal mark is a point whatever people wrote elsewhere.
    pub has_numbers: bool,
}

impl Cells {
    pub fn len(&self) -> usize {
        self.texts.len()
    }

    pub fn get(&self, row: usize) -> Option<&str> {
        self.texts.is_valid(row).then(|| self.texts.value(row))
    }
}

impl File {
    pub fn read(name: &str, content: &Content, wanted: &Wanted, remarks: &mut Vec<Remark>) -> Result<Self, Remark> {
        let (mut file, header_line) = match content {
            Content::Text { bytes, is_tsv } => Self::of_text(name, bytes, *is_tsv, wanted, remarks)?,
            Content::Grid(grid) => Self::of_grid(name, grid, wanted, remarks)?,
            Content::Records { names, rows } => (Self::of_records(name, names, rows, &wanted.csv)?, 1),
        };
        file.name_columns(header_line, remarks)?;
        Ok(file)
    }

    fn of_text(
        name: &str,
        bytes: &[u8],
        is_tsv: bool,
        wanted: &Wanted,
        remarks: &mut Vec<Remark>,
    ) -> Result<(Self, usize), Remark> {
        let options = &wanted.csv;
        let decoded = decode::decode(bytes, options.encoding.as_deref(), remarks)?;
        // DOS ends a file with Ctrl-Z, and a file that was saved twice may have two byte-order marks.
        let mut text = Cow::from(decoded.trim_start_matches('\u{feff}').trim_end_matches('\u{1a}'));
        let composer = ComposingNormalizerBorrowed::new_nfc();
        if !options.verbatim && !text.is_ascii() && !composer.is_normalized(&text) {
            text = composer.normalize(&text).into_owned().into();
            let text = Remark::new("letters and their accents are joined (Unicode's NFC), as a keyboard types them");
            remarks.push(text.help("to keep them apart", "verbatim", true));
        }

        // SQLite writes not even a header for a table without rows.
        if text.is_empty() && !wanted.columns.is_empty() {
            remarks.push(Remark::new("it is empty, and is read as no rows"));
            return Ok((Body::new(options, 1, wanted.columns.len()).finish(name, declared_names(wanted)), 1));
        }

        let mut rows = Rows::new(&text);
        let layout = layout::find(&mut rows, is_tsv, wanted, remarks)?;
        let mut rows = rows.split_at(layout.delimiter);
        if rows.has_backslashes() {
            remarks.push(Remark::new(r#"inside quotes, \" is read as a quote and \\ as a backslash"#));
        }
        rows.skip_to(layout.line);
        let first = rows.clone().next().ok_or_else(|| Remark::new("it is empty"))??;
        let mut header = header(&first, first.extent(), wanted)?;
        if options.header_line != Some(0) {
            rows.next();
            if has_row_names(&first, rows.clone().flatten()) {
                header.insert(0, String::new());
            }
        }
        remarks.extend(options.data_line.filter(|&line| rows.skip_to(line)).map(skipped));

        let mut body = Body::new(options, layout.line, header.len());
        body.read(rows, remarks)?;
        // In TSV that quotes nothing, two stray quotes make one cell of all the rows between them.
        if let Some(line) = body.spanning.filter(|_| layout.delimiter == Some(b'\t')) {
            let help = "help: if those are rows of their own, put quotes around each cell that begins with one";
            remarks.push(Remark::new(format!(
                "line {line} opens a quoted cell that holds tabs and further lines\n  {help}"
            )));
        }
        Ok((Self { delimiter: layout.delimiter, ..body.finish(name, header) }, layout.line))
    }

    fn of_grid(
        name: &str,
        grid: &[Vec<Cell>],
        wanted: &Wanted,
        remarks: &mut Vec<Remark>,
    ) -> Result<(Self, usize), Remark> {
        let options = &wanted.csv;
        let extent = |cells: &Vec<Cell>| content::row(0, cells, cells.len(), false).extent();
        let width = grid.iter().map(extent).max().unwrap_or(0);
        let row = |line: usize| content::row(line, &grid[line - 1], width, false);
        let from = |line: usize| (line.max(1)..=grid.len()).map(row);

        let top = options.header_line.unwrap_or(0);
        let line = Sample::new(from(top), None, wanted).header_line(wanted, remarks)?;
        if from(1).take(top.saturating_sub(1)).any(|row| !row.is_blank()) {
            remarks.push(Remark::new(format!("what stands above the header on line {top} is left out")));
        }
        let header = header(&row(line), width, wanted)?;
        let below = line + usize::from(options.header_line != Some(0));
        let data_line = options.data_line.filter(|&line| line > below);
        remarks.extend(data_line.map(skipped));
        let mut body = Body::new(options, line, header.len());
        body.read(from(data_line.unwrap_or(below)).map(Ok), remarks)?;
        Ok((body.finish(name, header), line))
    }

    pub fn of_records(
        name: &str,
        names: &[String],
        rows: &[(usize, Vec<Cell>)],
        options: &CsvOptions,
    ) -> Result<Self, Remark> {
        check_width(names.len())?;
        let options = options.clone().verbatim(true);
        let mut body = Body::new(&options, 1, names.len());
        rows.iter().try_for_each(|(line, cells)| body.add(content::row(*line, cells, names.len(), true)))?;
        Ok(Self { quotes_all: false, is_of_records: true, ..body.finish(name, names.to_vec()) })
    }

    pub fn names(&self) -> Vec<&str> {
        self.names.iter().map(String::as_str).collect()
    }

    pub fn is_of_paths(&self) -> bool {
        !self.paths.is_empty()
    }

    /// Where the owner finds a row.
    pub fn place(&self, row: usize) -> String {
        self.paths.get(row).map_or_else(|| format!("line {}", self.lines[row]), |path| quoted(path))
    }

    pub fn piece_lengths(&self) -> Vec<usize> {
        self.lines.chunks(PIECE_ROWS).map(<[usize]>::len).collect()
    }

    fn name_columns(&mut self, line: usize, remarks: &mut Vec<Remark>) -> Result<(), Remark> {
        let lower = |why: String| Remark::new(why).help("if the header is the next line", "header_line", line + 1);
        for place in (0..self.names.len()).rev() {
            if !self.names[place].is_empty() {
                continue;
            }
            let texts = &self.columns[place].texts;
            if texts.null_count() == texts.len() || texts.iter().flatten().all(str::is_empty) {
                remarks.push(Remark::new(format!("column {} has no name and no values, and is left out", place + 1)));
                self.names.remove(place);
                self.columns.remove(place);
            } else if self.names[..place].iter().all(String::is_empty) {
                // The levels of a frame's index come first.
                self.names[place] = format!("column_{}", place + 1);
                remarks.push(Remark::new(format!("column {0} has no name, and is called `column_{0}`", place + 1)));
            } else {
                return Err(lower(format!("column {} has values, but no name on line {line}", place + 1)));
            }
        }

        // Punctuation stays where it is all that tells two names apart.
        let plains: Vec<_> = self.names.iter().map(|name| plain(name)).collect();
        let is_clear = |own: &String| !own.is_empty() && plains.iter().filter(|other| *other == own).count() == 1;
        let name = |(name, own): (&String, &String)| if is_clear(own) { own.clone() } else { spaceless(name) };
        let names: Vec<_> = self.names.iter().zip(&plains).map(name).collect();
        if let Some(place) = (0..names.len()).find(|&place| names[..place].contains(&names[place])) {
            return Err(lower(format!("two columns are named {} on line {line}: rename one", quoted(&names[place]))));
        }
        let changes = self.names.iter().zip(&names).filter(|(old, new)| old != new);
        let changes: Vec<_> = changes.map(|(old, new)| format!("{} to {}", quoted(old), quoted(new))).collect();
        if !changes.is_empty() {
            remarks.push(Remark::new(format!("columns are renamed for SQL: {}", changes.join(", "))));
        }
        self.names = names;
        Ok(())
    }
}

/// The names in the first `width` cells. A file with no header gets the declared ones if they are as many as its columns.
fn header(first: &Row, width: usize, wanted: &Wanted) -> Result<Vec<String>, Remark> {
    let names: Vec<_> = match (wanted.csv.header_line, wanted.columns.len()) {
        (Some(0), declared) if declared > 0 && first.fits(declared) => declared_names(wanted),
        (Some(0), _) => (1..=first.cells.len()).map(|place| format!("column_{place}")).collect(),
        _ => first.cells[..width].iter().map(|cell| cell.value().to_owned()).collect(),
    };
    check_width(names.len()).map(|()| names)
}

fn declared_names(wanted: &Wanted) -> Vec<String> {
    wanted.columns.iter().map(|(name, _)| name.clone()).collect()
}

fn check_width(columns: usize) -> Result<(), Remark> {
    if columns > MAX_COLUMNS {
        return Err(Remark::new(format!("it has more than the {MAX_COLUMNS} columns that a table may have")));
    }
    Ok(())
}

fn skipped(data_line: usize) -> Remark {
    Remark::new(format!("what stands between the header and line {data_line} is left out"))
}
