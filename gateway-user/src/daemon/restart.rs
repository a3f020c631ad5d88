//! The running daemon's part in a restart in place, and the successor's rehearsal of its own.

use std::{convert::Infallible, future::pending, os::fd::RawFd};

use anyhow::{Result, anyhow};
use futures_util::{FutureExt, future::LocalBoxFuture};
use gateway_common::mark::AppId;
use gateway_core::{
    budget::Budget,
    controller::{Action, Controller},
};
use tracing::{error, info};

use super::{
    chores,
    shell::{self, Daemon},
};
use crate::{
    clock,
    config_file::Source,
    kernel::{self, programs::Programs, rules::RuleMaps},
    proxy,
    restart::{
        Launcher, READY, REHEARSAL_TIME, Rehearsed,
        handover::{self, Descriptor, Handover},
    },
    serve::control::Requester,
};

/// Tries, as the successor of a daemon that writes this version of the handover, all that can fail without touching
/// what that daemon has. Returns the text to print.
pub async fn rehearse(source: Source, version: u32) -> Result<String> {
    handover::check_version(version)?;
    let setup = shell::setup(source.load()?);
    kernel::check_fitness()?;
    kernel::check_lans(&kernel::connect()?, &setup.config.lan).await?;
    let programs =
        Programs::load(proxy::steering_capacity(Budget::new(&setup.config, setup.ram).connections))?;
    let (controller, _) = Controller::start(setup, Default::default(), None, shell::now())?;
    RuleMaps::open(&programs)?.fill(controller.policy().rules())?;
    Ok(READY.to_owned())
}

pub struct Restarts {
    launcher: Launcher,
    control: RawFd,
    /// The rehearsal, and then the wait for the proxy's handshakes. The daemon works on meanwhile.
    preparation: Option<LocalBoxFuture<'static, Result<Rehearsed>>>,
    requester: Option<Requester>,
}

impl Restarts {
    pub fn new(launcher: Launcher, control: RawFd) -> Self {
        Self { launcher, control, preparation: None, requester: None }
    }

    /// Starts to prepare a restart, unless one is under way.
    pub fn begin(&mut self, daemon: &Daemon, requester: Option<Requester>) {
        if self.preparation.is_some() {
            let refusal = Err("a restart is under way already".to_owned());
            return requester.into_iter().for_each(|requester| requester.answer(&refusal));
        }
        info!("restarting in place");
        let (launcher, proxy) = (self.launcher.clone(), daemon.shapers.proxy.thread.clone());
        let preparation = async move {
            let binary = launcher.rehearse().await?;
            if let Some(proxy) = proxy {
                proxy.finish_handshakes().await?;
            }
            Ok(binary)
        };
        (self.preparation, self.requester) = (Some(preparation.boxed_local()), requester);
    }

    /// Waits until a restart has been prepared. Pass the outcome to [`Self::finish`].
    pub async fn prepared(&mut self) -> Result<Rehearsed> {
        let Some(preparation) = &mut self.preparation else { return pending().await };
        let outcome = preparation.await;
        self.preparation = None;
        outcome
    }

    /// Executes the successor. If this returns, the restart has failed, and the daemon carries on.
    pub async fn finish(&mut self, daemon: &mut Daemon, prepared: Result<Rehearsed>) -> Result<()> {
        let failure = match prepared {
            Ok(binary) => {
                let Err(failure) = self.hand_over(daemon, binary).await;
                carry_on(daemon).await?;
                failure
            }
            Err(failure) => failure,
        };
        let why = format!("{failure:#}");
        error!("the restart has failed, so this daemon carries on: {why}");
        self.requester.take().into_iter().for_each(|requester| requester.answer(&Err(why.clone())));
        daemon.restart_fault = Some(why);
        Ok(())
    }

    async fn hand_over(&self, daemon: &mut Daemon, binary: Rehearsed) -> Result<Infallible> {
        // Flash is slow, so all is written before the connections are made to wait.
        chores::count_usage(daemon).await?;
        daemon.state.save_all(&mut daemon.controller);
        if let Some(agent) = daemon.agent.take() {
            agent.stop().await;
        }
        daemon.state.writer.flush().await.map_err(|why| anyhow!(why))?;

        daemon.kernel.renew_gates(clock::now() + REHEARSAL_TIME)?;
        let policy = daemon.controller.policy();
        let apps =
            [AppId::UNKNOWN].into_iter().chain(policy.app_ids()).map(|app| policy.app_name(app).to_owned());
        let mut handover = Handover {
            control: Descriptor(self.control),
            requester: self.requester.as_ref().map(Descriptor::of),
            apps: apps.collect(),
            kernel: daemon.kernel.hand_over()?,
            queues: daemon.shapers.kernel_path.hand_over()?,
            connections: Vec::new(),
        };
        let _frozen = match &daemon.shapers.proxy.thread {
            Some(proxy) => Some(proxy.freeze(&mut handover.connections).await?),
            None => None,
        };
        self.launcher.execute(binary, &handover).await
    }
}

/// Takes back what was done for a handover.
async fn carry_on(daemon: &mut Daemon) -> Result<()> {
    if let Some(proxy) = &daemon.shapers.proxy.thread {
        proxy.reopen().await?;
    }
    daemon.perform_all(vec![Action::SetAgent(daemon.controller.plan().agent)]).await.map(drop)
}
