//! Answers the commands and the API, from the controller, the shapers and the kernel's maps.

use anyhow::Result;
use futures_util::FutureExt;
use gateway_common::{
    maps::{Counter, DeviceKey, Direction, Path, capacity},
    mark::Os,
};
use gateway_core::{
    calendar,
    config::{DeviceId, Mode, Rate, controls::Holder},
    controller::{Event, Rejection},
    credits::{NO_LEDGER, OverrideRequest},
    history,
    line::Finding,
    quotas::Level,
    report::{
        self, BothWays, ControlsView, FlowReport, Household, LanReport, LineReport, LineState, MapUse,
        SettingsReport, Status,
        page::{Credits, Flows, Now, Visitor},
    },
    scheduler::leaves::MAX_OWN_LEAVES,
};
use hyper::StatusCode;
use tokio::sync::oneshot;

use super::shell::{self, Daemon};
use crate::{
    agent::Agent,
    clock, date,
    fault::Fault,
    incident,
    kernel::NO_LAN,
    serve::{
        Query,
        api::{Answer, Call, Refusal},
    },
    store::Written,
};

/// The web page lists at most this many of one device's flows, the busiest first. A torrent client can have
/// thousands: more would make the reply large and slow, and fewer might hide the flow that someone looks for.
const MAX_FLOWS: usize = 200;

/// Answers one query from a command or the API. It fails only if shaping cannot go on; a client that has left
/// simply gets no reply.
pub async fn answer(daemon: &mut Daemon, query: Query) -> Result<()> {
    match query {
        Query::Status(reply) => drop(reply.send(status(daemon).await?)),
        Query::Flows(reply) => drop(reply.send(flows(daemon, None).await?)),
        Query::Api(call, reply) => drop(reply.send(call_api(daemon, call).await)),
        Query::Link(reply) => drop(reply.send(daemon.http.link().map_err(|error| format!("{error:#}")))),
        Query::StateDir(reply) => {
            let _ =
                std::path::absolute(&daemon.controller.config().state_dir).map(|folder| reply.send(folder));
        }
        Query::Devices(reply) => {
            daemon.take_samples();
            daemon.classifier.notice_devices(&daemon.classifier.flows.all());
            let _ = reply.send(household(daemon).seen_devices());
        }
        Query::Override(request, reply) => match &daemon.agent {
            Some(agent) => agent.set_override(request, reply),
            None => drop(reply.send(Err(NO_LEDGER.to_owned()))),
        },
    }
    Ok(())
}

async fn call_api(daemon: &mut Daemon, call: Call) -> Result<Answer, Refusal> {
    match call {
        Call::Status => Answer::json(&status(daemon).await?),
        Call::Now => Answer::json(&now(daemon).await?),
        Call::Devices => {
            let traffic = daemon.shapers.snapshot().await?.traffic;
            Answer::json(&household(daemon).device_list(&traffic))
        }
        Call::Flows(device) => {
            let mut flows = flows(daemon, Some(device.into())).await?;
            let count = flows.len();
            flows.truncate(MAX_FLOWS);
            Answer::json(&Flows { count, flows })
        }
        Call::Priorities => Answer::json(&household(daemon).priorities()),
        Call::Corrections => Answer::json(&household(daemon).corrections()),
        Call::Controls => Answer::json(&controls(daemon).report()),
        Call::Visitor(address) => {
            let (id, time) = (daemon.kernel.device_at(address).await?, date::wall_time());
            let utc_offset_seconds = calendar::offset(time, daemon.controller.zone());
            Answer::json(&Visitor { id, standing: controls(daemon).standing(id), time, utc_offset_seconds })
        }
        Call::History { query, period, is_csv } => history(daemon, query, period, is_csv),
        Call::Line => {
            let lans = daemon.kernel.lans().into_iter().filter(|lan| lan.attached.is_ok());
            Answer::json(&LineReport::new(&daemon.controller, lans.map(|lan| lan.name).collect()))
        }
        Call::EraseHistory => {
            daemon.handle(Event::HistoryErased).await?;
            let writes = daemon.state.erase_history(daemon.controller.record());
            Ok(once_written(writes, "the history will be back after a restart"))
        }
        Call::Credits => Answer::json(&credits(daemon)?),
        Call::Override(request) => set_override(agent(daemon)?, request),
        Call::Edit(edit) => match daemon.handle(Event::Edit(edit)).await.map_err(anyhow::Error::downcast) {
            Ok(written) => {
                Ok(once_written(Vec::from_iter(written), "the change holds, but only until a restart"))
            }
            Err(Ok(Rejection::Invalid(why))) => Err(Refusal::wrong(why)),
            Err(Ok(Rejection::Missing(what))) => Err(Refusal::missing(what)),
            Err(Err(error)) => Err(error.into()),
        },
    }
}

