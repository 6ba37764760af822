//! What a client's query is planned against: the granted tables, and each granted view as a table.
//!
//! Nothing else has a name there, so no spelling or nesting reaches a view's own tables.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::ControlFlow;
use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::logical_expr::{LogicalPlan, LogicalTableSource};
use datafusion::sql::sqlparser::ast::{self, Visitor};

use super::{ClientRules, Listed, columns, quoted, refuse};
use crate::Views;
use crate::circuit::CircuitVersion;
use crate::database::Commitment;
use crate::database::schema::{Catalog, TableSchema};
use crate::error::{Error, Result};
use crate::planner::logical::{self, Rows, Setting, Table, normalized};
use datafusion_zk_verify::views::{View, unqualified};

pub struct Scope<'a> {
    pub catalog: &'a Catalog,
    /// Every table, and the views so far.
    relations: BTreeMap<String, Relation<'a>>,
    /// The same, by the names that a query finds them and their columns by. None has a source.
    tables: Vec<Table>,
    /// The schemas of the granted ones, with their withheld columns marked.
    granted: BTreeMap<String, SchemaRef>,
    /// What the owner lists as such, and the views that read nothing else.
    unprotected: BTreeSet<String>,
}

pub enum Relation<'a> {
    Table(&'a TableSchema),
    /// The plan is not optimized, and scans the views that it uses as if they were tables.
    View {
        plan: Box<LogicalPlan>,
        schema: SchemaRef,
    },
}

impl Relation<'_> {
    pub fn schema(&self) -> SchemaRef {
        match self {
            Self::Table(table) => table.arrow_schema(),
            Self::View { schema, .. } => Arc::clone(schema),
        }
    }
}

impl<'a> Scope<'a> {
    /// Plans the views, and grants nothing.
    pub fn of_owner(commitment: &'a Commitment, views: &Views, unprotected: &BTreeSet<String>) -> Result<Self> {
        views.check_names(commitment)?;
        let catalog = commitment.catalog();
        let relations = catalog.tables.iter().map(|table| (table.name.clone(), Relation::Table(table))).collect();
        let tables = catalog.tables.iter().map(|table| Table::committed(table, None)).collect();
        let mut scope = Self { catalog, relations, tables, granted: BTreeMap::new(), unprotected: unprotected.clone() };
        for view in views.iter() {
            scope.add(view).map_err(|error| Error::Input(format!("in the view `{}`: {error}", view.name)))?;
        }
        Ok(scope)
    }

    fn add(&mut self, view: &View) -> Result<()> {
        let earlier = self.stand_ins(|name| Some(self.relations.get(name)?.schema()));
        let rows = read(&*view.definition()?, "", &earlier)?;
        self.tables.push(Table::view(&view.name, &rows)?);
        let plan = rows.plan;
        // Types and nullability are settled only by then.
        let schema = Arc::clone(logical::optimize(plan.clone(), CircuitVersion::NEWEST)?.schema().inner());
        if !self.reads_protected(&plan)? {
            self.unprotected.insert(view.name.clone());
        }
        self.relations.insert(view.name.clone(), Relation::View { plan: Box::new(plan), schema });
        Ok(())
    }

    pub fn of_client(commitment: &'a Commitment, client: &ClientRules) -> Result<Self> {
        let mut scope = Self::of_owner(commitment, &client.views, &client.unprotected)?;
        for name in &client.granted {
            let schema = scope.get(name)?.schema();
            let schema = match client.columns.get(name) {
                Some(allowed) => columns::withhold_all_but(allowed, name, &schema)?,
                None => schema,
            };
            scope.granted.insert(name.clone(), schema);
        }
        Ok(scope)
    }

