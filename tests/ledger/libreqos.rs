//! The real enforcer and ledger, with files laid out as LibreQoS keeps them. No LibreQoS runs.

use std::{
    fs::{self, File},
    process::{Child, Command},
    time::{Duration, Instant},
};

use ledger_lab::Engine;
use nix::{
    sys::signal::{Signal, kill},
    unistd::Pid,
};
use serde_json::{Value, json};

use crate::rig::*;

const DEVICES: &str = "src/ShapedDevices.csv";
const ORIGINALS: &str = "src/ShapedDevices.csv.ownband-originals";
const OVERRIDES: &str = "src/lqos_overrides.json";
const INPUTS: &str = "state/shaping/shaping_inputs.json";
const NETWORK: &str = "src/network.json";
/// The operator's own overrides: a maximum for `g0`, a minimum for `g1`, and entries of other kinds.
const THEIRS: &str = r#"{
  "persistent_devices": [],
  "circuit_adjustments": [
    {
      "type": "circuit_adjust_speed",
      "circuit_id": "g0",
      "min_download_bandwidth": null,
      "max_download_bandwidth": 80.0,
      "min_upload_bandwidth": null,
      "max_upload_bandwidth": null
    },
    { "type": "remove_circuit", "circuit_id": "old" },
    {
      "type": "circuit_adjust_speed",
      "circuit_id": "g1",
      "min_download_bandwidth": 2.0,
      "max_download_bandwidth": null,
      "min_upload_bandwidth": null,
      "max_upload_bandwidth": null
    }
  ],
  "rtt_excluded_circuits": ["g2"],
  "of_a_later_release": {"z": 1e3, "a": null}
}"#;

/// Two rows of `g0`, and one each of `g1` and of a circuit without a gateway.
fn devices([first, second, third]: [&str; 3]) -> String {
    format!(
        "Circuit ID,Device ID,Parent Node,Download Min Mbps,Upload Min Mbps,Download Max Mbps\n\
        g0,1,ap,{first},1,100\ng0,2,ap,{second},1,100\ng1,3,ap,{third},1,100\nother,4,ap,5,1,100\n"
    )
}

/// A segment `north` whose four gateways have an equal share of 10 Mbit/s.
struct Site {
    rig: Rig,
    tokens: Vec<String>,
}

/// It gets SIGKILL when dropped.
struct Enforcer(Child);

impl Enforcer {
    fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.0.id() as i32), signal).unwrap();
    }

    fn stop(mut self, signal: Signal) -> bool {
        self.signal(signal);
        wait_for("the enforcer to end", || self.0.try_wait().unwrap()).success()
    }
}

impl Drop for Enforcer {
    fn drop(&mut self) {
        let _ = (self.0.kill(), self.0.wait());
    }
}

impl Site {
    fn new() -> Self {
        let (rig, tokens) = Rig::with_four(Engine::Sqlite);
        let site = Self { rig, tokens };
        site.write("token", &site.rig.admin);
        site.write("lqos.conf", "");
        site.write(DEVICES, devices(["2.50", "3", "4"]));
        site
    }

