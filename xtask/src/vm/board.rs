//! The emulated machines. None has a network device.

use std::{
    fs,
    io::{BufRead, BufReader},
    path::Path,
    process::{Command, Stdio},
};

use anyhow::{Context, Result, bail};

use super::{
    image::{ENDED, Image, ending},
    kernel::Kernel,
};
use crate::{
    setup,
    shell::{self, say},
};

pub struct Board {
    /// Debian's names for its architecture and its kernel.
    arch: &'static str,
    flavour: &'static str,
    /// The newest series of Linux that Debian 12 has for this board.
    pub series: &'static str,
    /// qemu's program for this board, and its Debian package.
    emulator: (&'static str, &'static str),
    options: &'static str,
    console: &'static str,
}

pub const PC: Board = Board {
    arch: "amd64",
    flavour: "amd64",
    series: "6.12",
    emulator: ("qemu-system-x86_64", "qemu-system-x86"),
    options: "-cpu max -smp 2 -m 3G",
    console: "ttyS0",
};
pub const ARM64: Board = Board {
    arch: "arm64",
    flavour: "arm64",
    series: "6.12",
    emulator: ("qemu-system-aarch64", "qemu-system-arm"),
    options: "-M virt -cpu cortex-a53 -smp 2 -m 512M",
    console: "ttyAMA0",
};
pub const ARMHF: Board = Board {
    arch: "armhf",
    flavour: "armmp",
    series: "6.1",
    emulator: ("qemu-system-arm", "qemu-system-arm"),
    options: "-M virt,highmem=off -cpu cortex-a7 -smp 2 -m 256M",
    console: "ttyAMA0",
};
pub const MALTA: Board = Board {
    arch: "mipsel",
    flavour: "4kc-malta",
    series: "6.1",
    emulator: ("qemu-system-mipsel", "qemu-system-mips"),
    options: "-M malta -cpu 24Kf -vga none -m 128M",
    console: "ttyS0",
};

/// The kernel modules that the OpenWrt package depends on, or that OpenWrt has built in.
const ROUTER_MODULES: [&str; 7] =
    ["bridge", "veth", "sch_ingress", "cls_bpf", "sch_htb", "sch_tbf", "sch_fq_codel"];
/// qemu translates a program anew at each address that it is loaded to. Without random addresses, the lab's
/// many short commands run several times as fast.
const KERNEL_OPTIONS: &str = "quiet loglevel=3 panic=-1 mitigations=off norandmaps ownband.vm";
const BARE_MINUTES: u32 = 10;
/// Before 8.1, qemu can run a breakpoint that the other core has patched out again, and Linux dies with this.
const EMULATOR_FAULT: &str = "int3: 0000 [#1]";

enum Ending {
    Status(String),
    EmulatorFault,
    Silence,
}

impl Board {
    pub(super) fn image(&self, series: &str, modules: &[&str]) -> Result<Image> {
        setup::vm_tools(self.emulator)?;
        Image::new(Kernel::fetch(self.arch, self.flavour, series)?, modules)
    }

    /// Runs one of a folder's scripts on a file, with busybox and nothing else of this machine's.
    pub fn run_bare(&self, folder: &Path, script: &str, file: &Path) -> Result<()> {
        let image = self.image(self.series, &ROUTER_MODULES)?;
        shell::sh(r#"cp -r "$1" "$2""#, [folder, &image.tree.join("check")])?;
        fs::copy(file, image.tree.join("file"))?;
        let init = format!(
            "mkdir -p /proc /sys /dev /tmp\nmount -t proc proc /proc\nmount -t sysfs sys /sys\nmount -t devtmpfs dev /dev\n\
            PATH=/bin:/usr/sbin sh /check/{script} /file 2>&1\n{}",
            ending()
        );
        self.boot(&image, &init, &[], BARE_MINUTES)
    }

    pub(super) fn boot(&self, image: &Image, init: &str, options: &[String], minutes: u32) -> Result<()> {
        let initrd = image.pack(init)?;
        let mut ended = self.emulate(image, &initrd, options, minutes)?;
        if matches!(ended, Ending::EmulatorFault) {
            say("That crash is a known fault of qemu before 8.1, so the VM starts once more");
            ended = self.emulate(image, &initrd, options, minutes)?;
        }
        match ended {
            Ending::Status(code) if code == "0" => Ok(()),
            Ending::Status(code) => bail!("the program in the VM ended with status {code}"),
            Ending::EmulatorFault => bail!("the VM crashed twice at a breakpoint"),
            Ending::Silence => bail!("the VM crashed, or was stopped after {minutes} minutes"),
        }
    }

    fn emulate(&self, image: &Image, initrd: &Path, options: &[String], minutes: u32) -> Result<Ending> {
        say(&format!("Booting Linux {}", image.kernel.release));
        let mut qemu = Command::new("timeout")
            .args(["--foreground", &format!("{minutes}m"), self.emulator.0, "-accel", "tcg", "-nic", "none"])
            .args(["-display", "none", "-serial", "stdio", "-monitor", "none", "-no-reboot"])
            .args(self.options.split(' '))
            .args(options)
            .args(["-append", &format!("console={} {KERNEL_OPTIONS}", self.console)])
            .arg("-kernel")
            .arg(image.kernel.image())
            .arg("-initrd")
            .arg(initrd)
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .spawn()
            .context("cannot run qemu")?;
        let mut ended = Ending::Silence;
        for line in BufReader::new(qemu.stdout.take().context("qemu has no output")?).split(b'\n') {
            let line = String::from_utf8_lossy(&line?).trim_end().to_owned();
            if line.contains(EMULATOR_FAULT) {
                ended = Ending::EmulatorFault;
            }
            match line.strip_prefix(ENDED) {
                Some(number) => ended = Ending::Status(number.to_owned()),
                None => println!("{line}"),
            }
        }
        qemu.wait()?;
        Ok(ended)
    }
}
