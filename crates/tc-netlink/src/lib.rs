//! The qdiscs, classes and filters of one interface. `rtnetlink` carries the messages, but
//! cannot write the options of HTB. Rates are in bytes a second.

use std::io;

use anyhow::Result;
use futures_util::{StreamExt, TryStreamExt};
use rtnetlink::{
    Handle,
    packet_core::{
        DefaultNla, Emitable, NLM_F_ACK, NLM_F_CREATE, NLM_F_DUMP, NLM_F_EXCL, NLM_F_REQUEST, NetlinkMessage,
        NetlinkPayload,
    },
    packet_route::{
        RouteNetlinkMessage,
        tc::{TcAttribute, TcHandle, TcMessage},
    },
};

/// The flags that add something, and fail if its place is taken.
pub const ADD: u16 = NLM_F_CREATE | NLM_F_EXCL;

/// A token bucket.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bucket {
    pub rate: u64,
    pub burst: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HtbClass {
    /// The rate that the class is guaranteed: tc's `rate`.
    pub own: Bucket,
    /// The most that the class may send, with what it borrows: tc's `ceil`.
    pub ceiling: Bucket,
    /// The bytes that the class sends in each round among classes of the same rank.
    pub quantum: u32,
    /// The class's priority: tc's `prio`. The lowest is served first.
    pub rank: u32,
    /// Bytes of link-layer overhead that are added to each packet's length.
    pub overhead: u16,
}

pub fn words(values: &[u32]) -> Vec<u8> {
    values.iter().flat_map(|value| value.to_ne_bytes()).collect()
}

pub fn nested<A>(attributes: &[A]) -> Vec<u8>
where
    for<'a> &'a [A]: Emitable,
{
    let mut bytes = vec![0; attributes.buffer_len()];
    attributes.emit(&mut bytes);
    bytes
}

/// How a rate's link pads each packet, once its overhead has been added.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Padding {
    /// The least length of a packet: tc's `mpu`.
    pub mpu: u16,
    /// Whether packets are sent in whole ATM cells: tc's `linklayer atm`.
    pub is_atm: bool,
}

/// A `tc_ratespec`. A rate beyond 32 bits needs an attribute of its own too.
pub fn rate_spec(rate: u64, overhead: u16) -> Vec<u8> {
    padded_rate_spec(rate, overhead, Padding::default())
}

pub fn padded_rate_spec(rate: u64, overhead: u16, Padding { mpu, is_atm }: Padding) -> Vec<u8> {
    const ETHERNET: u8 = 1;
    const ATM: u8 = 2;
    let (rate, link) = (u32::try_from(rate).unwrap_or(u32::MAX), if is_atm { ATM } else { ETHERNET });
    [&[0, link][..], &overhead.to_ne_bytes(), &[0; 2], &mpu.to_ne_bytes(), &rate.to_ne_bytes()].concat()
}

/// Sends a request that has no answer but success or failure.
pub async fn send(netlink: &Handle, message: RouteNetlinkMessage, flags: u16) -> Result<()> {
    let mut request = NetlinkMessage::from(message);
    request.header.flags = NLM_F_REQUEST | NLM_F_ACK | flags;
    match netlink.clone().request(request)?.next().await.map(|reply| reply.payload) {
        Some(NetlinkPayload::Error(error)) if error.code.is_some() => Err(error.to_io().into()),
        _ => Ok(()),
    }
}

/// Whether a request failed because the kernel has no such qdisc or filter.
pub fn is_unknown_kind(error: &anyhow::Error) -> bool {
    error.downcast_ref::<io::Error>().is_some_and(|error| error.kind() == io::ErrorKind::NotFound)
}

pub fn kind_of(message: &TcMessage) -> &str {
    let kind = message.attributes.iter().find_map(|attribute| match attribute {
        TcAttribute::Kind(kind) => Some(kind.as_str()),
        _ => None,
    });
    kind.unwrap_or_default()
}

impl Bucket {
    /// How long the bucket's burst takes at its rate, in the kernel's ticks of 64 ns.
    fn ticks(self) -> u32 {
        const TICKS_PER_SECOND: u64 = 1_000_000_000 / 64;
        u32::try_from(u64::from(self.burst) * TICKS_PER_SECOND / self.rate.max(1)).unwrap_or(u32::MAX)
    }
}

#[derive(Clone)]
pub struct Interface {
    pub netlink: Handle,
    pub index: u32,
}

impl Interface {
    pub fn message(&self, parent: TcHandle, handle: TcHandle, kind: &str, options: Vec<u8>) -> TcMessage {
        const OPTIONS: u16 = 2;
        let mut message = TcMessage::with_index(self.index as i32);
        (message.header.parent, message.header.handle) = (parent, handle);
        message.attributes =
            vec![TcAttribute::Kind(kind.to_owned()), TcAttribute::Other(DefaultNla::new(OPTIONS, options))];
        message
    }

