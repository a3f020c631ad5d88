//! Declares the eBPF maps that the programs share with each other and with the daemon. Their keys, values and sizes
//! are in `gateway_common::maps`.

use aya_ebpf::{
    bindings::BPF_F_NO_PREALLOC,
    macros::map,
    maps::{Array, HashMap, LpmTrie, LruHashMap, PerCpuArray, ProgramArray, Queue, RingBuf, lpm_trie::Key},
};
use gateway_common::{
    maps::{
        Address, Arrival, ClassKey, ClassRecord, Control, Counter, DeviceKey, Flow, FlowKey, Gate, Lan,
        Pauses, Queues, Shortcut, SteeringEntry, Transfers, capacity,
    },
    mark::Mark,
    pacing::{Growth, Invitations, Pacing, PacingKey},
    parse::{fingerprint::Protocol, name::DomainKey, packet::Packet},
    rhythm::Rhythm,
    rules::Rules,
    track::Allowance,
};

use crate::job::Job;

#[map]
pub static CONTROL: Array<Control> = Array::with_max_entries(1, 0);

#[map]
pub static LAN_BY_INDEX: HashMap<u32, Lan> = HashMap::with_max_entries(capacity::LANS, BPF_F_NO_PREALLOC);

#[map]
pub static LAN_BY_SLOT: Array<Lan> = Array::with_max_entries(capacity::LANS, 0);

/// Maps the index of each port that has the port programs to a bit mask of the LANs above it, by their slots.
#[map]
pub static LANS_OF_PORT: HashMap<u32, u32> =
    HashMap::with_max_entries(capacity::GUARDED_PORTS, BPF_F_NO_PREALLOC);

#[map]
pub static LOCAL: LpmTrie<Address, u8> = LpmTrie::with_max_entries(capacity::LOCAL, BPF_F_NO_PREALLOC);

#[map]
pub static DOMAINS: HashMap<DomainKey, Mark> =
    HashMap::with_max_entries(capacity::DOMAINS, BPF_F_NO_PREALLOC);

#[map]
pub static NETWORKS: LpmTrie<Address, Mark> =
    LpmTrie::with_max_entries(capacity::NETWORKS, BPF_F_NO_PREALLOC);

/// The marks of ports, keyed by prefixes of `port_key` in network byte order.
#[map]
pub static PORTS: LpmTrie<u32, Mark> = LpmTrie::with_max_entries(capacity::PORTS, BPF_F_NO_PREALLOC);

#[map]
pub static PROTOCOLS: Array<Mark> = Array::with_max_entries(Protocol::COUNT as u32, 0);

#[map]
pub static FLOWS: LruHashMap<FlowKey, Flow> = LruHashMap::with_max_entries(capacity::FLOWS, 0);

#[map]
pub static SAMPLES: RingBuf = RingBuf::with_byte_size(capacity::SAMPLE_RING_BYTES, 0);

/// Each device's `Os` code, as the daemon has judged it.
#[map]
pub static DEVICES: LruHashMap<DeviceKey, u8> = LruHashMap::with_max_entries(capacity::DEVICES, 0);

/// The flows that the proxy has taken. The daemon sizes this map from its connection limit.
#[map]
pub static STEERING: HashMap<FlowKey, SteeringEntry> = HashMap::with_max_entries(1, BPF_F_NO_PREALLOC);

/// The ports of each fragmented packet, keyed by its addresses and, in place of the ports, its fragment id.
#[map]
pub static FRAGMENTS: LruHashMap<FlowKey, [u16; 2]> = LruHashMap::with_max_entries(capacity::FRAGMENTS, 0);

/// The LAN's address and port of each UDP flow that began outside. An unanswered flow from such a port has probably
/// been through DNAT.
#[map]
pub static HEARD: LruHashMap<FlowKey, u8> = LruHashMap::with_max_entries(capacity::HEARD, 0);

#[map]
pub static HELD_SYNS: RingBuf = RingBuf::with_byte_size(capacity::SYN_RING_BYTES, 0);

#[map]
pub static QUEUES: Array<Queues> = Array::with_max_entries(1, 0);

#[map]
pub static SHORTCUT: Array<Shortcut> = Array::with_max_entries(1, 0);

#[map]
pub static CLASSES: LruHashMap<ClassKey, ClassRecord> = LruHashMap::with_max_entries(capacity::CLASSES, 0);

#[map]
pub static PACING: LruHashMap<PacingKey, Pacing> = LruHashMap::with_max_entries(capacity::PACED, 0);

#[map]
pub static INVITATIONS: Array<Invitations> = Array::with_max_entries(1, 0);

#[map]
pub static GROWTH: Array<Growth> = Array::with_max_entries(1, 0);

