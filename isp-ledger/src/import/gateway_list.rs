//! Reads a gateways file, without a database.

use credit_core::Credits;

use super::{
    MAX_ROWS,
    names::{self, NAME_SYNONYMS, NODE},
    plans::{DOWNLOAD, MEASURED, PLAN, Plans},
    sheet::{Layout, Row, Sheet, at_line},
};
use crate::{refusal::Refusal, settings::check_name};

const LAYOUT: Layout = Layout {
    columns: &[&["name", "gateway", "gateway name"], &["segment", "segment name"]],
    synonyms: &[NAME_SYNONYMS],
    extras: &[NODE, PLAN, DOWNLOAD],
    measured: MEASURED,
};

#[derive(Clone, Debug, PartialEq)]
pub struct ListedGateway {
    /// The line of the gateway's first row.
    pub line: u64,
    pub segment: String,
    pub name: String,
    /// The most that the gateway's home gets, in Mbit/s, if the file says.
    pub plan: Option<Credits>,
}

#[derive(Debug)]
pub struct GatewayList {
    pub gateways: Vec<ListedGateway>,
    pub ignored_columns: Vec<String>,
    /// Why the column of plans is among the ignored: the first of its cells that is not clearly a rate.
    pub plan_fault: Option<Refusal>,
}

/// Reads a gateways file. `segment` is for the rows that name none. Plans are optional, so a column of them that
/// cannot be read in full is ignored.
pub fn read(text: &str, segment: Option<&str>) -> Result<GatewayList, Refusal> {
    let mut sheet = Sheet::open(text, &LAYOUT)?;
    names::settle_segment_column(&mut sheet, segment);
    let rows: Vec<Row> = sheet.rows(MAX_ROWS).collect::<Result<_, _>>()?;
    let (homes, plans) = (names::homes(&sheet, &rows, segment)?, Plans::find(&mut sheet, &rows));
    let plan_fault = homes.iter().find_map(|home| plans.of(home, 1).err());
    if plan_fault.is_some() {
        sheet.ignore(plans.column);
    }
    let mut gateways = Vec::with_capacity(homes.len());
    for home in homes {
        let line = home.first.line;
        check_name(home.segment).map_err(|refusal| at_line(line, refusal))?;
        let plan = if plan_fault.is_none() { plans.of(&home, 1)? } else { None };
        gateways.push(ListedGateway {
            line,
            segment: home.segment.to_owned(),
            name: home.name.to_owned(),
            plan,
        });
    }
    Ok(GatewayList { gateways, ignored_columns: sheet.ignored(), plan_fault })
}
