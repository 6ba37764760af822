//! `commitment.json`. Whoever wrote it may be hostile.

use std::fmt;
use std::marker::PhantomData;

use base64::Engine;
use base64::engine::general_purpose::STANDARD as BASE64;
use serde::de::{self, Deserializer, SeqAccess, Visitor};
use serde::{Deserialize, Serialize};

use super::{Commitment, Points, types};
use crate::database::certificate;
use crate::database::encoding::Encoding;
use crate::database::limits::*;
use crate::database::scans::Stored;
use crate::database::schema::{Catalog, ColumnSchema, ForeignKey, TableSchema};
use crate::database::validate::quoted;

const FORMAT: &str = "datafusion-zk commitment";
pub const VERSION: u32 = 1;

/// The most characters of a message, which may quote the file.
const MAX_MESSAGE: usize = 1000;

/// What every version of the format begins with.
#[derive(Deserialize)]
struct Header {
    format: String,
    version: u32,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    format: String,
    version: u32,
    k: u32,
    tables: AtMost<Table, MAX_TABLES>,
    #[serde(skip_serializing_if = "Option::is_none")]
    certificate: Option<AtMost<String, MAX_PARTS>>,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Table {
    name: String,
    lanes: usize,
    columns: AtMost<Column, MAX_COLUMNS>,
    keys: AtMost<Key, MAX_KEYS>,
    foreign_keys: AtMost<Reference, MAX_KEYS>,
    /// The points of all lanes of one committed column, then those of the next, in base64.
    points: String,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Column {
    name: String,
    #[serde(rename = "type")]
    data_type: String,
    nullable: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    width: Option<usize>,
}

type Key = AtMost<usize, MAX_KEY_COLUMNS>;

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Reference {
    columns: Key,
    table: usize,
    references: Key,
}

pub fn write(commitment: &Commitment) -> Vec<u8> {
    let column = |column: &ColumnSchema| Column {
        name: column.name.clone(),
        data_type: types::name(&column.data_type),
        nullable: column.nullable,
        width: column.width(),
    };
    let reference = |key: &ForeignKey| Reference {
        columns: AtMost(key.columns.clone()),
        table: key.table,
        references: AtMost(key.references.clone()),
    };
    let table = |(index, table): (usize, &TableSchema)| {
        let points = table.parts().flat_map(|part| commitment.points()[&Stored { table: index, part }].as_flattened());
        Table {
            name: table.name.clone(),
            lanes: table.lanes,
            columns: AtMost(table.columns.iter().map(column).collect()),
            keys: AtMost(table.keys.iter().cloned().map(AtMost).collect()),
            foreign_keys: AtMost(table.foreign_keys.iter().map(reference).collect()),
            points: BASE64.encode(points.copied().collect::<Vec<_>>()),
        }
    };
    let file = File {
        format: FORMAT.into(),
        version: VERSION,
        k: commitment.catalog().k,
        tables: AtMost(commitment.catalog().tables.iter().enumerate().map(table).collect()),
        certificate: commitment.certificate.as_ref().map(|proofs| AtMost(proofs.to_vec())),
    };
    serde_json::to_vec_pretty(&file).expect("strings, numbers and lists always serialize")
}

pub fn read(json: &[u8]) -> Result<Commitment, String> {
    let printable = |letter: char| if letter.is_control() { char::REPLACEMENT_CHARACTER } else { letter };
    parse(json).map_err(|why| why.chars().take(MAX_MESSAGE).map(printable).collect())
}

fn parse(json: &[u8]) -> Result<Commitment, String> {
    if json.len() > MAX_COMMITMENT_BYTES {
        return Err(format!("it is larger than {} MiB", MAX_COMMITMENT_BYTES >> 20));
    }
    let file: File = serde_json::from_slice(json).map_err(|error| {
        let header = serde_json::from_slice::<Header>(json).ok();
        header.and_then(|header| check_header(&header.format, header.version).err()).unwrap_or(error.to_string())
    })?;
    check_header(&file.format, file.version)?;
    let catalog = Catalog { k: file.k, tables: file.tables.0.iter().map(table_schema).collect::<Result<_, _>>()? };
    catalog.validate()?;

    let mut points = Points::new();
    for (index, (table, schema)) in file.tables.0.iter().zip(&catalog.tables).enumerate() {
        let wanted = 32 * schema.lanes * schema.part_count();
        let bytes = BASE64.decode(&table.points).ok().filter(|bytes| bytes.len() == wanted);
        let bytes =
            bytes.ok_or_else(|| format!("table {} lacks one point per lane and column", quoted(&table.name)))?;
        let columns = schema.parts().zip(bytes.as_chunks().0.chunks(schema.lanes));
        points.extend(columns.map(|(part, lanes)| (Stored { table: index, part }, lanes.to_vec())));
    }
    if let Some(AtMost(proofs)) = &file.certificate {
        certificate::check_length(&catalog, proofs.len())?;
    }
    Ok(Commitment { certificate: file.certificate.map(|proofs| proofs.0.into()), ..Commitment::new(catalog, points) })
}

fn check_header(format: &str, version: u32) -> Result<(), String> {
    match version {
        _ if format != FORMAT => Err("it is another kind of file".into()),
        VERSION => Ok(()),
        _ => Err(format!("it has format version {version}, but this release reads only version {VERSION}")),
    }
}

fn table_schema(table: &Table) -> Result<TableSchema, String> {
    let foreign_key = |key: &Reference| ForeignKey {
        columns: key.columns.0.clone(),
        table: key.table,
        references: key.references.0.clone(),
    };
    Ok(TableSchema {
        name: table.name.clone(),
        columns: table.columns.0.iter().map(column_schema).collect::<Result<_, _>>()?,
        keys: table.keys.0.iter().map(|key| key.0.clone()).collect(),
        foreign_keys: table.foreign_keys.0.iter().map(foreign_key).collect(),
        lanes: table.lanes,
    })
}

fn column_schema(column: &Column) -> Result<ColumnSchema, String> {
    let schema = types::parse(&column.data_type).and_then(|data_type| {
        let encoding = Encoding::of(&data_type, column.width.unwrap_or(0))?;
        Some(ColumnSchema { name: column.name.clone(), data_type, nullable: column.nullable, encoding })
    });
    let schema = schema.filter(|schema| schema.width() == column.width);
    schema
        .ok_or_else(|| format!("column {} has an unknown type, or a width that doesn't suit it", quoted(&column.name)))
}

/// A list whose reader gives up at the first item too many.
#[derive(Serialize)]
#[serde(transparent)]
struct AtMost<T, const N: usize>(Vec<T>);

impl<'de, T: Deserialize<'de>, const N: usize> Deserialize<'de> for AtMost<T, N> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_seq(ListReader(PhantomData))
    }
}

struct ListReader<T, const N: usize>(PhantomData<T>);

impl<'de, T: Deserialize<'de>, const N: usize> Visitor<'de> for ListReader<T, N> {
    type Value = AtMost<T, N>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a list")
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut items = Vec::new();
        while let Some(item) = list.next_element()? {
            if items.len() == N {
                return Err(de::Error::custom(format!("a list has more than its limit of {N} items")));
            }
            items.push(item);
        }
        Ok(AtMost(items))
    }
}
