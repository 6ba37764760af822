//! Makes one proof in the room that it was given, and tells the client only what is public.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::{Duration, Instant};

use datafusion::execution::SessionStateBuilder;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{SessionConfig, SessionContext};
use tokio::runtime::Handle;
use tokio::sync::oneshot;
use tonic::Status;

use super::account::Account;
use super::cache::{self, Key, Messages};
use super::gate::{self, Lease, Room};
use super::log::QueryLine;
use super::{delivery, statement};
use crate::Proof;
use crate::database::Database;
use crate::error::{Error, Result};
use crate::flight::{Fault, answer};
use crate::session::{ProvingContext, ZkOptions};

const NO_ANSWER: &str = "the query has no answer, and the owner's policy doesn't tell why\n  \
    help: a row may overflow, divide by zero or fail a cast, a join may need more join rows, or the result may be \
    too large";

/// With a `step`, the outcome comes and the room is given up only at a multiple of it. The clock starts
/// here: a client could move one that ran in the queue, or watch the queue to see the room come free.
pub async fn prove(database: Database, key: Key, room: Room, step: Option<Duration>) -> Result<(Messages, Lease)> {
    let (mut sender, receiver) = oneshot::channel();
    // On a thread of its own, since `prove` begins by planning.
    tokio::task::spawn_blocking(move || {
        let (began, room) = (Instant::now(), Arc::new(room));
        let work = async {
            tokio::select! {
                biased;
                () = sender.closed() => Err(Error::Cancelled),
                proof = run(&database, &key, &room) => encode(&proof?, &key, &room),
            }
        };
        let outcome = catch_unwind(AssertUnwindSafe(|| Handle::current().block_on(work)));
        if let Some(step) = step {
            std::thread::sleep(rest_of_step(began.elapsed(), step));
        }
        drop(room);
        drop(sender.send(outcome.unwrap_or_else(|_| Err(Error::Internal("the prover panicked".into())))));
    });
    receiver.await.unwrap_or_else(|_| Err(Error::Internal("the prover stopped".into())))
}

/// What the client is told when [`prove`] fails.
pub fn failure(error: Error, account: &Account, line: &mut QueryLine) -> Status {
    let told = match error {
        // Its text is made from the plan alone.
        Error::NoAnswer(why) => Fault::NoAnswer.says(why),
        // The plan passed, so these are about the result, and would give away its size.
        Error::Unsupported(_) => {
            Fault::TooLarge.says("the result is too large to prove; ask for fewer rows or columns")
        }
        Error::Resources(_) => gate::out_of_memory(),
        other => {
            // DataFusion and Arrow may quote values.
            line.cause =
                Some(if let Error::DataFusion(_) = other { "DataFusion failed".into() } else { other.to_string() });
            gate::failed()
        }
    };
    // The data decides which part of a query fails, and in what way. A query with a branch for each value
    // could read a value off the difference.
    if account.has_policy() { Fault::NoAnswer.says(NO_ANSWER) } else { told }
}

fn rest_of_step(elapsed: Duration, step: Duration) -> Duration {
    step - Duration::from_nanos(elapsed.as_nanos().checked_rem(step.as_nanos()).unwrap_or(0) as u64)
}

async fn run(database: &Database, key: &Key, room: &Arc<Room>) -> Result<Proof> {
    let as_of = key.as_of.map(|as_of| as_of.to_string()).unwrap_or_default();
    let config =
        SessionConfig::new().with_option_extension(ZkOptions { join_rows: key.join_rows, as_of, ..Default::default() });
    let runtime = RuntimeEnvBuilder::new().with_memory_pool(Arc::clone(room) as _).build_arc()?;
    let context =
        SessionContext::from(SessionStateBuilder::new().with_config(config).with_runtime_env(runtime).build());
    context.register_database(database)?;
    context.prove(&key.statement).await
}

fn encode(proof: &Proof, key: &Key, room: &Room) -> Result<(Messages, Lease)> {
    let refused = |status: Status| Error::Resources(status.message().into());
    // The rows as they are, in the proof, in its bytes, in plain types, and in the messages twice.
    room.cover(6 * proof.result().get_array_memory_size()).map_err(refused)?;
    let messages = answer::write(proof, statement::for_proof(&key.query, key.as_of))?;
    let lease = room.hand_over(delivery::memory(cache::size(&messages))).map_err(refused)?;
    Ok((messages.into(), lease))
}
