//! What takes Ballista's place in a build without it.

use std::net::SocketAddr;

use datafusion::execution::TaskContext;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;

use super::WorkerOptions;
use crate::backend::{Params, Statement};
use crate::error::{Error, Result};
use crate::progress::Monitor;
use crate::prover::Secrets;

pub enum Cluster {}

impl Cluster {
    pub async fn connect(_: &str, _: &str, _: &TaskContext, _: &ExecutionPlanMetricsSet) -> Result<Self> {
        Err(absent())
    }

    pub fn prove(self, _: &Params, _: &Statement, _: &Secrets, _: &Monitor) -> Result<Vec<u8>> {
        match self {}
    }
}

pub async fn scheduler(_: SocketAddr, _: impl FnOnce(SocketAddr) -> Result<()>) -> Result<()> {
    Err(absent())
}

pub async fn worker(
    _: WorkerOptions,
    _: impl FnOnce(SocketAddr) -> Result<()>,
    _: impl Future<Output = ()>,
) -> Result<()> {
    Err(absent())
}

fn absent() -> Error {
    let help = "build with the feature `ballista`, as in `cargo install --locked --path . --features ballista`";
    Error::Input(format!("this build can't prove on a cluster\n  help: {help}"))
}
