//! The Debian packages of the gateway and the ledger.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};

use super::{
    metadata::{DESCRIPTION, VERSION},
    sources::{script, source},
    tree::{EXECUTABLE, PLAIN, Tree, read},
};
use crate::shell::{self, cargo, output, say};

pub fn gateway(daemon: &[u8], arch: &str, date: u64, dist: &Path) -> Result<PathBuf> {
    let mut tree = Tree::new(date);
    tree.add("usr/sbin/ownband", EXECUTABLE, daemon);
    pack("ownband", arch, &format!("Depends: init-system-helpers\nDescription: {DESCRIPTION}"), tree, dist)
}

/// Packs the ledger for this machine's architecture and glibc. musl's allocator would hold its threads up.
pub fn ledger(date: u64, dist: &Path) -> Result<PathBuf> {
    say("Building the ledger");
    shell::run(cargo().args(["build", "--locked", "--release", "--workspace", "--bin", "ownband-ledger"]))?;
    let mut tree = Tree::new(date);
    tree.add(
        "usr/bin/ownband-ledger",
        EXECUTABLE,
        read(&shell::target_dir().join("release/ownband-ledger"))?,
    );
    tree.add_folder("usr/share/ownband-ledger/freeradius/", &shell::root().join("config/freeradius"))?;
    let arch = output(Command::new("dpkg").arg("--print-architecture")).context("this system has no dpkg")?;
    let libc = output(Command::new("getconf").arg("GNU_LIBC_VERSION")).context("this system has no glibc")?;
    let fields = format!(
        "Depends: adduser, init-system-helpers, libc6 (>= {}), libgcc-s1\n\
        Description: Circulates credits among the homes on an ISP's shared links",
        libc.trim_start_matches("glibc ")
    );
    pack("ownband-ledger", &arch, &fields, tree, dist)
}

/// Adds a program's man pages and completions. A build for this machine makes them, since the packaged one may
/// be for another, and the gateway's leaves those commands out.
fn add_manual(name: &str, tree: &mut Tree) -> Result<()> {
    const COMPLETIONS: [(&str, &str); 3] = [
        ("bash", "bash-completion/completions/NAME"),
        ("fish", "fish/vendor_completions.d/NAME.fish"),
        ("zsh", "zsh/vendor-completions/_NAME"),
    ];
    shell::run(cargo().args(["build", "--locked", "--workspace", "--bin", name]))?;
    let (program, pages) = (shell::target_dir().join("debug").join(name), shell::target_dir().join("man"));
    shell::sh(r#"rm -rf "$2"; "$1" man --into "$2"; gzip -9n "$2"/*"#, [&program, &pages])?;
    tree.add_folder("usr/share/man/man1/", &pages)?;
    for (shell, path) in COMPLETIONS {
        let script = output(Command::new(&program).args(["completions", shell]));
        let script = script.with_context(|| format!("{name} gives no completions for {shell}"))?;
        tree.add(&format!("usr/share/{}", path.replace("NAME", name)), PLAIN, script + "\n");
    }
    Ok(())
}

fn pack(name: &str, arch: &str, fields: &str, mut tree: Tree, dist: &Path) -> Result<PathBuf> {
    tree.add_folder("", &source("debian").join(name))?;
    add_manual(name, &mut tree)?;
    tree.add(&format!("usr/share/doc/{name}/copyright"), PLAIN, read(&shell::root().join("LICENSE-MIT"))?);
    let control = format!(
        "Package: {name}\nVersion: {VERSION}\nArchitecture: {arch}\nMaintainer: The Ownband project\n\
        Section: net\nPriority: optional\nInstalled-Size: {}\n{fields}\n",
        tree.size().div_ceil(1_024)
    );
    tree.add("DEBIAN/conffiles", PLAIN, tree.conffiles());
    tree.add("DEBIAN/control", PLAIN, control);
    for hook in ["postinst", "prerm", "postrm"] {
        tree.add(
            &format!("DEBIAN/{hook}"),
            EXECUTABLE,
            script("debian/hook.sh", &format!(r#"{hook} "$@""#))?,
        );
    }
    let package = dist.join(format!("{name}_{VERSION}_{arch}.deb"));
    write(&tree, &shell::target_dir().join("deb"), &package)?;
    Ok(package)
}

/// Writes a tree that has its `DEBIAN` folder as a package. The folder `stage` is overwritten on the way.
pub fn write(tree: &Tree, stage: &Path, package: &Path) -> Result<()> {
    let _ = fs::remove_dir_all(stage);
    tar::Archive::new(&tree.tar(Vec::new())?[..]).unpack(stage)?;
    let mut build = Command::new("dpkg-deb");
    build.env("SOURCE_DATE_EPOCH", tree.date.to_string()).args(["--root-owner-group", "-Zxz", "--build"]);
    shell::run(build.args([stage, package]))
}
