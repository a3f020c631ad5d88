//! Installs missing tools with apt, cargo, pip and micromamba, saying so as it goes.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result, bail, ensure};
use ebpf_build::{Endian, Toolchain, find_linker, find_programs};

use crate::{
    apt,
    shell::{cache, cargo, output, run, say},
};

/// Debian's Rust, which comes with `core` built for BPF.
const DEBIAN_RUST: [&str; 3] = ["libstd-rust-web-dev-bpf", "rustc-web", "cargo-web"];
/// bpf-linker reads the compiler's bitcode, so its LLVM must not be older.
const LINKER_VERSION: &str = "0.13.0";
const LLVM: &str = "22";
/// The version is fixed, since the keys of `deny.toml` change between releases.
const CARGO_DENY_VERSION: &str = "0.19.0";
const ZIG: [&str; 2] = ["ziglang==0.15.2", "cargo-zigbuild==0.24.0"];

/// The lab's programs, each with its Debian package.
const LAB_TOOLS: [(&str, &str); 6] = [
    ("ip", "iproute2"),
    ("nft", "nftables"),
    ("curl", "curl"),
    ("iperf3", "iperf3"),
    ("nginx", "nginx-light"),
    ("openssl", "openssl"),
];
const C_TOOLS: [(&str, &str); 5] =
    [("make", "make"), ("gcc", "gcc"), ("flex", "flex"), ("bison", "bison"), ("xz", "xz-utils")];
const QUIC: [(&str, &str); 2] = [("gtlsclient", "ngtcp2-client"), ("gtlsserver", "ngtcp2-server")];
const BENCH_PEERS: [(&str, &str); 5] =
    [("haproxy", "haproxy"), ("wrk", "wrk"), ("flent", "flent"), ("fping", "fping"), ("irtt", "irtt")];
const BROWSER: [(&str, &str); 2] = [("chromium", "chromium"), ("chromedriver", "chromium-driver")];
const TEST_CLIENTS: [(&str, &str); 4] = [
    ("faketime", "faketime"),
    ("prometheus", "prometheus"),
    ("dnsmasq", "dnsmasq-base"),
    ("busybox", "busybox-static"),
];
/// What an ISP runs beside the ledger and the enforcer.
const ISP_TOOLS: [(&str, &str); 3] =
    [("pgbouncer", "pgbouncer"), ("freeradius", "freeradius"), ("radclient", "freeradius-utils")];
const SIGNERS: [(&str, &str); 4] = [
    ("signify-openbsd", "signify-openbsd"),
    ("openssl", "openssl"),
    ("gpg", "gpg"),
    ("gpg-agent", "gpg-agent"),
];

/// Installs what `cargo build` needs.
pub fn build_tools() -> Result<()> {
    if Toolchain::find(Endian::NATIVE).is_none() {
        install_toolchain()?;
    }
    if find_linker().is_none() {
        install_linker()?;
    }
    install_missing(&[("node", "nodejs"), ("npm", "npm")])
}

/// Installs what the demo and the benchmarks need.
pub fn lab_tools() -> Result<()> {
    install_missing(&LAB_TOOLS)
}

pub fn test_tools() -> Result<()> {
    install_missing(&[&LAB_TOOLS[..], &QUIC, &BROWSER, &TEST_CLIENTS, &ISP_TOOLS, &SIGNERS].concat())?;
    postgres()
}

/// Installs PostgreSQL. Debian keeps the server's programs off the `PATH`, so this looks in their own folder.
fn postgres() -> Result<()> {
    let mut versions = fs::read_dir("/usr/lib/postgresql").into_iter().flatten().flatten();
    let is_there = versions.any(|version| version.path().join("bin/initdb").exists());
    install_missing(if is_there { &[] } else { &[("initdb", "postgresql")] })
}

pub fn bench_tools() -> Result<()> {
    install_missing(&[&QUIC[..], &BROWSER, &BENCH_PEERS].concat())?;
    postgres()
}

