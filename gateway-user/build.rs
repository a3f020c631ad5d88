//! Puts the kernel programs and the web page where the daemon can embed them.

use std::{
    env, fs,
    path::{Path, PathBuf},
    process::{Command, ExitCode},
};

use anyhow::{Context, Result, ensure};
use ebpf_build::{Build, Endian};

/// Names an object from `cargo xtask build-ebpf`, to use in place of building one.
const PREBUILT: &str = "OWNBAND_EBPF_OBJECT";
/// The same for a folder from `npm run build` in `web/`.
const PREBUILT_PAGE: &str = "OWNBAND_PAGE";
/// Names a folder in which builds of every profile share the work on the kernel programs.
const SHARED_FOLDER: &str = "OWNBAND_EBPF_TARGET_DIR";

fn main() -> ExitCode {
    match embed() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("{error:#}");
            ExitCode::FAILURE
        }
    }
}

fn embed() -> Result<()> {
    let out = PathBuf::from(env::var_os("OUT_DIR").context("OUT_DIR is not set")?);
    let package = PathBuf::from(env::var_os("CARGO_MANIFEST_DIR").context("CARGO_MANIFEST_DIR is not set")?);
    let root = package.parent().context("the package is not in its workspace")?;
    embed_page(root, &out)?;
    embed_programs(root, &out)
}

/// With its folders, in place of any that is there.
fn copy(from: &Path, to: &Path) -> Result<()> {
    if !from.is_dir() {
        return fs::copy(from, to).map(drop).with_context(|| format!("cannot copy {}", from.display()));
    }
    let _ = fs::remove_dir_all(to);
    fs::create_dir_all(to)?;
    fs::read_dir(from)?.try_for_each(|entry| {
        let name = entry?.file_name();
        copy(&from.join(&name), &to.join(&name))
    })
}

/// Builds in a copy, so that the source tree stays as it is.
fn embed_page(root: &Path, out: &Path) -> Result<()> {
    println!("cargo::rerun-if-env-changed={PREBUILT_PAGE}");
    if let Some(built) = env::var_os(PREBUILT_PAGE).map(|path| root.join(path)) {
        watch(&built);
        return copy(&built, &out.join("page"));
    }
    let work = out.join("web");
    fs::create_dir_all(&work)?;
    for name in ["src", "build.mjs", "tsconfig.json", "package.json", "package-lock.json"] {
        watch(&root.join("web").join(name));
        copy(&root.join("web").join(name), &work.join(name))?;
    }
    let npm = |arguments: &[&str]| {
        let output = Command::new("npm").args(arguments).current_dir(&work).output();
        let output = output.context("the web page needs npm; `cargo xtask setup` installs it")?;
        ensure!(
            output.status.success(),
            "`npm {}` failed:\n{}",
            arguments[0],
            String::from_utf8_lossy(&output.stderr)
        );
        Ok(())
    };
    let (lock, installed) = (work.join("package-lock.json"), work.join("node_modules/.installed"));
    if fs::read(&installed).ok() != Some(fs::read(&lock)?) {
        npm(&["ci", "--omit=dev", "--ignore-scripts", "--prefer-offline", "--no-audit"])?;
        copy(&lock, &installed)?;
    }
    npm(&["run", "build"])?;
    copy(&work.join("dist"), &out.join("page"))
}

fn embed_programs(root: &Path, out: &Path) -> Result<()> {
    let endian = if env::var("CARGO_CFG_TARGET_ENDIAN")? == "big" { Endian::Big } else { Endian::Little };

    println!("cargo::rerun-if-env-changed={PREBUILT}");
    let object = match env::var_os(PREBUILT) {
        Some(path) => {
            let path = root.join(path);
            watch(&path);
            path
        }
        None => {
            let sources = [
                "gateway-ebpf/src",
                "gateway-ebpf/Cargo.toml",
                "gateway-ebpf/Cargo.lock",
                "crates/gateway-common/src",
            ];
            for source in sources {
                watch(&root.join(source));
            }
            let folder = env::var_os(SHARED_FOLDER).map_or_else(|| out.join("ebpf"), PathBuf::from);
            Build::new(root, &folder, endian)?.object()?
        }
    };
    let bytes = fs::read(&object).with_context(|| format!("cannot read {}", object.display()))?;
    ensure!(
        is_bpf_object(&bytes, endian),
        "{} is not an object file for {}; check {PREBUILT}",
        object.display(),
        endian.target()
    );
    Ok(fs::write(out.join("ownband-ebpf.o"), bytes)?)
}

fn watch(path: &Path) {
    println!("cargo::rerun-if-changed={}", path.display());
}

fn is_bpf_object(bytes: &[u8], endian: Endian) -> bool {
    const EM_BPF: u16 = 247;
    let machine = match endian {
        Endian::Little => EM_BPF.to_le_bytes(),
        Endian::Big => EM_BPF.to_be_bytes(),
    };
    bytes.starts_with(b"\x7fELF") && bytes.get(18..20) == Some(&machine)
}
