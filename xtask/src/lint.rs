//! `cargo xtask lint`

use anyhow::Result;
use ebpf_build::Endian;

use crate::{
    build_ebpf, setup,
    shell::{self, cargo, say},
};

pub fn run() -> Result<()> {
    setup::build_tools()?;
    setup::linters()?;
    say("Checking formatting");
    for manifest in ["Cargo.toml", "gateway-ebpf/Cargo.toml", "fuzz/Cargo.toml"] {
        shell::run(cargo().args(["fmt", "--all", "--check", "--manifest-path", manifest]))?;
    }
    say("Linting and type-checking the web page");
    shell::npm_install()?;
    shell::npm(&["run", "lint"])?;
    shell::npm(&["run", "check"])?;
    say("Linting the scripts");
    shell::sh(
        "shellcheck -x .ci/run packaging/*/*.sh packaging/openwrt/files/etc/init.d/* \
        xtask/router/*.sh xtask/router/*/*.sh tests/src/router/*.sh",
        [],
    )?;
    say("Running clippy");
    shell::run(cargo().args(["clippy", "--locked", "--workspace", "--all-targets", "--", "-D", "warnings"]))?;
    shell::run(
        cargo()
            .args([
                "clippy",
                "--locked",
                "--manifest-path",
                "fuzz/Cargo.toml",
                "--all-targets",
                "--target-dir",
            ])
            .arg(shell::target_dir())
            .args(["--", "-D", "warnings"]),
    )?;
    say("Running clippy on the kernel programs");
    build_ebpf::prepare(Endian::NATIVE)?.lint()
}
