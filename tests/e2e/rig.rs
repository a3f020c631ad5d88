//! What the tests share.

use std::{
    io::{self, ErrorKind, Read},
    net::{SocketAddr, TcpListener, TcpStream},
    path::Path,
    process::Command,
    thread,
    time::{Duration, Instant},
};

use lab::{Family, Host, Lab, Line, Ownband, pair, wait_for};
use socket2::SockRef;

pub const OWNBAND: &str = env!("CARGO_BIN_EXE_ownband");
pub const FAST: &str = "lan: br-lan\ndownload: 1gbit\n";
pub const SLOW: &str = "lan: br-lan\ndownload: 8mbit\n";
pub const BOTH_SLOW: &str = "lan: br-lan\ndownload: 8mbit\nupload: 8mbit\n";

pub fn lab() -> Lab {
    Lab::new(Line::default()).unwrap()
}

pub fn start<'a>(lab: &'a Lab, config: &str) -> Ownband<'a> {
    Ownband::start(&lab.gateway, Path::new(OWNBAND), config).unwrap()
}

#[track_caller]
pub fn pair_at(from: &Host, listener: &TcpListener, address: SocketAddr) -> (TcpStream, TcpStream) {
    pair::open(from, listener, address).unwrap()
}

/// The two ends of a new connection from a client to the server.
pub fn pair_from(client: &Host, lab: &Lab, family: Family) -> (TcpStream, TcpStream) {
    pair::to_server(lab, client, family).unwrap()
}

/// The same from the TV, checked to go through the proxy.
pub fn proxied_pair(lab: &Lab, daemon: &Ownband<'_>, family: Family) -> (TcpStream, TcpStream) {
    let before = daemon.count("/connections_total").unwrap();
    let ends = pair_from(&lab.tv, lab, family);
    await_count(daemon, "/connections_total", before + 1);
    ends
}

#[track_caller]
pub fn await_count(daemon: &Ownband<'_>, pointer: &str, expected: u64) {
    daemon.await_count(pointer, expected).unwrap();
}

/// Waits for a status of this kind, and returns it.
#[track_caller]
pub fn await_status(
    daemon: &Ownband<'_>,
    what: &str,
    is_it: impl Fn(&serde_json::Value) -> bool,
) -> serde_json::Value {
    let found = wait_for(what, || daemon.status().ok().filter(&is_it));
    assert!(found.is_ok(), "gave up waiting for {what}:\n{}", daemon.ask(&["status"]).unwrap());
    found.unwrap()
}

#[track_caller]
pub fn carry(from: &TcpStream, to: &TcpStream, len: usize) -> Duration {
    pair::carry(from, to, len).unwrap()
}

pub fn carry_both_ways((client, server): &(TcpStream, TcpStream), len: usize) {
    carry(client, server, len);
    carry(server, client, len);
}

/// Checks that a megabyte takes as long as [`SLOW`] demands. A busy machine
/// can only make it take longer.
#[track_caller]
pub fn assert_shaped((client, server): &(TcpStream, TcpStream)) {
    let time = carry(server, client, 1_000_000);
    assert!(time > Duration::from_millis(950), "a megabyte took only {time:?}");
}

/// All that the stream holds, and how it ended.
pub fn drain(mut stream: &TcpStream) -> (Vec<u8>, Result<(), ErrorKind>) {
    let mut bytes = Vec::new();
    let end = stream.read_to_end(&mut bytes).map(drop).map_err(|error| error.kind());
    (bytes, end)
}

pub fn reset(stream: TcpStream) {
    SockRef::from(&stream).set_linger(Some(Duration::ZERO)).unwrap();
}

pub fn failure<T>(result: io::Result<T>) -> Option<ErrorKind> {
    result.err().map(|error| error.kind())
}

/// What a command that must succeed prints.
#[track_caller]
pub fn stdout(host: &Host, command: &mut Command) -> Vec<u8> {
    let output = host.output(command).unwrap();
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    output.stdout
}

