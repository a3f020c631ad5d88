//! Starts the service's threads and its listener, and stops them in order.

use std::{
    net::{SocketAddr, TcpListener},
    sync::{Arc, Mutex, mpsc},
    thread::{self, JoinHandle},
    time::{Duration, Instant},
};

use anyhow::{Context, Result};
use tokio::{
    runtime::{self, Runtime},
    sync::{Semaphore, watch},
};

use super::{
    contact_recorder::ContactRecorder,
    health::Health,
    listener,
    metrics::Metrics,
    pruner,
    router::router,
    service::{Service, WORKERS},
    slot_closer,
    spend_batcher::SpendBatcher,
    tls::Tls,
};
use crate::{books::retention::Retention, store::Store};

/// How long the requests in progress, and then the threads, get to finish when the service stops.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(5);

pub struct Options {
    pub listen: SocketAddr,
    /// The certificate to serve with. Without one, the service speaks plain HTTP.
    pub tls: Option<Arc<Tls>>,
    /// Requests a minute, for each gateway.
    pub rate_limit: u32,
    /// How long history is kept. Without this, nothing is pruned.
    pub retain: Option<Retention>,
}

/// The service's own threads. Each gets a channel that closes when it is to stop.
#[derive(Default)]
struct Threads {
    stops: Vec<mpsc::Sender<()>>,
    handles: Vec<JoinHandle<()>>,
}

impl Threads {
    fn spawn<T: Send + Sync + 'static>(
        &mut self,
        name: &str,
        (store, state): (&Arc<Store>, &Arc<T>),
        run: impl FnOnce(&T, &Store, &mpsc::Receiver<()>) + Send + 'static,
    ) -> Result<()> {
        let ((stop, stopped), store, state) = (mpsc::channel(), store.clone(), state.clone());
        self.stops.push(stop);
        self.handles
            .push(thread::Builder::new().name(name.to_owned()).spawn(move || run(&state, &store, &stopped))?);
        Ok(())
    }
}

/// The running service. It stops when it is dropped.
pub struct Server {
    pub address: SocketAddr,
    stop: watch::Sender<()>,
    runtime: Option<Runtime>,
    threads: Threads,
    /// Keeps the store alive until the runtime has stopped, since its connections cannot be closed from
    /// within that.
    _store: Arc<Store>,
}

impl Server {
    pub fn start(store: Store, options: Options) -> Result<Self> {
        let listener = TcpListener::bind(options.listen)
            .with_context(|| format!("cannot listen on {}", options.listen))?;
        let (address, store, metrics) = (listener.local_addr()?, Arc::new(store), Arc::new(Metrics::new()?));
        let (health, contacts, mut threads) = (Arc::<Health>::default(), Arc::default(), Threads::default());
        let (spend_batcher, batching) = SpendBatcher::start(store.clone(), metrics.clone(), health.clone())?;
        threads.handles.push(batching);
        threads.spawn("write-probe", (&store, &health), Health::run)?;
        health.await_probe();
        threads.spawn("slot-closer", (&store, &metrics), |metrics, store, stop| {
            slot_closer::run(store, metrics, stop)
        })?;
        threads.spawn("contacts", (&store, &contacts), ContactRecorder::run)?;
        if let Some(keep) = options.retain {
            threads.spawn("pruner", (&store, &metrics), move |metrics, store, stop| {
                pruner::run(store, metrics, keep, stop)
            })?;
        }
        let service = Arc::new(Service {
            store: store.clone(),
            workers: Arc::new(Semaphore::new(WORKERS)),
            spend_batcher,
            limiter: Mutex::default(),
            rate_limit: options.rate_limit,
            metrics,
            contacts,
            health,
        });

        let runtime =
            runtime::Builder::new_multi_thread().max_blocking_threads(WORKERS).enable_all().build()?;
        let (stop, stopped) = watch::channel(());
        listener.set_nonblocking(true)?;
        let listener = runtime.block_on(async { tokio::net::TcpListener::from_std(listener) })?;
        runtime.spawn(listener::run(listener, options.tls, router(service), stopped));
        Ok(Self { address, stop, runtime: Some(runtime), threads, _store: store })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = self.stop.send(());
        if let Some(runtime) = self.runtime.take() {
            let _ =
                runtime.block_on(async { tokio::time::timeout(SHUTDOWN_GRACE, self.stop.closed()).await });
            runtime.shutdown_timeout(SHUTDOWN_GRACE);
        }
        self.threads.stops.clear();
        // A commit waits for ever for a synchronous standby that is gone. Leaving it is as safe as a kill.
        let deadline = Instant::now() + SHUTDOWN_GRACE;
        while Instant::now() < deadline && !self.threads.handles.iter().all(JoinHandle::is_finished) {
            thread::sleep(Duration::from_millis(5));
        }
    }
}
