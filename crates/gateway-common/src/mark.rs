//! The classifier's verdict on a flow.

use bytemuck::{Pod, Zeroable};

use crate::coded_enum;

coded_enum! {
    /// The kind of service an app is. It supplies the app's default weight.
    Category {
        Other => "other",
        Realtime => "realtime",
        Streaming => "streaming",
        Social => "social",
        Web => "web",
        Download => "download",
    }
}

coded_enum! {
    /// A device's operating system.
    Os {
        Unknown => "unknown",
        Linux => "linux",
        /// One of Apple's systems, when nothing says which.
        Apple => "apple",
        MacOs => "macos",
        Windows => "windows",
        ChromeOs => "chromeos",
        Ios => "ios",
        Android => "android",
        HarmonyOs => "harmonyos",
        WatchOs => "watchos",
        TvOs => "tvos",
        Chromecast => "chromecast",
        Tizen => "tizen",
        WebOs => "webos",
        Roku => "roku",
        PlayStation => "playstation",
        Xbox => "xbox",
        Nintendo => "nintendo",
    }
}

coded_enum! {
    /// Why a flow has its mark, from the weakest reason to the strongest.
    Evidence {
        None => "none",
        /// The server's port is in the catalogue.
        Port => "port",
        /// The server's address is in the catalogue.
        Network => "network",
        /// The client had looked the server up under a name in the catalogue.
        Dns => "dns",
        /// The payload is that of a call, of any app.
        Call => "call",
        /// The payload is that of another protocol that we know.
        Protocol => "protocol",
        /// The flow names a host in the catalogue.
        Name => "name",
        ConfigPort => "config_port",
        ConfigNetwork => "config_network",
        ConfigDns => "config_dns",
        ConfigName => "config_name",
        /// The flow has carried too much for what it seemed to be.
        Volume => "volume",
    }
}

impl Evidence {
    pub fn rests_on_a_name(self) -> bool {
        matches!(self, Self::Dns | Self::Name | Self::ConfigDns | Self::ConfigName)
    }
}

/// The daemon's number for an app. It keeps its meaning across reloads.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Pod, Zeroable)]
#[repr(transparent)]
pub struct AppId(pub u16);

impl AppId {
    /// Traffic that matched no app.
    pub const UNKNOWN: Self = Self(0);
}

/// An app, its category, and why. All zeros means that nothing is known.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Pod, Zeroable)]
#[repr(C, align(4))]
pub struct Mark {
    pub app: AppId,
    /// A [`Category`] code.
    pub category: u8,
    /// An [`Evidence`] code.
    pub evidence: u8,
}

impl Mark {
    #[inline(always)]
    pub const fn new(app: AppId, category: Category, evidence: Evidence) -> Self {
        Self { app, category: category as u8, evidence: evidence as u8 }
    }

    pub fn category(self) -> Category {
        Category::from_code(self.category).unwrap_or(Category::Other)
    }

    pub fn evidence(self) -> Evidence {
        Evidence::from_code(self.evidence).unwrap_or(Evidence::None)
    }

    #[inline(always)]
    pub fn is_realtime(self) -> bool {
        self.category == Category::Realtime as u8
    }

    /// Takes `other` if its evidence is stronger.
    #[inline(always)]
    pub fn raise(&mut self, other: Option<Self>) {
        if let Some(other) = other
            && other.rank() > self.rank()
        {
            *self = other;
        }
    }

    /// Orders marks by the strength of their evidence. A call's payload outranks a social network's address,
    /// but not the address of a service for calls, which also says whose call it is.
    #[inline(always)]
    fn rank(self) -> u32 {
        let (rank, call) = (4 * u32::from(self.evidence), 4 * Evidence::Call as u32);
        if rank < call && self.is_realtime() { call + u32::from(self.evidence) } else { rank }
    }
}