/// Makes an answer that waits until state files are written. If a write fails, the error starts with `otherwise`,
/// which tells the user the consequence.
fn once_written(writes: Vec<Written>, otherwise: &'static str) -> Answer {
    let outcome = async move {
        for written in writes {
            let refusal = |why| Refusal::new(StatusCode::INSUFFICIENT_STORAGE, format!("{otherwise}: {why}"));
            written.outcome().await.map_err(refusal)?;
        }
        Ok(())
    };
    Answer::Pending(outcome.boxed())
}

fn household(daemon: &Daemon) -> Household<'_> {
    Household { controller: &daemon.controller, inspector: &daemon.classifier.inspector, now: shell::now() }
}

fn controls(daemon: &Daemon) -> ControlsView<'_> {
    ControlsView { controller: &daemon.controller, now: shell::now() }
}

fn is_shaping(daemon: &Daemon) -> bool {
    daemon.controller.settings().mode == Mode::Shape
        && !daemon.controller.gaps().iter().any(|gap| gap.is_total)
        && daemon.kernel.lans().iter().any(|lan| lan.attached.is_ok())
}

fn warnings(daemon: &Daemon, findings: &[Finding]) -> Vec<String> {
    let Daemon {
        controller,
        kernel,
        classifier,
        line_reader,
        shapers,
        agent,
        state,
        http,
        restart_fault,
        ..
    } = daemon;
    let (lans, mut warnings) = (kernel.lans(), controller.config().warnings.clone());
    warnings.extend(findings.iter().filter(|finding| finding.is_warning()).map(ToString::to_string));
    warnings.extend(lans.is_empty().then(|| NO_LAN.to_owned()));
    warnings.extend(
        lans.iter()
            .filter_map(|lan| Some(format!("{} is not shaped: {}", lan.name, lan.attached.as_ref().err()?))),
    );
    warnings
        .extend(controller.reloads().last_fault.iter().map(|why| format!("the last reload failed: {why}")));
    warnings.extend(restart_fault.iter().map(|why| format!("the last restart failed: {why}")));
    warnings.extend(lans.iter().filter_map(|lan| lan.xdp.clone()?.err()));
    warnings.extend(kernel.port_fault());
    warnings.extend(controls(daemon).warnings(&lans.iter().map(|lan| lan.name.clone()).collect::<Vec<_>>()));
    warnings.extend(shapers.proxy.thread.as_ref().and_then(|proxy| proxy.fault()).map(str::to_owned));
    let queues = &shapers.kernel_path.faults;
    let faults = [
        &shapers.proxy.fault,
        &daemon.gate_fault,
        &http.fault,
        &http.certificate_fault,
        &classifier.leases.fault,
        &line_reader.fault,
        &queues.up,
        &queues.down,
    ];
    warnings.extend(faults.into_iter().filter_map(Fault::get));
    let credits = agent.as_ref().map(Agent::report);
    warnings.extend(credits.into_iter().flat_map(|credits| [credits.fault, credits.state_fault]).flatten());
    warnings.extend(state.faults());
    warnings
}

