//! What operators share while a circuit is built, and how they evaluate expressions on a relation.

mod equalities;
mod reuse;
mod select;

use datafusion_common::DFSchema;
use datafusion_common::tree_node::TreeNode;
use datafusion_expr::{Expr, SortExpr};

pub use self::select::is_dear;
use super::expr::{self, Inputs};
use super::join::Rooms;
use super::relation::{Relation, Slot, SortKey};
use super::value::Value;
use crate::chips::link::Link;
use crate::circuit::{Blueprint, Builder, CircuitVersion, Int, Rows};
use crate::database::scans::Scans;
use crate::database::schema::Catalog;
use crate::error::{Error, Result};

pub struct Context<'a> {
    pub builder: Builder,
    pub catalog: &'a Catalog,
    pub scans: Scans,
    /// How many scans have been numbered for [`Origin`](super::value::Origin).
    pub scan_count: usize,
    /// The room that the statement grants each many-to-many join.
    pub join_rows: Option<usize>,
    /// The uncorrelated subqueries planned so far, with their values in the single row.
    pub subqueries: Vec<(Expr, Value)>,
    /// Groups that each become a row of the result, and their key. Nothing shows yet that they are
    /// distinct: binding the result does, in the clear if it can. No circuit is finished while any remain.
    pub shown_groups: Vec<(Relation, Vec<Int>)>,
    /// The methods that the current operator chose, for `EXPLAIN`.
    pub notes: Vec<String>,
    /// How many joins so far have less room than their inputs could fill.
    pub risky_joins: usize,
    /// A plan without savings fills these in, and one with them keeps to them.
    pub rooms: Rooms,
    has_savings: bool,
    made: reuse::Made,
}

impl<'a> Context<'a> {
    pub fn new(catalog: &'a Catalog, version: CircuitVersion, join_rows: Option<usize>) -> Self {
        let (builder, scans) = (Builder::new(catalog.k, version), Scans::default());
        Self {
            builder,
            catalog,
            scans,
            scan_count: 0,
            join_rows,
            subqueries: Vec::new(),
            shown_groups: Vec::new(),
            notes: Vec::new(),
            risky_joins: 0,
            rooms: Rooms::default(),
            has_savings: version >= CircuitVersion::V2,
            made: reuse::Made::default(),
        }
    }

    pub fn finish(self) -> Result<(Blueprint, Scans)> {
        if !self.shown_groups.is_empty() {
            return Err(Error::Internal("nothing shows that some groups are distinct".into()));
        }
        Ok((self.builder.finish()?, self.scans))
    }

    /// Plans as version 1 does, whatever the circuit's version.
    pub fn without_savings(self) -> Self {
        Self { has_savings: false, ..self }
    }

    /// Whether operators may take the cheaper ways that version 1 lacks.
    pub fn minds_cost(&self) -> bool {
        self.has_savings
    }

    pub fn lanes(&self, rows: &Rows) -> usize {
        self.builder.circuit().sheets[rows.sheet.0].lanes
    }

    pub fn note(&mut self, method: impl Into<String>) {
        self.notes.push(method.into());
    }

    /// The expression on each live row of the relation, whose columns `schema` names.
    pub fn evaluate(&mut self, relation: &Relation, schema: &DFSchema, expr: &Expr) -> Result<Slot> {
        RelationInputs { relation, schema, subqueries: &self.subqueries }.slot(&mut self.builder, expr)
    }

    pub fn evaluate_all<'e>(
        &mut self,
        relation: &Relation,
        schema: &DFSchema,
        exprs: impl IntoIterator<Item = &'e Expr>,
    ) -> Result<Vec<Slot>> {
        exprs.into_iter().map(|expr| self.evaluate(relation, schema, expr)).collect()
    }

    pub fn sort_keys(&mut self, relation: &Relation, schema: &DFSchema, keys: &[SortExpr]) -> Result<Vec<SortKey>> {
        let key = |key: &SortExpr| {
            let slot = self.evaluate(relation, schema, &key.expr)?;
            Ok(SortKey { slot, descending: !key.asc, nulls_first: key.nulls_first })
        };
        keys.iter().map(key).collect()
    }

    /// The relation's rows on which the predicate is true. No row moves.
    pub fn filter(&mut self, relation: &Relation, schema: &DFSchema, predicate: &Expr) -> Result<Relation> {
        let (mut kept, rest) = match self.minds_cost() {
            true => equalities::apply(self, relation, schema, predicate)?,
            false => (relation.clone(), Some(predicate.clone())),
        };
        if let Some(rest) = rest {
            let mut scope = RelationInputs { relation: &kept, schema, subqueries: &self.subqueries };
            kept.rows = expr::filter(&mut self.builder, &mut scope, &rest)?;
        }
        Ok(kept)
    }
}

