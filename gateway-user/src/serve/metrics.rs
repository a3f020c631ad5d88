//! Prometheus metrics. Labels take their values from fixed lists or from the
//! config, the catalogue and the router's interfaces, never from the network.

use gateway_core::{
    config::{Mode, controls::Holder},
    coverage::Cause,
    credits::CreditReport,
    line,
    report::{LineState, Status},
    usage::Traffic,
};

pub const CONTENT_TYPE: &str = "text/plain; version=0.0.4; charset=utf-8";

type Labels = Vec<(&'static str, String)>;

/// One metric with all its series. It is a counter if its name ends in `_total`, and otherwise a gauge.
struct Family {
    name: String,
    help: &'static str,
    /// The series, sorted by their labels. The labels of each are in the order of their names.
    samples: Vec<(Labels, f64)>,
}

impl Family {
    fn new(name: &str, help: &'static str, samples: impl IntoIterator<Item = (Labels, u64)>) -> Self {
        let mut samples: Vec<(Labels, u64)> = samples.into_iter().collect();
        samples.sort();
        let samples = samples.into_iter().map(|(labels, value)| (labels, value as f64)).collect();
        Self { name: format!("ownband_{name}"), help, samples }
    }

    fn single(name: &str, help: &'static str, value: u64) -> Self {
        Self::new(name, help, [(Vec::new(), value)])
    }

    /// Makes a metric that is left out of the output while its value is not known.
    fn optional(name: &str, help: &'static str, value: Option<f64>) -> Self {
        Self {
            samples: value.map(|value| (Vec::new(), value)).into_iter().collect(),
            ..Self::new(name, help, [])
        }
    }

    fn is_counter(&self) -> bool {
        self.name.ends_with("_total")
    }
}

fn label(name: &'static str, value: &str) -> Labels {
    vec![(name, value.to_owned())]
}

fn both_ways(labels: &Labels, down: u64, up: u64) -> [(Labels, u64); 2] {
    [("down", down), ("up", up)]
        .map(|(direction, bytes)| ([labels.clone(), label("direction", direction)].concat(), bytes))
}

fn bytes(by: &'static str, traffic: &[Traffic]) -> impl Iterator<Item = (Labels, u64)> {
    traffic
        .iter()
        .flat_map(move |each| both_ways(&label(by, &each.name), each.used.bytes_down, each.used.bytes_up))
}

fn rates(by: &'static str, traffic: &[Traffic]) -> impl Iterator<Item = (Labels, u64)> {
    traffic.iter().map(move |each| (label(by, &each.name), each.used.rate_bps / 8))
}

/// The series for coverage gaps. A cause with no gap gets a zero, so that an alert rule can tell a healthy router
/// from one that reports nothing.
fn gaps(status: &Status) -> impl Iterator<Item = (Labels, u64)> {
    let labels = |cause: &str, subject: &str| [label("cause", cause), label("subject", subject)].concat();
    let absent = Cause::NAMES.into_iter().filter(|cause| status.gaps.iter().all(|gap| gap.cause != *cause));
    let open = status.gaps.iter().map(move |gap| (labels(&gap.cause, &gap.subject), 1));
    open.chain(absent.map(move |cause| (labels(cause, ""), 0)))
}

fn findings(status: &Status) -> impl Iterator<Item = (Labels, u64)> {
    let holds = |cause: &str| status.findings.iter().any(|finding| finding.cause == cause);
    line::Cause::NAMES.into_iter().map(move |cause| (label("cause", cause), holds(cause).into()))
}

/// Makes a metric with a series for each direction whose value is known.
fn line_gauge(
    status: &Status,
    name: &str,
    help: &'static str,
    value: fn(LineState) -> Option<f64>,
) -> Family {
    let ways = [("down", status.line.down), ("up", status.line.up)].into_iter();
    let samples = ways.filter_map(|(direction, way)| Some((label("direction", direction), value(way)?)));
    Family { samples: samples.collect(), ..Family::new(name, help, []) }
}

fn families(status: &Status) -> Vec<Family> {
    let credits = status.credits.as_ref();
    let quota = status.quotas.iter().find(|quota| quota.holder == Holder::Home);
    let mut families = vec![
        Family::new(
            "build_info",
            "Always 1, with the version as a label.",
            [(label("version", &status.version), 1)],
        ),
        Family::single("shaping", "1 while new connections are shaped.", status.shaping.into()),
        Family::single("watching", "1 while the mode is `watch`.", (status.mode == Mode::Watch).into()),
        Family::new("finding", "1 while the diagnosis names this cause.", findings(status)),
        line_gauge(status, "line_delay_seconds", "The delay that the line adds.", |way| {
            Some(way.delay_ms? / 1e3)
        }),
        line_gauge(
            status,
            "line_capacity_bytes_per_second",
            "What the line carried when it was last full.",
            |way| Some((way.capacity_bps? / 8) as f64),
        ),
        Family::new("coverage_gap", "1 while a real share of the traffic goes around Ownband.", gaps(status)),
        Family::new(
            "lan_attached",
            "1 while the kernel programs are on the interface.",
            status.lans.iter().map(|lan| (label("interface", &lan.name), lan.attached.into())),
        ),
        Family::single("limit_bytes_per_second", "The download limit.", status.limit_bps / 8),
        Family::single(
            "limit_min_bytes_per_second",
            "The lowest that autorate may set it.",
            status.limit_min_bps / 8,
        ),
        Family::single(
            "limit_max_bytes_per_second",
            "The highest that autorate may set it.",
            status.limit_max_bps / 8,
        ),
        Family::optional(
            "queue_delay_seconds",
            "Bufferbloat: the standing queue in the ISP's equipment.",
            status.queue_delay_ms.map(|delay| delay / 1e3),
        ),
        Family::optional(
            "agent_up",
            "1 if the last request to the ledger succeeded.",
            credits.map(|credits| (credits.fault.is_none() && credits.budget.is_some()).into()),
        ),
        Family::optional(
            "budget_credits",
            "What the home can spend.",
            credits.and_then(|credits| credits.budget).map(f64::from),
        ),
        Family::optional(
            "granted_bytes_per_second",
            "The rate bought for the running slot.",
            credits.and_then(CreditReport::granted).map(|granted| (granted.units() / 8) as f64),
        ),
        Family::new(
            "rate_bytes_per_second",
            "Download over the last second.",
            rates("category", &status.categories),
        ),
        Family::new(
            "app_rate_bytes_per_second",
            "Download over the last second.",
            rates("app", &status.apps),
        ),
        Family::new("bytes_total", "Bytes, with headers.", bytes("category", &status.categories)),
        Family::new("app_bytes_total", "Bytes, with headers.", bytes("app", &status.apps)),
        Family::new(
            "upload_limit_bytes_per_second",
            "The upload limit.",
            status.upload_limit_bps.map(|limit| (Vec::new(), limit / 8)),
        ),
        Family::new(
            "upload_rate_bytes_per_second",
            "Upload over the last second.",
            status.upload_rate_bps.map(|rate| (Vec::new(), rate / 8)),
        ),
        Family::new(
            "dropped_packets_total",
            "Packets that the kernel path's queues dropped.",
            both_ways(&Vec::new(), status.drops_down, status.drops_up),
        ),
        Family::single(
            "paused_packets_total",
            "Packets that were dropped for a pause.",
            status.paused_packets,
        ),
        // Anyone on the LAN may read the metrics, so they have nothing of a device or a group.
        Family::optional(
            "quota_bytes",
            "The whole home's quota.",
            quota.map(|home| home.quota.size_bytes as f64),
        ),
        Family::optional("quota_used_bytes", "What is used of it.", quota.map(|home| home.used_bytes as f64)),
        Family::single("proxy", "1 while TCP is proxied.", status.proxy.into()),
        Family::single("flows", "Connections in the proxy.", status.connections as u64),
        Family::single(
            "flows_limit",
            "The most connections that the proxy takes.",
            status.max_connections.into(),
        ),
        Family::single(
            "proxied_flows_total",
            "Connections that the proxy has carried.",
            status.connections_total,
        ),
        Family::new(
            "bypasses_total",
            "Flows that took the kernel path.",
            status.bypasses.iter().map(|(reason, flows)| (label("reason", reason), *flows)),
        ),
        Family::new(
            "bypassed_bytes_total",
            "IP bytes of unproxied flows.",
            both_ways(&Vec::new(), status.bypassed_bytes_down, status.bypassed_bytes_up),
        ),
        Family::new(
            "samples_total",
            "Packets that the kernel passed to the daemon to classify.",
            [(label("result", "taken"), status.samples), (label("result", "lost"), status.lost_samples)],
        ),
        Family::single(
            "socket_memory_bytes",
            "The size of the busy connections' buffers.",
            status.socket_memory_bytes,
        ),
        Family::single(
            "socket_memory_limit_bytes",
            "The budget for those.",
            status.socket_memory_limit_bytes,
        ),
        Family::single("pipes_in_use", "Splice pipes that hold bytes.", status.pipes_in_use as u64),
        Family::new(
            "map_entries",
            "Entries in a kernel map.",
            status.maps.iter().map(|map| (label("map", &map.name), map.entries as u64)),
        ),
        Family::new(
            "map_capacity",
            "The most entries that a kernel map holds.",
            status.maps.iter().map(|map| (label("map", &map.name), map.capacity.into())),
        ),
        Family::new(
            "strains_total",
            "Times that something ran short or went wrong. Each has one line in the log.",
            status.incidents.iter().map(|(cause, count)| (label("cause", cause), *count)),
        ),
        Family::new(
            "reloads_total",
            "Attempts to reload the config.",
            [(label("result", "ok"), status.reloads), (label("result", "failed"), status.failed_reloads)],
        ),
    ];
    families.retain(|family| !family.samples.is_empty());
    families.sort_by(|a, b| a.name.cmp(&b.name));
    families
}

#[cfg(target_has_atomic = "64")]
pub fn render(status: &Status) -> anyhow::Result<String> {
    use prometheus::{CounterVec, GaugeVec, Opts, Registry, TextEncoder};

    let registry = Registry::new();
    for family in families(status) {
        let options = Opts::new(&family.name, family.help);
        let names: Vec<&str> = family.samples[0].0.iter().map(|(name, _)| *name).collect();
        let samples = family
            .samples
            .iter()
            .map(|(labels, value)| (labels.iter().map(|(_, text)| text).collect::<Vec<_>>(), *value));
        if family.is_counter() {
            let counters = CounterVec::new(options, &names)?;
            samples.for_each(|(labels, value)| counters.with_label_values(&labels).inc_by(value));
            registry.register(Box::new(counters))?;
        } else {
            let gauges = GaugeVec::new(options, &names)?;
            samples.for_each(|(labels, value)| gauges.with_label_values(&labels).set(value));
            registry.register(Box::new(gauges))?;
        }
    }
    Ok(TextEncoder::new().encode_to_string(&registry.gather())?)
}

#[cfg(not(target_has_atomic = "64"))]
pub fn render(status: &Status) -> anyhow::Result<String> {
    Ok(render_without_atomics(status))
}

/// Renders the same text as the `prometheus` crate, which does not build on 32-bit MIPS for lack of 64-bit atomics.
#[cfg(any(test, not(target_has_atomic = "64")))]
fn render_without_atomics(status: &Status) -> String {
    let mut text = String::new();
    for family in families(status) {
        let (name, kind) = (&family.name, if family.is_counter() { "counter" } else { "gauge" });
        text += &format!("# HELP {name} {}\n# TYPE {name} {kind}\n", family.help);
        for (labels, value) in &family.samples {
            let escape = |value: &str| value.replace('\\', r"\\").replace('"', "\\\"").replace('\n', r"\n");
            let pairs: Vec<String> =
                labels.iter().map(|(name, value)| format!("{name}=\"{}\"", escape(value))).collect();
            let labels = if pairs.is_empty() { String::new() } else { format!("{{{}}}", pairs.join(",")) };
            text += &format!("{name}{labels} {value}\n");
        }
    }
    text
}

#[cfg(test)]
mod tests {
    use gateway_core::{
        report::{LanReport, MapUse},
        usage::Use,
    };

    use super::*;

    fn status() -> Status {
        let traffic = |name: &str| Traffic {
            name: name.to_owned(),
            used: Use { bytes_down: 1 << 50, bytes_up: 7, rate_bps: 800, upload_rate_bps: 8 },
        };
        Status {
            version: "1.2.3".to_owned(),
            queue_delay_ms: Some(2.5),
            credits: Some(CreditReport::default()),
            lans: vec![LanReport { name: "br-lan".to_owned(), attached: true, hook: "tc".to_owned() }],
            bypasses: [("full".to_owned(), 3)].into(),
            categories: vec![traffic("web"), traffic("other")],
            apps: vec![traffic("youtube"), traffic("a\"} 1\nfake{x=\"\\")],
            maps: vec![MapUse { name: "flows".to_owned(), entries: 1, capacity: 2 }],
            ..Status::default()
        }
    }

    #[test]
    fn both_writers_give_the_same_text() {
        assert_eq!(render(&status()).unwrap(), render_without_atomics(&status()));
    }

    #[test]
    fn a_name_cannot_forge_a_sample() {
        let text = render(&status()).unwrap();
        assert!(text.lines().all(|line| line.starts_with("ownband_") || line.starts_with("# ")), "{text}");
        assert!(text.contains("ownband_app_bytes_total{app=\"youtube\",direction=\"up\"} 7\n"), "{text}");
    }
}
