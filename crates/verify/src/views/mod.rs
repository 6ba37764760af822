//! The owner's published views, and how a query over them becomes one ordinary statement.

mod print;

use std::collections::BTreeSet;
use std::fmt;
use std::ops::ControlFlow;

use datafusion_sql::planner::object_name_to_table_reference;
use sqlparser::ast::helpers::attached_token::AttachedToken;
use sqlparser::ast::{self, VisitorMut};

use crate::database::Commitment;
use crate::error::{Error, Result};
use crate::planner::logical::{self, normalized};

/// Named queries that an owner publishes, to mask columns or to leave rows out.
///
/// A proof knows nothing of views: [`Self::expand`] writes the definitions into the statement, so a
/// verifier who expands a query with their own copy has pinned them. `Display` gives text that
/// [`Self::parse`] reads back.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Views {
    /// Each uses only those before it.
    views: Vec<View>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct View {
    pub name: String,
    /// The `CREATE VIEW` statement.
    text: String,
    cte: ast::Cte,
    uses: BTreeSet<String>,
}

/// A query over views.
pub struct Expansion {
    /// What was asked, with the views still undefined.
    pub query: Box<ast::Query>,
    /// The same with the definitions.
    pub statement: String,
}

impl Views {
    /// Reads statements of the form `CREATE VIEW name [(columns)] AS query`. A view may use earlier ones.
    pub fn parse(text: &str) -> Result<Self> {
        let definition = |statement| match statement {
            ast::Statement::CreateView(create) => Ok((view_name(&create.name)?, create)),
            _ => Err(Error::Input("the views must be CREATE VIEW statements, and nothing else".into())),
        };
        let statements = logical::parse_text(text).map_err(|error| Error::Input(format!("in the views, {error}")))?;
        let definitions = statements.into_iter().map(definition).collect::<Result<Vec<_>>>()?;
        let names: BTreeSet<_> = definitions.iter().map(|(name, _)| normalized(name)).collect();
        let mut views = Self::default();
        for (name, create) in definitions {
            let about = format!("in the view {name}");
            let view = View::new(name, create, &names).map_err(|error| Error::Input(format!("{about}, {error}")))?;
            if views.get(&view.name).is_some() {
                return Err(Error::Input(format!("the view `{}` is defined twice", view.name)));
            }
            if let Some(later) = view.uses.iter().find(|used| views.get(used).is_none()) {
                return Err(Error::Input(format!(
                    "the view `{}` uses `{later}` before that view is defined\n  \
                     help: a view may use only earlier views, and may not have a table's name",
                    view.name
                )));
            }
            views.views.push(view);
        }
        Ok(views)
    }

    /// Refuses a view with a table's name, which would stand in for that table in the other views.
    pub fn check_names(&self, commitment: &Commitment) -> Result<()> {
        let tables = &commitment.catalog().tables;
        match self.iter().find(|view| tables.iter().any(|table| table.name.eq_ignore_ascii_case(&view.name))) {
            Some(view) => Err(Error::Input(format!("the view `{}` has a table's name: rename the view", view.name))),
            None => Ok(()),
        }
    }

    /// The statement to prove and verify for `sql`: `WITH view AS (… OFFSET 0) sql`, for the views that
    /// it uses. A query that uses none comes back unchanged, and so does an expanded one. A CTE that has
    /// a view's name and another definition is an error.
    pub fn expand(&self, sql: &str) -> Result<String> {
        Ok(self.expansion(sql)?.statement)
    }

    /// The definitions go first, where none of the query's own names is in scope yet.
    #[doc(hidden)]
    pub fn expansion(&self, sql: &str) -> Result<Expansion> {
        let mut query = logical::parse_query(sql)?;
        logical::check_syntax(&query, &[])?;
        let mut was_expanded = false;
        if let Some(with) = &mut query.with {
            was_expanded = with.cte_tables.extract_if(.., |cte| self.iter().any(|view| view.cte == *cte)).count() > 0;
        }
        query.with.take_if(|with| with.cte_tables.is_empty());
        let used = self.needed_by(resolve(&mut query, &self.iter().map(|view| view.name.clone()).collect())?);
        if used.views.is_empty() && !was_expanded {
            return Ok(Expansion { query, statement: sql.to_owned() });
        }
        let mut whole = query.clone();
        define_first(&mut whole, used.views.into_iter().map(|view| view.cte).collect());
        Ok(Expansion { query, statement: print::exactly(&mut whole)? })
    }

    /// The views of these names, and those that they use.
    #[doc(hidden)]
    pub fn needed_by(&self, mut names: BTreeSet<String>) -> Self {
        for view in self.views.iter().rev() {
            if names.contains(&view.name) {
                names.extend(view.uses.iter().cloned());
            }
        }
        Self { views: self.iter().filter(|view| names.contains(&view.name)).cloned().collect() }
    }

    #[doc(hidden)]
    pub fn get(&self, name: &str) -> Option<&View> {
        self.iter().find(|view| view.name == name)
    }

    #[doc(hidden)]
    pub fn iter(&self) -> impl Iterator<Item = &View> {
        self.views.iter()
    }
}