    pub fn get(&self, name: &str) -> Result<&Relation<'a>> {
        self.relations.get(name).ok_or_else(|| {
            let tables = quoted(self.catalog.tables.iter().map(|table| &table.name));
            Error::Input(format!("there is no committed table `{name}`; the tables are {tables}"))
        })
    }

    /// Whether the rules on aggregates apply to a table or view.
    pub fn is_protected(&self, name: &str) -> bool {
        !self.unprotected.contains(name)
    }

    pub fn reads_protected(&self, plan: &LogicalPlan) -> Result<bool> {
        let mut found = false;
        plan.apply_with_subqueries(|node| {
            found |= matches!(node, LogicalPlan::TableScan(scan) if self.is_protected(scan.table_name.table()));
            Ok(TreeNodeRecursion::Continue)
        })?;
        Ok(found)
    }

    pub fn listed(&self) -> Vec<Listed> {
        let listed = |(name, schema): (&String, &SchemaRef)| {
            let fields: Vec<_> = schema.fields().iter().filter(|field| !columns::is_withheld(field)).cloned().collect();
            let is_view = matches!(self.relations[name], Relation::View { .. });
            Listed { name: name.clone(), is_view, schema: Arc::new(Schema::new(fields)) }
        };
        self.granted.iter().map(listed).collect()
    }

    /// The unoptimized plan of a client's query. Tables keep their withheld columns, so that each name
    /// and each `*` means what it will mean in the proof.
    pub fn plan(&self, query: &ast::Query, sql: &str) -> Result<LogicalPlan> {
        let tables = self.stand_ins(|name| self.granted.get(name).cloned());
        self.check_names(query, &tables)?;
        read(query, sql, &tables).map(|rows| rows.plan).map_err(|error| {
            // An error may list the columns in scope, so make it fail without the withheld ones.
            let listed = |table: &Table| table.clone().without_columns(columns::is_withheld);
            read(query, sql, &tables.iter().map(listed).collect::<Vec<_>>()).err().unwrap_or(error)
        })
    }

    /// Every table and view. Only those that get a schema can be read, but each keeps its name from the others.
    fn stand_ins(&self, schema: impl Fn(&str) -> Option<SchemaRef>) -> Vec<Table> {
        let mut tables = self.tables.clone();
        for table in &mut tables {
            table.source = schema(&table.name).map(|schema| Arc::new(LogicalTableSource::new(schema)) as _);
        }
        tables
    }

    /// Planning would fail anyway. This names the rule, alike for a withheld table and a missing one.
    fn check_names(&self, query: &ast::Query, tables: &[Table]) -> Result<()> {
        let mut names = Names::default();
        logical::walk(query, &mut names)?;
        let is_known = |relation: &ast::ObjectName| {
            let is_cte = relation.0.len() == 1 && unqualified(relation).is_some_and(|name| names.ctes.contains(&name));
            is_cte || logical::find_table(relation, tables).is_ok()
        };
        let Some(unknown) = names.relations.iter().find(|relation| !is_known(relation)) else { return Ok(()) };
        let help = match self.granted.is_empty() {
            true => "ask the owner, who has granted it nothing".into(),
            false => format!("use only {}", quoted(self.granted.keys())),
        };
        let has_tables = self.granted.keys().any(|name| matches!(self.relations[name], Relation::Table(_)));
        let rule = if has_tables || self.granted.is_empty() { "tables" } else { "views" };
        Err(refuse(rule, format!("`{unknown}` isn't a table or view that this client may use"), help))
    }
}

fn read(query: &ast::Query, text: &str, tables: &[Table]) -> Result<Rows> {
    Setting { text, tables, version: CircuitVersion::NEWEST }.query(query)
}

#[derive(Default)]
struct Names {
    ctes: BTreeSet<String>,
    relations: Vec<ast::ObjectName>,
}

impl Visitor for Names {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &ast::Query) -> ControlFlow<Error> {
        self.ctes.extend(query.with.iter().flat_map(|with| &with.cte_tables).map(|cte| normalized(&cte.alias.name)));
        ControlFlow::Continue(())
    }

    fn pre_visit_relation(&mut self, relation: &ast::ObjectName) -> ControlFlow<Error> {
        self.relations.push(relation.clone());
        ControlFlow::Continue(())
    }
}
