//! Percent-encoding of names, for the enforcer's requests and the links of the operators' page.

/// Percent-encodes a name as one segment of a URL's path.
pub fn encoded(name: &str) -> String {
    name.bytes()
        .map(
            |byte| {
                if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("%{byte:02X}") }
            },
        )
        .collect()
}
