//! Attaches programs to interfaces, and finds and removes our netlink filters, which outlive the process.

use std::sync::Arc;

use anyhow::{Result, ensure};
use aya::programs::{
    ProgramInfo, SchedClassifier, TcAttachType,
    tc::{self, TcHandle},
};
use futures_util::TryStreamExt;
use rtnetlink::{
    Handle,
    packet_route::{
        RouteNetlinkMessage,
        tc::{self as route_tc, TcAttribute, TcFilterBpfOption, TcMessage, TcOption},
    },
};
use tc_netlink::kind_of;
use tracing::{info, warn};

use super::{
    hooks::{Hook, LAST_PRIORITY, Place},
    programs::Programs,
    topology::{Link, Topology},
    version::has_tcx,
    veth::OURS,
};

/// A filter's handle marks it as ours. Its name cannot: on a kernel without `CONFIG_BPF_EVENTS`,
/// as OpenWrt builds it, aya loads programs with no name.
///
/// The handle also records whether we made the clsact qdisc that the filter is on,
/// so that a run after a crash knows whether to remove the qdisc too.
const ON_OUR_QDISC: TcHandle = TcHandle::new(0x0b4d, 1);
const ON_SHARED_QDISC: TcHandle = TcHandle::new(0x0b4d, 2);

/// Fails if the interface has the old `ingress` qdisc, which leaves no room for
/// clsact and would take our egress filter as one more for ingress.
pub async fn check_qdisc(netlink: &Handle, link: &Link) -> Result<()> {
    if has_tcx() {
        return Ok(());
    }
    let qdiscs: Vec<TcMessage> = netlink.qdisc().get().execute().try_collect().await?;
    let is_in_the_way = |qdisc: &TcMessage| {
        qdisc.header.index == link.index as i32
            && qdisc.attributes.contains(&TcAttribute::Kind("ingress".to_owned()))
    };
    ensure!(
        !qdiscs.iter().any(is_in_the_way),
        "{} has another tool's `ingress` qdisc; turn SQM or the like off on that interface",
        link.name
    );
    Ok(())
}

/// Our tc programs on one interface. Dropping this detaches tcx links, but not netlink filters.
pub struct Attachment {
    hooks: Vec<Arc<Hook>>,
}

impl Attachment {
    /// Attaches each program to its hook, ahead of other tools' programs. `interface` is in the calling thread's
    /// network namespace.
    pub fn new(programs: &mut Programs, interface: &str, hooks: &[(&str, TcAttachType)]) -> Result<Self> {
        let filter_handle = (!has_tcx())
            .then(|| if tc::qdisc_add_clsact(interface).is_ok() { ON_OUR_QDISC } else { ON_SHARED_QDISC });
        let attach = |&(name, side)| programs.attach(name, Place { interface, side, filter_handle });
        Ok(Self { hooks: hooks.iter().map(attach).collect::<Result<_>>()? })
    }

    fn is_linked(&self) -> bool {
        self.hooks.iter().any(|hook| hook.is_link())
    }

    /// Puts a program on each of the link's hooks, or on neither.
    pub async fn both_ways(
        netlink: &Handle,
        programs: &mut Programs,
        link: &Link,
        [ingress, egress]: [&str; 2],
    ) -> Result<Self> {
        check_qdisc(netlink, link).await?;
        let attached = Self::new(
            programs,
            &link.name,
            &[(egress, TcAttachType::Egress), (ingress, TcAttachType::Ingress)],
        );
        if attached.is_err() {
            remove(netlink, link.index).await;
        }
        attached
    }

    /// Whether both programs are still attached. Netlink filters vanish when another tool deletes their qdisc.
    pub async fn is_intact(&self, netlink: &Handle, ifindex: u32) -> bool {
        self.is_linked()
            || list(netlink, ifindex)
                .await
                .map_or(true, |filters| filters.iter().filter(|f| is_ours(f)).count() == 2)
    }

    pub async fn detach(self, netlink: &Handle, ifindex: u32) {
        if !self.is_linked() {
            remove(netlink, ifindex).await;
        }
    }
}

/// Removes the filters of a daemon that was killed.
pub async fn remove_leftovers(netlink: &Handle, topology: &Topology) {
    for Link { index, name, .. } in &topology.links {
        if remove(netlink, *index).await {
            info!("removed an earlier run's filters from {name}");
        }
    }
}

/// Detaches the programs of the daemon before a restart in place from the interfaces that we have left alone.
pub async fn remove_unclaimed(netlink: &Handle, programs: &mut Programs) {
    for hook in programs.hooks.take_unclaimed().iter().filter(|hook| !hook.is_link()) {
        remove(netlink, hook.ifindex).await;
    }
}

/// Removes our filters from an interface, and the clsact qdisc if we made it and nobody else uses it. Returns
/// whether there were any filters of ours.
async fn remove(netlink: &Handle, ifindex: u32) -> bool {
    let (ours, others): (Vec<_>, Vec<_>) =
        list(netlink, ifindex).await.unwrap_or_default().into_iter().partition(is_ours);
    for filter in &ours {
        if let Err(error) = delete(netlink, filter).await {
            warn!("cannot remove a tc filter: {error}");
        }
    }
    let made_qdisc = ours.iter().any(|filter| u32::from(filter.header.handle) == u32::from(ON_OUR_QDISC));
    if made_qdisc && others.is_empty() {
        let mut request = netlink.qdisc().del(ifindex as i32);
        request.message_mut().header.parent = route_tc::TcHandle::CLSACT;
        if let Err(error) = request.execute().await {
            warn!("cannot remove the clsact qdisc: {error}");
        }
    }
    !ours.is_empty()
}

