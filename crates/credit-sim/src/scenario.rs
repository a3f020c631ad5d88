//! A workload, with what limits its homes and what their gateways can know.

use credit_core::utility::{APPS, Utility};

use crate::workload::Workload;

/// The weight of the last slot, against the home's habit, in the forecast of the next. It halves with each slot
/// further ahead. A real gateway forecasts in the same way.
const PERSISTENCE: f64 = 0.7;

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

    /// What a gateway expects its home to need in up to `count` slots, from `slot` on.
    pub fn needs(&self, home: usize, slot: usize, count: usize) -> Vec<Utility> {
        let (workload, day) = (&self.workload, self.workload.slots_per_day);
        let coming = (slot..workload.slots).take(count);
        if self.has_foresight {
            return coming.map(|slot| workload.utility(home, slot)).collect();
        }
        let Some(last) = slot.checked_sub(1).map(|last| workload.utility(home, last)) else {
            return coming.map(|_| Utility([1.0; APPS])).collect();
        };
        let usual = mean((0..slot).map(|slot| workload.utility(home, slot)));
        let forecast = |coming: usize| {
            let same_time = (coming % day..slot).step_by(day).map(|slot| workload.utility(home, slot));
            let (habit, trust) =
                (mean(same_time.chain([usual])), PERSISTENCE * 0.5_f64.powi((coming - slot) as i32));
            Utility(std::array::from_fn(|app| last.0[app] * trust + habit.0[app] * (1.0 - trust)))
        };
        coming.map(forecast).collect()
    }
}

fn mean(utilities: impl Iterator<Item = Utility>) -> Utility {
    let (mut sums, mut count) = ([0.0; APPS], 0.0);
    for Utility(weights) in utilities {
        (sums, count) = (std::array::from_fn(|app| sums[app] + weights[app]), count + 1.0);
    }
    Utility::new(1.0 / count, sums)
}
