//! What a batch of statements does to a database, as one circuit over the versions before and after it.

use std::collections::BTreeMap;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;

use super::logical::{self, Arrangement, Edit};
use super::lower::Lowering;
use crate::circuit::{CircuitVersion, Witness};
use crate::database::anchored::Anchored;
use crate::database::scans::Stored;
use crate::database::schema::{Catalog, TableSchema};
use crate::database::{Commitment, CommittedSource};
use crate::error::Result;
use crate::operators::context::Context;
use crate::operators::edited::Edited;
use crate::operators::output;
use crate::operators::relation::Relation;

/// Statements that are planned against the version before them.
pub struct Batch {
    previous: Commitment,
    statements: Vec<Edit>,
    version: CircuitVersion,
    join_rows: Option<usize>,
}

pub struct Effect {
    pub circuit: Anchored,
    /// For each changed table, the relations whose rows fill its changed lanes.
    sources: Vec<(SchemaRef, Vec<Relation>)>,
}

impl Batch {
    pub fn new(sql: &str, previous: &Commitment, version: CircuitVersion, join_rows: Option<usize>) -> Result<Self> {
        Self::arranged(sql, previous, version, join_rows, &mut Arrangement::default())
    }

    pub fn arranged(
        sql: &str,
        previous: &Commitment,
        version: CircuitVersion,
        join_rows: Option<usize>,
        arrangement: &mut Arrangement,
    ) -> Result<Self> {
        let statements = logical::parse_statements(sql, &CommittedSource::all(previous), version, arrangement)?;
        Ok(Self { previous: previous.clone(), statements, version, join_rows })
    }

    /// Each table that could change, and the first of its lanes that could.
    pub fn changed(&self) -> BTreeMap<usize, usize> {
        let mut changed = BTreeMap::new();
        for &Edit { table, adds, .. } in &self.statements {
            let first = changed.entry(table).or_insert(self.previous.catalog().tables[table].sealed);
            if !adds {
                *first = 0;
            }
        }
        changed
    }

    /// The circuit is satisfiable only if the statements lead to the changed lanes of a version with the
    /// given catalog, which has at least the lanes of the one before. Both must be well formed.
    pub fn effect(&self, next: &Catalog) -> Result<Effect> {
        // The changed lanes of each version enter the circuit as further tables, which have no keys.
        let (mut catalog, changed) = (self.previous.catalog().clone(), self.changed());
        let mut places: Vec<_> = (0..catalog.tables.len()).map(|table| (Epoch::Before, table, 0)).collect();
        for (&table, &first) in &changed {
            for (version, all) in [(Epoch::Before, self.previous.catalog()), (Epoch::After, next)] {
                let (schema, lanes) = (all.tables[table].clone(), all.tables[table].lanes - first);
                catalog.tables.push(TableSchema { lanes, sealed: 0, keys: vec![], foreign_keys: vec![], ..schema });
                places.push((version, table, first));
            }
        }

        let context = Context::new(&catalog, self.version, self.join_rows).without_savings();
        let mut lowering = Lowering::new(&self.previous, context);
        self.statements.iter().try_for_each(|statement| lowering.edit(statement))?;
        let Lowering { mut context, edited, .. } = lowering;
        let bind = |(open, (table, edited)): (usize, (usize, Edited))| {
            (catalog.tables[table].arrow_schema(), edited.bind(&mut context, open, open + 1))
        };
        let sources = (next.tables.len()..).step_by(2).zip(edited).map(bind).collect();

        let (blueprint, scans) = context.finish()?;
        let mut circuit = Anchored { blueprint, columns: Vec::new(), earlier: Vec::new() };
        for (stored, &column) in scans.columns() {
            let (version, table, first) = places[stored.table];
            let linked = (Stored { table, ..*stored }, column, first..first + catalog.tables[stored.table].lanes);
            match version {
                Epoch::Before => circuit.earlier.push(linked),
                Epoch::After => circuit.columns.push(linked),
            }
        }
        Ok(Effect { circuit, sources })
    }
}

#[derive(Clone, Copy)]
enum Epoch {
    Before,
    After,
}

impl Effect {
    /// The rows of the changed lanes of each table in [`Batch::changed`], from a witness of the version before.
    pub fn rows(&self, witness: &Witness) -> Result<Vec<Vec<RecordBatch>>> {
        let table = |(schema, sources): &(SchemaRef, Vec<Relation>)| {
            sources.iter().map(|source| output::rows_of(source, schema, witness)).collect()
        };
        self.sources.iter().map(table).collect()
    }
}
