//! The emulated machines, and the files that `cargo xtask router` prepares for one.

use std::{
    env, fs,
    io::Write,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, bail, ensure};
use tempfile::{NamedTempFile, TempDir};

/// The emulator makes these taps, for the router's eth0 and eth1.
pub(super) const TAPS: [&str; 2] = ["lan-tap", "wan-tap"];

#[derive(Clone, Debug)]
pub struct Board {
    pub megabytes: u32,
    pub cores: u32,
    /// Whether the processor stores a number's highest byte first.
    pub is_big_endian: bool,
    /// Further options for qemu, such as a plugin.
    pub options: Vec<String>,
    emulator: &'static str,
    machine: &'static str,
    console: &'static str,
    /// The folder that holds the board's `kernel` and `initramfs`.
    folder: PathBuf,
}

impl Board {
    /// The board that `cargo xtask router` has named in the environment.
    pub fn chosen() -> Result<Self> {
        let read = |name| env::var(name).context("no board is chosen: run this through `cargo xtask router`");
        let (folder, options) = (read("OWNBAND_BOARD_FILES")?.into(), Vec::new());
        Ok(match read("OWNBAND_BOARD")?.as_str() {
            // qemu has no 24K without a floating-point unit, but the kernel leaves that off.
            "mips" => Self {
                megabytes: 128,
                cores: 1,
                is_big_endian: true,
                emulator: "qemu-system-mips",
                machine: "-M malta -cpu 24Kf -vga none",
                console: "ttyS0",
                options,
                folder,
            },
            "aarch64" => Self {
                megabytes: 256,
                cores: 4,
                is_big_endian: false,
                emulator: "qemu-system-aarch64",
                machine: "-M virt -cpu cortex-a53",
                console: "ttyAMA0",
                options,
                folder,
            },
            other => bail!("there is no board named {other}"),
        })
    }

    /// The path of the kernel that it boots.
    pub fn kernel(&self) -> PathBuf {
        self.folder.join("kernel")
    }

    /// Copies the board's initramfs and appends an archive of these files, which the kernel unpacks into `/`.
    pub(super) fn initramfs_with(&self, files: &[(&str, &[u8])]) -> Result<NamedTempFile> {
        let (folder, mut initramfs) = (TempDir::new()?, NamedTempFile::new()?);
        files.iter().try_for_each(|(name, bytes)| fs::write(folder.path().join(name), bytes))?;
        let cpio = Command::new("sh")
            .args(["-c", "ls | cpio --create --format=newc"])
            .current_dir(&folder)
            .output()?;
        ensure!(cpio.status.success(), "cpio failed: {}", String::from_utf8_lossy(&cpio.stderr));
        initramfs.write_all(&[fs::read(self.folder.join("initramfs"))?, cpio.stdout].concat())?;
        Ok(initramfs)
    }

    /// The emulator, with the router's console on its standard input and output.
    pub(super) fn command(&self, initramfs: &Path) -> Command {
        let mut qemu = Command::new(self.emulator);
        qemu.args(self.machine.split(' '))
            .args(["-m", &self.megabytes.to_string(), "-smp", &self.cores.to_string()])
            .args(["-accel", "tcg", "-display", "none", "-monitor", "none", "-no-reboot"])
            .args(["-chardev", "stdio,id=console,signal=off", "-serial", "chardev:console"])
            // The kernel prints only a panic there, and then ends the emulator.
            .args(["-append", &format!("console={} loglevel=1 panic=-1", self.console)])
            .arg("-kernel")
            .arg(self.kernel())
            .arg("-initrd")
            .arg(initramfs)
            .args(&self.options);
        // On the Malta, slots 12 and 13 share an interrupt, and lose it under load.
        for (tap, slot) in TAPS.into_iter().zip([12, 14]) {
            // Without `vnet_hdr` the card carries frames as a wire does, and the router must join and split them.
            qemu.args([
                "-netdev",
                &format!("tap,id={tap},ifname={tap},script=no,downscript=no,vnet_hdr=off"),
            ])
            .args(["-device", &format!("virtio-net-pci,netdev={tap},addr={slot},romfile=")]);
        }
        qemu
    }
}
