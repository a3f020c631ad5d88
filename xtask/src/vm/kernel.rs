//! A Debian kernel and a static busybox, unpacked in the user's cache.

use std::{
    fs,
    path::{Path, PathBuf},
    process::Command,
};

use anyhow::{Context, Result};

use crate::shell::{self, output, say};

pub struct Kernel {
    pub folder: PathBuf,
    pub release: String,
}

/// An apt command with package lists of its own in `state`, so that the machine's need not know `arch`.
fn apt(program: &str, arch: &str, state: &Path) -> Command {
    let (mut apt, state_path) = (Command::new(program), state.display());
    for option in [
        format!("APT::Architecture={arch}"),
        format!("APT::Architectures={arch}"),
        format!("Dir::State::Lists={state_path}"),
        format!("Dir::Cache={state_path}"),
        "Dir::State::status=/dev/null".to_owned(),
        "APT::Sandbox::User=root".to_owned(),
    ] {
        apt.args(["-o", &option]);
    }
    apt.current_dir(state);
    apt
}

impl Kernel {
    /// Downloads the newest kernel of a series, unless one is cached. `arch` and `flavour` are Debian's names.
    pub fn fetch(arch: &str, flavour: &str, series: &str) -> Result<Self> {
        let folder = shell::cache()?.join("kernels").join(format!("{series}-{arch}"));
        if !folder.join("release").exists() {
            say(&format!("Downloading Linux {series} into {}", folder.display()));
            let state = folder.join("apt");
            fs::create_dir_all(state.join("partial"))?;
            shell::run(apt("apt-get", arch, &state).args(["update", "-qq"]))?;
            let pattern = format!(
                r"^linux-image-{}\.[0-9]+(-[0-9]+|\+deb[0-9]+)-{}$",
                series.replace('.', r"\."),
                flavour
            );
            let offers = output(apt("apt-cache", arch, &state).args(["search", "--names-only", &pattern]))
                .unwrap_or_default();
            let numbers = |name: &&str| {
                name.split(|c: char| !c.is_ascii_digit())
                    .filter_map(|part| part.parse().ok())
                    .collect::<Vec<u32>>()
            };
            let package = offers.lines().filter_map(|line| line.split(' ').next()).max_by_key(numbers);
            let package =
                package.with_context(|| format!("apt offers no kernel of the series {series} for {arch}"))?;
            shell::run(apt("apt-get", arch, &state).args(["download", "-qq", package, "busybox-static"]))?;
            let script = r#"cd "$1"; for package in apt/*.deb; do dpkg-deb -x "$package" .; done; rm -r apt
                for top in lib bin; do [ -d $top ] || ln -s usr/$top $top; done
                /sbin/depmod -b . "$2"; printf %s "$2" > release"#;
            shell::sh(script, [&folder, Path::new(package.trim_start_matches("linux-image-"))])?;
        }
        Ok(Self { release: fs::read_to_string(folder.join("release"))?, folder })
    }

    pub fn image(&self) -> PathBuf {
        self.folder.join(format!("boot/vmlinuz-{}", self.release))
    }

    /// The files of these modules and of those that they need, in the order of loading.
    pub fn modules(&self, names: &[&str]) -> Result<Vec<PathBuf>> {
        let mut list = Command::new("/sbin/modprobe");
        list.args(["--all", "--show-depends", "--set-version", &self.release, "--dirname"]).arg(&self.folder);
        let needed = output(list.args(names))
            .with_context(|| format!("this kernel lacks one of {}", names.join(", ")))?;
        let mut files: Vec<PathBuf> = Vec::new();
        for path in
            needed.lines().filter_map(|line| line.strip_prefix("insmod ")).map(|path| path.trim().into())
        {
            if !files.contains(&path) {
                files.push(path);
            }
        }
        Ok(files)
    }
}
