//! Reads a gateways file, without a database.

use credit_core::Credits;

use super::{
    names::{self, NAME_SYNONYMS, NODE},
    plans::{DOWNLOAD, MEASURED, PLAN, Plans},
    sheet::{Layout, MAX_ROWS, Row, Sheet, at_line},
};
use crate::{refusal::Refusal, settings::check_name};

/// The most that the names of a file's gateways and of their segments may come to. The answer to an import
/// repeats both for each gateway, and is held in memory.
const MAX_NAME_BYTES: usize = 8 << 20;

const LAYOUT: Layout = Layout {
    columns: &[&["name", "gateway", "gateway name"], &["segment", "segment name"]],
    synonyms: &[NAME_SYNONYMS],
    extras: &[NODE, PLAN, DOWNLOAD],
    measured: MEASURED,
};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ListedGateway<'a> {
    /// The line of the gateway's first row.
    pub line: u64,
    pub segment: &'a str,
    pub name: &'a str,
    /// The most that the gateway's home gets, in Mbit/s, if the file says.
    pub plan: Option<Credits>,
}

#[derive(Debug)]
pub struct GatewayList {
    /// Each gateway's segment and then its name, a line each. One text takes far less memory than many.
    names: String,
    lines_and_plans: Vec<(u64, Option<Credits>)>,
    pub ignored_columns: Vec<String>,
    /// Why the column of plans is among the ignored: the first of its cells that is not clearly a rate.
    pub plan_fault: Option<Refusal>,
}

impl GatewayList {
    /// The gateways, in the file's order.
    pub fn gateways(&self) -> impl ExactSizeIterator<Item = ListedGateway<'_>> {
        let mut names = self.names.lines();
        self.lines_and_plans.iter().map(move |&(line, plan)| {
            let [segment, name] = [names.next(), names.next()].map(Option::unwrap_or_default);
            ListedGateway { line, segment, name, plan }
        })
    }
}

/// Reads a gateways file. `segment` is for the rows that name none. Plans are optional, so a column of them that
/// cannot be read in full is ignored.
pub fn read(text: &str, segment: Option<&str>) -> Result<GatewayList, Refusal> {
    let mut sheet = Sheet::open(text, &LAYOUT)?;
    names::settle_segment_column(&mut sheet, segment);
    let rows: Vec<Row> = sheet.rows(MAX_ROWS).collect::<Result<_, _>>()?;
    if let Some(total) = names::total(&rows).filter(|row| row.get("segment").or(row.get(NODE[0])).is_none()) {
        return Err(names::is_a_total(total));
    }
    let (homes, plans) = (names::homes(&sheet, &rows, segment)?, Plans::find(&mut sheet, &rows));
    let plan_fault = homes.iter().find_map(|home| plans.of(home, 1).err());
    if plan_fault.is_some() {
        sheet.ignore(plans.column);
    }
    let (mut names, mut lines_and_plans) = (String::new(), Vec::with_capacity(homes.len()));
    for home in homes {
        let line = home.first.line;
        check_name(home.segment).map_err(|refusal| at_line(line, refusal))?;
        names.extend([home.segment, "\n", home.name, "\n"]);
        if names.len() > MAX_NAME_BYTES {
            return Err(at_line(
                line,
                format!("a file can have {} MiB of names; split it", MAX_NAME_BYTES >> 20),
            ));
        }
        lines_and_plans.push((line, if plan_fault.is_none() { plans.of(&home, 1)? } else { None }));
    }
    names.shrink_to_fit();
    Ok(GatewayList { names, lines_and_plans, ignored_columns: sheet.ignored(), plan_fault })
}
