//! Writes a round's plan for Ballista to send, and reads it back.

use std::fmt;
use std::sync::Arc;

use ballista_core::serde::BallistaPhysicalExtensionCodec;
use datafusion::common::internal_datafusion_err;
use datafusion::error::Result;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_proto::physical_plan::{PhysicalExtensionCodec, PhysicalProtoConverterExtension};
use prost::Message;

use super::plan::{Order, RoundExec};

/// Tells our node from Ballista's own, none of which starts with a zero.
const TAG: &[u8] = b"\0dfzk";

#[derive(Default)]
pub struct Codec {
    /// Only the scheduler can count the workers, so it divides each round as it reads the plan.
    workers: Option<Box<dyn Fn() -> usize + Send + Sync>>,
    ballista: BallistaPhysicalExtensionCodec,
}

impl Codec {
    pub fn dividing_among(workers: impl Fn() -> usize + Send + Sync + 'static) -> Self {
        Self { workers: Some(Box::new(workers)), ..Self::default() }
    }
}

impl PhysicalExtensionCodec for Codec {
    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Arc<dyn ExecutionPlan>],
        context: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let Some(ours) = bytes.strip_prefix(TAG) else {
            return self.ballista.try_decode(bytes, inputs, context, converter);
        };
        let order = Order::decode(ours).map_err(|why| internal_datafusion_err!("a round is malformed: {why}"))?;
        match &self.workers {
            Some(workers) => RoundExec::divided(order, workers()),
            None => RoundExec::over(order, inputs),
        }
    }

    fn try_encode(
        &self,
        node: Arc<dyn ExecutionPlan>,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let Some(round) = node.downcast_ref::<RoundExec>() else {
            return self.ballista.try_encode(node, bytes, converter);
        };
        bytes.extend([TAG, &round.order.encode_to_vec()].concat());
        Ok(())
    }
}

impl fmt::Debug for Codec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Codec").finish_non_exhaustive()
    }
}
