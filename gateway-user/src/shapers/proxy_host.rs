//! Starts the proxy when it is first wanted, and keeps its settings within what this process may have.

use std::future::pending;

use anyhow::Result;
use gateway_core::{
    controller::{Plan, ProxySettings},
    shaper::Shares,
};
use nix::sys::resource::{Resource, getrlimit, setrlimit};
use tracing::warn;

use crate::{
    fault::Fault,
    kernel::Kernel,
    privileges::{self, Need},
    proxy::{self, ProxyThread},
    restart::handover::OpenConnection,
};

/// The file descriptors that are kept for all but the connections: two for each pipe, and a margin of 256 for maps,
/// listeners and HTTP clients.
const OTHER_DESCRIPTORS: u64 = 2 * proxy::MAX_PIPES as u64 + 256;

pub struct ProxyHost {
    /// The proxy's thread, or `None` if the proxy was never wanted or cannot run.
    pub thread: Option<ProxyThread>,
    /// Why the proxy cannot run, if it is wanted and has failed to start.
    pub fault: Fault,
    /// The size of the kernel's steering map, which is fixed once the programs are loaded.
    pub steering_capacity: u32,
    /// The connection limit in force: the config's, or fewer if the steering map or the limit on open files is too
    /// small.
    pub max_connections: u32,
}

impl ProxyHost {
    pub fn new(max_connections: u32) -> Self {
        let steering_capacity = proxy::steering_capacity(max_connections);
        Self { thread: None, fault: Fault::default(), steering_capacity, max_connections }
    }

    fn fit(&mut self, settings: ProxySettings) -> ProxySettings {
        self.max_connections = fit_connections(settings.max_connections, self.steering_capacity);
        ProxySettings { max_connections: self.max_connections, ..settings }
    }

    /// After a restart in place, starts the proxy on the inherited connections, if the daemon before had a proxy.
    pub async fn resume(
        &mut self,
        kernel: &Kernel,
        plan: Plan,
        connections: Vec<OpenConnection>,
    ) -> Result<()> {
        if let Some(veth) = kernel.veth() {
            let settings = self.fit(plan.proxy);
            self.thread = Some(
                ProxyThread::start(&kernel.programs, veth, settings, plan.shares, Some(connections)).await?,
            );
        }
        Ok(())
    }

    /// Passes the settings on, or starts the proxy with them and these shares. If it cannot start, the kernel
    /// path takes everything.
    pub async fn configure(&mut self, kernel: &mut Kernel, settings: ProxySettings, shares: Shares) {
        let settings = self.fit(settings);
        match &self.thread {
            Some(thread) => thread.configure(settings).await,
            None if settings.is_off => self.fault.set(None),
            None => {
                let start = async |programs: &_, veth: &_| {
                    ProxyThread::start(programs, veth, settings, shares, None).await
                };
                let started = kernel.host_proxy(start).await;
                let why = started.as_ref().err();
                self.fault.set(
                    why.map(|why| format!("the proxy cannot run, so TCP takes the kernel path: {why:#}")),
                );
                self.thread = started.inspect(|_| privileges::keep_only(Need::Shaping)).ok();
            }
        }
    }

    /// Waits until the proxy's thread has ended. If there is no thread, it waits for ever.
    pub async fn ended(&self) {
        match &self.thread {
            Some(thread) => thread.ended().await,
            None => pending().await,
        }
    }
}

/// Returns how many of the wanted connections fit the steering map and the limit on open files.
fn fit_connections(wanted: u32, steering_capacity: u32) -> u32 {
    let in_map = wanted.min(proxy::connections_within(steering_capacity));
    if in_map < wanted {
        warn!("`max_connections` stays at {in_map} until Ownband is restarted");
    }
    let descriptors = raise_descriptor_limit(2 * u64::from(in_map) + OTHER_DESCRIPTORS);
    let room = descriptors.saturating_sub(OTHER_DESCRIPTORS) / 2;
    if room < in_map.into() {
        warn!("the limit of {descriptors} open files leaves room for only {room} connections; raise it");
    }
    room.min(in_map.into()) as u32
}

/// Raises the limit on open files towards `wanted`, as far as is allowed, and returns the limit that then holds.
fn raise_descriptor_limit(wanted: u64) -> u64 {
    let Ok((soft, hard)) = getrlimit(Resource::RLIMIT_NOFILE) else { return wanted };
    let raised = [wanted, hard.min(wanted)]
        .into_iter()
        .find(|limit| *limit > soft && setrlimit(Resource::RLIMIT_NOFILE, *limit, hard.max(*limit)).is_ok());
    raised.unwrap_or(soft)
}
