//! `ownband classify`: classifies the flows in a capture file, a host name or a User-Agent string, without the daemon.

use std::{
    ffi::OsString,
    fs::File,
    io::{self, Read, Write},
    net::SocketAddr,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};
use clap::Args;
use gateway_common::{
    maps::DeviceKey,
    mark::{Category, Evidence, Os},
    parse::{name::Name, user_agent::os_of},
};
use gateway_core::{
    config::UNKNOWN_APP,
    lists,
    policy::Policy,
    report::{Classified, Identity},
    text::printable,
};
use gateway_inspect::{
    Basis,
    capture::{self, Finished, Replay},
    devices::{Clue, Kind},
};
use serde::Serialize;

use super::table::{host, json_lines, or_dash, table};
use crate::config_file::load_rules;

/// Flows are printed in batches of this many, each a table of its own. A table is held in memory to align its
/// columns, so a larger batch takes more memory, and a smaller one repeats the headings more often.
const BATCH: usize = 10_000;

#[derive(Args)]
pub struct Options {
    /// A pcap or pcapng file; `-` reads standard input
    #[arg(required_unless_present_any = ["user_agent", "host"], conflicts_with_all = ["user_agent", "host"])]
    capture: Option<PathBuf>,
    /// Name the app and the category of this host instead
    #[arg(long, value_name = "NAME", conflicts_with = "user_agent")]
    host: Option<String>,
    /// Name the operating system in this User-Agent instead
    #[arg(long, value_name = "TEXT", allow_hyphen_values = true)]
    user_agent: Option<OsString>,
    /// Also use the apps, lists and devices of this config
    #[arg(long, short, value_name = "FILE")]
    config: Option<PathBuf>,
    /// Print one JSON object a line
    #[arg(long)]
    json: bool,
}

#[derive(Serialize)]
struct Line {
    #[serde(flatten)]
    flow: Classified,
    user_agent: Option<String>,
}

/// Prints flows as it goes, and returns what is left to print.
pub fn run(options: &Options) -> Result<String> {
    if let Some(name) = &options.host {
        return host_name(name, options);
    }
    let Some(path) = &options.capture else {
        return Ok(user_agent(
            &options.user_agent.clone().unwrap_or_default().to_string_lossy(),
            options.json,
        ));
    };
    let policy = policy(options)?;
    let file: Box<dyn Read + Send> = match path == Path::new("-") {
        true => Box::new(io::stdin()),
        false => Box::new(File::open(path).with_context(|| format!("cannot read {}", path.display()))?),
    };
    let mut printer =
        Printer { policy: &policy, json: options.json, batch: Vec::new(), count: 0, outcome: Ok(()) };
    let mut replay = Replay::new(policy.rules());
    let read = capture::read(file, |time, frame| {
        replay.feed(time, frame).into_iter().for_each(|flow| printer.add(flow))
    });
    replay.into_flows().for_each(|flow| printer.add(flow));
    printer.flush();
    printer.outcome?;
    read.with_context(|| path.display().to_string())?;
    Ok(if printer.count == 0 && !options.json { "The capture has no TCP or UDP flows.\n" } else { "" }
        .to_owned())
}

fn policy(options: &Options) -> Result<Policy> {
    let config = load_rules(options.config.as_deref())?;
    config.warnings.iter().try_for_each(|warning| writeln!(io::stderr(), "warning: {warning}"))?;
    Policy::new(&config, None)
}

fn host_name(text: &str, options: &Options) -> Result<String> {
    let name = lists::to_ascii(text.trim()).as_deref().and_then(Name::new);
    let name = name.with_context(|| {
        format!("`{}` is not a host name; give one as in `www.example.net`", printable(text))
    })?;
    let policy = policy(options)?;
    let found = policy.rules().find(name.as_str());
    let source = found.map(|(mark, basis)| match (basis, mark.evidence()) {
        (Basis::List, _) => "list",
        (_, Evidence::Name) => "catalogue",
        _ => "config",
    });
    let app = found.map(|(mark, _)| policy.app_name(mark.app));
    let title = found.map(|(mark, _)| policy.apps().title(mark.app));
    let category = found.map_or(Category::Other, |(mark, _)| mark.category()).name();
    Ok(match options.json {
        true => {
            let answer = serde_json::json!({"host": name.as_str(), "app": app, "title": title, "category": category, "source": source});
            format!("{answer}\n")
        }
        false => format!("{} ({category})\n", printable(app.unwrap_or(UNKNOWN_APP))),
    })
}

fn user_agent(text: &str, json: bool) -> String {
    let os = os_of(text.as_bytes());
    let kind =
        Clue::from_user_agent(text).and_then(|clue| clue.kind.or(Kind::usual_for(clue.os))).map(Kind::name);
    if json {
        return format!(
            "{}\n",
            serde_json::json!({"os": (os != Os::Unknown).then(|| os.name()), "kind": kind})
        );
    }
    kind.map_or_else(|| format!("{}\n", os.name()), |kind| format!("{} ({kind})\n", os.name()))
}

struct Printer<'a> {
    policy: &'a Policy,
    json: bool,
    batch: Vec<Line>,
    count: u64,
    outcome: Result<()>,
}

impl Printer<'_> {
    fn add(&mut self, Finished { key, flow, facts, user_agent, os, kind, device_name }: Finished) {
        let identity = Identity::new(
            self.policy,
            DeviceKey::new(flow.mac, key.client),
            device_name.as_deref(),
            os,
            kind,
        );
        self.batch.push(Line {
            flow: Classified::new(self.policy, &key, &flow, Some(&facts), identity),
            user_agent,
        });
        self.count += 1;
        if self.batch.len() == BATCH {
            self.flush();
        }
    }

    fn flush(&mut self) {
        let batch = std::mem::take(&mut self.batch);
        if self.outcome.is_ok() && !batch.is_empty() {
            let text = if self.json { json_lines(&batch) } else { Ok(rows(&batch)) };
            self.outcome = text.and_then(|text| Ok(io::stdout().write_all(text.as_bytes())?));
        }
    }
}

fn rows(lines: &[Line]) -> String {
    let rows = lines.iter().map(|Line { flow, .. }| {
        [
            flow.proto.clone(),
            SocketAddr::new(flow.subject.client_ip, flow.client_port).to_string(),
            SocketAddr::new(flow.server_ip, flow.server_port).to_string(),
            host(flow),
            or_dash(flow.subject.app.as_ref()),
            flow.subject.category.clone(),
            or_dash(flow.subject.identity.os.as_ref()),
            flow.why.clone(),
        ]
    });
    table(["PROTO", "CLIENT", "SERVER", "HOST", "APP", "CATEGORY", "OS", "WHY"], rows)
}
