//! Keys and values of the kernel maps. None has padding, so each can be
//! copied to and from the kernel as plain bytes.

mod arrival;
pub mod capacity;
mod class;
mod flow;
mod gate;
mod peer;
mod sample;
mod shortcut;
mod steering;
mod transfer;

pub use arrival::Arrival;
pub use class::{ClassKey, ClassRecord, Lane, Leaf, LeafRequest, Queues};
pub use flow::{Counter, Flow, Path, flow_flags};
pub use gate::{Gate, Pauses, duties};
pub use peer::Peer;
pub use sample::{Amendment, Sample, SampleKind};
pub use shortcut::Shortcut;
pub use steering::{Control, HeldAck, HeldSyn, LISTENER_PORT, Labels, Lan, Notice, Steering, SteeringEntry};
pub use transfer::{Transfer, Transfers};

pub use crate::{
    address::{Address, DeviceKey, Mac},
    direction::{Direction, PerDirection},
    flow_key::FlowKey,
};
