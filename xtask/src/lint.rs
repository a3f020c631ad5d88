//! `cargo xtask lint`

use std::path::Path;

use anyhow::{Context, Result, ensure};
use ebpf_build::Endian;
use serde_json::Value;

use crate::{
    build_ebpf, imports, setup,
    shell::{self, cargo, say},
};

const WORKSPACES: [&str; 3] = ["Cargo.toml", "gateway-ebpf/Cargo.toml", "fuzz/Cargo.toml"];

/// Checks every library, program and test of every package.
pub fn imports() -> Result<()> {
    say("Looking for import circles");
    let mut faults = Vec::new();
    for manifest in WORKSPACES {
        let ask = ["metadata", "--no-deps", "--format-version=1", "--manifest-path", manifest];
        let metadata = shell::output(cargo().current_dir(shell::root()).args(ask));
        let metadata: Value = serde_json::from_str(&metadata.context("`cargo metadata` failed")?)?;
        let packages = metadata["packages"].as_array().into_iter().flatten();
        let targets = packages.filter_map(|package| package["targets"].as_array()).flatten();
        let roots = targets.filter_map(|target| target["src_path"].as_str());
        faults.extend(roots.filter_map(|root| Some(format!("{:#}", imports::check(Path::new(root)).err()?))));
    }
    ensure!(faults.is_empty(), "{}", faults.join("\n"));
    Ok(())
}

/// Holds the dependencies of what is shipped against `deny.toml`. Advisories are left out: they need the internet.
fn dependencies() -> Result<()> {
    let cargo_deny = setup::cargo_deny()?;
    say("Checking the dependencies' licences, bans and sources");
    for manifest in ["Cargo.toml", "gateway-ebpf/Cargo.toml"] {
        let mut deny = shell::outside_cargo(&cargo_deny);
        deny.args(["--locked", "--manifest-path", manifest, "check", "--config", "deny.toml"]);
        // The kernel programs need few of the allowed licences. Only the workspace can tell that one is unused.
        let level = if manifest == "Cargo.toml" { "--deny" } else { "--allow" };
        shell::run(deny.args([level, "license-not-encountered", "licenses", "bans", "sources"]))?;
    }
    Ok(())
}

/// LuCI runs a view as the body of a function, which Biome cannot parse. So Biome gets a copy that is a module,
/// with the same line numbers.
fn luci() -> Result<()> {
    say("Linting LuCI's view");
    shell::sh(
        r#"files=packaging/openwrt/files; mkdir -p "$1"
        sed 's/^"use strict";/"module";/; s/^return /export default /' \
            $files/www/luci-static/resources/view/ownband.js > "$1/ownband.js"
        web/node_modules/.bin/biome ci --error-on-warnings --config-path web "$1/ownband.js" $files/usr/share"#,
        [&shell::target_dir().join("luci")],
    )
}

pub fn run() -> Result<()> {
    imports()?;
    setup::build_tools()?;
    setup::linters()?;
    say("Checking formatting");
    for manifest in WORKSPACES {
        shell::run(cargo().args(["fmt", "--all", "--check", "--manifest-path", manifest]))?;
    }
    dependencies()?;
    say("Linting and type-checking the web page");
    shell::npm_install()?;
    shell::npm(&["run", "lint"])?;
    shell::npm(&["run", "check"])?;
    luci()?;
    say("Linting the scripts");
    shell::sh(
        "shellcheck -x .ci/run packaging/*/*.sh packaging/openwrt/files/etc/init.d/* \
        xtask/router/*.sh xtask/router/*/*.sh xtask/src/vm/*.sh tests/src/router/*.sh",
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
