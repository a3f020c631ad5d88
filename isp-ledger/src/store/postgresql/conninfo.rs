//! Parses libpq's two forms of connection string. It reads no file and no variable.
//!
//! No error quotes a value: after a slip in quoting, any value may be a piece of the password.

use std::{collections::BTreeMap, fmt};

use anyhow::{Context, Result, bail, ensure};
use percent_encoding::percent_decode_str;

use super::keywords;

/// The longest connection string, in bytes. It leaves room for a cloud's access token as the password.
pub const MAX_LENGTH: usize = 16 * 1024;

/// Values by their libpq keyword. All but the secrets are UTF-8.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Parameters(BTreeMap<&'static str, Vec<u8>>);

impl Parameters {
    /// The value of a keyword. An empty value counts as none, but it still hides the keyword's variable.
    pub fn get(&self, keyword: &str) -> Option<&str> {
        self.bytes(keyword).and_then(|value| str::from_utf8(value).ok())
    }

    pub fn bytes(&self, keyword: &str) -> Option<&[u8]> {
        self.0.get(keyword).map(Vec::as_slice).filter(|value| !value.is_empty())
    }

    pub(super) fn contains(&self, keyword: &str) -> bool {
        self.0.contains_key(keyword)
    }

    pub(super) fn set(&mut self, name: &str, value: &[u8]) -> Result<()> {
        let Some(keyword) = keywords::find(name) else {
            bail!("{} is not a parameter of libpq", self.show(name))
        };
        let value: &[u8] = match (name, value) {
            ("ssl", b"true") | ("requiressl", [b'1', ..]) => b"require",
            ("requiressl", _) => b"prefer",
            ("ssl", _) => bail!("`ssl` can only be true; use `sslmode`"),
            _ => value,
        };
        let label = || keywords::label(keyword);
        ensure!(!value.contains(&0), "{} holds a zero byte", label());
        if !keywords::is_secret(keyword) {
            // These values appear in errors, ours and the server's, so none may have swallowed a password.
            let text = str::from_utf8(value).ok().with_context(|| format!("{} is not UTF-8", label()))?;
            let is_server_flags = keyword == "options" && text.starts_with('-');
            ensure!(
                is_server_flags || !(names_a_password(text) || text.contains("://")),
                "the value of {} holds further parameters; part them with spaces, or in a URL with `&`",
                label()
            );
        }
        self.0.insert(keyword, value.to_vec());
        Ok(())
    }

    /// Quotes a word that stands where a keyword should, unless it may belong to a secret.
    fn show(&self, word: &str) -> String {
        if self.0.keys().any(|keyword| keywords::is_secret(keyword)) && !is_near_a_keyword(word) {
            "a word after the password".to_owned()
        } else if word.len() <= 32 && word.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'_') {
            format!("`{word}`")
        } else {
            "a word before `=`".to_owned()
        }
    }

    fn set_encoded(&mut self, keyword: &str, encoded: &str) -> Result<()> {
        if encoded.is_empty() { Ok(()) } else { self.set(keyword, &decode(encoded)) }
    }
}

impl fmt::Debug for Parameters {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let shown = |keyword| if keywords::is_secret(keyword) { Some("(hidden)") } else { self.get(keyword) };
        formatter.debug_map().entries(self.0.keys().map(|key| (key, shown(key).unwrap_or_default()))).finish()
    }
}

/// Whether a word is a keyword but for its case, its underscores or one letter, and so safe to quote.
fn is_near_a_keyword(word: &str) -> bool {
    let plain = |word: &str| word.to_ascii_lowercase().replace('_', "").into_bytes();
    let word = plain(word);
    keywords::KEYWORDS.iter().filter(|(keyword, _)| !keywords::is_secret(keyword)).any(|(keyword, _)| {
        let keyword = plain(keyword);
        let head = word.iter().zip(&keyword).take_while(|(ours, theirs)| ours == theirs).count();
        let tails = word[head..].iter().rev().zip(keyword[head..].iter().rev());
        head + tails.take_while(|(ours, theirs)| ours == theirs).count() + 1 >= word.len().max(keyword.len())
    })
}

/// Whether the text assigns a password, in the syntax of libpq, JDBC, ODBC or .NET.
pub fn names_a_password(text: &str) -> bool {
    let text = text.to_ascii_lowercase();
    text.match_indices('=')
        .any(|(at, _)| ["password", "passwd", "pwd"].iter().any(|name| text[..at].trim_end().ends_with(name)))
}

/// Whether the text starts as one of the two forms does: with the scheme, or with a keyword and `=`.
pub fn is_libpq(text: &str) -> bool {
    after_scheme(text).is_some() || starts_with_keyword(text)
}

/// Parses a `postgres://` URL, or a list of `keyword=value`.
pub fn parse(text: &str) -> Result<Parameters> {
    ensure!(text.len() <= MAX_LENGTH, "the connection string is longer than {MAX_LENGTH} bytes");
    after_scheme(text).map_or_else(|| parse_pairs(text), parse_url)
}

