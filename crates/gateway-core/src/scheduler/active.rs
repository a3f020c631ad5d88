//! Counts the flows that are receiving, or about to. A flow's fair share is reckoned among these.

use std::time::Duration;

use super::classes::{Class, Classes};

/// How long a flow counts as active, and what its handshake has advertised.
#[derive(Clone, Copy, Debug)]
pub struct Activity {
    pub until: Duration,
    /// The bytes that the window of the flow's SYN lets the server send. It is zero once data has come.
    pub invited: u32,
}

#[derive(Debug, Default)]
pub struct ActiveFlows {
    pub flows: u64,
    /// The sum of [`Activity::invited`] over the active flows.
    pub invited: u64,
    /// The total weight of the classes that have an active flow, in thousandths.
    pub weight: u64,
    /// The total weight of the kernel path's busy classes, in thousandths.
    pub kernel_weight: u64,
}

fn active_weight(class: &Class) -> u64 {
    class.active_flows.min(1) * class.full_weight
}

impl ActiveFlows {
    /// Notes that one flow of the class has changed its activity.
    pub fn replace(&mut self, class: &mut Class, before: Option<Activity>, after: Option<Activity>) {
        let invited = |activity: Option<Activity>| activity.map_or(0, |activity| u64::from(activity.invited));
        self.invited = self.invited + invited(after) - invited(before);
        self.flows = self.flows + u64::from(after.is_some()) - u64::from(before.is_some());
        self.weight -= active_weight(class);
        class.active_flows = class.active_flows + u64::from(after.is_some()) - u64::from(before.is_some());
        self.weight += active_weight(class);
    }

    /// Adds the weights up again, after they have changed.
    pub fn reweigh(&mut self, classes: &Classes) {
        self.weight = classes.slots.iter().map(|(_, class)| active_weight(class)).sum();
    }
}
