//! Ownband's kernel programs. `docs/architecture.md` has the picture.
//!
//! They keep to what OpenWrt's 5.15 kernel and its MIPS JIT can run: no calls
//! between BPF functions, no newer helpers, no kernel BTF and no unaligned
//! loads. A packet that they do not understand goes on untouched.
//!
//! `#[classifier]` wraps a function in another, so the large ones must be told to inline.

#![no_std]
#![no_main]
#![expect(
    clippy::needless_borrows_for_generic_args,
    reason = "keys passed by value are copied to the small stack"
)]

mod classify;
mod conduct;
mod flows;
mod gate;
mod job;
mod lan;
mod line;
mod maps;
mod pacing;
mod port;
mod queue;
mod route;
mod skb;
mod steer;
mod veth;
mod xdp;

use aya_ebpf::{
    bindings::xdp_action::XDP_PASS,
    macros::{classifier, xdp},
    programs::{TcContext, XdpContext},
};
use gateway_common::maps::Counter;

use crate::{
    maps::count,
    skb::{DROP, PASS, Skb},
};

/// Handles packets from the LAN to the router.
#[classifier]
#[inline(always)]
pub fn ownband_lan_in(ctx: TcContext) -> i32 {
    count(Counter::HOOKED_UP, ctx.len());
    lan::ingress(&Skb(ctx)).unwrap_or(PASS)
}

/// Handles packets from the router to the LAN.
#[classifier]
#[inline(always)]
pub fn ownband_lan_out(ctx: TcContext) -> i32 {
    let skb = Skb(ctx);
    let verdict = lan::egress(&skb).unwrap_or(PASS);
    if verdict == PASS {
        count(Counter::HOOKED_DOWN, skb.0.len());
    }
    verdict
}

/// Classifies a flow's first payloads. The two LAN programs reach it by a tail call.
#[classifier]
pub fn ownband_mark(ctx: TcContext) -> i32 {
    classify::run(&Skb(ctx)).unwrap_or(PASS)
}

/// Handles packets that arrive on a port of a LAN, while flow offloading is on.
#[classifier]
pub fn ownband_port_in(ctx: TcContext) -> i32 {
    port::ingress(&Skb(ctx)).unwrap_or(PASS)
}

/// Handles packets that leave by a port of a LAN, while flow offloading is on.
#[classifier]
pub fn ownband_port_out(ctx: TcContext) -> i32 {
    port::egress(&Skb(ctx)).unwrap_or(PASS)
}

/// Looks at packets from the LAN at XDP, before the kernel's stack has them, and passes them all on.
#[xdp]
pub fn ownband_xdp(ctx: XdpContext) -> u32 {
    xdp::ingress(&xdp::Buffer(ctx));
    XDP_PASS
}

/// Classifies a flow's first payloads at XDP. [`ownband_xdp`] reaches it by a tail call.
#[xdp]
pub fn ownband_xdp_mark(ctx: XdpContext) -> u32 {
    xdp::classify(&xdp::Buffer(ctx));
    XDP_PASS
}

/// Applies the daemon's verdict to a flow. It is attached to nothing: the daemon runs it.
#[classifier]
pub fn ownband_amend(ctx: TcContext) -> i32 {
    classify::amend(&Skb(ctx));
    DROP
}

/// Handles packets that leave the proxy. It runs on the router's end of the veth pair.
#[classifier]
pub fn ownband_return(ctx: TcContext) -> i32 {
    veth::from_proxy(&Skb(ctx)).unwrap_or(DROP)
}

/// Handles packets that enter the proxy. It runs on the proxy's end of the veth pair.
#[classifier]
pub fn ownband_deliver(ctx: TcContext) -> i32 {
    veth::to_proxy(&Skb(ctx)).unwrap_or(PASS)
}

/// Returns packets that come out of a queue of the kernel path to their LAN's hook.
#[classifier]
pub fn ownband_leave(ctx: TcContext) -> i32 {
    queue::leave(&Skb(ctx)).unwrap_or(DROP)
}

/// This handler is never linked in: the verifier would refuse a program that can panic.
#[panic_handler]
fn panic(_: &core::panic::PanicInfo<'_>) -> ! {
    loop {}
}

#[unsafe(link_section = "license")]
#[unsafe(no_mangle)]
static LICENSE: [u8; 13] = *b"Dual MIT/GPL\0";
