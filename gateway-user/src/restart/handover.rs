//! What a daemon hands to its successor. It is written to a file in memory, whose descriptor is named in the
//! environment. The file holds [`VERSION`], and then [`Handover`] in the postcard encoding.
//!
//! A successor is a later release, so a change to these types or to the layout of a map that they name needs a new
//! version, and the old ones must stay readable.

use std::{
    env,
    fs::File,
    io::{self, Read, Seek, Write},
    os::fd::{AsFd, AsRawFd, OwnedFd, RawFd},
};

use anyhow::{Context, Result, ensure};
use bytemuck::Pod;
use gateway_common::{
    maps::{FlowKey, Steering},
    mark::Mark,
};
use nix::sys::memfd::{MFdFlags, memfd_create};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de::Error};

use crate::sys;

/// Version 1 differs only in the key of the pacing map.
pub const VERSION: u32 = 2;
/// The variable that holds the number of the handover's descriptor.
pub const VARIABLE: &str = "OWNBAND_HANDOVER";

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Handover {
    /// The control socket. It stays bound, so that no second daemon can start meanwhile.
    pub control: Descriptor,
    /// The connection of `ownband restart`, which waits to hear the outcome.
    pub requester: Option<Descriptor>,
    /// The name of each app, indexed by its id in the marks that are handed over.
    pub apps: Vec<String>,
    pub kernel: KernelState,
    pub queues: QueueState,
    pub connections: Vec<OpenConnection>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct KernelState {
    /// The names of the LANs, indexed by their slots.
    pub lans: Vec<String>,
    pub hooks: Vec<Hook>,
    pub maps: Maps,
    /// The proxy's namespace and whether it routes IPv6, if the proxy runs.
    pub namespace: Option<(Descriptor, bool)>,
}

/// The maps whose entries the successor copies into its own.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Maps {
    pub flows: Descriptor,
    pub steering: Descriptor,
    pub pacing: Descriptor,
    /// This one is only kept open. The kernel would empty it otherwise, and the old programs could not classify.
    pub classifier: Descriptor,
}

/// An attached program, which the successor replaces with its own of that name.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Hook {
    pub ifindex: u32,
    pub program: String,
    pub holder: Holder<Descriptor>,
}

/// What keeps a program attached.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub enum Holder<Link> {
    Link(Link),
    Filter { priority: u16, handle: u32 },
}

/// The qdiscs of the kernel path, where it has any.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct QueueState {
    pub up: Option<TreeState>,
    pub down: Option<TreeState>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct TreeState {
    /// The largest packet that may be waiting.
    pub largest_packet: u32,
    pub has_fq_codel: bool,
}

/// A proxied connection. Its buffers, windows and sequence numbers stay in its sockets.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct OpenConnection {
    pub key: Bytes<FlowKey>,
    pub steering: Bytes<Steering>,
    /// The flow's mark, before any demotion for its volume.
    pub mark: Bytes<Mark>,
    pub client: Descriptor,
    pub server: Descriptor,
    pub up: Stream,
    pub down: Stream,
}

/// One direction of a proxied connection.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Stream {
    /// The bytes in `pipe` count as moved.
    pub progress: Progress,
    /// The pipe with the bytes that were read and are not yet written.
    pub pipe: Option<Descriptor>,
    pub wire_bytes: u64,
}

/// How far one direction of a connection has come.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Progress {
    pub moved: u64,
    /// Whether the source's FIN has been passed on to the sink.
    pub is_finished: bool,
    pub failed: Option<Failed>,
}

/// The side of a transfer that failed.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Failed {
    Source,
    Sink,
}

/// The number of a descriptor that stays open across the restart.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub struct Descriptor(pub RawFd);

impl Descriptor {
    pub fn of(open: &impl AsFd) -> Self {
        Self(open.as_fd().as_raw_fd())
    }

    /// Takes the descriptor over, in the successor.
    pub fn claim(self) -> io::Result<OwnedFd> {
        sys::claim_inherited(self.0)
    }

    /// As [`Self::claim`], for one that is closed late in the start. It must leave no low number free for a socket,
    /// for the reason that `daemon::start` gives.
    pub fn claim_briefly(self) -> io::Result<OwnedFd> {
        self.claim().map(sys::move_high)
    }
}

/// A map's key or value, as its bytes.
#[derive(Debug, PartialEq)]
pub struct Bytes<T>(pub T);

impl<T: Pod> Serialize for Bytes<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(bytemuck::bytes_of(&self.0))
    }
}

impl<'de, T: Pod> Deserialize<'de> for Bytes<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        bytemuck::try_pod_read_unaligned(<&[u8]>::deserialize(deserializer)?)
            .map(Self)
            .map_err(D::Error::custom)
    }
}

/// Fails unless this binary can read a handover of that version.
pub fn check_version(version: u32) -> Result<()> {
    ensure!(
        (1..=VERSION).contains(&version),
        "it reads handovers up to version {VERSION}, and the running daemon writes {version}"
    );
    Ok(())
}

