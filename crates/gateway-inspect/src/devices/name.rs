//! Cleans up the name that a device gives itself.

/// Longer names are cut. A DNS label, which a host name should be, has at most 63 bytes.
const MAX_NAME_CHARS: usize = 64;

/// Trims and shortens a name from the network. It may hold any character, so whoever shows it must escape it.
pub fn device_name(bytes: &[u8]) -> Option<String> {
    let text = String::from_utf8_lossy(bytes);
    let name: String = text.trim_matches(['\0', ' ']).chars().take(MAX_NAME_CHARS).collect();
    (!name.is_empty()).then_some(name)
}
