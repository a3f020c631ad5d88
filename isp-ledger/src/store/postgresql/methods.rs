//! `require_auth`: the methods by which a server may ask for a login.

use anyhow::{Result, bail, ensure};

use super::keywords::label;

/// The names of `require_auth`, with the protocol's codes for them. The driver never does OAuth.
const METHODS: [(&str, Option<i32>); 7] = [
    ("none", Some(0)),
    ("password", Some(3)),
    ("md5", Some(5)),
    ("gss", Some(7)),
    ("sspi", Some(9)),
    ("scram-sha-256", Some(10)),
    ("oauth", None),
];

/// The methods of authentication that `require_auth` rules out.
#[derive(Clone, Debug)]
pub struct Methods(Vec<(&'static str, Option<i32>)>);

impl Methods {
    pub fn parse(list: Option<&str>) -> Result<Self> {
        let Some(list) = list else { return Ok(Self(Vec::new())) };
        let (is_negated, mut named) = (list.starts_with('!'), Vec::new());
        for item in list.split(',') {
            ensure!(
                item.starts_with('!') == is_negated,
                "{} must negate all methods or none",
                label("require_auth")
            );
            let name = item.strip_prefix('!').unwrap_or(item);
            if !METHODS.iter().any(|(known, _)| *known == name) {
                bail!(
                    "{} may list only: {}",
                    label("require_auth"),
                    METHODS.map(|(name, _)| name).join(", ")
                );
            }
            named.push(name);
        }
        Ok(Self(METHODS.into_iter().filter(|(name, _)| named.contains(name) == is_negated).collect()))
    }

    /// The name of the method with this code, if it is ruled out.
    pub fn named(&self, code: i32) -> Option<&'static str> {
        self.0.iter().find(|(_, known)| *known == Some(code)).map(|(name, _)| *name)
    }
}
