//! Addresses that change: the enforcer on a real kernel, told by hooks and by a real FreeRADIUS.

use std::{
    fs::{self, File},
    net::{IpAddr, UdpSocket},
    os::unix::fs::PermissionsExt,
    path::Path,
    process::Command,
};

use lab::{Host, Isp, Process, wait_for};
use nix::sys::signal::Signal;

use crate::rig::*;

const MODULE: &str = include_str!("../../config/freeradius/mods-available/ownband");
const SITE: &str = include_str!("../../config/freeradius/sites-available/ownband");
/// What surrounds the shipped files. It runs as Debian's does, without root.
const SERVER: &str = r#"
prefix = /usr
localstatedir = ${confdir}
logdir = ${confdir}
run_dir = ${confdir}
libdir = /usr/lib/freeradius
max_requests = 16384
security {
    user = freerad
    group = freerad
}
thread pool {
    start_servers = 8
    max_servers = 32
    min_spare_servers = 3
    max_spare_servers = 32
}
client nas {
    ipaddr = 127.0.0.1
    secret = lab
}
modules {
    $INCLUDE module
}
$INCLUDE site
"#;
/// A name that a shell would split and run.
const AWKWARD: &str = "d'x $(id) `id`;é";
/// The ceiling of the pool's row. Each home has a plan of its own, by which its class is known.
const POOL: &str = "82Mbit";

/// A homes file's row for a home that has only the addresses that it gets at run time.
fn row(name: &str, plan_mbit: u32) -> String {
    format!("{name},,{plan_mbit}\n")
}

/// Homes whose ceilings are 1025, 2050 and 3075 kbit/s, `more` others, and a row for the pool.
fn homes(more: usize) -> String {
    let named = [row("a", 1), row("b", 2), row(AWKWARD, 3)].concat();
    let others: String = (0..more).map(|number| row(&format!("h{number}"), 4)).collect();
    format!("name,prefixes,plan\n{named}{others}pool,100.64.0.0/10 fd00::/16,80\n")
}

struct Edge<'a> {
    router: &'a Host,
    isp: Isp<'a>,
}