/// Installs what boots a VM. `emulator` is qemu's program and its Debian package.
pub fn vm_tools(emulator: (&str, &str)) -> Result<()> {
    install_missing(&[emulator, ("depmod", "kmod"), ("busybox", "busybox-static")])
}

/// Installs what the tests of tunnels need, which run only in the VM.
pub fn tunnel_tools() -> Result<()> {
    install_missing(&[("pppd", "ppp"), ("wg", "wireguard-tools")])
}

/// Installs what signs the package repositories.
pub fn signers() -> Result<()> {
    install_missing(&SIGNERS)
}

pub fn systemd() -> Result<()> {
    install_missing(&[("systemctl", "systemd"), ("adduser", "adduser")])
}

pub fn emulators() -> Result<()> {
    install_missing(&[("qemu-mips", "qemu-user")])
}

/// Installs what boots a router of the lab. `emulator` is qemu's program and its Debian package.
pub fn router_tools(emulator: (&str, &str)) -> Result<()> {
    install_missing(&[&LAB_TOOLS[..], &[emulator, ("cpio", "cpio"), ("busybox", "busybox-static")]].concat())
}

/// Installs what builds Linux, with the cross compiler for this target.
pub fn kernel_tools(gcc_target: &str) -> Result<()> {
    let gcc = (&*format!("{gcc_target}-gcc"), &*format!("gcc-{gcc_target}"));
    install_missing(&[&C_TOOLS[..], &[gcc, ("bc", "bc"), ("perl", "perl")]].concat())
}

/// Installs what builds a router's programs. Returns the path of Zig itself, which starts sooner than its
/// wrapper.
pub fn userland_tools() -> Result<PathBuf> {
    install_missing(&[&C_TOOLS[..], &[("dpkg-source", "dpkg-dev")]].concat())?;
    let ask = ["-c", "import ziglang; print(ziglang.__path__[0])"];
    let folder = output(Command::new(zig()?.join("python")).args(ask)).context("cannot find Zig")?;
    Ok(Path::new(&folder).join("zig"))
}

/// Installs what cross-compiles the daemon. Returns a Rust with its library's source, and Zig's folder.
pub fn cross_tools() -> Result<(Toolchain, PathBuf)> {
    let rust = Toolchain::find(Endian::NATIVE).context("no Rust toolchain for BPF")?;
    if !rust.tool("../lib/rustlib/src/rust/library/std").exists() {
        apt::install(&["rust-web-src"])?;
    }
    Ok((rust, zig()?))
}

fn zig() -> Result<PathBuf> {
    let folder = cache()?.join(ZIG.join("-").replace("==", "-"));
    if !folder.join("bin/cargo-zigbuild").exists() {
        if output(Command::new("python3").args(["-c", "import ensurepip"])).is_none() {
            apt::install(&["python3-venv"])?;
        }
        say(&format!("Installing Zig into {}", folder.display()));
        run(Command::new("python3").args(["-m", "venv"]).arg(&folder))?;
        run(Command::new(folder.join("bin/pip")).args(["install", "--quiet"]).args(ZIG))?;
    }
    Ok(folder.join("bin"))
}

fn is_installed(package: &str) -> bool {
    output(Command::new("dpkg-query").args(["-W", "-f=${db:Status-Status}", package]))
        .is_some_and(|status| status == "installed")
}

fn install_missing(tools: &[(&str, &str)]) -> Result<()> {
    let missing = tools.iter().filter(|(program, _)| find_programs(program).next().is_none());
    apt::install(&missing.map(|(_, package)| *package).collect::<Vec<_>>())
}

/// Installs cargo-fuzz, and the C++ compiler that libFuzzer needs.
pub fn fuzzer() -> Result<()> {
    if find_programs("c++").next().is_none() {
        apt::install(&["g++"])?;
    }
    if output(cargo().args(["fuzz", "--version"])).is_none() {
        say("Building cargo-fuzz");
        run(cargo().args(["install", "cargo-fuzz", "--locked", "--version", "0.13.2"]))?;
    }
    Ok(())
}

