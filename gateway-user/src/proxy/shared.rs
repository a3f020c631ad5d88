//! The state that all proxied connections share. They are tasks on one thread, so none of it needs a lock.

use std::cell::{Ref, RefCell};

use gateway_core::{controller::ProxySettings, scheduler::memory::Memory, shaper::Shares, usage::ProxyUsage};

use super::{neighbours::Neighbours, pacer::Pacer, sockets::Injector, transfer::Pipes};
use crate::kernel::flows::FlowMap;

pub struct Shared {
    pub settings: RefCell<ProxySettings>,
    pub shares: RefCell<Shares>,
    pub flows: RefCell<FlowMap>,
    pub usage: RefCell<ProxyUsage>,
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
    pub fn settings(&self) -> Ref<'_, ProxySettings> {
        self.settings.borrow()
    }

    pub fn shares(&self) -> Ref<'_, Shares> {
        self.shares.borrow()
    }
}
