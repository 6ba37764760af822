//! Where the rows under an aggregate come from, and which of their values settle which others.
//!
//! Only scans, aliases, filters, projections, inner joins and left joins to a key are understood. A view
//! may also sort, limit and group. Any other plan is refused.

use std::collections::BTreeSet;
use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::DFSchema;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::utils::{grouping_set_to_exprlist, split_conjunction};
use datafusion::logical_expr::{Aggregate, BinaryExpr, Distinct, Expr, Join, JoinType, LogicalPlan, Operator};

use super::groups::Rule;
use super::rows::{Facts, Source, TracedColumn, Values};
use super::scope::Relation;
use crate::database::schema::TableSchema;
use crate::error::{Error, Result};

/// Bounds the work that one aggregate can ask of the policy.
const MAX_SOURCES: usize = 32;

/// Who wrote a part of a plan. The owner's expressions are taken to be harmless.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Author {
    Owner,
    Client,
}

pub struct Lineage<'a> {
    rule: &'a Rule<'a>,
    pub facts: Facts,
    /// The values that the client's conditions and groups depend on.
    pub examined: Values,
}

impl<'a> Lineage<'a> {
    pub fn new(rule: &'a Rule<'a>) -> Self {
        Self { rule, facts: Facts::default(), examined: Values::new() }
    }

    /// The columns of `plan`, whose sources and facts are added to those so far.
    #[recursive::recursive]
    pub fn trace(&mut self, plan: &LogicalPlan, author: Author) -> Result<Vec<TracedColumn>> {
        let first = self.facts.sources.len();
        match (plan, author) {
            (LogicalPlan::TableScan(scan), _) => self.relation(scan.table_name.table()),
            (LogicalPlan::SubqueryAlias(alias), _) => self.trace(&alias.input, author),
            (LogicalPlan::Filter(filter), _) => {
                let columns = self.trace(&filter.input, author)?;
                for condition in split_conjunction(&filter.predicate) {
                    self.condition(condition, filter.input.schema(), &columns, author)?;
                }
                Ok(columns)
            }
            (LogicalPlan::Projection(projection), _) => {
                let columns = self.trace(&projection.input, author)?;
                projection
                    .expr
                    .iter()
                    .map(|expr| self.column(expr, projection.input.schema(), &columns, author))
                    .collect()
            }
            (LogicalPlan::Join(join), _) if matches!(join.join_type, JoinType::Inner | JoinType::Left) => {
                self.join(join, author)
            }
            (LogicalPlan::Sort(sort), Author::Owner) => self.trace(&sort.input, author),
            (LogicalPlan::Limit(limit), Author::Owner) => self.trace(&limit.input, author),
            (LogicalPlan::Distinct(Distinct::All(input)), Author::Owner) => {
                let keys = self.trace(input, author)?;
                self.groups(first, keys, Vec::new())
            }
            (LogicalPlan::Aggregate(groups), Author::Owner) if !has_grouping_sets(groups) => {
                let columns = self.trace(&groups.input, author)?;
                let mut traced = |exprs: Vec<&Expr>| -> Result<Vec<_>> {
                    exprs.into_iter().map(|expr| self.column(expr, groups.input.schema(), &columns, author)).collect()
                };
                // A key that is repeated has only one column.
                let keys = traced(grouping_set_to_exprlist(&groups.group_expr)?)?;
                let totals = traced(groups.aggr_expr.iter().collect())?;
                self.groups(first, keys, totals)
            }
            _ => Err(self.rule.refuse(
                format!("an aggregate's rows come through {}, which could repeat or pick out rows", construct(plan)),
                "aggregate tables and views directly, with WHERE and with inner or left joins along declared keys",
            )),
        }
    }

    pub fn relation(&mut self, name: &str) -> Result<Vec<TracedColumn>> {
        let rule = self.rule;
        if self.facts.sources.len() >= MAX_SOURCES {
            return Err(rule.refuse(format!("an aggregate reads more than {MAX_SOURCES} tables"), "join fewer"));
        }
        let (plan, schema) = match rule.scope.get(name)? {
            Relation::Table(table) => return Ok(self.table(table)),
            Relation::View { plan, schema } => (plan, schema),
        };
        if rule.scope.is_protected(name) {
            return self.trace(plan, Author::Owner);
        }
        // Only the keys of such a view matter, and it does no harm to know none.
        let before = self.facts.clone();
        match self.trace(plan, Author::Owner) {
            Ok(columns) => {
                self.facts.sources[before.sources.len()..].iter_mut().for_each(|source| source.is_protected = false);
                self.facts.identifiers.truncate(before.identifiers.len());
                Ok(columns)
            }
            Err(_) => {
                self.facts = before;
                Ok(self.facts.add_source(name, false, schema.fields().len()).1)
            }
        }
    }

