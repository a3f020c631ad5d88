//! How each board's software is built. `tests/src/router/board.rs` says how each is emulated.

use clap::ValueEnum;

use crate::package::Arch;

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum Board {
    /// Big-endian MIPS32 with one core, no floating point and 128 MB
    Mips,
    /// ARM with four cores and 256 MB
    Aarch64,
}

pub struct Recipe {
    pub arch: Arch,
    /// The kernel's series, unless another is asked for.
    pub series: &'static str,
    /// The kernel's name for the architecture, and the path of the bootable file in its tree.
    pub kernel_arch: &'static str,
    pub kernel_image: &'static str,
    /// Debian's name for the target of its cross compiler.
    pub gcc_target: &'static str,
    /// Zig's names for the target and the processor.
    pub zig_target: [&'static str; 2],
    /// qemu's program for this board, and its Debian package.
    pub emulator: (&'static str, &'static str),
}

impl Board {
    pub fn recipe(self) -> Recipe {
        match self {
            Self::Mips => Recipe {
                arch: Arch::Mips,
                series: "6.1",
                kernel_arch: "mips",
                kernel_image: "vmlinux",
                gcc_target: "mips-linux-gnu",
                zig_target: ["mips-linux-musleabi", "mips32r2"],
                emulator: ("qemu-system-mips", "qemu-system-mips"),
            },
            Self::Aarch64 => Recipe {
                arch: Arch::Aarch64,
                series: "6.12",
                kernel_arch: "arm64",
                kernel_image: "arch/arm64/boot/Image",
                gcc_target: "aarch64-linux-gnu",
                zig_target: ["aarch64-linux-musl", "generic"],
                emulator: ("qemu-system-aarch64", "qemu-system-arm"),
            },
        }
    }
}
