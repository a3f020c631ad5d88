//! A workload, with what limits its homes and what their gateways can know.

use crate::workload::Workload;

#[derive(Clone, Debug)]
pub struct Scenario {
    pub workload: Workload,
    /// The rate of every home's plan, in Mbit/s. It may be infinite.
    pub plan: f64,
    /// The most that each home can use, indexed by home and then by slot. Without it, a home that has any need
    /// takes all that it gets.
    pub demand: Option<Vec<Vec<f64>>>,
    /// Whether a gateway knows its home's coming needs, as in the paper. Otherwise it forecasts them.
    pub has_foresight: bool,
}

impl From<Workload> for Scenario {
    /// The paper's setting: no plans, and gateways that know their needs.
    fn from(workload: Workload) -> Self {
        Self { workload, plan: f64::INFINITY, demand: None, has_foresight: true }
    }
}

impl Scenario {
    /// The most that a home takes in this slot, in Mbit/s.
    pub fn wanted(&self, home: usize, slot: usize) -> f64 {
        match &self.demand {
            _ if self.workload.gamma[home][slot] == 0.0 => 0.0,
            Some(demand) => demand[home][slot].min(self.plan),
            None => self.plan,
        }
    }
}