async fn status(daemon: &mut Daemon) -> Result<Status> {
    let proxy = daemon.shapers.snapshot().await?;
    let maps = map_use(daemon, proxy.steering_entries);
    let Daemon { controller, classifier, shapers, .. } = &*daemon;
    let (config, traffic, counter) =
        (controller.config(), &proxy.traffic, |index| classifier.flows.counter(index));
    let lans = daemon.kernel.lans().into_iter().map(|lan| {
        let hook = match lan.xdp {
            Some(Ok(true)) => "xdp",
            Some(Ok(false)) => "xdp_generic",
            _ => "tc",
        };
        LanReport { name: lan.name, attached: lan.attached.is_ok(), hook: hook.to_owned() }
    });
    let reasons = Path::ALL.iter().filter(|path| **path != Path::Proxied);
    let findings = controller.findings(clock::now());
    Ok(Status {
        version: env!("CARGO_PKG_VERSION").to_owned(),
        uptime_seconds: clock::now().saturating_sub(daemon.monitor.started).as_secs(),
        shaping: is_shaping(daemon),
        warnings: warnings(daemon, &findings),
        mode: controller.settings().mode,
        settings: SettingsReport::new(config, controller.policy().choices().line),
        line: LineState::both(controller),
        findings,
        gaps: controller.gaps().to_vec(),
        lans: lans.collect(),
        limit_bps: controller.limit().bits(),
        limit_min_bps: controller.range().min.bits(),
        limit_max_bps: controller.range().max.bits(),
        queue_delay_ms: controller.queue_delay().map(|delay| delay.as_micros() as f64 / 1e3),
        credits: daemon.agent.as_ref().map(Agent::report),
        rate_bps: traffic.download_bps(),
        upload_limit_bps: controller.limit_of(Direction::Up).map(Rate::bits),
        upload_rate_bps: Some(traffic.upload_bps()),
        proxy: shapers.proxy.thread.is_some() && config.proxy,
        queues: shapers.kernel_path.queue_kind().map(str::to_owned),
        drops_down: shapers.kernel_path.drops(Direction::Down).await,
        drops_up: shapers.kernel_path.drops(Direction::Up).await,
        connections: proxy.connections,
        max_connections: shapers.proxy.max_connections,
        connections_total: proxy.connections_total,
        pipes_in_use: proxy.pipes_in_use,
        socket_memory_bytes: proxy.socket_memory,
        socket_memory_limit_bytes: controller.plan().proxy.memory,
        bypasses: reasons
            .map(|path| (path.name(), Counter::bypasses(*path as u8)))
            .chain([(Path::INTERACTIVE, Counter::INTERACTIVE)])
            .map(|(reason, index)| (reason.to_owned(), counter(index)))
            .collect(),
        bypassed_bytes_down: counter(Counter::BYPASSED_DOWN),
        bypassed_bytes_up: counter(Counter::BYPASSED_UP),
        samples: classifier.samples.taken,
        lost_samples: counter(Counter::LOST_SAMPLES),
        incidents: incident::counts(),
        page_settings: controller.policy().choices().count(),
        quotas: controls(daemon).quotas(),
        paused_packets: counter(Counter::PAUSED_PACKETS),
        reloads: controller.reloads().done,
        failed_reloads: controller.reloads().failed,
        maps,
        classes: household(daemon).classes(traffic),
        categories: traffic.totals.by_category(),
        apps: traffic.totals.by_app(controller.policy()),
    })
}

/// Reports how full each kernel map and table is. The caller gives the number of `steering` entries, which only the
/// proxy's thread knows.
pub fn map_use(daemon: &mut Daemon, steering: usize) -> Vec<MapUse> {
    let Daemon { kernel, classifier, shapers, monitor, .. } = daemon;
    let leaves =
        |direction| shapers.kernel_path.leaves(direction).map_or(0, |leaves| leaves.classes().count());
    let maps = [
        ("steering", steering, shapers.proxy.steering_capacity),
        ("flows", monitor.flow_entries(&classifier.flows), capacity::FLOWS),
        ("devices", classifier.inspector.devices.iter().count(), capacity::DEVICES),
        ("local", kernel.local_networks(), capacity::LOCAL),
        ("classes", shapers.kernel_path.classes.entries(), capacity::CLASSES),
        ("leaves_down", leaves(Direction::Down), MAX_OWN_LEAVES as u32),
        ("leaves_up", leaves(Direction::Up), MAX_OWN_LEAVES as u32),
    ];
    let maps = maps.into_iter().chain(kernel.rules.usage());
    maps.map(|(name, entries, capacity)| MapUse { name: name.to_owned(), entries, capacity }).collect()
}