    fn table(&mut self, table: &TableSchema) -> Vec<TracedColumn> {
        let (tables, is_protected) = (&self.rule.scope.catalog.tables, self.rule.scope.is_protected(&table.name));
        let (row, mut columns) = self.facts.add_source(&table.name, is_protected, table.columns.len());
        for (index, column) in columns.iter_mut().enumerate() {
            column.copies.insert((table.name.clone(), index));
        }
        for foreign in &table.foreign_keys {
            for (&own, &theirs) in foreign.columns.iter().zip(&foreign.references) {
                columns[own].copies.insert((tables[foreign.table].name.clone(), theirs));
            }
        }
        let values = |key: &[usize]| key.iter().map(|&index| columns[index].value).collect::<Values>();
        table.keys.iter().for_each(|key| self.facts.settle(values(key), [row]));
        for foreign in table.foreign_keys.iter().filter(|_| is_protected) {
            let parent = &tables[foreign.table].name;
            if self.rule.scope.is_protected(parent) {
                self.facts.identifiers.push((values(&foreign.columns), parent.clone()));
            }
        }
        columns
    }

    fn join(&mut self, join: &Join, author: Author) -> Result<Vec<TracedColumn>> {
        let first = self.facts.sources.len();
        let mut columns = self.trace(&join.left, author)?;
        let (second, not_null) = (self.facts.sources.len(), self.facts.not_null.clone());
        columns.extend(self.trace(&join.right, author)?);
        let unjoined = self.facts.clone();
        let keys: Vec<_> = join.on.iter().map(|(left, right)| left.clone().eq(right.clone())).collect();
        for condition in keys.iter().chain(join.filter.iter().flat_map(split_conjunction)) {
            self.condition(condition, &join.schema, &columns, author)?;
        }
        if join.join_type == JoinType::Inner {
            return Ok(columns);
        }

        // The conditions hold only where there is a partner. All that always holds is that there is at most one.
        let rows = |sources: &[Source]| sources.iter().map(|source| source.row).collect::<Values>();
        let (left, right) = (rows(&unjoined.sources[first..second]), rows(&unjoined.sources[second..]));
        if !self.facts.settled_by(left.clone()).is_superset(&right) {
            return Err(self.rule.refuse(
                "a left join could repeat its left rows",
                "make ON equate a whole declared key of the right side, or use an inner join",
            ));
        }
        let where_matched = self.facts.dependencies.split_off(unjoined.dependencies.len());
        self.facts = Facts { not_null, count: self.facts.count, ..unjoined };
        self.facts.where_matched.extend(where_matched);
        self.facts.settle(left, right);
        self.facts.sources[second..].iter_mut().for_each(|source| source.is_padded = true);
        Ok(columns)
    }

    /// Notes what holds on the rows that meet a condition.
    fn condition(
        &mut self,
        condition: &Expr,
        schema: &DFSchema,
        columns: &[TracedColumn],
        author: Author,
    ) -> Result<()> {
        use Operator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
        let place = |expr: &Expr| schema.maybe_index_of_column(expr.try_as_col()?);
        let (operands, is_equality) = match condition {
            Expr::BinaryExpr(BinaryExpr { left, op: op @ (Eq | NotEq | Lt | LtEq | Gt | GtEq), right }) => {
                ([place(left), place(right)], *op == Eq)
            }
            Expr::IsNotNull(operand) => ([place(operand), None], false),
            _ => ([None, None], false),
        };
        self.facts.not_null.extend(operands.iter().flatten().map(|&index| columns[index].value));
        // The type of a client's expression isn't settled yet: a CASE has that of its first branch.
        if let [Some(a), Some(b)] = operands
            && is_equality
            && columns[a].is_owners
            && columns[b].is_owners
            && compare_exactly(schema.field(a).data_type(), schema.field(b).data_type())
        {
            let (a, b) = (&columns[a], &columns[b]);
            self.facts.settle([a.value], [b.value]);
            self.facts.settle([b.value], [a.value]);
            // Following a declared key picks out no row.
            if !a.copies.is_disjoint(&b.copies) {
                return Ok(());
            }
        }
        if author == Author::Client { self.examine(condition, schema, columns) } else { Ok(()) }
    }

    /// Notes that the client chooses or groups rows by `expr`.
    pub fn examine(&mut self, expr: &Expr, schema: &DFSchema, columns: &[TracedColumn]) -> Result<()> {
        let column = self.column(expr, schema, columns, Author::Client)?;
        self.examined.extend(column.made_of);
        Ok(())
    }

