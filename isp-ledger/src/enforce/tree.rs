//! The HTB on the interface that leads to the homes.
//!
//! ```text
//! htb ─┬─ a segment: its capacity ─┬─ a home: its guarantee, and up to its plan
//!      └─ …                        └─ …
//! ```
//!
//! HTB serves every class that is within its own rate before any that borrows, which makes
//! the two tiers. The tree outlives the process.

use std::{
    collections::{HashMap, HashSet},
    time::Duration,
};

use anyhow::{Context, Result, bail};
use nix::net::if_::if_nametoindex;
use rtnetlink::{
    packet_core::{NLM_F_CREATE, NLM_F_REPLACE},
    packet_route::tc::{TcHandle, TcMessage, TcQdiscFqCodelOption as Codel},
};
use tc_netlink::{ADD, Bucket, HtbClass, Interface, is_unknown_kind, kind_of, nested, words};

use super::{
    filters::Filters,
    follower::Standings,
    layout::{Class, ClassId, Layout, Owners, Present, Row},
};

const ROOT: TcHandle = TcHandle { major: 0xb4d, minor: 0 };
/// Each rate is raised by one part in this many. HTB counts Ethernet headers, which gateways do
/// not, and a gateway's queue drains only if the line is a little faster than its limit.
const MARGIN: u64 = 40;
/// The bytes of a full Ethernet frame, as HTB counts them.
const FRAME: u64 = 1_514;
/// A class may send this long at its rate in one burst.
const BURST: Duration = Duration::from_millis(4);
/// The least rate that a class is given, in bytes a second. HTB refuses a rate of zero.
const LEAST_RATE: u64 = 1_000;
/// The largest quantum, in bytes. It is the bound that HTB puts on the quanta that it computes itself.
const MAX_QUANTUM: u64 = 200_000;
/// At its plan's rate, a home's queue holds this much.
const FIFO_TIME: Duration = Duration::from_millis(40);
/// The least and the most that a home's queue holds, whatever its plan.
const FIFO_BYTES: (u64, u64) = (40 * FRAME, 8 << 20);

pub struct Tree {
    netlink: rtnetlink::Handle,
    name: String,
    /// What the kernel was last told, so that a class is set only when it changes.
    applied: HashMap<ClassId, Class>,
    owners: Owners,
    /// Whether to try fq_codel. It is cleared when the kernel turns out to lack that.
    has_fq_codel: bool,
}

fn handle(id: ClassId) -> TcHandle {
    TcHandle { minor: id, ..ROOT }
}

fn bytes_in(bits_per_second: u64, time: Duration) -> u64 {
    bits_per_second / 8_000 * time.as_millis() as u64
}

fn bucket(bits_per_second: u64) -> Bucket {
    let burst = bytes_in(bits_per_second, BURST).clamp(2 * FRAME, 1 << 28) as u32;
    Bucket { rate: ((bits_per_second + bits_per_second / MARGIN) / 8).max(LEAST_RATE), burst }
}

fn is_ours(qdisc: &TcMessage) -> bool {
    (qdisc.header.parent, qdisc.header.handle, kind_of(qdisc)) == (TcHandle::ROOT, ROOT, "htb")
}

impl Tree {
    pub fn new(name: &str) -> Result<Self> {
        let (connection, netlink, _) = rtnetlink::new_connection().context("cannot open a netlink socket")?;
        tokio::spawn(connection);
        Ok(Self {
            netlink,
            name: name.to_owned(),
            applied: HashMap::new(),
            owners: Owners::new(),
            has_fq_codel: true,
        })
    }

    /// Looks the interface up by name each time, since it may have been recreated with another index.
    fn interface(&self) -> Result<Interface> {
        let index = if_nametoindex(self.name.as_str()).ok();
        let index = index.with_context(|| format!("there is no interface {}", self.name.escape_debug()))?;
        Ok(Interface { netlink: self.netlink.clone(), index })
    }

    /// Deletes our HTB, and returns whether there was one.
    pub async fn delete(&self) -> Result<bool> {
        let interface = self.interface()?;
        let is_there = interface.qdiscs().await?.iter().any(is_ours);
        if is_there {
            interface.delete_root(ROOT, "htb").await.context("cannot remove the HTB")?;
        }
        Ok(is_there)
    }

