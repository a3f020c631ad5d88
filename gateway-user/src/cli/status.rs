//! `ownband status`: shows the running daemon's limits, warnings and rates, by device and app.

use std::fmt::Write;

use anyhow::Result;
use gateway_core::{
    autorate::CEILING,
    config::Mode,
    report::{LineState, Status},
    text::{printable, size},
};

use super::table::{device, or_dash, rate, table};
use crate::serve::control;

pub fn run(json: bool) -> Result<String> {
    let status: Status = control::request(&control::Request::Status)?;
    if json {
        return Ok(serde_json::to_string(&status)? + "\n");
    }
    let lans: Vec<&str> =
        status.lans.iter().filter(|lan| lan.attached).map(|lan| lan.name.as_str()).collect();
    let rest = if status.gaps.is_empty() { "" } else { " but not all traffic" };
    let state = match status.mode {
        Mode::Watch if !lans.is_empty() => format!("watching {}", lans.join(", ")),
        _ if status.shaping => format!("shaping {}{rest}", lans.join(", ")),
        _ => "not shaping".to_owned(),
    };
    let (hours, minutes) = (status.uptime_seconds / 3_600, status.uptime_seconds / 60 % 60);
    let mut text =
        printable(&format!("Ownband {}: {state}, up {hours} h {minutes} min", status.version)).into_owned();
    let usage = |used: u64, limit: Option<u64>| match limit.filter(|_| status.mode == Mode::Shape) {
        Some(limit) if limit == CEILING.bits() => format!("{}; the line has not been full yet", rate(used)),
        Some(limit) => format!("{} of {}", rate(used), rate(limit)),
        None => rate(used),
    };
    writeln!(text, "\nDownload:     {}", usage(status.rate_bps, Some(status.limit_bps)))?;
    if status.limit_min_bps < status.limit_max_bps && status.limit_max_bps != CEILING.bits() {
        let queue = status.queue_delay_ms.map(|delay| format!("; bufferbloat is {delay:.0} ms"));
        let (min, max) = (rate(status.limit_min_bps), rate(status.limit_max_bps));
        writeln!(text, "Autorate:     from {min} to {max}{}", queue.unwrap_or_default())?;
    }
    if let Some(credits) = &status.credits {
        writeln!(text, "This slot:    {}", super::credits::describe_grant(credits))?;
    }
    if let Some(upload) = status.upload_rate_bps {
        writeln!(text, "Upload:       {}", usage(upload, status.upload_limit_bps))?;
    }
    let delay =
        |way: LineState| way.delay_ms.map_or("not measured".to_owned(), |delay| format!("{delay:.0} ms"));
    writeln!(text, "Added delay:  {} down, {} up", delay(status.line.down), delay(status.line.up))?;
    match status.proxy {
        true => writeln!(text, "Connections:  {} of {}", status.connections, status.max_connections)?,
        false => writeln!(text, "Proxy:        off; all traffic takes the kernel path")?,
    }
    if let Some(queues) = &status.queues {
        let drops = status.drops_down + status.drops_up;
        writeln!(text, "Kernel path:  {} queues, {drops} packets dropped", printable(queues))?;
    }
    for (title, counts) in [("Not proxied:", &status.bypasses), ("Incidents:", &status.incidents)] {
        let counts = counts.iter().filter(|(_, count)| **count > 0);
        let counts: Vec<String> = counts.map(|(cause, count)| format!("{count} {cause}")).collect();
        if !counts.is_empty() {
            writeln!(text, "{title:14}{}", printable(&counts.join(", ")))?;
        }
    }
    if status.page_settings > 0 {
        writeln!(text, "Web page:     {} of its settings win over the config", status.page_settings)?;
    }
    for quota in &status.quotas {
        let whose = quota.name.clone().unwrap_or_else(|| quota.holder.to_string());
        let line = format!("{whose} has {} left of {}", size(quota.left_bytes), quota.quota);
        writeln!(text, "Quota:        {}", printable(&line))?;
    }
    for warning in &status.warnings {
        writeln!(text, "Warning:      {}", printable(warning))?;
    }
    for finding in status.findings.iter().filter(|finding| !finding.is_warning()) {
        writeln!(text, "Advice:       {}", printable(&finding.to_string()))?;
    }
    if !status.classes.is_empty() {
        let rows = status.classes.iter().map(|class| {
            [
                device(&class.subject),
                class.subject.client_ip.to_string(),
                or_dash(class.subject.identity.os.as_ref()),
                or_dash(class.subject.app.as_ref()),
                class.subject.category.clone(),
                class.weight.to_string(),
                or_dash(class.limit_bps.map(rate)),
                class.flows.to_string(),
                rate(class.rate_bps),
                or_dash(class.upload_rate_bps.map(rate)),
            ]
        });
        write!(
            text,
            "\n{}",
            table(
                ["DEVICE", "ADDRESS", "OS", "APP", "CATEGORY", "WEIGHT", "LIMIT", "PROXIED", "DOWN", "UP"],
                rows
            )
        )?;
    }
    Ok(text)
}
