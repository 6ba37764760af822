//! What a step has to prove, which its prover and its verifier both derive from public facts.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::circuit::{Builder, CircuitVersion, ColumnKind, Expr, RowOrder, Size};
use crate::database::anchored::Anchored;
use crate::database::certificate::{column_budget, runs_of};
use crate::database::scans::{Part, Stored};
use crate::database::schema::Catalog;
use crate::database::validate::quoted;
use crate::database::{Change, Commitment};
use crate::error::{Error, Result};
use crate::limits;
use crate::planner::Batch;
use crate::planner::logical::Arrangement;

/// A change, understood against the version before it.
pub enum Planned {
    Append { table: usize, open: Range<usize>, version: CircuitVersion },
    Update(Batch),
}

impl Planned {
    pub fn new(
        change: &Change,
        previous: &Commitment,
        version: CircuitVersion,
        arrangement: &mut Arrangement,
    ) -> Result<Self> {
        let tables = &previous.catalog().tables;
        match change {
            Change::Append { table: name } => {
                let unknown = || Error::Input(format!("there is no committed table {}", quoted(name)));
                let table = tables.iter().position(|table| table.name == *name).ok_or_else(unknown)?;
                Ok(Self::Append { table, open: tables[table].sealed..tables[table].lanes, version })
            }
            Change::Update { sql, join_rows } => {
                Batch::arranged(sql, previous, version, *join_rows, arrangement).map(Self::Update)
            }
        }
    }

    /// Each table that could change, and the first of its lanes that could.
    pub fn changed(&self) -> BTreeMap<usize, usize> {
        match self {
            Self::Append { table, open, .. } => [(*table, open.start)].into(),
            Self::Update(batch) => batch.changed(),
        }
    }

    /// Together they show that the changed lanes of a version with this catalog follow from the change.
    pub fn circuits(&self, next: &Catalog) -> Result<Vec<Anchored>> {
        let circuits = match self {
            Self::Append { table, open, version } => {
                let size = (column_budget(next.k) / (2 * next.tables[*table].part_count())).max(1);
                runs_of(size, open.clone())
                    .map(|lanes| rows_stay(next, *table, lanes, *version))
                    .collect::<Result<_>>()?
            }
            Self::Update(batch) => vec![batch.effect(next)?.circuit],
        };
        circuits.iter().try_for_each(check_circuit)?;
        Ok(circuits)
    }
}

/// Refuses a circuit that is too large for a verifier, or that somebody without the secret could prove.
///
/// # Soundness
/// A proof opens every committed column that a constraint names, so one such column of the version before
/// takes that version's blinds. Without any, whoever sits between a server and a client that follows it
/// could empty a table and fill it with rows of their own.
pub fn check_circuit(circuit: &Anchored) -> Result<()> {
    let outline = circuit.blueprint.outline();
    limits::check_circuit(outline)?;
    let constrained = outline.constrained_columns();
    if circuit.earlier.iter().any(|(_, column, _)| constrained[column.0]) {
        return Ok(());
    }
    Err(Error::Unsupported(
        "statements that read nothing of the version before, as anyone could have made them\n  \
         help: don't both set every column of a table and delete all its rows"
            .into(),
    ))
}

/// Every row of these lanes is in its old place, so only dummies can have been filled.
///
/// # Soundness
/// `present·(new − old) = 0` for each committed column. That includes `present` itself, so no row
/// becomes a dummy. The prover chooses no cell.
fn rows_stay(catalog: &Catalog, table: usize, lanes: Range<usize>, version: CircuitVersion) -> Result<Anchored> {
    let mut builder = Builder::new(catalog.k, version);
    let sheet = builder.sheet(Size::Fixed(lanes.len() * builder.lane_rows()), RowOrder::Stacked).sheet;
    let (mut earlier, mut columns, mut was_present) = (Vec::new(), Vec::new(), Expr::constant(1));
    for part in catalog.tables[table].parts() {
        let [old, new] = [(); 2].map(|()| builder.column(sheet, "committed", ColumnKind::Committed));
        if part == Part::Present {
            was_present = old.into();
        }
        builder.gate(sheet, "earlier rows stay", &(&was_present * &(&Expr::from(new) - &Expr::from(old))));
        earlier.push((Stored { table, part }, old, lanes.clone()));
        columns.push((Stored { table, part }, new, lanes.clone()));
    }
    Ok(Anchored { blueprint: builder.finish()?, columns, earlier })
}