    /// Adds or replaces a qdisc, as `flags` say. With no flags, it changes the one that is there.
    pub async fn set_qdisc(
        &self,
        (parent, handle): (TcHandle, TcHandle),
        kind: &str,
        options: Vec<u8>,
        flags: u16,
    ) -> Result<()> {
        let message = self.message(parent, handle, kind, options);
        send(&self.netlink, RouteNetlinkMessage::NewQueueDiscipline(message), flags).await
    }

    /// Deletes the root qdisc. The kernel refuses if that is of another kind or handle.
    pub async fn delete_root(&self, handle: TcHandle, kind: &str) -> Result<()> {
        let message = self.message(TcHandle::ROOT, handle, kind, Vec::new());
        send(&self.netlink, RouteNetlinkMessage::DelQueueDiscipline(message), 0).await
    }

    /// Adds an HTB qdisc. Packets of no class go to `default`, or pass unshaped if that is zero.
    pub async fn add_htb(&self, parent: TcHandle, handle: TcHandle, default: u16) -> Result<()> {
        const INIT: u16 = 2;
        const VERSION: u32 = 3;
        let options = nested(&[DefaultNla::new(INIT, words(&[VERSION, 10, default.into(), 0, 0]))]);
        self.set_qdisc((parent, handle), "htb", options, ADD).await
    }

    /// Adds the class, or changes it in place. It keeps its first parent.
    pub async fn set_class(&self, parent: TcHandle, handle: TcHandle, class: HtbClass) -> Result<()> {
        self.set_padded_class(parent, handle, class, Padding::default()).await
    }

    pub async fn set_padded_class(
        &self,
        parent: TcHandle,
        handle: TcHandle,
        class: HtbClass,
        padding: Padding,
    ) -> Result<()> {
        const PARAMETERS: u16 = 1;
        const RATE_64: u16 = 6;
        const CEILING_64: u16 = 7;
        let HtbClass { own, ceiling, quantum, rank, overhead } = class;
        let parameters = [
            padded_rate_spec(own.rate, overhead, padding),
            padded_rate_spec(ceiling.rate, overhead, padding),
            words(&[own.ticks(), ceiling.ticks(), quantum, 0, rank]),
        ];
        let options = nested(&[
            DefaultNla::new(PARAMETERS, parameters.concat()),
            DefaultNla::new(RATE_64, own.rate.to_ne_bytes().to_vec()),
            DefaultNla::new(CEILING_64, ceiling.rate.to_ne_bytes().to_vec()),
        ]);
        let message = self.message(parent, handle, "htb", options);
        send(&self.netlink, RouteNetlinkMessage::NewTrafficClass(message), NLM_F_CREATE).await
    }

    pub async fn delete_class(&self, handle: TcHandle) -> Result<()> {
        let mut message = TcMessage::with_index(self.index as i32);
        message.header.handle = handle;
        send(&self.netlink, RouteNetlinkMessage::DelTrafficClass(message), 0).await
    }

    pub async fn qdiscs(&self) -> Result<Vec<TcMessage>> {
        let mut qdiscs: Vec<TcMessage> = self.netlink.qdisc().get().execute().try_collect().await?;
        qdiscs.retain(|qdisc| qdisc.header.index == self.index as i32);
        Ok(qdiscs)
    }

    /// Lists the classes of the qdisc with this major number.
    pub async fn classes(&self, major: u16) -> Result<Vec<TcMessage>> {
        // Without a parent, the kernel would also list each busy flow of every fq_codel as a class.
        let mut message = TcMessage::with_index(self.index as i32);
        message.header.parent = TcHandle { major, minor: 0 };
        let mut request = NetlinkMessage::from(RouteNetlinkMessage::GetTrafficClass(message));
        request.header.flags = NLM_F_REQUEST | NLM_F_DUMP;
        let (mut replies, mut classes) = (self.netlink.clone().request(request)?, Vec::new());
        while let Some(reply) = replies.next().await {
            match reply.payload {
                NetlinkPayload::InnerMessage(RouteNetlinkMessage::NewTrafficClass(class))
                    if class.header.handle.major == major =>
                {
                    classes.push(class);
                }
                NetlinkPayload::Error(error) if error.code.is_some() => return Err(error.to_io().into()),
                _ => {}
            }
        }
        Ok(classes)
    }

    /// Lists the filters of the root qdisc.
    pub async fn filters(&self) -> Result<Vec<TcMessage>> {
        Ok(self.netlink.traffic_filter(self.index as i32).get().execute().try_collect().await?)
    }
}
