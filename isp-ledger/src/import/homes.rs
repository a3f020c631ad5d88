//! The enforcer's file: the addresses and the plan of each home. None of it reaches the ledger.

use std::{collections::HashMap, net::IpAddr};

use credit_core::Credits;
use ipnet::IpNet;

use super::{
    addresses::{self, Item},
    names::{self, NAME_SYNONYMS, NODE, Named},
    numbers,
    plans::{DOWNLOAD, MEASURED, PLAN, Plans},
    sheet::{Layout, MAX_ROWS, Row, Sheet, at_line},
};
use crate::{
    refusal::{Code, Refusal},
    settings::check_name,
};

/// The most rows on one interface. Handles have 16 bits, and each row needs a qdisc and a class, and may need
/// a class for its segment and one to move to.
const MAX_HOMES: usize = 10_000;
const MAX_PREFIXES: usize = 40_000;

const OWN_ADDRESSES: [&str; 3] = ["prefixes", "ipv4", "ipv6"];
/// The columns that are read for addresses if the file has none of [`OWN_ADDRESSES`].
const OTHER_ADDRESSES: [&str; 6] =
    ["ip address", "subnet", "ipv4 address", "ipv6 address", "ipv6 prefix", VAGUE];
/// The heading of a column that holds either IP addresses or streets.
const VAGUE: &str = "address";
const MASK: &str = "netmask";

const LAYOUT: Layout = Layout {
    columns: &[
        &["name", "gateway", "gateway name", "home"],
        &["segment", "segment name"],
        &["prefixes", "prefix", "addresses"],
        &["ipv4"],
        &["ipv6"],
        PLAN,
        &["homes"],
    ],
    synonyms: &[NAME_SYNONYMS],
    extras: &[
        NODE,
        DOWNLOAD,
        &["ip address", "ip addresses", "ip", "ips", "ip addr", "framed ip address", "static ip", "wan ip"],
        &[
            "subnet",
            "subnets",
            "cidr",
            "ip range",
            "ip prefix",
            "routed subnet",
            "ipv4 prefix",
            "ipv4 subnet",
        ],
        &["ipv4 address", "ipv4 addresses"],
        &["ipv6 address", "ipv6 addresses", "framed ipv6 prefix"],
        &["ipv6 prefix", "ipv6 prefixes", "ipv6 subnet", "delegated ipv6 prefix", "delegated prefix"],
        &[VAGUE, "network", "networks", "range"],
        &[MASK, "subnet mask", "mask", "framed ip netmask", "prefix length"],
    ],
    measured: MEASURED,
};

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

/// Whether each home must have an address in the file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Addresses {
    Required,
    /// A home may have none, since its addresses come at run time. Its `prefixes` are then empty.
    Optional,
}

fn too_many(line: u64) -> Refusal {
    at_line(line, format!("one interface takes {MAX_HOMES} rows and {MAX_PREFIXES} prefixes"))
}