    fn with_integration() -> Self {
        let site = Self::new();
        site.write("lqos.conf", "[splynx_integration]\nenable_splynx = true\n");
        let circuit = |(id, most): (&str, f64)| {
            json!({
                "circuit_id": id, "effective_parent_node_name": "ap", "devices": [],
                "download_min_mbps": 1.0, "upload_min_mbps": 1.0, "download_max_mbps": most, "upload_max_mbps": 20.0,
            })
        };
        site.write(
            INPUTS,
            json!({"circuits": ([("g0", 80.0), ("g1", 100.0), ("g2", 8.0)].map(circuit))}).to_string(),
        );
        site
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        let (path, draft) = (self.rig.file(name), self.rig.file("draft"));
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(&draft, content).unwrap();
        fs::rename(draft, path).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.rig.file(name)).unwrap_or_default()
    }

    #[track_caller]
    fn await_text(&self, name: &str, text: &str) {
        wait_for(text, || self.read(name).contains(text).then_some(()));
    }

    fn offline(&self, more: &[&str]) -> Command {
        let mut command = on(&self.rig.database, &["enforce", "--libreqos", "src"]);
        command.args("--libreqos-config lqos.conf --libreqos-lock run/lock".split(' ')).args(more);
        command
    }

    fn enforce(&self, segment: &str, more: &[&str]) -> Command {
        let (mut command, address) = (self.offline(more), self.rig.replica.as_ref().unwrap().server.address);
        command.args(
            format!("--url https://{address} --token-file token --ca-file cert.pem --segment {segment}")
                .split(' '),
        );
        command
    }

    fn start(&self, more: &[&str]) -> Enforcer {
        Enforcer(
            self.enforce("north", more).stderr(File::create(self.rig.file("log")).unwrap()).spawn().unwrap(),
        )
    }

    /// Each speed adjustment's circuit and download minimum.
    fn overridden(&self) -> Value {
        let file: Value = serde_json::from_str(&self.read(OVERRIDES)).unwrap();
        let speeds = file["circuit_adjustments"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|entry| entry["type"] == "circuit_adjust_speed");
        speeds
            .map(|entry| (entry["circuit_id"].as_str().unwrap(), entry["min_download_bandwidth"].clone()))
            .collect()
    }
}

#[test]
fn minimums_come_back_when_a_gateway_is_removed_and_at_a_stop_but_the_operators_edit_stays() {
    let site = Site::new();
    let enforcer = site.start(&["--reload", "cp src/ShapedDevices.csv loaded"]);
    site.await_text("loaded", &devices(["10"; 3]));
    site.rig.play(&site.tokens, &[10.0; 4]);
    assert!(site.rig.as_admin("DELETE", &format!("{NORTH}/gateways/g1"), Value::Null).status < 300);
    enforcer.signal(Signal::SIGHUP);
    site.await_text("loaded", &devices(["10", "10", "4"]));

    site.write(DEVICES, devices(["10", "6", "10"]));
    assert!(enforcer.stop(Signal::SIGINT));
    assert_eq!([site.read(DEVICES), site.read("loaded")], [0; 2].map(|_| devices(["2.50", "6", "10"])));
    assert_eq!(fs::read_dir(site.rig.file("src")).unwrap().count(), 1);
}

#[test]
fn minimums_come_back_when_the_segment_is_removed() {
    let site = Site::new();
    let enforcer = site.start(&[]);
    site.await_text(DEVICES, &devices(["10"; 3]));
    succeed(site.rig.command("segment remove north --with-gateways 4"));
    enforcer.signal(Signal::SIGHUP);
    site.await_text(DEVICES, &devices(["2.50", "3", "4"]));
}

#[test]
fn clear_undoes_a_crash_without_the_ledger_and_spares_the_segments_not_named() {
    let mut site = Site::new();
    succeed(on(&site.rig.database, &["segment", "add", "south", "--capacity", "40", "--homes", "2"]));
    site.rig.join("south", "other");
    let enforcer = site.start(&[]);
    site.await_text(DEVICES, &devices(["10"; 3]));
    assert!(!enforcer.stop(Signal::SIGKILL));
    succeed(site.enforce("south", &["--once"]));
    let with_south = |minimums| devices(minimums).replace("ap,5,", "ap,20,");
    assert_eq!(site.read(DEVICES), with_south(["10"; 3]));

    site.rig.replica = None;
    assert_eq!(
        succeed(site.offline(&["--clear", "--segment", "north"])),
        "Restored the minimums. Circuits: 2."
    );
    assert_eq!(site.read(DEVICES), with_south(["2.50", "3", "4"]));
    fail(site.offline(&["--clear", "--reload", "echo lqosd is down; exit 3"]), "it said `lqosd is down`");
    assert_eq!(
        succeed(site.offline(&["--clear", "--reload", "cp src/ShapedDevices.csv loaded"])),
        "There was no minimum of ours."
    );
    assert_eq!(site.read("loaded"), devices(["2.50", "3", "4"]));
}

