//! Puts one program on one tc hook: by tcx link from Linux 6.6 on, and as a netlink filter before. It keeps a list
//! of all, so that a restart in place can hand them over and replace each program with no gap.

use std::{
    os::fd::{AsFd, OwnedFd},
    sync::{Arc, Weak},
};

use anyhow::{Context, Result};
use aya::programs::{
    SchedClassifier, TcAttachType,
    tc::{NlOptions, SchedClassifierLink, TcAttachOptions, TcHandle},
};
use nix::net::if_::if_nametoindex;
use tracing::warn;

use crate::{
    restart::handover::{self, Descriptor, Holder},
    sys,
};

/// Our filters take the first free priority up to this one. No router has as many kinds of filter.
pub const LAST_PRIORITY: u16 = 16;

/// An attached program. Dropping this detaches a tcx link, but not a netlink filter.
pub struct Hook {
    pub ifindex: u32,
    program: String,
    holder: Holder<OwnedFd>,
}

impl Hook {
    pub fn is_link(&self) -> bool {
        matches!(self.holder, Holder::Link(_))
    }
}

#[derive(Default)]
pub struct Hooks {
    attached: Vec<Weak<Hook>>,
    /// The hooks that still hold the programs of the daemon before this one.
    inherited: Vec<Hook>,
}

/// Where a program goes. The interface is in the calling thread's network namespace.
#[derive(Clone, Copy)]
pub struct Place<'a> {
    pub interface: &'a str,
    pub side: TcAttachType,
    /// The handle that a new netlink filter gets, or `None` for a tcx link.
    pub filter_handle: Option<TcHandle>,
}

impl Hooks {
    /// Takes over a predecessor's hooks. The link of the program `first` gets the lowest descriptor that it can
    /// have, so that it is closed last if the daemon is killed.
    pub fn inherit(hooks: Vec<handover::Hook>, first: &str) -> Result<Self> {
        let claim = |handover::Hook { ifindex, program, holder }| {
            let holder = match holder {
                Holder::Link(link) if program == first => Holder::Link(sys::move_to_lowest(link.claim()?)?),
                Holder::Link(link) => Holder::Link(link.claim()?),
                Holder::Filter { priority, handle } => Holder::Filter { priority, handle },
            };
            Ok(Hook { ifindex, program, holder })
        };
        Ok(Self { attached: Vec::new(), inherited: hooks.into_iter().map(claim).collect::<Result<_>>()? })
    }

    pub fn hand_over(&self) -> Vec<handover::Hook> {
        let describe = |hook: Arc<Hook>| handover::Hook {
            ifindex: hook.ifindex,
            program: hook.program.clone(),
            holder: match hook.holder {
                Holder::Link(ref link) => Holder::Link(Descriptor::of(link)),
                Holder::Filter { priority, handle } => Holder::Filter { priority, handle },
            },
        };
        self.attached.iter().filter_map(Weak::upgrade).map(describe).collect()
    }

    pub fn has_inherited(&self, ifindex: u32, program: &str) -> bool {
        self.inherited.iter().any(|hook| hook.ifindex == ifindex && hook.program == program)
    }

    /// Returns the inherited hooks that no program of ours has taken.
    pub fn take_unclaimed(&mut self) -> Vec<Hook> {
        std::mem::take(&mut self.inherited)
    }

    /// Attaches a program ahead of other tools' programs, or in place of the inherited one of its name.
    pub fn attach(
        &mut self,
        name: &str,
        program: &mut SchedClassifier,
        place: Place<'_>,
    ) -> Result<Arc<Hook>> {
        let interface = place.interface;
        let ifindex = if_nametoindex(interface).with_context(|| format!("cannot attach to {interface}"))?;
        let inherited =
            self.inherited.extract_if(.., |hook| hook.ifindex == ifindex && hook.program == name).next();
        let replaced = inherited.filter(|hook| replace(program, place, &hook.holder).is_ok());
        let holder = match (replaced, place.filter_handle) {
            (Some(hook), _) => hook.holder,
            (None, Some(handle)) => add_filter(program, place, handle)?,
            (None, None) => sys::link_first(&program.fd()?, ifindex, place.side == TcAttachType::Ingress)
                .map(Holder::Link)
                .with_context(|| format!("cannot attach to {interface}"))?,
        };
        let hook = Arc::new(Hook { ifindex, program: name.to_owned(), holder });
        self.attached.retain(|hook| hook.strong_count() > 0);
        self.attached.push(Arc::downgrade(&hook));
        Ok(hook)
    }
}

/// Swaps the program at once, so that each packet meets either the old one or the new one.
fn replace(program: &mut SchedClassifier, place: Place<'_>, holder: &Holder<OwnedFd>) -> Result<()> {
    match *holder {
        Holder::Link(ref link) => sys::update_link(link, &program.fd()?.as_fd())?,
        Holder::Filter { priority, handle } => {
            let filter =
                SchedClassifierLink::attached(place.interface, place.side, priority, handle.into(), None)?;
            let id = program.attach_to_link(filter)?;
            std::mem::forget(program.take_link(id)?);
        }
    }
    Ok(())
}

fn add_filter(program: &mut SchedClassifier, place: Place<'_>, handle: TcHandle) -> Result<Holder<OwnedFd>> {
    let Place { interface, side, .. } = place;
    let mut attach = |priority: u16| {
        let options = TcAttachOptions::Netlink(NlOptions { priority, handle, classid: None });
        program.attach_with_options(interface, side, options).map(|id| (id, priority))
    };
    // The kernel refuses a priority that a filter of another kind has, so the next ones are tried.
    let attached = attach(1).or_else(|error| {
        let attached = (2..=LAST_PRIORITY).find_map(|priority| attach(priority).ok()).ok_or(error);
        attached.inspect(|_| {
            warn!("another tc filter on {interface} runs before ours, and must let packets pass")
        })
    });
    let (id, priority) = attached.with_context(|| {
        format!(
            "cannot add a tc filter to {interface} (on OpenWrt, install kmod-sched-core and kmod-sched-bpf)"
        )
    })?;
    // Dropping the link would delete the filter by interface index, in whichever namespace we are in by then.
    std::mem::forget(program.take_link(id)?);
    Ok(Holder::Filter { priority, handle: handle.into() })
}
