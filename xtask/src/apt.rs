//! Calls apt, and waits while another process is using it, as on a machine that has just booted.

use std::{
    fs,
    path::{Path, PathBuf},
    process::{Command, Stdio},
    sync::OnceLock,
    thread,
    time::{Duration, Instant},
};

use anyhow::{Context, Result, bail, ensure};
use ebpf_build::find_programs;

use crate::shell::{self, output, privileged, say};

/// Unattended upgrades can take this long after a boot.
const LONGEST_WAIT: Duration = Duration::from_secs(20 * 60);
const RETRY_AFTER: Duration = Duration::from_secs(2);
/// How apt and dpkg say that another process holds one of their locks. A lack of rights reads otherwise.
const LOCKED: [&str; 2] = ["Could not get lock", "locked by another process"];

pub fn is_there() -> bool {
    find_programs("apt-get").next().is_some()
}

/// apt-get as root, in English so that its errors can be read. Run level 1 keeps packages from starting
/// their servers on this machine.
fn apt_get() -> Command {
    let mut apt = privileged("env");
    apt.args(["LC_ALL=C", "DEBIAN_FRONTEND=noninteractive", "RUNLEVEL=1", "apt-get", "-qq"]);
    apt
}

/// Runs the command again for as long as it finds a lock taken. apt's own `DPkg::Lock::Timeout` covers only
/// dpkg's locks, and not those of the package lists and of the downloads.
fn run_when_free(apt: &mut Command, longest_wait: Duration) -> Result<()> {
    let (deadline, mut has_said) = (Instant::now() + longest_wait, false);
    loop {
        let ended = apt.stdout(Stdio::inherit()).output().context("cannot run apt-get")?;
        let errors = String::from_utf8_lossy(&ended.stderr);
        if ended.status.success() {
            eprint!("{errors}");
            return Ok(());
        }
        ensure!(LOCKED.iter().any(|words| errors.contains(words)), "apt-get failed:\n{}", errors.trim_end());
        if Instant::now() >= deadline {
            bail!(
                "another process has held apt's lock for {} s:\n{}",
                longest_wait.as_secs(),
                errors.trim_end()
            );
        }
        if !std::mem::replace(&mut has_said, true) {
            say("Waiting for another process to finish with apt");
        }
        thread::sleep(RETRY_AFTER);
    }
}

fn update() -> Result<()> {
    static UPDATED: OnceLock<()> = OnceLock::new();
    if UPDATED.set(()).is_ok() {
        say("Updating the package lists");
        run_when_free(apt_get().arg("update"), LONGEST_WAIT)?;
    }
    Ok(())
}

pub fn offers(package: &str) -> Result<bool> {
    if !is_there() {
        return Ok(false);
    }
    update()?;
    Ok(output(Command::new("apt-cache").args(["show", package])).is_some_and(|text| !text.is_empty()))
}

pub fn install(packages: &[&str]) -> Result<()> {
    if packages.is_empty() {
        return Ok(());
    }
    let list = packages.join(" ");
    ensure!(is_there(), "this system has no apt-get: install its equivalents of Debian's {list}");
    update()?;
    say(&format!("Installing {list}"));
    run_when_free(apt_get().args(["install", "-y", "--no-install-recommends"]).args(packages), LONGEST_WAIT)
}

/// Puts a package's file into a folder, and installs nothing.
pub fn download(package: &str, folder: &Path) -> Result<()> {
    update()?;
    let mut apt = Command::new("apt-get");
    shell::run(apt.current_dir(folder).args(["-qq", "-o", "APT::Sandbox::User=root", "download", package]))
}

/// Puts source packages into a folder. They come from where the machine gets Debian's binaries, through lists
/// of our own: few machines list sources. The security archive is left out, since mirrors often carry its
/// binaries without their sources, and these programs run only inside the lab.
pub fn download_sources(packages: &[&str], folder: &Path) -> Result<()> {
    update()?;
    let format = ["indextargets", "--format", "deb-src $(REPO_URI) $(RELEASE) main"];
    let entries =
        output(Command::new("apt-get").args(format).args(["Label: Debian", "Identifier: Packages"]));
    let entries =
        entries.filter(|entries| !entries.is_empty()).context("apt's sources do not include Debian")?;
    let mut entries: Vec<&str> = entries.lines().collect();
    entries.sort_unstable();
    entries.dedup();
    let lists = PrivateLists::new(folder.join("apt"), &entries.join("\n"))?;
    shell::run(lists.apt_get().arg("update"))?;
    shell::run(lists.apt_get().current_dir(folder).args(["source", "--download-only"]).args(packages))
}

/// A folder with package lists of its own, and so with locks of its own.
struct PrivateLists(PathBuf);

impl PrivateLists {
    fn new(folder: PathBuf, sources: &str) -> Result<Self> {
        fs::create_dir_all(folder.join("lists/partial"))?;
        fs::write(folder.join("sources.list"), format!("{sources}\n"))?;
        Ok(Self(folder))
    }

    fn apt_get(&self) -> Command {
        let (mut apt, folder) = (Command::new("apt-get"), self.0.display());
        for option in [
            format!("Dir::Etc::SourceList={folder}/sources.list"),
            "Dir::Etc::SourceParts=/dev/null".to_owned(),
            format!("Dir::State::Lists={folder}/lists"),
            format!("Dir::Cache={folder}"),
            "Dir::State::status=/dev/null".to_owned(),
            "APT::Sandbox::User=root".to_owned(),
        ] {
            apt.args(["-o", &option]);
        }
        apt.env("LC_ALL", "C").arg("-qq");
        apt
    }
}

#[cfg(test)]
mod tests {
    use std::fs::File;

    use nix::fcntl::{FcntlArg, fcntl};
    use tempfile::TempDir;

    use super::*;

    /// Lists with no source, so that the real apt-get reaches nothing, and their lock, taken as apt takes it.
    fn locked_lists(folder: &TempDir) -> (PrivateLists, File) {
        let lists = PrivateLists::new(folder.path().to_owned(), "").unwrap();
        let file = File::create(folder.path().join("lists/lock")).unwrap();
        let whole = libc::flock { l_type: libc::F_WRLCK as _, l_whence: 0, l_start: 0, l_len: 0, l_pid: 0 };
        fcntl(&file, FcntlArg::F_SETLK(&whole)).unwrap();
        (lists, file)
    }

    #[test]
    fn an_update_waits_until_the_lock_is_free() {
        const HELD: Duration = Duration::from_secs(3);
        let folder = TempDir::new().unwrap();
        let ((lists, lock), start) = (locked_lists(&folder), Instant::now());
        thread::spawn(move || {
            thread::sleep(HELD);
            drop(lock);
        });
        run_when_free(lists.apt_get().arg("update"), LONGEST_WAIT).unwrap();
        assert!(start.elapsed() >= HELD);
    }

    #[test]
    fn a_lock_that_stays_is_named_and_other_errors_are_not_waited_for() {
        let folder = TempDir::new().unwrap();
        let (lists, _lock) = locked_lists(&folder);
        let error = run_when_free(lists.apt_get().arg("update"), Duration::ZERO).unwrap_err().to_string();
        assert!(error.contains("another process has held") && error.contains("lists/lock"), "{error}");
        let error = run_when_free(lists.apt_get().arg("nonsense"), LONGEST_WAIT).unwrap_err().to_string();
        assert!(error.starts_with("apt-get failed"), "{error}");
    }
}
