//! Bounds the calls that are in the server, the threads that they use and the memory that they hold.
//!
//! A call takes a place, then a turn to prove, then memory, and never waits for one of these while it
//! holds a later one. Work that outlives its caller keeps what it took until it has really stopped.

use std::fmt;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::error::{DataFusionError, Result as DataFusionResult};
use datafusion::execution::memory_pool::{MemoryPool, MemoryReservation};
use tokio::sync::{OwnedSemaphorePermit, Semaphore};
use tonic::Status;

use super::account::Account;
use crate::flight::Fault;

/// A semaphore counts to 2³², so memory is counted in these.
const UNIT: usize = 4096;
const PLANNERS: usize = 2;

pub struct Gate {
    places: Arc<Semaphore>,
    place_count: u32,
    planners: Arc<Semaphore>,
    turns: Arc<Semaphore>,
    memory: Arc<Semaphore>,
    memory_units: u32,
}

/// One call's place in the server, and in its client's share of it.
pub struct Place {
    _permits: [OwnedSemaphorePermit; 2],
}

/// Memory that is set aside until this is dropped.
#[derive(Debug)]
pub struct Lease(OwnedSemaphorePermit);

/// One proof's turn and memory, as the pool that it reserves from.
#[derive(Debug)]
pub struct Room {
    lease: Mutex<Lease>,
    reserved: AtomicUsize,
    _turn: OwnedSemaphorePermit,
}

fn units(bytes: usize) -> u32 {
    u32::try_from(bytes.div_ceil(UNIT)).unwrap_or(u32::MAX)
}

pub fn failed() -> Status {
    Fault::Failed.says("the server failed; its log may say why")
}

pub fn out_of_memory() -> Status {
    Fault::TooLarge.says("this needs more memory than the server has for it")
}

impl Gate {
    pub fn new(places: u32, turns: u32, memory: usize) -> Self {
        let semaphore = |permits: u32| Arc::new(Semaphore::new(permits as usize));
        Self {
            places: semaphore(places),
            place_count: places,
            planners: Arc::new(Semaphore::new(PLANNERS)),
            turns: semaphore(turns),
            memory: semaphore(units(memory)),
            memory_units: units(memory),
        }
    }

    /// Never waits.
    pub fn enter(&self, share: &Arc<Semaphore>) -> Result<Place, Status> {
        let take =
            |places: &Arc<Semaphore>, full| Arc::clone(places).try_acquire_owned().map_err(|_| Fault::Busy.says(full));
        let own = take(share, "the queue has no room for more of this client's calls; try again later")?;
        Ok(Place { _permits: [own, take(&self.places, "the queue is full; try again later")?] })
    }

    /// Lets no more calls in, and waits for those that are in.
    pub async fn drain(&self) {
        if let Ok(places) = self.places.acquire_many(self.place_count).await {
            places.forget();
        }
    }

    /// Runs work that a client's text makes expensive, off the async threads. A client has one
    /// planner at a time, which leaves the other for the rest.
    pub async fn plan<T: Send + 'static>(
        &self,
        account: &Account,
        work: impl FnOnce() -> Result<T, Status> + Send + 'static,
    ) -> Result<T, Status> {
        let own = Arc::clone(&account.planner).acquire_owned().await.map_err(|_| failed())?;
        let planner = Arc::clone(&self.planners).acquire_owned().await.map_err(|_| failed())?;
        let task = tokio::task::spawn_blocking(move || {
            let _planners = (own, planner);
            work()
        });
        task.await.map_err(|_| failed())?
    }

    /// Waits until that much memory is free, unless it never can be.
    pub async fn lease(&self, bytes: usize) -> Result<Lease, Status> {
        self.check_fits(bytes)?;
        Arc::clone(&self.memory).acquire_many_owned(units(bytes)).await.map(Lease).map_err(|_| failed())
    }

    /// Waits for a turn to prove, and for the memory that the proof is expected to need.
    pub async fn room(&self, bytes: usize) -> Result<Room, Status> {
        self.check_fits(bytes)?;
        let turn = Arc::clone(&self.turns).acquire_owned().await.map_err(|_| failed())?;
        Ok(Room { lease: Mutex::new(self.lease(bytes).await?), reserved: AtomicUsize::new(0), _turn: turn })
    }

    fn check_fits(&self, bytes: usize) -> Result<(), Status> {
        if units(bytes) <= self.memory_units { Ok(()) } else { Err(out_of_memory()) }
    }
}

impl Lease {
    /// Grows to `bytes` if the memory is free now: two leases that waited could wait for each other.
    fn cover(&mut self, bytes: usize) -> Option<()> {
        let missing = units(bytes.saturating_sub(self.0.num_permits() * UNIT));
        self.0.merge(Arc::clone(self.0.semaphore()).try_acquire_many_owned(missing).ok()?);
        Some(())
    }
}

impl Room {
    /// Makes sure of `bytes` beyond what is reserved.
    pub fn cover(&self, bytes: usize) -> Result<(), Status> {
        let mut lease = self.lease.lock().unwrap_or_else(PoisonError::into_inner);
        lease.cover(self.reserved().saturating_add(bytes)).ok_or_else(out_of_memory)
    }

    /// Hands on memory for an answer, which outlives the turn.
    pub fn hand_over(&self, bytes: usize) -> Result<Lease, Status> {
        let mut lease = self.lease.lock().unwrap_or_else(PoisonError::into_inner);
        lease.cover(bytes).and_then(|()| lease.0.split(units(bytes) as usize)).map(Lease).ok_or_else(out_of_memory)
    }
}

impl MemoryPool for Room {
    fn name(&self) -> &str {
        "proof room"
    }

    fn grow(&self, _: &MemoryReservation, additional: usize) {
        self.reserved.fetch_add(additional, Ordering::Relaxed);
    }

    fn shrink(&self, _: &MemoryReservation, shrink: usize) {
        self.reserved.fetch_sub(shrink, Ordering::Relaxed);
    }

    fn try_grow(&self, reservation: &MemoryReservation, additional: usize) -> DataFusionResult<()> {
        self.cover(additional).map_err(|status| DataFusionError::ResourcesExhausted(status.message().into()))?;
        self.grow(reservation, additional);
        Ok(())
    }

    fn reserved(&self) -> usize {
        self.reserved.load(Ordering::Relaxed)
    }
}

impl fmt::Display for Room {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name())
    }
}
