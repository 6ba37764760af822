//! Where proofs go while `zk.prove` is on.

use std::sync::{Arc, mpsc};

use async_trait::async_trait;
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::error::DataFusionError;
use datafusion::execution::runtime_env::RuntimeEnv;
use object_store::path::Path;
use object_store::{ObjectStore, ObjectStoreExt};

use crate::Proof;
use crate::database::location::location_url;
use crate::error::{Error, Result};

/// Receives the proof of each query that runs while `zk.prove` is on.
///
/// The sending half of a [channel](mpsc::channel) is one. To implement it, use `#[async_trait]`.
#[async_trait]
pub trait ProofSink: Send + Sync {
    /// The query's rows are returned only after this succeeds.
    async fn accept(&self, proof: &Proof) -> Result<()>;
}

#[async_trait]
impl ProofSink for mpsc::Sender<Proof> {
    async fn accept(&self, proof: &Proof) -> Result<()> {
        self.send(proof.clone()).map_err(|_| Error::Input("nobody is receiving from the proof sink any more".into()))
    }
}

/// Writes each proof to a file of its own, named after its hash.
pub(super) struct Folder {
    store: Arc<dyn ObjectStore>,
    prefix: Path,
}

impl Folder {
    pub fn open(location: &str, runtime: &RuntimeEnv) -> Result<Self> {
        let url = match location.contains("://") {
            true => ListingTableUrl::try_new(location_url(location)?, None)?,
            false => ListingTableUrl::parse(location)?,
        };
        if url.get_glob().is_some() {
            return Err(Error::Input(format!("zk.proof_location is the pattern `{location}`, but must be a folder")));
        }
        Ok(Self { store: runtime.object_store(&url)?, prefix: url.prefix().clone() })
    }
}

#[async_trait]
impl ProofSink for Folder {
    async fn accept(&self, proof: &Proof) -> Result<()> {
        let bytes = proof.to_bytes();
        let hash = blake2b_simd::Params::new().hash_length(16).hash(&bytes);
        let path = self.prefix.clone().join(format!("{}.proof", hash.to_hex()));
        self.store.put(&path, bytes.into()).await.map_err(DataFusionError::from)?;
        Ok(())
    }
}
