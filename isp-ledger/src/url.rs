//! Percent-encoding of names, for the enforcer's requests and the links of the operators' page.

/// A name as one step of a URL's path.
pub fn encoded(name: &str) -> String {
    name.bytes()
        .map(
            |byte| {
                if byte.is_ascii_alphanumeric() { char::from(byte).into() } else { format!("%{byte:02X}") }
            },
        )
        .collect()
}
