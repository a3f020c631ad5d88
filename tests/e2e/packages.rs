//! What `cargo xtask package --check` has built, which it names in the environment.

use std::{
    env, fs,
    path::Path,
    process::{Command, Output},
};

use lab::{
    Family,
    payloads::{
        capture::{ETHERNET, PCAP},
        scenes,
    },
};

use crate::{object::assert_fit_for_old_kernels, rig::*};

/// The emulator for a binary, with the plainest processor that it must run on.
fn emulator(binary: &Path) -> Command {
    let (program, processor) = match binary.to_str().unwrap().rsplit('-').next().unwrap() {
        "x86_64" => ("qemu-x86_64", "qemu64"),
        "aarch64" => ("qemu-aarch64", "cortex-a53"),
        "armv7" => ("qemu-arm", "cortex-a7,vfp=off,neon=off"),
        "mipsel" => ("qemu-mipsel", "24Kc"),
        "mips" => ("qemu-mips", "4KEc"),
        other => panic!("no emulator for {other}"),
    };
    let mut command = Command::new(program);
    command.args(["-cpu", processor]).arg(binary);
    command
}

#[test]
#[ignore = "needs the packages: run `cargo xtask package --check`"]
fn every_binary_checks_and_classifies_as_the_hosts_does() {
    let folder = tempfile::tempdir().unwrap();
    let talks: Vec<_> =
        Family::BOTH.into_iter().flat_map(scenes::all).flat_map(|scene| scene.talks).collect();
    let frames = talks.iter().flat_map(|talk| &talk.frames).map(|frame| frame.bytes.as_slice());
    fs::write(folder.path().join("scenes.pcap"), PCAP.write(ETHERNET, frames)).unwrap();
    fs::write(folder.path().join("apps.yaml"), scenes::APPS).unwrap();
    fs::write(folder.path().join("example.yaml"), include_str!("../../config/ownband.yaml")).unwrap();
    // These weights come from floating-point maths.
    fs::write(folder.path().join("auto.yaml"), "lan: br-lan\ndownload: 37mbit\npriorities: auto").unwrap();
    for (name, text) in [
        ("fresh.yaml", include_str!("../../packaging/openwrt/files/etc/ownband/config.yaml")),
        ("fresh.uci", include_str!("../../packaging/openwrt/files/etc/config/ownband")),
        ("set.uci", "config ownband 'main'\n\toption download '1.5mbit-2.5gbit'\n"),
    ] {
        fs::write(folder.path().join(name), text).unwrap();
    }
    let cases = [
        ("check --config fresh.yaml --uci fresh.uci", true),
        ("check --config fresh.yaml --uci set.uci", true),
        ("check --config example.yaml", true),
        ("check --config auto.yaml", true),
        ("check --config apps.yaml", false),
        ("classify scenes.pcap --json --config apps.yaml", true),
        ("classify scenes.pcap", true),
        ("classify --user-agent Roku/DVP-12.5", true),
    ];
    let binaries: Vec<_> = env::split_paths(&env::var_os("OWNBAND_BINARIES").unwrap()).collect();
    for (arguments, is_good) in cases {
        let run = |mut command: Command| {
            let Output { status, stdout, stderr } =
                command.args(arguments.split(' ')).current_dir(&folder).output().unwrap();
            (status.success(), String::from_utf8([stdout, stderr].concat()).unwrap())
        };
        let expected = run(Command::new(OWNBAND));
        assert!(expected.0 == is_good && !expected.1.is_empty(), "{expected:?}");
        for binary in &binaries {
            assert_eq!(run(emulator(binary)), expected, "{} {arguments}", binary.display());
        }
    }
}

#[test]
#[ignore = "needs the packages: run `cargo xtask package --check`"]
fn the_big_endian_programs_use_nothing_that_linux_5_15_or_the_mips_jit_lacks() {
    assert_fit_for_old_kernels(&fs::read(env::var_os("OWNBAND_OBJECT").unwrap()).unwrap());
}
