//! The state that all proxied connections share. They are tasks on one thread, so none of it needs a lock.

use std::{
    cell::{Cell, Ref, RefCell},
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use gateway_core::{controller::ProxySettings, scheduler::memory::Memory, shaper::Shares, usage::ProxyUsage};

use super::{neighbours::Neighbours, pacer::Pacer, sockets::Injector, transfer::Pipes};
use crate::kernel::flows::FlowMap;

/// What the daemon's main thread can learn of the proxy without waking it.
#[derive(Default)]
pub struct Flags {
    pub fails_self_test: AtomicBool,
    pub is_saturated: AtomicBool,
    /// Whether bytes have been counted that the daemon has not yet taken.
    pub has_bytes: AtomicBool,
}

pub struct Shared {
    pub settings: RefCell<ProxySettings>,
    pub shares: RefCell<Shares>,
    pub flows: RefCell<FlowMap>,
    pub usage: RefCell<ProxyUsage>,
    /// The bytes that were relayed since the last heartbeat.
    pub recent_bytes: Cell<u64>,
    pub flags: Arc<Flags>,
    pub pacer: Pacer,
    pub memory: RefCell<Memory>,
    pub pipes: Pipes,
    /// The receive buffer that an accepted socket starts with. A reload leaves it as it is.
    pub listener_buffer: u32,
    /// `to_listener` sends frames into the proxy's namespace, and `to_router` sends them out of it.
    pub to_listener: Injector,
    pub to_router: Injector,
    pub neighbours: Neighbours,
}

impl Shared {
    pub fn note_relayed(&self, bytes: u32) {
        self.recent_bytes.update(|recent| recent + u64::from(bytes));
        self.flags.has_bytes.store(true, Ordering::Relaxed);
    }

    pub fn settings(&self) -> Ref<'_, ProxySettings> {
        self.settings.borrow()
    }

    pub fn shares(&self) -> Ref<'_, Shares> {
        self.shares.borrow()
    }
}