/// Returns the path of cargo-deny. If it is missing, it is installed into the cache: ready-built from conda-forge
/// where there is micromamba, and otherwise from its source, which takes minutes.
pub fn cargo_deny() -> Result<PathBuf> {
    let folder = cache()?.join(format!("cargo-deny-{CARGO_DENY_VERSION}"));
    let program = folder.join("bin/cargo-deny");
    if program.exists() {
        return Ok(program);
    }
    say(&format!("Installing cargo-deny into {}", folder.display()));
    if find_programs("micromamba").next().is_some() {
        let package = format!("cargo-deny={CARGO_DENY_VERSION}");
        run(Command::new("micromamba").args(["create", "-y", "-p"]).arg(&folder).args([
            "-c",
            "conda-forge",
            &package,
        ]))?;
    } else {
        let install = ["install", "--locked", "cargo-deny", "--version", CARGO_DENY_VERSION, "--root"];
        run(cargo().args(install).arg(&folder))?;
    }
    Ok(program)
}

/// Installs ShellCheck, rustfmt, and clippy for both toolchains.
pub fn linters() -> Result<()> {
    install_missing(&[("shellcheck", "shellcheck")])?;
    for (subcommand, component, package) in
        [("fmt", "rustfmt", "rustfmt-web"), ("clippy", "clippy", "rust-web-clippy")]
    {
        if output(cargo().args([subcommand, "--version"])).is_some() {
            continue;
        }
        if find_programs("rustup").next().is_some() {
            say(&format!("Installing {component} with rustup"));
            run(Command::new("rustup").args(["component", "add", component]))?;
        } else {
            apt::install(&[package])?;
        }
    }
    let toolchain = Toolchain::find(Endian::NATIVE).context("no Rust toolchain for BPF")?;
    let clippy = toolchain.tool("cargo-clippy");
    if !clippy.exists() {
        ensure!(!toolchain.builds_core(), "{} is missing: add clippy to that toolchain", clippy.display());
        apt::install(&["rust-web-clippy"])?;
    }
    Ok(())
}

fn install_toolchain() -> Result<()> {
    if apt::offers(DEBIAN_RUST[0])? {
        apt::install(&DEBIAN_RUST)?;
    } else if find_programs("rustup").next().is_some() {
        say("Installing Rust's source with rustup, to build `core` for BPF");
        run(Command::new("rustup").args(["component", "add", "rust-src"]))?;
    }
    if Toolchain::find(Endian::NATIVE).is_none() {
        bail!(
            "found no way to install Rust for BPF: install rustup, then run `rustup component add rust-src`"
        );
    }
    Ok(())
}

fn install_linker() -> Result<()> {
    let llvm_config = format!("llvm-config-{LLVM}");
    let packages =
        [&format!("llvm-{LLVM}-dev"), &format!("libpolly-{LLVM}-dev"), "libzstd-dev", "zlib1g-dev", "g++"];
    if apt::is_there() {
        apt::install(&packages.into_iter().filter(|package| !is_installed(package)).collect::<Vec<_>>())?;
    }
    let prefix = [llvm_config.as_str(), "llvm-config"]
        .into_iter()
        .find_map(|program| output(Command::new(program).arg("--prefix")))
        .with_context(|| format!("bpf-linker needs the development files of LLVM {LLVM}: install them"))?;
    let mut path = vec![Path::new(&prefix).join("bin")];
    path.extend(env::split_paths(&env::var_os("PATH").unwrap_or_default()));

    say(&format!("Building bpf-linker {LINKER_VERSION}; this takes about two minutes"));
    run(cargo()
        .env("LLVM_PREFIX", &prefix)
        .env("PATH", env::join_paths(path)?)
        .args(["install", "bpf-linker", "--locked", "--no-default-features", "--version", LINKER_VERSION])
        .args(["--features", &format!("llvm-{LLVM}")]))
}
