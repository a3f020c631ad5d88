//! Runs the commands of `docs/isp.md` as they stand there.

use std::{
    fs::{self, File},
    os::unix::fs::PermissionsExt,
    path::Path,
    process::Command,
};

use lab::{Host, Line, Neighbourhood, Ownband, Process, WAN, wait_for};
use nix::{
    mount::{MsFlags, mount},
    sched::{CloneFlags, unshare},
};
use tempfile::TempDir;

use crate::rig::*;

const MANUAL: &str = include_str!("../../docs/isp.md");
const DEVICES: &str = "/opt/libreqos/src/ShapedDevices.csv";

/// Gives this thread, and all that it starts, copies of `/etc` and an empty `/opt` in this folder.
fn own_files(folder: &Path) {
    unshare(CloneFlags::CLONE_NEWNS).unwrap();
    mount(None::<&str>, "/", None::<&str>, MsFlags::MS_REC | MsFlags::MS_PRIVATE, None::<&str>).unwrap();
    let mut copy = Command::new("sh");
    copy.args([
        "-ec",
        "cp -a /etc etc; rm -rf etc/ownband etc/lqos.conf; mkdir -p etc/ownband opt/libreqos/src bin",
    ]);
    assert!(copy.current_dir(folder).status().unwrap().success());
    fs::remove_file(folder.join("etc/hosts")).unwrap();
    fs::write(folder.join("etc/hosts"), format!("{} ledger.example.net\n", WAN.router().v4)).unwrap();
    // The test is root already, and the machine may lack sudo.
    fs::write(folder.join("bin/sudo"), "#!/bin/sh\nexec \"$@\"\n").unwrap();
    fs::set_permissions(folder.join("bin/sudo"), fs::Permissions::from_mode(0o755)).unwrap();
    for name in ["etc", "opt"] {
        let target = Path::new("/").join(name);
        mount(Some(&folder.join(name)), &target, None::<&str>, MsFlags::MS_BIND, None::<&str>).unwrap();
    }
}

/// An operator's shell. What it leaves running ends when it is dropped.
struct Terminal<'a> {
    folder: &'a Path,
    shells: Vec<Process>,
}

impl Terminal<'_> {
    /// Types the commands on this host, and returns what they print. Each must succeed.
    #[track_caller]
    fn type_in(&mut self, host: &Host, commands: &str) -> String {
        let (log, done) = (self.folder.join(format!("log-{}", self.shells.len())), self.folder.join("done"));
        let _ = fs::remove_file(&done);
        let (output, programs) =
            (File::create(&log).unwrap(), Path::new(OWNBAND).parent().unwrap().display());
        let path = format!("{}/bin:{programs}:/usr/sbin:/usr/bin:/sbin:/bin", self.folder.display());
        // The shell is the first process of its own PID namespace, so its jobs end with it.
        let mut shell = Command::new("unshare");
        shell.args(["--pid", "--kill-child", "sh", "-ec", &format!("{commands}\ntouch done; wait")]);
        shell.current_dir(self.folder).env_clear().env("PATH", path);
        let mut shell = host.spawn(shell.stdout(output.try_clone().unwrap()).stderr(output)).unwrap();
        wait_for("the commands", || (shell.0.try_wait().unwrap().is_some() || done.exists()).then_some(()))
            .unwrap();
        self.shells.push(shell);
        let printed = fs::read_to_string(log).unwrap();
        assert!(done.exists(), "{commands}\n{printed}");
        printed
    }
}

#[test]
fn an_isp_gets_from_nothing_to_enforced_grants_by_the_manual() {
    let blocks: Vec<&str> =
        MANUAL.split("```").skip(1).step_by(2).map(|block| block.split_once('\n').unwrap().1).collect();
    let [start, enforce, libreqos, add, install, config, check_home, check_isp, keep] = blocks[..] else {
        panic!("the manual has {} blocks of commands, and this test must run each", blocks.len())
    };
    let (folder, lab) = (TempDir::new().unwrap(), Neighbourhood::new(&["1001"], Line::default()).unwrap());
    let (router, home) = (&lab.edge, &lab.homes[0].gateway);
    own_files(folder.path());
    router.sh("ip link add eth1 up type veth peer name homes").unwrap();
    let devices = |minimum: u32| {
        format!("Circuit ID,Device ID,Download Min Mbps,Download Max Mbps\n1001,1,{minimum},100\n")
    };
    fs::write(DEVICES, devices(1)).unwrap();
    let mut terminal = Terminal { folder: folder.path(), shells: Vec::new() };

    terminal.type_in(router, start);
    router.await_listener(9_471).unwrap();
    assert!(
        terminal.type_in(router, enforce).contains("north,others,100.64.0.0/24 2001:db8::/48,500mbit,48")
    );
    terminal.type_in(router, add);
    terminal.type_in(router, libreqos);
    wait_for("an equal share in LibreQoS", || {
        (fs::read_to_string(DEVICES).unwrap() == devices(10)).then_some(())
    })
    .unwrap();

    terminal.type_in(home, install);
    let daemon = Ownband::start(home, Path::new(OWNBAND), &format!("lan: br-lan\n{config}")).unwrap();
    await_status(&daemon, "the ledger", |status| status["credits"]["budget"] == 10.0);
    assert!(terminal.type_in(home, check_home).contains("Budget:     10.00 credits"));

    let class = "rate 10250Kbit ceil 102500Kbit";
    wait_for("the tree", || router.sh("tc class show dev eth1").unwrap().contains(class).then_some(()))
        .unwrap();
    let printed = terminal.type_in(router, check_isp);
    assert!(
        ["ok\n", "\n1001,10,true,100", "The books are right", class]
            .iter()
            .all(|part| printed.contains(part)),
        "{printed}"
    );
    terminal.type_in(router, keep);
    assert!(
        terminal.type_in(router, "ownband-ledger --database ledger-backup.db audit").contains("gateways: 1")
    );
}
