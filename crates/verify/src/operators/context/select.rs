//! Select lists. A dear item that reads one partner alone is computed on that partner's lanes.

use datafusion_common::DFSchema;
use datafusion_common::tree_node::TreeNode;
use datafusion_expr::{BinaryExpr, Expr, Operator};

use super::{Context, can_fail, is_subquery, with_only};
use crate::chips::compare;
use crate::error::Result;
use crate::operators::relation::{Relation, Slot};

impl Context<'_> {
    /// The relation's rows, with the items as their columns.
    pub fn select(&mut self, relation: &Relation, schema: &DFSchema, items: &[Expr]) -> Result<Relation> {
        let mut relation = relation.clone();
        let columns = items.iter().map(|item| self.item(&mut relation, schema, item)).collect::<Result<_>>()?;
        Ok(Relation { columns, ..relation })
    }

    /// # Soundness
    /// An item that can fail may be computed only for partners that some live row has. Each live row is linked to its
    /// partner's position, so the count there is exact, and so is its test for zero. The home keeps only those rows from
    /// here on, since the item means nothing on the others.
    fn item(&mut self, relation: &mut Relation, schema: &DFSchema, item: &Expr) -> Result<Slot> {
        if !self.minds_cost() || relation.hops.is_empty() || !is_dear(item) {
            return self.evaluate(relation, schema, item);
        }
        let places = item.column_refs().into_iter().map(|column| schema.index_of_column(column));
        let places = places.collect::<Result<Vec<_>, _>>()?;
        let used: Vec<Slot> = places.iter().map(|&place| relation.columns[place].clone()).collect();
        let Some((hop, moved)) = relation.home_of(&used).filter(|(hop, _)| {
            2 * self.lanes(&relation.hops[*hop].home.rows) <= self.lanes(&relation.rows)
                && can_fail(relation, schema, item, self.builder.version())
        }) else {
            return self.evaluate(relation, schema, item);
        };
        let (hop, position) = (&mut relation.hops[hop], self.builder.position());
        let partner = hop.link.fetch(&mut self.builder, &position);
        let link = self.link("reached", (&relation.rows, &[partner]), (&hop.link.to, &[position]));
        let unreached = compare::is_zero(&mut self.builder, &link.to, &link.count());
        let reached = self.builder.narrow(&link.to, &!&unreached);
        let mut home = with_only(&hop.home, schema, places.into_iter().zip(moved));
        home.rows.live = reached.live;
        let slot = self.item(&mut home, schema, item)?;
        hop.home = home.with_columns(Vec::new());
        Ok(hop.reach(&slot))
    }
}

/// Whether the expression takes enough columns to be worth computing on fewer lanes. One with a subquery stays put.
pub fn is_dear(expr: &Expr) -> bool {
    let is_dear = |part: &Expr| match part {
        Expr::BinaryExpr(BinaryExpr { op, .. }) => {
            matches!(op, Operator::Divide | Operator::Modulo | Operator::StringConcat)
        }
        Expr::ScalarFunction(call) => call.name() != "coalesce",
        other => matches!(other, Expr::Like(_) | Expr::SimilarTo(_)),
    };
    let has = |test: &dyn Fn(&Expr) -> bool| expr.exists(|part| Ok(test(part))).unwrap_or(false);
    expr.any_column_refs() && has(&is_dear) && !has(&is_subquery)
}
