//! The enforcer's file: the addresses and the plan of each home. None of it reaches the ledger.

use std::{collections::HashMap, net::IpAddr};

use credit_core::Credits;
use ipnet::IpNet;

use super::{
    fields,
    names::{name, segment_of},
    sheet::{self, Column, SheetRow, at_line},
};
use crate::{
    refusal::{Code, Refusal, quoted},
    settings::check_name,
};

/// The most rows on one interface. Handles have 16 bits, and each row needs a qdisc and a class, and may need
/// a class for its segment and one to move to.
const MAX_HOMES: usize = 10_000;
const MAX_PREFIXES: usize = 40_000;
/// The slowest plan: 8 kbit/s, which is the least rate that the enforcer gives a class.
const LEAST_PLAN: Credits = Credits::from_units(8_000);

const COLUMNS: [Column; 7] = [
    &["name", "gateway", "gateway name", "home"],
    &["segment", "segment name"],
    &["prefixes", "prefix", "addresses"],
    &["ipv4"],
    &["ipv6"],
    &["plan", "plan rate", "plan mbit", "plan mbit/s"],
    &["homes"],
];

#[derive(Clone, Debug, PartialEq)]
pub struct Home {
    pub segment: String,
    /// The name of the home's gateway in the ledger, or any other name if it has none.
    pub name: String,
    pub prefixes: Vec<IpNet>,
    /// The most that the home gets, in Mbit/s.
    pub plan: Credits,
    /// How many homes the row stands for.
    pub count: u32,
}

fn prefix(text: &str) -> Result<IpNet, String> {
    let net = text.parse().or_else(|_| text.parse::<IpAddr>().map(IpNet::from));
    let net = net.map_err(|_| {
        format!("cannot read {}; write it as in `192.0.2.7` or `2001:db8:7::/56`", quoted(text))
    })?;
    if net != net.trunc() {
        return Err(format!(
            "{net} may be one address or a network; write {} or {}",
            net.addr(),
            net.trunc()
        ));
    }
    Ok(net)
}

fn home(row: &SheetRow, segment: &str, name: &str) -> Result<Home, String> {
    check_name(segment).map_err(|refusal| refusal.message)?;
    let cells = ["prefixes", "ipv4", "ipv6"].into_iter().filter_map(|column| row.cells.get(column));
    let words = cells.flat_map(|cell| cell.split(|c: char| c.is_whitespace() || ",;".contains(c)));
    let prefixes: Vec<IpNet> = words.filter(|word| !word.is_empty()).map(prefix).collect::<Result<_, _>>()?;
    if prefixes.is_empty() {
        return Err("no address is given; put them in a column `prefixes`".to_owned());
    }
    let plan =
        row.cells.get("plan").ok_or("no plan is given; put its rate in a column `plan`, as in `100mbit`")?;
    let plan = fields::rate(plan).map_err(|message| format!("plan: {message}"))?;
    let count = row.cells.get("homes").map_or(Ok(1), |text| fields::count(text));
    match count.map_err(|message| format!("homes: {message}"))? {
        0 => Err("a row stands for at least one home".to_owned()),
        _ if plan < LEAST_PLAN => Err("a plan is at least 8kbit".to_owned()),
        count => Ok(Home { segment: segment.to_owned(), name: name.to_owned(), prefixes, plan, count }),
    }
}

/// Reads the homes file. `segment` is for the rows that name none. Also returns the headings that were
/// ignored.
pub fn read(text: &str, segment: Option<&str>) -> Result<(Vec<Home>, Vec<String>), Refusal> {
    let sheet = sheet::read(text, &COLUMNS)?;
    let (mut homes, mut names, mut lines) = (Vec::new(), HashMap::new(), HashMap::new());
    for row in &sheet.rows {
        let segment = segment_of(row, segment)?;
        let home = home(row, segment, name(row, segment, &mut names)?)
            .map_err(|message| at_line(row.line, message))?;
        for prefix in &home.prefixes {
            if let Some(earlier) = lines.insert(*prefix, row.line) {
                return Err(at_line(row.line, format!("{prefix} is on line {earlier} too")));
            }
        }
        homes.push(home);
        if homes.len() > MAX_HOMES || lines.len() > MAX_PREFIXES {
            return Err(at_line(
                row.line,
                format!("one interface takes {MAX_HOMES} rows and {MAX_PREFIXES} prefixes"),
            ));
        }
    }
    Code::InvalidFile.unless(!homes.is_empty(), || "it lists no home".to_owned())?;
    Ok((homes, sheet.ignored))
}
