//! The sessions of all commands. Each reaches `s3://` URLs with the settings in the environment.

use std::sync::Arc;

use datafusion::execution::SessionStateBuilder;
use datafusion::execution::runtime_env::{RuntimeEnv, RuntimeEnvBuilder};
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_zk::{Result, WithProving};

use super::s3::Buckets;

/// A bucket's store is made when a URL first names it, so other locations need no S3 settings.
pub fn runtime(memory_limit: Option<usize>) -> Result<Arc<RuntimeEnv>> {
    let mut runtime = RuntimeEnvBuilder::new().with_object_store_registry(Arc::new(Buckets::default()));
    if let Some(limit) = memory_limit {
        runtime = runtime.with_memory_limit(limit, 1.0);
    }
    Ok(runtime.build_arc()?)
}

/// A session with all of DataFusion's defaults, for reading the owner's files.
pub fn standard() -> Result<SessionContext> {
    Ok(SessionContext::new_with_config_rt(SessionConfig::new(), runtime(None)?))
}

/// A session without DataFusion's functions and file formats, which proving has no use for.
pub fn bare(options: &[(&str, Option<String>)], memory_limit: Option<usize>) -> Result<SessionContext> {
    let mut state = SessionStateBuilder::new().with_runtime_env(runtime(memory_limit)?).with_proving().build();
    for (name, value) in options {
        if let Some(value) = value {
            state.config_mut().options_mut().set(name, value)?;
        }
    }
    Ok(state.into())
}
