//! What each gateway needs in each slot.

use anyhow::{Result, bail, ensure};
use credit_core::{
    Credits,
    utility::{APPS, Utility},
};
use serde::{Deserialize, Serialize};

/// The largest workload that is simulated, in gateways times slots.
pub const MAX_CELLS: usize = 10_000_000;
const MAX_WEIGHT: f64 = 1e9;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Workload {
    pub n: usize,
    pub slots: usize,
    pub slots_per_day: usize,
    /// The credits in circulation.
    #[serde(rename = "B")]
    pub credits: f64,
    pub cap: Option<f64>,
    /// The paper's `γ`, the strength of demand, indexed by gateway and then by slot.
    pub gamma: Vec<Vec<f64>>,
    /// The paper's `p`, the mix of the kinds of app, indexed like `gamma`.
    pub p: Vec<Vec<[f64; APPS]>>,
}

impl Workload {
    pub fn from_json(text: &str) -> Result<Self> {
        let mut json = serde_json::Deserializer::from_str(text);
        let workload: Self = serde_path_to_error::deserialize(&mut json)?;
        json.end()?;
        workload.check().map(|()| workload)
    }

    pub(crate) fn check(&self) -> Result<()> {
        let Self { n, slots, slots_per_day, credits, .. } = *self;
        check_size(n, slots)?;
        ensure!((1..=86_400).contains(&slots_per_day), "`slots_per_day` must be from 1 to 86400");
        ensure!(
            self.share() >= 0.001 && credits <= Credits::MAX.as_f64(),
            "`B` must be at least 0.001 for each gateway, and at most {}",
            Credits::MAX
        );
        ensure!(self.cap() >= self.share(), "`cap` must be at least B/n, which is {}", self.share());
        check_table("gamma", &self.gamma, [n, slots], std::slice::from_ref)?;
        check_table("p", &self.p, [n, slots], |mix| mix)
    }

    pub fn share(&self) -> f64 {
        self.credits / self.n as f64
    }

    pub fn cap(&self) -> f64 {
        self.cap.unwrap_or(self.credits).min(self.credits)
    }

    pub fn utility(&self, gateway: usize, slot: usize) -> Utility {
        Utility::new(self.gamma[gateway][slot], self.p[gateway][slot])
    }
}

pub fn check_size(gateways: usize, slots: usize) -> Result<()> {
    ensure!(
        (1..=MAX_CELLS).contains(&gateways.saturating_mul(slots))
            && gateways <= credit_core::settlement::MAX_GATEWAYS as usize,
        "{gateways} gateways for {slots} slots cannot be simulated: give at least one of each, at most a million \
         gateways, and a product of at most {MAX_CELLS}"
    );
    Ok(())
}

fn check_table<T>(
    name: &str,
    table: &[Vec<T>],
    [n, slots]: [usize; 2],
    numbers: impl Fn(&T) -> &[f64],
) -> Result<()> {
    ensure!(table.len() == n, "`{name}` has {} rows, but `n` is {n}", table.len());
    for (gateway, row) in table.iter().enumerate() {
        ensure!(row.len() == slots, "`{name}[{gateway}]` has {} entries, but `slots` is {slots}", row.len());
        let wrong = row
            .iter()
            .position(|cell| !numbers(cell).iter().all(|number| (0.0..=MAX_WEIGHT).contains(number)));
        if let Some(slot) = wrong {
            bail!("`{name}[{gateway}][{slot}]` must be from 0 to {MAX_WEIGHT}");
        }
    }
    Ok(())
}
