//! The running router: boots it in qemu, and runs scripts on its console.

use std::{
    fmt::Write,
    process::Stdio,
    sync::{Mutex, PoisonError},
};

use anyhow::{Context, Result, ensure};

use super::{
    board::Board,
    console::{Console, Outcome},
    firewall,
};
use crate::{
    host::{Host, Process},
    network::{GATEWAY, SERVER, WAN},
};

/// The router's interface for the home: a VLAN on the bridge `br-lan`.
pub const LAN: &str = "br-lan.1";
pub const WAN_DEVICE: &str = "eth1";

/// The emulated router. It is switched off when dropped.
pub struct Router {
    pub board: Board,
    pub emulator: Process,
    console: Mutex<Console>,
}

impl Router {
    pub(super) fn boot(board: &Board, switch: &Host) -> Result<Self> {
        let zones = format!("define lan = \"{LAN}\"\ndefine wan = \"{WAN_DEVICE}\"\n");
        let firewall = firewall::compile(&(zones + include_str!("../strict.nft")), board.is_big_endian)?;
        let mut network = format!("lan={LAN} wan={WAN_DEVICE} cores={}\n", board.cores);
        for (name, addresses) in [("lan", GATEWAY), ("wan", WAN), ("isp", WAN.router()), ("server", SERVER)] {
            writeln!(network, "{name}_v4={} {name}_v6={}", addresses.v4, addresses.v6)?;
        }
        network += include_str!("network.sh");
        let initramfs =
            board.initramfs_with(&[("firewall", &firewall), ("network.sh", network.as_bytes())])?;

        let mut qemu = board.command(initramfs.path());
        let qemu = switch.run(|| qemu.stdin(Stdio::piped()).stdout(Stdio::piped()).spawn());
        let mut emulator = Process(qemu.context("cannot run qemu")?);
        let pipes = emulator.0.stdin.take().zip(emulator.0.stdout.take());
        let (input, output) = pipes.context("qemu has no pipes")?;
        Ok(Self { board: board.clone(), emulator, console: Mutex::new(Console::open(input, output)?) })
    }

    /// Runs a script in busybox's shell.
    pub fn run(&self, script: &str) -> Result<Outcome> {
        self.console.lock().unwrap_or_else(PoisonError::into_inner).run(script)
    }

    /// Runs a script that must succeed, and returns what it prints.
    pub fn sh(&self, script: &str) -> Result<String> {
        let Outcome { status, output } = self.run(&format!("set -e\n{script}"))?;
        ensure!(status == 0, "`{script}` ended with {status} on the router:\n{output}");
        Ok(output)
    }

    /// Writes a file on the router. The console is slow, and takes no command of over 4 kB.
    pub fn write(&self, path: &str, text: &str) -> Result<()> {
        let (lines, mut redirect) = (text.split_inclusive('\n').collect::<Vec<_>>(), ">");
        for part in lines.chunks(25).map(<[_]>::concat).chain(text.is_empty().then(String::new)) {
            self.sh(&format!("printf %s '{}' {redirect} {path}", part.replace('\'', r"'\''")))?;
            redirect = ">>";
        }
        Ok(())
    }

    /// A figure of `/proc/meminfo`, such as `MemFree`, in bytes.
    pub fn memory(&self, name: &str) -> Result<u64> {
        let line = self.sh(&format!("grep ^{name}: /proc/meminfo"))?;
        Ok(1_024 * line.split_whitespace().nth(1).context("meminfo has no figure")?.parse::<u64>()?)
    }

    /// The kernel's log from its first warning, crash or lack of memory on, if there was one.
    pub fn kernel_trouble(&self) -> Result<Option<String>> {
        const SIGNS: [&str; 9] = [
            "WARNING:",
            "BUG",
            "Oops",
            "Call Trace",
            "Call trace",
            "oom-killer",
            "allocation failure",
            "out of memory",
            "table full",
        ];
        /// The log is cut after a stack trace or two, since a fault that repeats would bury the test's own
        /// message.
        const MOST_LINES: usize = 80;
        // Mere information is left out, since the console is slow.
        let log = self.sh("dmesg | grep -v '^<[67]>'")?;
        let from_first: Vec<&str> = log
            .lines()
            .skip_while(|line| !SIGNS.iter().any(|sign| line.contains(sign)))
            .take(MOST_LINES)
            .collect();
        Ok((!from_first.is_empty()).then(|| from_first.join("\n")))
    }
}
