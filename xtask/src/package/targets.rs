//! The processors that Ownband is built for, and what each system calls them.

use clap::ValueEnum;
use ebpf_build::Endian;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Arch {
    #[value(name = "x86_64")]
    X86_64,
    Aarch64,
    Armv7,
    Mipsel,
    Mips,
}

impl Arch {
    pub fn name(self) -> &'static str {
        self.triple().split_once('-').map_or("", |(processor, _)| processor)
    }

    /// Rust's name for the target. The 32-bit ones use no floating-point unit, which many routers lack.
    pub fn triple(self) -> &'static str {
        match self {
            Self::X86_64 => "x86_64-unknown-linux-musl",
            Self::Aarch64 => "aarch64-unknown-linux-musl",
            Self::Armv7 => "armv7-unknown-linux-musleabi",
            Self::Mipsel => "mipsel-unknown-linux-musl",
            Self::Mips => "mips-unknown-linux-musl",
        }
    }

    pub fn endian(self) -> Endian {
        if self == Self::Mips { Endian::Big } else { Endian::Little }
    }

    /// OpenWrt's architectures that can run the binary. Its `mips32` ones cannot: their instruction set is
    /// older.
    pub fn openwrt_names(self) -> &'static [&'static str] {
        match self {
            Self::X86_64 => &["x86_64"],
            Self::Aarch64 => &[
                "aarch64_generic",
                "aarch64_cortex-a53",
                // Vendors' firmware for Qualcomm's chips, such as GL.iNet's, has this name.
                "aarch64_cortex-a53_neon-vfpv4",
                "aarch64_cortex-a72",
                "aarch64_cortex-a76",
            ],
            Self::Armv7 => &[
                "arm_cortex-a5_vfpv4",
                "arm_cortex-a7",
                "arm_cortex-a7_vfpv4",
                "arm_cortex-a7_neon-vfpv4",
                "arm_cortex-a8_vfpv3",
                "arm_cortex-a9",
                "arm_cortex-a9_neon",
                "arm_cortex-a9_vfpv3-d16",
                "arm_cortex-a15_neon-vfpv4",
            ],
            Self::Mipsel => &["mipsel_24kc", "mipsel_24kc_24kf", "mipsel_74kc"],
            Self::Mips => &["mips_24kc", "mips_4kec"],
        }
    }

    pub fn debian_name(self) -> Option<&'static str> {
        match self {
            Self::X86_64 => Some("amd64"),
            Self::Aarch64 => Some("arm64"),
            Self::Armv7 => Some("armhf"),
            Self::Mipsel | Self::Mips => None,
        }
    }
}
