//! Reads the config's `ledger` section, which says where and how the home buys bandwidth.

use ledger_client::{Endpoint, Url};
use ownband_units::Rate;

use super::{
    document::{Fault, Node},
    fields::{bounded, range},
    hours::Hours,
    values::{Range, Switch},
};

const KEYS: &[&str] = &["url", "token_file", "ca_file", "floor", "fallback", "strict", "important"];
const EXAMPLE: &str = "{url: \"https://ledger.example.net\", token_file: /etc/ownband/token}";
/// The default `floor`, in bits a second. It is enough for a call and for web pages.
const FLOOR_BITS: u64 = 1_000_000;
/// The most periods under `important`: one for each hour of the week.
pub const MAX_IMPORTANT: usize = 168;

#[derive(Clone, Debug, PartialEq)]
pub struct Ledger {
    pub endpoint: Endpoint,
    /// The limit stays above this, however little was bought.
    pub floor: Rate,
    /// The limit in a peak slot whose grant is not known.
    pub fallback: Range,
    /// Whether the home keeps to its grant, and takes nothing of what is spare.
    pub is_strict: bool,
    pub important: Vec<Hours>,
}

pub fn ledger(node: &Node, download: Range, warnings: &mut Vec<String>) -> Result<Ledger, Fault> {
    let fields = node.fields(KEYS, EXAMPLE)?;
    if download == Range::AUTO {
        return Err(
            node.fault("with a `ledger`, `download` must give your plan's rate, as in `download: 50mbit`")
        );
    }
    let missing = |key: &str| node.fault(format!("`ledger` needs a `{key}`, as in `{EXAMPLE}`"));
    let url: Url = fields.parse("url")?.ok_or_else(|| missing("url"))?;
    if !url.is_secure {
        warnings.push("the ledger's `url` is plain HTTP, so others on the way can read the token".to_owned());
    }
    let within_plan = |key: &str, rate: Rate| match fields.get(key).filter(|_| rate > download.max) {
        Some(node) => {
            Err(node.fault(format!("`{key}` is above `download`, which is {}; lower it", download.max)))
        }
        None => Ok(()),
    };
    let floor = fields.parse("floor")?.unwrap_or(Rate::from_bits(FLOOR_BITS).min(download.min));
    within_plan("floor", floor)?;
    let is_strict = fields.parse::<Switch>("strict")?.is_some_and(|switch| switch.0);
    let fallback = fields.get("fallback").map(|node| range(node, "fallback")).transpose()?;
    let fallback = fallback.unwrap_or(if is_strict { download } else { Range { min: floor, ..download } });
    within_plan("fallback", fallback.max)?;
    let important = bounded(&fields, "important", MAX_IMPORTANT)?.iter().map(|item| item.parse("important"));
    Ok(Ledger {
        endpoint: Endpoint {
            url,
            token_file: fields.path("token_file")?.ok_or_else(|| missing("token_file"))?,
            ca_file: fields.path("ca_file")?,
        },
        floor,
        fallback,
        is_strict,
        important: important.collect::<Result<_, _>>()?,
    })
}
