//! The ipk, for OpenWrt 24.10, and the apk, for 25.12.

use anyhow::{Result, ensure};

use super::{
    apk,
    metadata::{DESCRIPTION, LICENSE, VERSION},
    sources::{script, source},
    tree::{EXECUTABLE, PLAIN, Tree, sha256},
};

const DEPENDS: [&str; 4] = ["kmod-sched-bpf", "kmod-sched-core", "kmod-veth", "libc"];
/// An ipk may be this large, so that it fits a router with 8 MB of flash.
pub const MOST_BYTES: usize = 2_800_000;
const HOOK: &str = "openwrt/hook.sh";

pub fn version() -> String {
    format!("{VERSION}-r1")
}

pub fn files(daemon: &[u8], date: u64) -> Result<Tree> {
    let mut tree = Tree::new(date);
    tree.add_folder("", &source("openwrt/files"))?;
    tree.add("usr/sbin/ownband", EXECUTABLE, daemon);
    Ok(tree)
}

/// Returns the ipk. `data` is the archive of `files`, made once for all of an architecture's OpenWrt names.
pub fn ipk(files: &Tree, data: &[u8], arch: &str) -> Result<Vec<u8>> {
    let fields = format!(
        "Package: ownband\nVersion: {}\nDepends: {}\nLicense: {LICENSE}\nSection: net\nArchitecture: {arch}\n\
        Installed-Size: {}\nDescription: {DESCRIPTION}\n",
        version(),
        DEPENDS.join(", "),
        files.size()
    );
    let mut control = Tree::new(files.date);
    control.add("control", PLAIN, fields);
    control.add("conffiles", PLAIN, files.conffiles());
    control.add("postinst", EXECUTABLE, script(HOOK, r#"installed "$0" "$@""#)?);
    control.add("prerm", EXECUTABLE, script(HOOK, r#"removing "$0" "$@""#)?);

    let mut package = Tree::new(files.date);
    package.add("debian-binary", PLAIN, "2.0\n");
    package.add("control.tar.gz", PLAIN, control.tar_gz()?);
    package.add("data.tar.gz", PLAIN, data);
    let bytes = package.tar_gz()?;
    ensure!(
        bytes.len() <= MOST_BYTES,
        "the ipk for {arch} has {} bytes, and may have {MOST_BYTES}",
        bytes.len()
    );
    Ok(bytes)
}

pub fn apk(files: &Tree, arch: &str) -> Result<Vec<u8>> {
    // OpenWrt's scripts, sysupgrade among them, read these in place of apk's own database.
    let list: String = files.files.keys().map(|path| format!("/{path}\n")).collect();
    let conffiles = files.conffiles();
    let sums = conffiles.lines().map(|path| format!("{path} {}\n", sha256(&files.files[&path[1..]].bytes)));
    let mut tree = files.clone();
    for (kind, text) in
        [("list", list), ("conffiles_static", sums.collect()), ("conffiles", conffiles.clone())]
    {
        tree.add(&format!("lib/apk/packages/ownband.{kind}"), PLAIN, text);
    }
    let package = apk::Package {
        name: "ownband",
        version: &version(),
        description: DESCRIPTION,
        arch,
        license: LICENSE,
        depends: &DEPENDS,
        post_install: &script(HOOK, "installed")?,
        pre_deinstall: &script(HOOK, "removing")?,
        post_upgrade: &script(HOOK, "upgraded")?,
        tree: &tree,
    };
    package.bytes()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn luci_finds_the_view_and_the_rights_that_its_menu_names() {
        let files = files(b"", 0).unwrap().files;
        let json = |folder: &str| -> serde_json::Value {
            serde_json::from_slice(&files[&format!("usr/share/{folder}/luci-app-ownband.json")].bytes)
                .unwrap()
        };
        let (menu, rights) = (json("luci/menu.d"), json("rpcd/acl.d"));
        let entry = &menu["admin/services/ownband"];
        assert_eq!(entry["action"]["type"], "view");
        let view = entry["action"]["path"].as_str().unwrap();
        assert!(files.contains_key(&format!("www/luci-static/resources/view/{view}.js")));
        assert!(rights[entry["depends"]["acl"][0].as_str().unwrap()].is_object());
    }

    #[test]
    fn an_upgrade_keeps_both_config_files_and_replaces_the_init_script() {
        assert_eq!(files(b"", 0).unwrap().conffiles(), "/etc/config/ownband\n/etc/ownband/config.yaml\n");
    }
}
