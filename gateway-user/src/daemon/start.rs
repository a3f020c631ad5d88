//! Brings the daemon up: from nothing, or from what the daemon before it has handed over.

use anyhow::{Result, bail};
use gateway_common::mark::{AppId, Mark};
use gateway_core::{
    budget::Budget,
    config::InterfaceName,
    controller::{Action, Controller, Setup},
};
use tracing::info;

use super::{
    classifier::Classifier,
    line_reader::LineReader,
    monitor::Monitor,
    shell::{self, Daemon},
    state_dir::StateDir,
};
use crate::{
    fault::{Fault, Unfit},
    footprint,
    kernel::{self, Kernel, classes::ClassMap, hooks::Hooks, queues::QueueDevice, survey::INSTALL_MODULES},
    privileges::{self, Need},
    restart::handover::{KernelState, OpenConnection, QueueState},
    serve::{Asker, http},
    shapers::{KernelPath, ProxyHost, Shapers},
};

/// All of a handover that the shapers take.
pub struct Inheritance {
    pub apps: Vec<String>,
    pub hooks: Hooks,
    pub kernel: KernelState,
    pub queues: QueueState,
    pub connections: Vec<OpenConnection>,
}

/// Puts the daemon's parts together. Returns it with the controller's first actions.
fn assemble(
    setup: Setup,
    (kernel, device): (Kernel, Result<QueueDevice, String>),
    proxy: ProxyHost,
    asker: Asker,
) -> Result<(Daemon, Vec<Action>)> {
    let (state, saved) = StateDir::open(&setup.config.state_dir)?;
    let (controller, actions) =
        Controller::start(setup, saved, kernel::offloading().flatten(), shell::now())?;
    let kernel_path = KernelPath::new(device, ClassMap::open(&kernel.programs)?, controller.plan().shares);
    let daemon = Daemon {
        controller,
        classifier: Classifier::open(&kernel.programs)?,
        line_reader: LineReader::open(&kernel.programs)?,
        kernel,
        shapers: Shapers::new(kernel_path, proxy),
        agent: None,
        state,
        http: http::Server::new(asker),
        monitor: Monitor::new(),
        restart_fault: None,
        gate_fault: Fault::default(),
    };
    Ok((daemon, actions))
}

/// Loads the kernel programs. Pass the daemon and the actions to [`start_shaping`].
pub async fn afresh(setup: Setup, asker: Asker) -> Result<(Daemon, Vec<Action>)> {
    let proxy = ProxyHost::new(Budget::new(&setup.config, setup.ram).connections);
    let kernel = Kernel::start(&setup.config.lan, proxy.steering_capacity).await?;
    assemble(setup, kernel, proxy, asker)
}

/// As [`afresh`], after a restart in place. The predecessor's programs go on steering until ours replace them, so
/// the proxy resumes before the seconds that the kernel takes to verify ours.
pub async fn in_place(setup: Setup, asker: Asker, inheritance: Inheritance) -> Result<(Daemon, Vec<Action>)> {
    let Inheritance { apps, hooks, kernel, queues, mut connections } = inheritance;
    let count = connections.len();
    let proxy = ProxyHost::new(Budget::new(&setup.config, setup.ram).connections.max(count as u32));
    let (kernel, device, maps) = Kernel::inherit(kernel, hooks, proxy.steering_capacity).await?;
    let (mut daemon, mut actions) = assemble(setup, (kernel, device), proxy, asker)?;

    let Daemon { controller, kernel, shapers, .. } = &mut daemon;
    let (policy, plan) = (controller.policy(), controller.plan());
    let ids: Vec<AppId> = apps.iter().map(|name| policy.app_id(name)).collect();
    let renumber = |mark: Mark| {
        let app = ids.get(usize::from(mark.app.0)).copied().unwrap_or(AppId::UNKNOWN);
        if app == AppId::UNKNOWN {
            Mark::default()
        } else {
            Mark { app, category: policy.category(app) as u8, ..mark }
        }
    };
    connections.iter_mut().for_each(|connection| connection.mark.0 = renumber(connection.mark.0));
    shapers.proxy.resume(kernel, plan, connections).await?;
    kernel.verify()?;
    if shapers.proxy.thread.is_some() {
        privileges::keep_only(Need::Shaping);
    }
    // The new programs must find their rules and queues ready, so that they can take over right after the copy.
    kernel.rules.fill(policy.rules())?;
    kernel.set_gates(controller.plan().shares.gates())?;
    shapers.kernel_path.inherit(queues).await;
    shapers.allocate().await?;
    maps.copy_to(&kernel.programs, renumber)?;

    // A port that another program has taken is no reason to end the connections. `Attach` warns of it.
    actions.retain(|action| !matches!(action, Action::Listen(_)));
    info!("restarted in place as version {}, with {count} proxied connections", env!("CARGO_PKG_VERSION"));
    Ok((daemon, actions))
}

/// Carries out the controller's first actions. Fails if no shaper works, or none of the LANs that the config
/// names could be attached.
pub async fn start_shaping(daemon: &mut Daemon, mut actions: Vec<Action>) -> Result<()> {
    daemon.kernel.programs.forward_log()?;
    daemon.log_config_warnings();
    // The proxy starts ahead of the other actions, so that its connections are reset if the daemon is killed. A
    // killed process closes its descriptors from the highest down, and the resets get out only while the veth's tcx
    // link is open. So every socket needs a higher descriptor than that link, and no descriptor that is opened
    // before this point may ever be closed.
    actions.sort_by_key(|action| !matches!(action, Action::SetProxy(_)));
    // The credit agent writes to flash as it stops, and a service manager repeats a failed start every few seconds.
    // So the agent starts only after the checks.
    let agent = actions.extract_if(.., |action| matches!(action, Action::SetAgent(_))).collect();
    daemon.perform_all(actions).await?;
    let Shapers { kernel_path, proxy, .. } = &daemon.shapers;
    if proxy.thread.is_none() && kernel_path.queue_kind().is_none() {
        let faults = [&proxy.fault, &kernel_path.faults.down];
        let why = faults.into_iter().filter_map(Fault::get).collect::<Vec<_>>().join("; ");
        match kernel_path.device {
            Ok(_) => bail!("nothing can be shaped: {why}"),
            Err(_) => bail!(Unfit(format!("nothing can be shaped: {why}; {INSTALL_MODULES}"))),
        }
    }
    let lans = daemon.kernel.lans();
    let is_auto = daemon.controller.config().lan.iter().any(InterfaceName::is_auto);
    if !is_auto && lans.iter().all(|lan| lan.attached.is_err()) {
        bail!("{}", lans.into_iter().filter_map(|lan| lan.attached.err()).collect::<Vec<_>>().join("; "));
    }
    if let Some(proxy) = &proxy.thread {
        proxy.reopen().await?;
    }
    daemon.perform_all(agent).await?;
    daemon.log_limits("");
    footprint::shed();
    Ok(())
}