fn after_scheme(text: &str) -> Option<&str> {
    text.strip_prefix("postgres://").or_else(|| text.strip_prefix("postgresql://"))
}

fn starts_with_keyword(text: &str) -> bool {
    text.split_once('=').is_some_and(|(name, _)| keywords::find(name.trim_matches(is_space)).is_some())
}

/// The white space of C's `isspace`, which includes the vertical tab.
fn is_space(character: char) -> bool {
    character.is_ascii_whitespace() || character == '\x0b'
}

fn parse_pairs(text: &str) -> Result<Parameters> {
    let (mut parameters, mut rest) = (Parameters::default(), text.trim_start_matches(is_space));
    while !rest.is_empty() {
        let (name, after) =
            rest.split_at(rest.find(|next| next == '=' || is_space(next)).unwrap_or(rest.len()));
        let after = after.trim_start_matches(is_space).strip_prefix('=');
        let after = after.context("a word has no `=`; a value with spaces needs single quotes")?;
        let (value, after) = take_value(after.trim_start_matches(is_space))?;
        parameters.set(name, value.as_bytes())?;
        rest = after.trim_start_matches(is_space);
    }
    Ok(parameters)
}

/// Splits a value, quoted or not, from the text that follows it.
fn take_value(text: &str) -> Result<(String, &str)> {
    let quoted = text.strip_prefix('\'');
    let (mut value, mut characters) = (String::new(), quoted.unwrap_or(text).chars());
    loop {
        match (characters.next(), quoted) {
            (Some('\\'), _) => value.extend(characters.next()),
            (None, Some(_)) => bail!("a quoted value has no closing quote"),
            (None, None) | (Some('\''), Some(_)) => break,
            (Some(character), None) if is_space(character) => break,
            (Some(character), _) => value.push(character),
        }
    }
    Ok((value, characters.as_str()))
}

/// A `%` without two hexadecimal digits stands for itself, as it always has in the ledger's URLs.
fn decode(text: &str) -> Vec<u8> {
    percent_decode_str(text).collect()
}

/// Splits a URL at the `@` that ends its user and password. Unlike libpq, this lets a password hold a bare `/`,
/// as the ledger always has.
fn split_credentials(url: &str) -> (&str, &str) {
    let is_credentials = |head: &str| {
        let is_in_query = head.split_once('?').is_some_and(|(_, query)| starts_with_keyword(query));
        let is_in_path = head.split_once('/').is_some_and(|(user, _)| !user.contains(':'));
        !is_in_query && !is_in_path
    };
    url.split_once('@').filter(|(head, _)| is_credentials(head)).unwrap_or(("", url))
}

fn parse_url(url: &str) -> Result<Parameters> {
    let (credentials, rest) = split_credentials(url);
    let (user, password) = credentials.split_once(':').unwrap_or((credentials, ""));
    let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
    ensure!(
        password.is_empty() || !location.contains('@'),
        "the URL has a second `@`; within a password or a name, write it as %40"
    );
    let (authority, dbname) = location.split_once('/').unwrap_or((location, ""));
    let (hosts, ports): (Vec<_>, Vec<_>) = authority.split(',').map(split_port).collect::<Result<_>>()?;

    let mut parameters = Parameters::default();
    parameters.set_encoded("user", user)?;
    parameters.set_encoded("password", password)?;
    parameters.set_encoded("host", &hosts.join(","))?;
    parameters.set_encoded("port", &ports.join(","))?;
    parameters.set_encoded("dbname", dbname)?;

    // A host or port that the query repeats makes a list, as it always has in the ledger's URLs.
    let mut lists: BTreeMap<String, Vec<Vec<u8>>> = BTreeMap::new();
    for pair in query.split_terminator('&') {
        let (name, value) = pair
            .split_once('=')
            .context("a parameter of the URL has no `=`; within a value, write `&` as %26")?;
        let (name, mut value) = (percent_decode_str(name).decode_utf8_lossy(), decode(value));
        if matches!(&*name, "host" | "hostaddr" | "port") {
            let list = lists.entry(name.to_string()).or_default();
            list.push(value);
            value = list.join(&b',');
        }
        parameters.set(&name, &value)?;
    }
    Ok(parameters)
}

fn split_port(place: &str) -> Result<(&str, &str)> {
    let Some(bracketed) = place.strip_prefix('[') else {
        return Ok(place.split_once(':').unwrap_or((place, "")));
    };
    let (address, after) =
        bracketed.split_once(']').context("an IPv6 address in the URL has no closing `]`")?;
    ensure!(!address.is_empty(), "an IPv6 address in the URL is empty");
    let port = if after.is_empty() { Some("") } else { after.strip_prefix(':') };
    Ok((address, port.context("only a port may follow an IPv6 address in the URL")?))
}