impl View {
    fn new(name: ast::Ident, mut create: ast::CreateView, views: &BTreeSet<String>) -> Result<Self> {
        logical::check_syntax(&create.query, &[])?;
        let uses = resolve(&mut create.query, views)?;
        let column =
            |column: &ast::ViewColumnDef| ast::TableAliasColumnDef { name: column.name.clone(), data_type: None };
        let alias =
            ast::TableAlias { explicit: false, name, columns: create.columns.iter().map(column).collect(), at: None };
        let text = format!("CREATE VIEW {alias} AS {};", print::exactly(&mut create.query)?);
        let mut query = create.query.clone();
        if logical::parse_text(&text)? != [ast::Statement::CreateView(create)] {
            return Err(Error::Input("there is more than `CREATE VIEW name [(columns)] AS query`".into()));
        }
        fence(&mut query);
        let name = normalized(&alias.name);
        let cte =
            ast::Cte { alias, query, from: None, materialized: None, closing_paren_token: AttachedToken::empty() };
        Ok(Self { name, text, cte, uses })
    }

    pub fn select_all(&self) -> String {
        format!("SELECT * FROM {}", self.cte.alias.name)
    }

    /// A query for the whole view, in which the views that it uses are left undefined.
    pub fn definition(&self) -> Result<Box<ast::Query>> {
        let mut query = logical::parse_query(&self.select_all())?;
        define_first(&mut query, vec![self.cte.clone()]);
        Ok(query)
    }
}

impl fmt::Display for Views {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.iter().try_for_each(|view| writeln!(f, "{}", view.text))
    }
}

/// A table's name without the default catalog and schema. With any other, it names nothing.
pub fn unqualified(name: &ast::ObjectName) -> Option<String> {
    let (name, defaults) = (object_name_to_table_reference(name.clone(), true).ok()?, &logical::options().catalog);
    let name = name.resolve(&defaults.default_catalog, &defaults.default_schema);
    (*name.catalog == defaults.default_catalog && *name.schema == defaults.default_schema)
        .then(|| name.table.to_string())
}

/// One word, since a CTE called `"public.t"` would stand in for `public.t`.
fn view_name(name: &ast::ObjectName) -> Result<ast::Ident> {
    let is_word = |text: &str| !text.is_empty() && text.chars().all(|ch| ch.is_alphanumeric() || ch == '_');
    match &name.0[..] {
        [ast::ObjectNamePart::Identifier(name)] if is_word(&name.value) => Ok(name.clone()),
        _ => Err(Error::Input(format!("the view {name} needs a name of letters, digits and underscores alone"))),
    }
}

/// The optimizer moves no condition across an `OFFSET`. Inside the view, one would meet rows that the
/// view leaves out, and `CASE WHEN id = 7 THEN 1 / 0 END = 1` would tell of them by failing. An offset
/// of zero has no constraints of its own.
fn fence(query: &mut ast::Query) {
    let none = ast::LimitClause::LimitOffset { limit: None, offset: None, limit_by: Vec::new() };
    if let ast::LimitClause::LimitOffset { offset: offset @ None, .. } = query.limit_clause.get_or_insert(none) {
        let value = ast::Expr::value(ast::Value::Number("0".into(), false));
        *offset = Some(ast::Offset { value, rows: ast::OffsetRows::None });
    }
}

fn define_first(query: &mut ast::Query, ctes: Vec<ast::Cte>) {
    if !ctes.is_empty() {
        let none = ast::With { with_token: AttachedToken::empty(), recursive: false, cte_tables: Vec::new() };
        query.with.get_or_insert(none).cte_tables.splice(0..0, ctes);
    }
}

/// Which of the `views` the query names. It then names them without a schema, as a CTE must be named.
fn resolve(query: &mut ast::Query, views: &BTreeSet<String>) -> Result<BTreeSet<String>> {
    let mut uses = ViewUses { views, used: BTreeSet::new() };
    logical::walk_mut(query, &mut uses)?;
    Ok(uses.used)
}

struct ViewUses<'a> {
    views: &'a BTreeSet<String>,
    used: BTreeSet<String>,
}

impl VisitorMut for ViewUses<'_> {
    type Break = Error;

    fn pre_visit_query(&mut self, query: &mut ast::Query) -> ControlFlow<Error> {
        let mut ctes = query.with.iter().flat_map(|with| &with.cte_tables).map(|cte| normalized(&cte.alias.name));
        match ctes.find(|name| self.views.contains(name)) {
            Some(name) => ControlFlow::Break(Error::Input(format!(
                "the CTE `{name}` has a view's name, and isn't that view\n  help: rename the CTE"
            ))),
            None => ControlFlow::Continue(()),
        }
    }

    fn pre_visit_relation(&mut self, relation: &mut ast::ObjectName) -> ControlFlow<Error> {
        if let Some(view) = unqualified(relation).filter(|name| self.views.contains(name)) {
            relation.0.drain(..relation.0.len() - 1);
            self.used.insert(view);
        }
        ControlFlow::Continue(())
    }
}