async fn flows(daemon: &mut Daemon, device: Option<DeviceKey>) -> Result<Vec<FlowReport>> {
    daemon.take_samples();
    let proxied = match &daemon.shapers.proxy.thread {
        Some(proxy) => proxy.flows().await?,
        None => Vec::new(),
    };
    Ok(household(daemon).flows(&proxied, &daemon.classifier.flows.all(), device))
}

async fn now(daemon: &mut Daemon) -> Result<Now> {
    let (traffic, controller) = (daemon.shapers.snapshot().await?.traffic, &daemon.controller);
    let findings = controller.findings(clock::now());
    let mut quotas = controls(daemon).quotas();
    quotas.retain(|quota| quota.holder == Holder::Home || quota.level != Level::Ample);
    Ok(Now {
        shaping: is_shaping(daemon),
        warnings: warnings(daemon, &findings),
        mode: controller.settings().mode,
        is_first_run: !controller.record().has_shaped && controller.policy().choices().line.mode.is_none(),
        line: LineState::both(controller),
        findings,
        has_gaps: !controller.gaps().is_empty(),
        rate_bps: traffic.download_bps(),
        limit_bps: controller.limit().bits(),
        limit_min_bps: controller.range().min.bits(),
        limit_max_bps: controller.range().max.bits(),
        upload_rate_bps: traffic.upload_bps(),
        upload_limit_bps: controller.limit_of(Direction::Up).map(Rate::bits),
        has_ledger: daemon.agent.is_some(),
        quotas,
        samples: daemon.monitor.throughput.samples(clock::now()),
    })
}

fn history(
    daemon: &Daemon,
    query: history::Query,
    period: Option<history::Period>,
    is_csv: bool,
) -> Result<Answer, Refusal> {
    let (choices, zone) = (daemon.controller.policy().choices(), daemon.controller.zone());
    let (recent, principal) = (daemon.state.recorder.history(), |device| choices.principal(device));
    let (table, span) = match period {
        Some(period) => (
            recent.table_of_days(&daemon.state.archive, period, &query, zone, principal),
            history::Span::Month,
        ),
        None => (recent.table(&query, date::wall_time(), zone, principal), query.span),
    };
    let name = |device: DeviceId| household(daemon).identity(device.into(), Os::Unknown).device;
    match is_csv {
        true => Ok(Answer::Csv(report::history::csv(&table, query.by, name, zone)?)),
        false => {
            let delays =
                BothWays::from_fn(|way| daemon.controller.record().history(way, span, &table.starts));
            Answer::json(&report::history::summary(
                &table,
                name,
                zone,
                daemon.controller.is_recording(),
                delays,
            ))
        }
    }
}

fn agent(daemon: &Daemon) -> Result<&Agent, Refusal> {
    daemon.agent.as_ref().ok_or_else(|| Refusal::missing(NO_LEDGER))
}

fn credits(daemon: &Daemon) -> Result<Credits, Refusal> {
    let controller = &daemon.controller;
    Ok(Credits {
        report: agent(daemon)?.report(),
        is_important_chosen: controller.policy().choices().important.is_some(),
        important: controller.important_hours().to_vec(),
        utc_offset_seconds: calendar::offset(date::wall_time(), controller.zone()),
    })
}

fn set_override(agent: &Agent, request: OverrideRequest) -> Result<Answer, Refusal> {
    let (reply, outcome) = oneshot::channel();
    agent.set_override(request, reply);
    let outcome =
        outcome.map(|outcome| outcome.unwrap_or_else(|_| Err("the agent is busy; try again".to_owned())));
    let refusal = |why| Refusal::new(StatusCode::SERVICE_UNAVAILABLE, why);
    Ok(Answer::Pending(outcome.map(move |outcome| outcome.map(drop).map_err(refusal)).boxed()))
}
