//! The values of a select list that the circuit computes only after a limit.

use datafusion_common::DFSchemaRef;
use datafusion_expr::Expr;

use crate::circuit::{Builder, Cells, CircuitVersion, ColumnKind, Flag, Int, RowOrder, Rows, Size, Witness};
use crate::error::Result;
use crate::operators::context::evaluate_alone;
use crate::operators::relation::{Relation, Slot};

/// An honest prover breaks ties by the values that the result would show, so that its choice tells nothing of others.
/// It finds them by filling a circuit that is never proved.
#[derive(Clone)]
pub struct Preview {
    pub schema: DFSchemaRef,
    pub items: Vec<Expr>,
}

impl Preview {
    /// For fillers: the columns of [`Slot::read`] for each item.
    pub fn read(&self, witness: &Witness, input: &Relation, k: u32, version: CircuitVersion) -> Result<Vec<Cells>> {
        let mut builder = Builder::new(k, version);
        let all = builder.sheet(Size::Fixed(witness.rows(input.rows.sheet)), RowOrder::Stacked);
        let mut loaded = Vec::new();
        let mut load = |cells: Cells| {
            let column = builder.column(all.sheet, "input", ColumnKind::Committed);
            loaded.push((column, cells));
            column.into()
        };
        // HOLDS: It is a copy of a live flag. This circuit is never proved.
        let rows = Rows { live: Flag::trusted(load(witness.live(&input.rows))), ..all };
        let copy = |slot: &Slot| {
            let parts = slot.source().identity().into_iter().zip(slot.read(witness, input.rows.sheet));
            let part = |(part, cells): (Int, Cells)| {
                part.as_constant().map_or_else(|| part.with_expr(load(cells)), Int::constant)
            };
            Slot::Here(slot.source().with_identity(&parts.map(part).collect::<Vec<_>>()))
        };
        let relation = Relation::new(rows, input.columns.iter().map(copy).collect());
        let items = self.items.iter().map(|item| evaluate_alone(&mut builder, &relation, &self.schema, item));
        let (items, steps) = (items.collect::<Result<Vec<_>>>()?, builder.step_count());

        let blueprint = builder.finish()?;
        let mut filled = blueprint.loaded_witness(loaded);
        // A row without an answer is an error only if it is kept.
        (0..steps).for_each(|step| drop(blueprint.run(step..step + 1, &mut filled)));
        Ok(items.iter().flat_map(|item| item.read(&filled, relation.rows.sheet)).collect())
    }
}
