//! What a user agent, a host name or a connectivity check says of a device.

use gateway_common::{coded_enum, mark::Os, parse::user_agent::os_of};

coded_enum! {
    Kind {
        Computer => "computer",
        Phone => "phone",
        Tablet => "tablet",
        /// A phone or a tablet.
        Mobile => "mobile",
        Tv => "tv",
        Console => "console",
        Speaker => "speaker",
        Watch => "watch",
        Printer => "printer",
    }
}

coded_enum! {
    /// Where a clue comes from, from the least reliable to the most.
    Origin {
        ConnectivityCheck => "connectivity_check",
        HostName => "host_name",
        UserAgent => "user_agent",
        Dhcp => "dhcp",
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Clue {
    pub os: Os,
    pub kind: Option<Kind>,
    pub origin: Origin,
}

/// The names that systems ask for to see whether they are online.
const CHECKS: &[(&[&str], Os, Option<Kind>)] = &[
    (&["connectivitycheck.gstatic.com", "connectivitycheck.android.com"], Os::Android, None),
    (
        &["connect.rom.miui.com", "connectivitycheck.platform.hicloud.com", "fireoscaptiveportal.com"],
        Os::Android,
        None,
    ),
    (&["captive.apple.com", "www.appleiphonecell.com"], Os::Apple, None),
    (
        &["www.msftconnecttest.com", "ipv6.msftconnecttest.com", "www.msftncsi.com", "dns.msftncsi.com"],
        Os::Windows,
        None,
    ),
    (
        &["connectivity-check.ubuntu.com", "nmcheck.gnome.org", "networkcheck.kde.org"],
        Os::Linux,
        Some(Kind::Computer),
    ),
    (
        &["network-test.debian.org", "ping.archlinux.org", "conncheck.opensuse.org"],
        Os::Linux,
        Some(Kind::Computer),
    ),
    (&["conntest.nintendowifi.net", "ctest.cdn.nintendo.net"], Os::Nintendo, None),
    (&["ena.net.playstation.net"], Os::PlayStation, None),
    (&["captive.roku.com"], Os::Roku, None),
    (&["lgtvonline.lge.com"], Os::WebOs, None),
];

/// Words, in lower case, of user agents and of the names that devices come with.
const KINDS: &[(&[&str], Kind)] = &[
    (&["smartspeaker", "homepod", "sonos", "sonoszp", "echo"], Kind::Speaker),
    (&["watch"], Kind::Watch),
    (&["printer", "laserjet", "officejet", "deskjet", "epson"], Kind::Printer),
    (&["tv", "smarttv", "androidtv", "googletv", "firetv", "hbbtv", "bravia", "shield"], Kind::Tv),
    (&["ipad", "ipados", "tablet", "tab", "kindle"], Kind::Tablet),
    (&["iphone", "phone"], Kind::Phone),
    (&["desktop", "laptop", "pc", "thinkpad"], Kind::Computer),
];

/// Makers whose name for a device shows that it runs Android.
const ANDROID_BRANDS: [&str; 8] = ["galaxy", "pixel", "redmi", "poco", "oneplus", "oppo", "realme", "moto"];

fn has_word(text: &str, words: &[&str]) -> bool {
    text.split(|c: char| !c.is_ascii_alphabetic())
        .any(|word| words.iter().any(|known| known.eq_ignore_ascii_case(word)))
}

impl Kind {
    pub(super) fn named_in(text: &str) -> Option<Self> {
        KINDS.iter().find(|(words, _)| has_word(text, words)).map(|(_, kind)| *kind)
    }

    pub fn usual_for(os: Os) -> Option<Self> {
        match os {
            Os::MacOs | Os::Windows | Os::ChromeOs => Some(Self::Computer),
            Os::Ios | Os::Android | Os::HarmonyOs => Some(Self::Mobile),
            Os::TvOs | Os::Chromecast | Os::Tizen | Os::WebOs | Os::Roku => Some(Self::Tv),
            Os::PlayStation | Os::Xbox | Os::Nintendo => Some(Self::Console),
            Os::WatchOs => Some(Self::Watch),
            Os::Unknown | Os::Linux | Os::Apple => None,
        }
    }
}

impl Clue {
    pub(super) fn new(os: Os, kind: Option<Kind>, origin: Origin) -> Option<Self> {
        (os != Os::Unknown).then_some(Self { os, kind, origin })
    }

    /// Whether the clue names only a family of devices, so that any other clue may narrow it.
    pub fn is_vague(&self) -> bool {
        self.kind.is_none() && matches!(self.os, Os::Apple | Os::Ios | Os::Linux | Os::Android)
    }

    pub fn from_user_agent(text: &str) -> Option<Self> {
        // An app's own name may be any word, so only the comments count.
        let comments = text.find('(').map_or("", |start| &text[start..]);
        let (os, kind) = match (os_of(text.as_bytes()), Kind::named_in(comments)) {
            // Apple's HTTP library says the same on a Mac.
            (Os::Ios, None) if text.contains("CFNetwork") => (Os::Apple, None),
            (Os::Android, None) if text.contains("; AFT") => (Os::Android, Some(Kind::Tv)),
            (Os::Android, None) if text.contains("Mobile Safari") => (Os::Android, Some(Kind::Phone)),
            // Android's connectivity check poses as this one desktop browser.
            (Os::Linux, _) if text.contains("Chrome/60.0.3112.32 ") => (Os::Android, None),
            (Os::Linux, None) if text.contains("X11") => (Os::Linux, Some(Kind::Computer)),
            (Os::Windows, _) => (Os::Windows, None),
            found => found,
        };
        Self::new(os, kind, Origin::UserAgent)
    }

    pub fn from_host_name(name: &str) -> Option<Self> {
        let os = match os_of(name.as_bytes()) {
            Os::Unknown if name.starts_with("DESKTOP-") || name.starts_with("LAPTOP-") => Os::Windows,
            Os::Unknown if has_word(name, &ANDROID_BRANDS) => Os::Android,
            os => os,
        };
        Self::new(os, Kind::named_in(name), Origin::HostName)
    }

    /// The clue in a name that the device looked up or connected to, if that is a system's connectivity
    /// check.
    pub fn from_visit(host: &str) -> Option<Self> {
        let (_, os, kind) = CHECKS.iter().find(|(hosts, ..)| hosts.contains(&host))?;
        Self::new(*os, *kind, Origin::ConnectivityCheck)
    }
}

/// Whether devices that run `os` also show signs of `general`.
pub fn is_variant_of(os: Os, general: Os) -> bool {
    let parent = match os {
        Os::Android | Os::ChromeOs | Os::Tizen | Os::WebOs | Os::Roku => Os::Linux,
        Os::HarmonyOs | Os::Chromecast => Os::Android,
        Os::Ios | Os::MacOs => Os::Apple,
        Os::TvOs | Os::WatchOs => Os::Ios,
        Os::Xbox => Os::Windows,
        _ => return false,
    };
    parent == general || is_variant_of(parent, general)
}
