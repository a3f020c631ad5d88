//! Reads one line of a domain list. Each line shows its own format, so a file may mix them.

use std::net::IpAddr;

use gateway_common::parse::name::Name;
use gateway_inspect::hosts::{Pattern, Reach};

use super::punycode::to_ascii;

/// The options of dnsmasq whose value starts with domains between slashes.
const DNSMASQ_OPTIONS: [&str; 5] = ["address", "server", "local", "ipset", "nftset"];
/// What hosts files say of the machine itself, besides names without a dot.
const OWN_HOSTS: [&str; 2] = ["localhost.localdomain", "0.0.0.0"];
/// A message quotes at most this many characters of a line.
const QUOTED_CHARS: usize = 60;

#[derive(Debug)]
pub enum Entry {
    Name(String, Reach),
    Pattern(Pattern),
    /// Another list in the same folder.
    Include(String),
}

#[derive(Debug, Default)]
pub struct Line {
    /// What the line lists. One that is wrong leaves the others good.
    pub entries: Vec<Result<Entry, String>>,
    /// v2fly's attributes, without their `@`. On an include they choose among its names.
    pub attributes: Vec<String>,
}

fn refusal(text: &str, why: &str) -> String {
    let start: String = text.chars().take(QUOTED_CHARS).collect();
    format!("`{start}{}` {why}", if start.len() < text.len() { "…" } else { "" })
}

pub fn parse(text: &str) -> Line {
    // Files that were joined have a byte-order mark in the middle, and old DOS editors end one with Ctrl-Z.
    let text =
        text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}' | '\u{1a}'));
    if ["#", "!", ";", "//"].iter().any(|start| text.starts_with(start)) {
        return Line::default();
    }
    let is_dnsmasq =
        |option: &str| DNSMASQ_OPTIONS.iter().any(|known| known.eq_ignore_ascii_case(option.trim()));
    if let Some((_, value)) = text.split_once('=').filter(|(option, _)| is_dnsmasq(option)) {
        return Line { entries: dnsmasq(text, value), ..Line::default() };
    }
    // An ad blocker's `example.net##.banner` is about a part of a page, so its `#` starts no comment.
    let is_cosmetic = text
        .split_whitespace()
        .take(1)
        .any(|word| ["##", "#@#", "#?#", "#$#"].iter().any(|sign| word.contains(sign)));
    let text = if is_cosmetic { text } else { text.split('#').next().unwrap_or_default() };
    let mut words = text.split_whitespace().peekable();
    let Some(first) = words.next() else { return Line::default() };
    if words.peek().is_some() && first.split('%').take(1).any(|address| address.parse::<IpAddr>().is_ok()) {
        let hosts = words
            .filter(|host| host.contains('.') && !OWN_HOSTS.iter().any(|own| own.eq_ignore_ascii_case(host)));
        return Line { entries: hosts.map(|host| name(host, Reach::Exact)).collect(), ..Line::default() };
    }
    let mut attributes = Vec::new();
    let mut entry = rule(first);
    for word in words {
        match word.strip_prefix('@') {
            Some(attribute) => attributes.push(attribute.to_lowercase()),
            // An affiliation puts the name into another of v2fly's lists as well.
            None if word.starts_with('&') => {}
            None => entry = Err(refusal(text.trim(), "is in no known format; give one name a line")),
        }
    }
    Line { entries: vec![entry], attributes }
}

fn dnsmasq(line: &str, value: &str) -> Vec<Result<Entry, String>> {
    let value = value.trim_start().trim_start_matches('"');
    let value = value.split_whitespace().next().unwrap_or_default();
    match value.strip_prefix('/').and_then(|value| value.rsplit_once('/')) {
        Some((domains, _)) => domains.split('/').map(|domain| name(domain, Reach::Domain)).collect(),
        None => vec![Err(refusal(line, "names no domain"))],
    }
}

/// Reads a plain name, one of v2fly's rules, or an ad blocker's rule for a whole domain.
fn rule(word: &str) -> Result<Entry, String> {
    if let Some(domain) = word.strip_prefix("||").and_then(|rest| rest.strip_suffix('^')) {
        return name(domain, Reach::Domain);
    }
    let (kind, value) = word.split_once(':').unwrap_or(("", word));
    let is_file_name = |c: char| c.is_ascii_alphanumeric() || "-_!.".contains(c);
    match kind.to_ascii_lowercase().as_str() {
        "domain" => name(value, Reach::Domain),
        "full" => name(value, Reach::Exact),
        "include" if value.chars().all(is_file_name) && !value.is_empty() && !value.starts_with('.') => {
            Ok(Entry::Include(value.to_owned()))
        }
        "include" => Err(refusal(word, "must name a file in the same folder")),
        "keyword" | "regexp" => Err(refusal(word, "is not supported; list the domains, or use `*`")),
        "http" | "https" => Err(refusal(word, "is a link; give its host name alone")),
        _ => match name(word, Reach::Domain)? {
            // It may as well be a heading as a top-level domain.
            Entry::Name(name, _) if !name.contains('.') => {
                Err(refusal(word, "has no dot; put `domain:` before it if a whole top-level domain is meant"))
            }
            entry => Ok(entry),
        },
    }
}

/// Reads a name, which has this reach unless it starts with a wildcard.
fn name(text: &str, reach: Reach) -> Result<Entry, String> {
    let wrong = |why| refusal(text, why);
    let ascii = to_ascii(text)
        .ok_or_else(|| wrong("is not a domain; if it is an international one, give its `xn--` form"))?;
    let ascii = ascii.strip_suffix('.').unwrap_or(&ascii);
    let starts = [("*.", Reach::Under), ("+.", Reach::Domain), (".", Reach::Domain)];
    let wildcard = starts.into_iter().find_map(|(start, reach)| Some((ascii.strip_prefix(start)?, reach)));
    let (bare, reach) = wildcard.unwrap_or((ascii, reach));
    let last = bare.rsplit('.').next().unwrap_or_default();
    if bare.contains('*') {
        ascii
            .parse()
            .map(Entry::Pattern)
            .map_err(|_| wrong("needs a domain after its last `*`, as in `cdn*.example.net`"))
    } else if bare.split('/').take(1).any(|address| address.parse::<IpAddr>().is_ok()) {
        Err(wrong("is an address; put it under the app's `networks`"))
    } else if Name::new(bare).is_none()
        || bare.split('.').any(|label| !(1..=63).contains(&label.len()))
        || last.bytes().all(|byte| byte.is_ascii_digit())
    {
        Err(wrong("is not a domain"))
    } else {
        Ok(Entry::Name(bare.to_owned(), reach))
    }
}
