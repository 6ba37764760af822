//! The owner's policy: who may ask what. It is decided from plans alone, never from the data.

mod columns;
mod file;
mod groups;
mod lineage;
mod rows;
mod scope;
mod sizes;
mod token;

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Display;
use std::num::NonZeroU32;
use std::time::Duration;

use arrow::datatypes::SchemaRef;

use self::scope::Scope;
use self::token::Token;
use crate::Views;
use crate::database::Commitment;
use crate::error::{Error, Result};
use crate::planner::logical;
use crate::session::{Explanation, explain};

/// What each of a server's clients may ask. Whatever it doesn't allow is refused.
#[derive(Clone, Debug)]
pub struct Policy {
    clients: Vec<ClientRules>,
    views: Views,
    unprotected: BTreeSet<String>,
    time_step: Option<Duration>,
}

/// One client's rules.
#[derive(Clone, Debug)]
pub struct ClientRules {
    name: String,
    token: Token,
    /// The tables and views that it may name.
    granted: BTreeSet<String>,
    /// For each table of which it may use only some columns, those columns.
    columns: BTreeMap<String, BTreeSet<String>>,
    /// The granted views, and those that they use.
    views: Views,
    /// Set if it may see only aggregates. Without a smallest group size, it is 1.
    min_group_size: Option<u32>,
    unprotected: BTreeSet<String>,
    max_circuit_columns: Option<usize>,
    max_join_rows: usize,
    rate: Option<NonZeroU32>,
}

/// A table or a view, with only the columns that a client may use.
#[derive(Clone, Debug)]
pub struct Listed {
    pub name: String,
    pub is_view: bool,
    pub schema: SchemaRef,
}

impl Policy {
    /// Reads a policy file. No error shows a token.
    pub fn from_toml(text: &str) -> Result<Self> {
        file::read(text)
    }

    /// Tries the policy without a server or any data: the statement that a server would prove if the
    /// client of this name sent `sql`, or else [`Error::Refused`]. `join_rows` is as in [`explain`].
    pub fn admit(&self, commitment: &Commitment, client: &str, sql: &str, join_rows: usize) -> Result<String> {
        self.check(commitment)?;
        let Some(client) = self.clients().iter().find(|known| known.name() == client) else {
            // The name isn't repeated, as it may be a token given by mistake.
            let known = quoted(self.clients().iter().map(ClientRules::name));
            return Err(Error::Input(format!("the policy has no client of that name; its clients are {known}")));
        };
        client.admit(commitment, sql, join_rows).map(|(statement, _)| statement)
    }

    /// Succeeds if every table, column and view that the policy names exists and can be used.
    pub(crate) fn check(&self, commitment: &Commitment) -> Result<()> {
        let everything = Scope::of_owner(commitment, &self.views, &self.unprotected)?;
        for view in self.views.iter() {
            let explained = self.views.expand(&view.select_all()).and_then(|sql| explain(commitment, &sql, 0));
            explained.map_err(|error| Error::Input(format!("in the view `{}`: {error}", view.name)))?;
        }
        if let Some(unknown) = self.unprotected.iter().find(|name| everything.get(name).is_err()) {
            return Err(Error::Input(format!(
                "the policy's `unprotected` names `{unknown}`, which is no table or view"
            )));
        }
        for client in &self.clients {
            let about = |error| Error::Input(format!("in the policy for `{}`: {error}", client.name));
            client.check(commitment).map_err(about)?;
        }
        Ok(())
    }

    /// The client whose token this is. The time taken doesn't depend on which, or on how much of it matches.
    pub(crate) fn authenticate(&self, token: &str) -> Option<&ClientRules> {
        self.clients.get(Token::new(token).position_in(self.clients.iter().map(|client| &client.token))?)
    }

    pub(crate) fn clients(&self) -> &[ClientRules] {
        &self.clients
    }

    /// What response times are rounded up to a multiple of.
    pub(crate) fn time_step(&self) -> Option<Duration> {
        self.time_step
    }
}

impl ClientRules {
    pub fn name(&self) -> &str {
        &self.name
    }

    /// The most queries in a minute.
    pub fn rate(&self) -> Option<NonZeroU32> {
        self.rate
    }

    /// The definitions that can be part of this client's statements.
    pub fn views(&self) -> &Views {
        &self.views
    }

    /// What this client may use, by name.
    pub fn tables(&self, commitment: &Commitment) -> Result<Vec<Listed>> {
        Ok(Scope::of_client(commitment, self)?.listed())
    }

    /// The statement to prove for `sql` and what that takes, or [`Error::Refused`]. It blocks.
    pub fn admit(&self, commitment: &Commitment, sql: &str, join_rows: usize) -> Result<(String, Explanation)> {
        if join_rows > self.max_join_rows {
            let why = format!("the query asks for {join_rows} join rows, and the most is {}", self.max_join_rows);
            return Err(refuse("max_join_rows", why, "ask for fewer, or join along declared keys"));
        }
        let scope = Scope::of_client(commitment, self)?;
        let expansion = self.views.expansion(sql)?;
        let plan = scope.plan(&expansion.query, sql)?;
        logical::check_plan(&plan)?;
        columns::check_named(&plan)?;
        if let Some(size) = self.min_group_size {
            groups::Rule { scope: &scope, size }.check(&plan)?;
        }
        columns::check_scanned(plan)?;

        let explanation = explain(commitment, &expansion.statement, join_rows)?;
        self.check_cost(&explanation)?;
        Ok((expansion.statement, explanation))
    }

    pub fn check_cost(&self, explanation: &Explanation) -> Result<()> {
        let columns = explanation.cost.columns;
        if let Some(most) = self.max_circuit_columns.filter(|&most| columns > most) {
            let why = format!("the query's circuit has {columns} columns, and the most is {most}");
            return Err(refuse("max_circuit_columns", why, "use fewer columns, conditions or joins"));
        }
        Ok(())
    }

    fn check(&self, commitment: &Commitment) -> Result<()> {
        let scope = Scope::of_client(commitment, self)?;
        let Some(size) = self.min_group_size else { return Ok(()) };
        let rule = groups::Rule { scope: &scope, size };
        self.granted.iter().try_for_each(|name| rule.check_countable(name))
    }
}

/// A refusal that names the rule and what to change. All that goes into one is public.
fn refuse(rule: &str, why: impl Display, help: impl Display) -> Error {
    Error::Refused(format!("refused by the policy's rule `{rule}`: {why}\n  help: {help}"))
}

fn quoted(names: impl IntoIterator<Item = impl Display>) -> String {
    names.into_iter().map(|name| format!("`{name}`")).collect::<Vec<_>>().join(", ")
}
