//! What a gateway without foresight expects its home to need. Like a real one, it weighs the last slot against the
//! home's habit at that time of day.

use credit_core::{
    persistence::Persistence,
    utility::{APPS, Utility},
};

/// The mean of some slots' needs.
#[derive(Clone, Copy, Debug, Default)]
struct Mean {
    sums: [f64; APPS],
    count: f64,
}

impl Mean {
    fn with(self, Utility(need): Utility) -> Self {
        Self { sums: std::array::from_fn(|app| self.sums[app] + need[app]), count: self.count + 1.0 }
    }

    fn need(self) -> Utility {
        Utility::new(1.0 / self.count, self.sums)
    }
}

#[derive(Clone, Debug)]
pub struct Forecaster {
    by_time_of_day: Vec<Mean>,
    all_day: Mean,
    /// The number of slots that were seen, and the last one's need.
    seen: usize,
    last: Option<Utility>,
    persistence: Persistence,
}

impl Forecaster {
    pub fn new(slots_per_day: usize) -> Self {
        let (all_day, persistence) = Default::default();
        Self { by_time_of_day: vec![all_day; slots_per_day], all_day, seen: 0, last: None, persistence }
    }

    /// The usual need at this slot's time of day. The whole day's mean counts as one more day.
    fn habit(&self, slot: usize) -> Utility {
        self.by_time_of_day[slot % self.by_time_of_day.len()].with(self.all_day.need()).need()
    }

    /// Takes the need of the next slot, once that is over.
    pub fn observe(&mut self, need: Utility) {
        if self.last.replace(need).is_some() {
            self.persistence.observe(need.gamma() - self.habit(self.seen).gamma());
        }
        let time = self.seen % self.by_time_of_day.len();
        self.by_time_of_day[time] = self.by_time_of_day[time].with(need);
        (self.all_day, self.seen) = (self.all_day.with(need), self.seen + 1);
    }

    /// The expected need of the slot that starts this many slots from now.
    pub fn expect(&self, slots_ahead: usize) -> Utility {
        let Some(last) = self.last else { return Utility([1.0; APPS]) };
        let (habit, trust) =
            (self.habit(self.seen + slots_ahead), self.persistence.trust(slots_ahead as f64));
        Utility(std::array::from_fn(|app| last.0[app] * trust + habit.0[app] * (1.0 - trust)))
    }
}
