//! Drops the Linux capabilities that a thread does not need. Each thread has its own set, and starts with that of
//! the thread that made it.

use caps::{CapSet, Capability, Capability::*, CapsHashSet, errors::CapsError};
use tracing::warn;

/// What a thread needs capabilities for. Each level includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// Reading and writing files: the config, a token and `state_dir` may belong to another user.
    Files,
    /// Shaping and reloading, which load and attach programs, change qdiscs, bind ports and raise resource limits.
    Shaping,
    /// Making the proxy's namespace, and entering it.
    Namespace,
}

const NEEDS: [(Capability, Need); 8] = [
    (CAP_DAC_OVERRIDE, Need::Files),
    (CAP_BPF, Need::Shaping),
    (CAP_PERFMON, Need::Shaping),
    (CAP_NET_ADMIN, Need::Shaping),
    (CAP_NET_RAW, Need::Shaping),
    (CAP_NET_BIND_SERVICE, Need::Shaping),
    (CAP_SYS_RESOURCE, Need::Shaping),
    (CAP_SYS_ADMIN, Need::Namespace),
];

/// Permanently drops each of the calling thread's capabilities that `most` and the levels below it do not need.
pub fn keep_only(most: Need) {
    shed(most, |_| caps::clear(None, CapSet::Inheritable));
}

/// Drops the capabilities that no daemon needs, and leaves the rest to a program that this thread executes.
pub fn keep_for_successor() {
    // A daemon that does not run as root has its capabilities through this set.
    shed(Need::Namespace, |kept| {
        caps::set(None, CapSet::Inheritable, &(&caps::read(None, CapSet::Inheritable)? & kept))
    });
}

fn shed(most: Need, set_inheritable: impl Fn(&CapsHashSet) -> Result<(), CapsError>) {
    let shed = || -> anyhow::Result<()> {
        let held = caps::read(None, CapSet::Permitted)?;
        // Without CAP_BPF and CAP_PERFMON, shaping must keep CAP_SYS_ADMIN, from which those two were split.
        let is_stand_in = most == Need::Shaping && !(held.contains(&CAP_BPF) && held.contains(&CAP_PERFMON));
        let needed = NEEDS.iter().filter(|(_, need)| *need <= most || is_stand_in);
        let kept: CapsHashSet =
            needed.map(|(capability, _)| *capability).filter(|each| held.contains(each)).collect();
        set_inheritable(&kept)?;
        caps::set(None, CapSet::Effective, &kept)?;
        caps::set(None, CapSet::Permitted, &kept)?;
        Ok(nix::sys::prctl::set_no_new_privs()?)
    };
    if let Err(error) = shed() {
        warn!("cannot give up capabilities: {error}");
    }
}

/// Returns the capabilities that the daemon needs for all its parts, and that the calling thread lacks.
pub fn missing() -> Vec<Capability> {
    let held = caps::read(None, CapSet::Effective).unwrap_or_default();
    let is_held = |capability: &Capability| {
        held.contains(capability) || (*capability == CAP_BPF && held.contains(&CAP_SYS_ADMIN))
    };
    [CAP_BPF, CAP_NET_ADMIN, CAP_NET_RAW, CAP_SYS_ADMIN].into_iter().filter(|each| !is_held(each)).collect()
}