/// Returns the columns that hold addresses, and ignores the others that might have.
fn address_columns(sheet: &mut Sheet<'_>, rows: &[Row]) -> Vec<&'static str> {
    let is_address = |cell| addresses::read(cell, None).next().is_some_and(|item| item.is_ok());
    if !rows.iter().filter_map(|row| row.get(VAGUE)).any(is_address) {
        sheet.ignore(VAGUE);
    }
    if OWN_ADDRESSES.iter().any(|column| sheet.heading(column).is_some()) {
        OTHER_ADDRESSES.iter().chain(&[MASK]).for_each(|column| sheet.ignore(column));
    }
    OWN_ADDRESSES
        .into_iter()
        .chain(OTHER_ADDRESSES)
        .filter(|column| sheet.heading(column).is_some())
        .collect()
}

/// The addresses that the rows so far have been given.
struct Claims {
    columns: Vec<&'static str>,
    has_masks: bool,
    /// The line of each prefix.
    lines: HashMap<IpNet, u64>,
    /// The first address, the last address and the line of each range.
    ranges: Vec<(IpAddr, IpAddr, u64)>,
    /// How many prefixes have been read, with those that a circuit's devices repeat.
    count: usize,
}

impl Claims {
    /// Reads a home's prefixes. No other home may have one of them, but a circuit's devices may share one.
    fn add(&mut self, home: &Named<'_>) -> Result<Vec<IpNet>, Refusal> {
        let mut prefixes = Vec::new();
        for row in home.rows() {
            let mask = row.get(MASK).filter(|_| self.has_masks);
            let cells = self.columns.iter().filter_map(|column| row.get(column));
            for item in cells.flat_map(|cell| addresses::read(cell, mask)) {
                let item = item.map_err(|message| at_line(row.line, message))?;
                if let Item::Range(first, last) = item {
                    self.ranges.push((first, last, row.line));
                }
                for prefix in item.prefixes() {
                    self.count += 1;
                    let is_own = |line| {
                        home.first.line == line
                            || home.further.binary_search_by_key(&line, |row| row.line).is_ok()
                    };
                    match self.lines.insert(prefix, row.line) {
                        _ if self.count > MAX_PREFIXES => return Err(too_many(row.line)),
                        None => prefixes.push(prefix),
                        Some(line) if is_own(line) => {}
                        Some(line) => {
                            return Err(at_line(row.line, format!("{prefix} is on line {line} too")));
                        }
                    }
                }
            }
        }
        Ok(prefixes)
    }

    /// Refuses two ranges that overlap, unless one lies within the other. The longest match would deal the
    /// addresses that they share to either.
    fn check_ranges(mut self) -> Result<(), Refusal> {
        self.ranges.sort_by_key(|&(first, last, _)| (first, std::cmp::Reverse(last)));
        let mut around: Vec<(IpAddr, u64)> = Vec::new();
        for (first, last, line) in self.ranges {
            while around.pop_if(|(end, _)| *end < first).is_some() {}
            if let Some((_, other)) = around.last().filter(|(end, _)| *end < last) {
                return Err(at_line(line, format!("{first}-{last} overlaps a range on line {other}")));
            }
            around.push((last, line));
        }
        Ok(())
    }
}

fn home(named: &Named<'_>, prefixes: Vec<IpNet>, plans: &Plans) -> Result<Home, Refusal> {
    let line = named.first.line;
    check_name(named.segment).map_err(|refusal| at_line(line, refusal))?;
    let count = named.first.get("homes").map_or(Ok(1), numbers::count);
    let count = count.map_err(|message| at_line(line, format!("homes: {message}")))?;
    if count == 0 {
        return Err(at_line(line, "a row stands for at least one home"));
    }
    let plan = plans
        .of(named, count)?
        .ok_or_else(|| at_line(line, "no plan is given; put its rate in a column `plan`, as in `100mbit`"))?;
    Ok(Home { segment: named.segment.to_owned(), name: named.name.to_owned(), prefixes, plan, count })
}

/// Reads the homes file. `segment` is for the rows that name none. Also returns the headings that were
/// ignored.
pub fn read(text: &str, segment: Option<&str>) -> Result<(Vec<Home>, Vec<String>), Refusal> {
    read_with(text, segment, Addresses::Required)
}

/// Reads the homes file as [`read`] does, but may allow homes that have no address.
pub fn read_with(
    text: &str,
    segment: Option<&str>,
    addresses: Addresses,
) -> Result<(Vec<Home>, Vec<String>), Refusal> {
    let mut sheet = Sheet::open(text, &LAYOUT)?;
    names::settle_segment_column(&mut sheet, segment);
    // One row past the limit is enough to refuse a file, unless several rows may be one home.
    let enough = if names::lists_circuits(&sheet) { usize::MAX } else { MAX_HOMES + 1 };
    let rows: Vec<Row> = sheet.rows(MAX_ROWS).take(enough).collect::<Result<_, _>>()?;
    let columns = address_columns(&mut sheet, &rows);
    if let Some(total) =
        names::total(&rows).filter(|row| columns.iter().all(|column| row.get(column).is_none()))
    {
        return Err(names::is_a_total(total));
    }
    let (named, plans) = (names::homes(&sheet, &rows, segment)?, Plans::find(&mut sheet, &rows));
    if let Some(surplus) = named.get(MAX_HOMES) {
        return Err(too_many(surplus.first.line));
    }
    let has_masks = sheet.heading(MASK).is_some();
    let mut claims = Claims { columns, has_masks, lines: HashMap::new(), ranges: Vec::new(), count: 0 };
    let mut homes = Vec::new();
    for named in &named {
        let prefixes = claims.add(named)?;
        if prefixes.is_empty() && addresses == Addresses::Required {
            return Err(at_line(named.first.line, "no address is given; put them in a column `prefixes`"));
        }
        homes.push(home(named, prefixes, &plans)?);
    }
    claims.check_ranges()?;
    Code::InvalidFile.unless(!homes.is_empty(), || "it lists no home".to_owned())?;
    Ok((homes, sheet.ignored()))
}
