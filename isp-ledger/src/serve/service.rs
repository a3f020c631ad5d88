//! The state that all request handlers share, and their way to the database.

use std::{
    sync::{Arc, Mutex},
    time::Duration,
};

use anyhow::{Context, Result};
use axum::extract::State;
use tokio::sync::Semaphore;

use super::{
    answer::Answer, contact_recorder::ContactRecorder, health::Health, limiter::Limiter, metrics::Metrics,
    spend_batcher::SpendBatcher,
};
use crate::{
    refusal::Code,
    store::{Store, Tx},
};

/// How many requests may use the database at once. Each takes a connection, as does each of the service's
/// five other threads.
pub const WORKERS: usize = 8;
/// How long a request waits for a free worker before it gets a 503.
const WORKER_TIMEOUT: Duration = Duration::from_secs(10);

pub struct Service {
    pub store: Arc<Store>,
    pub workers: Arc<Semaphore>,
    pub spend_batcher: SpendBatcher,
    pub limiter: Mutex<Limiter>,
    pub rate_limit: u32,
    pub metrics: Arc<Metrics>,
    pub contacts: Arc<ContactRecorder>,
    pub health: Arc<Health>,
}

pub type Shared = State<Arc<Service>>;

impl Service {
    pub async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Store) -> Result<T> + Send + 'static,
    ) -> Answer<T> {
        let turn = tokio::time::timeout(WORKER_TIMEOUT, self.workers.clone().acquire_owned()).await;
        let turn = turn.map_err(|_| Code::Unavailable.because("the ledger is busy; try again"))?;
        let store = self.store.clone();
        let done = tokio::task::spawn_blocking(move || (work(&store), turn).0);
        Ok(done.await.context("a request's thread failed")??)
    }

    pub async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Send + 'static,
    ) -> Answer<T> {
        self.blocking(|store| store.read(work)).await
    }

    pub async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Send + 'static,
    ) -> Answer<T> {
        self.blocking(|store| store.write(work)).await
    }
}
