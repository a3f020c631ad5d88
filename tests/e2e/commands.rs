//! The command line, `/metrics` and `/healthz`.

use std::{
    fs,
    io::ErrorKind,
    path::Path,
    process::{Command, Stdio},
};

use lab::{Family, GATEWAY, Host, Web, wait_for};

use crate::rig::*;

/// What a command that must fail says.
#[track_caller]
fn refusal(host: &Host, command: &mut Command) -> String {
    let output = host.output(command).unwrap();
    assert!(!output.status.success(), "{command:?} succeeded");
    String::from_utf8(output.stderr).unwrap()
}

fn ownband(arguments: &str) -> Command {
    let mut command = Command::new(OWNBAND);
    command.args(arguments.split(' '));
    command
}

fn get(host: &Host, url: &str) -> anyhow::Result<String> {
    host.sh(&format!("curl -sSf --noproxy '*' --max-time 20 '{url}'"))
}

#[test]
fn two_flags_are_enough_to_shape() {
    let lab = lab();
    let (state, mut run) = (tempfile::tempdir().unwrap(), ownband("run --lan br-lan --download 8mbit"));
    let daemon = lab.gateway.spawn(run.env("STATE_DIRECTORY", state.path()).stderr(Stdio::null())).unwrap();
    wait_for("/healthz", || get(&lab.gateway, "127.0.0.1:9470/healthz").ok()).unwrap();
    daemon.signal(nix::sys::signal::Signal::SIGHUP).unwrap();
    assert_shaped(&pair_from(&lab.tv, &lab, Family::V4));
}

#[test]
fn a_daemon_that_cannot_start_says_why_and_traffic_flows() {
    let lab = lab();
    let cases = [
        ("run --lan br-typo --download 8mbit", "there is no interface br-typo. This router has: lo,"),
        ("run --lan port77-10 --download 8mbit", "give br-lan as the LAN"),
        ("run --lan br-lan --download 50", "write it as in `50mbit`"),
        ("check --lan br-lan --download 85000", "write it as in `85000kbit`"),
        ("check --lan br-lan --download 8mbit --upload 0", "For no limit, leave this setting out"),
        ("run --config /nowhere.yaml", "cannot read /nowhere.yaml"),
        ("status", "Ownband is not running"),
    ];
    for (arguments, why) in cases {
        let error = refusal(&lab.gateway, &mut ownband(arguments));
        assert!(error.contains(why), "{error}");
    }
    let mut powerless = Command::new("setpriv");
    powerless.args(["--bounding-set=-all", OWNBAND, "run", "--lan", "br-lan", "--download", "8mbit"]);
    assert!(refusal(&lab.gateway, &mut powerless).contains("Ownband needs root"));
    carry_both_ways(&pair_from(&lab.tv, &lab, Family::V4), 1_000);

    let daemon = start(&lab, SLOW);
    assert!(
        refusal(&lab.gateway, &mut ownband("run --lan br-lan --download 1gbit")).contains("already running")
    );
    assert_shaped(&proxied_pair(&lab, &daemon, Family::V4));
}

#[test]
fn check_shows_a_good_config_and_refuses_a_bad_one() {
    let (host, folder) = (Host::new().unwrap(), tempfile::tempdir().unwrap());
    let path = folder.path().join("config.yaml");
    fs::write(&path, include_str!("../../config/ownband.yaml")).unwrap();
    let text = String::from_utf8(stdout(&host, ownband("check --config").arg(&path))).unwrap();
    assert!(
        text.starts_with("The config is valid: 50 Mbit/s down and 10 Mbit/s up for br-lan.")
            && text.contains("Living room TV"),
        "{text}"
    );
    fs::write(&path, "lan: br-lan\ndownload: 5mbit\ncategories:\n  web: {weight: 0}\n").unwrap();
    let error = refusal(&host, ownband("check --config").arg(&path));
    assert!(error.contains("config.yaml: line 4: `weight`: a weight of 0"), "{error}");
}