/// The budget of `Invitations`, in bytes. The daemon keeps it in step with the download limit.
#[map]
pub static FIRST_FLIGHTS: Array<u32> = Array::with_max_entries(1, 0);

#[map]
pub static LEAF_REQUESTS: RingBuf = RingBuf::with_byte_size(capacity::REQUEST_RING_BYTES, 0);

/// The TCP timestamps that were sampled. This is a queue and not a ring buffer: on a 32-bit router a
/// ring buffer stops when its position wraps at 4 GiB, which these samples could reach in a day.
#[map]
pub static ARRIVALS: Queue<Arrival> = Queue::with_max_entries(capacity::ARRIVALS, 0);

/// For each hash bucket of connections, the earliest time at which it may add another sample to `ARRIVALS`.
#[map]
pub static ARRIVAL_TURNS: Array<u64> = Array::with_max_entries(Arrival::TURNS, 0);

#[map]
pub static TRANSFERS: Array<Transfers> = Array::with_max_entries(1, 0);

#[map]
pub static GATE: Array<Gate> = Array::with_max_entries(1, 0);

#[map]
pub static DEVICE_PAUSES: HashMap<DeviceKey, Pauses> =
    HashMap::with_max_entries(capacity::GATED_DEVICES, BPF_F_NO_PREALLOC);

/// The partial pauses that cover each app, by its id.
#[map]
pub static APP_PAUSES: Array<Pauses> = Array::with_max_entries(capacity::APPS, 0);

/// The slot of the LAN that each device last sent from.
#[map]
pub static WHEREABOUTS: LruHashMap<DeviceKey, u32> = LruHashMap::with_max_entries(capacity::DEVICES, 0);

/// Each device's realtime allowances, for UDP and for TCP.
#[map]
pub static ALLOWANCES: LruHashMap<DeviceKey, [Allowance; 2]> =
    LruHashMap::with_max_entries(capacity::ALLOWANCES, 0);

#[map]
pub static RHYTHMS: LruHashMap<FlowKey, Rhythm> = LruHashMap::with_max_entries(capacity::RHYTHMS, 0);

#[map]
pub static COUNTERS: PerCpuArray<u64> = PerCpuArray::with_max_entries(Counter::COUNT, 0);

/// The headers of the packet that a LAN program is handling. If they were on the stack, the verifier would follow
/// their values, and check the whole program once for each way through the parser.
#[map]
pub static HEADERS: PerCpuArray<Packet> = PerCpuArray::with_max_entries(1, 0);

#[map]
pub static JOB: PerCpuArray<Job> = PerCpuArray::with_max_entries(1, 0);

/// Holds `ownband_mark`, for the tail call from the LAN programs.
#[map]
pub static CLASSIFIER: ProgramArray = ProgramArray::with_max_entries(1, 0);

/// Holds `ownband_xdp_mark`, for the tail call at XDP. Programs of two types cannot share a program array.
#[map]
pub static XDP_CLASSIFIER: ProgramArray = ProgramArray::with_max_entries(1, 0);

/// The result of a map look-up, as a reference.
#[inline(always)]
pub fn entry<V>(pointer: Option<*mut V>) -> Option<&'static mut V> {
    // SAFETY: the kernel keeps a value's memory valid until the program ends.
    // Another CPU may write it meanwhile, but the values are plain integers,
    // so the worst outcome is a lost update to a counter or a label.
    pointer.map(|pointer| unsafe { &mut *pointer })
}

#[inline(always)]
pub fn count(counter: u32, amount: u32) {
    if let Some(total) = entry(COUNTERS.get_ptr_mut(counter)) {
        *total += u64::from(amount);
    }
}

/// An aligned key for a prefix map. `Key` alone is packed, which would make the compiler copy it byte by byte.
#[repr(C, align(4))]
struct Aligned<K>(Key<K>);

/// Whether traffic with this address stays inside the home.
#[inline(always)]
pub fn is_local(address: &Address) -> bool {
    LOCAL.get(&Aligned(Key::new(128, *address)).0).is_some()
}

pub struct RuleMaps;

impl Rules for RuleMaps {
    #[inline(always)]
    fn domain(&self, key: &DomainKey) -> Option<Mark> {
        entry(DOMAINS.get_ptr_mut(key)).copied()
    }

    #[inline(always)]
    fn network(&self, address: &Address) -> Option<Mark> {
        NETWORKS.get(&Aligned(Key::new(128, *address)).0).copied()
    }

    #[inline(always)]
    fn port(&self, key: u32) -> Option<Mark> {
        PORTS.get(&Aligned(Key::new(32, key.to_be())).0).copied()
    }

    #[inline(always)]
    fn protocol(&self, code: u8) -> Option<Mark> {
        PROTOCOLS.get(code.into()).copied()
    }
}
