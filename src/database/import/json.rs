//! Reads JSON Lines, or one array of such objects. Arrow's reader would take every number for a float or an
//! integer, and so round money.

use std::borrow::Cow;
use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Fields};
use encoding_rs::{Encoding, UTF_8};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::csv::{Cell, Content};
use super::folder::DataFile;
use super::sheet::Wanted;
use crate::database::limits::MAX_COLUMNS;
use crate::database::validate::quoted;

const PANDAS: &str = "help: pandas writes such rows with to_json(orient=\"records\", lines=True)";
const STRICT: &str = "help: JSON has no comments, no comma before a closing bracket, and null in place of NaN";

/// An object's keys and values, in their order.
struct Record<'a>(Vec<(String, &'a RawValue)>);

#[derive(Default)]
struct Table {
    names: Vec<String>,
    places: HashMap<String, usize>,
    rows: Vec<(usize, Vec<Cell>)>,
    /// For each column, its type if it holds a list or an object.
    nested: Vec<Option<DataType>>,
}

/// The rows, and the columns that hold lists or objects. One that is declared keeps their JSON as text.
pub fn read(bytes: &[u8], wanted: &Wanted) -> Result<(Content, Vec<(String, DataType)>), String> {
    let (text, mut table) = (decode(bytes)?, Table::default());
    if is_columns(&text) {
        return Err(format!("it is one object of columns, and not an object for each row\n  {PANDAS}"));
    }
    let (mut line, mut counted) = (1, 0);
    for value in values(&text)? {
        let start = value.get().as_ptr().addr() - text.as_ptr().addr();
        line += text[counted..start].matches('\n').count();
        counted = start;
        table.add(line, value).map_err(|why| format!("line {line} {why}"))?;
    }
    let declared = wanted.types(&Vec::from_iter(table.names.iter().map(String::as_str)));
    let mut nested = Vec::new();
    for (place, data_type) in table.nested.into_iter().enumerate() {
        if let Some(data_type) = data_type.filter(|_| declared[place].is_none()) {
            nested.push((table.names[place].clone(), data_type));
            table.rows.iter_mut().filter_map(|(_, cells)| cells.get_mut(place)).for_each(|cell| *cell = Cell::Empty);
        }
    }
    Ok((Content::Records { names: table.names, rows: table.rows }, nested))
}

/// Whether a `.json` file begins as rows do, and not as settings or another document.
pub fn holds_records(bytes: &[u8]) -> bool {
    let Ok(text) = decode(bytes) else { return false };
    let text = text.trim();
    if let Some(items) = text.strip_prefix('[') {
        return items.trim_start().starts_with('{');
    }
    let mut records = serde_json::Deserializer::from_str(text).into_iter::<Record>();
    records.next().is_some_and(|first| first.is_ok())
        && (records.byte_offset() < text.len() || !text.contains('\n') && !is_columns(text))
}

pub fn no_records_note(file: &DataFile) -> String {
    format!("{} is left out, as it isn't JSON with an object for each row\n  {PANDAS}", quoted(&file.name))
}

/// Whether it is one object that holds nothing but lists and objects.
fn is_columns(text: &str) -> bool {
    let is_nested = |(_, value): &(String, &RawValue)| value.get().starts_with(['[', '{']);
    serde_json::from_str(text).is_ok_and(|Record(fields)| fields.iter().all(is_nested))
}

fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, String> {
    let (encoding, start) = Encoding::for_bom(bytes).unwrap_or((UTF_8, 0));
    let text = encoding.decode_without_bom_handling_and_without_replacement(&bytes[start..]);
    text.ok_or_else(|| format!("it isn't valid {}\n  help: save it as UTF-8", encoding.name()))
}

fn values(text: &str) -> Result<Vec<&RawValue>, String> {
    let values = match text.trim_start().starts_with('[') {
        true => serde_json::from_str(text),
        false => serde_json::Deserializer::from_str(text).into_iter().collect(),
    };
    values.map_err(|why: serde_json::Error| match why.is_eof() {
        true => format!("it is cut short, on line {}", why.line()),
        false => format!("it isn't JSON with an object for each row: {why}\n  {STRICT}"),
    })
}

impl Table {
    fn add(&mut self, line: usize, value: &RawValue) -> Result<(), String> {
        let Record(fields) = serde_json::from_str(value.get()).map_err(|_| "has no object, as a row must be")?;
        let mut cells: Vec<Option<Cell>> = vec![None; self.names.len()];
        for (name, value) in fields {
            let (place, json) = (self.place(name)?, value.get());
            let cell = match json.as_bytes()[0] {
                b'n' => Cell::Empty,
                b't' | b'f' => Cell::Text(json.into()),
                b'"' => Cell::Text(serde_json::from_str(json).map_err(|_| "has text that isn't valid Unicode")?),
                opening @ (b'[' | b'{') => {
                    self.nested[place].get_or_insert_with(|| match opening {
                        b'[' => DataType::List(Arc::new(Field::new_list_field(DataType::Null, true))),
                        _ => DataType::Struct(Fields::empty()),
                    });
                    Cell::Text(json.into())
                }
                _ => Cell::Number(json.into()),
            };
            cells.resize(self.names.len(), None);
            if cells[place].replace(cell).is_some() {
                return Err(format!("has the key {} twice", quoted(&self.names[place])));
            }
        }
        self.rows.push((line, cells.into_iter().map(|cell| cell.unwrap_or(Cell::Empty)).collect()));
        Ok(())
    }

    fn place(&mut self, name: String) -> Result<usize, String> {
        if let Some(&place) = self.places.get(&name) {
            return Ok(place);
        }
        if self.names.len() == MAX_COLUMNS {
            return Err(format!("has the key {}, beyond the {MAX_COLUMNS} columns of a table", quoted(&name)));
        }
        self.places.insert(name.clone(), self.names.len());
        self.names.push(name);
        self.nested.push(None);
        Ok(self.names.len() - 1)
    }
}

impl<'a> Deserialize<'a> for Record<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Record(Vec::new()))
    }
}

impl<'a> Visitor<'a> for Record<'a> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(field) = map.next_entry()? {
            self.0.push(field);
        }
        Ok(self)
    }
}
