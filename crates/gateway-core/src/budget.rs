//! Works out how much socket memory and how many connections the proxy may have, from the router's memory.

use crate::config::Config;

/// The most that `socket_memory` is by default, in bytes. More would speed up no home's line.
const LARGEST_DEFAULT: u64 = 256_000_000;
/// By default, the proxy takes one connection for each this many bytes of the router's memory. An idle one takes
/// about 10 kB with its two sockets, so together they can fill a sixth of the memory.
const RAM_PER_CONNECTION: u64 = 60_000;

/// The router's memory, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Ram {
    pub total: u64,
    /// The memory that can be had without swapping, or `None` if the kernel does not say.
    pub available: Option<u64>,
    /// The middle figure of `net.ipv4.tcp_mem`. Above it the kernel shrinks every socket's buffers, and
    /// then drops their packets.
    pub tcp_pressure: u64,
    pub page: u64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Budget {
    /// Bytes for the buffers of busy connections.
    pub socket_memory: u64,
    pub connections: u32,
    /// A warning, if the config asks for more socket memory than the kernel allows.
    pub warning: Option<String>,
}

impl Budget {
    pub fn new(config: &Config, ram: Ram) -> Self {
        // A quarter of the kernel's TCP memory is left for idle connections and the router's own sockets.
        let most = ram.tcp_pressure / 4 * 3;
        let wanted = config.socket_memory.unwrap_or((ram.total / 8).min(LARGEST_DEFAULT));
        let warning = config.socket_memory.filter(|bytes| config.proxy && *bytes > most).map(|_| {
            format!(
                "`socket_memory` is cut to {} kB, to stay within the kernel's limit for TCP; lower it, or raise \
                 net.ipv4.tcp_mem",
                most / 1_000
            )
        });
        // The kernel charges a socket at least a page while it holds any data.
        let connections =
            (ram.total / RAM_PER_CONNECTION).clamp(256, 8_192).min(ram.tcp_pressure / (2 * ram.page));
        Self {
            socket_memory: wanted.min(most),
            connections: config.max_connections.unwrap_or(connections.max(1) as u32),
            warning,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Overrides;

    fn budget(keys: &str, megabytes: u64, tcp_pressure: u64) -> Budget {
        let config =
            Config::parse(format!("lan: a\ndownload: 5mbit\n{keys}").as_bytes(), &Overrides::default());
        Budget::new(
            &config.unwrap(),
            Ram { total: megabytes << 20, available: None, tcp_pressure, page: 4_096 },
        )
    }

    #[test]
    fn the_defaults_stay_under_the_kernels_threshold_on_every_router() {
        for megabytes in [32, 56, 120, 250, 1_000, 16_000] {
            let pressure = (megabytes << 20) / 16;
            let Budget { socket_memory, connections, warning } = budget("", megabytes, pressure);
            assert!((1_000_000..pressure).contains(&socket_memory) && warning.is_none(), "{megabytes}");
            assert!((256..=pressure / 8_192).contains(&connections.into()), "{megabytes}");
        }
        assert_eq!(budget("", 120, 1 << 30).socket_memory, 15 << 20);
    }

    #[test]
    fn a_configured_budget_is_cut_only_if_it_must_be_and_then_with_a_warning() {
        let kept = budget("socket_memory: 4MB\nmax_connections: 5000", 120, 8_000_000);
        assert_eq!(kept, Budget { socket_memory: 4_000_000, connections: 5_000, warning: None });
        let cut = budget("socket_memory: 32MB", 120, 8_000_000);
        assert!(cut.socket_memory == 6_000_000 && cut.warning.unwrap().contains("cut to 6000 kB"));
    }
}
