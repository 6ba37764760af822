//! The flags that settle how CSV files are read.

use clap::Args;
use datafusion_zk::{CsvOptions, DateOrder};

#[derive(Args)]
#[command(next_help_heading = "CSV files (each is found from the file, unless given)")]
pub struct Csv {
    /// The character between cells, or `tab`
    #[arg(long, value_name = "CHAR", value_parser = delimiter)]
    delimiter: Option<char>,
    /// The encoding of files that aren't Unicode, such as windows-1252 or shift_jis
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The mark before a number's fraction: `.` or `,`
    #[arg(long, value_name = "CHAR")]
    decimal_mark: Option<char>,
    /// How to read a date such as 03/04/2024: dmy, mdy or ymd
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// The line that names the columns, or 0 if there is none
    #[arg(long, value_name = "N")]
    header_line: Option<usize>,
    /// The line on which the rows begin
    #[arg(long, value_name = "N")]
    data_line: Option<usize>,
    /// Leave out this many rows at the end, such as totals
    #[arg(long, value_name = "N")]
    footer_rows: Option<usize>,
    /// A text that stands for NULL, such as n/a; may be repeated
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    null: Vec<String>,
    /// Keep text exactly as it is written, and blank rows as rows of NULLs
    #[arg(long)]
    verbatim: bool,
}

impl Csv {
    pub fn options(&self) -> CsvOptions {
        let mut options = CsvOptions::default().verbatim(self.verbatim);
        options = self.delimiter.into_iter().fold(options, CsvOptions::delimiter);
        options = self.encoding.iter().fold(options, CsvOptions::encoding);
        options = self.decimal_mark.into_iter().fold(options, CsvOptions::decimal_mark);
        options = self.date_order.into_iter().fold(options, CsvOptions::date_order);
        options = self.header_line.into_iter().fold(options, CsvOptions::header_line);
        options = self.data_line.into_iter().fold(options, CsvOptions::data_line);
        options = self.footer_rows.into_iter().fold(options, CsvOptions::footer_rows);
        self.null.iter().fold(options, CsvOptions::null)
    }
}

fn delimiter(text: &str) -> Result<char, &'static str> {
    if matches!(text, "tab" | "\\t") { Ok('\t') } else { text.parse().map_err(|_| "expected one character, or `tab`") }
}