impl Handover {
    /// Returns what the daemon before this one has handed over, or `None` after an ordinary start. Call it once.
    pub fn receive() -> Result<Option<Self>> {
        let Ok(number) = env::var(VARIABLE) else { return Ok(None) };
        let read = || {
            let (mut file, mut bytes) = (File::from(Descriptor(number.parse()?).claim()?), Vec::new());
            file.read_to_end(&mut bytes)?;
            Self::decode(&bytes)
        };
        read().map(Some).with_context(|| format!("cannot read the handover that {VARIABLE} names"))
    }

    fn decode(bytes: &[u8]) -> Result<Self> {
        let (version, rest) = postcard::take_from_bytes(bytes)?;
        check_version(version)?;
        Ok(postcard::from_bytes(rest)?)
    }

    fn encode(&self) -> Result<Vec<u8>> {
        Ok(postcard::to_allocvec(&(VERSION, self))?)
    }

    /// Returns the file for the successor.
    pub fn write(&self) -> Result<File> {
        let mut file = File::from(memfd_create("ownband-handover", MFdFlags::MFD_CLOEXEC)?);
        file.write_all(&self.encode()?)?;
        file.rewind()?;
        Ok(file)
    }

    /// Every descriptor that must stay open for the successor.
    pub fn descriptors(&self) -> Vec<RawFd> {
        let KernelState { hooks, maps, namespace, .. } = &self.kernel;
        let mut all = vec![&self.control, &maps.flows, &maps.steering, &maps.pacing, &maps.classifier];
        all.extend(self.requester.iter().chain(namespace.iter().map(|(namespace, _)| namespace)));
        all.extend(hooks.iter().filter_map(|hook| match &hook.holder {
            Holder::Link(link) => Some(link),
            Holder::Filter { .. } => None,
        }));
        for OpenConnection { client, server, up, down, .. } in &self.connections {
            all.extend([client, server].into_iter().chain(&up.pipe).chain(&down.pipe));
        }
        all.into_iter().map(|descriptor| descriptor.0).collect()
    }
}

#[cfg(test)]
mod tests {
    use gateway_common::{
        maps::{Flow, SteeringEntry},
        mark::{AppId, Category, Evidence},
        pacing::Pacing,
    };
    use proptest::prelude::*;

    use super::*;

    /// A handover of each version, from a little-endian router.
    const SAMPLE_1: &[u8] = include_bytes!("../../../tests/e2e/released/handover-1.bin");
    const SAMPLE: &[u8] = include_bytes!("../../../tests/e2e/released/handover-2.bin");

    fn sample() -> Handover {
        let hook = |program: &str, holder| Hook { ifindex: 7, program: program.to_owned(), holder };
        let [client, server] = ["192.0.2.1:40000", "198.51.100.1:443"].map(|end| end.parse().unwrap());
        let broken = Progress { moved: 9, is_finished: true, failed: Some(Failed::Source) };
        let flowing = Progress { moved: 5_000_000_000, ..Progress::default() };
        Handover {
            control: Descriptor(10),
            requester: Some(Descriptor(11)),
            apps: vec!["other".to_owned(), "video".to_owned()],
            kernel: KernelState {
                lans: vec!["br-lan".to_owned()],
                hooks: vec![
                    hook("ownband_lan_in", Holder::Link(Descriptor(12))),
                    hook("ownband_lan_out", Holder::Filter { priority: 1, handle: 0x0b4d_0001 }),
                ],
                maps: Maps {
                    flows: Descriptor(13),
                    steering: Descriptor(14),
                    pacing: Descriptor(15),
                    classifier: Descriptor(20),
                },
                namespace: Some((Descriptor(16), true)),
            },
            queues: QueueState {
                up: None,
                down: Some(TreeState { largest_packet: 7_500, has_fq_codel: true }),
            },
            connections: vec![OpenConnection {
                key: Bytes(FlowKey::new(FlowKey::TCP, client, server)),
                steering: Bytes(Steering { isn: 77, client_mac: [2, 0, 0, 0, 0, 1], ..Steering::default() }),
                mark: Bytes(Mark::new(AppId(1), Category::Streaming, Evidence::Name)),
                client: Descriptor(17),
                server: Descriptor(18),
                up: Stream { progress: broken, pipe: None, wire_bytes: 61 },
                down: Stream { progress: flowing, pipe: Some(Descriptor(19)), wire_bytes: 5_200_000_000 },
            }],
        }
    }

    #[test]
    fn the_sample_of_each_version_opens_whole_and_names_each_descriptor() {
        assert_eq!(Handover::decode(SAMPLE_1).unwrap(), sample());
        assert_eq!(sample().encode().unwrap(), SAMPLE);
        let handover = Handover::decode(SAMPLE).unwrap();
        assert_eq!(handover, sample());
        let mut descriptors = handover.descriptors();
        descriptors.sort_unstable();
        assert_eq!(descriptors, Vec::from_iter(10..=20));
        assert_eq!([size_of::<Flow>(), size_of::<SteeringEntry>(), size_of::<Pacing>()], [64, 56, 112]);
    }

    #[test]
    fn another_version_is_refused_by_its_number() {
        let error = Handover::decode(&[&[3], &SAMPLE[1..]].concat()).unwrap_err();
        assert!(error.to_string().ends_with("writes 3"), "{error}");
    }

    proptest! {
        #[test]
        fn a_handover_that_is_cut_short_is_refused(len in 0..SAMPLE.len()) {
            prop_assert!(Handover::decode(&SAMPLE[..len]).is_err());
        }
    }
}
