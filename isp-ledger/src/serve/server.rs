//! Starts the service's threads and its listener, and stops them in order.

use std::{
    net::{SocketAddr, TcpListener},
    sync::{Arc, Mutex, mpsc},
    thread::{self, JoinHandle},
    time::Duration,
};

use anyhow::{Context, Result};
use tokio::{
    runtime::{self, Runtime},
    sync::{Semaphore, watch},
};

use super::{
    listener,
    metrics::Metrics,
    router::router,
    service::{Service, WORKERS},
    slot_closer,
    spend_batcher::SpendBatcher,
    tls::Tls,
};
use crate::store::Store;

/// How long the requests in progress get to finish when the service stops.
const SHUTDOWN_GRACE: Duration = Duration::from_secs(5);

pub struct Options {
    pub listen: SocketAddr,
    /// The certificate to serve with. Without one, the service speaks plain HTTP.
    pub tls: Option<Arc<Tls>>,
    /// Requests a minute, for each gateway.
    pub rate_limit: u32,
}

/// The running service. It stops when it is dropped.
pub struct Server {
    pub address: SocketAddr,
    stop: watch::Sender<()>,
    runtime: Option<Runtime>,
    stop_closing: mpsc::Sender<()>,
    threads: Vec<JoinHandle<()>>,
    /// Keeps the store alive until the runtime has stopped, since its connections cannot be closed from
    /// within that.
    _store: Arc<Store>,
}

impl Server {
    pub fn start(store: Store, options: Options) -> Result<Self> {
        let listener = TcpListener::bind(options.listen)
            .with_context(|| format!("cannot listen on {}", options.listen))?;
        let (address, store, metrics) = (listener.local_addr()?, Arc::new(store), Arc::new(Metrics::new()?));
        let (spend_batcher, batching) = SpendBatcher::start(store.clone(), metrics.clone())?;
        let (stop_closing, stopped) = mpsc::channel();
        let closing = thread::Builder::new().name("slot-closer".to_owned()).spawn({
            let (store, metrics) = (store.clone(), metrics.clone());
            move || slot_closer::run(&store, &metrics, &stopped)
        })?;
        let service = Arc::new(Service {
            store: store.clone(),
            workers: Arc::new(Semaphore::new(WORKERS)),
            spend_batcher,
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
            stop_closing,
            threads: vec![batching, closing],
            _store: store,
        })
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        let _ = (self.stop.send(()), self.stop_closing.send(()));
        if let Some(runtime) = self.runtime.take() {
            let _ =
                runtime.block_on(async { tokio::time::timeout(SHUTDOWN_GRACE, self.stop.closed()).await });
        }
        for thread in self.threads.drain(..) {
            let _ = thread.join();
        }
    }
}