    pub fn column(
        &mut self,
        expr: &Expr,
        schema: &DFSchema,
        columns: &[TracedColumn],
        author: Author,
    ) -> Result<TracedColumn> {
        let input = |column| Ok(&columns[schema.index_of_column(column)?]);
        match expr {
            Expr::Alias(alias) => return self.column(&alias.expr, schema, columns, author),
            Expr::Column(column) => return input(column).cloned(),
            _ => {}
        }
        if expr.contains_outer() {
            return Err(self.correlated());
        }
        // A subquery that passes is a constant which the client could have asked for.
        for subquery in subqueries(expr)? {
            subquery.apply_with_subqueries(|node| match node.contains_outer_reference() {
                true => Err(self.correlated().into()),
                false => Ok(TreeNodeRecursion::Continue),
            })?;
            if author == Author::Owner && self.rule.scope.reads_protected(&subquery)? {
                return Err(self.rule.refuse("a subquery of protected rows computes a column", "join to them instead"));
            }
            self.rule.check(&subquery)?;
        }
        let inputs = expr.column_refs().into_iter().map(input).collect::<Result<Vec<_>>>()?;
        Ok(self.facts.computed(&inputs, author == Author::Owner))
    }

    fn correlated(&self) -> Error {
        self.rule.refuse("a correlated subquery could pick out protected rows", "join along declared keys instead")
    }

    /// A view's groups replace the sources from `first` on. If each protected row is in just one group,
    /// so many groups hold at least as many of those rows.
    fn groups(
        &mut self,
        first: usize,
        keys: Vec<TracedColumn>,
        totals: Vec<TracedColumn>,
    ) -> Result<Vec<TracedColumn>> {
        let key: Values = keys.iter().map(|key| key.value).collect();
        let members = self.facts.sources.split_off(first);
        let protected: Vec<_> = members.iter().filter(|source| source.is_protected).collect();
        let straddles = |source: &&&Source| source.is_padded || !self.facts.settled_by([source.row]).is_superset(&key);
        if let Some(source) = protected.iter().find(straddles) {
            let why = format!("a row of `{}` could be in several groups, or a group have none", source.name);
            return Err(self.rule.refuse(why, "group by that table's own columns"));
        }
        let name = protected.first().map_or("groups", |source| &source.name);
        let (row, fresh) = self.facts.add_source(name, !protected.is_empty(), totals.len());
        self.facts.settle(key.clone(), [row]);
        self.facts.settle([row], key);
        let keys = keys.into_iter().map(|key| TracedColumn { sources: BTreeSet::from([row]), ..key });
        Ok(keys.chain(fresh).collect())
    }
}

fn subqueries(expr: &Expr) -> Result<Vec<Arc<LogicalPlan>>> {
    let mut found = Vec::new();
    expr.exists(|part| {
        let subquery = match part {
            Expr::ScalarSubquery(subquery) => Some(subquery),
            Expr::Exists(test) => Some(&test.subquery),
            Expr::InSubquery(test) => Some(&test.subquery),
            Expr::SetComparison(test) => Some(&test.subquery),
            _ => None,
        };
        found.extend(subquery.map(|subquery| subquery.subquery.clone()));
        Ok(false)
    })?;
    Ok(found)
}

/// Whether coercion keeps different values different, so that a value equals at most one of a key's.
fn compare_exactly(a: &DataType, b: &DataType) -> bool {
    a == b || (a.is_integer() && b.is_integer()) || (a.is_string() && b.is_string())
}

pub fn has_grouping_sets(groups: &Aggregate) -> bool {
    groups.group_expr.iter().any(|key| matches!(key, Expr::GroupingSet(_)))
}

fn construct(plan: &LogicalPlan) -> &'static str {
    match plan {
        LogicalPlan::Union(_) => "a UNION",
        LogicalPlan::Distinct(_) => "DISTINCT or a set operation",
        LogicalPlan::Window(_) => "a window function or DISTINCT ON",
        LogicalPlan::Aggregate(groups) if has_grouping_sets(groups) => "grouping sets",
        LogicalPlan::Aggregate(_) => "a join to another aggregate",
        LogicalPlan::Sort(_) | LogicalPlan::Limit(_) => "ORDER BY or LIMIT",
        LogicalPlan::Values(_) | LogicalPlan::EmptyRelation(_) => "constant rows",
        LogicalPlan::Join(_) => "a right, full, semi or anti join, or a set operation",
        _ => "a step that the policy doesn't know",
    }
}
