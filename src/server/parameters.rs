//! Placeholders of prepared statements. Their values become literals, so they are part of the proved
//! statement, and the policy sees nothing that the client couldn't have written itself.

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::{DataType, Decimal32Type, Decimal64Type, Decimal128Type, Decimal256Type, DecimalType};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::sql::sqlparser::tokenizer::{Location, Token, Tokenizer};
use tonic::Status;

use crate::flight::{Fault, Handle};
use crate::planner::logical::{BoundedDialect, MAX_QUERY_BYTES};

const MAX_PARAMETERS: usize = 1000;

/// A query's text, cut at each `?` or `$n`.
pub struct Template<'a> {
    /// The text before each placeholder, and its parameter's index.
    pieces: Vec<(&'a str, usize)>,
    tail: &'a str,
}

impl<'a> Template<'a> {
    /// Text that doesn't tokenize has no placeholders, and is left for the planner to refuse.
    pub fn new(sql: &'a str) -> Result<Self, Status> {
        check_length(sql)?;
        let tokens = Tokenizer::new(&BoundedDialect::default(), sql).tokenize_with_location().unwrap_or_default();
        let (mut offsets, mut pieces, mut done, mut styles) = (Offsets::new(sql), Vec::new(), 0, [false; 2]);
        for token in &tokens {
            let Token::Placeholder(name) = &token.token else { continue };
            let number =
                if name == "?" { Some(pieces.len() + 1) } else { name.strip_prefix('$').and_then(|n| n.parse().ok()) };
            styles[usize::from(name == "?")] = true;
            let Some(number) = number.filter(|number| (1..=MAX_PARAMETERS).contains(number) && styles != [true; 2])
            else {
                return Err(
                    Fault::Invalid.says(format!("placeholders must all be ?, or all be $1 to ${MAX_PARAMETERS}"))
                );
            };
            pieces.push((&sql[done..offsets.of(token.span.start)], number - 1));
            done = offsets.of(token.span.end);
        }
        Ok(Self { pieces, tail: &sql[done..] })
    }

    pub fn count(&self) -> usize {
        self.pieces.iter().map(|(_, index)| index + 1).max().unwrap_or(0)
    }

    /// The parentheses keep a value from running into its neighbours, as in `1 -?` with `-1`.
    pub fn fill(&self, values: &[String]) -> Result<String, Status> {
        if values.len() != self.count() {
            let (needed, bound) = (self.count(), values.len());
            return Err(Fault::Invalid.says(format!("the query has {needed} parameters, but {bound} are bound")));
        }
        let mut sql = String::new();
        for (text, index) in &self.pieces {
            sql.extend([*text, "(", &values[*index], ")"]);
            check_length(&sql)?;
        }
        Ok(sql + self.tail)
    }
}

/// The query that a handle stands for.
pub fn bound(handle: &Handle) -> Result<String, Status> {
    Template::new(&handle.sql)?.fill(&handle.parameters)
}

fn check_length(sql: &str) -> Result<(), Status> {
    if sql.len() <= MAX_QUERY_BYTES {
        return Ok(());
    }
    Err(Fault::Invalid.says(format!("the query is longer than {MAX_QUERY_BYTES} bytes")))
}

/// Turns the tokenizer's lines and columns into bytes, going forwards only.
struct Offsets<'a> {
    rest: std::str::CharIndices<'a>,
    at: Location,
}

impl<'a> Offsets<'a> {
    fn new(sql: &'a str) -> Self {
        Self { rest: sql.char_indices(), at: Location::new(1, 1) }
    }

    fn of(&mut self, wanted: Location) -> usize {
        while self.at < wanted
            && let Some((_, c)) = self.rest.next()
        {
            let Location { line, column } = self.at;
            self.at = if c == '\n' { Location::new(line + 1, 1) } else { Location::new(line, column + 1) };
        }
        self.rest.offset()
    }
}

/// The values in the first row of `parameters`, as SQL.
pub fn literals(parameters: &RecordBatch) -> Result<Vec<String>, Status> {
    parameters.columns().iter().map(literal).collect()
}

fn literal(array: &ArrayRef) -> Result<String, Status> {
    if array.logical_null_count() > 0 {
        return Ok("NULL".into());
    }
    let refused = || Fault::Invalid.says(format!("this parameter of type {} can't be bound", array.data_type()));
    let text = || {
        let values = ArrayFormatter::try_new(array, &FormatOptions::new());
        values.and_then(|values| values.value(0).try_to_string()).map_err(|_| refused())
    };
    match *array.data_type() {
        DataType::Decimal32(precision, _) if fits::<Decimal32Type>(array, precision) => text(),
        DataType::Decimal64(precision, _) if fits::<Decimal64Type>(array, precision) => text(),
        DataType::Decimal128(precision, _) if fits::<Decimal128Type>(array, precision) => text(),
        DataType::Decimal256(precision, _) if fits::<Decimal256Type>(array, precision) => text(),
        // In digits, so that 0.06 is the exact decimal that it would be in the query's text.
        DataType::Float16 | DataType::Float32 | DataType::Float64 => {
            let value = text()?.parse::<f64>().ok().filter(|value| value.is_finite());
            value.map(|value| value.to_string()).ok_or_else(refused)
        }
        DataType::Utf8 | DataType::LargeUtf8 => Ok(format!("'{}'", text()?.replace('\'', "''"))),
        DataType::Date32 => Ok(format!("DATE '{}'", text()?)),
        DataType::Timestamp(_, None) => Ok(format!("TIMESTAMP '{}'", text()?)),
        ref other if other.is_integer() || *other == DataType::Boolean => text(),
        _ => Err(refused()),
    }
}

/// Arrow prints a decimal that is too long for its type without the last digits, or panics.
fn fits<T: DecimalType>(array: &ArrayRef, precision: u8) -> bool {
    T::is_valid_decimal_precision(array.as_primitive::<T>().value(0), precision)
}