    /// Adds the HTB if it is missing. With no classes, it shapes nothing. Returns the qdiscs.
    pub async fn ensure_root(&self) -> Result<(Interface, Vec<TcMessage>)> {
        let (interface, name) = (self.interface()?, &self.name);
        let qdiscs = interface.qdiscs().await?;
        match qdiscs
            .iter()
            .find(|qdisc| qdisc.header.parent == TcHandle::ROOT && qdisc.header.handle.major != 0)
        {
            Some(root) if is_ours(root) => {}
            Some(root) => bail!(
                "{name} has another tool's {} qdisc; `tc qdisc del dev {name} root` removes it",
                kind_of(root)
            ),
            None => interface.add_htb(TcHandle::ROOT, ROOT, 0).await.with_context(|| {
                format!("cannot add an HTB to {name}, which needs root or CAP_NET_ADMIN, and sch_htb")
            })?,
        }
        Ok((interface, qdiscs))
    }

    /// Changes what differs, in place. A segment with no shares is left as it is.
    pub async fn apply(&mut self, rows: &[Row<'_>], standings: &Standings) -> Result<()> {
        let (interface, qdiscs) = self.ensure_root().await?;
        let filters = Filters::read(&interface, ROOT).await?;
        let parent = |class: &TcMessage| {
            (class.header.parent.major == ROOT.major).then_some(class.header.parent.minor)
        };
        let classes = interface.classes(ROOT.major).await?;
        let parents = classes.iter().map(|class| (class.header.handle.minor, parent(class))).collect();
        let classes_with = |kind: &str| -> HashSet<ClassId> {
            qdiscs.iter().filter(|qdisc| kind_of(qdisc) == kind).filter_map(parent).collect()
        };
        let (fifos, managed) = (classes_with("bfifo"), classes_with("fq_codel"));
        let present = Present { parents, prefixes: filters.prefixes(), fifos };
        let layout = Layout::new(rows, standings, &present, &self.owners)?;
        self.owners.clone_from(&layout.owners);

        self.applied.retain(|id, _| present.parents.contains_key(id));
        for (id, class) in &layout.classes {
            let before = self.applied.get(id).copied();
            if before == Some(*class) {
                continue;
            }
            let settings = HtbClass {
                own: bucket(class.guarantee),
                ceiling: bucket(class.ceiling),
                quantum: (FRAME * u64::from(class.homes)).min(MAX_QUANTUM) as u32,
                rank: 0,
                overhead: 0,
            };
            let above = class.parent.map_or(TcHandle::ROOT, handle);
            interface.set_class(above, handle(*id), settings).await.context("cannot set a class")?;
            let needs_queue =
                before.is_none_or(|before| Class { guarantee: class.guarantee, ..before } != *class);
            if class.parent.is_some() && needs_queue {
                let is_managed = managed.contains(id);
                self.set_queue(&interface, *id, class, is_managed).await.context("cannot set a queue")?;
            }
            self.applied.insert(*id, *class);
        }
        filters.change_to(&layout.prefixes).await?;

        let mut surplus: Vec<_> =
            present.parents.iter().filter(|(id, _)| !layout.kept.contains(id)).collect();
        surplus.sort_by_key(|(_, parent)| parent.is_none());
        for (id, _) in surplus {
            interface.delete_class(handle(*id)).await.context("cannot remove a class")?;
        }
        Ok(())
    }

    /// Gives a home's class its qdisc. A change of kind drops the packets that are queued.
    async fn set_queue(
        &mut self,
        interface: &Interface,
        id: ClassId,
        class: &Class,
        is_managed: bool,
    ) -> Result<()> {
        let place = (handle(id), TcHandle::UNSPEC);
        if !class.needs_fifo && self.has_fq_codel {
            if is_managed {
                return Ok(());
            }
            let options = nested(&[Codel::Flows(256), Codel::MemoryLimit(FIFO_BYTES.1 as u32)]);
            match interface.set_qdisc(place, "fq_codel", options, ADD | NLM_F_REPLACE).await {
                Err(error) if is_unknown_kind(&error) => self.has_fq_codel = false,
                outcome => return outcome,
            }
        }
        let bytes = bytes_in(class.ceiling, FIFO_TIME).clamp(FIFO_BYTES.0, FIFO_BYTES.1);
        interface.set_qdisc(place, "bfifo", words(&[bytes as u32]), NLM_F_CREATE | NLM_F_REPLACE).await
    }
}
