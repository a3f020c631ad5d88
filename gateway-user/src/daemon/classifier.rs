//! The daemon's part in classifying: it reads what the kernel programs could not decide alone.

use std::{collections::HashMap, time::Duration};

use anyhow::Result;
use gateway_common::{
    maps::{Amendment, DeviceKey, Flow, FlowKey},
    mark::Mark,
};
use gateway_core::policy::Policy;
use gateway_inspect::Inspector;

use super::leases::LeaseFile;
use crate::{
    clock,
    kernel::{flows::FlowMap, programs::Programs, samples::Samples},
};

/// The most flows whose host names are kept, for `ownband flows` and to classify them again after a reload. That is
/// fewer than the flow map holds, since many flows show no name.
const NAMED_FLOWS: usize = 8_192;

pub struct Classifier {
    pub flows: FlowMap,
    pub samples: Samples,
    pub inspector: Inspector,
    pub leases: LeaseFile,
}

impl Classifier {
    pub fn open(programs: &Programs) -> Result<Self> {
        Ok(Self {
            flows: FlowMap::open(programs)?,
            samples: Samples::open(programs)?,
            inspector: Inspector::new(NAMED_FLOWS),
            leases: LeaseFile::default(),
        })
    }

    /// Inspects a batch of the packets that the kernel has passed up. Returns whether the ring is empty.
    pub fn take_samples(&mut self, policy: &Policy, programs: &mut Programs) -> bool {
        let (rules, now) = (policy.rules(), clock::now());
        let is_empty = self.samples.feed(&mut self.inspector, rules, now);
        self.inspector.give_up_overdue(now, rules);
        self.samples.write_back(&mut self.inspector, programs);
        is_empty
    }

    /// Gives the open flows their marks under the present rules.
    pub fn remark_flows(&mut self, policy: &Policy, programs: &mut Programs) {
        self.take_samples(policy, programs);
        for (key, flow) in self.flows.all() {
            let same_app = Mark { category: policy.category(flow.mark.app) as u8, ..flow.mark };
            let mark = self.inspector.remark(&key, &flow, policy.rules()).unwrap_or(same_app);
            if mark != flow.mark {
                programs.amend(&Amendment { key, isn: flow.isn, mark, replaces: flow.mark, is_final: 0 });
            }
        }
    }

    /// Notes when each device was last seen. One whose flows are all old sends no samples, but is still there.
    pub fn notice_devices(&mut self, flows: &HashMap<FlowKey, Flow>) {
        let mut by_age: Vec<(&FlowKey, &Flow)> =
            flows.iter().filter(|(_, flow)| flow.traffic().up > 0).collect();
        by_age.sort_unstable_by_key(|(_, flow)| flow.last_seen);
        for (key, flow) in by_age {
            let device = DeviceKey::new(flow.mac, key.client);
            self.inspector.devices.saw(device, key.client.into(), Duration::from_nanos(flow.last_seen));
        }
    }

    /// Forgets the flows that are long over.
    pub fn sweep(&mut self, programs: &mut Programs) {
        let now = clock::now();
        let flows = self.flows.sweep(now);
        self.notice_devices(&flows);
        self.inspector.expire(now, |key| flows.contains_key(key));
        self.samples.write_back(&mut self.inspector, programs);
    }
}