#[test]
fn originals_of_format_1_are_given_back_and_those_of_a_later_format_stop_all_changes() {
    let (site, sample) = (Site::new(), include_str!("enforcer/originals-1.json"));
    site.write(DEVICES, devices(["7.25", "10", "4"]));
    site.write(OVERRIDES, THEIRS.replace("2.0", "10.0"));
    site.write(ORIGINALS, sample.replace(":1,", ":2,"));
    fail(site.enforce("north", &["--once"]), "it has format 2");
    assert_eq!(site.read(DEVICES), devices(["7.25", "10", "4"]));
    site.write(ORIGINALS, sample);
    succeed(site.offline(&["--clear"]));
    assert_eq!((site.read(DEVICES), site.overridden()), (devices(["2.50", "3", "4"]), json!({"g0": null})));
}

#[test]
fn with_an_integration_the_grants_are_overrides_and_the_operators_own_come_back_byte_for_byte() {
    let site = Site::with_integration();
    site.write(OVERRIDES, THEIRS);
    let enforcer = site.start(&[]);
    site.await_text("log", "no guarantee: 1, such as `g3`");
    assert_eq!(site.overridden(), json!({"g0": 10, "g1": 10, "g2": 8}));
    assert!(site.read(OVERRIDES).contains("\"max_download_bandwidth\": 80.0"));
    assert!(enforcer.stop(Signal::SIGTERM));
    assert_eq!((site.read(OVERRIDES), site.read(DEVICES)), (THEIRS.to_owned(), devices(["2.50", "3", "4"])));

    // The flag wins over the config, and a change of way undoes the other.
    succeed(site.enforce("north", &["--once", "--libreqos-write", "devices"]));
    assert_eq!((site.read(OVERRIDES), site.read(DEVICES)), (THEIRS.to_owned(), devices(["10"; 3])));
    succeed(site.enforce("north", &["--once"]));
    assert_eq!((&site.overridden()["g2"], site.read(DEVICES)), (&json!(8), devices(["2.50", "3", "4"])));
}

#[test]
fn the_lock_of_a_live_process_is_honoured_and_that_of_a_gone_one_is_replaced() {
    let site = Site::with_integration();
    fs::remove_file(site.rig.file(DEVICES)).unwrap();
    let held = format!("pid={}\nprocess=lqosd\noperation=save\n", std::process::id());
    site.write("run/lock", &held);
    fail(site.enforce("north", &["--once"]), &format!("process {} holds it", std::process::id()));
    assert_eq!([site.read(OVERRIDES), site.read("run/lock")], ["", &held]);

    site.write("run/lock", held + "process_start_ticks=1\n");
    succeed(site.enforce("north", &["--once"]));
    assert_eq!(site.overridden(), json!({"g0": 10, "g1": 10, "g2": 8}));
    assert!(!site.rig.file("run/lock").exists());
}

#[test]
fn a_failed_reload_names_its_cause_and_is_tried_ever_less_often() {
    let (site, start) = (Site::new(), Instant::now());
    let script = "echo >>tries; test -e mended || { echo not for single-interface setups; exit 255; }";
    let enforcer = site.start(&["--reload", script]);
    site.await_text(
        "log",
        "`not for single-interface setups`; take --updateonly out of --reload; the next try is in 8 s",
    );
    assert!(site.read("tries").len() == 3 && start.elapsed() >= Duration::from_secs(2 + 4));
    site.write("mended", "");
    enforcer.signal(Signal::SIGHUP);
    site.await_text("log", "reloading: all is well again");
    assert!(!site.rig.file("src/ShapedDevices.csv.reload-failed").exists());
}

#[test]
fn a_stop_ends_a_long_reload_with_its_children_and_loads_the_restored_file() {
    let site = Site::new();
    let script =
        "if test -e child; then cp src/ShapedDevices.csv loaded; else sleep 100 & echo $! >child; wait; fi";
    let enforcer = site.start(&["--reload", script]);
    site.await_text("child", "\n");
    enforcer.signal(Signal::SIGHUP);
    assert!(enforcer.stop(Signal::SIGTERM));
    assert_eq!(site.read("loaded"), devices(["2.50", "3", "4"]));
    let command_line = format!("/proc/{}/cmdline", site.read("child").trim());
    wait_for("the child to end", || fs::read(&command_line).unwrap_or_default().is_empty().then_some(()));
}

