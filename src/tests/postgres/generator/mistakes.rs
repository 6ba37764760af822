//! Names that make a query invalid on purpose. PostgreSQL is the judge of whether they do.

use super::Generator;
use super::scope::{Scope, Terms};
use super::select::Body;
use super::syntax::Expr;
use super::tables::TABLE_NAMES;

impl Generator<'_> {
    pub(super) fn ungrouped_column(&mut self, rows: &Terms, groups: &Terms) -> Option<Expr> {
        let is_ungrouped = |column: &&Expr| groups.values.iter().all(|term| term.sql != column.sql);
        self.mistake(70, rows.values.iter().filter(is_ungrouped).cloned().collect())
    }

    /// A name for the `WHERE` clause that means several columns, or none.
    pub(super) fn bad_name(&mut self, scope: &Scope, body: &Body) -> Option<String> {
        let (mut ambiguous, mut unknown) = (Vec::new(), Vec::new());
        for (table, name) in scope.fields.iter().filter_map(|field| Some((field.table, field.name?))) {
            if scope.find(None, name).len() > 1 {
                ambiguous.push(name.to_owned());
            }
            ambiguous.extend(table.filter(|_| scope.find(table, name).len() > 1).map(|it| format!("{it}.{name}")));
        }
        // An outer query might have the name, and in PostgreSQL a table's own name means its whole row.
        if !self.has_outer_query {
            let aliases = body.outputs.iter().filter_map(|output| output.name);
            let aliases = aliases.filter(|name| scope.find(None, name).is_empty() && !scope.has_table(name));
            unknown.extend(aliases.map(String::from));
            // Unlike in PostgreSQL, a subquery without an alias passes on its tables' names.
            let are_named = scope.fields.iter().all(|field| field.table.is_some());
            let hidden = TABLE_NAMES.into_iter().filter(|table| are_named && scope.find(Some(table), "k").is_empty());
            unknown.extend(self.dice.try_pick(hidden).map(|table| format!("{table}.k")));
        }
        self.mistake(80, ambiguous).or_else(|| self.mistake(15, unknown))
    }

    fn mistake<T>(&mut self, chance: usize, choices: Vec<T>) -> Option<T> {
        let mistake = self.dice.try_pick(choices).filter(|_| self.owes_mistake && self.dice.percent(chance))?;
        self.owes_mistake = false;
        Some(mistake)
    }
}
