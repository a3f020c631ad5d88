//! An initramfs for one run.

use std::{
    ffi::OsString,
    fs,
    os::unix::fs::PermissionsExt,
    path::{Path, PathBuf},
};

use anyhow::{Context, Result};

use super::kernel::Kernel;
use crate::shell;

/// The guest prints this, and the program's exit code, as its last line.
pub const ENDED: &str = "ownband-vm-exit ";

pub struct Image {
    pub kernel: Kernel,
    /// What the initramfs will hold.
    pub tree: PathBuf,
    loads: String,
}

pub fn quote(word: impl Into<OsString>) -> String {
    format!("'{}'", word.into().to_string_lossy().replace('\'', r"'\''"))
}

/// The shell lines that follow the guest's program: they print its exit status and stop the VM.
pub fn ending() -> String {
    format!("printf '\\n{ENDED}%s\\n' $?\nbusybox reboot -f\n")
}

impl Image {
    /// Starts an initramfs with busybox, and with these modules, which it loads at boot.
    pub fn new(kernel: Kernel, modules: &[&str]) -> Result<Self> {
        let tree = shell::target_dir().join("vm").join(std::process::id().to_string());
        let _ = fs::remove_dir_all(&tree);
        for folder in ["bin", "sbin", "lib", "first"] {
            fs::create_dir_all(tree.join(folder))?;
        }
        fs::copy(kernel.folder.join("bin/busybox"), tree.join("bin/busybox"))?;
        let mut loads = String::new();
        for path in kernel.modules(modules)? {
            let name = Path::new("first").join(path.file_name().context("a module has no name")?);
            fs::copy(&path, tree.join(&name))?;
            loads += &format!("insmod /{}\n", name.display());
        }
        Ok(Self { kernel, tree, loads })
    }

    pub fn write_script(&self, name: &str, text: &str) -> Result<()> {
        fs::write(self.tree.join(name), text)?;
        Ok(fs::set_permissions(self.tree.join(name), fs::Permissions::from_mode(0o755))?)
    }

    /// Returns the archive's path. The guest runs `script` as its first process.
    pub fn pack(&self, script: &str) -> Result<PathBuf> {
        self.write_script(
            "init",
            &format!("#!/bin/busybox sh\n/bin/busybox --install -s /bin\n{}{script}", self.loads),
        )?;
        let archive = self.tree.with_added_extension("cpio");
        shell::sh(r#"cd "$1"; find . | busybox cpio -o -H newc > "$2""#, [&self.tree, &archive])?;
        Ok(archive)
    }
}

impl Drop for Image {
    fn drop(&mut self) {
        let _ = fs::remove_dir_all(&self.tree);
        let _ = fs::remove_file(self.tree.with_added_extension("cpio"));
    }
}
