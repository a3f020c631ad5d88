//! Compiles a firewall for a router that has no `nft`.
//!
//! Debian has no `nft` for big-endian MIPS. So this machine's checks the rules and prints the netlink messages
//! that it would send. Those are put into the router's byte order here, and `nfsend` on the router sends them.

use std::{fs, process::Command};

use anyhow::{Context, Result, bail, ensure};
use tempfile::NamedTempFile;

use crate::host::Host;

const BATCH_BEGIN: u16 = 16;
const BATCH_END: u16 = 17;
/// REQUEST, CREATE and APPEND. `nft` does not print the last two, and no message is harmed by them.
const FLAGS: u16 = 0x001 | 0x400 | 0x800;
/// This bit of an attribute's type says that it holds further attributes.
const NESTED: u16 = 0x8000;
const NEW_RULE: u16 = 0x0a06;
/// The attribute of a rule that lists its expressions.
const EXPRESSIONS: u16 = 4;

#[derive(Debug, Default)]
struct Attribute {
    kind: u16,
    data: Vec<u8>,
    nested: Vec<Attribute>,
}

struct Message {
    kind: u16,
    /// The `nfgenmsg`, which is the same in both byte orders.
    header: Vec<u8>,
    attributes: Vec<Attribute>,
}

/// Returns the batch that loads `rules`.
pub fn compile(rules: &str, is_big_endian: bool) -> Result<Vec<u8>> {
    let file = NamedTempFile::new()?;
    fs::write(&file, rules)?;
    let nft =
        Host::new()?.output(Command::new("nft").args(["--check", "--debug=mnl", "-f"]).arg(file.path()))?;
    // nft's exit status does not matter: this machine's kernel may lack what the router's has.
    let mut messages = parse(&String::from_utf8_lossy(&nft.stdout))?;
    let start = messages.iter().position(|message| message.kind == BATCH_BEGIN);
    messages.drain(..start.with_context(|| String::from_utf8_lossy(&nft.stderr).into_owned())?);
    // A check leaves the batch open, so that the kernel discards it.
    messages.push(Message { kind: BATCH_END, header: messages[0].header.clone(), attributes: Vec::new() });
    if is_big_endian != cfg!(target_endian = "big") {
        let rules = messages.iter_mut().filter(|message| message.kind == NEW_RULE);
        rules.filter_map(|rule| find(&mut rule.attributes, EXPRESSIONS)).try_for_each(swap_constants)?;
    }
    let order = Order { is_big_endian };
    Ok(messages.iter().zip(0..).flat_map(|(message, number)| order.message(message, number)).collect())
}

/// Reads libmnl's picture of messages. Each line shows four bytes on its left, and names them on its right.
fn parse(picture: &str) -> Result<Vec<Message>> {
    let mut messages = Vec::new();
    for part in without_colours(picture).split("| message length |").skip(1) {
        let rows = |label: &'static str| {
            let cells = part.lines().filter_map(|line| line.split_once('\t'));
            cells.filter(move |(_, right)| right.contains(label)).map(|(left, _)| left)
        };
        let kind = rows("type | flags").next().and_then(|row| row.split('|').nth(1)?.trim().parse().ok());
        let header = bytes(rows("extra header").next().context("a message has no header")?)?;
        let mut words = part.lines().skip_while(|line| !line.contains("extra header")).skip(1);
        let mut attributes = Vec::new();
        while let Some(line) = words.next().filter(|line| line.starts_with('|')) {
            attributes.push(parse_attribute(line, &mut words)?.0);
        }
        messages.push(Message { kind: kind.context("a message has no type")?, header, attributes });
    }
    Ok(messages)
}

/// Returns the attribute that starts with the line `head`, and how many lines it takes.
fn parse_attribute(head: &str, rest: &mut dyn Iterator<Item = &str>) -> Result<(Attribute, usize)> {
    let [_, len, flags, kind, ..] = head.split('|').collect::<Vec<_>>()[..] else {
        bail!("`{head}` starts no attribute");
    };
    let (len, mut attribute) =
        (len.parse::<usize>()?, Attribute { kind: kind.parse()?, ..Default::default() });
    attribute.kind |= if flags.contains('N') { NESTED } else { 0 };
    let mut lines = 1;
    while 4 * lines < len {
        let line = rest.next().context("an attribute is cut short")?;
        if attribute.kind & NESTED == 0 {
            attribute.data.extend(bytes(line)?);
            lines += 1;
        } else {
            let (inner, inner_lines) = parse_attribute(line, rest)?;
            attribute.nested.push(inner);
            lines += inner_lines;
        }
    }
    attribute.data.truncate(len.saturating_sub(4));
    Ok((attribute, lines))
}