/// Deletes one filter. The request is built here because rtnetlink's own can only delete all of a hook's filters.
async fn delete(netlink: &Handle, filter: &TcMessage) -> Result<()> {
    let message = TcMessage::from_parts(filter.header.clone(), Vec::new());
    tc_netlink::send(netlink, RouteNetlinkMessage::DelTrafficFilter(message), 0).await
}

async fn list(netlink: &Handle, ifindex: u32) -> Result<Vec<TcMessage>> {
    let request = || netlink.traffic_filter(ifindex as i32).get();
    let mut filters: Vec<TcMessage> = request().ingress().execute().try_collect().await?;
    filters.extend(request().egress().execute().try_collect::<Vec<_>>().await?);
    // A dump also lists each priority by itself, with no handle.
    filters.retain(|filter| filter.header.handle != route_tc::TcHandle::UNSPEC);
    Ok(filters)
}

fn is_ours(filter: &TcMessage) -> bool {
    let (handle, priority) = (u32::from(filter.header.handle), (filter.header.info >> 16) as u16);
    // The kind matters too: a u32 filter can have the same handle, as a position in its hash table.
    kind_of(filter) == "bpf"
        && [ON_OUR_QDISC, ON_SHARED_QDISC].map(u32::from).contains(&handle)
        && (1..=LAST_PRIORITY).contains(&priority)
}

/// The name of the filter's eBPF program, or else its id. Returns `None` if the filter has no program.
fn program_of(filter: &TcMessage) -> Option<String> {
    let options = filter.attributes.iter().filter_map(|attribute| match attribute {
        TcAttribute::Options(options) => Some(options),
        _ => None,
    });
    let (mut name, mut id) = (None, None);
    for option in options.flatten() {
        match option {
            TcOption::Bpf(TcFilterBpfOption::ProgName(text)) => name = Some(text.as_str()),
            TcOption::Bpf(TcFilterBpfOption::ProgId(number)) => id = Some(*number),
            _ => {}
        }
    }
    Some(name_or_number(name, id?))
}

fn name_or_number(name: Option<&str>, id: u32) -> String {
    name.filter(|name| !name.is_empty()).map_or_else(|| format!("number {id}"), str::to_owned)
}

/// The programs that tcx links hold on the interface. There are none before Linux 6.6.
fn linked_programs(interface: &str) -> impl Iterator<Item = ProgramInfo> {
    [TcAttachType::Ingress, TcAttachType::Egress]
        .into_iter()
        .flat_map(move |hook| SchedClassifier::query_tcx(interface, hook))
        .flat_map(|(_, programs)| programs)
}

fn maps_of(program: &ProgramInfo) -> Vec<u32> {
    program.map_ids().ok().flatten().unwrap_or_default()
}

/// Names other tools' eBPF programs on the link, however they are attached.
pub async fn others_programs(netlink: &Handle, link: &Link) -> Vec<String> {
    let filters = list(netlink, link.index).await.unwrap_or_default();
    // A tcx link has no handle. A program there is ours if it shares a map with one on our own veths.
    let on_our_veths = OURS.into_iter().flat_map(linked_programs);
    let our_maps: Vec<u32> = on_our_veths.flat_map(|program| maps_of(&program)).collect();
    let linked = linked_programs(&link.name)
        .filter(|program| !maps_of(program).iter().any(|map| our_maps.contains(map)))
        .map(|program| name_or_number(program.name_as_str(), program.id()));
    filters.iter().filter(|filter| !is_ours(filter)).filter_map(program_of).chain(linked).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn filter(kind: &str, handle: u32, priority: u32, name: &str) -> TcMessage {
        let mut filter = TcMessage::default();
        (filter.header.handle, filter.header.info) = (handle.into(), priority << 16);
        let options = [TcFilterBpfOption::ProgName(name.to_owned()), TcFilterBpfOption::ProgId(17)];
        filter.attributes =
            vec![TcAttribute::Kind(kind.to_owned()), TcAttribute::Options(options.map(TcOption::Bpf).into())];
        filter
    }

    #[test]
    fn our_filters_are_known_without_a_name() {
        assert!(is_ours(&filter("bpf", ON_OUR_QDISC.into(), 1, "")));
        assert!(is_ours(&filter("bpf", ON_SHARED_QDISC.into(), 16, "")));
        assert!(!is_ours(&filter("bpf", 1, 1, "ownband_lan_in")));
        assert!(!is_ours(&filter("bpf", ON_OUR_QDISC.into(), 49_152, "")));
        assert!(!is_ours(&filter("u32", ON_OUR_QDISC.into(), 1, "")));
    }

    #[test]
    fn a_program_without_a_name_is_shown_by_its_number() {
        assert_eq!(program_of(&filter("bpf", 1, 1, "")).unwrap(), "number 17");
        assert_eq!(program_of(&filter("bpf", 1, 1, "qosify")).unwrap(), "qosify");
    }
}