#[test]
fn slow_reloads_and_overdrawn_nodes_are_warned_of() {
    let site = Site::new();
    succeed(on(
        &site.rig.database,
        &["segment", "add", "quick", "--capacity", "200", "--homes", "20", "--slot", "4s"],
    ));
    let names: Vec<String> = (0..20).map(|number| format!("q{number}")).collect();
    names.iter().for_each(|name| drop(site.rig.join("quick", name)));
    site.write(
        DEVICES,
        devices(["1"; 3])
            + &names.iter().map(|name| format!("{name},{name},ap,1,1,100\n")).collect::<String>(),
    );
    site.write(NETWORK, r#"{"ap": {"downloadBandwidthMbps": 200, "uploadBandwidthMbps": 200}}"#);
    let output = site.enforce("quick", &["--once", "--reload", "sleep 1.1"]).output().unwrap();
    let log = String::from_utf8(output.stderr).unwrap();
    for warning in [
        "must move 20 circuits, which takes about 2.2 s of a slot of 4 s",
        "the reload command took",
        "the download minimums of `ap` add up to 207.0 Mbit/s, and it allows 199",
    ] {
        assert!(output.status.success() && log.contains(warning), "{log}");
    }
}

/// The command, with 256 MB of address space.
fn capped(command: &Command) -> Command {
    let mut capped = Command::new("sh");
    capped
        .args(["-c", "ulimit -v 250000; exec \"$@\"", "sh"])
        .arg(command.get_program())
        .args(command.get_args());
    capped.current_dir(command.get_current_dir().unwrap());
    capped
}

#[test]
fn files_past_their_limits_are_refused_and_one_at_its_limits_is_amended_within_256_mb() {
    let (plain, integrated, start) = (Site::new(), Site::with_integration(), devices(["1"; 3]));
    let list = |items: String| format!("{{\"circuit_adjustments\": [{items}0]}}");
    for (site, name, content, message) in [
        (&plain, DEVICES, "x".repeat(33 << 20), "larger than 32 MiB"),
        (&plain, DEVICES, start.clone() + &",".repeat(30 << 20), "the row on line 6 is longer than 64 KiB"),
        (&plain, DEVICES, start.clone() + "\"" + &"a\n".repeat(15 << 20), "a quote is never closed"),
        (&plain, DEVICES, start.clone() + &"a\n".repeat(15 << 20), "more than 200000 rows"),
        (&plain, DEVICES, start.clone() + &"g0,,,1,1,9\n".repeat(100_000), "more than 60000 of its rows"),
        (&integrated, OVERRIDES, list("{},".repeat(5 << 20)), "more than 300000 objects"),
        (&integrated, OVERRIDES, list("0,".repeat(2 << 20)), "more than 100000 circuit adjustments"),
        (&integrated, OVERRIDES, "[".repeat(1 << 20), "expected an object"),
        (&integrated, INPUTS, format!("\"{}\"", "x".repeat(60 << 20)), "a string of more than 64 KiB"),
    ] {
        site.write(name, &content);
        fail(capped(&site.enforce("north", &["--once"])), message);
        assert!(site.read(name) == content && site.read(ORIGINALS).is_empty());
    }

    // Long names of nodes cost most: they grow when they are decoded, and are kept for the check of nodes.
    let others =
        |node: &str| (0..199_990).map(|number| format!("{number},,{node},1,1,9\n")).collect::<String>();
    let legacy =
        |text: String| text.bytes().map(|byte| if byte == b'?' { 0xe9 } else { byte }).collect::<Vec<u8>>();
    let utf16 = |text: String| format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect();
    let encodings = [(legacy as fn(String) -> Vec<u8>, "?".repeat(150)), (utf16, "北".repeat(68))];
    for (encode, node) in encodings {
        plain.write(DEVICES, encode(start.clone() + &others(&node)));
        succeed(capped(&plain.enforce("north", &["--once"])));
        assert!(fs::read(plain.rig.file(DEVICES)).unwrap() == encode(devices(["10"; 3]) + &others(&node)));
    }
}
