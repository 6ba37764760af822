//! One client's recent answers. A cache that clients shared would tell each what the others had asked.

use std::sync::Arc;

use arrow_flight::FlightData;
use lru::LruCache;
use prost::Message;

use crate::AsOf;
use crate::database::Digest;

/// What an entry or a message takes beyond its bytes.
const OVERHEAD: usize = 512;

/// Everything that a proof depends on.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub commitment: Digest,
    pub statement: String,
    /// The same without the views' definitions, as the client would ask it again.
    pub query: String,
    pub join_rows: usize,
    /// Set only if the statement reads the clock.
    pub as_of: Option<AsOf>,
}

/// An answer, ready to send.
pub type Messages = Arc<[FlightData]>;

pub fn size(messages: &[FlightData]) -> usize {
    messages.iter().map(|message| message.encoded_len() + OVERHEAD).sum()
}

pub struct Cache {
    entries: LruCache<Key, Messages>,
    bytes: usize,
    limit: usize,
}

impl Cache {
    pub fn new(limit: usize) -> Self {
        Self { entries: LruCache::unbounded(), bytes: 0, limit }
    }

    pub fn get(&mut self, key: &Key) -> Option<Messages> {
        self.entries.get(key).cloned()
    }

    pub fn insert(&mut self, key: Key, messages: Messages) {
        let cost = |key: &Key, messages: &Messages| key.statement.len() + key.query.len() + OVERHEAD + size(messages);
        if cost(&key, &messages) > self.limit || self.entries.contains(&key) {
            return;
        }
        self.bytes += cost(&key, &messages);
        self.entries.put(key, messages);
        while self.bytes > self.limit
            && let Some((key, messages)) = self.entries.pop_lru()
        {
            self.bytes -= cost(&key, &messages);
        }
    }
}
