//! The service: HTTP over TLS in front, and two threads that write behind it.

mod access;
mod admin;
mod answer;
mod gateway;
mod limiter;
mod listener;
mod metrics;
mod page;
mod teller;
mod ticker;
pub mod tls;

use std::{
    net::{SocketAddr, TcpListener},
    sync::{Arc, Mutex, mpsc},
    thread::{self, JoinHandle},
    time::Duration,
};

use anyhow::{Context, Result};
use axum::{
    Router, extract::State, http::header::CONTENT_TYPE, middleware::from_fn_with_state,
    response::IntoResponse, routing::get,
};
use tokio::{
    runtime::{self, Runtime},
    sync::{Semaphore, watch},
};

use self::{
    answer::{Answer, Failed},
    limiter::Limiter,
    metrics::Metrics,
    teller::Teller,
    tls::Tls,
};
use crate::{
    refusal::Code,
    store::{Store, Tx},
};

/// Requests that use the database at once. Each takes a connection, as do the two threads.
const WORKERS: usize = 8;
/// How long a request waits for its turn among those.
const TURN: Duration = Duration::from_secs(10);
/// For the requests in progress, when the service stops.
const GRACE: Duration = Duration::from_secs(5);

pub struct Options {
    pub listen: SocketAddr,
    /// Without it, plain HTTP.
    pub tls: Option<Arc<Tls>>,
    /// Requests a minute, for each gateway.
    pub rate_limit: u32,
}

struct Service {
    store: Arc<Store>,
    workers: Arc<Semaphore>,
    teller: Teller,
    limiter: Mutex<Limiter>,
    rate_limit: u32,
    metrics: Arc<Metrics>,
}

type Shared = State<Arc<Service>>;

impl Service {
    async fn blocking<T: Send + 'static>(
        &self,
        work: impl FnOnce(&Store) -> Result<T> + Send + 'static,
    ) -> Answer<T> {
        let turn = tokio::time::timeout(TURN, self.workers.clone().acquire_owned()).await;
        let turn = turn.map_err(|_| Code::Unavailable.because("the ledger is busy; try again"))?;
        let store = self.store.clone();
        let done = tokio::task::spawn_blocking(move || (work(&store), turn).0);
        Ok(done.await.context("a request's thread failed")??)
    }

    async fn read<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Send + 'static,
    ) -> Answer<T> {
        self.blocking(|store| store.read(work)).await
    }

    async fn write<T: Send + 'static>(
        &self,
        work: impl FnOnce(&mut Tx<'_>) -> Result<T> + Send + 'static,
    ) -> Answer<T> {
        self.blocking(|store| store.write(work)).await
    }
}

/// It stops when it is dropped.
pub struct Server {
    pub address: SocketAddr,
    stop: watch::Sender<()>,
    runtime: Option<Runtime>,
    stop_ticking: mpsc::Sender<()>,
    threads: Vec<JoinHandle<()>>,
    /// Its connections cannot be closed from within the runtime.
    _store: Arc<Store>,
}

impl Server {
    pub fn start(store: Store, options: Options) -> Result<Self> {
        let listener = TcpListener::bind(options.listen)
            .with_context(|| format!("cannot listen on {}", options.listen))?;
        let (address, store, metrics) = (listener.local_addr()?, Arc::new(store), Arc::new(Metrics::new()?));
        let (teller, telling) = Teller::start(store.clone(), metrics.clone())?;
        let (stop_ticking, stopped) = mpsc::channel();
        let ticking = thread::Builder::new().name("ticker".to_owned()).spawn({
            let (store, metrics) = (store.clone(), metrics.clone());
            move || ticker::run(&store, &metrics, &stopped)
        })?;
        let service = Arc::new(Service {
            store: store.clone(),
            workers: Arc::new(Semaphore::new(WORKERS)),
            teller,
            limiter: Mutex::default(),
            rate_limit: options.rate_limit,
            metrics,
        });

        let runtime =
            runtime::Builder::new_multi_thread().max_blocking_threads(WORKERS).enable_all().build()?;
        let (stop, stopped) = watch::channel(());
        listener.set_nonblocking(true)?;
        let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
        runtime.spawn(listener::run(listener, options.tls, router(service), stopped));
        Ok(Self {
            address,
            stop,
            runtime: Some(runtime),
            stop_ticking,
            threads: vec![telling, ticking],
            _store: store,
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = (self.stop.send(()), self.stop_ticking.send(()));
        if let Some(runtime) = self.runtime.take() {
            let _ = runtime.block_on(async { tokio::time::timeout(GRACE, self.stop.closed()).await });
        }
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}

fn router(service: Arc<Service>) -> Router {
    let description = async || ([(CONTENT_TYPE, "application/yaml")], include_str!("../../openapi.yaml"));
    Router::new()
        .merge(gateway::routes())
        .merge(admin::routes())
        .merge(page::routes())
        .route("/v1/openapi.yaml", get(description))
        .route("/healthz", get(health))
        .route("/metrics", get(metrics::scrape))
        .fallback(async || {
            Failed::from(Code::NotFound.because("there is no such route; see /v1/openapi.yaml"))
        })
        .method_not_allowed_fallback(async || {
            Failed::from(Code::MethodNotAllowed.because("this route does not take that method"))
        })
        .layer(from_fn_with_state(service.clone(), metrics::count))
        .with_state(service)
}

async fn health(State(service): Shared) -> Answer<impl IntoResponse> {
    service.blocking(|store| store.query("SELECT version FROM ledger", &[])).await.map(|_| "ok\n")
}
