//! Detects vendors' fast paths: kernel modules that offload flows past the LAN's hooks without an nftables
//! flowtable.

use std::{
    fs::File,
    io::Read,
    path::Path,
    sync::atomic::{AtomicBool, Ordering},
};

pub struct FastPath {
    pub module: &'static str,
    /// Whether the module is offloading, or `None` if it does not say.
    pub is_on: Option<bool>,
    pub fix: &'static str,
}

/// Set once MediaTek's hardware NAT driver has given an empty answer. Some versions write their state to the
/// kernel's log and not to the file, so they are not asked again.
static HNAT_IS_MUTE: AtomicBool = AtomicBool::new(false);

/// Returns the known fast paths whose modules are loaded now.
pub fn loaded() -> Vec<FastPath> {
    under(Path::new("/"))
}

fn under(root: &Path) -> Vec<FastPath> {
    let read = |path: &str| {
        let mut text = String::new();
        File::open(root.join(path)).ok()?.take(4_096).read_to_string(&mut text).ok()?;
        Some(text.trim().to_owned())
    };
    let is_on = |module| match module {
        // Each iptables rule that uses the target holds a reference.
        "xt_FLOWOFFLOAD" => read("sys/module/xt_FLOWOFFLOAD/refcnt").map(|count| count != "0"),
        "ecm" => ["sys/kernel/debug/ecm/front_end_ipv4_stop", "sys/kernel/debug/ecm/front_end_ipv6_stop"]
            .into_iter()
            .filter_map(|path| Some(read(path)? == "0"))
            .max(),
        "mtkhnat" if HNAT_IS_MUTE.load(Ordering::Relaxed) => None,
        "mtkhnat" => {
            let state = read("sys/kernel/debug/hnat/hook_toggle")?;
            HNAT_IS_MUTE.store(state.is_empty(), Ordering::Relaxed);
            (state.ends_with("abled")).then(|| state.ends_with("enabled"))
        }
        "natflow" => read("dev/natflow_ctl")?
            .split_whitespace()
            .find_map(|word| Some(word.strip_prefix("disabled=")?.parse::<u8>().ok()? == 0)),
        // The Shortcut Forwarding Engine offloads only what a connection manager gives it, and one that we do not
        // know may be loaded.
        "shortcut_fe" => None,
        // The engine's two usual connection managers have no switch: they offload whenever they are loaded.
        _ => Some(true),
    };
    const SFE: &str = "turn off the firmware's Shortcut Forwarding Engine (SFE), or unload that module";
    let known = [
        (
            "xt_FLOWOFFLOAD",
            "set `flow_offloading` to 0 in /etc/config/firewall, or delete the FLOWOFFLOAD rule",
        ),
        (
            "ecm",
            "turn off the firmware's network acceleration, or run `service qca-nss-ecm stop` and disable it",
        ),
        ("mtkhnat", "turn off the firmware's hardware NAT, or write 0 to /sys/kernel/debug/hnat/hook_toggle"),
        ("natflow", "turn off the firmware's fast forwarding, or write `disabled=1` to /dev/natflow_ctl"),
        ("fast_classifier", SFE),
        ("shortcut_fe_cm", SFE),
        ("shortcut_fe", SFE),
    ];
    let loaded = known.into_iter().filter(|(module, _)| root.join("sys/module").join(module).exists());
    loaded.map(|(module, fix)| FastPath { module, is_on: is_on(module), fix }).collect()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn a_loaded_module_counts_as_on_only_if_it_says_so() {
        const ECM: &str = "sys/kernel/debug/ecm/front_end_ipv6_stop";
        const HNAT: &str = "sys/kernel/debug/hnat/hook_toggle";
        for (module, path, content, expected) in [
            ("ecm", ECM, "0\n", Some(true)),
            ("ecm", ECM, "1\n", Some(false)),
            ("ecm", HNAT, "", None),
            ("mtkhnat", HNAT, "enabled\n", Some(true)),
            ("mtkhnat", HNAT, "disabled\n", Some(false)),
            ("mtkhnat", HNAT, "", None),
            // After an empty answer, the driver is not asked again.
            ("mtkhnat", HNAT, "enabled\n", None),
            ("xt_FLOWOFFLOAD", "sys/module/xt_FLOWOFFLOAD/refcnt", "0\n", Some(false)),
            ("xt_FLOWOFFLOAD", "sys/module/xt_FLOWOFFLOAD/refcnt", "2\n", Some(true)),
            ("natflow", "dev/natflow_ctl", "# hwnat_wed_disabled=0\n#    disabled=1\n", Some(false)),
            ("natflow", "dev/natflow_ctl", "# disabled=Number -- its usage\ndisabled=0\n", Some(true)),
            ("fast_classifier", ECM, "", Some(true)),
        ] {
            let root = tempfile::tempdir().unwrap();
            assert!(under(root.path()).is_empty());
            let file = root.path().join(path);
            fs::create_dir_all(root.path().join("sys/module").join(module)).unwrap();
            fs::create_dir_all(file.parent().unwrap()).unwrap();
            fs::write(file, content).unwrap();
            let found: Vec<_> = under(root.path()).iter().map(|path| (path.module, path.is_on)).collect();
            assert_eq!(found, [(module, expected)], "{content:?}");
        }
    }
}
