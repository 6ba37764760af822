//! Builds the circuit of one case as a verifier would, from a catalog and no data.

use serde::Deserialize;

use crate::circuit::{Blueprint, CircuitVersion, ColumnId};
use crate::database::anchored::Anchored;
use crate::database::certificate::Claim;
use crate::database::encoding::Encoding;
use crate::database::scans::Stored;
use crate::database::schema::{Catalog, ColumnSchema, ForeignKey, TableSchema};
use crate::database::{Change, Commitment, CommittedSource};
use crate::error::Result;
use crate::forgery::database::K;
use crate::planner::{ProvingPlan, logical};
use crate::versions::step::Planned;

#[derive(Deserialize)]
pub struct Description {
    tables: Vec<Table>,
    version: Option<usize>,
    statement: Statement,
}

#[derive(Deserialize)]
#[serde(rename_all = "lowercase")]
enum Statement {
    Query(String),
    Update(String),
    Append(String),
    /// The certificate's claims about a table: its types, its first key and its first foreign key.
    Types(String),
    Unique(String),
    Foreign(String),
}

#[derive(Deserialize)]
struct Table {
    name: String,
    columns: Vec<Column>,
    keys: Vec<Vec<usize>>,
    /// The columns, the table that they refer to, and its columns.
    foreign_keys: Vec<(Vec<usize>, usize, Vec<usize>)>,
    lanes: usize,
}

#[derive(Deserialize)]
struct Column {
    name: String,
    /// As Arrow writes it.
    data_type: String,
    nullable: bool,
    width: usize,
}

pub struct Subject {
    pub catalog: Catalog,
    pub circuit: Built,
}

pub enum Built {
    Query(Box<ProvingPlan>),
    Anchored(Anchored),
}

impl Subject {
    pub fn new(Description { tables, version, statement }: &Description) -> Result<Self> {
        let catalog = Catalog { k: K, tables: tables.iter().map(Table::schema).collect() };
        let version = version.map_or(CircuitVersion::NEWEST, |number| CircuitVersion::from_number(number).unwrap());
        let commitment = without_data(&catalog);
        let claim = |claim: Claim| claim.circuit(&catalog).map(Built::Anchored);
        let step = |change: Change| -> Result<Built> {
            let planned = Planned::new(&change, &commitment, version, &mut Default::default())?;
            Ok(Built::Anchored(planned.circuits(&catalog)?.remove(0)))
        };
        let circuit = match statement {
            Statement::Query(sql) => {
                let query =
                    logical::optimize(logical::parse(sql, &CommittedSource::all(&commitment), version)?, version)?;
                Built::Query(Box::new(ProvingPlan::new(&query, &commitment, version, None)?))
            }
            Statement::Update(sql) => step(Change::update(sql.clone(), None))?,
            Statement::Append(table) => step(Change::append(table.clone()))?,
            Statement::Types(name) => {
                let table = catalog.find(name)?;
                claim(Claim::Types { table, columns: 0..catalog.tables[table].columns.len(), lanes: 0..1 })?
            }
            Statement::Unique(name) => claim(Claim::Unique { table: catalog.find(name)?, key: 0 })?,
            Statement::Foreign(name) => claim(Claim::Foreign { table: catalog.find(name)?, key: 0 })?,
        };
        Ok(Self { catalog, circuit })
    }

    pub fn blueprint(&self) -> &Blueprint {
        match &self.circuit {
            Built::Query(plan) => plan.blueprint(),
            Built::Anchored(anchored) => &anchored.blueprint,
        }
    }

    /// Each committed column, and whether it belongs to the version that a step leads to.
    pub fn committed(&self) -> Vec<(Stored, ColumnId, bool)> {
        match &self.circuit {
            Built::Query(plan) => plan.scans().columns().iter().map(|(&stored, &id)| (stored, id, false)).collect(),
            Built::Anchored(anchored) => {
                let linked = anchored.linked([false, !anchored.earlier.is_empty()]);
                linked.map(|(is_next, &(stored, id, _))| (stored, id, is_next)).collect()
            }
        }
    }
}

/// Planning reads no point, so any will do.
fn without_data(catalog: &Catalog) -> Commitment {
    let points = catalog.tables.iter().enumerate().flat_map(|(table, schema)| {
        schema.parts().map(move |part| (Stored { table, part }, vec![[0; 32]; schema.lanes]))
    });
    Commitment::new(catalog.clone(), points.collect(), None)
}

impl Table {
    fn schema(&self) -> TableSchema {
        let column = |Column { name, data_type, nullable, width }: &Column| {
            let data_type = data_type.parse().unwrap();
            let encoding = Encoding::of(&data_type, *width).unwrap();
            ColumnSchema { name: name.clone(), data_type, nullable: *nullable, encoding }
        };
        let foreign_key = |(columns, table, references)| ForeignKey { columns, table, references };
        TableSchema {
            name: self.name.clone(),
            schema: None,
            columns: self.columns.iter().map(column).collect(),
            keys: self.keys.clone(),
            foreign_keys: self.foreign_keys.iter().cloned().map(foreign_key).collect(),
            lanes: self.lanes,
            sealed: 0,
        }
    }
}
