//! Who is calling, and what the server keeps for each client.

use std::collections::{BTreeMap, VecDeque};
use std::num::NonZeroU32;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use base64::Engine;
use base64::engine::general_purpose::STANDARD_NO_PAD as BASE64;
use tokio::sync::Semaphore;
use tonic::Status;
use tonic::metadata::MetadataMap;

use super::cache::Cache;
use super::clock;
use super::policy::{ClientRules, Listed, Policy};
use crate::database::Commitment;
use crate::error::Result;
use crate::flight::Fault;
use crate::session::{Explanation, explain_as_of};
use crate::{AsOf, Views};

const MINUTE: Duration = Duration::from_secs(60);
/// A stock client has a query planned when it prepares it, and again when it asks for the ticket.
const PLANS_PER_QUERY: usize = 2;
/// For listings and for the commitments of a history, beyond the looks that queries need.
const SPARE_LOOKS: usize = 120;

pub enum Accounts {
    /// With no policy, every caller is the same client, who may ask anything.
    Open(Arc<Account>),
    Guarded(Policy, BTreeMap<String, Arc<Account>>),
}

pub struct Account {
    rules: Option<ClientRules>,
    /// The places in the queue that this client may still take.
    pub share: Arc<Semaphore>,
    pub planner: Arc<Semaphore>,
    cache: Mutex<Cache>,
    queries: Recent,
    plans: Recent,
    looks: Recent,
}

impl Accounts {
    /// The clients get equal parts of `cache_bytes`, and none can take more than half of the `places`.
    pub fn new(policy: Option<Policy>, places: u32, cache_bytes: usize) -> Self {
        let account = |rules, clients: usize| {
            let share = Arc::new(Semaphore::new((places as usize).div_ceil(clients.min(2))));
            let cache = Mutex::new(Cache::new(cache_bytes / clients));
            let (planner, (queries, plans, looks)) = (Arc::new(Semaphore::new(1)), Default::default());
            Arc::new(Account { rules, share, planner, cache, queries, plans, looks })
        };
        let Some(policy) = policy else { return Self::Open(account(None, 1)) };
        let count = policy.clients().len();
        let named = |client: &ClientRules| (client.name().to_owned(), account(Some(client.clone()), count));
        let accounts = policy.clients().iter().map(named).collect();
        Self::Guarded(policy, accounts)
    }

    pub fn authenticate(&self, headers: &MetadataMap) -> Result<Arc<Account>, Status> {
        match self {
            Self::Open(account) => Ok(Arc::clone(account)),
            Self::Guarded(policy, accounts) => {
                token(headers).and_then(|token| accounts.get(policy.authenticate(&token)?.name()).cloned()).ok_or_else(
                    || Fault::Unauthenticated.says("the policy knows no client with this token, or none was sent"),
                )
            }
        }
    }
}

/// A bearer token, or the password of a tool that only has fields for a user and a password.
pub fn token(headers: &MetadataMap) -> Option<String> {
    let (scheme, value) = headers.get("authorization")?.to_str().ok()?.split_once(' ')?;
    match scheme.to_ascii_lowercase().as_str() {
        "bearer" => Some(value.trim().to_owned()),
        "basic" => {
            let pair = String::from_utf8(BASE64.decode(value.trim().trim_end_matches('=')).ok()?).ok()?;
            Some(pair.split_once(':')?.1.to_owned())
        }
        _ => None,
    }
}

impl Account {
    pub fn name(&self) -> Option<&str> {
        self.rules.as_ref().map(ClientRules::name)
    }

    pub fn views(&self) -> Views {
        self.rules.as_ref().map(|rules| rules.views().clone()).unwrap_or_default()
    }

    /// It blocks.
    pub fn tables(&self, commitment: &Commitment) -> Result<Vec<Listed>> {
        if let Some(rules) = &self.rules {
            return rules.tables(commitment);
        }
        let tables = commitment.catalog().tables.iter();
        Ok(tables
            .map(|table| Listed { name: table.name.clone(), is_view: false, schema: table.arrow_schema() })
            .collect())
    }

    pub fn has_policy(&self) -> bool {
        self.rules.is_some()
    }

    /// The statement to prove and what that takes, if the policy allows `sql`. Without an instant, it is for the present. It blocks.
    pub fn admit(
        &self,
        commitment: &Commitment,
        sql: &str,
        join_rows: usize,
        as_of: Option<AsOf>,
    ) -> Result<(String, Explanation)> {
        let Some(rules) = &self.rules else {
            return Ok((sql.to_owned(), explain_as_of(commitment, sql, join_rows, as_of.unwrap_or_else(AsOf::now))?));
        };
        let (statement, at_present) = rules.admit(commitment, sql, join_rows)?;
        let Some(as_of) = as_of.filter(|_| at_present.as_of.is_some()) else { return Ok((statement, at_present)) };
        clock::check(rules.views(), commitment, &statement, as_of)?;
        // The instant is a constant of the circuit, and can decide which parts that has.
        let explanation = explain_as_of(commitment, &statement, join_rows, as_of)?;
        rules.check_cost(&explanation)?;
        Ok((statement, explanation))
    }

    pub fn cache(&self) -> MutexGuard<'_, Cache> {
        self.cache.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Counts a query against the rate, whatever then becomes of it.
    pub fn count_query(&self) -> Result<(), Status> {
        self.count(&self.queries, 1, 0)
    }

    /// Counts a query that is only planned.
    pub fn count_plan(&self) -> Result<(), Status> {
        self.count(&self.plans, PLANS_PER_QUERY, 0)
    }

    /// Counts a call that makes the server look for the newest version.
    pub fn count_look(&self) -> Result<(), Status> {
        self.count(&self.looks, 1 + PLANS_PER_QUERY, SPARE_LOOKS)
    }

    fn count(&self, recent: &Recent, times: usize, spare: usize) -> Result<(), Status> {
        let Some(rate) = self.rules.as_ref().and_then(ClientRules::rate).map(NonZeroU32::get) else { return Ok(()) };
        recent.add(times.saturating_mul(rate as usize).saturating_add(spare)).map_err(|wait| {
            let seconds = wait.as_secs() + 1;
            Fault::RateLimited.says(format!(
                "refused by the policy's rule `queries_per_minute`: the most is {rate}; try again in {seconds} s"
            ))
        })
    }
}

/// When each call of the last minute came.
#[derive(Default)]
struct Recent(Mutex<VecDeque<Instant>>);

impl Recent {
    /// The error is how long it will be until there is room.
    fn add(&self, limit: usize) -> Result<(), Duration> {
        let mut calls = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        while calls.pop_front_if(|call| call.elapsed() >= MINUTE).is_some() {}
        match calls.front() {
            Some(oldest) if calls.len() >= limit => Err(MINUTE.saturating_sub(oldest.elapsed())),
            _ => {
                calls.push_back(Instant::now());
                Ok(())
            }
        }
    }
}