impl<'a> Edge<'a> {
    fn start(router: &'a Host, homes: &str) -> Self {
        router
            .sh("ip link add sink arp off up type veth peer name drain; ip link set drain up
            ip addr add 10.9.9.9/32 dev sink; ip addr add fd09::9/128 dev sink nodad
            ip route add 100.64.0.0/10 dev sink; ip route add fd00::/16 dev sink")
            .unwrap();
        let isp = Isp::start(router, Path::new(OWNBAND), "--capacity 10gbit --homes 5000").unwrap();
        fs::set_permissions(isp.file(""), fs::Permissions::from_mode(0o755)).unwrap();
        fs::write(isp.file("homes.csv"), homes).unwrap();
        let mut edge = Self { router, isp };
        edge.restart();
        let rows = homes.lines().count() - 1;
        wait_for("the tree", || (edge.classes().len() == rows).then_some(())).unwrap();
        edge
    }

    fn arguments() -> String {
        let addresses = "--socket run/socket --socket-group freerad --address-file state/addresses";
        format!("{} --interface sink --homes homes.csv {addresses}", Isp::enforce_arguments())
    }

    /// Kills the enforcer, if one runs, and starts another.
    fn restart(&mut self) {
        self.isp.enforcer = None;
        self.isp.enforcer = Some(self.isp.spawn(&Self::arguments()).unwrap());
        self.address("--wait 30 list").unwrap();
    }

    fn address(&self, arguments: &str) -> anyhow::Result<String> {
        self.isp.run(&format!("address --socket run/socket {arguments}"))
    }

    /// Each home's class: its id, its ceiling and its packets.
    fn classes(&self) -> Vec<(String, String, u64)> {
        let listing = self.router.sh("tc -s class show dev sink").unwrap();
        let class = |text: &str| {
            let words: Vec<&str> = text.split_whitespace().collect();
            let after = |word: &str| words[words.iter().position(|each| *each == word).unwrap() + 1];
            (words[1] == "parent")
                .then(|| (words[0].to_owned(), after("ceil").to_owned(), after("bytes").parse().unwrap()))
        };
        listing.split("class htb ").skip(1).filter_map(class).collect()
    }

    /// Sends a packet, and returns the id and the ceiling of the class that has counted it.
    fn class_met(&self, address: &str) -> Option<(String, String)> {
        let (before, address) = (self.classes(), address.parse::<IpAddr>().unwrap());
        self.router.run(|| UdpSocket::bind("[::]:0")?.send_to(&[0], (address, 9))).unwrap();
        let class = self.classes().into_iter().find(|class| class.2 > 0 && !before.contains(class))?;
        Some((class.0, class.1))
    }

    /// Waits until packets to the address meet the class with this ceiling, and returns its id.
    #[track_caller]
    fn await_class(&self, address: &str, ceiling: &str) -> String {
        let met = wait_for(ceiling, || self.class_met(address).filter(|class| class.1 == ceiling));
        met.unwrap_or_else(|_| panic!("{address} meets {:?}, not {ceiling}", self.class_met(address))).0
    }

    /// Runs FreeRADIUS with the shipped module and site. Only the module's two paths are changed.
    fn freeradius(&self) -> Process {
        let [folder, binary, socket] =
            ["raddb", "ownband-ledger", "run/socket"].map(|name| self.isp.file(name));
        // The user `freerad` may be unable to reach the build's folder.
        fs::copy(Path::new(OWNBAND).with_file_name("ownband-ledger"), &binary).unwrap();
        let module = MODULE
            .replace("/usr/bin/ownband-ledger", binary.to_str().unwrap())
            .replace("/run/ownband-enforcer/addresses.sock", socket.to_str().unwrap());
        fs::create_dir(&folder).unwrap();
        for (name, text) in [("radiusd.conf", SERVER), ("module", &module), ("site", SITE)] {
            fs::write(folder.join(name), text).unwrap();
        }
        let log = File::options().append(true).open(self.isp.file("log")).unwrap();
        let server = self
            .router
            .spawn(Command::new("freeradius").args(["-f", "-l", "stdout", "-d"]).arg(folder).stdout(log));
        wait_for("FreeRADIUS", || self.isp.log().contains("Ready to process requests").then_some(()))
            .unwrap();
        server.unwrap()
    }

    /// Sends accounting requests as a NAS, and returns whether all were answered.
    fn radclient(&self, options: &str, requests: &[String]) -> bool {
        fs::write(self.isp.file("requests"), requests.join("\n\n")).unwrap();
        let mut command = Command::new("radclient");
        command.args(options.split(' ')).arg("-f").arg(self.isp.file("requests")).args([
            "127.0.0.1",
            "acct",
            "lab",
        ]);
        self.router.output(&mut command).unwrap().status.success()
    }

    #[track_caller]
    fn account(&self, status: &str, user: &str, session: &str, more: &str) {
        assert!(self.radclient("-r 3 -t 10", &[request(status, user, session, more)]));
    }
}

/// It is from the NAS 127.0.0.1, unless `more` names another.
fn request(status: &str, user: &str, session: &str, more: &str) -> String {
    format!("Acct-Status-Type = {status}, User-Name = \"{user}\", Acct-Session-Id = \"{session}\", {more}")
}

#[test]
fn packets_meet_the_class_of_the_home_that_freeradius_last_gave_their_address() {
    let lab = lab();
    let edge = Edge::start(&lab.isp, &homes(0));
    let _server = edge.freeradius();
    edge.account("Start", "--help", "0", "Framed-IP-Address = 100.64.0.1");
    assert!(edge.isp.log().contains("the homes file has no home `--help`"));
    edge.await_class("100.64.0.1", POOL);
    let dual_stack = "Framed-IP-Address = 100.64.0.1, Framed-IPv6-Prefix = fd00:1::/64, \
        Delegated-IPv6-Prefix = fd00:2::/56, Delegated-IPv6-Prefix = fd00:3::/56, Framed-IPv6-Address = fd00:4::1";
    edge.account("Start", "a", "1", dual_stack);
    let class = edge.await_class("100.64.0.1", "1025Kbit");
    for address in ["fd00:1::7", "fd00:2:0:ff::7", "fd00:3::7", "fd00:4::1"] {
        assert_eq!(edge.await_class(address, "1025Kbit"), class);
    }

    // The old session's Stop comes after the next one's Start, which has one of the same addresses.
    edge.account("Start", "a", "2", "Framed-IP-Address = 100.64.0.2, Delegated-IPv6-Prefix = fd00:2::/56");
    edge.account("Stop", "a", "1", dual_stack);
    edge.await_class("100.64.0.1", POOL);
    assert_eq!(
        ["100.64.0.2", "fd00:2::7"].map(|address| edge.await_class(address, "1025Kbit")),
        [&*class; 2]
    );

    // An address moves to a home whose Start was lost, and a late report does not take it back.
    edge.account("Interim-Update", "b", "3", "Framed-IP-Address = 100.64.0.2, NAS-IP-Address = 192.0.2.2");
    edge.account("Interim-Update", "a", "2", "Framed-IP-Address = 100.64.0.2, Acct-Delay-Time = 30");
    edge.account("Start", AWKWARD, "4", "Framed-IP-Address = 100.64.0.4");
    edge.await_class("100.64.0.4", "3075Kbit");
    edge.await_class("100.64.0.2", "2050Kbit");

    for stranger in ["-h", "a lifetime=1", "%{User-Name}", "\\377\\n", &"x".repeat(253)] {
        edge.account("Start", stranger, "5", "Framed-IP-Address = 100.64.0.4");
    }
    edge.await_class("100.64.0.4", POOL);

    let reset = |request: &str| assert!(edge.radclient("-r 3 -t 10", &[request.to_owned()]));
    reset("Acct-Status-Type = Accounting-On");
    edge.await_class("fd00:2::7", POOL);
    edge.await_class("100.64.0.2", "2050Kbit");
    reset("Acct-Status-Type = Accounting-Off, NAS-IP-Address = 192.0.2.2");
    edge.await_class("100.64.0.2", POOL);
    edge.account("Start", "a", "6", "Framed-IP-Address = 100.64.0.6");
    assert_eq!(edge.await_class("100.64.0.6", "1025Kbit"), class);
}

#[test]
fn a_nas_gets_no_answer_while_the_enforcer_is_down_and_addresses_outlast_it_and_the_ledger() {
    let lab = lab();
    let mut edge = Edge::start(&lab.isp, &homes(0));
    let _server = edge.freeradius();
    edge.account("Start", "a", "1", "Framed-IP-Address = 100.64.0.1");
    let class = edge.await_class("100.64.0.1", "1025Kbit");

    (edge.isp.enforcer, edge.isp.ledger) = (None, None);
    let start = [request("Start", "a", "2", "Framed-IP-Address = 100.64.0.2")];
    assert!(!edge.radclient("-r 1 -t 1", &start));
    wait_for("the cause", || edge.isp.log().contains("no enforcer runs with this --socket").then_some(()))
        .unwrap();
    edge.restart();
    assert!(edge.radclient("-r 3 -t 10", &start));
    assert_eq!(
        ["100.64.0.2", "100.64.0.1"].map(|address| edge.await_class(address, "1025Kbit")),
        [&*class; 2]
    );

    // The router reboots.
    edge.isp.enforcer = None;
    edge.router.sh("tc qdisc del dev sink root").unwrap();
    edge.isp.serve().unwrap();
    edge.restart();
    assert_eq!(edge.await_class("100.64.0.1", "1025Kbit"), edge.await_class("100.64.0.2", "1025Kbit"));
}

#[test]
fn two_thousand_logins_at_once_all_get_their_class() {
    const LOGINS: usize = 2_000;
    let lab = lab();
    let edge = Edge::start(&lab.isp, &homes(LOGINS));
    let _server = edge.freeradius();
    let address = |number: usize| format!("100.64.{}.{}", number / 256, number % 256);
    let start = |number| {
        request("Start", &format!("h{number}"), "1", &format!("Framed-IP-Address = {}", address(number)))
    };
    assert!(edge.radclient("-q -p 64 -r 3 -t 20", &(0..LOGINS).map(start).collect::<Vec<_>>()));
    assert_eq!(edge.address("list").unwrap().lines().count(), 1 + LOGINS);
    // The filters of these addresses match 0x6440…, and so does that of the pool.
    let filters = || edge.router.sh("tc filter show dev sink").unwrap().matches("match 6440").count();
    wait_for("the filters", || (filters() == 1 + LOGINS).then_some(())).unwrap();
    let socket = edge.router.run(|| UdpSocket::bind("0.0.0.0:0")).unwrap();
    (0..LOGINS).for_each(|number| assert_eq!(socket.send_to(&[0], (address(number), 9)).unwrap(), 1));
    let met = || edge.classes().iter().filter(|class| (class.1.as_str(), class.2) == ("4100Kbit", 1)).count();
    assert!(wait_for("a packet in each class", || (met() == LOGINS).then_some(())).is_ok(), "{}", met());
}

#[test]
fn a_hook_adds_lists_and_removes_addresses_and_they_expire() {
    let lab = lab();
    let edge = Edge::start(&lab.isp, &(homes(0) + "fixed,100.64.9.9,5\n"));
    let refusal = |arguments: &str| edge.address(arguments).unwrap_err().to_string();
    edge.address("add -- a 100.64.0.1 fd00:1::/56 100.64.9.9").unwrap();
    edge.await_class("fd00:1::1", "1025Kbit");
    edge.await_class("100.64.9.9", "5125Kbit");
    let listing = edge.address("list").unwrap();
    assert!(
        listing.contains("\n100.64.0.1/32,a,,,,8")
            && listing.contains(",the homes file lists this address\n"),
        "{listing}"
    );
    edge.address("remove a fd00:1::/56").unwrap();
    edge.await_class("fd00:1::1", POOL);
    edge.await_class("100.64.0.1", "1025Kbit");
    edge.address("add --lifetime 1 a 100.64.0.1").unwrap();
    edge.await_class("100.64.0.1", POOL);

    assert!(refusal("add -- --help 100.64.0.2").contains("no home `--help`"));
    assert!(refusal("add --segment south a 100.64.0.2").contains("no home `a` in `south`"));
    fs::write(edge.isp.file("homes.csv"), homes(1)).unwrap();
    edge.isp.enforcer.as_ref().unwrap().signal(Signal::SIGHUP).unwrap();
    wait_for("the new home", || edge.address("add h0 100.64.0.2").ok()).unwrap();
    edge.await_class("100.64.0.2", "4100Kbit");

    assert_eq!(
        edge.router.sh(&format!("stat -c '%a %G' {}", edge.isp.file("run/socket").display())).unwrap(),
        "660 freerad\n"
    );
    let second = |arguments: String| edge.isp.run(&arguments).unwrap_err().to_string();
    assert!(second(Edge::arguments()).contains("another enforcer uses it"));
    assert!(second(Edge::arguments() + "-2").contains("another enforcer listens there"));
}

#[test]
fn a_hook_fails_while_the_disk_is_full_and_nothing_is_lost() {
    let lab = lab();
    let mut edge = Edge::start(&lab.isp, &homes(0));
    edge.address("add a 100.64.0.1").unwrap();
    // The enforcer gets a disk of 16 kB in a mount namespace of its own.
    edge.isp.enforcer = None;
    let script =
        "cp state/addresses .; mount -t tmpfs -o size=16k none state; cp addresses state; exec \"$@\"";
    let (enforce, mut command) = (edge.isp.command(&Edge::arguments()), Command::new("unshare"));
    command.args(["--mount", "sh", "-ec", script, "sh"]).arg(enforce.get_program()).args(enforce.get_args());
    let enforcer = edge.router.spawn(command.current_dir(edge.isp.file(""))).unwrap();
    edge.address("--wait 30 list").unwrap();
    let disk = format!("/proc/{}/cwd/state", enforcer.0.id());
    assert!(fs::write(format!("{disk}/filler"), [0; 16 << 10]).is_err());

    let refusal = (0..100).find_map(|_| edge.address("add b 100.64.0.2").err()).unwrap();
    assert!(refusal.to_string().contains("No space left"), "{refusal}");
    assert!(edge.address("add b 100.64.0.3").is_err());
    fs::remove_file(format!("{disk}/filler")).unwrap();
    edge.address("add b 100.64.0.3").unwrap();
    fs::copy(format!("{disk}/addresses"), edge.isp.file("state/addresses")).unwrap();
    drop(enforcer);
    edge.restart();
    assert_eq!(edge.address("list").unwrap().matches("100.64.0.").count(), 3);
}
