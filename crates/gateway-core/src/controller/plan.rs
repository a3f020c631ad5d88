//! How the router should be set up, and the actions that lead from one such plan to the next.

use std::{net::SocketAddr, path::PathBuf, sync::Arc, time::Duration};

use ipnet::IpNet;
use ledger_client::Endpoint;
use ownband_units::Rate;

use crate::{
    choices::Choices,
    config::{Hook, InterfaceName, Mode, controls::Holder},
    coverage::Gap,
    credits::Preferences,
    policy::Policy,
    quotas::{Counts, Level},
    shaper::Shares,
};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StateSettings {
    pub folder: PathBuf,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ProxySettings {
    /// The budget for the proxy's sockets, in bytes.
    pub memory: u64,
    pub max_connections: u32,
    pub keepalive: Duration,
    /// Whether new connections go around the proxy because flows are offloaded, or are only watched.
    pub is_paused: bool,
    /// Whether new connections go around the proxy because the config turns it off.
    pub is_off: bool,
}

/// Where the kernel programs go, and what they need to know of the home's network.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Interfaces {
    pub lan: Vec<InterfaceName>,
    pub hook: Hook,
    pub local_networks: Vec<IpNet>,
    /// The time between two samples of a connection's TCP timestamps.
    pub sampling: Duration,
    pub mode: Mode,
    /// Whether the ports beneath each LAN get programs too, which hand offloaded packets back to it.
    pub guards_ports: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub struct AgentSettings {
    pub endpoint: Endpoint,
    pub state_dir: PathBuf,
    pub preferences: Preferences,
}

/// What the daemon must do. Each sets one part of the router whole, so doing one twice does no harm.
#[derive(Clone, Debug)]
pub enum Action {
    /// Serve the page on these addresses, or with `None` on loopback and the LANs.
    Listen(Option<Vec<SocketAddr>>),
    /// Give the kernel this policy's rules, and the open flows their marks under them.
    LoadRules(Arc<Policy>),
    /// Keep the stored files in this folder. If the folder has changed, answer with `Event::StateLoaded`.
    OpenState(StateSettings),
    /// Start the proxy if it is wanted and not running, and give it these settings.
    SetProxy(ProxySettings),
    /// Bring the programs and the queues in line with the interfaces. Answer with `Event::Attached`.
    Attach(Interfaces),
    /// Call `Shaper::set_shares` on both shapers, and give the kernel programs their `Shares::gates`.
    SetShares(Shares),
    /// Call `Shaper::move_limit` on both shapers.
    MoveLimit(Rate),
    /// Give the kernel path this upload limit.
    MoveUpload(Rate),
    /// Start, update or stop the credit agent.
    SetAgent(Option<Box<AgentSettings>>),
    SaveChoices(Box<Choices>),
    SaveQuotas(Counts),
    /// Log that a quota has become low or spent.
    QuotaReached(Holder, Level),
    /// Log that traffic has begun to go around Ownband.
    GapOpened(Gap),
    GapClosed(Gap),
}

/// How the router should be set up. It follows from the controller's inputs alone.
#[derive(Clone, Debug)]
pub struct Plan {
    pub listen: Option<Vec<SocketAddr>>,
    pub state: StateSettings,
    pub proxy: ProxySettings,
    pub interfaces: Interfaces,
    pub shares: Shares,
    pub agent: Option<Box<AgentSettings>>,
    pub gaps: Vec<Gap>,
}

/// The parts of the plan that the daemon has been given. A part that is `None` is given again, as all are at
/// the start.
#[derive(Debug, Default)]
pub struct Applied {
    pub listen: Option<Option<Vec<SocketAddr>>>,
    pub rules: Option<Arc<Policy>>,
    pub state: Option<StateSettings>,
    pub proxy: Option<ProxySettings>,
    pub interfaces: Option<Interfaces>,
    pub shares: Option<Shares>,
    pub agent: Option<Option<Box<AgentSettings>>>,
    pub gaps: Vec<Gap>,
}

/// Records the wanted value, and returns it if it differs from the one that was applied.
fn change<T: Clone + PartialEq>(applied: &mut Option<T>, wanted: T) -> Option<T> {
    (applied.as_ref() != Some(&wanted)).then(|| applied.insert(wanted).clone())
}

impl Applied {
    /// Returns the actions that lead from what was applied to `plan`, and counts them as done.
    ///
    /// Listening and loading rules can fail for a valid config. They come first, so that such a reload has
    /// changed little when it is taken back.
    pub fn advance_to(&mut self, plan: Plan) -> Vec<Action> {
        let (policy, shares) = (plan.shares.policy.clone(), plan.shares);
        let has_rules = self.rules.replace(policy.clone()).is_some_and(|old| old.has_rules_of(&policy));
        let (reshape, move_upload) =
            match self.shares.replace(shares.clone()).filter(|old| old.divides_like(&shares)) {
                Some(old) => (
                    (old.download != shares.download).then_some(Action::MoveLimit(shares.download)),
                    shares.upload.filter(|_| old.upload != shares.upload).map(Action::MoveUpload),
                ),
                None => (Some(Action::SetShares(shares)), None),
            };
        let changes = [
            change(&mut self.listen, plan.listen).map(Action::Listen),
            (!has_rules).then_some(Action::LoadRules(policy)),
            change(&mut self.state, plan.state).map(Action::OpenState),
            change(&mut self.proxy, plan.proxy).map(Action::SetProxy),
            change(&mut self.interfaces, plan.interfaces).map(Action::Attach),
            reshape,
            move_upload,
            change(&mut self.agent, plan.agent).map(Action::SetAgent),
        ];
        let mut actions: Vec<Action> = changes.into_iter().flatten().collect();
        let before = std::mem::replace(&mut self.gaps, plan.gaps);
        actions.extend(lacking_in(&before, &self.gaps).map(Action::GapOpened));
        actions.extend(lacking_in(&self.gaps, &before).map(Action::GapClosed));
        actions
    }
}

/// Those of `gaps` that `list` does not have.
fn lacking_in(list: &[Gap], gaps: &[Gap]) -> impl Iterator<Item = Gap> {
    gaps.iter().filter(|gap| list.iter().all(|other| other.message != gap.message)).cloned()
}