/// [`Context::evaluate`] in a circuit that is no query's, and so has no subqueries.
pub fn evaluate_alone(builder: &mut Builder, relation: &Relation, schema: &DFSchema, expr: &Expr) -> Result<Slot> {
    RelationInputs { relation, schema, subqueries: &[] }.slot(builder, expr)
}

/// A home under another relation's schema. It has the given columns at their places, and NULLs at the others.
fn with_only(home: &Relation, schema: &DFSchema, given: impl Iterator<Item = (usize, Slot)>) -> Relation {
    let mut columns: Vec<_> = schema.fields().iter().map(|f| Slot::Here(Value::null(f.data_type().clone()))).collect();
    given.for_each(|(place, slot)| columns[place] = slot);
    home.with_columns(columns)
}

struct RelationInputs<'a> {
    relation: &'a Relation,
    schema: &'a DFSchema,
    subqueries: &'a [(Expr, Value)],
}

impl RelationInputs<'_> {
    fn slot(&mut self, builder: &mut Builder, expr: &Expr) -> Result<Slot> {
        builder.status()?;
        match self.shortcut(builder, expr)? {
            Some(slot) => Ok(slot),
            None => expr::compile(builder, self, expr).map(Slot::Here),
        }
    }

    /// The expressions that needn't be compiled on this relation's rows.
    fn shortcut(&mut self, builder: &mut Builder, expr: &Expr) -> Result<Option<Slot>> {
        Ok(match expr {
            Expr::Alias(alias) => Some(self.slot(builder, &alias.expr)?),
            Expr::Column(column) => Some(self.relation.columns[self.schema.index_of_column(column)?].clone()),
            _ if is_subquery(expr) => Some(self.subquery(builder, expr)?),
            _ => self.at_home(builder, expr)?,
        })
    }

    fn subquery(&self, builder: &mut Builder, expr: &Expr) -> Result<Slot> {
        let Some((_, value)) = self.subqueries.iter().find(|(planned, _)| planned == expr) else {
            return Err(Error::Unsupported(format!("this kind of subquery: {expr}\n  help: write it as a join")));
        };
        let (slot, rows) = (Slot::Here(value.clone()), &self.relation.rows);
        if rows.sheet == builder.single_row().sheet {
            return Ok(slot);
        }
        Ok(Slot::Across(Box::new((Link::to_single_row(builder, "subquery", rows), slot))))
    }

    /// Computes an expression of one partner's columns on that partner's lanes. Those include rows
    /// that no live row is linked to, so the expression must be one that can't fail.
    fn at_home(&self, builder: &mut Builder, expr: &Expr) -> Result<Option<Slot>> {
        if self.relation.hops.is_empty() {
            return Ok(None);
        }
        let places = expr.column_refs().into_iter().map(|column| self.schema.index_of_column(column));
        let places = places.collect::<Result<Vec<_>, _>>()?;
        let used: Vec<Slot> = places.iter().map(|&place| self.relation.columns[place].clone()).collect();
        // On values that are here already, these cost less than fetching their result would.
        let is_free = matches!(expr, Expr::Cast(_) | Expr::Negative(_) | Expr::IsNull(_) | Expr::IsNotNull(_))
            || matches!(expr, Expr::BinaryExpr(binary) if binary.op.is_numerical_operators());
        let Some((hop, moved)) = self.relation.home_of(&used) else { return Ok(None) };
        if (is_free && used.iter().all(Slot::is_here)) || expr.exists(|part| Ok(is_subquery(part)))? {
            return Ok(None);
        }
        let hop = &self.relation.hops[hop];
        let home = with_only(&hop.home, self.schema, places.into_iter().zip(moved));
        if can_fail(&home, self.schema, expr, builder.version()) {
            return Ok(None);
        }
        Ok(Some(hop.reach(&RelationInputs { relation: &home, ..*self }.slot(builder, expr)?)))
    }
}

impl Inputs for RelationInputs<'_> {
    fn rows(&self) -> &Rows {
        &self.relation.rows
    }

    fn schema(&self) -> &DFSchema {
        self.schema
    }

    fn value(&mut self, builder: &mut Builder, expr: &Expr) -> Result<Option<Value>> {
        // The compiler unwraps an alias itself, perhaps on fewer rows than the relation has.
        if matches!(expr, Expr::Alias(_)) {
            return Ok(None);
        }
        Ok(self.shortcut(builder, expr)?.map(|slot| slot.value(builder)))
    }
}

/// False only if the expression has an answer on every live row of the relation.
pub fn can_fail(relation: &Relation, schema: &DFSchema, expr: &Expr, version: CircuitVersion) -> bool {
    expr::can_fail(expr, schema, &relation.columns.iter().map(Slot::source).collect::<Vec<_>>(), version)
}

pub fn is_subquery(expr: &Expr) -> bool {
    matches!(expr, Expr::ScalarSubquery(_) | Expr::Exists(_) | Expr::InSubquery(_) | Expr::SetComparison(_))
}
