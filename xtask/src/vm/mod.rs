//! `cargo xtask vm`: runs a program under one of Debian's kernels, in an emulator
//! with no network device. The guest sees this machine's files, and can change
//! only the plots.

mod board;
mod image;
mod kernel;

use std::{env, ffi::OsString, fs};

use anyhow::{Result, ensure};
use clap::{Args, Subcommand};

pub use self::board::{ARM64, ARMHF, MALTA, PC};
use self::image::{ending, quote};
use crate::{lab, setup, shell, test};

/// The one folder that the guest can write to, from the top of the source tree.
const PLOTS: &str = "docs/plots";
/// The script that runs the tests in the guest, which starts it at the top of the source tree.
const TESTS_SCRIPT: &str = "xtask/src/vm/tests.sh";
const KERNEL: &str = PC.series;
const MINUTES: u32 = 90;
/// What the guest needs before it can load the rest from the host.
const FIRST_MODULES: [&str; 4] = ["virtio_pci", "9pnet_virtio", "9p", "overlay"];

/// Only the job's unit is started, with what every service needs. The host's disks are not there,
/// and the guest is no container, whatever the host is.
const BOOT_SYSTEMD: &str = r"rm -f /root/etc/fstab /root/.dockerenv /root/usr/sbin/policy-rc.d
printf '[Service]\nExecStart=/job\nStandardOutput=tty\n' > /root/etc/systemd/system/job.service
exec switch_root /root /lib/systemd/systemd --unit=job.service --show-status=no
";

#[derive(Args)]
pub struct Options {
    #[command(flatten)]
    machine: Machine,
    #[command(subcommand)]
    job: Job,
}

#[derive(Args)]
pub struct Machine {
    /// The series of Debian's kernel; 6.1 has no tcx
    #[arg(long, default_value = KERNEL)]
    kernel: String,
    /// The guest is stopped after this long
    #[arg(long, default_value_t = MINUTES)]
    minutes: u32,
}

impl Default for Machine {
    fn default() -> Self {
        Self { kernel: KERNEL.to_owned(), minutes: MINUTES }
    }
}

#[derive(Subcommand)]
enum Job {
    /// The end-to-end tests, with those that need VLANs, PPPoE, WireGuard or flowtables, but none with a browser
    Test {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        filters: Vec<String>,
    },
    /// The benchmarks; emulation makes speeds meaningless
    Bench {
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        options: Vec<String>,
    },
    /// Any program
    Run {
        #[arg(required = true, trailing_var_arg = true, allow_hyphen_values = true)]
        command: Vec<OsString>,
    },
}

pub fn run(options: Options) -> Result<()> {
    options.machine.run(&match options.job {
        Job::Test { filters } => tests(&filters)?,
        Job::Bench { options } => lab::build_bench(&options)?,
        Job::Run { command } => command,
    })
}

/// The command line of the tests that match. Without filters, the heavy ones come last, one at a time.
fn tests(filters: &[String]) -> Result<Vec<OsString>> {
    setup::tunnel_tools()?;
    let all_of_the_lab = ["--include-ignored", "--skip", test::OF_PACKAGES].map(String::from);
    let line = test::build_end_to_end(&[&all_of_the_lab[..], filters].concat())?;
    if filters.is_empty() {
        shell::say("SKIPPED: the tests with a browser, which is too slow here; `cargo xtask test` runs them");
    }
    let mode = if filters.is_empty() { "all" } else { "chosen" };
    Ok(["sh", TESTS_SCRIPT, mode].map(OsString::from).into_iter().chain(line).collect())
}

impl Machine {
    pub fn run(&self, line: &[OsString]) -> Result<()> {
        self.boot(line, "exec switch_root /root /job\n")
    }

    pub fn run_under_systemd(&self, line: &[OsString]) -> Result<()> {
        setup::systemd()?;
        self.boot(line, BOOT_SYSTEMD)
    }

    /// Boots the guest and runs `line` in it. `start` is the script that enters the mounted root and starts
    /// `/job`.
    fn boot(&self, line: &[OsString], start: &str) -> Result<()> {
        ensure!(
            cfg!(target_arch = "x86_64"),
            "the VM runs this machine's programs, and emulates x86-64 only"
        );
        let plots = shell::root().join(PLOTS);
        fs::create_dir_all(&plots)?;
        let image = PC.image(&self.kernel, &FIRST_MODULES)?;
        let (folder, command) = (quote(shell::root()), line.iter().map(quote).collect::<Vec<_>>().join(" "));
        let path = quote(env::var_os("PATH").unwrap_or_default());
        let job = format!(
            "#!/bin/sh\nexport TERM=dumb PATH={path} TMPDIR=/scratch HOME=/scratch OWNBAND_EMULATED=1\n\
            ulimit -Hn 524288\n\
            /sbin/modprobe -a tun br_netfilter pppoe && cd {folder} && {command}\n\
            status=$?; dmesg | grep -A 40 WARNING:; (exit $status)\n{}",
            ending()
        );
        image.write_script("job", &job)?;
        // OpenWrt's kernels have no BTF, so nothing may come to need it.
        let init = format!(
            "mkdir /host /layer; mkdir -p /root
mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 host /host
mount -t tmpfs layer /layer && mkdir /layer/upper /layer/work
mount -t overlay -o lowerdir=/host,upperdir=/layer/upper,workdir=/layer/work root /root
mount -t 9p -o trans=virtio plots /root{folder}/{PLOTS}
mount -t proc proc /root/proc
mount -t sysfs sys /root/sys
mount -t tmpfs -o ro nothing /root/sys/kernel/btf
mount -t devtmpfs dev /root/dev
mkdir -p /root/dev/shm /root/scratch /root/usr/lib/modules
mount -t tmpfs shm /root/dev/shm && mount -t tmpfs scratch /root/scratch
mount -o bind /host{modules} /root/usr/lib/modules
cp /job /root/job
{start}",
            modules = quote(image.kernel.folder.join("lib/modules")),
        );
        // In qemu's options, a comma stands for itself only when doubled.
        let plots = plots.display().to_string().replace(',', ",,");
        let shares = [
            "local,path=/,mount_tag=host,security_model=none,readonly=on,multidevs=remap".to_owned(),
            format!("local,path={plots},mount_tag=plots,security_model=none"),
        ];
        PC.boot(&image, &init, &shares.map(|share| ["-virtfs".to_owned(), share]).concat(), self.minutes)
    }
}