/// The packets that a named counter in the table `inet <table>` has seen.
pub fn packets(host: &Host, table: &str, counter: &str) -> u64 {
    counted(host, table, counter, "packets")
}

/// The same in `packets` or in IP `bytes`.
pub fn counted(host: &Host, table: &str, counter: &str, unit: &str) -> u64 {
    let listing = host.sh(&format!("nft -j list counter inet {table} {counter}")).unwrap();
    serde_json::from_str::<serde_json::Value>(&listing).unwrap()["nftables"][1]["counter"][unit]
        .as_u64()
        .unwrap()
}

/// Gives a host the counters of the table `watch`: one for each name, of the
/// packets at `hook` that match its rule.
pub fn watch(host: &Host, hook: &str, counters: &[(&str, &str)]) {
    let mut script = format!(
        "nft add table inet watch; nft add chain inet watch at_{hook} '{{ type filter hook {hook} priority -10; }}'"
    );
    for (name, rule) in counters {
        script += &format!(
            "; nft add counter inet watch {name}; nft 'add rule inet watch at_{hook} {rule} counter name {name}'"
        );
    }
    host.sh(&script).unwrap();
}

/// Waits until `flows` lists one with all these fields, and returns it.
#[track_caller]
pub fn await_flow(daemon: &Ownband<'_>, fields: serde_json::Value) -> serde_json::Value {
    let has_fields = |flow: &serde_json::Value| {
        fields.as_object().unwrap().iter().all(|(name, value)| flow[name] == *value)
    };
    let found = wait_for("the flow", || daemon.flows().unwrap().into_iter().find(has_fields));
    assert!(found.is_ok(), "no flow has {fields}:\n{}", daemon.ask(&["flows"]).unwrap());
    found.unwrap()
}

/// dnsmasq on the gateway, until dropped. It answers from its options alone.
pub fn dnsmasq(lab: &Lab, options: &[&str]) -> lab::Process {
    let mut dnsmasq = Command::new("dnsmasq");
    dnsmasq.args(["--no-daemon", "--conf-file=/dev/null", "--no-resolv", "--no-hosts", "--interface=br-lan"]);
    let process = lab.gateway.spawn(dnsmasq.args(options).stderr(std::process::Stdio::null())).unwrap();
    lab.gateway.await_listener(53).unwrap();
    process
}

/// Asks for an address under this host name and vendor class. [`dnsmasq`] must be serving DHCP.
pub fn take_lease(client: &Host, name: &str, vendor: &str) {
    let options = ["udhcpc", "-f", "-q", "-n", "-i", "eth0", "-s", "/bin/true", "-V", vendor, "-x"];
    stdout(client, Command::new("busybox").args(options).arg(format!("hostname:{name}")));
}

pub fn network_state(lab: &Lab) -> String {
    let script =
        "ip -br link; ip -br addr; ip route show table all; ip -6 route show table all; ip rule; ip -6 rule
        tc qdisc; tc filter show dev br-lan ingress; tc filter show dev br-lan egress; nft -s list ruleset";
    lab.gateway.sh(script).unwrap()
}

/// The state, once the kernel has finished bringing the links up.
pub fn settled_state(lab: &Lab) -> String {
    let settled = || {
        let state = network_state(lab);
        thread::sleep(Duration::from_millis(1_200));
        (state == network_state(lab)).then_some(state)
    };
    wait_for("the links to settle", settled).unwrap()
}

pub fn await_attached(daemon: &Ownband<'_>, lan: usize, attached: bool) {
    wait_for("the LAN", || (daemon.status().unwrap()["lans"][lan]["attached"] == attached).then_some(()))
        .unwrap();
}

/// Checks that two downloads together take as long as [`SLOW`] demands.
#[track_caller]
pub fn assert_one_limit(both: &[(TcpStream, TcpStream); 2]) {
    let start = Instant::now();
    thread::scope(|scope| {
        both.iter().for_each(|(client, server)| drop(scope.spawn(|| carry(server, client, 500_000))))
    });
    assert!(start.elapsed() > Duration::from_millis(950), "{:?}", start.elapsed());
}