fn bytes(row: &str) -> Result<Vec<u8>> {
    let cell = row.split('|').nth(1).unwrap_or_default();
    cell.split_whitespace().map(|byte| Ok(u8::from_str_radix(byte, 16)?)).collect()
}

fn without_colours(text: &str) -> String {
    let mut parts = text.split('\x1b');
    let first = parts.next();
    first.into_iter().chain(parts.map(|part| part.split_once('m').map_or(part, |(_, rest)| rest))).collect()
}

fn find(attributes: &mut [Attribute], kind: u16) -> Option<&mut Attribute> {
    attributes.iter_mut().find(|attribute| attribute.kind & !NESTED == kind)
}

/// nftables' numbers are big-endian on every machine, except those that a rule compares with one of the
/// kernel's own variables, such as a connection's state. This turns those round.
fn swap_constants(expressions: &mut Attribute) -> Result<()> {
    // The keys of `ct` for state, status and mark, and those of `meta` for the protocol, the names of
    // interfaces, the family and the transport. The latter are bytes or in network order.
    const CT_WORDS: [u8; 3] = [0, 2, 3];
    const META_BYTES: [u8; 5] = [1, 6, 7, 15, 16];
    let mut holds_word = false;
    for expression in &mut expressions.nested {
        let [name, arguments] = &mut expression.nested[..] else { continue };
        let key = find(&mut arguments.nested, 2).and_then(|key| key.data.last().copied()).unwrap_or(u8::MAX);
        match String::from_utf8_lossy(&name.data).trim_end_matches('\0') {
            "ct" => {
                ensure!(CT_WORDS.contains(&key), "the lab cannot convert the ct key {key} for this board");
                holds_word = true;
            }
            "meta" => {
                ensure!(
                    META_BYTES.contains(&key),
                    "the lab cannot convert the meta key {key} for this board"
                );
                holds_word = false;
            }
            "bitwise" | "cmp" if holds_word => {
                let values = arguments.nested.iter_mut().flat_map(|argument| &mut argument.nested);
                values.for_each(|value| value.data.reverse());
            }
            "lookup" | "range" if holds_word => {
                bail!("the lab cannot convert a set of ct values for this board")
            }
            _ => holds_word = false,
        }
    }
    Ok(())
}

/// Writes netlink's own headers, which are in the byte order of the machine that reads them.
#[derive(Clone, Copy)]
struct Order {
    is_big_endian: bool,
}

impl Order {
    fn short(self, value: u16) -> [u8; 2] {
        if self.is_big_endian { value.to_be_bytes() } else { value.to_le_bytes() }
    }

    fn word(self, value: u32) -> [u8; 4] {
        if self.is_big_endian { value.to_be_bytes() } else { value.to_le_bytes() }
    }

    fn message(self, message: &Message, number: u32) -> Vec<u8> {
        let body = [message.header.clone(), self.attributes(&message.attributes)].concat();
        let (len, sender) = (self.word(16 + body.len() as u32), self.word(0));
        [&len[..], &self.short(message.kind), &self.short(FLAGS), &self.word(number), &sender, &body].concat()
    }

    fn attributes(self, attributes: &[Attribute]) -> Vec<u8> {
        let mut bytes = Vec::new();
        for attribute in attributes {
            let body = [attribute.data.clone(), self.attributes(&attribute.nested)].concat();
            bytes.extend(
                [&self.short(4 + body.len() as u16)[..], &self.short(attribute.kind), &body].concat(),
            );
            bytes.resize(bytes.len().next_multiple_of(4), 0);
        }
        bytes
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn rule(text: &str, is_big_endian: bool) -> Result<Vec<u8>> {
        compile(&format!("table inet t {{\n chain c {{\n {text}\n }}\n}}\n"), is_big_endian)
    }

    fn has(batch: &[u8], part: &[u8]) -> bool {
        batch.windows(part.len()).any(|window| window == part)
    }

    #[test]
    fn a_state_takes_the_boards_byte_order_and_a_port_does_not() {
        let [little, big] =
            [false, true].map(|order| rule("ct state new tcp dport 443 drop", order).unwrap());
        // Each is a value with its length and type. The state `new` is 8.
        assert!(has(&little, &[8, 0, 1, 0, 8, 0, 0, 0]) && has(&little, &[6, 0, 1, 0, 1, 187]));
        assert!(has(&big, &[0, 8, 0, 1, 0, 0, 0, 8]) && has(&big, &[0, 6, 0, 1, 1, 187]));
    }

    #[test]
    fn a_rule_that_is_wrong_or_cannot_be_converted_is_refused() {
        assert!(rule("ct state nonsense", true).is_err());
        assert!(rule("meta length 100 drop", cfg!(target_endian = "little")).is_err());
    }
}