#[test]
fn metrics_count_real_traffic_and_name_no_host() {
    let lab = lab();
    let (web, daemon) = (Web::start(&lab.server).unwrap(), start(&lab, SLOW));
    fs::write(web.file("clip"), vec![0; 1_448_000]).unwrap();
    stdout(&lab.tv, &mut Web::curl(Family::V4, "http://secret.youtube.com/clip"));
    assert_eq!(failure(lab.tv.connect(lab::SERVER.port(Family::V4, 81))), Some(ErrorKind::ConnectionRefused));
    await_count(&daemon, "/connections", 0);

    let page = get(&lab.gateway, "127.0.0.1:9470/metrics").unwrap();
    let value = |series: &str| -> f64 {
        let line = page.lines().find_map(|line| line.strip_prefix(&format!("ownband_{series} ")));
        line.unwrap_or_else(|| panic!("no {series} in {page}")).parse().unwrap()
    };
    let bytes = value(r#"bytes_total{category="streaming",direction="down"}"#);
    assert!((1_500_000.0..1_560_000.0).contains(&bytes), "{bytes}");
    assert_eq!(value(r#"app_bytes_total{app="youtube",direction="down"}"#), bytes);
    assert_eq!(value(r#"rate_bytes_per_second{category="download"}"#), 0.0);
    assert_eq!(value(r#"bypasses_total{reason="connect_failed"}"#), 1.0);
    assert!(value(r#"map_entries{map="domains"}"#) > 0.0);
    assert_eq!(
        ["limit_bytes_per_second", "flows", "proxied_flows_total", "shaping"].map(value),
        [1e6, 0.0, 1.0, 1.0]
    );
    assert!(!page.contains("secret") && !page.contains("192.168"), "{page}");
}

#[test]
fn the_default_port_is_open_to_the_lan_and_closed_to_the_wan() {
    let lab = lab();
    let _daemon = start(&lab, SLOW);
    lab.isp.sh(&format!("ip route add {} via {}", GATEWAY.v4, lab::WAN.v4)).unwrap();
    for family in Family::BOTH {
        let address = GATEWAY.port(family, 9_470);
        for host in [&lab.tv, &lab.gateway] {
            assert_eq!(get(host, &format!("{address}/healthz")).unwrap(), "ok\n");
        }
        assert!(get(&lab.tv, &format!("{address}/other")).unwrap_err().to_string().contains("404"));
        for address in [address, lab::WAN.port(family, 9_470)] {
            assert_eq!(failure(lab.isp.connect(address)), Some(ErrorKind::ConnectionRefused));
        }
    }
}

#[test]
fn healthz_fails_while_no_lan_is_shaped() {
    let lab = lab();
    let _daemon = start(&lab, &format!("{SLOW}listen: 127.0.0.1:8000"));
    assert_eq!(get(&lab.gateway, "127.0.0.1:8000/healthz").unwrap(), "ok\n");
    lab.gateway.sh("ip link del br-lan").unwrap();
    wait_for("a 503", || {
        get(&lab.gateway, "127.0.0.1:8000/healthz").err().filter(|error| error.to_string().contains("503"))
    })
    .unwrap();
}

#[test]
fn both_programs_give_a_man_page_for_each_command_and_completions_that_bash_can_use() {
    for (name, command, flag) in
        [("ownband", "run", "--download"), ("ownband-ledger", "serve", "--rate-limit")]
    {
        let (program, folder) = (Path::new(OWNBAND).with_file_name(name), tempfile::tempdir().unwrap());
        let script = format!(
            r#""$0" man --into . && eval "$("$0" completions bash)"
            COMP_WORDS=({name} {command} --) COMP_CWORD=2
            $(complete -p {name} | sed 's/.*-F \([^ ]*\).*/\1/') {name} -- {command}; echo "${{COMPREPLY[@]}}""#
        );
        let output =
            Command::new("bash").args(["-c", &script]).arg(program).current_dir(&folder).output().unwrap();
        assert!(String::from_utf8_lossy(&output.stdout).contains(flag), "{output:?}");
        let page = fs::read_to_string(folder.path().join(format!("{name}-{command}.1"))).unwrap();
        assert!(page.replace(r"\-", "-").contains(flag), "{page}");
        assert!(!folder.path().join(format!("{name}-man.1")).exists(), "packaged binaries have no `man`");
    }
}
